"""Working through many series ("rows") in small batches, on several threads."""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from ..._definitions.buffers import borrowing, trim
from ..._definitions.types import Array, Integers

_Result = TypeVar("_Result")

# A batch is small enough to stay in the processor's cache, and large enough to hide Python's cost.
_BATCH_VALUES = 150_000


def map_batches(
    work: Callable[[Integers], _Result], rows: Integers, row_size: int, threads: int
) -> Iterator[_Result]:
    """Call `work` with batches of these rows. Results come in order, whatever the threads."""
    most = max(1, _BATCH_VALUES // max(row_size, 1))
    batches = np.array_split(rows, math.ceil(rows.size / most)) if rows.size else []

    def run(batch: Integers) -> _Result:
        with borrowing():
            return work(batch)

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
        for _ in map_batches(fill_batch, np.arange(len(flat)), row_size, threads):
            pass
    return out
