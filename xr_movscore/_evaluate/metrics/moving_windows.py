"""The divergence of `rank` in the paper's windows, for runs that follow the observed weather.

It is a model's moving score, minus that of the observations against themselves in the same windows.
Each score belongs to one year, so a plain jackknife over the years gives the intervals.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..._config.buffers import borrowing
from ..._config.numbers import divide, divide_or_zero, sum_periods, sum_shared, weighted_sum
from ..._config.settings import SEASONS
from ..._config.types import Array, Floats
from ..._inference.discoveries import lead_p_values, run_index
from ..._inference.jackknife import Years
from ..._inference.uncertainty import effective_years
from ..batch import PairedBatch, once_per_batch
from ..common import bounds_of, model_scorers, scorer_for, step_scores
from ..estimator import Estimator
from ..metric import Found, Metric, Totals, stacked_by
from ..plan import MONTH, YEAR, Plan
from ..variables import WINDOW_DIVERGENCE, Column, Map, Variable, for_each, with_interval
from .divergence import DIVERGENCE_COLUMN, DIVERGENCE_MAP
from .ranking import BEST_IS_CLEAR, uncertainty_of

_DIVERGENCE = Variable(
    ("model",),
    "{score} divergence",
    comment="the moving score, minus that of the observations against themselves",
    column=DIVERGENCE_COLUMN,
)
_SCORE = Variable(("model",), "mean {score}", column=Column("score", form="#.4g"))
_WITH_ERRORS = {
    **with_interval("divergence", _DIVERGENCE),
    "error_by_year": Variable(("model", YEAR), "each year's part in the error of the divergence"),
    "share_by_year": Variable((YEAR,), "each year's share of the weight", "1"),
}


class MonthlySums(NamedTuple):
    """Sums over the steps at which every model has a score, along (..., row, month)."""

    divergences: Floats  # for each model
    own_scores: Floats  # of the observations against themselves
    counts: Floats
    is_scored: Array  # (row, time)


@once_per_batch
def monthly_sums(batch: PairedBatch) -> MonthlySums:
    """Score every model, and the observations once."""
    (window,), plan = batch.plan.windows, batch.plan
    scorers = [*model_scorers(batch), scorer_for(batch, batch.whole.own_model, plan.windows)]
    bounds_of(batch, window)  # which the batch keeps, and so cannot be in a borrowed array
    with borrowing():
        sums, counts, is_scored = sum_shared(step_scores(batch, window, scorers), plan.month_starts)
    return MonthlySums(sums[:-1] - sums[-1], sums[-1], counts, is_scored)


def _by_year(monthly: Floats, plan: Plan) -> Floats:
    return sum_periods(monthly, np.searchsorted(plan.month_starts, plan.year_starts))


@once_per_batch
def _yearly_sums(batch: PairedBatch) -> Years:
    """Give the (model, row, year) sums of the divergences, and their (row, year) counts."""
    sums = monthly_sums(batch)
    return Years(_by_year(sums.divergences, batch.plan), _by_year(sums.counts, batch.plan))


def _with_intervals(sums: Floats, weights: Floats, found: Found, plan: Plan) -> Found:
    """Give the divergences with their intervals and errors, from (model, year) weighted sums."""
    years = Years(sums, weights)
    own = {
        "divergence": years.means,
        "error_by_year": years.errors(),
        "share_by_year": divide_or_zero(weights, weights.sum()),
    }
    lower, upper = uncertainty_of(found | own, WINDOW_DIVERGENCE, plan.config.bootstrap).interval()
    return own | {"divergence_lower": lower, "divergence_upper": upper}


def _domain_sums(batch: PairedBatch) -> tuple[Floats, Floats]:
    (sums, counts), weights = _yearly_sums(batch), batch.weights[:, 0]
    return weighted_sum(weights, sums.swapaxes(0, 1)), weighted_sum(weights, counts)


def _change_variances(batch: PairedBatch) -> Floats:
    sums, counts = _yearly_sums(batch)
    variances = (Years(sums - sums[batch.plan.baseline], counts).errors() ** 2).sum(axis=-1).T
    return np.stack([variances, np.zeros(variances.shape)], axis=-1)


IN_WINDOWS = Estimator(
    "windows", WINDOW_DIVERGENCE, _WITH_ERRORS, _domain_sums, _with_intervals, _change_variances
)


class MovingWindows(Metric):
    """Each model's mean score and divergence, and the places where one model clearly leads."""

    needs = (IN_WINDOWS.need,)
    variables = {
        **_WITH_ERRORS,
        "moving_score": _SCORE,
        "years": Variable((), "effective number of years with scores", None, counts=True),
        "share_scored": Variable((), "share of the observations that is scored", "1"),
        "divergence_by_cell": _DIVERGENCE.by_cell(DIVERGENCE_MAP),
        "moving_score_by_cell": _SCORE.by_cell(Map("Mean over time{scope}")),
        "best_is_clear": BEST_IS_CLEAR,
        "divergence_by_year": _DIVERGENCE._replace(dims=("model", YEAR), column=None),
        "divergence_by_month": _DIVERGENCE._replace(dims=("model", MONTH), column=None),
        **for_each("season", {**_WITH_ERRORS, "moving_score": _SCORE}),
        **for_each("region", {**_WITH_ERRORS, "moving_score": _SCORE}),
    }

    def kept_for_each_place(self, plan: Plan) -> dict[str, dict[str, int]]:
        return {
            "divergence": plan.sizes("model"),
            "own_score": {},
            "years": {},
            "lead_p_value": {"run": len(plan.runs)},
        }

    def accumulate(self, batch: PairedBatch, kept: Mapping[str, Floats]) -> Totals:
        plan, monthly, years = batch.plan, monthly_sums(batch), _yearly_sums(batch)
        kept["divergence"][:] = years.means.T
        kept["own_score"][:] = Years(monthly.own_scores, monthly.counts).means
        kept["years"][:] = count = effective_years(years.weights)
        if (ranked := np.flatnonzero(plan.ranked & ~batch.is_empty)).size > 1:
            tested = lead_p_values(years.means, years.errors(), count, ranked, plan.runs)
            kept["lead_p_value"][:] = tested
        # Along (row, part, month): the models' divergences, the own scores, and the counts.
        parts = np.stack([*monthly.divergences, monthly.own_scores, monthly.counts], axis=1)
        return Totals(
            {
                "of_months": weighted_sum(batch.weights[:, 0], parts),
                "of_regions": weighted_sum(batch.weights[:, 1:], _by_year(parts, plan)),
            }
        )

    def finalize(self, totals: Totals, found: Found, plan: Plan) -> Found:
        def from_years(parts: Floats) -> Found:
            own = _with_intervals(parts[:-2], parts[-1], found, plan)
            return own | {"moving_score": own["divergence"] + Years(*parts[-2:]).means}

        assert plan.seasons is not None
        monthly, yearly = totals["of_months"], _by_year(totals["of_months"], plan)
        season = plan.seasons.season.take(plan.month_starts, mode="clip")
        seasons = [_by_year(monthly * (season == index), plan) for index in range(len(SEASONS))]
        return {
            **from_years(yearly),
            **stacked_by("season", list(map(from_years, seasons))),
            **stacked_by("region", list(map(from_years, totals["of_regions"]))),
            "divergence_by_year": divide(yearly[:-2], yearly[-1]),
            "divergence_by_month": divide(monthly[:-2], monthly[-1]),
            "years": effective_years(yearly[-1]),
            "share_scored": divide(yearly[-1].sum(), found["observed_weight"]),
        }

    def finalize_maps(self, kept: Mapping[str, Floats], found: Found, plan: Plan) -> Found:
        return {
            "divergence_by_cell": kept["divergence"],
            "moving_score_by_cell": kept["divergence"] + kept["own_score"][..., np.newaxis],
            "best_is_clear": kept["lead_p_value"][..., run_index(plan.runs, found["advised_gap"])],
        }


class Members(Metric):
    """How many members each model has. Windows favour the larger ensembles."""

    needs = (IN_WINDOWS.need,)
    variables = {"members": Variable(("model",), "mean number of members with values", None)}

    def accumulate(self, batch: PairedBatch, kept: Mapping[str, Floats]) -> Totals:
        weights = batch.weights[:, 0] * monthly_sums(batch).counts.sum(axis=1)
        counts = np.ones((batch.plan.models, weights.size))
        for own, paired in zip(counts, batch.models, strict=True):
            if paired.model.shape[1] > 1:
                own[:] = (~np.isnan(paired.model)).any(axis=2).sum(axis=1)
        return Totals({"sum": counts @ weights, "weight": weights.sum()})

    def finalize(self, totals: Totals, found: Found, plan: Plan) -> Found:
        return {"members": divide(totals["sum"], totals["weight"]).round(6)}
