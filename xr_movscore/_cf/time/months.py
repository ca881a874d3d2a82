"""The months of a time axis."""

import numpy as np

from ..._definitions.numbers import divide, sum_periods
from ..._definitions.settings import SEASONS, Months, Seasons
from ..._definitions.types import Array, Floats, Integers
from .calendars import DAY, first_days, month_starts
from .timeline import Timeline


def read_months(timeline: Timeline) -> Months:
    """Which steps each month of the axis's years holds, and how many it would hold without gaps."""
    assert timeline.calendar is not None
    # An annual step stands for its year, whatever month it is stamped in.
    month = timeline.dates.month // 12 * 12 if timeline.unit == "year" else timeline.dates.month
    months = np.arange(month[0] // 12 * 12, month[-1] // 12 * 12 + 13)
    days = np.diff(first_days(months, timeline.calendar))
    steps_a_day = {"tick": DAY / timeline.step, "day": 1 / timeline.step}.get(str(timeline.unit), 0)
    a_year = {"month": 12 / timeline.step, "year": 1 / timeline.step}.get(
        str(timeline.unit), 360 * steps_a_day
    )
    full_size = np.maximum(days * steps_a_day, 1.0)
    return Months(np.searchsorted(month, months[:-1]), full_size, a_year)


def month_labels(timeline: Timeline) -> Array:
    """The first day of each month from the first step to the last, as dates of the axis's kind."""
    months = np.arange(timeline.dates.month[0], timeline.dates.month[-1] + 1)
    if timeline.stamps.dtype.kind == "M":
        return (months - 12 * 1970).astype("datetime64[M]").astype(timeline.stamps.dtype)
    return month_starts(months, timeline.stamps[0].calendar)


def monthly_means(sums: Floats, weights: Floats, month: Integers) -> Floats:
    """The monthly mean of the spatial mean, from each step's weighted sum and sum of weights."""
    means = np.where(weights > 0, divide(sums, weights), 0.0)
    starts = np.searchsorted(month, np.arange(month[0], month[-1] + 1))
    return divide(sum_periods(means, starts), sum_periods(weights > 0, starts))


def read_seasons(timeline: Timeline) -> Seasons:
    """Each step's date in the year, and its season."""
    is_season = timeline.seconds is not None and timeline.seconds.max() < 100 * 86_400
    season = (timeline.dates.month + 1) % 12 // 3
    if timeline.unit == "year" and not is_season:
        season = np.full_like(season, len(SEASONS))
    date = np.unique(timeline.time_of_year, return_inverse=True)[1]
    year, follows = timeline.count("year"), np.diff(timeline.clock) == 1
    return Seasons(date, season, follows, year - year[0], read_months(timeline).first_step)
