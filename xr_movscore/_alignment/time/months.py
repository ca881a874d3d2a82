"""The months of a time axis."""

import numpy as np

from ..._definitions.settings import SEASONS, Months, Seasons
from ..._definitions.types import Array, Floats, Integers
from ..._kernels.machine.sums import divide
from .calendars import DAY, first_days, month_starts
from .timeline import Timeline


def read_months(line: Timeline) -> Months:
    """Which steps each month of the axis's years holds, and how many it would hold without gaps."""
    assert line.calendar is not None
    # An annual step stands for its year, whatever month it is stamped in.
    month = line.dates.month // 12 * 12 if line.unit == "year" else line.dates.month
    months = np.arange(month[0] // 12 * 12, month[-1] // 12 * 12 + 13)
    days = np.diff(first_days(months, line.calendar))
    steps_a_day = {"tick": DAY / line.step, "day": 1 / line.step}.get(str(line.unit), 0)
    a_year = {"month": 12 / line.step, "year": 1 / line.step}.get(str(line.unit), 360 * steps_a_day)
    full_size = np.maximum(days * steps_a_day, 1.0)
    return Months(np.searchsorted(month, months[:-1]), full_size, a_year)


def month_labels(line: Timeline) -> Array:
    """The first day of each month from the first step to the last, as dates of the axis's kind."""
    months = np.arange(line.dates.month[0], line.dates.month[-1] + 1)
    if line.stamps.dtype.kind == "M":
        return (months - 12 * 1970).astype("datetime64[M]").astype(line.stamps.dtype)
    return month_starts(months, line.stamps[0].calendar)


def sum_by_period(values: Array, period: Integers) -> Floats:
    """Sums along the last axis for each period from the first to the last, empty ones too."""
    held, starts = np.unique(period - period[0], return_index=True)
    sums = np.zeros((*values.shape[:-1], held[-1] + 1))
    sums[..., held] = np.add.reduceat(values, starts, axis=-1)
    return sums


def monthly_means(sums: Floats, weights: Floats, month: Integers) -> Floats:
    """The monthly mean of the spatial mean, from each step's weighted sum and sum of weights."""
    means = np.where(weights > 0, divide(sums, weights), 0.0)
    return divide(sum_by_period(means, month), sum_by_period(1.0 * (weights > 0), month))


def read_seasons(line: Timeline) -> Seasons:
    """Each step's date in the year, and its season."""
    is_season = line.seconds is not None and line.seconds.max() < 100 * 86_400
    season = (line.dates.month + 1) % 12 // 3
    if line.unit == "year" and not is_season:
        season = np.full_like(season, len(SEASONS))
    return Seasons(np.unique(line.time_of_year, return_inverse=True)[1], season)
