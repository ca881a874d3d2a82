"""Scores from a sample that is built anew for each distinct window.

This suits windows that many steps share (DV, ST), and is the only way where a sample depends on
the step that is scored: with detrending, and with thresholds that vary in time.

Sliding every value along the slope to a step equals taking the slope out of the values once, and
out of that step's observation and thresholds. So the steps of a window still share one sample.
"""

from typing import NamedTuple

import numpy as np

from .compiling import inlined, kernel, subroutine
from .distances import LANES, centred_block, deviation_sums, distance_sum, distance_sums, pair_sum
from .lanes import add_up, fill, load, maximum, store
from .samples import PADDING, Samples, crps_from_sums, limit, squared_error_from_sums
from .scratch import empty
from .sorting import Sorter, allocate_sorter, count_below, sort
from .types import Floats

CRPS, SE, BRIER = range(3)
_FEWEST_TO_DETREND = 4


class Adjustments(NamedTuple):
    """What differs from step to step. An array is empty where its option is off."""

    value_times: Floats
    step_times: Floats
    above: Floats
    below: Floats


class Scratch(NamedTuple):
    """Room for one window."""

    residuals: Floats
    limited: Floats
    from_left: Floats
    from_right: Floats
    sorter: Sorter


class _Run(NamedTuple):
    """The steps that share a window, and the line that was taken out of its sample."""

    first: int
    last: int
    size: int
    slope: float
    origin: float


def allocate_scratch(size: int) -> Scratch:
    """Room for windows of up to `size` values."""
    residuals, limited, from_left, from_right = (empty(size + PADDING) for _ in range(4))
    return Scratch(residuals, limited, from_left, from_right, allocate_sorter(size))


@inlined
def _slope(values: Floats, times: Floats, low: int, high: int) -> float:
    """The least-squares slope; zero for a short window, and for members of a single step."""
    if high - low < _FEWEST_TO_DETREND or times[low] == times[high - 1]:
        return 0.0
    sum_t = sum_x = sum_tt = sum_tx = fill(0.0, LANES)
    for block in range(low, high, LANES):
        time = centred_block(times, block, high, times[low])
        value = centred_block(values, block, high, values[low])
        sum_t, sum_x = sum_t + time, sum_x + value
        sum_tt, sum_tx = sum_tt + time * time, sum_tx + time * value
    size, time, value = high - low, add_up(sum_t), add_up(sum_x)
    return float((size * add_up(sum_tx) - time * value) / (size * add_up(sum_tt) - time * time))


@inlined
def _shift(adjust: Adjustments, run: _Run, step: int) -> float:
    return float(run.slope * (adjust.step_times[step] - run.origin)) if run.slope else 0.0


@inlined
def _crps_in_lanes(
    sample: Floats,
    observed: Floats,
    adjust: Adjustments,
    run: _Run,
    fair: bool,
    spare: Floats,
    scores: Floats,
) -> None:
    """Score steps that share a sample, one in each lane."""
    pairs, partners = pair_sum(sample, run.size), max(run.size - fair, 1)
    for first in range(run.first, run.last, LANES):
        count = min(LANES, run.last - first)
        if run.slope:
            for lane in range(count):
                spare[lane] = observed[first + lane] - _shift(adjust, run, first + lane)
            points = load(spare, 0, LANES)
        else:
            points = load(observed, first, LANES)
        distances = distance_sums(sample, run.size, points)
        lanes = maximum((distances * partners - pairs) / (run.size * partners), 0.0)
        if first + LANES <= scores.size:  # the next run overwrites what reaches past this one
            store(scores, first, lanes)
        else:
            store(spare, 0, lanes)
            for lane in range(count):
                scores[first + lane] = spare[lane]


@inlined
def _score_step_by_step(
    sample: Floats,
    observed: Floats,
    adjust: Adjustments,
    run: _Run,
    score: int,
    fair: bool,
    scratch: Scratch,
    scores: Floats,
) -> None:
    size, limited = run.size, adjust.above.size > 0
    values = scratch.limited if limited else sample
    total = squares = 0.0
    for step in range(run.first, run.last):
        shift = _shift(adjust, run, step)
        point = observed[step] if score == BRIER else observed[step] - shift
        if limited:
            above, below = adjust.above[step] - shift, adjust.below[step] - shift
            for block in range(0, size, LANES):
                store(
                    values, block, limit(load(sample, block, LANES), above, below, score == BRIER)
                )
        if score == CRPS:
            distances, pairs = distance_sum(values, size, point), pair_sum(values, size)
            scores[step] = crps_from_sums(distances, pairs, size, fair)
            continue
        if limited or step == run.first:
            total, squares = deviation_sums(values, size, values[0])
        scores[step] = squared_error_from_sums(total, squares, size, point - values[0], fair)


