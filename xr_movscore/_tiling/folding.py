"""Making the tile a dimension, and undoing that.

`apply_ufunc` hands a task the same part of each input. A tile of places and a box of a model's
cells differ in shape, so what they share must be a dimension of its own: the tile's number.
"""

from collections.abc import Hashable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from .._definitions.types import Array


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
        partial(_fold_block, by_axis, [held.index(dim) for dim in dims]),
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


def unfold(variable: xr.Variable, sizes: Mapping[Any, int]) -> xr.Variable:
    """The reverse of `fold`, for dimensions that had these sizes."""
    for dim, size in sizes.items():
        stacked = variable.stack({"_stacked": [tile_dim(dim), dim]})
        variable = xr.Variable((*stacked.dims[:-1], dim), stacked.data).isel({dim: slice(size)})
    return variable
