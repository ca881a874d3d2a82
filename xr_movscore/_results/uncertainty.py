"""How sure a ranking is, from each year's part in the errors of the models' means.

In the paper's windows, each year's scores depend on that year alone, so a bootstrap can resample
them. A divergence is made of pairs of years, and that bootstrap would be too confident. Its errors
come from a jackknife, which leaves out one year at a time. Where the years persist, their errors
are summed over moving runs of years first, which gives Bartlett's weights.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._cf.time.timeline import Timeline
from .._definitions.numbers import divide_or_zero
from .._definitions.settings import Bootstrap
from .._definitions.types import Floats
from .._definitions.windows import Window

FEWEST_YEARS = 5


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
    """Those of Student's t for errors from runs of this length."""
    return np.maximum((years if run == 1 else 1.5 * years / run) - 1, 1)


class Uncertainty(NamedTuple):
    """The sampling errors of the models' mean scores. All is NaN if there are too few years."""

    errors: Floats  # (model, replicate): their products sum to the covariances of the means
    draws: Floats  # (model, resample): means that other years might have given
    freedom: float
    run: int = 1  # the years over which the errors hang together

    def standard_errors(self, reference: int | None) -> Floats:
        """Those of each model's difference from one of them, or of its own mean."""
        errors = self.errors if reference is None else self.errors - self.errors[reference]
        return standard_error(errors, self.run)

    def half_widths(self, reference: int | None, confidence: float) -> Floats:
        """Student's t times the standard errors. Percentiles would be too narrow for few years."""
        return self.student((1 + confidence) / 2) * self.standard_errors(reference)

    def student(self, probability: float) -> float:
        """A quantile of Student's t."""
        from scipy.special import stdtrit

        return float(stdtrit(self.freedom, probability))


def by_bootstrap(means: Floats, errors: Floats, shares: Floats, settings: Bootstrap) -> Uncertainty:
    """From the errors of years that each stand alone, and have these shares of the weight."""
    count, years = shares.size, float(effective_years(shares))
    sums = means[:, np.newaxis] * shares - errors * np.sqrt((count - 1) / count)
    drawn = np.random.default_rng(settings.seed).integers(count, size=(settings.resamples, count))
    draws = np.stack([each[drawn].sum(axis=1) for each in sums]) / shares[drawn].sum(axis=1)
    unbiased = np.sqrt(years / (years - 1) / settings.resamples)
    return Uncertainty((draws - draws.mean(axis=1, keepdims=True)) * unbiased, draws, years - 1)


def from_errors(
    means: Floats, errors: Floats, years: float, run: int, settings: Bootstrap
) -> Uncertainty:
    """With draws from the multivariate t distribution that has these errors' covariances."""
    if not years >= FEWEST_YEARS:
        unknown = np.full((len(means), 1), np.nan)
        return Uncertainty(unknown, unknown, 1)
    of_runs, freedom = _over_runs(errors, run), float(degrees_of_freedom(years, run))
    rng = np.random.default_rng(settings.seed)
    shocks = rng.standard_normal((settings.resamples, of_runs.shape[1]))
    shocks /= np.sqrt(rng.chisquare(freedom, (settings.resamples, 1)) / freedom)
    noise = np.stack([np.einsum("ry,y->r", shocks, each) for each in of_runs])
    return Uncertainty(errors, means[:, np.newaxis] + noise, freedom, run)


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
    parts = [jackknife if is_seasonal else bootstrap for is_seasonal in sorted(set(seasonal))]
    return "; ".join([*parts, f"NaN if the scores amount to fewer than {FEWEST_YEARS} years"])


def crude_chance(spread: Any, years: Any, steps: int, gap: Any = 0) -> Any:
    """The size of a fault that is surely no chance, where it cannot be tested year by year.

    Ten steps count as one value, and years that persist as fewer.
    """
    values = np.maximum(np.maximum(years, steps / 10), 1)
    return 4 * spread * np.sqrt(2 * (gap + 1) / values)
