"""`regrid="conservative"`: the area-weighted mean of the cells that overlap each observed cell."""

import functools
import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from ...._cf.grids.cells import CellGrid
from ...._definitions.cells import HALF, Blend
from ...._definitions.types import Floats, Integers
from ...._tiling.tables import AxisTable, CellTable
from ..cells import as_table, source_sizes
from ..overlaps import shares_of

_MOST_CELLS = 16  # that one place may take in a table


def covered_shares(here: CellGrid, there: CellGrid, role: str) -> Floats:
    """How much of each cell here lies in the domain of `role`. One at least must be half in it."""
    sums = [factor.sum(axis=1) for factor in shares_of(here, there)]
    shares: Floats = functools.reduce(np.multiply.outer, sums).reshape(here.areas.shape)
    if not (shares >= HALF).any():
        raise ValueError(
            f"The grids do not overlap enough: no cell at {here.positions} lies even half in the "
            f"domain of {role}, which has {there.positions}. Check the coordinates of both, or use "
            "a larger area or finer cells."
        )
    return shares


def cells_under(here: CellGrid, there: CellGrid) -> dict[Hashable, Integers]:
    """Along each dimension there, the cells that overlap any here."""
    used = [np.unique(factor.indices) for factor in shares_of(here, there)]
    if len(used) == 1:
        used = list(map(np.unique, np.unravel_index(used[0], there.areas.shape)))
    return dict(zip(there.sizes, used, strict=True))


def _listed(shares: Any) -> tuple[Integers, Floats]:
    """The cells and the weights in each row of a sparse matrix; -1 and 0 after its last."""
    counts = np.diff(shares.indptr)
    is_entry = np.arange(counts.max()) < counts[:, np.newaxis]
    cells, weights = np.full(is_entry.shape, -1, np.int32), np.zeros(is_entry.shape)
    cells[is_entry], weights[is_entry] = shares.indices, shares.data
    return cells, weights


def _product(
    dims: tuple[Hashable, ...],
    source: dict[Hashable, int],
    axes: Sequence[tuple[Integers, Floats]],
    places: tuple[slice, ...],
) -> CellTable:
    """A tile's table, from those of the two axes."""
    rows, row_weights = (each[places[0], np.newaxis, :, np.newaxis] for each in axes[0])
    columns, column_weights = (each[np.newaxis, places[1], np.newaxis, :] for each in axes[1])
    _, width = source.values()
    indices = np.where((rows < 0) | (columns < 0), -1, rows * width + columns)
    shape = (*indices.shape[:2], -1)
    weights = np.asarray(row_weights * column_weights, float).reshape(shape)
    return CellTable(dims, source, indices.reshape(shape), weights, Blend.AVERAGE)


def table_of_shares(here: CellGrid, there: CellGrid) -> CellTable | AxisTable | None:
    """The few cells there that cover each cell here; None if those there are the finer ones."""
    factors = shares_of(here, there)
    used = math.prod(np.unique(factor.indices).size for factor in factors)
    covered = math.prod(np.count_nonzero(np.diff(factor.indptr)) for factor in factors)
    most = math.prod(np.diff(factor.indptr).max() for factor in factors)
    if used > covered or most > _MOST_CELLS:
        return None
    axes = [_listed(factor) for factor in factors]
    if len(axes) == 1:
        return as_table(here.positions, there.positions, *axes[0], Blend.AVERAGE)
    dims, source = here.positions.dims, source_sizes(there.positions)
    part = functools.partial(_product, dims, source, axes)
    return AxisTable(dims, source, tuple(cells for cells, _ in axes), part)
