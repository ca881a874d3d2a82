"""How sure a ranking is, from each year's part in the errors of the models' means.

In the paper's windows, each year's scores depend on that year alone, so a bootstrap can resample
them. A divergence is made of pairs of years, and that bootstrap would be too confident. Its errors
come from a jackknife, which leaves out one year at a time. Where the years persist, their errors
are summed over moving runs of years first, which gives Bartlett's weights.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._config.numbers import divide, divide_or_zero
from .._config.settings import Bootstrap
from .._config.types import Array, Floats

FEWEST_YEARS = 5
FALSE_ALARM = 0.0005  # how often a true model may be taken for one that was fitted


def effective_years(weights: Floats) -> Floats:
    """Kish's number of (..., year) weights, so that a few stray days do not count as a year."""
    return divide_or_zero(weights.sum(axis=-1) ** 2, (weights**2).sum(axis=-1)).round()


def _over_runs(errors: Floats, run: int) -> Floats:
    """The errors of moving runs of years, scaled so that independent years keep their variance."""
    if run == 1:
        return errors
    sums = np.zeros((*errors.shape[:-1], errors.shape[-1] + run - 1))
    for first in range(run):
        sums[..., first : first + errors.shape[-1]] += errors
    return np.asarray(sums / np.sqrt(run))


def standard_error(errors: Floats, run: int) -> Floats:
    """From (..., year) errors. Persistence never lessens it, though a few runs often would."""
    variance = (errors**2).sum(axis=-1)
    if run > 1:
        variance = np.maximum(variance, (_over_runs(errors, run) ** 2).sum(axis=-1))
    return np.asarray(np.sqrt(variance))


def degrees_of_freedom(years: Any, run: int) -> Any:
    """The degrees of freedom of Student's t for errors from runs of this length."""
    return np.maximum((years if run == 1 else 1.5 * years / run) - 1, 1)


@dataclass(frozen=True)
class Uncertainty:
    """The models' means with their sampling errors. All is NaN if there are too few years."""

    means: Floats
    errors: Floats  # (model, replicate): their products sum to the covariances of the means
    years: float
    settings: Bootstrap
    run: int = 1  # the years over which the errors hang together
    resampled: Floats | None = None  # (model, resample): the means that a bootstrap gave
    are_divergences: bool = False  # then a true model's mean is 0

    @property
    def is_known(self) -> bool:
        """Whether there are years enough."""
        return bool(self.years >= FEWEST_YEARS)

    def student(self, probability: float) -> float:
        """A quantile of Student's t."""
        from scipy.special import stdtrit

        return float(stdtrit(degrees_of_freedom(self.years, self.run), probability))

    @property
    def critical_value(self) -> float:
        """How many standard errors an interval reaches to each side."""
        return self.student((1 + self.settings.confidence) / 2)

    def standard_errors(self, other: int | None = None) -> Floats:
        """The standard error of each model's difference from one of them, or of its own mean."""
        if not self.is_known:
            return np.full(self.means.shape, np.nan)
        errors = self.errors if other is None else self.errors - self.errors[other]
        return standard_error(errors, self.run)

    def noise(self) -> Floats:
        """Give the standard error that sets the scale of each model's mean."""
        return self.standard_errors()

    def for_comparing(self, ranked: Array) -> "Uncertainty":
        """Give the means on the scale on which the `ranked` models are best compared."""
        return self

    def interval(self) -> tuple[Floats, Floats]:
        """The ends for each mean. Percentiles would be too narrow for few years."""
        half = self.critical_value * self.standard_errors()
        return self.means - half, self.means + half

    def difference(self, other: int) -> tuple[Floats, Floats, Floats]:
        """Each mean less that of one model, and the ends of its interval."""
        difference = self.means - self.means[other]
        half = self.critical_value * self.standard_errors(other)
        return difference, difference - half, difference + half

    def are_clearly_below_zero(self) -> Array:
        """For divergences. The test is strict, since a warning follows from it.

        Near a true model, the jackknife of pairs of years gives twice their variance.
        """
        noise = self.standard_errors() / np.sqrt(2)
        return np.asarray(self.means < self.student(FALSE_ALARM) * noise)

    def draws(self) -> Floats:
        """The (model, resample) means that other years might have given.

        Without a bootstrap, they are from the multivariate t distribution of these errors.
        """
        if self.resampled is not None:
            return self.resampled
        if not self.is_known:
            return np.full((len(self.means), 1), np.nan)
        of_runs, count = _over_runs(self.errors, self.run), self.settings.resamples
        freedom = float(degrees_of_freedom(self.years, self.run))
        rng = np.random.default_rng(self.settings.seed)
        shocks = rng.standard_normal((count, of_runs.shape[1]))
        shocks /= np.sqrt(rng.chisquare(freedom, (count, 1)) / freedom)
        noise = np.stack([np.einsum("ry,y->r", shocks, each) for each in of_runs])
        return np.asarray(self.means[:, np.newaxis] + noise)


