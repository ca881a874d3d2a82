"""How sure a ranking is: standard errors from whole years, which are taken to be independent.

In the paper's windows, each year's scores depend on that year alone, so a bootstrap can resample
them. In seasonal windows, a model's year also enters the scores of its neighbouring years, and that
bootstrap would be too confident. There, a jackknife leaves each year out of the observations and of
every sample.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._cf.time.timeline import Timeline
from .._definitions.numbers import divide
from .._definitions.settings import Bootstrap
from .._definitions.types import Array, Floats
from .._definitions.windows import Window

FEWEST_YEARS = 5


class Years(NamedTuple):
    """Sums of scores and of their weights, and in seasonal windows what each year's loss does."""

    score_by_year: Floats  # (model, year), with any floor as a last model
    weight_by_year: Floats
    score_change: Floats | None = None  # (model, year)
    weight_change: Floats | None = None


class Uncertainty(NamedTuple):
    """The sampling errors of the models' mean scores. All is NaN if there are too few years."""

    errors: Floats  # (model, replicate): their products sum to the covariances of the means
    draws: Floats  # (model, resample): means that other years might have given
    years: float

    def standard_errors(self, reference: int) -> Floats:
        """Those of each model's difference from one of them."""
        return np.asarray(np.sqrt(((self.errors - self.errors[reference]) ** 2).sum(axis=1)))

    def half_widths(self, reference: int, confidence: float) -> Floats:
        """Student's t times the standard errors. Percentiles would be too narrow for few years."""
        return self.student((1 + confidence) / 2) * self.standard_errors(reference)

    def student(self, probability: float) -> float:
        """A quantile of Student's t."""
        from scipy.special import stdtrit

        return float(stdtrit(max(self.years - 1, 1), probability))

    def could_be_best(self, overall: Floats, confidence: float) -> Array:
        """The models that no other beats by more than chance allows.

        The truly best model is left out only if one of its comparisons with the others goes wrong.
        So each may do that with an equal share of the permitted probability (Bonferroni's bound).
        """
        limit = self.student(1 - (1 - confidence) / max(overall.size - 1, 2))
        beaten = [
            overall - overall[rival] > limit * self.standard_errors(rival)[: overall.size]
            for rival in range(overall.size)
        ]
        return np.asarray(~np.any(beaten, axis=0) & ~np.isnan(overall))

    def share_best(self, models: int) -> Floats:
        """The share of the draws in which each model is best. Ties are split."""
        wins = self.draws[:models] == self.draws[:models].min(axis=0)
        return np.asarray(divide(wins, wins.sum(axis=0)).mean(axis=1))


def _bootstrap(sums: Floats, weights: Floats, years: float, settings: Bootstrap) -> Uncertainty:
    rng = np.random.default_rng(settings.seed)
    drawn = rng.integers(weights.size, size=(settings.resamples, weights.size))
    means = np.stack([each[drawn].sum(axis=1) for each in sums]) / weights[drawn].sum(axis=1)
    unbiased = np.sqrt(years / (years - 1) / settings.resamples)
    return Uncertainty((means - means.mean(axis=1, keepdims=True)) * unbiased, means, years)


def _jackknife(
    sums: Floats, weights: Floats, left_out: Sequence[Floats], years: float, settings: Bootstrap
) -> Uncertainty:
    total, count = sums.sum(axis=1, keepdims=True), weights.size
    means = divide(total + left_out[0], weights.sum() + left_out[1])
    errors = (means - means.mean(axis=1, keepdims=True)) * np.sqrt((count - 1) / count)
    # Draws from the multivariate t distribution that has these errors' covariances.
    rng = np.random.default_rng(settings.seed)
    shocks = rng.standard_normal((settings.resamples, count))
    shocks /= np.sqrt(rng.chisquare(years - 1, (settings.resamples, 1)) / (years - 1))
    noise = np.stack([(shocks * each).sum(axis=1) for each in errors])
    return Uncertainty(errors, total / weights.sum() + noise, years)


def estimate_uncertainty(by_year: Years, settings: Bootstrap) -> Uncertainty:
    """By the jackknife if there are sums for it, and else by the bootstrap."""
    scored = by_year.weight_by_year > 0
    sums, weights, *left_out = (each[..., scored] for each in by_year if each is not None)
    # Kish's effective sample size, so that a few stray days do not count as a year.
    shares = weights / weights.sum()
    years = float(np.round(1 / (shares @ shares))) if shares.size else 0.0
    if years < FEWEST_YEARS:
        unknown = np.full((len(sums), 1), np.nan)
        return Uncertainty(unknown, unknown, years)
    if not left_out:
        return _bootstrap(sums, weights, years, settings)
    return _jackknife(sums, weights, left_out, years, settings)


def describe_uncertainty(timeline: Timeline, windows: Sequence[Window], settings: Bootstrap) -> str:
    """How the intervals were made, or why there are none."""
    seasonal = [window.seasonal is not None for window in windows]
    method = "the jackknife leaves out" if all(seasonal) else "the bootstrap resamples"
    needs = f"{method} whole years and needs at least {FEWEST_YEARS}"
    if timeline.calendar is None:
        return f"NaN, because {needs}, but the time axis has no dates"
    if (years := np.unique(timeline.count("year")).size) < FEWEST_YEARS:
        return f"NaN, because {needs}, but the shared period has {years}"
    bootstrap = f"from {settings.resamples} paired resamples of whole years (seed {settings.seed})"
    jackknife = "in seasonal windows, from a jackknife that leaves out one year at a time"
    parts = [bootstrap] * (not all(seasonal)) + [jackknife] * any(seasonal)
    return "; ".join([*parts, f"NaN if the scores amount to fewer than {FEWEST_YEARS} years"])
