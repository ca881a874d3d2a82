"""Whether changepoint windows are too long to see the observations' seasonal cycle.

A window of a year or more pools summer with winter, so it cannot tell right seasons from wrong
ones. This happens on monthly data, where a season is shorter than the shortest segment.
"""

import numpy as np

from ..._definitions.numbers import divide, sum_known
from ..._definitions.settings import Months
from ..._definitions.types import Floats
from ..._kernels.series.batch import Batch

_STRONG_CYCLE = 0.2  # the share of the variance of monthly means that the calendar month explains


def _cycle_shares(batch: Batch, months: Months) -> Floats:
    """By an analysis of variance, corrected for what twelve means would explain by chance."""
    sums, counts = sum_known(batch.by_time, months.first_step)
    means = np.ma.masked_invalid(divide(sums, counts)).reshape(batch.shape[0], -1, 12)
    anomalies = means - means.mean(axis=1, keepdims=True)
    freedom = means.count(axis=(1, 2)) - (means.count(axis=1) > 0).sum(axis=1)
    within = divide((anomalies**2).sum(axis=(1, 2)).filled(0), freedom)
    return 1 - divide(within, means.var(axis=(1, 2), ddof=1).filled(0))


def hides_seasonal_cycle(batch: Batch, months: Months) -> Floats:
    """For each row 1 if most steps are in year-long segments despite a cycle; NaN if empty."""
    first_segment, sizes = batch.steps.row_segment, np.diff(batch.row_start)
    lengths = np.diff(batch.steps.segment_start[: first_segment[-1] + 1])
    in_long = np.append(0, np.cumsum(lengths * (lengths >= months.steps_a_year)))
    hidden = (2 * np.diff(in_long[first_segment]) > sizes) & (months.steps_a_year > 1)
    if hidden.any():
        hidden &= _cycle_shares(batch, months) > _STRONG_CYCLE
    return np.where(sizes > 0, hidden, np.nan)
