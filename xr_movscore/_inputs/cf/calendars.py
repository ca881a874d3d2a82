"""Dates of any calendar as integers: microseconds since the start of Julian day 0."""

import functools
from dataclasses import dataclass
from datetime import timedelta

import cftime
import numpy as np

from ..._config.types import Array, Integers

SECOND = 1_000_000
DAY = 86_400 * SECOND
_UNIX_DAY = 2_440_588
_FIRST_GREGORIAN_DAY = 2_299_161
_GREGORIAN = "proleptic_gregorian"


def are_dates(values: Array) -> bool:
    """Whether an array holds numpy or cftime dates."""
    if values.dtype == object:
        return values.size > 0 and isinstance(values.flat[0], cftime.datetime)
    return values.dtype.kind == "M"


def to_ticks(dates: Array) -> tuple[Integers, str]:
    """Dates as integers, and their calendar."""
    if dates.dtype.kind == "M":
        # Integer division is several times as fast as numpy's conversion.
        in_ns = dates.dtype == "datetime64[ns]"
        since_1970 = (
            dates.view(np.int64) // 1000 if in_ns else dates.astype("M8[us]").view(np.int64)
        )
        return since_1970 + _UNIX_DAY * DAY, _GREGORIAN
    ticks = np.array(
        [
            d.toordinal() * DAY
            + (d.hour * 3600 + d.minute * 60 + d.second) * SECOND
            + d.microsecond
            for d in dates.flat
        ]
    ).reshape(dates.shape)
    calendar = dates.flat[0].calendar
    if calendar == "standard" and ticks.min() >= _FIRST_GREGORIAN_DAY * DAY:
        calendar = _GREGORIAN  # the two are the same since October 1582
    return ticks, calendar


@dataclass(frozen=True)
class Dates:
    """Where days fall in their months and years."""

    month: Integers  # counted from January of year 0
    day_of_month: Integers  # from 0
    days_in_month: Integers
    day_of_year: Integers  # from 1
    days_in_year: Integers


def first_days(months: Integers, calendar: str) -> Integers:
    """The number of each month's first day. Months are counted from January of year 0."""
    if calendar == _GREGORIAN:
        starts = (months - 12 * 1970).astype("datetime64[M]").astype("datetime64[D]")
        return starts.view(np.int64) + _UNIX_DAY
    return np.array([date.toordinal() for date in month_starts(months, calendar)])


@functools.lru_cache(4)  # every model has the same, and cftime takes long over a thousand years
def _months_of_years(first: int, last: int, calendar: str) -> tuple[Integers, Integers]:
    """List the months of some years and the next January, with the numbers of their first days."""
    months = np.arange(12 * first, 12 * last + 13)
    return months, first_days(months, calendar)


def to_dates(days: Integers, calendar: str) -> Dates:
    """Look up sorted day numbers in a table of the months' first days."""
    if calendar == _GREGORIAN:  # cftime takes milliseconds for a date in this calendar
        first, last = (days[[0, -1]] - _UNIX_DAY).astype("M8[D]").astype("M8[Y]").view(int) + 1970
    else:
        first, last = (cftime.datetime.fromordinal(int(d), calendar).year for d in days[[0, -1]])
    months, starts = _months_of_years(first, last, calendar)
    row = np.searchsorted(starts, days, side="right") - 1
    january = row - row % 12
    return Dates(
        month=months[row],
        day_of_month=days - starts[row],
        days_in_month=starts[row + 1] - starts[row],
        day_of_year=days - starts[january] + 1,
        days_in_year=starts[january + 12] - starts[january],
    )


def month_starts(months: Integers, calendar: str) -> Array:
    """The first day of each month, as cftime dates of the types that xarray uses."""
    kind = type(cftime.num2date(0, "days since 2000-01-01", calendar))
    return np.array([kind(month // 12, month % 12 + 1, 1) for month in months.tolist()])


def days_in_years(years: Integers, calendar: str) -> Integers:
    """The lengths of years in a calendar."""
    if calendar == "360_day":
        return np.full(years.shape, 360)
    distinct, position = np.unique(years, return_inverse=True)
    leap = np.array([cftime.is_leap_year(year, calendar) for year in distinct.tolist()])
    return np.where(leap[position], 366, 365)


def from_ticks(ticks: Integers, like: Array) -> Array:
    """The reverse of `to_ticks`, as dates of the same type and calendar as `like`."""
    if like.dtype.kind == "M":
        return (ticks - _UNIX_DAY * DAY).astype("M8[us]").astype(like.dtype)
    origin = like.flat[0].replace(hour=0, minute=0, second=0, microsecond=0)
    since = ticks - origin.toordinal() * DAY
    return np.array([origin + timedelta(microseconds=each) for each in since.tolist()])
