"""The error of a linear trend in annual means, unbiased by gaps.

Slopes are linear, so the error is the slope of the differences between model and observations. Each
year's mean is built from the same months with the same weights, so that a year which lacks its
winter does not pass for a warm one.
"""

from collections.abc import Sequence

import numpy as np

from .._definitions.buffers import empty
from .._definitions.cells import Source
from .._definitions.numbers import divide, member_means, missing_as_nan, sum_shared
from .._definitions.settings import Alignment, Months
from .._definitions.types import Array, Floats, Integers
from .machine.threads import fill_rows
from .series.packed_model import aligned_values
from .series.rows import take_members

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


def trend_error_of_arrays(
    observed: Array, model: Source, *, alignment: Alignment, months: Months, threads: int = 1
) -> Array:
    """Each series' absolute trend error per decade. Axes are as in `arrays`, with one step."""
    shape = np.broadcast_shapes(observed.shape[:-2], model.shape[:-2])

    def work(rows: Integers, out: Array) -> None:
        series = missing_as_nan(take_members(observed, shape, rows)[:, 0])
        values = aligned_values(take_members(model, shape, rows), alignment)
        out[:, 0] = trend_errors([(series, values)], months)[0]

    row_size = max(observed.shape[-1] * model.shape[-2], months.first_step.size)
    return fill_rows(np.empty((*shape, 1, 1)), shape, work, row_size, threads)
