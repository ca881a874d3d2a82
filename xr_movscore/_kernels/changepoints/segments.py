"""Segment numbers of whole series: gaps are taken out, and each stretch is searched on its own."""

import math
from typing import NamedTuple

import numpy as np

from ..._config.buffers import empty
from ..._config.compiled import ORDINARY
from ..._config.types import Array, Floats, Integers
from ..machine.compiling import inlined, kernel, plain_int
from ..machine.simd import LANES
from ..machine.sums import deviation_sums, present
from ..series.batch import Batch, Steps
from .normal_cost import VARIANCE_FLOOR, RunningSums, allocate_sums, standardise
from .pelt import search_stretch
from .pruning import Search, allocate_search


class Workspace(NamedTuple):
    """Room for one series."""

    values: Floats  # the valid ones
    columns: Array  # their indices on the time axis
    sums: RunningSums
    search: Search


def allocate_workspace(size: int, min_size: int) -> Workspace:
    """Room for series of up to `size` steps."""
    values, columns = empty(size + LANES), empty(size + 1, np.uint32)
    return Workspace(values, columns, allocate_sums(size, min_size), allocate_search(size))


@inlined
def _take_valid(series: Floats, room: Workspace) -> int:
    doubtful = absent = 0
    for column in range(series.size):  # fast, and enough for complete or empty series
        room.values[column], room.columns[column] = series[column], column
        doubtful += not abs(series[column]) < ORDINARY
        absent += np.isnan(series[column])
    if not doubtful or absent == series.size:
        return series.size - absent
    size = 0
    for column in range(series.size):
        room.values[np.uint32(size)], room.columns[np.uint32(size)] = series[column], column
        size += present(series[column])
    return size


@inlined
def _stretch_end(clock: Integers, columns: Array, first: int, size: int, max_gap: int) -> int:
    if clock[columns[size - 1]] - clock[columns[first]] - (size - 1 - first) <= max_gap:
        return size  # all gaps together are too short to cut
    stop = first + 1
    while stop < size and clock[columns[stop]] - clock[columns[stop - 1]] - 1 <= max_gap:
        stop += 1
    return stop


@inlined
def _trace_back(previous: Floats, columns: Array, following: int, segments: Integers) -> int:
    """Number a stretch's segments from `following` on, and return the next free number."""
    end = columns.size
    while end:  # the trace runs backwards, so count the segments before numbering them
        end, following = int(previous[end]), following + 1
    end, number = columns.size, following
    while end:
        start, number = int(previous[end]), number - 1
        for column in columns[start:end]:
            segments[column] = number
        end = start
    return following


@kernel
def number_segments(
    observed: Floats,
    clock: Integers,
    max_gap: int,
    penalties: Floats,
    min_size: int,
    room: Workspace,
    segments: Integers,
) -> None:
    """Number the segments of each row. `penalties[N]` is the penalty for N valid steps."""
    for row in range(observed.shape[0]):
        for column in range(segments.shape[1]):
            segments[row, column] = -1
        size = _take_valid(observed[row], room)
        varies = size >= 2 * min_size and standardise(room.values, size)
        first = number = plain_int(0)
        while first < size:
            stop = _stretch_end(clock, room.columns, first, size, max_gap)
            if varies and stop - first >= 2 * min_size:
                search_stretch(
                    room.values[first:stop], penalties[size], min_size, room.sums, room.search
                )
            else:
                room.search.previous[stop - first] = 0
            number = _trace_back(
                room.search.previous, room.columns[first:stop], number, segments[row]
            )
            first = stop


# ---- How much each changepoint lowers the cost, which tells whether a search could have found it.


@inlined
def _cost(size: int, total: float, squares: float, floor: float) -> float:
    variance = max(squares / size - (total / size) ** 2, 0.0)
    return size * (math.log(max(variance, floor)) + min(variance / floor, 1.0))


@kernel
def _smallest_gains(
    observed: Floats, steps: Steps, row_start: Integers, sums: Floats, gains: Floats
) -> None:
    """Per row, the least that any changepoint saves over joining the segments on its two sides."""
    edges = steps.segment_start
    for row in range(gains.size):
        gains[row] = np.inf
        first, last = steps.row_segment[row], steps.row_segment[row + 1]
        if first == last:
            continue
        origin, all_total, all_squares = observed[edges[first]], 0.0, 0.0
        for segment in range(first, last):
            start, stop = edges[segment], edges[segment + 1]
            total, squares = deviation_sums(observed[start:], stop - start, origin)
            sums[segment, 0], sums[segment, 1] = total, squares
            all_total, all_squares = all_total + total, all_squares + squares
        size = row_start[row + 1] - row_start[row]
        floor = max(VARIANCE_FLOOR * (all_squares / size - (all_total / size) ** 2), 1e-300)
        own = 0.0
        for right in range(first, last):
            left, before = right - 1, own
            own = _cost(edges[right + 1] - edges[right], sums[right, 0], sums[right, 1], floor)
            if not steps.after_cut[right]:
                total, squares = sums[left, 0] + sums[right, 0], sums[left, 1] + sums[right, 1]
                joined = _cost(edges[right + 1] - edges[left], total, squares, floor)
                gains[row] = min(gains[row], joined - before - own)


def smallest_gains(batch: Batch) -> Floats:
    """For each series, the gain of its weakest changepoint; infinite if it has none."""
    gains, sums = empty(batch.shape[0]), empty((batch.steps.row_segment[-1], 2))
    _smallest_gains(batch.observed, batch.steps, batch.row_start, sums, gains)
    return gains
