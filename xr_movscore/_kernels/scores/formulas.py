"""The sample CRPS and the sample squared error: equations 4 and 3 of the paper.

With the observation y and the model's n values x_i in its window,

    CRPS = (1 / n) sum_i |x_i - y| - (1 / 2 n^2) sum_ij |x_i - x_j|
    SE = ((1 / n) sum_i x_i - y)^2

The Brier score is the SE of values that are 1 for an event and 0 otherwise. A fair score takes out
what a small sample adds in expectation: the CRPS divides its second sum by 2 n (n - 1), and the SE
subtracts the variance of the sample's mean. The kernels differ only in how they get the sums.
"""

import numpy as np

from ..machine.compiling import inlined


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
