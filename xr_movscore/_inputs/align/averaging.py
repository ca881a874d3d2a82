"""Averaging variables onto another grid, at once or chunk by chunk.

This comes before the data are rearranged into whole series, so time is no core dimension here. Each
task gets a tile of the target grid, and of each side the box of cells under it.
"""

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..._config.numbers import precision_of
from ..._config.settings import HALF
from ..._tiling.boxes import Boxes, cut_boxes, padded, spans, tile_dim, tile_numbers, unfold
from ..._tiling.job import run_job, shared
from ..._tiling.tiles import grown, shrunk
from ..._tiling.variables import MEMBER, as_indexer, is_lazy, renamed, target_bytes
from ..._tiling.versions import Guarded
from ..cf.cells import CellGrid, RegularCells
from .overlaps import as_one_factor, extents, overlaps
from .shared_means import AveragingJob

_LISTED = "_listed_cell"  # stands for all dimensions of a grid that is not regular


class _Side(NamedTuple):
    """A variable, under names for its grid and its members that no other side has."""

    variable: xr.Variable
    members: list[Hashable]  # their dimension, if they must be in one task
    axes: list[tuple[Hashable, ...]]  # for each factor of the overlaps, the dimensions it is about
    overlaps: tuple[Any, ...]

    @property
    def core(self) -> list[Hashable]:
        return [*self.members, *(dims[0] for dims in self.axes)]

    @property
    def bytes_per_target_cell(self) -> float:
        cells = math.prod(np.unique(each.indices).size / each.shape[0] for each in self.overlaps)
        members = math.prod(self.variable.sizes[dim] for dim in self.members)
        return float(self.variable.dtype.itemsize * members * max(cells, 1))

    def boxes(self, tiles: Mapping[Hashable, Sequence[slice]]) -> list[Boxes]:
        return [
            Boxes(dims, (dim,), padded(factor[span].indices for span in tiles[dim]))
            for dims, dim, factor in zip(self.axes, tiles, self.overlaps, strict=True)
        ]


def _side(
    variable: xr.Variable, grid: CellGrid, factors: tuple[Any, ...], number: int, is_alone: bool
) -> _Side:
    names: dict[Hashable, Hashable] = {dim: f"_{dim}_{number}" for dim in grid.sizes}
    own = tuple(names.values())
    axes: list[tuple[Hashable, ...]] = [own] if len(factors) == 1 else [(dim,) for dim in own]
    if is_alone or MEMBER not in variable.dims:
        return _Side(renamed(variable, names), [], axes, factors)
    names[MEMBER] = f"{MEMBER}_{number}"
    return _Side(renamed(variable, names), [names[MEMBER]], axes, factors)


