"""Inference for the weighted mean of a table of years by years, which is a U-statistic.

Its variance has two parts. The first-order part comes from what each year adds to all of its pairs,
and grows with the divergence. The second-order part comes from the pairs themselves, and is all
there is for a true model. The jackknife gives the first part and twice the second.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._config.numbers import divide, divide_or_zero
from .._config.settings import Bootstrap
from .._config.types import Array, Floats
from .jackknife import jackknife_errors
from .uncertainty import FALSE_ALARM, FEWEST_YEARS, Uncertainty

_MOST_PERSISTENCE = 0.8
_FILLING_ROUNDS = 4  # in which a pair that is not known takes the value that the lines give it
# The share of a true model's noise that stands in for a slope which the data cannot show. With 0,
# intervals of annual values were too short above, and with 1 those of a wrong spread too long.
_PRIOR = 0.25
_LEAST_BELOW_ZERO = 0.0035  # a tail of Student's t, since a very skewed gamma ends too early


class PairErrors(NamedTuple):
    """The parts in the error of a table's mean."""

    means: Floats
    by_year: Floats  # (..., year): their squares sum to the jackknife's variance
    by_pair: Floats  # (..., year, year): their squares sum to the second-order variance
    years: Floats  # the effective number


def years_in(shares: Floats) -> Floats:
    """How many years have a fair share of the (..., year) weights. A few stray days are none."""
    return np.asarray((shares > shares.max(axis=-1, keepdims=True) / 5).sum(axis=-1), float)


def errors_of_table(sums: Floats, weights: Floats) -> PairErrors:
    """From symmetric (..., year, year) weighted sums, and weights that broadcast to them."""
    total = weights.sum(axis=(-2, -1), keepdims=True)
    sums, weights = divide(sums, total), divide_or_zero(weights, total)
    of_year, share = sums.sum(axis=-1), weights.sum(axis=-1)
    means = of_year.sum(axis=-1, keepdims=True)
    # The rounding errors of the weights must not pass for pairs that are left.
    left = np.where(share < 0.5 - 1e-9, 1 - 2 * share, 0.0)
    by_year = jackknife_errors(divide(means - 2 * of_year, left), share > 0)
    own = divide_or_zero(of_year, share) - means / 2
    centred = sums - weights * (own[..., :, np.newaxis] + own[..., np.newaxis, :])
    count = np.count_nonzero(share, axis=-1)[..., np.newaxis, np.newaxis]
    by_pair = centred * np.sqrt(2 * divide(count, count - 3))
    return PairErrors(means[..., 0], by_year, by_pair, years_in(share))


def _hat_matrix(shares: Floats) -> Floats:
    """Give the matrix that fits a line through the years. One of little weight has less say."""
    say = np.minimum(shares / (0.4 * shares.max()), 1)  # whole years at the ends have about half
    years = np.arange(shares.size) - say @ np.arange(shares.size) / say.sum()
    return np.asarray(say / say.sum() + np.outer(years, say * years) / (say @ years**2))


def about_a_line(errors: PairErrors, table: Floats, weights: Floats) -> PairErrors:
    """Take the errors about a line in time instead, so that a wrong trend is not taken for noise.

    `table` has the (model, year, year) divergences of all pairs, also those without weight, and NaN
    where two years share no month.
    """
    held = np.flatnonzero(weights.sum(axis=1))
    if held.size < FEWEST_YEARS:
        return errors
    is_held = np.isin(np.arange(len(weights)), held)
    weights, is_known = weights / weights.sum(), ~np.isnan(table)
    hat = _hat_matrix(weights.sum(axis=1))
    left = (np.eye(len(hat)) - hat) * is_held[:, np.newaxis]
    table = np.where(is_known, table, errors.means[:, np.newaxis, np.newaxis])
    for _ in range(_FILLING_ROUNDS * (not is_known[:, held][:, :, held].all())):
        table = np.where(is_known, table, table - left @ table @ left.T)
    # A year's own noise lies on the diagonal, from where the fit would spread it over all pairs.
    own_noise = np.einsum("mab,ab->m", table, left.T @ left) / np.sum(left**2)
    residuals = left @ (table - own_noise[:, np.newaxis, np.newaxis] * np.eye(len(hat)))
    factor = held.size / (held.size - 2)
    return errors._replace(
        # With the jackknife's sign, that of a year's loss, since a scorecard adds both kinds.
        by_year=-2 * np.sqrt(factor) * (weights * residuals).sum(axis=-1),
        by_pair=np.sqrt(2) * factor * weights * (residuals @ left.T),
    )


def variance_parts(by_year: Floats, by_pair: Floats) -> tuple[Floats, Floats]:
    """The first-order and the second-order variance, from the two kinds of `PairErrors`."""
    second = np.einsum("...ab,...ab->...", by_pair, by_pair)
    return np.maximum((by_year**2).sum(axis=-1) - 2 * second, 0), second


def persistence_factors(persistence: float) -> tuple[float, float]:
    """By how much the two variances grow if the years are a first-order autoregression."""
    correlation = min(max(persistence, 0), _MOST_PERSISTENCE)
    first = (1 + correlation) / (1 - correlation)
    return first, ((1 + correlation**2) / (1 - correlation**2)) ** 2


