"""A few series of the observations or of a model, with the sums that metrics share."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property
from typing import TypeAlias

import numpy as np

from .. import _kernels as kernels
from .._config.numbers import has_nan
from .._config.settings import Seasons
from .._config.types import Array, Floats, Integers

Sums: TypeAlias = Mapping[str, Floats]


class Series:
    """(row, member, time) values on the steps that both the observations and the model have.

    Sums are along (row, year, season), where a fifth season is for steps that span the year.
    Without dates, there is one year of one season. Sums are means over the members, so that the
    observations count as often as the model does.
    """

    def __init__(self, values: Floats, known: Array | None, seasons: Seasons | None) -> None:
        self._known, self._seasons = known, seasons  # `known` is None if nothing is missing
        self.values = values if known is None else np.where(known, values, np.nan)

    def in_years_of(self, seasons: Seasons | None) -> "Series":
        """Give the same values, with sums by other years."""
        return self if seasons is self._seasons else Series(self.values, self._known, seasons)

    def at_least(self, least: float) -> "Series":
        """Give 1 for the values that reach a limit, and else 0, on the same steps."""
        events = Series((self.values >= least).astype(float), self._known, self._seasons)
        events.count = self.count
        return events

    @cached_property
    def filled(self) -> Floats:
        """The values with 0 for what is missing, where `values` has NaN."""
        return self.values if self._known is None else np.where(self._known, self.values, 0.0)

    @cached_property
    def known(self) -> Array:
        """Which steps count. It broadcasts to the values."""
        return np.ones((1, 1, self.values.shape[-1]), bool) if self._known is None else self._known

    def _monthly(self, values: Array) -> Floats:
        assert self._seasons is not None
        sums = kernels.period_sums(values, self._seasons.month_starts).mean(axis=1)
        return np.asarray(sums.reshape(len(sums), -1, 12))

    def total(self, values: Array) -> Floats:
        """The sums of (row, member, time) values, which must be 0 at the missing steps."""
        if self._seasons is None:
            sums = values.sum(axis=2, dtype=float).mean(axis=1).reshape(-1, 1, 1)
        else:
            sums = np.einsum("rym,yms->rys", self._monthly(values), self._seasons.of_months)
        return np.broadcast_to(sums, (len(self.values), *sums.shape[1:]))

    @cached_property
    def moments(self) -> "kernels.Moments":
        """The sums of the values' powers, and of their anomalies'. They need dates.

        An anomaly is a value less its member's mean for the same date. Both sides use the same
        steps, so the noise in those means shrinks their anomalies alike.
        """
        assert self._seasons is not None
        return kernels.sum_moments(self.values, self._seasons)

    @cached_property
    def count(self) -> Floats:
        """The number of values."""
        return self.moments.steps if self._seasons else self.total(self.known)

    @cached_property
    def sum(self) -> Floats:
        """The sum of the values."""
        return self.moments.values if self._seasons else self.total(self.filled)

    @cached_property
    def squares(self) -> Floats:
        """The sum of the squared values."""
        return self.moments.squares if self._seasons else self.total(self.filled**2)

    @cached_property
    def consecutive(self) -> Floats:
        """The number of steps whose step before is there too."""
        assert self._seasons is not None
        follows = np.append(False, self._seasons.follows)
        return self.total(self.known & np.roll(self.known, 1, -1) & follows)

    @cached_property
    def by_month(self) -> tuple[Floats, Floats]:
        """The (row, year, month) sums of the values, and their counts."""
        sums = self._monthly(self.filled)
        return sums, np.broadcast_to(self._monthly(self.known), sums.shape)

    def by_periods(self, starts: Integers) -> tuple[Floats, Floats]:
        """Give the (row, period) sums of the values from each start on, and their counts."""
        sums, counts = (kernels.period_sums(each, starts) for each in (self.filled, self.known))
        return sums.mean(axis=1), np.broadcast_to(counts.mean(axis=1), sums[:, 0].shape)

    @cached_property
    def _ranges(self) -> tuple[Floats, Floats, Floats]:
        return kernels.value_ranges(self.values)

    @property
    def extremes(self) -> Floats:
        """The (row, 2) least and greatest value."""
        return self._ranges[0]

    @property
    def repeats(self) -> Floats:
        """How often each row's least and greatest value occur."""
        return self._ranges[1]

    @property
    def size(self) -> Floats:
        """Each row's sum of absolute values."""
        return np.asarray(self._ranges[2] / self.values.shape[1])


def whole(sums: Floats) -> Floats:
    """(..., year, season) sums over all years and seasons."""
    return np.asarray(np.einsum("...ys->...", sums))


def pair_series(
    pairs: Iterable[tuple[Floats, Floats]],
    seasons: Seasons | None,
    has_gaps: Callable[[Floats], bool] = has_nan,
) -> Iterator[tuple[Series, Series]]:
    """Pair (row, time) observations with a (row, member, time) model. NaN is missing."""
    earlier, known, shared = None, None, None
    for observed, model in pairs:
        ours, own = observed[:, np.newaxis], None
        if has_gaps(observed) or has_gaps(model):
            own = ~(np.isnan(model) | np.isnan(ours))
        # Most models lack the same steps, or none, and then share the work on the observations.
        if shared is None or observed is not earlier or not np.array_equal(own, known):  # type: ignore[arg-type]
            earlier, known, shared = observed, own, Series(ours, own, seasons)
        yield shared, Series(model, known, seasons)
