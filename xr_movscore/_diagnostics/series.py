"""A few series of the observations or of a model, with the sums that diagnostics share."""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property

import numpy as np

from .._definitions.scratch import borrowing, empty
from .._definitions.settings import SEASONS, Seasons
from .._definitions.types import Array, Floats

PERIODS = (*SEASONS, "year")
WHOLE_YEAR = PERIODS.index("year")


class Series:
    """(row, member, time) values on the steps that both the observations and the model have.

    Sums are (row, period), for the `PERIODS`. They are means over the members, so that the
    observations count as often as the model does.
    """

    def __init__(self, values: Floats, known: Array | None, seasons: Seasons | None) -> None:
        self._known, self._seasons = known, seasons  # `known` is None if nothing is missing
        self.filled = values if known is None else np.where(known, values, 0.0)

    @property
    def values(self) -> Floats:
        """With NaN for what is missing, where `filled` has 0."""
        return self.filled if self._known is None else np.where(self._known, self.filled, np.nan)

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
        return np.broadcast_to(self.total(known), (len(self.filled), len(PERIODS)))

    @cached_property
    def known(self) -> Array:
        """Which steps count. It broadcasts to the values."""
        return np.ones((1, 1, self.filled.shape[-1]), bool) if self._known is None else self._known

    @cached_property
    def count(self) -> Floats:
        """The number of values."""
        return self._tally(self.known)

    @cached_property
    def sum(self) -> Floats:
        """The sum of the values."""
        return self.total(self.filled)

    @cached_property
    def extremes(self) -> Floats:
        """The (row, 2) least and greatest value."""
        values = self.values.reshape(len(self.filled), -1)
        return np.column_stack([np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)])

    @cached_property
    def size(self) -> Floats:
        """Each row's sum of absolute values."""
        if (self.extremes[:, 0] >= 0).all():
            return self.sum[:, WHOLE_YEAR]
        return np.asarray(np.abs(self.filled).sum(axis=2).mean(axis=1))

    @cached_property
    def anomalies(self) -> Floats:
        """Each value less its member's mean for the same date over all years; 0 if missing.

        Both sides use the same steps, so the noise in those means shrinks their anomalies alike.
        """
        assert self._seasons is not None
        cycle = self._by_date(self.filled) / np.maximum(self._by_date(self.known), 1)
        anomalies = cycle.take(self._seasons.date, -1, empty(self.filled.shape), "clip")
        np.subtract(self.filled, anomalies, out=anomalies)
        if self._known is not None:
            anomalies *= self._known
        return anomalies

    def _by_date(self, values: Array) -> Floats:
        assert self._seasons is not None
        sums = np.zeros((*values.shape[:2], self._seasons.date.max() + 1))
        for steps, dates in self._seasons.date_runs:
            np.add(own := sums[..., dates], values[..., steps], out=own)
        return sums

    @cached_property
    def squares(self) -> Floats:
        """The sum of the squared anomalies."""
        anomalies = self.anomalies
        with borrowing():
            return self.total(np.square(anomalies, out=empty(anomalies.shape)))

    @cached_property
    def neighbours(self) -> Floats:
        """The number of steps whose step before is there too."""
        return self._tally(self._with_step_before(self.known))

    @cached_property
    def lagged(self) -> Floats:
        """The sum of each anomaly times that of the step before."""
        return self.total(self._with_step_before(self.anomalies))

    def _with_step_before(self, values: Array) -> Array:
        assert self._seasons is not None
        products = empty(values.shape, values.dtype)
        np.multiply(values[..., 1:], values[..., :-1], out=products[..., 1:])
        products[..., np.flatnonzero(~np.append(False, self._seasons.follows))] = 0
        return products


def pair_series(
    observed: Floats, models: Iterable[Floats], seasons: Seasons | None
) -> Iterator[tuple[Series, Series]]:
    """The (row, time) observations beside each (row, member, time) model. NaN is missing."""
    observed = observed[:, np.newaxis]
    gaps, known, shared = np.isnan(observed), None, None
    for model in models:
        missing = np.isnan(model) | gaps
        own = ~missing if missing.any() else None
        # Most models lack the same steps, or none, and then share the work on the observations.
        if shared is None or not np.array_equal(own, known):  # type: ignore[arg-type]
            known, shared = own, Series(observed, own, seasons)
        yield shared, Series(model, known, seasons)
