"""From each model's own sums to ranks, differences and the set of those that could be best.

`evaluate`, a selection of models and `combine` all go through `compare_models`.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from .._definitions.numbers import divide
from .._definitions.settings import Bootstrap
from .._definitions.types import Array, Floats
from .uncertainty import FEWEST_YEARS, Uncertainty, by_bootstrap, effective_years, from_errors
from .variables import BY_REGION, renamed_by

_OF_THE_WHOLE = ("overall", "divergence", "error_by_year", "share_by_year")
# What `compare_models` reads.
SUMS = (
    *_OF_THE_WHOLE,
    *(renamed_by(name, "region") for name in _OF_THE_WHOLE),
    *("years", "advised_gap", "is_reference"),
)


def best_indices(scores: Floats) -> Floats:
    """Along the last axis: the index of the first lowest score, or NaN if there is none."""
    unknown = np.isnan(scores)
    return np.where(unknown.all(axis=-1), np.nan, np.where(unknown, np.inf, scores).argmin(axis=-1))


def _could_be_best(overall: Floats, sure: Uncertainty, confidence: float) -> Array:
    """The models that no other beats by more than chance allows.

    The truly best model is left out only if one of its comparisons with the others goes wrong.
    So each may do that with an equal share of the permitted probability (Bonferroni's bound).
    """
    ranked = ~np.isnan(overall)
    limit = sure.student(1 - (1 - confidence) / max(ranked.sum() - 1, 2))
    beaten = [
        overall - overall[rival] > limit * sure.standard_errors(rival)
        for rival in range(overall.size)
    ]
    return np.asarray(~np.any(beaten, axis=0) & ranked)


def rank_models(
    overall: Floats, ranked: Array, sure: Uncertainty, confidence: float
) -> dict[str, Array]:
    """The statistics that compare the models. Only the `ranked` with a score get a rank."""
    rivals = np.where(ranked, overall, np.nan)
    ranked, best = ~np.isnan(rivals), int(np.nan_to_num(best_indices(rivals)))
    difference, half = overall - rivals[best], sure.half_widths(best, confidence)
    draws = np.where(ranked[:, np.newaxis], sure.draws, np.inf)
    wins = draws == draws.min(axis=0)  # ties are split
    return {
        "ranking": np.where(ranked, 1 + (rivals < rivals[:, np.newaxis]).sum(axis=1), np.nan),
        "difference": difference,
        "difference_lower": difference - half,
        "difference_upper": difference + half,
        "share_best": np.where(ranked, divide(wins, wins.sum(axis=0)).mean(axis=1), np.nan),
        "could_be_best": _could_be_best(rivals, sure, confidence),
    }


def uncertainty_of(
    sums: Mapping[str, Array], is_seasonal: bool, settings: Bootstrap
) -> tuple[Floats, Uncertainty]:
    """The means that the models are ranked by in one window, and how sure those are."""
    means = sums["divergence" if is_seasonal else "overall"]
    errors, shares = sums.get("error_by_year"), sums.get("share_by_year")
    run = int(sums.get("advised_gap", 0)) + 1
    if errors is None:
        return means, from_errors(means, means, 0, run, settings)
    if shares is None:  # format 1
        return means, from_errors(means, errors, float(sums["years"]), run, settings)
    years = float(effective_years(shares))
    if run == 1:
        errors, shares = errors[:, shares > 0], shares[shares > 0]
        if not is_seasonal and years >= FEWEST_YEARS:
            return means, by_bootstrap(means, errors, shares, settings)
    return means, from_errors(means, errors, years, run, settings)


def _of_window(
    sums: Mapping[str, Array], is_seasonal: bool, settings: Bootstrap
) -> dict[str, Array]:
    def compare(own: Mapping[str, Array]) -> dict[str, Array]:
        means, sure = uncertainty_of(own, is_seasonal, settings)
        ranked = np.logical_not(sums.get("is_reference", False))
        return rank_models(means, ranked, sure, settings.confidence)

    found = compare(sums)
    if "error_by_year_by_region" not in sums:
        return found
    of_regions = {n: sums[r] for n in _OF_THE_WHOLE if (r := renamed_by(n, "region")) in sums}
    regions = [
        compare({**sums, **{name: each[..., index] for name, each in of_regions.items()}})
        for index in range(sums["by_region"].shape[-1])
    ]
    for name in found.keys() & set(BY_REGION):
        found[renamed_by(name, "region")] = np.stack([each[name] for each in regions], axis=-1)
    return found


def compare_models(
    windows: Sequence[tuple[Mapping[str, Array], bool]], settings: Bootstrap
) -> dict[str, Array]:
    """All that compares the models, from each window's `SUMS` and whether it is seasonal.

    Axes are in the order of `STATISTICS`, without the window in what is given.
    """
    found = [_of_window(sums, is_seasonal, settings) for sums, is_seasonal in windows]
    return {name: np.stack([each[name] for each in found]) for name in found[0]}
