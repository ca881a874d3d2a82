"""Which cells of another grid each observed place takes."""

import math
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from .._config.settings import Blend
from .._config.types import Floats, Integers
from .boxes import Boxes, padded, spans

_MOST_WASTE = 2  # the size of a box of whole rows and columns, over that of the cells it is for


@dataclass(frozen=True, eq=False)
class CellTable:
    """An entry for each place."""

    dims: tuple[Hashable, ...]  # the places' horizontal dimensions
    source: dict[Hashable, int]  # the other grid's, under names of their own, with their sizes
    indices: Integers  # (*dims, neighbour): flat indices into that grid, or -1
    weights: Floats | None = None
    blend: Blend = Blend.POOL

    @property
    def counts(self) -> tuple[int, int]:
        """The fewest and the most cells that a place takes, among those that take any."""
        counts = (self.indices >= 0).sum(axis=-1)
        return int(counts[counts > 0].min()), int(counts.max())

    @property
    def places_without_cells(self) -> int:
        """How many places take no cell."""
        return int((self.indices < 0).all(axis=-1).sum())

    def part(self, places: tuple[slice, ...]) -> "CellTable":
        """The table of one tile."""
        weights = None if self.weights is None else self.weights[places]
        return CellTable(self.dims, self.source, self.indices[places], weights, self.blend)

    def _along_axes(self) -> list[Integers]:
        """The indices along each axis of the other grid, or -1."""
        if not self.source:
            return []
        along = np.unravel_index(self.indices.clip(0), list(self.source.values()))
        return [np.where(self.indices < 0, -1, each) for each in along]

    def used(self) -> list[Integers]:
        """Along each axis of the other grid, the indices that any place needs."""
        return [padded([each])[0] for each in self._along_axes()]

    def cells_per_place(self) -> float:
        """The number of cells that are needed, over that of the places."""
        return padded([self.indices]).size / math.prod(self.indices.shape[:-1])

    def boxes(self, lengths: Mapping[Any, int]) -> list[Boxes]:
        """The cells of tiles with these lengths: by rows and columns if that wastes little."""
        if not self.source:
            return []
        sizes = zip(self.dims, self.indices.shape, strict=False)
        tiles = [spans(size, lengths[dim]) for dim, size in sizes]
        listed = padded(self.indices[tile] for tile in product(*tiles))
        if len(self.dims) == len(self.source) == 2:
            rows, columns = self._along_axes()
            by_axis = padded(rows[t] for t in tiles[0]), padded(columns[:, t] for t in tiles[1])
            if by_axis[0].shape[1] * by_axis[1].shape[1] <= _MOST_WASTE * listed.shape[1]:
                axes = zip(self.source, self.dims, by_axis, strict=True)
                return [Boxes((source,), (dim,), cells) for source, dim, cells in axes]
        return [Boxes(tuple(self.source), self.dims, listed.reshape(*map(len, tiles), -1))]


@dataclass(frozen=True, eq=False)
class AxisTable:
    """A table of cells between grids with separate axes, whose part each tile works out.

    An entry for each place of a global grid would take megabytes for each model.
    """

    dims: tuple[Hashable, ...]
    source: dict[Hashable, int]
    candidates: tuple[Integers, ...]  # for each axis: the (place, few) indices that may be needed
    part: Callable[[tuple[slice, ...]], CellTable]

    def used(self) -> list[Integers]:
        """As for `CellTable`."""
        return [padded([each])[0] for each in self.candidates]

    def cells_per_place(self) -> float:
        """As for `CellTable`."""
        return math.prod(map(len, self.used())) / math.prod(map(len, self.candidates))

    def boxes(self, lengths: Mapping[Any, int]) -> list[Boxes]:
        """As for `CellTable`."""
        return [
            Boxes((source,), (dim,), padded(cells[t] for t in spans(len(cells), lengths[dim])))
            for source, dim, cells in zip(self.source, self.dims, self.candidates, strict=True)
        ]


class OnOwnGrid(NamedTuple):
    """A variable with its own horizontal dimensions, and the cells that each place takes."""

    variable: xr.Variable
    table: CellTable | AxisTable
