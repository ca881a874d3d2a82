"""Yearly means of series, smooth curves through them, and the error of a trend."""

from collections.abc import Sequence

import numpy as np

from ..._config.buffers import empty
from ..._config.numbers import divide, member_means, sum_known, sum_shared
from ..._config.settings import Months
from ..._config.types import Array, Floats

# ---- Yearly means of series, and smooth curves through them.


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


# ---- The error of a linear trend in annual means, unbiased by gaps.
#
# Slopes are linear, so the error is the slope of the differences between model and observations.
# Each year's mean is built from the same months with the same weights, so that a year which lacks
# its winter does not pass for a warm one.

_COMPLETE = 0.8  # the share of its steps that a month needs


def trend_errors(pairs: Sequence[tuple[Floats, Floats]], months: Months) -> tuple[Floats, Array]:
    """The absolute error per decade as (row, model), and the steps that all models have.

    It is from those steps. Each pair is (row, time) observations and a (row, member, time) model.
    """
    differences = empty((len(pairs), *pairs[0][0].shape))
    for own, (observed, model) in zip(differences, pairs, strict=True):
        np.subtract(member_means(model), observed, out=own)
    sums, counts, common = sum_shared(differences, months.first_step)
    sums, counts = (each.reshape(*each.shape[:-1], -1, 12) for each in (sums, counts))
    full = months.full_size.reshape(-1, 12)
    complete = counts >= np.minimum(_COMPLETE * full, np.floor(full))
    years_with_data = complete.any(axis=2).sum(axis=1)[:, None, None]
    usual = 2 * complete.sum(axis=1, keepdims=True) >= years_with_data
    counted = (complete | ~usual).all(axis=2) & usual.any(axis=2)

    shares = divide(usual * full, (usual * full).sum(axis=2, keepdims=True))
    annual = (sums * (shares / np.maximum(counts, 1))).sum(axis=3)
    years = np.arange(counted.shape[1])
    centred = counted * (years - divide(counted @ years, counted.sum(axis=1))[:, None])
    slopes = divide((annual * centred).sum(axis=2), (centred**2).sum(axis=1))
    return 10 * np.abs(slopes.T), common