@inlined
def _squared_share(count: int, size: int, fair: bool) -> float:
    """The square of count / size, or its unbiased estimate."""
    return count * (count - fair) / (size * (size - fair))


@inlined
def _integrals(scratch: Scratch, size: int, point: float, fair: bool) -> tuple[float, float]:
    """The integral of F**2 up to a point, and that of (1 - F)**2 from it. Their sum is its CRPS."""
    ordered = scratch.sorter.ordered
    below = count_below(ordered, size, point)
    left = right = 0.0
    if below > 0:
        left = scratch.from_left[below - 1]
        left += (point - ordered[below - 1]) * _squared_share(below, size, fair)
    if below < size:
        right = scratch.from_right[below]
        right += (ordered[below] - point) * _squared_share(size - below, size, fair)
    return left, right


@subroutine
def _score_by_order(
    sample: Floats,
    observed: Floats,
    adjust: Adjustments,
    run: _Run,
    score: int,
    fair: bool,
    scratch: Scratch,
    scores: Floats,
) -> None:
    size, limited, ordered = run.size, adjust.above.size > 0, scratch.sorter.ordered
    sort(sample[:size], scratch.sorter)
    if limited and score == CRPS:
        # An outlier that every step clips would otherwise drown the integrals in rounding.
        lowest, highest = np.inf, -np.inf
        for step in range(run.first, run.last):
            lowest = min(lowest, adjust.above[step] - _shift(adjust, run, step))
            highest = max(highest, adjust.below[step] - _shift(adjust, run, step))
        for rank in range(size):
            ordered[rank] = min(max(ordered[rank], lowest), highest)
    scratch.from_left[0] = scratch.from_right[size - 1] = 0.0
    for rank in range(1, size):
        weight, mirror = _squared_share(rank, size, fair), size - 1 - rank
        left_gap = ordered[rank] - ordered[rank - 1]
        right_gap = ordered[mirror + 1] - ordered[mirror]
        scratch.from_left[rank] = scratch.from_left[rank - 1] + weight * left_gap
        scratch.from_right[mirror] = scratch.from_right[mirror + 1] + weight * right_gap

    for step in range(run.first, run.last):
        shift = _shift(adjust, run, step)
        above, below = (adjust.above[step], adjust.below[step]) if limited else (-np.inf, np.inf)
        if score == BRIER:
            not_above = count_below(ordered, size, np.nextafter(above - shift, np.inf))
            events = float(max(count_below(ordered, size, below - shift) - not_above, 0))
            scores[step] = squared_error_from_sums(events, events, size, observed[step], fair)
            continue
        left, right = _integrals(scratch, size, observed[step] - shift, fair)
        if limited:
            left -= _integrals(scratch, size, above - shift, fair)[0]
            right -= _integrals(scratch, size, below - shift, fair)[1]
        scores[step] = max(left + right, 0.0)


@inlined
def _ordering_pays(size: int, steps: int, score: int, limited: bool) -> bool:
    """Compare the two ways' costs, in rough processor cycles."""
    summary = size * size // 8 if score == CRPS else size
    directly = (steps if limited else 1) * summary + steps * size // 4
    return score != SE and size > 1 and directly > 4000 + 120 * (size + steps)


@kernel
def rebuilt_scores(
    samples: Samples, adjust: Adjustments, score: int, fair: bool, scratch: Scratch, scores: Floats
) -> None:
    """Score every step. Any thresholds have been applied to the observations already."""
    first = 0
    while first < scores.size:
        low, high, last = samples.low[first], samples.high[first], first + 1
        while last < scores.size and samples.low[last] == low and samples.high[last] == high:
            last += 1
        sample, size, slope, origin = samples.values[low:], high - low, 0.0, 0.0
        if adjust.value_times.size:
            slope = _slope(samples.values, adjust.value_times, low, high)
            times, origin = adjust.value_times[low:], adjust.value_times[(low + high) // 2]
            for block in range(0, size, LANES):
                line = (load(times, block, LANES) - origin) * slope
                store(scratch.residuals, block, load(sample, block, LANES) - line)
            sample = scratch.residuals
        run = _Run(first, last, size, slope, origin)
        limited = adjust.above.size > 0
        if _ordering_pays(size, last - first, score, limited):
            _score_by_order(sample, samples.observed, adjust, run, score, fair, scratch, scores)
        elif score == CRPS and size and last - first > 2 and not limited:
            _crps_in_lanes(sample, samples.observed, adjust, run, fair, scratch.limited, scores)
        else:
            _score_step_by_step(sample, samples.observed, adjust, run, score, fair, scratch, scores)
        first = last
