"""The sample CRPS and the sample squared error: equations 4 and 3 of the paper.

With the observation y and the model's n values x_i in its window,

    CRPS = (1 / n) sum_i |x_i - y| - (1 / 2 n^2) sum_ij |x_i - x_j|
    SE = ((1 / n) sum_i x_i - y)^2

The Brier score is the SE of values that are 1 for an event and 0 otherwise. A fair score takes out
what a small sample adds in expectation: the CRPS divides its second sum by 2 n (n - 1), and the SE
subtracts the variance of the sample's mean. The kernels differ only in how they get the sums.
"""

from typing import NamedTuple

import numpy as np

from ..._config.settings import Kernel, Score, ThresholdUse
from ..._config.types import Floats, Integers
from ..machine.compiling import inlined, kernel


@inlined
def crps_from_sums(distances: float, pairs: float, size: int, fair: bool) -> float:
    """The CRPS from the sum of |x - y| and the sum of |x - x'| over unordered pairs."""
    if size == 0:
        return np.nan
    partners = max(size - fair, 1)
    # Neither estimator can be negative, so only rounding is clipped here.
    return max((distances * partners - pairs) / (size * partners), 0.0)


@inlined
def squared_error_from_sums(
    total: float, squares: float, size: int, observed: float, fair: bool
) -> float:
    """The SE of the mean from the sum and sum of squares, all measured from the same origin."""
    if size == 0:
        return np.nan
    mean = total / size
    error = (mean - observed) ** 2
    if fair and size > 1:
        error -= (squares - total * mean) / (size * (size - 1))
    return error


# ---- The observations and their samples, in the form that every scoring kernel reads.


class Samples(NamedTuple):
    """Step i scores ``observed[i]`` against ``values[low[i] : high[i]]``."""

    observed: Floats
    values: Floats
    low: Integers
    high: Integers


class Estimator(NamedTuple):
    """What to compute from each sample."""

    is_crps: bool  # else the squared error of the mean
    of_events: bool  # thresholds turn values into 0 and 1, rather than clip them
    fair: bool


# ---- The squared error of moving means, in O(1) per step. The Brier score is that of 0/1 events.


@kernel
def sliding_squared_error(samples: Samples, fair: bool, suffix: Floats, scores: Floats) -> None:
    """Score every step without ever subtracting a value that leaves, so outliers leave no trace.

    The window is split at a pivot. Before it are stored suffix sums, and after it sums that only
    grow. When the window's start reaches the pivot, the window's end becomes the next pivot.
    """
    values = samples.values
    pivot = high = base = 0
    origin = total = squares = 0.0
    for step in range(scores.size):
        low = samples.low[step]
        if low >= pivot:
            base, pivot, high = low, samples.high[step], samples.high[step]
            # This value is in every window until the next pivot, so it centres them all.
            origin = values[max(pivot - 1, 0)]
            total = squares = suffix[0, 0] = suffix[0, 1] = 0.0
            for index in range(pivot - 1, low - 1, -1):
                total += values[index] - origin
                squares += (values[index] - origin) ** 2
                suffix[index - base, 0], suffix[index - base, 1] = total, squares
            total = squares = 0.0
        while high < samples.high[step]:
            total += values[high] - origin
            squares += (values[high] - origin) ** 2
            high += 1
        scores[step] = squared_error_from_sums(
            suffix[low - base, 0] + total,
            suffix[low - base, 1] + squares,
            high - low,
            samples.observed[step] - origin,
            fair,
        )


# Whether each kernel sums distances, as the CRPS does, or the errors of the mean.
_SUMS_DISTANCES = {Kernel.CRPS: True, Kernel.SQUARED_ERROR: False}


def estimator_for(score: Score, fair: bool = False) -> Estimator:
    """How the kernels compute a score. One that they have no code for is an error."""
    if score.kernel not in _SUMS_DISTANCES:
        raise NotImplementedError(f"There is no kernel for the score {score.name!r}.")
    return Estimator(_SUMS_DISTANCES[score.kernel], score.thresholds is ThresholdUse.EVENT, fair)
