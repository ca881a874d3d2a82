"""From each model's own means and errors to ranks, differences and the confidence set.

A call, a selection of its models and `combine` all go through `compare_models`.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._config.settings import Bootstrap
from ..._config.types import Floats
from ..._config.windows import Window
from ..._inference.discoveries import lead_p_values, run_index
from ..._inference.u_statistic import (
    Table,
    TableUncertainty,
    about_a_line,
    errors_of_table,
    of_blocks,
)
from ..._inference.uncertainty import (
    FEWEST_YEARS,
    Uncertainty,
    best_indices,
    by_bootstrap,
    effective_years,
    rank_models,
    shares_as_best,
)
from ..batch import PairedBatch
from ..common import window_scores
from ..estimator import Estimator
from ..metric import Found, Metric, Totals, stacked, stacked_by
from ..plan import PLACES, Plan
from ..variables import (
    DIVERGENCE,
    MOVING_SCORE,
    WINDOW_MODEL,
    Column,
    Measure,
    Variable,
    for_each,
    significance_map,
    with_interval,
)
from .divergence import divergences_of_rows
from .scores import RANKED_BY

_OF_THE_WHOLE = (
    *("moving_score", "divergence", "error_by_year", "share_by_year"),
    *("pair_divergence", "pair_weight", "table_of_years"),
)
_SPLITS = ("region", "season", "product")
# What `compare_models` reads.
SUMS = (
    *_OF_THE_WHOLE,
    *(f"{name}_by_{dim}" for name in _OF_THE_WHOLE for dim in _SPLITS),
    *("years", "years_per_block", "advised_gap", "year_persistence", "is_reference"),
)
COULD_BE_BEST = Variable(
    ("model",),
    "in the set that holds the truly best model",
    None,
    comment="with the confidence of the {interval}; all models if there are too few years",
    dtype=bool,
    compares_models=True,
    column=Column("could be best"),
)
RANK_COLUMN = Column("rank", ("frame",))  # the other tables begin with it
IS_REFERENCE = Variable(
    ("model",),
    "another observational product, which is not ranked",
    None,
    ("references",),
    dtype=bool,
)


def persistence_allowed_for(found: Mapping[Any, Any]) -> float:
    """The lag-one correlation of the years, or of their blocks; 0 if it may well be chance."""
    if not found.get("advised_gap", 0) > 0:
        return 0.0
    return of_blocks(float(found["year_persistence"]), int(found.get("years_per_block", 1)))


def run_allowed_for(found: Mapping[Any, Any]) -> int:
    """The number of years, or of blocks, over which the errors hang together."""
    gap = int(found.get("advised_gap", 0))
    return 1 + (gap // int(found.get("years_per_block", 1)) if gap else 0)


def measure_in(window: Window) -> Measure:
    """Tell what `evaluate` ranks by in a kind of window."""
    return MOVING_SCORE if window.seasonal is None else DIVERGENCE


def uncertainty_of(sums: Found, measure: Measure, settings: Bootstrap) -> Uncertainty:
    """The means that the models are ranked by in one window, and how sure those are."""
    run = run_allowed_for(sums)
    if "pair_divergence" in sums:
        weights = sums["pair_weight"]
        pairs = errors_of_table(
            np.where(weights > 0, sums["pair_divergence"] * weights, 0), weights
        )
        if "table_of_years" in sums:  # which results of version 0.5 lack
            pairs = about_a_line(pairs, sums["table_of_years"], weights)
        table = Table(pairs.by_year, pairs.by_pair, persistence_allowed_for(sums))
        return TableUncertainty.of(pairs.means, [table], float(pairs.years), settings, run)
    means = sums[measure.variable]
    errors, shares = sums.get("error_by_year"), sums.get("share_by_year")
    if errors is None:
        return Uncertainty(means, means, 0, settings)
    # An early result has only the number of years.
    years = float(sums["years"] if shares is None else effective_years(shares))
    if shares is not None and run == 1:
        errors, shares = errors[:, shares > 0], shares[shares > 0]
        if measure is MOVING_SCORE and years >= FEWEST_YEARS:
            return by_bootstrap(means, errors, shares, settings)
    return Uncertainty(means, errors, years, settings, run, are_divergences=measure.is_zero_if_true)


def of_window(found: Found, index: int) -> Found:
    """The `SUMS` of one window, from variables that have the windows as their first axis."""
    of_all = ("advised_gap", "year_persistence", "is_reference")
    return {n: found[n] if n in of_all else found[n][index] for n in SUMS if n in found}


def split_by(sums: Found, dim: str) -> list[Found]:
    """The `SUMS` of each region, season or product, if they hold those with their errors."""
    split = {n: sums[own] for n in _OF_THE_WHOLE if (own := f"{n}_by_{dim}") in sums}
    errors = split.get("pair_divergence", split.get("error_by_year"))
    return [
        sums | {name: each[..., index] for name, each in split.items()}
        for index in range(0 if errors is None else errors.shape[-1])
    ]


def own_intervals(sums: Found, measure: Measure, settings: Bootstrap) -> Found:
    """Give each model's divergences and intervals, of the whole and of its parts, from `SUMS`."""

    def of_part(own: Found) -> Found:
        sure = uncertainty_of(own, measure, settings)
        lower, upper = sure.interval()
        return {"divergence": sure.means, "divergence_lower": lower, "divergence_upper": upper}

    found = of_part(sums)
    for dim in _SPLITS:
        found |= stacked_by(dim, list(map(of_part, split_by(sums, dim))))
    return found


