"""Scores from a sorted sample, which is the fastest way for a large window.

The CRPS is the integral of (F - H)^2, with F the sample's distribution function and H a step at the
observation (equation 2 of the paper). Running integrals from both ends give it for any observation.
"""

import numpy as np

from ..._definitions.types import Floats
from ..machine.compiling import inlined, subroutine
from ..machine.sorting import count_below, sort
from ..series.samples import Estimator
from .detrend import trend_at
from .formulas import squared_error_from_sums
from .window_state import Adjustments, Run, WindowScratch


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
