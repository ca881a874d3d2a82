"""The error of a linear trend in annual means, unbiased by gaps.

Slopes are linear, so the error is the slope of the differences between model and observations. Each
year's mean is built from the same months with the same weights, so that a year which lacks its
winter does not pass for a warm one.
"""

from collections.abc import Sequence

import numpy as np

from .._definitions.cells import Source
from .._definitions.numbers import divide, missing_as_nan, sum_shared
from .._definitions.scratch import empty
from .._definitions.settings import Alignment, Months
from .._definitions.types import Array, Floats, Integers
from .machine.threads import fill_rows
from .series.packed_model import aligned_values
from .series.rows import take_members

_COMPLETE = 0.8  # the share of its steps that a month needs


def _monthly_sums(
    observed: Floats, models: Sequence[Floats], months: Months
) -> tuple[Floats, Floats]:
    """The differences' sums by (model, row, year, month), and their counts."""
    differences = empty((len(models), *observed.shape))
    for own, model in zip(differences, models, strict=True):
        means = model[:, 0]
        if model.shape[1] > 1:
            means = divide(np.nansum(model, axis=1), (model == model).sum(axis=1))
        np.subtract(means, observed, out=own)
    sums, counts, _ = sum_shared(differences, months.first_step)
    return sums.reshape(*sums.shape[:2], -1, 12), counts.reshape(len(counts), -1, 12)


def trend_errors(observed: Floats, models: Sequence[Floats], months: Months) -> Floats:
    """The absolute error per decade as (row, model), from the steps that all models have."""
    (sums, counts), full = _monthly_sums(observed, models, months), months.full_size.reshape(-1, 12)
    complete = counts >= np.minimum(_COMPLETE * full, np.floor(full))
    years_with_data = complete.any(axis=2).sum(axis=1)[:, None, None]
    usual = 2 * complete.sum(axis=1, keepdims=True) >= years_with_data
    counted = (complete | ~usual).all(axis=2) & usual.any(axis=2)

    shares = divide(usual * full, (usual * full).sum(axis=2, keepdims=True))
    annual = (sums * (shares / np.maximum(counts, 1))).sum(axis=3)
    years = np.arange(counted.shape[1])
    centred = counted * (years - divide(counted @ years, counted.sum(axis=1))[:, None])
    slopes = divide((annual * centred).sum(axis=2), (centred**2).sum(axis=1))
    return 10 * np.abs(slopes.T)


def trend_error_of_arrays(
    observed: Array, model: Source, *, alignment: Alignment, months: Months, threads: int = 1
) -> Array:
    """Each series' absolute trend error per decade. Axes are as in `arrays`, with one step."""
    shape = np.broadcast_shapes(observed.shape[:-2], model.shape[:-2])

    def work(rows: Integers, out: Array) -> None:
        series = missing_as_nan(take_members(observed, shape, rows)[:, 0])
        values = aligned_values(take_members(model, shape, rows), alignment)
        out[:, 0] = trend_errors(series, [values], months)

    row_size = max(observed.shape[-1] * model.shape[-2], months.first_step.size)
    return fill_rows(np.empty((*shape, 1, 1)), shape, work, row_size, threads)
