"""The moving windows: equations 8 (OF), 9 (OV) and 10 (DV) of the paper.

A window is a half-open range of packed steps. From one step to the next, both of its ends only ever
move forward, which the sliding kernels rely on.
"""

from ..._definitions.types import Integers
from ..._definitions.windows import Extent
from ..machine.compiling import inlined, kernel
from .steps import Steps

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
