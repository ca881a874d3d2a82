"""A few series of the observations or of a model, with the sums that diagnostics share."""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from .._definitions.numbers import sum_periods
from .._definitions.settings import SEASONS, Seasons
from .._definitions.types import Array, Floats

if TYPE_CHECKING:
    from .._kernels.series.moments import Moments

PERIODS = (*SEASONS, "year")
WHOLE_YEAR = PERIODS.index("year")


def _by_period(by_year: Floats) -> Floats:
    sums = by_year.sum(axis=1)
    sums[:, WHOLE_YEAR] = sums.sum(axis=1)
    return np.asarray(sums)


class Series:
    """(row, member, time) values on the steps that both the observations and the model have.

    Sums are (row, period), for the `PERIODS`. They are means over the members, so that the
    observations count as often as the model does.
    """

    def __init__(self, values: Floats, known: Array | None, seasons: Seasons | None) -> None:
        self._known, self._seasons = known, seasons  # `known` is None if nothing is missing
        self.values = values if known is None else np.where(known, values, np.nan)

    @cached_property
    def filled(self) -> Floats:
        """With 0 for what is missing, where `values` has NaN."""
        return self.values if self._known is None else np.where(self._known, self.values, 0.0)

    def total(self, values: Array) -> Floats:
        """The sums of (row, member, time) values, which are 0 at the missing steps."""
        if self._seasons is None:
            starts, season = np.zeros(1, int), np.full(1, WHOLE_YEAR)
        else:
            starts = self._seasons.season_starts
            season = self._seasons.season[starts]
        runs = np.add.reduceat(values, starts, axis=-1, dtype=float).mean(axis=1)
        in_period = season == np.arange(len(PERIODS))[:, np.newaxis]
        in_period[WHOLE_YEAR] = True
        return np.asarray(np.einsum("rs,ps->rp", runs, in_period))

    def each_period(self, reduce: Callable[[Floats], Floats]) -> Floats:
        """For what is no sum: reduce each period's (row, value) values, with NaN for gaps."""
        assert self._seasons is not None
        periods = [self.values[..., self._seasons.season == each] for each in range(len(SEASONS))]
        return np.column_stack(
            [reduce(each.reshape(len(each), -1)) for each in (*periods, self.values)]
        )

    def _tally(self, known: Array) -> Floats:
        return np.broadcast_to(self.total(known), (len(self.values), len(PERIODS)))

    @cached_property
    def known(self) -> Array:
        """Which steps count. It broadcasts to the values."""
        return np.ones((1, 1, self.values.shape[-1]), bool) if self._known is None else self._known

    @cached_property
    def count(self) -> Floats:
        """The number of values."""
        return self._tally(self.known)

    @cached_property
    def sum(self) -> Floats:
        """The sum of the values."""
        return _by_period(self.moments.values) if self._seasons else self.total(self.filled)

    @cached_property
    def extremes(self) -> Floats:
        """The (row, 2) least and greatest value."""
        values = self.values.reshape(len(self.values), -1)
        return np.column_stack([np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)])

    @cached_property
    def repeats(self) -> Array:
        """How often each row's least and greatest value occur."""
        values = self.values.reshape(len(self.values), -1)
        found = np.ones(self.extremes.shape, int)
        for column, ends in zip(found.T, self.extremes.T, strict=True):
            if np.count_nonzero(is_end := values == ends[:, np.newaxis]) > np.count_nonzero(
                ends == ends
            ):
                column[:] = list(map(np.count_nonzero, is_end))
        return found

    @cached_property
    def size(self) -> Floats:
        """Each row's sum of absolute values."""
        if (self.extremes[:, 0] >= 0).all():
            return self.sum[:, WHOLE_YEAR]
        return np.asarray(np.abs(self.filled).sum(axis=2).mean(axis=1))

    @cached_property
    def moments(self) -> "Moments":
        """The sums by year and season. They need dates."""
        from .._kernels.series.moments import sum_moments  # which loads numba

        assert self._seasons is not None
        return sum_moments(self.values, self._seasons)

    @cached_property
    def by_month(self) -> tuple[Floats, Floats]:
        """The (row, year, month) sums of the values, and their counts."""
        assert self._seasons is not None
        starts = self._seasons.month_starts
        sums, counts = (
            sum_periods(each, starts).mean(axis=1) for each in (self.filled, self.known)
        )
        shape = len(sums), -1, 12
        return sums.reshape(shape), np.broadcast_to(counts, sums.shape).reshape(shape)

    @cached_property
    def raw_squares(self) -> Floats:
        """The sum of the squared values."""
        return _by_period(self.moments.squares) if self._seasons else self.total(self.filled**2)

    @cached_property
    def squares(self) -> Floats:
        """The sum of the squared anomalies: each value less its member's mean for the same date.

        Both sides use the same steps, so the noise in those means shrinks their anomalies alike.
        """
        return _by_period(self.moments.anomaly_squares)

    @cached_property
    def lagged(self) -> Floats:
        """The sum of each anomaly times that of the step before."""
        return _by_period(self.moments.anomaly_lagged)

    @cached_property
    def neighbours(self) -> Floats:
        """The number of steps whose step before is there too."""
        assert self._seasons is not None
        return self._tally(
            self.known & np.roll(self.known, 1, -1) & np.append(False, self._seasons.follows)
        )


def pair_series(
    pairs: Iterable[tuple[Floats, Floats]], seasons: Seasons | None
) -> Iterator[tuple[Series, Series]]:
    """From (row, time) observations and a (row, member, time) model. NaN is missing."""
    earlier, known, shared = None, None, None
    for observed, model in pairs:
        ours, own = observed[:, np.newaxis], None
        if np.isnan(ours.sum()) or np.isnan(model.sum()):
            own = ~(np.isnan(model) | np.isnan(ours))
        # Most models lack the same steps, or none, and then share the work on the observations.
        if shared is None or observed is not earlier or not np.array_equal(own, known):  # type: ignore[arg-type]
            earlier, known, shared = observed, own, Series(ours, own, seasons)
        yield shared, Series(model, known, seasons)
