"""Scores from a sample that is built anew for each distinct window.

This suits windows that many steps share (DV, ST). It is also the only way where a sample depends on
the step that is scored: with detrending, and with thresholds that vary in time.
"""

from ..._definitions.types import Floats
from ..machine.compiling import inlined, kernel
from ..machine.simd import LANES, load, maximum, store
from ..machine.sums import deviation_sums, distance_sum, distance_sums, pair_sum
from ..series.samples import Estimator, Samples
from .detrend import least_squares_slope, trend_at
from .formulas import crps_from_sums, squared_error_from_sums
from .sorted_sample import score_sorted_sample
from .thresholds import apply_thresholds
from .window_state import Adjustments, Run, WindowScratch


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