def _tile_lengths(
    sides: Sequence[_Side],
    target: Mapping[Any, int],
    loop: Mapping[Any, int],
    time: Hashable,
) -> dict[Hashable, int]:
    """Tiles like the chunks of the largest lazy side, as far as all sides then fit into a task."""
    lead = max(sides, key=lambda side: (is_lazy(side.variable), side.bytes_per_target_cell))
    chunks = {dim: max(along) for dim, along in lead.variable.chunksizes.items()}
    lengths = {dim: chunks.get(dim, size) for dim, size in loop.items()}
    for dim, dims, factor in zip(target, lead.axes, lead.overlaps, strict=True):
        share = math.prod(chunks[each] for each in dims) / np.unique(factor.indices).size
        lengths[dim] = min(math.ceil(share * target[dim]), target[dim])

    sizes = {**loop, **target}
    # The graph grows with the tiles times the sides, so many sides get somewhat larger tasks.
    task_bytes = min(max(2, len(sides) / 9), 4) * target_bytes()
    room = max(1, int(task_bytes / sum(side.bytes_per_target_cell for side in sides)))
    if lengths.get(time, 1) < sizes.get(time, 1):  # chunks of time stay chunks of time
        in_turn = {time: lengths[time]} | lengths
        return grown(shrunk(in_turn, room), sizes, room, [time], 4 * len(sides))
    room = max(1, room // lengths.pop(time, 1))
    return grown(shrunk(lengths, room, target), sizes, room, target, len(sides))


def _in_one_box(variable: xr.Variable, boxes: Sequence[Boxes]) -> xr.Variable:
    """The cells that are used, in memory. Of a file, only their rows and columns are read."""
    for dims, _, (cells,) in boxes:
        if len(dims) > 1:
            along = np.unravel_index(cells, [variable.sizes[dim] for dim in dims])
            spanned = [slice(index.min(), index.max() + 1) for index in along]
            variable = variable.isel(dict(zip(dims, spanned, strict=True)))
            inside = [index - index.min() for index in along]
            cells = np.ravel_multi_index(inside, [variable.sizes[dim] for dim in dims])
            variable = renamed(variable.stack({_LISTED: dims}), {_LISTED: dims[0]})
        variable = variable.isel({dims[0]: as_indexer(cells)})
    return variable


def average(
    given: Sequence[tuple[xr.Variable, CellGrid]],
    target: CellGrid,
    time: Hashable,
    needed: float = HALF,
) -> list[xr.Variable]:
    """Variables with the same steps, each on a grid of its own, on the target grid.

    All are averaged over the same part of each cell (see `shared_means`). `needed` is the share of
    a cell in which the first must have values.
    """
    (first, first_grid), *others = given
    by_axes = all(isinstance(grid, RegularCells) for grid in (target, *(grid for _, grid in given)))

    def factors(here: CellGrid, there: CellGrid) -> tuple[Any, ...]:
        return overlaps(here, there) if by_axes else as_one_factor(overlaps(here, there))

    sides = [
        _side(variable, grid, factors(target, grid), number, is_alone=not others)
        for number, (variable, grid) in enumerate(given)
    ]
    sizes: dict[Any, int] = target.sizes if by_axes else {_LISTED: target.areas.size}
    loop = {dim: size for dim, size in first.sizes.items() if dim not in first_grid.sizes}
    loop = dict(sorted(loop.items(), key=lambda each: each[0] == time))
    lazy = any(is_lazy(side.variable) for side in sides)
    lengths = _tile_lengths(sides, sizes, loop, time) if lazy else sizes
    tiles = {dim: spans(size, lengths[dim]) for dim, size in sizes.items()}
    inputs = []
    for side in sides:
        boxes, order = side.boxes(tiles), [*map(tile_dim, tiles), *loop, *side.core]
        if lazy:
            inputs.append(cut_boxes(side.variable, boxes, lengths, time, order))
        else:
            inputs.append(
                _in_one_box(side.variable, boxes).transpose(*order, missing_dims="ignore")
            )

    job = AveragingJob(
        tiles=list(tiles.values()),
        extents=extents(target, len(sizes)),
        overlaps=[side.overlaps for side in sides],
        between=[factors(grid, first_grid) for _, grid in others],
        has_members=[bool(side.members) for side in sides],
        needed=needed,
    )
    found = xr.apply_ufunc(
        Guarded(run_job, "average"),
        shared(job, is_lazy=lazy),
        *(tile_numbers(dim, len(tiles[dim]), lazy) for dim in tiles),
        *inputs,
        input_core_dims=[[], *([] for _ in tiles), *(side.core for side in sides)],
        output_core_dims=[[*side.members, *sizes] for side in sides],
        dask="parallelized",
        output_dtypes=[precision_of(side.variable.dtype) for side in sides],
        dask_gufunc_kwargs={"output_sizes": {dim: lengths[dim] for dim in sizes}},
        keep_attrs=False,
    )
    averaged = []
    for side, variable in zip(sides, found if others else [found], strict=True):
        variable = unfold(variable, sizes) if lazy else variable
        variable = variable if by_axes else variable.unstack({_LISTED: target.sizes})
        averaged.append(renamed(variable, dict.fromkeys(side.members, MEMBER)))
    return averaged
