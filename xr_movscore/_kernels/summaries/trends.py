"""The error of a linear trend in annual means, unbiased by gaps.

Slopes are linear, so the error is the slope of the differences between model and observations. Each
year's mean is built from the same months with the same weights, so that a year which lacks its
winter does not pass for a warm one.
"""

from collections.abc import Sequence

import numpy as np

from ..._definitions.settings import Alignment, Layout, Months
from ..._definitions.types import Array, Floats, Integers
from ..arrays import read_batch
from ..machine.scratch import empty
from ..machine.sums import divide
from ..machine.threads import fill_rows
from ..series.batch import Batch
from ..series.packed_model import PackedModel
from ..series.rows import Source, take_members
from .totals import sum_shared

_COMPLETE = 0.8  # the share of its steps that a month needs


def _monthly_sums(batch: Batch, models: Sequence[PackedModel], months: Months) -> Floats:
    """The differences' sums by (model, row, year, month), with their counts as a last model."""
    table = empty((len(models) + 1, batch.size))
    for differences, model in zip(table, models, strict=False):
        np.subtract(model.step_means()[: batch.size], batch.observed[: batch.size], out=differences)
    sums = empty((len(table), batch.shape[0] * months.first_step.size))
    sum_shared(table, batch.edges(months.first_step), sums)
    return sums.reshape(len(table), batch.shape[0], -1, 12)


def trend_errors(batch: Batch, models: Sequence[PackedModel], months: Months) -> Floats:
    """The absolute error per decade as (row, model), from the steps that all models have."""
    sums = _monthly_sums(batch, models, months)
    counts, full = sums[-1], months.full_size.reshape(-1, 12)
    complete = counts >= np.minimum(_COMPLETE * full, np.floor(full))
    years_with_data = complete.any(axis=2).sum(axis=1)[:, None, None]
    usual = 2 * complete.sum(axis=1, keepdims=True) >= years_with_data
    counted = (complete | ~usual).all(axis=2) & usual.any(axis=2)

    shares = divide(usual * full, (usual * full).sum(axis=2, keepdims=True))
    annual = (sums[:-1] * (shares / np.maximum(counts, 1))).sum(axis=3)
    years = np.arange(counted.shape[1])
    centred = counted * (years - divide(counted @ years, counted.sum(axis=1))[:, None])
    slopes = divide((annual * centred).sum(axis=2), (centred**2).sum(axis=1))
    return 10 * np.abs(slopes.T)


def trend_error_of_arrays(
    observed: Array,
    model: Source,
    *,
    layout: Layout,
    alignment: Alignment,
    months: Months,
    threads: int = 1,
) -> Array:
    """Each series' absolute trend error per decade. Axes are as in `arrays`, with one step."""
    shape = np.broadcast_shapes(observed.shape[:-2], model.shape[:-2])

    def work(rows: Integers, out: Array) -> None:
        batch = read_batch(observed, None, shape, rows, layout)
        packed = PackedModel(batch, take_members(model, shape, rows), alignment)
        out[:, 0] = trend_errors(batch, [packed], months)

    row_size = max(observed.shape[-1] * model.shape[-2], months.first_step.size)
    return fill_rows(np.empty((*shape, 1, 1)), shape, work, row_size, threads)