def compare_models(sums: Found, measure: Measure, settings: Bootstrap) -> Found:
    """All that compares the models in one window, from its `SUMS`."""
    sure = uncertainty_of(sums, measure, settings)
    ranked = np.broadcast_to(np.logical_not(sums.get("is_reference", False)), sure.means.shape)
    found = rank_models(sure, ranked)
    if "pair_divergence" not in sums:
        found["share_best"] = shares_as_best(sure, ranked)
    for dim in ("region", "product"):
        each = (uncertainty_of(own, measure, settings) for own in split_by(sums, dim))
        found |= stacked_by(dim, [rank_models(own, ranked) for own in each])
    if "could_be_best_by_product" in found:
        found["could_be_best"] = np.asarray(found["could_be_best_by_product"].any(axis=-1))
    return found


_IN_WINDOWS = Variable(WINDOW_MODEL, "", compares_models=True, comment=RANKED_BY)
_COMPARING_IN_WINDOWS = {
    "ranking": _IN_WINDOWS._replace(
        long_name="rank by mean {score}",
        units=None,
        comment=f"{RANKED_BY}; 1 is best",
        column=RANK_COLUMN,
    ),
    **with_interval(
        "difference",
        _IN_WINDOWS._replace(
            long_name="{score} above the best model's",
            column=Column("above best", has_interval=True),
        ),
    ),
    "could_be_best": COULD_BE_BEST._replace(dims=WINDOW_MODEL),
}
BEST_IS_CLEAR = significance_map((), "the best model leads by more than chance", "dates")._replace(
    compares_models=True
)


class Ranking(Metric):
    """Which model is best: overall, in each region and at each place."""

    variables = {
        **_COMPARING_IN_WINDOWS,
        "share_best": _IN_WINDOWS._replace(
            long_name="share of resamples as the best model", units="1", comment="{uncertainty}"
        ),
        "is_reference": IS_REFERENCE,
        "best_model": Variable(
            (PLACES, "window"),
            "best model by {score}",
            None,
            comment="index along the model dimension; NaN where there are no scores",
            compares_models=True,
        ),
        "best_is_clear": BEST_IS_CLEAR._replace(dims=(PLACES, "window")),
        **for_each("region", _COMPARING_IN_WINDOWS),
    }

    def kept_for_each_place(self, plan: Plan) -> dict[str, dict[str, int]]:
        return {"lead_p_value": plan.sizes("window") | {"run": len(plan.runs)}}

    def accumulate(self, batch: PairedBatch, kept: Mapping[str, Floats]) -> Totals:
        ranked = np.flatnonzero(batch.plan.ranked & ~batch.is_empty)
        for index, window in enumerate(batch.plan.windows if ranked.size > 1 else ()):
            scores = window_scores(batch, window).by_year
            if window.seasonal is None:
                means, errors = scores.means, scores.errors()
            else:
                means, errors = divergences_of_rows(batch, window)
            years, runs = effective_years(scores.weights), batch.plan.runs
            kept["lead_p_value"][:, index] = lead_p_values(means, errors, years, ranked, runs)
        return Totals()

    def finalize(self, totals: Totals, found: Found, plan: Plan) -> Found:
        windows = []
        for index, window in enumerate(plan.windows):
            sums = of_window(found, index)
            windows.append(compare_models(sums, measure_in(window), plan.config.bootstrap))
        return stacked(windows)

    def finalize_maps(self, kept: Mapping[str, Floats], found: Found, plan: Plan) -> Found:
        is_seasonal = [[window.seasonal is not None] for window in plan.windows]
        means = np.where(is_seasonal, kept.get("divergence", np.nan), kept["score"])
        return {
            "best_model": best_indices(np.where(plan.ranked, means, np.nan)),
            "best_is_clear": kept["lead_p_value"][..., run_index(plan.runs, found["advised_gap"])],
        }


class RankingByDivergence(Metric):
    """Which model is best in `rank`: overall, in each region and against each product."""

    _comparing = {
        "ranking": Variable(
            ("model",),
            "rank by divergence",
            None,
            comment="1 is best",
            compares_models=True,
            column=RANK_COLUMN,
        ),
        **with_interval(
            "difference",
            Variable(("model",), "divergence above the best model's", compares_models=True),
        ),
        "could_be_best": COULD_BE_BEST,
    }
    variables = {
        **_comparing,
        "is_reference": IS_REFERENCE,
        **for_each("region", _comparing),
        **for_each("product", _comparing),
    }

    def __init__(self, estimator: Estimator) -> None:
        self.needs, self._measure = (estimator.need,), estimator.measure

    def finalize(self, totals: Totals, found: Found, plan: Plan) -> Found:
        return compare_models(found, self._measure, plan.config.bootstrap)
