"""The moving scores: their means over places and time, and the floor that gives them a scale."""

from collections.abc import Callable, Mapping

import numpy as np

from ... import _kernels as kernels
from ..._config.buffers import empty
from ..._config.numbers import divide, divide_or_zero, sum_periods, sum_shared, weighted_sum
from ..._config.settings import SEASONS
from ..._config.types import Floats
from ..._config.windows import Window
from ..._inference.jackknife import Years
from ..._inference.uncertainty import effective_years
from ..batch import PairedBatch
from ..common import bounds_of, scorer_for, segmented, window_scores
from ..metric import Found, Metric, Totals, stacked, stacked_by
from ..plan import MONTHS, PLACES, YEAR, Plan
from ..variables import WINDOW_MODEL, Column, Map, Variable, for_each

RANKED_BY = "of the divergence in seasonal windows, and else of the score"
_MEAN = Variable(WINDOW_MODEL, "mean {score}", column=Column("score", form="#.4g"))
_FLOOR = Variable(("window",), "{score} of the observations against their own other years")
_BY_YEAR = {
    "error_by_year": Variable(
        (*WINDOW_MODEL, YEAR),
        "each year's part in the error of the mean",
        needs=("dates",),
        comment=RANKED_BY,
    ),
    "share_by_year": Variable(("window", YEAR), "each year's share of the weight", "1", ("dates",)),
}


def by_season(sums: Floats, weights: Floats, plan: Plan) -> Floats:
    """Each season's mean, from weighted sums and their weights along a last axis of time."""
    assert plan.seasons is not None
    in_season = plan.seasons.season == np.arange(len(SEASONS))[:, np.newaxis]
    return divide(*(np.einsum("...t,st->...s", each, 1.0 * in_season) for each in (sums, weights)))


def by_month(sums: Floats, weights: Floats, plan: Plan) -> Floats:
    """Each month's mean of the spatial means, from the arguments of `by_season`."""
    means = np.where(weights > 0, divide(sums, weights), 0.0)
    return divide(*(sum_periods(each, plan.month_starts) for each in (means, weights > 0)))


def with_regions(of_region: Callable[[int], Found], plan: Plan) -> Found:
    """What is found for the whole domain, which is number 0, and for each region."""
    everywhere, *regions = map(of_region, range(plan.regions + 1))
    return everywhere | stacked_by("region", regions)


class Scores(Metric):
    """Each model's mean score, over the steps and places at which every model has one."""

    variables = {
        "moving_score": _MEAN,
        "moving_score_by_cell": Variable(
            (PLACES, *WINDOW_MODEL), "time mean {score}", map=Map("Mean over time{scope}")
        ),
        "moving_score_by_month": Variable(
            (*WINDOW_MODEL, MONTHS), "monthly mean {score}", needs=("dates",)
        ),
        "moving_score_by_season": _MEAN.along("season"),
        "years": Variable(("window",), "effective number of years with scores", None, counts=True),
        "share_scored": Variable(("window",), "share of the observations that is scored", "1"),
        **_BY_YEAR,
        **for_each("region", {"moving_score": _MEAN, **_BY_YEAR}),
    }

    def kept_for_each_place(self, plan: Plan) -> dict[str, dict[str, int]]:
        return {"score": plan.sizes(*WINDOW_MODEL)}

    def accumulate(self, batch: PairedBatch, kept: Mapping[str, Floats]) -> Totals:
        totals = {}
        for index, window in enumerate(batch.plan.windows):
            is_scored, years, by_time = window_scores(batch, window)
            kept["score"][:, index] = years.means.T
            totals[index] = Totals(
                {
                    "by_time": by_time,
                    "weight_by_time": weighted_sum(batch.weights[:, 0], is_scored),
                    "by_year": weighted_sum(batch.weights, years.sums.swapaxes(0, 1)),
                    "weight_by_year": weighted_sum(batch.weights, years.weights),
                }
            )
        return Totals(totals)

    def _of_window(self, sums: Totals, found: Found, plan: Plan) -> Found:
        def of_region(region: int) -> Found:
            weights = sums["weight_by_year"][region]
            years = Years(sums["by_year"][region], weights)
            return {
                "moving_score": years.means,
                "years": effective_years(weights),
                "share_by_year": divide_or_zero(weights, weights.sum()),
                "error_by_year": years.errors(),
            }

        own = with_regions(of_region, plan)
        own["share_scored"] = divide(sums["weight_by_year"][0].sum(), found["observed_weight"])
        if plan.months is not None:
            own["moving_score_by_month"] = by_month(sums["by_time"], sums["weight_by_time"], plan)
            own["moving_score_by_season"] = by_season(sums["by_time"], sums["weight_by_time"], plan)
        return own

    def finalize(self, totals: Totals, found: Found, plan: Plan) -> Found:
        return stacked([self._of_window(sums, found, plan) for sums in totals.sums.values()])

    def finalize_maps(self, kept: Mapping[str, Floats], found: Found, plan: Plan) -> Found:
        return {"moving_score_by_cell": kept["score"]}


