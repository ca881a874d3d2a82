"""The means and the bias of each month and year, over all places, and the years that are odd.

Each place's own mean for the calendar month is taken out before the places are averaged, and the
mean of those is put back. So a station that opens or closes makes no step.
"""

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._config.numbers import divide, divide_or_zero, sum_periods, weighted_sum
from ..._config.types import Array, Floats, Integers
from ..._inference.along_time import are_odd
from ..batch import PairedBatch
from ..common import scored_rows
from ..metric import Found, Metric, Totals, stacked
from ..plan import MONTH, YEAR, Plan
from ..variables import Variable

_RAW = "of the raw values; places that come and go do not change it"


def _has_steps(plan: Plan) -> Array:
    """Tell which months have any step. Only those are summed, which spares annual data most."""
    assert plan.calendar is not None
    return np.asarray(np.diff(plan.month_starts, append=plan.calendar.year.size) > 0)


def _calendar_months(plan: Plan) -> Integers:
    """Give the place in the year of each month with steps. Annual steps all have the same."""
    assert plan.calendar is not None
    months = np.asarray(plan.labels[MONTH])[_has_steps(plan)]
    return np.asarray(months % (12 if plan.calendar.shape[0] > 1 else 1))


def _over_places(sums: Floats, counts: Floats, weights: Floats, month: Integers) -> Totals:
    """Add up the (row, month) sums of some values, apart from each row's mean cycle."""
    in_month = 1.0 * (month[:, np.newaxis] == np.arange(12))
    cycle_sums, cycle_counts = sums @ in_month, counts @ in_month
    cycle = divide_or_zero(cycle_sums, cycle_counts)
    by_place = {
        "anomalies": sums - counts * cycle[:, month],
        "steps": counts,
        "places": 1.0 * (counts > 0),
        "cycle": cycle,
        "cycle_places": 1.0 * (cycle_counts > 0),
    }
    return Totals({name: weighted_sum(weights, values) for name, values in by_place.items()})


class _Means(NamedTuple):
    """The means of some values over all places."""

    by_month: Floats
    by_year: Floats
    level_by_year: Floats  # as `by_year`, but as if each year had all its months
    weight_by_year: Floats

    @classmethod
    def of(cls, totals: Totals, plan: Plan) -> "_Means":
        has_steps, by_month = _has_steps(plan), np.full(plan.month_starts.size, np.nan)
        starts = np.searchsorted(plan.month_starts[has_steps], plan.year_starts)
        yearly = partial(sum_periods, starts=starts)
        cycle = divide_or_zero(totals["cycle"], totals["cycle_places"])[_calendar_months(plan)]
        anomalies = divide_or_zero(totals["anomalies"], totals["steps"])
        # A month counts by its length, however many places have it.
        steps = divide_or_zero(totals["steps"], totals["places"])
        by_month[has_steps] = np.where(steps > 0, cycle + anomalies, np.nan)
        return cls(
            by_month,
            divide(yearly(steps * (cycle + anomalies)), yearly(steps)),
            divide(cycle @ steps, steps.sum()) + divide(yearly(steps * anomalies), yearly(steps)),
            yearly(totals["steps"]),
        )


def _odd_years(observed: _Means, errors: _Means, spread: float, is_amount: bool) -> Array:
    """Find the years whose bias is far from the others', and for an amount their ratio too."""
    weights = errors.weight_by_year
    # That least distance is the CRPS of a perfect model, if the values are normal.
    is_odd = are_odd(errors.level_by_year, weights, spread / np.sqrt(np.pi))
    if is_amount:
        ratios = 1 + divide(errors.by_year, observed.by_year)
        is_odd |= are_odd(np.log(np.where(ratios > 0, ratios, np.nan)), weights, np.log(2))
    return is_odd


class Timeline(Metric):
    """When a model is wrong."""

    variables = {
        "observed_mean_by_year": Variable((YEAR,), "mean of the observations", "levels", (), _RAW),
        "model_mean_by_year": Variable(("model", YEAR), "mean of the model", "levels", (), _RAW),
        "bias_by_year": Variable(("model", YEAR), "bias", "values", comment=_RAW),
        "bias_by_month": Variable(("model", MONTH), "bias", "values", comment=_RAW),
        "is_odd_year": Variable(
            ("model", YEAR), "the bias is far from that of the other years", None, dtype=bool
        ),
    }

    def accumulate(self, batch: PairedBatch, kept: Mapping[str, Floats]) -> Totals:
        starts = batch.plan.month_starts[_has_steps(batch.plan)]
        month = _calendar_months(batch.plan)
        weights = batch.weights[:, 0] * scored_rows(batch)
        (complete, _), *pairs = batch.raw_series
        shared = complete.by_periods(starts)
        totals: dict[object, Any] = {
            "observed": _over_places(*shared, weights, month),
            "below_zero": weights @ (complete.extremes[:, 0] < 0),
        }
        for index, (observed, model) in enumerate(pairs):
            ours, counts = shared if observed is complete else observed.by_periods(starts)
            totals[index] = _over_places(model.by_periods(starts)[0] - ours, counts, weights, month)
        return Totals(totals)

    def finalize(self, totals: Totals, found: Found, plan: Plan) -> Found:
        observed, spread = _Means.of(totals["observed"], plan), float(found["observed_spread"])
        is_amount = plan.is_amount or not totals["below_zero"]  # as a river's flow is

        def of_model(index: int) -> Found:
            errors = _Means.of(totals[index], plan)
            is_odd = _odd_years(observed, errors, spread, is_amount)
            return {
                "model_mean_by_year": observed.by_year + errors.by_year,
                "bias_by_year": errors.by_year,
                "bias_by_month": errors.by_month,
                "is_odd_year": is_odd & ~found["is_empty"][index],
            }

        models = stacked(list(map(of_model, range(plan.models))))
        return {"observed_mean_by_year": observed.by_year, **models}
