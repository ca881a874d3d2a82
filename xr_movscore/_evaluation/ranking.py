"""Ranks of models, and how sure they are."""

import math
from typing import NamedTuple

import numpy as np

from .._kernels.totals import divide
from .._kernels.types import Floats, Integers
from .._options import Resampling
from .months import sum_by_period

FEWEST_YEARS = 5


class Uncertainty(NamedTuple):
    """What a bootstrap says about each model."""

    lower: Floats
    upper: Floats
    share_best: Floats
    years: Floats


def ranks(scores: Floats) -> Floats:
    """Along the last axis: 1 for the lowest score, the lower rank for a tie, NaN for NaN."""
    better = (scores[..., np.newaxis, :] < scores[..., np.newaxis]).sum(axis=-1)
    return np.where(np.isnan(scores), np.nan, 1.0 + better)


def best_positions(scores: Floats) -> Floats:
    """Along the last axis: the position of the first lowest score, or NaN."""
    return np.where(np.isnan(scores).any(axis=-1), np.nan, scores.argmin(axis=-1))


def _tail(years: float, confidence: float) -> float:
    """The share of resamples to leave out on each side.

    Plain percentiles give too narrow an interval for few years. These are widened as a t interval
    is against a normal one with the biased variance (the expanded percentile interval).
    """
    from scipy.special import ndtr, stdtrit

    return float(ndtr(math.sqrt(years / (years - 1)) * stdtrit(years - 1, (1 - confidence) / 2)))


def bootstrap(sums: Floats, weights: Floats, year: Integers, plan: Resampling) -> Uncertainty:
    """Resample years, the same ones for all models, from (model, time) sums and their weights."""
    sums, weights = sum_by_period(sums, year), sum_by_period(weights, year)
    sums, weights = sums[:, weights > 0], weights[weights > 0]
    # Kish's effective sample size, so that a few stray days do not count as a year.
    shares = weights / weights.sum()
    years = np.round(1 / (shares @ shares)) if shares.size else np.float64(0)
    if years < FEWEST_YEARS:
        return Uncertainty(*np.full((3, len(sums)), np.nan), np.asarray(years))

    draws = np.random.default_rng(plan.seed).integers(
        weights.size, size=(plan.resamples, weights.size)
    )
    means = divide(np.stack([each[draws].sum(axis=1) for each in sums]), weights[draws].sum(axis=1))
    differences = means - means[sums.sum(axis=1).argmin()]
    tail = _tail(float(years), plan.confidence)
    lower, upper = np.quantile(differences, [tail, 1 - tail], axis=1)
    wins = means == means.min(axis=0)
    return Uncertainty(lower, upper, (wins / wins.sum(axis=0)).mean(axis=1), np.asarray(years))
