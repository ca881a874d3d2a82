"""How sure a ranking is."""

from typing import NamedTuple

import numpy as np

from .._alignment.time.months import sum_by_period
from .._definitions.settings import Bootstrap
from .._definitions.types import Floats, Integers
from .._kernels.machine.sums import divide

FEWEST_YEARS = 5


class Uncertainty(NamedTuple):
    """What a bootstrap says about each model."""

    lower: Floats
    upper: Floats
    share_best: Floats
    years: float


def _half_widths(differences: Floats, years: float, confidence: float) -> Floats:
    """Student's t times the bootstrap's standard error. Percentiles fail for few years."""
    from scipy.special import stdtrit

    unbiased = differences.var(axis=1) * years / (years - 1)
    return np.asarray(stdtrit(years - 1, (1 + confidence) / 2) * np.sqrt(unbiased))


def bootstrap_years(
    sums: Floats, weights: Floats, year: Integers, bootstrap: Bootstrap
) -> Uncertainty:
    """Resample years, the same ones for all models, from (model, time) sums and their weights."""
    overall = divide(sums.sum(axis=1), weights.sum())
    sums, weights = sum_by_period(sums, year), sum_by_period(weights, year)
    sums, weights = sums[:, weights > 0], weights[weights > 0]
    # Kish's effective sample size, so that a few stray days do not count as a year.
    shares = weights / weights.sum()
    years = float(np.round(1 / (shares @ shares))) if shares.size else 0.0
    if years < FEWEST_YEARS:
        unknown = np.full(len(sums), np.nan)
        return Uncertainty(unknown, unknown, unknown, years)

    draws = np.random.default_rng(bootstrap.seed).integers(
        shares.size, size=(bootstrap.resamples, shares.size)
    )
    means = np.stack([each[draws].sum(axis=1) for each in sums]) / weights[draws].sum(axis=1)
    difference, wins = overall - overall.min(), means == means.min(axis=0)
    half = _half_widths(means - means[overall.argmin()], years, bootstrap.confidence)
    share_best = (wins / wins.sum(axis=0)).mean(axis=1)
    return Uncertainty(difference - half, difference + half, share_best, years)
