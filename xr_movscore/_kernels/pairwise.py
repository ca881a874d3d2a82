"""The CRPS of narrow windows, by passing over the window in lanes.

The cost per step grows with the width, but is far below that of any ordering for widths into the
hundreds.
"""

import numpy as np

from .compiling import inlined, kernel, subroutine
from .lanes import Lanes, add_up, fill, load, magnitude
from .samples import PADDING, Samples, crps_from_sums
from .types import Floats, Integers

LANES = PADDING
_TAIL_WEIGHTS = np.repeat([1.0, 0.0], LANES)

# A running sum keeps the rounding error of the largest value it has held. Once it falls this far
# below that peak, an outlier has left the window, and the sum is made afresh.
_RECOVERY = 1e-3


@inlined
def _first_lanes(count: int) -> Lanes:
    """Weight 1 in the first `count` lanes and 0 in the others."""
    return load(_TAIL_WEIGHTS, LANES - count, LANES)


@inlined
def _distances(values: Floats, low: int, high: int, point: float) -> Lanes:
    tail = high - ((high - low) & (LANES - 1))
    total = magnitude(load(values, tail, LANES) - point) * _first_lanes(high - tail)
    while low < tail:
        total += magnitude(load(values, low, LANES) - point)
        low += LANES
    return total


@inlined
def distance_sum(values: Floats, low: int, high: int, point: float) -> float:
    """The sum of |x - point| over ``values[low:high]``."""
    return float(add_up(_distances(values, low, high, point)))


@subroutine
def pair_sum(values: Floats, low: int, high: int) -> float:
    """The sum of |x - x'| over the unordered pairs of ``values[low:high]``."""
    total = fill(0.0, LANES)
    for later in range(low + 1, high):
        total += _distances(values, low, later, values[later])
    return float(add_up(total))


@inlined
def _slide_by_one(values: Floats, low: int, high: int, point: float) -> tuple[float, float]:
    """`distance_sum`, and the change in `pair_sum`, of a window that has just moved by one value.

    This is what nearly every step of OF does, and one pass serves for both.
    """
    left, entered = values[low - 1], values[high - 1]
    tail = high - 1 - ((high - 1 - low) & (LANES - 1))
    lanes, weights = load(values, tail, LANES), _first_lanes(high - 1 - tail)
    distances = magnitude(lanes - point) * weights
    change = (magnitude(lanes - entered) - magnitude(lanes - left)) * weights
    while low < tail:
        lanes = load(values, low, LANES)
        distances += magnitude(lanes - point)
        change += magnitude(lanes - entered) - magnitude(lanes - left)
        low += LANES
    return add_up(distances) + abs(entered - point), add_up(change)


@inlined
def _slide(samples: Samples, first: int, last: int, fair: bool, scores: Floats) -> None:
    """Score one series, updating the pair sum for each value that enters or leaves."""
    values = samples.values
    low = high = 0
    pairs = peak = 0.0
    for step in range(first, last):
        new_low, new_high, observed = samples.low[step], samples.high[step], samples.observed[step]
        if new_low == low + 1 and new_high == high + 1 and new_low < high:
            low, high = new_low, new_high
            distances, change = _slide_by_one(values, low, high, observed)
            pairs += change
        else:
            if new_low >= high:
                low = high = new_low
                pairs = peak = 0.0
            while low < new_low:
                low += 1
                pairs -= distance_sum(values, low, high, values[low - 1])
            while high < new_high:
                pairs += distance_sum(values, low, high, values[high])
                high += 1
            distances = distance_sum(values, low, high, observed)
        if pairs < _RECOVERY * peak:
            pairs = peak = pair_sum(values, low, high)
        peak = max(peak, pairs)
        scores[step] = crps_from_sums(distances, pairs, high - low, fair)


@kernel
def sliding_crps(samples: Samples, series: Integers, fair: bool, scores: Floats) -> None:
    """Score each (first, last) range of steps in `series`."""
    for row in range(series.shape[0]):
        _slide(samples, series[row, 0], series[row, 1], fair, scores)
