"""Segment numbers of whole series: gaps are taken out, and each stretch is searched on its own."""

from typing import NamedTuple

import numpy as np

from ..._definitions.buffers import empty
from ..._definitions.numbers import ORDINARY
from ..._definitions.types import Array, Floats, Integers
from ..machine.compiling import inlined, kernel, plain_int
from ..machine.simd import LANES
from ..series.missing import present
from .normal_cost import RunningSums, allocate_sums, standardise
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
