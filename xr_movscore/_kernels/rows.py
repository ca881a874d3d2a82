"""Reading and writing N-dimensional arrays a few series ("rows") at a time, on several threads."""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from .types import Array, Integers

_Result = TypeVar("_Result")

# A batch is small enough to stay in the processor's cache, and large enough to hide Python's cost.
_BATCH_VALUES = 2**17
_FAR_APART = 2048  # bytes


def take_rows(array: Array, shape: tuple[int, ...], rows: Integers, core: int = 1) -> Array:
    """Copy consecutive rows of an array whose leading axes broadcast to `shape`."""
    whole = np.broadcast_to(array, shape + array.shape[array.ndim - core :])
    if not shape:
        return whole[np.newaxis][rows]
    places = np.unravel_index(rows, shape)
    if not core or abs(whole.strides[-1]) < _FAR_APART:
        return whole[places]
    # Time is the outer axis in memory. Copying neighbouring rows together, in that order, fetches
    # each line of the cache once rather than once for every row that has a value in it.
    out = np.empty((rows.size, *whole.shape[len(shape) :]), whole.dtype)
    for first, last in pairwise([0, *np.flatnonzero(places[-1][1:] == 0) + 1, rows.size]):
        *outer, start = (place[first] for place in places)
        out[first:last] = whole[(*outer, slice(start, start + last - first))].copy(order="K")
    return out


def plain(array: Array, dtype: Any) -> Array:
    """The one form that kernels are compiled for: contiguous, writable and of native byte order."""
    return np.require(array, dtype, ["C", "W", "A", "E"])


def map_batches(
    work: Callable[[Integers], _Result], shape: tuple[int, ...], row_size: int, threads: int
) -> Iterator[_Result]:
    """Call `work` with batches of row numbers. Results come in order, whatever the threads."""
    count, size = math.prod(shape), max(1, _BATCH_VALUES // max(row_size, 1))
    batches = [np.arange(first, min(first + size, count)) for first in range(0, count, size)]
    if threads == 1 or len(batches) < 2:
        yield from map(work, batches)
        return
    pool = ThreadPoolExecutor(threads)
    try:
        yield from pool.map(work, batches)
    finally:
        pool.shutdown(cancel_futures=True)  # so that an error or an interrupt acts at once


def fill_rows(
    out: Array,
    shape: tuple[int, ...],
    work: Callable[[Integers, Array], None],
    row_size: int,
    threads: int,
) -> Array:
    """Have ``work(rows, part)`` fill in each batch's part of a contiguous array."""
    flat = out.reshape(math.prod(shape), *out.shape[len(shape) :])

    def fill_batch(rows: Integers) -> None:
        work(rows, flat[rows[0] : rows[-1] + 1])

    if out.size:
        for _ in map_batches(fill_batch, shape, row_size, threads):
            pass
    return out
