"""From each model's own means and errors to ranks, differences and the confidence set.

A call, a selection of its models and `combine` all go through `compare_models`.
"""

from collections.abc import Mapping

import numpy as np

from ..._config.settings import Bootstrap
from ..._config.types import Floats
from ..._inference.discoveries import lead_p_values, run_index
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
from ..metric import (
    WINDOW_MODEL,
    Found,
    Metric,
    Totals,
    Variable,
    for_each,
    renamed_by,
    significance_map,
    stacked,
    stacked_by,
    with_interval,
)
from ..plan import PLACES, Plan
from .divergence import divergences_of_rows
from .scores import RANKED_BY

_OF_THE_WHOLE = ("overall", "divergence", "error_by_year", "share_by_year")
# What `compare_models` reads.
SUMS = (
    *_OF_THE_WHOLE,
    *(renamed_by(name, "region") for name in _OF_THE_WHOLE),
    *("years", "advised_gap", "is_reference"),
)
COMPARING = {
    "ranking": Variable(
        WINDOW_MODEL, "rank by mean {score}", None, comment=f"{RANKED_BY}; 1 is best"
    ),
    **with_interval(
        "difference", Variable(WINDOW_MODEL, "{score} above the best model's", comment=RANKED_BY)
    ),
    "could_be_best": Variable(
        WINDOW_MODEL,
        "in the set that holds the truly best model",
        None,
        comment="with the confidence of the {interval}; all models if there are too few years",
        dtype=bool,
    ),
}
IS_REFERENCE = Variable(
    ("model",),
    "another observational product, which is not ranked",
    None,
    ("references",),
    dtype=bool,
)


def depends_on_other_models(name: str) -> bool:
    """Whether a variable no longer holds once models are left out or added."""
    return name.startswith(("ranking", "difference", "share_best", "could_be_best", "best_"))


def uncertainty_of(sums: Found, is_seasonal: bool, settings: Bootstrap) -> Uncertainty:
    """The means that the models are ranked by in one window, and how sure those are."""
    means = sums["divergence" if is_seasonal else "overall"]
    errors, shares = sums.get("error_by_year"), sums.get("share_by_year")
    run = int(sums.get("advised_gap", 0)) + 1
    if errors is None:
        return Uncertainty(means, means, 0, settings)
    if shares is None:  # an early result has only the number of years
        return Uncertainty(means, errors, float(sums["years"]), settings, run)
    years = float(effective_years(shares))
    if run == 1:
        errors, shares = errors[:, shares > 0], shares[shares > 0]
        if not is_seasonal and years >= FEWEST_YEARS:
            return by_bootstrap(means, errors, shares, settings)
    return Uncertainty(means, errors, years, settings, run)


def compare_models(sums: Found, is_seasonal: bool, settings: Bootstrap) -> Found:
    """All that compares the models in one window, from its `SUMS`."""
    sure = uncertainty_of(sums, is_seasonal, settings)
    ranked = np.broadcast_to(np.logical_not(sums.get("is_reference", False)), sure.means.shape)
    found = rank_models(sure, ranked) | {"share_best": shares_as_best(sure, ranked)}
    if "error_by_year_by_region" not in sums:
        return found
    of_regions = {n: sums[r] for n in _OF_THE_WHOLE if (r := renamed_by(n, "region")) in sums}
    regions = []
    for index in range(sums["by_region"].shape[-1]):
        own = sums | {name: each[..., index] for name, each in of_regions.items()}
        regions.append(rank_models(uncertainty_of(own, is_seasonal, settings), ranked))
    return found | stacked_by("region", regions)


class Ranking(Metric):
    """Which model is best: overall, in each region and at each place."""

    variables = {
        **COMPARING,
        "share_best": Variable(
            WINDOW_MODEL, "share of resamples as the best model", "1", comment="{uncertainty}"
        ),
        "is_reference": IS_REFERENCE,
        "best_model": Variable(
            (PLACES, "window"),
            "best model by {score}",
            None,
            comment="index along the model dimension; NaN where there are no scores",
        ),
        "best_is_clear": significance_map(
            ("window",), "the best model leads by more than chance", "dates"
        ),
        **for_each("region", COMPARING),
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
            sums = {name: found[name] for name in SUMS if name in found}
            sums |= {n: sums[n][index] for n in sums.keys() - {"advised_gap", "is_reference"}}
            windows.append(compare_models(sums, window.seasonal is not None, plan.config.bootstrap))
        return stacked(windows)

    def finalize_maps(self, kept: Mapping[str, Floats], found: Found, plan: Plan) -> Found:
        is_seasonal = [[window.seasonal is not None] for window in plan.windows]
        means = np.where(is_seasonal, kept.get("divergence", np.nan), kept["score"])
        return {
            "best_model": best_indices(np.where(plan.ranked, means, np.nan)),
            "best_is_clear": kept["lead_p_value"][..., run_index(plan.runs, found["advised_gap"])],
        }
