"""Means over time from sums by year, and each year's part in their errors.

The products of those parts sum to the covariances of the means.
"""

from typing import NamedTuple

import numpy as np

from .._config.numbers import divide
from .._config.types import Array, Floats


def jackknife_errors(without: Floats, held: Array) -> Floats:
    """From the (..., year) values of a statistic without each of the years that are `held`."""
    count = held.sum(axis=-1, keepdims=True)
    without = np.where(held, without, 0.0)
    errors = without - divide(without.sum(axis=-1, keepdims=True), count)
    return np.asarray(errors * held * np.sqrt(divide(count - 1, count)))


class Years(NamedTuple):
    """Sums of scores that each belong to one year, and of their weights."""

    sums: Floats  # (..., year)
    weights: Floats

    @property
    def means(self) -> Floats:
        """The mean scores."""
        return divide(self.sums.sum(axis=-1), self.weights.sum(axis=-1))

    def errors(self) -> Floats:
        """Where each year stands alone."""
        count = (self.weights > 0).sum(axis=-1, keepdims=True)
        excess = self.means[..., np.newaxis] * self.weights - self.sums
        errors = divide(excess, self.weights.sum(axis=-1, keepdims=True))
        return np.asarray(errors * np.sqrt(divide(count, count - 1)))

    def errors_given(self, changes: Floats) -> Floats:
        """By the jackknife, from what the loss of each year does to the (..., 2, year) sums."""
        sums, weights = (each.sum(axis=-1, keepdims=True) for each in self)
        without = divide(sums + changes[..., 0, :], weights + changes[..., 1, :])
        return jackknife_errors(without, self.weights > 0)


class PairedYears(NamedTuple):
    """Sums of divergences, and of their weights, in which each pair of years counts for both."""

    sums: Floats  # (..., year, 2), by whether the other year is odd
    weights: Floats

    @classmethod
    def of(cls, table: Floats) -> "PairedYears":
        """From the kernel's (..., 2, year, 2) table."""
        return cls(table[..., 0, :, :], table[..., 1, :, :])

    @property
    def means(self) -> Floats:
        """The mean divergences."""
        return divide(self.sums.sum(axis=(-2, -1)), self.weights.sum(axis=(-2, -1)))

    def _levelled(self) -> Floats:
        """The sums, less what sets pairs of even years, of odd years and of one each apart."""
        odd_years = np.arange(self.sums.shape[-2])[:, np.newaxis] % 2 + np.arange(2)
        sums = self.sums.copy()
        for count in range(3):
            own = PairedYears(self.sums * (odd_years == count), self.weights * (odd_years == count))
            sums -= own.weights * np.nan_to_num(own.means - self.means)[..., np.newaxis, np.newaxis]
        return sums

    def errors(self, *, is_debiased: bool) -> Floats:
        """By the jackknife.

        A correction flatters the pairs of the years that it was fitted on as much as it penalises
        the pairs of the others. That is no noise, and is taken out first.
        """
        sums = (self._levelled() if is_debiased else self.sums).sum(axis=-1)
        weights = self.weights.sum(axis=-1)
        total, weight = (each.sum(axis=-1, keepdims=True) / 2 for each in (sums, weights))
        # The rounding errors of the weights must not pass for pairs that are left.
        left = np.where(weight - weights > 1e-9 * weight, weight - weights, 0.0)
        return jackknife_errors(divide(total - sums, left), weights > 0)
