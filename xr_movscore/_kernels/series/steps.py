"""The valid time steps of a batch of series, and their segments.

Missing steps are taken out, and the series are laid end to end. The result is the *packed* steps.
"""

from typing import NamedTuple

import numpy as np

from ..._definitions.buffers import empty
from ..._definitions.types import Integers
from ..machine.compiling import inlined, kernel, plain_int
from ..machine.simd import LANES, first_true, load


class Steps(NamedTuple):
    """The valid steps of a batch, and its segments."""

    column: Integers  # each packed step's index on the time axis
    segment_start: Integers  # each segment's first packed step, then the number of steps
    after_cut: Integers  # per segment, 1 if it begins a stretch
    row_segment: Integers  # each row's first segment, then the number of segments


def allocate_steps(rows: int, size: int) -> Steps:
    """Room for `rows` series of `size` steps."""
    return Steps(
        column=empty(rows * size, np.int32),
        segment_start=empty(rows * size + 1, np.int64),
        after_cut=empty(rows * size + 1, np.int8),
        row_segment=empty(rows + 1, np.int64),
    )


@inlined
def _run_end(segments: Integers, clock: Integers, first: int, unbroken: bool) -> int:
    """The next step that is in another segment, or comes after an absent date."""
    stop = first + 1
    while unbroken and stop + LANES <= segments.size:
        same = first_true(load(segments, stop, LANES) != segments[first])
        if same < LANES:
            return int(stop + same)
        stop += LANES
    while stop < segments.size and segments[stop] == segments[first]:
        if clock[stop] - clock[stop - 1] > 1:
            break
        stop += 1
    return stop


@kernel
def pack_steps(segments: Integers, clock: Integers, max_gap: int, steps: Steps) -> None:
    """Fill in `steps`. A negative segment number marks a missing step."""
    size = count = 0
    unbroken = clock.size > 0 and clock[-1] - clock[0] == clock.size - 1
    for row in range(segments.shape[0]):
        steps.row_segment[row] = count
        last_number, last_time, first = -1, 0, plain_int(0)
        while first < clock.size:
            number, stop = segments[row, first], _run_end(segments[row], clock, first, unbroken)
            if number >= 0:
                cut = last_number < 0 or clock[first] - last_time - 1 > max_gap
                if cut or number != last_number:
                    steps.segment_start[count], steps.after_cut[count] = size, cut
                    count += 1
                columns = steps.column[size:]
                for offset in range(stop - first):
                    columns[offset] = first + offset
                size, last_number, last_time = size + stop - first, number, clock[stop - 1]
            first = stop
    steps.row_segment[segments.shape[0]] = count
    steps.segment_start[count], steps.after_cut[count] = size, 1
