"""Reading a few series ("rows") from an array with any number of dimensions."""

from itertools import pairwise

import numpy as np

from ..._definitions.types import Array, Integers
from ..machine.scratch import empty, plain

_FAR_APART = 2048  # bytes
_MANY_RUNS = 16


def _in_memory_order(rows: Array) -> Array:
    """A compact copy of rows whose outer axis in memory is time.

    This fetches each line of the cache once, rather than once for every row with a value in it.
    """
    return plain(rows.T, rows.dtype).T


def take_rows(array: Array, shape: tuple[int, ...], rows: Integers, core: int = 1) -> Array:
    """Copy consecutive rows of an array whose leading axes broadcast to `shape`."""
    full = shape + array.shape[array.ndim - core :]
    whole = array if array.shape == full else np.broadcast_to(array, full)
    if not shape:
        return whole[np.newaxis][rows]
    indices = np.unravel_index(rows, shape)
    runs = [0, *range(shape[-1] - int(rows[0]) % shape[-1], rows.size, shape[-1]), rows.size]
    if not core or len(runs) > _MANY_RUNS:
        return whole[indices]
    out = empty((rows.size, *whole.shape[len(shape) :]), whole.dtype)
    for first, last in pairwise(runs):
        *outer, start = (along[first] for along in indices)
        run = whole[(*outer, slice(start, start + last - first))]
        out[first:last] = _in_memory_order(run) if abs(run.strides[-1]) > _FAR_APART else run
    return out