def of_blocks(persistence: float, years: int) -> float:
    """Give the lag-one correlation of means over so many years of a first-order autoregression."""
    lags = np.subtract.outer(np.arange(years), np.arange(years))
    return float((persistence ** (years + lags)).sum() / (persistence ** np.abs(lags)).sum())


def swap_moments(sums: Floats) -> tuple[Floats, Floats]:
    """The standard score of (..., year, year) sums if the model is true, and its skewness.

    Either side may then as well have given a year, and a swap turns the sign of its row and column.
    """
    variance = 2 * np.einsum("...ab,...ab->...", sums, sums)
    third = 8 * np.einsum("...ab,...ab->...", sums @ sums, sums)
    return divide(sums.sum(axis=(-2, -1)), np.sqrt(variance)), divide(third, variance**1.5)


def gamma_p_values(scores: Floats, skewness: Floats) -> Floats:
    """The chance of so high a standard score, by the gamma distribution of this skewness."""
    from scipy.special import gammaincc

    shape = 4 / np.maximum(skewness, 0.01) ** 2
    return np.asarray(gammaincc(shape, np.maximum(shape + scores * np.sqrt(shape), 0)))


class Table(NamedTuple):
    """The (model, ...) errors of one table of years, as in `PairErrors`."""

    by_year: Floats
    by_pair: Floats
    persistence: float  # the lag-one correlation of the years, if it is to be allowed for


def _covariances(errors: Floats) -> Floats:
    """Sum the products of each two models' errors, alike for equal models."""
    flat = errors.reshape(len(errors), -1)
    return np.asarray(np.einsum("ak,bk->ab", flat, flat))


@dataclass(frozen=True, kw_only=True)
class TableUncertainty(Uncertainty):
    """The models' divergences from their tables of years."""

    by_pair: Floats  # (model, year, year), as in `PairErrors`
    # The (model, model) covariances of first and of second order, widened for persistence.
    first_order: Floats
    second_order: Floats
    are_divergences: bool = True

    @classmethod
    def of(
        cls, means: Floats, tables: Sequence[Table], years: float, settings: Bootstrap, run: int
    ) -> "TableUncertainty":
        """Add the errors of tables that share their weather. Each has its own persistence."""

        def total(field: int, order: int | None = None) -> Floats:
            factors = (
                1 if order is None else np.sqrt(persistence_factors(each.persistence)[order])
                for each in tables
            )
            return np.asarray(sum(f * each[field] for f, each in zip(factors, tables, strict=True)))

        return cls(
            means,
            total(0),
            years,
            settings,
            run,
            by_pair=total(1),
            first_order=_covariances(total(0, 0)) - 2 * _covariances(total(1, 0)),
            second_order=_covariances(total(1, 1)),
        )

    def _variances(self, other: int | None = None) -> tuple[Floats, Floats]:
        def of_order(matrix: Floats) -> Floats:
            own = matrix.diagonal()
            if other is not None:
                own = own + own[other] - 2 * matrix[other]
            return np.where(self.is_known, np.maximum(own, 0), np.nan)

        return of_order(self.first_order), of_order(self.second_order)

    def noise(self) -> Floats:
        """Give each model's standard error as it would be if the model were true."""
        return np.sqrt(self._variances()[1])

    def for_comparing(self, ranked: Array) -> Uncertainty:
        """Go to the scale of the root, on which a poor model is no noisier than a good one."""
        noise = self.noise()[ranked]
        if not (noise.size and (offset := 2 * np.median(noise)) > 0):
            return self
        roots = np.sqrt(np.maximum(self.means, 0) + offset)
        return replace(
            self,
            means=2 * roots + np.minimum(self.means, 0) / roots,
            first_order=self.first_order / np.outer(roots, roots),
            second_order=self.second_order / np.outer(roots, roots),
        )

    def standard_errors(self, other: int | None = None) -> Floats:
        """The standard error of each model's difference from one of them, or of its own mean."""
        return np.asarray(np.sqrt(np.add(*self._variances(other))))

    def interval(self) -> tuple[Floats, Floats]:
        """A score interval, as Wilson's is for a proportion.

        A divergence d has the variance second + slope * d. The interval holds every d that the
        estimate is within so many standard errors of, by the variance of that d.
        """
        (first, second), t = self._variances(), self.critical_value
        # Near 0 the data say little of the slope, which is then about the noise of a true model.
        slope = divide_or_zero(first + _PRIOR * second, np.maximum(self.means, 0) + np.sqrt(second))
        middle = self.means + t**2 * slope / 2
        reach = t * np.sqrt(np.maximum(second + slope * (self.means + t**2 * slope / 4), 0))
        # Below 0, the variance is that of a true model.
        lower, upper = self.means - t * np.sqrt(second), self.means + t * np.sqrt(second)
        return np.where(lower > 0, middle - reach, lower), np.where(
            upper > 0, middle + reach, upper
        )

    def are_clearly_below_zero(self) -> Array:
        """Whether each divergence is too far below 0 for a true model."""
        from scipy.special import gammaincinv, stdtrit

        shape = 4 / np.maximum(swap_moments(self.by_pair)[1], 0.01) ** 2
        # The few pairs of a short record say little of their own variance.
        freedom = max(self.years * (self.years - 4) / 6, 1)
        limit = np.minimum(
            (gammaincinv(shape, FALSE_ALARM) - shape) / np.sqrt(shape),
            stdtrit(freedom, _LEAST_BELOW_ZERO),
        )
        return np.asarray(self.means < limit * self.noise())
