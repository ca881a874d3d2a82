"""Yearly means of series, and smooth curves through them."""

import numpy as np

from ..._definitions.numbers import divide, sum_known
from ..._definitions.settings import Months
from ..._definitions.types import Floats


def yearly_anomalies(series: Floats, months: Months) -> Floats:
    """The (row, year) means of the monthly anomalies; NaN for a year that is mostly missing."""
    sums, counts = (
        each.reshape(len(series), -1, 12) for each in sum_known(series, months.first_step)
    )
    cycle = sums.sum(axis=1, keepdims=True) / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    steps = counts.sum(axis=2)
    steps *= 2 * steps >= steps.max(axis=1, keepdims=True)
    return divide((sums - counts * cycle).sum(axis=2), steps)


def quadratic_through(values: Floats) -> Floats:
    """Each row's least-squares quadratic in all years, or a lower curve through few values."""
    known = ~np.isnan(values)
    left, count = np.where(known, values, 0.0), known.sum(axis=1, keepdims=True)
    curve, earlier = np.zeros(values.shape), list[tuple[Floats, Floats]]()
    for degree in range(3):
        # Powers of the year, each made orthogonal to the lower ones over the row's own years.
        term = np.broadcast_to(np.linspace(-1, 1, values.shape[1]) ** degree, values.shape)
        for lower, projection in earlier:
            term = term - lower * (term * projection).sum(axis=1, keepdims=True)
        size = (known * term**2).sum(axis=1, keepdims=True)
        projection = known * term / np.where(count > degree, size, np.inf)
        curve += term * (left * projection).sum(axis=1, keepdims=True)
        earlier.append((term, projection))
    return curve
