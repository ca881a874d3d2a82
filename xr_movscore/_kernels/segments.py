"""Segment numbers of whole series: gaps are taken out, and each stretch is searched on its own."""

from typing import NamedTuple

import numpy as np

from .candidates import Search, allocate_search
from .changepoints import search_stretch
from .compiling import inlined, kernel
from .cost import Sums, allocate_sums, standardise
from .missing import present
from .samples import PADDING
from .scratch import empty
from .types import Array, Floats, Integers


class Workspace(NamedTuple):
    """Room for one series."""

    values: Floats  # the valid ones
    columns: Array  # their positions on the time axis
    sums: Sums
    search: Search


def allocate_workspace(size: int, min_size: int) -> Workspace:
    """Room for series of up to `size` steps."""
    values, columns = empty(size + PADDING), empty(size + 1, np.uint32)
    return Workspace(values, columns, allocate_sums(size, min_size), allocate_search(size))


@inlined
def _take_valid(series: Floats, room: Workspace) -> int:
    doubtful = absent = 0
    for column in range(series.size):  # this vectorises, and settles the complete and the empty
        room.values[column], room.columns[column] = series[column], column
        doubtful += not abs(series[column]) < 1e19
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
def _trace_back(previous: Floats, columns: Array, label: int, labels: Integers) -> int:
    """Number a stretch's segments from `label` on, and return the next number."""
    end = columns.size
    while end:  # the trace runs backwards, so count the segments before numbering them
        end, label = int(previous[end]), label + 1
    end, number = columns.size, label
    while end:
        start, number = int(previous[end]), number - 1
        for column in columns[start:end]:
            labels[column] = number
        end = start
    return label


@kernel
def label_segments(
    observed: Floats,
    clock: Integers,
    max_gap: int,
    prices: Floats,
    min_size: int,
    room: Workspace,
    labels: Integers,
) -> None:
    """Number the segments of each row. `prices[N]` is the penalty for N valid steps."""
    for row in range(observed.shape[0]):
        for column in range(labels.shape[1]):
            labels[row, column] = -1
        size = _take_valid(observed[row], room)
        varies = size >= 2 * min_size and standardise(room.values, size)
        first = label = 0
        while first < size:
            stop = _stretch_end(clock, room.columns, first, size, max_gap)
            if varies and stop - first >= 2 * min_size:
                search_stretch(
                    room.values[first:stop], prices[size], min_size, room.sums, room.search
                )
            else:
                room.search.previous[stop - first] = 0
            label = _trace_back(room.search.previous, room.columns[first:stop], label, labels[row])
            first = stop
