"""For each tile of places, the *box* of another grid's cells that it needs.

Boxes are padded to one size and laid end to end, so that one `isel` for each axis cuts them all.
"""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, cast

import numpy as np
import xarray as xr

from .._cf.field import is_lazy
from .._cf.labels import as_indexer
from .._definitions.types import Integers
from .folding import fold, tile_dim
from .on_disk import rechunked


class Boxes(NamedTuple):
    """The cells that the tiles need along one axis of a grid, or along all its axes at once."""

    dims: tuple[Hashable, ...]  # of that grid
    tiled: tuple[Hashable, ...]  # the places' dimensions whose tiles differ in these cells
    cells: Integers  # (*tiles, cell): flat indices along `dims`, rising; the last may repeat

    def of_tile(self, tile: Mapping[Any, int]) -> Integers:
        """The cells of the tile that has these numbers."""
        return np.asarray(self.cells[tuple(tile[dim] for dim in self.tiled)])


def spans(size: int, length: int) -> list[slice]:
    """The tiles of this length along a dimension. The last may be shorter."""
    return [slice(start, min(start + length, size)) for start in range(0, size, length)]


def padded(wanted: Iterable[Integers]) -> Integers:
    """A row for each tile, with the distinct cells among those that it wants. -1 is no cell."""
    distinct = [np.unique(cells[cells >= 0]) for cells in wanted]
    spare = next((cells[0] for cells in distinct if cells.size), 0)
    table = np.empty((len(distinct), max(1, *map(len, distinct))), np.int32)
    for row, cells in zip(table, distinct, strict=True):
        # A tile that needs nothing repeats a cell which is read anyway.
        spare = cells[-1] if cells.size else spare
        row[: cells.size], row[cells.size :] = cells, spare
    return table


def _flattened(variable: xr.Variable, dims: Sequence[Hashable]) -> tuple[xr.Variable, Integers]:
    """These dimensions as one, named as the first; and where each flat index is found on it."""
    import dask.array as da

    variable = variable.transpose(..., *dims)
    data: Any = variable.data
    shape, chunks = data.shape[-len(dims) :], data.chunks[-len(dims) :]
    others = data.shape[: -len(dims)]
    # Chunk after chunk. Row after row would have to join the chunks of each row first.
    flat = da.reshape_blockwise(data, (*others, math.prod(shape)))
    indices = da.from_array(np.arange(math.prod(shape)).reshape(shape), chunks)
    position = np.argsort(da.reshape_blockwise(indices, -1).compute(scheduler="synchronous"))
    return xr.Variable((*variable.dims[: -len(dims)], dims[0]), flat), position


def _end_to_end(variable: xr.Variable, dim: Hashable, cells: Integers) -> xr.Variable:
    """The (box, cell) indices along one dimension."""
    indexer, data = as_indexer(cells.ravel()), cast(Any, variable.data)
    if isinstance(indexer, slice) or cells.shape[1] > max(variable.chunksizes[dim]):
        return variable.isel({dim: indexer})
    # The same, but no box straddles two chunks. For larger boxes, it would split the series too.
    return xr.Variable(variable.dims, data.shuffle(cells.tolist(), variable.dims.index(dim)))


def cut_boxes(
    variable: xr.Variable,
    boxes: Sequence[Boxes],
    chunks: Mapping[Any, int],
    time: Hashable,
    order: Sequence[Hashable],
) -> xr.Variable:
    """A lazy variable with one box in each chunk, along the tile dimensions.

    Each box runs along the first of its `dims`. `chunks` are the lengths along the other
    dimensions, which are whole by default, and `order` is as for `fold`.
    """
    if not is_lazy(variable):
        variable = variable.chunk("auto")
    for each in boxes:
        cells = each.cells.reshape(-1, each.cells.shape[-1])
        if len(each.dims) > 1:
            variable, position = _flattened(variable, each.dims)
            cells = position[cells]
        variable = _end_to_end(variable, each.dims[0], cells)
    sizes = {each.dims[0]: each.cells.shape[-1] for each in boxes}
    variable = rechunked(variable, {**chunks, **sizes}, time)
    names = {each.dims[0]: tile_dim(each.tiled[0]) for each in boxes if each.tiled}
    variable = fold(variable, names, order)
    for each in boxes:
        if len(each.tiled) > 1:
            variable = _unravelled(variable, each.tiled, each.cells.shape[:-1])
    return variable.transpose(*order, missing_dims="ignore")


def _unravelled(
    variable: xr.Variable, tiled: Sequence[Hashable], counts: tuple[int, ...]
) -> xr.Variable:
    """Tiles that are all listed along the first tile dimension, along one dimension each."""
    if len(tiled) == 1:
        return variable
    # By stacking, since `reshape` would join the chunks of each row.
    first, second = tile_dim(tiled[0]), tile_dim(tiled[1])
    listed = xr.Variable([second if dim == first else dim for dim in variable.dims], variable.data)
    rows = [
        _unravelled(listed.isel({second: row}), tiled[1:], counts[1:])
        for row in spans(math.prod(counts), math.prod(counts[1:]))
    ]
    joined: xr.Variable = xr.Variable.concat(rows, first)
    return joined