def seasonal_windows(plan: Plan) -> dict[int, Window]:
    """The seasonal windows, by their indices among all."""
    return {index: each for index, each in enumerate(plan.windows) if each.seasonal is not None}


class Floor(Metric):
    """The score of the observations against their own other years, in seasonal windows."""

    needs = ("floor",)
    variables = {
        "floor": _FLOOR,
        "floor_by_cell": _FLOOR.by_cell(),
        "floor_by_season": _FLOOR.along("season"),
        "floor_by_region": _FLOOR.along("region"),
        "floor_error_by_year": Variable(
            ("window", YEAR), "each year's part in the error of the floor"
        ),
    }

    def kept_for_each_place(self, plan: Plan) -> dict[str, dict[str, int]]:
        return {"floor": plan.sizes("window")}

    def accumulate(self, batch: PairedBatch, kept: Mapping[str, Floats]) -> Totals:
        plan, weights, observed = batch.plan, batch.weights, segmented(batch)
        windows, totals = seasonal_windows(plan), {}
        scorer = scorer_for(batch, batch.own_model, list(windows.values()))
        for index, window in windows.items():
            is_scored = window_scores(batch, window).is_scored
            scores = empty(observed.size)
            changes = np.empty((len(is_scored), 2, plan.year_starts.size))
            left_out = kernels.LeftOut(observed.pack(is_scored), changes)
            scorer.score(window, bounds_of(batch, window), scores, left_out)
            by_time = np.where(is_scored, observed.unpacked(scores, np.nan), np.nan)
            (sums,), counts, _ = sum_shared(by_time[np.newaxis], plan.year_starts)
            kept["floor"][:, index] = Years(sums, counts).means
            totals[index] = Totals(
                {
                    "by_time": weighted_sum(weights[:, 0], by_time),
                    "weight_by_time": weighted_sum(weights[:, 0], is_scored),
                    "by_year": weighted_sum(weights, sums),
                    "weight_by_year": weighted_sum(
                        weights, window_scores(batch, window).by_year.weights
                    ),
                    "changes": weighted_sum(weights, changes),
                }
            )
        return Totals(totals)

    def _of_window(self, sums: Totals, plan: Plan) -> Found:
        years = Years(sums["by_year"], sums["weight_by_year"])  # of the domain and each region
        return {
            "floor": years.means[0],
            "floor_by_region": years.means[1:],
            "floor_by_season": by_season(sums["by_time"], sums["weight_by_time"], plan),
            "floor_error_by_year": years.errors_given(sums["changes"])[0],
        }

    def finalize(self, totals: Totals, found: Found, plan: Plan) -> Found:
        windows = range(len(plan.windows))
        return stacked([self._of_window(totals[i], plan) if i in totals else {} for i in windows])

    def finalize_maps(self, kept: Mapping[str, Floats], found: Found, plan: Plan) -> Found:
        return {"floor_by_cell": kept["floor"]}
