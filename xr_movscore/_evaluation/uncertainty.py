"""How sure a ranking is: standard errors from whole years.

In the paper's windows, each year's scores depend on that year alone, so a bootstrap can resample
them. In seasonal windows, a model's year also enters the scores of its neighbouring years, and that
bootstrap would be too confident. There, a jackknife leaves each year out of the observations and of
every sample. Where the years persist, their errors are summed over moving runs of years first,
which gives Bartlett's weights.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._cf.time.timeline import Timeline
from .._definitions.numbers import divide
from .._definitions.settings import Bootstrap
from .._definitions.types import Floats
from .._definitions.windows import Window

FEWEST_YEARS = 5


class Years(NamedTuple):
    """Sums of scores and of their weights, and in seasonal windows what each year's loss does."""

    score_by_year: Floats  # (model, ..., year), with any floor as a last model
    weight_by_year: Floats  # (..., year)
    score_change: Floats | None = None  # as the scores
    weight_change: Floats | None = None

    @property
    def means(self) -> Floats:
        """The mean scores."""
        return divide(self.score_by_year.sum(axis=-1), self.weight_by_year.sum(axis=-1))

    @property
    def effective(self) -> Floats:
        """Kish's effective number of years, so that a few stray days do not count as a year."""
        weights = self.weight_by_year
        return np.nan_to_num(divide(weights.sum(axis=-1) ** 2, (weights**2).sum(axis=-1))).round()

    def errors(self) -> Floats:
        """Each year's part in the error of the means. Their products sum to the covariances."""
        sums, weights = self.score_by_year, self.weight_by_year
        scored, weight = weights > 0, weights.sum(axis=-1, keepdims=True)
        count = scored.sum(axis=-1, keepdims=True)
        if self.score_change is None or self.weight_change is None:
            errors = divide(self.means[..., np.newaxis] * weights - sums, weight)
            return np.asarray(errors * np.sqrt(divide(count, count - 1)))
        total = sums.sum(axis=-1, keepdims=True)
        without = np.where(
            scored, divide(total + self.score_change, weight + self.weight_change), 0
        )
        errors = without - divide(without.sum(axis=-1, keepdims=True), count)
        return np.asarray(errors * scored * np.sqrt(divide(count - 1, count)))


def over_runs(errors: Floats, run: int) -> Floats:
    """The errors of moving runs of years, scaled so that independent years keep their variance."""
    if run == 1:
        return errors
    sums = np.zeros((*errors.shape[:-1], errors.shape[-1] + run - 1))
    for first in range(run):
        sums[..., first : first + errors.shape[-1]] += errors
    return np.asarray(sums / np.sqrt(run))


def degrees_of_freedom(years: Any, run: int) -> Any:
    """Those of Student's t for errors from runs of this length."""
    return np.maximum((years if run == 1 else 1.5 * years / run) - 1, 1)


class Uncertainty(NamedTuple):
    """The sampling errors of the models' mean scores. All is NaN if there are too few years."""

    errors: Floats  # (model, replicate): their products sum to the covariances of the means
    draws: Floats  # (model, resample): means that other years might have given
    freedom: float

    def standard_errors(self, reference: int | None) -> Floats:
        """Those of each model's difference from one of them, or of its own mean."""
        errors = self.errors if reference is None else self.errors - self.errors[reference]
        return np.asarray(np.sqrt((errors**2).sum(axis=1)))

    def half_widths(self, reference: int | None, confidence: float) -> Floats:
        """Student's t times the standard errors. Percentiles would be too narrow for few years."""
        return self.student((1 + confidence) / 2) * self.standard_errors(reference)

    def student(self, probability: float) -> float:
        """A quantile of Student's t."""
        from scipy.special import stdtrit

        return float(stdtrit(self.freedom, probability))


def _bootstrap(by_year: Years, settings: Bootstrap) -> Uncertainty:
    scored, years = by_year.weight_by_year > 0, float(by_year.effective)
    sums, weights = by_year.score_by_year[:, scored], by_year.weight_by_year[scored]
    rng = np.random.default_rng(settings.seed)
    drawn = rng.integers(weights.size, size=(settings.resamples, weights.size))
    means = np.stack([each[drawn].sum(axis=1) for each in sums]) / weights[drawn].sum(axis=1)
    unbiased = np.sqrt(years / (years - 1) / settings.resamples)
    return Uncertainty((means - means.mean(axis=1, keepdims=True)) * unbiased, means, years - 1)


def from_errors(
    means: Floats, errors: Floats, years: float, run: int, settings: Bootstrap
) -> Uncertainty:
    """With draws from the multivariate t distribution that has these errors' covariances."""
    if not years >= FEWEST_YEARS:
        unknown = np.full((len(means), 1), np.nan)
        return Uncertainty(unknown, unknown, 1)
    errors, freedom = over_runs(errors, run), float(degrees_of_freedom(years, run))
    rng = np.random.default_rng(settings.seed)
    shocks = rng.standard_normal((settings.resamples, errors.shape[1]))
    shocks /= np.sqrt(rng.chisquare(freedom, (settings.resamples, 1)) / freedom)
    noise = np.stack([(shocks * each).sum(axis=1) for each in errors])
    return Uncertainty(errors, means[:, np.newaxis] + noise, freedom)


def estimate_uncertainty(by_year: Years, run: int, settings: Bootstrap) -> Uncertainty:
    """By the bootstrap where each year stands alone, and else from the years' errors."""
    if by_year.score_change is None and run == 1 and by_year.effective >= FEWEST_YEARS:
        return _bootstrap(by_year, settings)
    errors = by_year.errors()[:, (by_year.weight_by_year > 0) | (run > 1)]
    return from_errors(by_year.means, errors, float(by_year.effective), run, settings)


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
