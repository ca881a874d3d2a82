"""Ranks of models by their scores, and which of them could be best."""

import numpy as np

from .._definitions.numbers import divide
from .._definitions.types import Array, Floats
from .uncertainty import Uncertainty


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
        overall - overall[rival] > limit * sure.standard_errors(rival)[: overall.size]
        for rival in range(overall.size)
    ]
    return np.asarray(~np.any(beaten, axis=0) & ranked)


def rank_models(
    overall: Floats, ranked: Array, sure: Uncertainty, confidence: float
) -> dict[str, Array]:
    """The statistics that compare the models. Only the `ranked` with a score get a rank."""
    rivals = np.where(ranked, overall, np.nan)
    ranked, best = ~np.isnan(rivals), int(np.nan_to_num(best_indices(rivals)))
    difference, half = overall - rivals[best], sure.half_widths(best, confidence)[: overall.size]
    draws = np.where(ranked[:, np.newaxis], sure.draws[: overall.size], np.inf)
    wins = draws == draws.min(axis=0)  # ties are split
    return {
        "ranking": np.where(ranked, 1 + (rivals < rivals[:, np.newaxis]).sum(axis=1), np.nan),
        "difference": difference,
        "difference_lower": difference - half,
        "difference_upper": difference + half,
        "share_best": np.where(ranked, divide(wins, wins.sum(axis=0)).mean(axis=1), np.nan),
        "could_be_best": _could_be_best(rivals, sure, confidence),
    }