def by_bootstrap(means: Floats, errors: Floats, shares: Floats, settings: Bootstrap) -> Uncertainty:
    """Resample years that each stand alone, from their errors and their shares of the weight."""
    count, years = shares.size, float(effective_years(shares))
    sums = means[:, np.newaxis] * shares - errors * np.sqrt((count - 1) / count)
    drawn = np.random.default_rng(settings.seed).integers(count, size=(settings.resamples, count))
    draws = np.stack([each[drawn].sum(axis=1) for each in sums]) / shares[drawn].sum(axis=1)
    unbiased = np.sqrt(years / (years - 1) / settings.resamples)
    deviations = (draws - draws.mean(axis=1, keepdims=True)) * unbiased
    return Uncertainty(means, deviations, years, settings, resampled=draws)


def crude_chance(spread: Any, years: Any, steps: int, gap: Any = 0) -> Any:
    """The size of a fault that is surely no chance, where it cannot be tested year by year.

    Ten steps count as one value, and years that persist as fewer.
    """
    values = np.maximum(np.maximum(years, steps / 10), 1)
    return 4 * spread * np.sqrt(2 * (gap + 1) / values)


def best_indices(scores: Floats) -> Floats:
    """Along the last axis: the index of the first lowest score, or NaN if there is none."""
    unknown = np.isnan(scores)
    return np.where(unknown.all(axis=-1), np.nan, np.where(unknown, np.inf, scores).argmin(axis=-1))


def confidence_set(sure: Uncertainty, ranked: Array) -> Array:
    """The `ranked` models that no other beats by more than chance allows.

    The truly best model is left out only if one of its comparisons with the others goes wrong.
    So each may do that with an equal share of the permitted probability (Bonferroni's bound).

    A model that was fitted to the observations has a divergence below 0, and would beat the true
    one. So a model is left out only if its own divergence is clearly above 0, too.
    """
    limit = sure.student(1 - (1 - sure.settings.confidence) / max(ranked.sum() - 1, 2))
    is_beaten, scaled = np.zeros(ranked.shape, bool), sure.for_comparing(ranked)
    for other in np.flatnonzero(ranked).tolist():
        is_beaten |= scaled.means - scaled.means[other] > limit * scaled.standard_errors(other)
    if sure.are_divergences:
        is_beaten &= sure.interval()[0] > 0
    return np.asarray(ranked & ~is_beaten)


def rank_models(sure: Uncertainty, ranked: Array) -> dict[str, Array]:
    """The statistics that compare the models. Only the `ranked` with a mean get a rank."""
    means = np.where(ranked, sure.means, np.nan)
    ranked, best = ~np.isnan(means), int(np.nan_to_num(best_indices(means)))
    difference, lower, upper = np.where(ranked[best], sure.difference(best), np.nan)
    return {
        "ranking": np.where(ranked, 1 + (means < means[:, np.newaxis]).sum(axis=1), np.nan),
        "difference": difference,
        "difference_lower": lower,
        "difference_upper": upper,
        "could_be_best": confidence_set(sure, ranked),
    }


def shares_as_best(sure: Uncertainty, ranked: Array) -> Floats:
    """The share of the draws in which each of the `ranked` models comes first. Ties are split."""
    ranked = ranked & ~np.isnan(sure.means)
    draws = np.where(ranked[:, np.newaxis], sure.draws(), np.inf)
    wins = draws == draws.min(axis=0)
    return np.where(ranked, divide(wins, wins.sum(axis=0)).mean(axis=1), np.nan)
