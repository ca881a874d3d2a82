"""Reading a few series ("rows") from arrays shaped (*places, member, time)."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from ..._config.buffers import borrowing, empty, plain, trim
from ..._config.interrupts import stop_if_asked
from ..._config.numbers import divide, precision_of, where_present
from ..._config.settings import HALF, Blend, Cells, Source
from ..._config.types import Array, Floats, Integers
from ..machine.compiling import inlined, kernel
from ..machine.simd import prefetch

_FAR_APART = 2048  # bytes
_MANY_RUNS = 16
_AHEAD = 24  # time steps
_NO_WEIGHT = 1e-9


@inlined
def _copy_columns(table: Array, columns: Integers, series: Array) -> None:
    """``series = table[:, columns].T``. Each step is far from the last, and so is fetched ahead."""
    steps, width = table.shape
    for step in range(steps):
        ahead = min(step + _AHEAD, steps - 1) * width
        prefetch(table, ahead + columns[0])
        prefetch(table, ahead + columns[columns.size - 1])
        for row in range(columns.size):
            series[row, step] = table[step, np.uintp(columns[row])]


# A kernel has one signature, so there is one for each size of value.
@kernel
def _copy_columns_of_4_bytes(table: Array, columns: Integers, series: Array) -> None:
    _copy_columns(table, columns, series)


@kernel
def _copy_columns_of_8_bytes(table: Array, columns: Integers, series: Array) -> None:
    _copy_columns(table, columns, series)


def _time_first(array: Array) -> Array:
    return array.transpose(-1, *range(array.ndim - 1))


def _has_time_outermost(array: Array) -> bool:
    """Whether the values are laid out as most files give them, with the places side by side."""
    if array.flags.c_contiguous or array.itemsize not in (4, 8):
        return False
    return bool(_time_first(array).flags.c_contiguous and array.flags.aligned)


def _take_series(array: Array, indices: tuple[Any, ...]) -> Array:
    """``array[indices]`` for all axes but the last, in the order that suits its memory."""
    if not _has_time_outermost(array):
        return np.asarray(array[indices])
    columns, bits = np.ravel_multi_index(indices, array.shape[:-1]), f"u{array.itemsize}"
    table = _time_first(array).reshape(array.shape[-1], -1).view(bits)
    table.flags.writeable = False
    series = empty((columns.size, len(table)), bits)
    copy = _copy_columns_of_4_bytes if array.itemsize == 4 else _copy_columns_of_8_bytes
    copy(table, plain(columns.ravel(), np.int64), series)
    return series.view(array.dtype).reshape(*columns.shape, -1)


def rows_with_values(observed: Array) -> Integers:
    """The rows that are not all NaN. The sea, if left in, would slow the batches of the land."""
    is_empty = np.isnan(observed[..., 0, 0])
    if is_empty.any():
        is_empty = np.isnan(np.fmax.reduce(observed[..., 0, :], axis=-1))
    return np.flatnonzero(~is_empty)


def take_rows(array: Array, shape: tuple[int, ...], rows: Integers, core: int = 1) -> Array:
    """Copy some rows of an array whose leading axes broadcast to `shape`."""
    full = shape + array.shape[array.ndim - core :]
    whole = array if array.shape == full else np.broadcast_to(array, full)
    if not shape:
        return whole[np.newaxis][rows]
    indices = np.unravel_index(rows, shape)
    if core and _has_time_outermost(whole):
        members = np.arange(whole.shape[-2]) if core == 2 else None
        return _take_series(
            whole, indices if members is None else (*(i[:, None] for i in indices), members)
        )
    breaks = (np.diff(rows) != 1) | (indices[-1][1:] == 0)
    runs = [0, *(np.flatnonzero(breaks) + 1).tolist(), rows.size]
    if len(runs) > _MANY_RUNS:
        return whole[indices]
    out = empty((rows.size, *whole.shape[len(shape) :]), whole.dtype)
    for first, last in pairwise(runs):
        *outer, start = (along[first] for along in indices)
        run = whole[(*outer, slice(start, start + last - first))]
        # A compact copy first fetches each line of the cache once, if time is the outer axis.
        out[first:last] = plain(run.T, run.dtype).T if abs(run.strides[-1]) > _FAR_APART else run
    return out


def take_members(source: Source, shape: tuple[int, ...], rows: Integers) -> Array:
    """Some rows of a model as (row, member, time). Pooled cells count as members."""
    if not isinstance(source, Cells):
        return take_rows(source, shape, rows, core=2)
    cells, values = take_rows(source.indices, shape, rows), source.values
    along = np.unravel_index(rows, shape) if shape else ()
    leading = [
        (each % size)[:, None, None] for each, size in zip(along, values.shape, strict=False)
    ]
    members = np.arange(values.shape[-2])
    taken = _take_series(values, (*leading, cells.clip(0)[..., np.newaxis], members))
    if source.weights is not None:
        weights = np.where(cells < 0, 0.0, take_rows(source.weights, shape, rows))
        return _blended(taken, weights, source.blend)
    if (cells < 0).any():
        taken = taken.astype(taken.dtype if taken.dtype.kind == "f" else float, copy=False)
        taken[cells < 0] = np.nan
    return taken.reshape(rows.size, -1, taken.shape[-1])


def _blended(values: Array, weights: Floats, blend: Blend) -> Array:
    """The means of (row, cell, member, time) values with (row, cell) weights."""
    covered = weights.sum(axis=1)[:, np.newaxis, np.newaxis]
    if (present := where_present(values)) is not None:
        values = np.where(present, values, 0)
        covered = np.einsum("rcmt,rc->rmt", present, weights)
    sums = np.einsum("rcmt,rc->rmt", values, weights)
    if blend is Blend.INTERPOLATE:  # a missing corner counts, unless it has no weight
        return np.where(covered > 1 - _NO_WEIGHT, sums, np.nan)
    return divide(sums, covered * (covered >= HALF)).astype(precision_of(values.dtype))


# ---- Working through many series ("rows") in small batches, on several threads.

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
        stop_if_asked()
        with borrowing():
            return work(batch)

    if threads == 1 or len(batches) < 2:
        yield from map(run, batches)
        trim()
        return
    pool = ThreadPoolExecutor(threads)
    try:
        # Few batches are begun ahead of their turn, since their results may be large.
        running = deque(pool.submit(run, batch) for batch in batches[:threads])
        for batch in batches[threads:]:
            running.append(pool.submit(run, batch))
            yield running.popleft().result()
        while running:
            yield running.popleft().result()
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
