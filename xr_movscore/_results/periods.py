"""The stretches of time over which a model's error holds steady, from a result of `rank`."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from .. import _kernels as kernels
from .._config.messages import advise
from .._config.settings import Segmentation, SegmentRules
from .._config.types import Floats, Integers
from .._evaluate.plan import MONTH
from .._inference.along_time import is_drift, less_means, period_starts
from .view import View

_ROUNDING = 1e-4  # of the observed spread


class Period(NamedTuple):
    """A stretch of one model's steady error."""

    start: Any  # the first day of its first month
    end: Any  # and of its last month
    bias: float


def require_years(result: View, reader: str) -> None:
    """Refuse a result that has no errors along time."""
    if "bias_by_month" not in result:
        raise ValueError(
            f"{reader} needs each model's bias along time, which only rank gives, and only from "
            f"version 0.6 on. Run {advise('rank()', 'movscore rank')} again, for all models."
        )


def _search(values: Floats, penalty: float, shortest: int) -> Integers:
    rules = SegmentRules(np.arange(values.size), Segmentation(penalty, shortest, None))
    return kernels.segment_rows(values[np.newaxis], rules, search=True).ravel()


def _calendar_months(monthly: xr.DataArray, model: View) -> Integers:
    return np.asarray(monthly[MONTH].dt.month * (model.attrs["movscore_step"] != "year"))


def periods_of(model: View) -> list[Period]:
    """Split one model's record. Only a run that follows the weather can have several periods."""
    monthly = model["bias_by_month"].dropna(MONTH)
    if not monthly.size:
        return [Period(model[MONTH].values[0], model[MONTH].values[-1], np.nan)]
    errors, dates, starts = monthly.values, monthly[MONTH].values, np.zeros(1, int)
    month = _calendar_months(monthly, model)
    if model["follows_weather"]:
        negligible = _ROUNDING * float(model["observed_spread"])
        starts = period_starts(errors, month, _search, negligible)
    # A period that begins and ends in summer must not have more of the summer's bias.
    anomalies = less_means(errors, month)
    return [
        Period(dates[first], dates[stop - 1], errors.mean() + anomalies[first:stop].mean())
        for first, stop in zip(starts, [*starts[1:], errors.size], strict=True)
    ]


def drifts(model: View, periods: Sequence[Period]) -> bool:
    """Tell whether a model's periods are only the steps of a steady drift."""
    monthly = model["bias_by_month"].dropna(MONTH)
    period = np.searchsorted([each.start for each in periods], monthly[MONTH].values, "right")
    time = np.flatnonzero(model["bias_by_month"].notnull())
    return is_drift(less_means(monthly.values, _calendar_months(monthly, model)), time, period)
