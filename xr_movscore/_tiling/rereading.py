"""Cutting an ensemble with a chunk for each member into tiles, without holding all of it.

A tile needs a piece of every member's chunk. A plain `rechunk` reads a chunk once and keeps its
pieces, so all members are in memory before the first tile is scored. Where that is much, the pieces
are cut by `blockwise` instead. Dask fuses that with the reading, so each piece reads its own.
"""

import math
from collections.abc import Hashable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from .._config.types import Array, Integers
from .variables import target_bytes
from .versions import Guarded

_MOST_CHUNKS_HELD = 4  # of the size that dask aims at
_MOST_READS = 32  # of each chunk


def _piece(axes: Sequence[int], block: Array, *indices: Integers) -> Array:
    """With an axis for the chunk's number before each that is cut. A short chunk is padded."""
    for axis, along in reversed(list(zip(axes, indices, strict=True))):
        block = np.expand_dims(block.take(along, axis, mode="clip"), axis)
    return block


def _in_pieces(data: Any, lengths: Mapping[int, int]) -> Any:
    """Cut regular chunks along some axes, into pieces of lengths that divide theirs."""
    import dask.array as da

    order, pieces, shape = [], [], list(data.shape)
    for axis in range(data.ndim):
        order.append(axis)
        if axis in lengths:
            order.append(data.ndim + axis)
            pieces += [da.arange(data.chunksize[axis], chunks=lengths[axis]), [order[-1]]]
            shape[axis] = data.numblocks[axis] * data.chunksize[axis]
    cut = da.blockwise(
        Guarded(partial(_piece, sorted(lengths))),
        order,
        data,
        range(data.ndim),
        *pieces,
        adjust_chunks=dict.fromkeys(lengths, 1),
        meta=np.empty((0,) * len(order), data.dtype),
        token="piece",
    )
    return cut.reshape(shape)[tuple(map(slice, data.shape))]


def with_separate_reads(
    variable: xr.Variable, lengths: Mapping[Any, int], time: Hashable
) -> xr.Variable:
    """A lazy variable that is split along its members, cut towards tiles of these `lengths`."""
    chunks = variable.chunksizes
    held = {d: max(chunks[d]) if d in lengths else size for d, size in variable.sizes.items()}
    is_large = (
        variable.dtype.itemsize * math.prod(held.values()) > _MOST_CHUNKS_HELD * target_bytes()
    )
    pieces = {
        dim: next(each for each in range(lengths[dim], 0, -1) if held[dim] % each == 0)
        for dim in held
        if lengths.get(dim, math.inf) < held[dim] and set(chunks[dim][:-1]) <= {held[dim]}
    }
    reads = math.prod(held[dim] // length for dim, length in pieces.items())
    if not (is_large and len(chunks.get(time, ())) == 1 and 1 < reads <= _MOST_READS):
        return variable
    by_axis = {variable.dims.index(dim): length for dim, length in pieces.items()}
    return xr.Variable(variable.dims, _in_pieces(variable.data, by_axis))
