"""Moving windows from segment labels.

Missing steps are taken out, and the rows of a batch are laid end to end: a window is a half-open
range of these *packed* steps. Both of its ends only ever move forward.
"""

from typing import NamedTuple

import numpy as np

from .compiling import inlined, kernel
from .distances import LANES
from .lanes import first_true, load
from .scratch import empty
from .types import Integers

OF, OV, DV, ST, CENTRED = range(5)


class Steps(NamedTuple):
    """The valid steps of a batch, and its segments."""

    column: Integers  # each packed step's position on the time axis
    segment_start: Integers  # each segment's first packed step, then the number of steps
    after_cut: Integers  # per segment, 1 if it begins a stretch
    row_segment: Integers  # each row's first segment, then the number of segments


@inlined
def _run_end(labels: Integers, clock: Integers, first: int, unbroken: bool) -> int:
    """The next step that has another label, or comes after an absent date."""
    stop = first + 1
    while unbroken and stop + LANES <= labels.size:
        same = first_true(load(labels, stop, LANES) != labels[first])
        if same < LANES:
            return int(stop + same)
        stop += LANES
    while stop < labels.size and labels[stop] == labels[first]:
        if clock[stop] - clock[stop - 1] > 1:
            break
        stop += 1
    return stop


@kernel
def pack_steps(labels: Integers, clock: Integers, max_gap: int, steps: Steps) -> None:
    """Fill in `steps`. A negative label marks a missing step."""
    size = segments = 0
    unbroken = clock.size > 0 and clock[-1] - clock[0] == clock.size - 1
    for row in range(labels.shape[0]):
        steps.row_segment[row] = segments
        last_label, last_time, first = -1, 0, 0
        while first < clock.size:
            label, stop = labels[row, first], _run_end(labels[row], clock, first, unbroken)
            if label >= 0:
                cut = last_label < 0 or clock[first] - last_time - 1 > max_gap
                if cut or label != last_label:
                    steps.segment_start[segments], steps.after_cut[segments] = size, cut
                    segments += 1
                columns = steps.column[size:]
                for offset in range(stop - first):
                    columns[offset] = first + offset
                size, last_label, last_time = size + stop - first, label, clock[stop - 1]
            first = stop
    steps.row_segment[labels.shape[0]] = segments
    steps.segment_start[segments], steps.after_cut[segments] = size, 1


@inlined
def _ranked_length(edges: Integers, rank: int) -> int:
    """The segment length of a given rank (from 0), by bisecting on the length."""
    low, high = 1, edges[-1] - edges[0]
    while low < high:
        middle, no_longer = (low + high) // 2, 0
        for segment in range(edges.size - 1):
            no_longer += edges[segment + 1] - edges[segment] <= middle
        low, high = (low, middle) if no_longer > rank else (middle + 1, high)
    return int(low)


@inlined
def _fixed_half_width(edges: Integers) -> int:
    """The paper's floor((median length - 1) / 2)."""
    count = edges.size - 1
    twice_median = _ranked_length(edges, (count - 1) // 2) + _ranked_length(edges, count // 2)
    return (twice_median - 2) // 4


@inlined
def _centred(first: int, last: int, half: int, start: Integers, stop: Integers) -> None:
    """Windows for the stretch `first` to `last`, which stay symmetric by shrinking at its ends."""
    start, stop = start[first:last], stop[first:last]
    for offset in range(last - first):
        reach = min(half, offset, last - first - 1 - offset)
        start[offset], stop[offset] = first + offset - reach, first + offset + reach + 1


@inlined
def _varying(edges: Integers, start: Integers, stop: Integers) -> None:
    """OV windows for one stretch: lengths are interpolated between the segments' centres."""
    _centred(edges[0], edges[-1], edges[-1], start, stop)  # what holds outside the outer centres
    for segment in range(edges.size - 2):
        left, middle, right = edges[segment], edges[segment + 1], edges[segment + 2]
        # Centres are doubled to make them whole numbers.
        centre, span = left + middle - 1, right - left
        growth = (right - middle) - (middle - left)
        first = (centre + 1) // 2
        # reach = floor((length - 1) / 2) is carried along as a quotient and its remainder.
        reach, rest = divmod((middle - left - 1) * span + (2 * first - centre) * growth, 2 * span)
        for step in range(first, (centre + span) // 2 + 1):
            start[step], stop[step] = step - reach, step + reach + 1
            rest += 2 * growth
            carry = (rest >= 2 * span) - (rest < 0)
            reach, rest = reach + carry, rest - carry * 2 * span


@inlined
def _whole(first: int, last: int, start: Integers, stop: Integers) -> None:
    start, stop = start[first:last], stop[first:last]
    for offset in range(last - first):
        start[offset], stop[offset] = first, last


@kernel
def window_bounds(steps: Steps, kind: int, half: int, start: Integers, stop: Integers) -> None:
    """Fill in each packed step's window. `half` is the half width of CENTRED windows."""
    edges = steps.segment_start
    for row in range(steps.row_segment.size - 1):
        first, last = steps.row_segment[row], steps.row_segment[row + 1]
        if first == last:
            continue
        if kind == OF:
            half = _fixed_half_width(edges[first : last + 1])
        opening = first
        for segment in range(first + 1, last + 1):
            if segment < last and kind != DV and (kind == ST or not steps.after_cut[segment]):
                continue
            if kind == OV:
                _varying(edges[opening : segment + 1], start, stop)
            elif kind in (DV, ST):
                _whole(edges[opening], edges[segment], start, stop)
            else:
                _centred(edges[opening], edges[segment], half, start, stop)
            opening = segment


def allocate_steps(rows: int, size: int) -> Steps:
    """Room for `rows` series of `size` steps."""
    return Steps(
        column=empty(rows * size, np.int32),
        segment_start=empty(rows * size + 1, np.int64),
        after_cut=empty(rows * size + 1, np.int8),
        row_segment=empty(rows + 1, np.int64),
    )
