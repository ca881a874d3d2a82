"""A few observed series in packed form, with their segments and windows."""

from typing import NamedTuple

import numpy as np

from ..._config.buffers import empty, plain
from ..._config.compiled import Extent
from ..._config.settings import SegmentRules
from ..._config.types import Array, Floats, Integers
from ..._config.windows import Window
from ..machine.compiling import inlined, kernel, plain_int
from ..machine.simd import LANES, first_true, load
from .seasonal_windows import YearBounds, year_bounds

# ---- The valid time steps of a batch of series, and their segments.
#
# Missing steps are taken out, and the series are laid end to end. The result is the *packed* steps.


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


# ---- The moving windows: equations 8 (OF), 9 (OV) and 10 (DV) of the paper.
#
# A window is a half-open range of packed steps. From one step to the next, both of its ends only
# ever move forward, which the sliding kernels rely on.

_SEGMENT, _MEDIAN_SEGMENT = int(Extent.SEGMENT), int(Extent.MEDIAN_SEGMENT)
_INTERPOLATED, _FIXED, _SERIES = int(Extent.INTERPOLATED), int(Extent.FIXED), int(Extent.SERIES)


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
def window_bounds(steps: Steps, extent: int, half: int, start: Integers, stop: Integers) -> None:
    """Fill in each packed step's window. `half` is the half width of a fixed extent."""
    edges = steps.segment_start
    for row in range(steps.row_segment.size - 1):
        first, last = steps.row_segment[row], steps.row_segment[row + 1]
        if first == last:
            continue
        if extent == _MEDIAN_SEGMENT:
            half = _fixed_half_width(edges[first : last + 1])
        opening = first
        for segment in range(first + 1, last + 1):
            goes_on = extent == _SERIES or not steps.after_cut[segment]
            if segment < last and extent != _SEGMENT and goes_on:
                continue
            if extent == _INTERPOLATED:
                _varying(edges[opening : segment + 1], start, stop)
            elif extent in (_SEGMENT, _SERIES):
                _whole(edges[opening], edges[segment], start, stop)
            elif extent in (_MEDIAN_SEGMENT, _FIXED):
                _centred(edges[opening], edges[segment], half, start, stop)
            else:
                raise NotImplementedError("window_bounds has no rule for this extent")
            opening = segment


# ---- A few observed series in packed form, with their segments and windows.


class Bounds(NamedTuple):
    """Each packed step's window."""

    start: Integers
    stop: Integers


class Batch:
    """Observed rows with their segments."""

    def __init__(
        self,
        observed: Array,
        segments: Integers,
        rules: SegmentRules,
        stored_as: np.dtype | None = None,
    ) -> None:
        self.shape, self.clock = segments.shape, rules.clock
        self.stored_as = observed.dtype if stored_as is None else stored_as
        steps, gap = allocate_steps(*self.shape), rules.segmentation.longest_gap
        pack_steps(plain(segments, np.int32), plain(self.clock, np.int64), gap, steps)
        self.row_start = steps.segment_start[steps.row_segment]
        self.size = int(self.row_start[-1])
        ranges = np.column_stack([self.row_start[:-1], self.row_start[1:]])
        self.series = ranges[ranges[:, 0] < ranges[:, 1]]  # the packed steps of rows that have any
        self.steps = steps._replace(column=steps.column[: self.size])
        self._valid = None if self.size == segments.size else segments >= 0
        self.observed = self.pack(observed)
        # The (row, time) observations, with NaN where they are missing.
        self.by_time = self.unpacked(self.observed, np.nan)

    def pack(self, values: Array) -> Floats:
        """The valid steps of what broadcasts to (row, time), and then padding."""
        packed = empty(self.size + LANES)
        packed[self.size :] = 0
        if self._valid is None:
            packed[: self.size].reshape(self.shape)[...] = values
        else:
            packed[: self.size] = np.broadcast_to(values, self.shape)[self._valid]
        return packed

    def unpack(self, packed: Array, out: Array, missing: float) -> None:
        """The reverse of `pack`."""
        if self._valid is None:
            out[...] = packed.reshape(self.shape)
        else:
            out[...] = missing
            out[self._valid] = packed

    def unpacked(self, packed: Floats, missing: float) -> Floats:
        """(..., step) values as (..., row, time); without a copy if there are no gaps."""
        if self._valid is None:
            return packed[..., : self.size].reshape(*packed.shape[:-1], *self.shape)
        out = empty((*packed.shape[:-1], *self.shape))
        for index in np.ndindex(packed.shape[:-1]):
            self.unpack(packed[index][: self.size], out[index], missing)
        return out

    def windows(self, window: Window) -> Bounds | YearBounds:
        """The windows of one kind."""
        if window.extent is Extent.OTHER_YEARS:
            return year_bounds(window, self.steps.column, self.row_start, self.shape[1])
        start, stop = empty((2, self.size), np.int32)
        half = min(window.width // 2, self.size)
        window_bounds(self.steps, int(window.extent), half, start, stop)
        return Bounds(start, stop)
