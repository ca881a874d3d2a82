"""Reading and writing N-dimensional arrays a few series ("rows") at a time, on several threads."""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import TypeVar

import numpy as np

from .scratch import borrowing, empty, plain, trim
from .types import Array, Integers

_Result = TypeVar("_Result")

# A batch is small enough to stay in the processor's cache, and large enough to hide Python's cost.
_BATCH_VALUES = 150_000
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
    places = np.unravel_index(rows, shape)
    runs = [0, *range(shape[-1] - int(rows[0]) % shape[-1], rows.size, shape[-1]), rows.size]
    if not core or len(runs) > _MANY_RUNS:
        return whole[places]
    out = empty((rows.size, *whole.shape[len(shape) :]), whole.dtype)
    for first, last in pairwise(runs):
        *outer, start = (place[first] for place in places)
        run = whole[(*outer, slice(start, start + last - first))]
        out[first:last] = _in_memory_order(run) if abs(run.strides[-1]) > _FAR_APART else run
    return out


def map_batches(
    work: Callable[[Integers], _Result], shape: tuple[int, ...], row_size: int, threads: int
) -> Iterator[_Result]:
    """Call `work` with batches of row numbers. Results come in order, whatever the threads."""
    count, most = math.prod(shape), max(1, _BATCH_VALUES // max(row_size, 1))
    batches = np.array_split(np.arange(count), math.ceil(count / most)) if count else []

    def run(rows: Integers) -> _Result:
        with borrowing():
            return work(rows)

    if threads == 1 or len(batches) < 2:
        yield from map(run, batches)
        trim()
        return
    pool = ThreadPoolExecutor(threads)
    try:
        yield from pool.map(run, batches)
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
