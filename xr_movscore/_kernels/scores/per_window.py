"""Scores from a sample that is built anew for each distinct window.

This suits windows that many steps share (DV, ST). It is also the only way where a sample depends on
the step that is scored: with detrending, and with thresholds that vary in time.
"""

from typing import NamedTuple

import numpy as np

from ..._config.buffers import empty
from ..._config.types import Floats
from ..machine.compiling import inlined, kernel, subroutine
from ..machine.simd import LANES, add_up, fill, load, maximum, store
from ..machine.sums import (
    Sorter,
    allocate_sorter,
    centred_block,
    count_below,
    deviation_sums,
    distance_sum,
    distance_sums,
    pair_sum,
    sort,
)
from .formulas import Estimator, Samples, crps_from_sums, squared_error_from_sums
from .thresholds import apply_thresholds

# ---- What the kernels that score one window at a time hand to each other.


class Adjustments(NamedTuple):
    """What differs from step to step. An array is empty where its option is off."""

    value_times: Floats
    step_times: Floats
    above: Floats
    below: Floats


class WindowScratch(NamedTuple):
    """Room for one window."""

    residuals: Floats
    thresholded: Floats
    from_left: Floats
    from_right: Floats
    sorter: Sorter


class Run(NamedTuple):
    """The steps that share a window, and the line that was taken out of its sample."""

    first: int
    last: int
    size: int
    slope: float
    origin: float


def allocate_window_scratch(size: int) -> WindowScratch:
    """Room for windows of up to `size` values."""
    residuals, thresholded, from_left, from_right = (empty(size + LANES) for _ in range(4))
    return WindowScratch(residuals, thresholded, from_left, from_right, allocate_sorter(size))


# ---- Taking the linear trend out of a window.
#
# `detrend=True` slides every model value along the window's slope to the step that is scored. That
# equals taking the slope out of the values once, and out of each step's observation and thresholds.
# So the steps of a window still share one sample.

_FEWEST_TO_DETREND = 4


@inlined
def least_squares_slope(values: Floats, times: Floats, low: int, high: int) -> float:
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
def trend_at(adjust: Adjustments, run: Run, step: int) -> float:
    return float(run.slope * (adjust.step_times[step] - run.origin)) if run.slope else 0.0


# ---- Scores from a sorted sample, which is the fastest way for a large window.
#
# The CRPS is the integral of (F - H)^2, with F the sample's distribution function and H a step at
# the observation (equation 2 of the paper). Running integrals from both ends give it for any
# observation.


@inlined
def _squared_share(count: int, size: int, fair: bool) -> float:
    """The square of count / size, or its unbiased estimate."""
    return count * (count - fair) / (size * (size - fair))


@inlined
def _integrals(scratch: WindowScratch, size: int, point: float, fair: bool) -> tuple[float, float]:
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
def score_sorted_sample(
    sample: Floats,
    observed: Floats,
    adjust: Adjustments,
    run: Run,
    estimator: Estimator,
    scratch: WindowScratch,
    scores: Floats,
) -> None:
    """Score the steps of a run, which share `sample`."""
    size, thresholded, ordered = run.size, adjust.above.size > 0, scratch.sorter.ordered
    fair = estimator.fair
    sort(sample[:size], scratch.sorter)
    if thresholded and estimator.is_crps:
        # An outlier that every step clips would otherwise drown the integrals in rounding.
        lowest, highest = np.inf, -np.inf
        for step in range(run.first, run.last):
            lowest = min(lowest, adjust.above[step] - trend_at(adjust, run, step))
            highest = max(highest, adjust.below[step] - trend_at(adjust, run, step))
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
        shift = trend_at(adjust, run, step)
        above, below = (
            (adjust.above[step], adjust.below[step]) if thresholded else (-np.inf, np.inf)
        )
        if estimator.of_events:
            not_above = count_below(ordered, size, np.nextafter(above - shift, np.inf))
            events = float(max(count_below(ordered, size, below - shift) - not_above, 0))
            scores[step] = squared_error_from_sums(events, events, size, observed[step], fair)
            continue
        left, right = _integrals(scratch, size, observed[step] - shift, fair)
        if thresholded:
            left -= _integrals(scratch, size, above - shift, fair)[0]
            right -= _integrals(scratch, size, below - shift, fair)[1]
        scores[step] = max(left + right, 0.0)


# ---- Scores from a sample that is built anew for each distinct window.


@inlined
def _crps_in_lanes(
    sample: Floats,
    observed: Floats,
    adjust: Adjustments,
    run: Run,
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
                spare[lane] = observed[first + lane] - trend_at(adjust, run, first + lane)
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
    run: Run,
    estimator: Estimator,
    scratch: WindowScratch,
    scores: Floats,
) -> None:
    size, thresholded = run.size, adjust.above.size > 0
    values = scratch.thresholded if thresholded else sample
    total = squares = 0.0
    fair = estimator.fair
    for step in range(run.first, run.last):
        shift = trend_at(adjust, run, step)
        point = observed[step] if estimator.of_events else observed[step] - shift
        if thresholded:
            above, below = adjust.above[step] - shift, adjust.below[step] - shift
            for block in range(0, size, LANES):
                store(
                    values,
                    block,
                    apply_thresholds(load(sample, block, LANES), above, below, estimator.of_events),
                )
        if estimator.is_crps:
            distances, pairs = distance_sum(values, size, point), pair_sum(values, size)
            scores[step] = crps_from_sums(distances, pairs, size, fair)
            continue
        if thresholded or step == run.first:
            total, squares = deviation_sums(values, size, values[0])
        scores[step] = squared_error_from_sums(total, squares, size, point - values[0], fair)


@inlined
def _ordering_pays(size: int, steps: int, estimator: Estimator, thresholded: bool) -> bool:
    """Compare the two ways' costs, in rough processor cycles."""
    summary = size * size // 8 if estimator.is_crps else size
    directly = (steps if thresholded else 1) * summary + steps * size // 4
    return (
        (estimator.is_crps or estimator.of_events)
        and size > 1
        and directly > 4000 + 120 * (size + steps)
    )


@kernel
def per_window_scores(
    samples: Samples,
    adjust: Adjustments,
    estimator: Estimator,
    scratch: WindowScratch,
    scores: Floats,
) -> None:
    """Score every step. Any thresholds have been applied to the observations already."""
    first = 0
    while first < scores.size:
        low, high, last = samples.low[first], samples.high[first], first + 1
        while last < scores.size and samples.low[last] == low and samples.high[last] == high:
            last += 1
        sample, size, slope, origin = samples.values[low:], high - low, 0.0, 0.0
        if adjust.value_times.size:
            slope = least_squares_slope(samples.values, adjust.value_times, low, high)
            times, origin = adjust.value_times[low:], adjust.value_times[(low + high) // 2]
            for block in range(0, size, LANES):
                line = (load(times, block, LANES) - origin) * slope
                store(scratch.residuals, block, load(sample, block, LANES) - line)
            sample = scratch.residuals
        run = Run(first, last, size, slope, origin)
        thresholded = adjust.above.size > 0
        if _ordering_pays(size, last - first, estimator, thresholded):
            score_sorted_sample(sample, samples.observed, adjust, run, estimator, scratch, scores)
        elif estimator.is_crps and size and last - first > 2 and not thresholded:
            _crps_in_lanes(
                sample, samples.observed, adjust, run, estimator.fair, scratch.thresholded, scores
            )
        else:
            _score_step_by_step(sample, samples.observed, adjust, run, estimator, scratch, scores)
        first = last
