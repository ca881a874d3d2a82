"""For each tile of places, the *box* of another grid's cells that it needs.

Boxes are padded to one size and laid end to end, so that one `isel` for each axis cuts them all.
"""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np
import xarray as xr

from .._config.types import Array, Integers
from .on_disk import rechunked
from .variables import as_indexer, is_lazy
from .versions import Guarded

# ---- Making the tile a dimension, and undoing that.
#
# `apply_ufunc` hands a task the same part of each input. A tile of places and a box of a model's
# cells differ in shape, so what they share must be a dimension of its own: the tile's number.


def tile_dim(dim: Hashable) -> str:
    """The dimension that numbers the tiles along `dim`."""
    return f"_tile_{dim}"


def tile_numbers(dim: Hashable, count: int, is_lazy: bool) -> xr.Variable:
    """An input that tells each task which tile it has. In memory there is only one."""
    return xr.Variable(tile_dim(dim), np.arange(count)).chunk(1) if is_lazy else xr.Variable((), 0)


class _Whole(np.ndarray[Any, Any]):
    """A chunk that holds all of its core dimensions.

    Dask joins an input's chunks along those, and would copy even a single one. That doubles a
    task's memory, and takes a third as long as the quickest scores.
    """

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        if function is np.concatenate and len(args[0]) == 1:
            return args[0][0]
        return super().__array_function__(function, types, args, kwargs)


def pad_to(block: Array, shape: Sequence[int]) -> Array:
    """With zeros after the end of each axis that is too short."""
    widths = [(0, wanted - size) for size, wanted in zip(block.shape, shape, strict=True)]
    return np.pad(block, widths) if any(after for _, after in widths) else block


def _fold_block(lengths: dict[int, int], order: list[int], block: Array) -> Array:
    block = pad_to(block, [lengths.get(axis, size) for axis, size in enumerate(block.shape)])
    with_tiles = np.asarray(block).reshape(block.shape + (1,) * len(lengths))
    return with_tiles.transpose(order).view(_Whole)


def fold(
    variable: xr.Variable, tiles: Mapping[Hashable, str], order: Sequence[Hashable]
) -> xr.Variable:
    """Split some dimensions of a lazy variable into the chunk's number and the place within it.

    `tiles` names the new dimension for each. This is ``coarsen(...).construct(...)`` and a
    transposition to `order`, but in one step for each chunk, which keeps large graphs small.
    """
    import dask.array as da

    data: Any = variable.data
    lengths = {dim: max(variable.chunksizes[dim]) for dim in tiles}
    held = [*variable.dims, *tiles.values()]
    dims = [dim for dim in order if dim in held]
    by_axis = {variable.dims.index(dim): length for dim, length in lengths.items()}
    folded = da.blockwise(
        Guarded(partial(_fold_block, by_axis, [held.index(dim) for dim in dims])),
        [held.index(dim) for dim in dims],
        data,
        [held.index(tiles.get(dim, dim)) for dim in variable.dims],
        new_axes=by_axis,
        adjust_chunks={held.index(name): 1 for name in tiles.values()},
        align_arrays=False,
        meta=np.empty((0,) * len(dims), data.dtype),
        token="tile",
    )
    return xr.Variable(dims, folded)


def _unfold_block(
    tile_axes: tuple[int, ...], order: list[int], block: Any, *lengths: Array
) -> Array:
    while isinstance(block, list):  # dask lists the only chunk along each axis that goes
        (block,) = block
    within: Any = (*(0 for _ in lengths), ..., *(slice(each.item()) for each in lengths))
    return np.asarray(block.transpose([*tile_axes, *order])[within])


def unfold(variable: xr.Variable, sizes: Mapping[Any, int]) -> xr.Variable:
    """The reverse of `fold`, for dimensions that had these sizes. They come last."""
    import dask.array as da

    if not sizes:
        return variable
    held = variable.dims
    tile_axes = tuple(held.index(tile_dim(dim)) for dim in sizes)
    inner = [held.index(dim) for dim in sizes]
    others = [axis for axis in range(len(held)) if axis not in (*tile_axes, *inner)]
    chunks, lengths = {}, []
    for axis, (dim, size) in zip(tile_axes, sizes.items(), strict=True):
        chunks[axis] = tuple(each.stop - each.start for each in spans(size, variable.sizes[dim]))
        lengths += [da.from_array(np.array(chunks[axis]), 1), [axis]]
    unfolded = da.blockwise(
        partial(_unfold_block, tile_axes, [*others, *inner]),
        [*others, *tile_axes],
        variable.data,
        range(len(held)),
        *lengths,
        adjust_chunks=chunks,
        align_arrays=False,
        meta=np.empty((0,) * (len(others) + len(sizes)), variable.dtype),
        token="untile",
    )
    return xr.Variable([*(held[axis] for axis in others), *sizes], unfolded)


# ---- For each tile of places, the *box* of another grid's cells that it needs.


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
