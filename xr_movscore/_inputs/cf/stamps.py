"""Which dimension of a variable is time, and which coordinate holds its dates."""

import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import Any

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from ..._config.messages import advise, warn
from ..._config.types import Array, Integers
from .calendars import are_dates
from .field import Field, is_marked, read
from .udunits import factor_between, parse, units_of

_YEARS = re.compile(r"(?i)(decimal[ _]|fractional[ _])?(years?|yr)([ _](a\.?d\.?|ce))?")
_ISO_DATE = re.compile(r"\d{4}-(0[1-9]|1[0-2])(-\d\d([T ]\d\d.*)?)?$")
_WRITTEN_DATE = re.compile(r"(\d{4})-(\d\d)-(\d\d)[_T ](\d\d):(\d\d):(\d\d)[ \0]*")


def holds_dates(coord: xr.Variable) -> bool:
    """Whether a one-dimensional coordinate holds dates, or text for them."""
    if coord.dtype.kind == "S" and coord.size:
        return _WRITTEN_DATE.fullmatch(read(coord[:1])[0].decode("latin-1")) is not None
    if coord.dtype.kind not in "OUT" or not coord.size:
        return bool(coord.dtype.kind == "M")
    first = read(coord[:1])
    return isinstance(first[0], pd.Period) or are_dates(first) or _is_from_a_table(first[0])


def _is_from_a_table(stamp: object) -> bool:
    """Tell whether a stamp is one of Python's dates, or text that begins with the year."""
    return isinstance(stamp, date) or (isinstance(stamp, str) and bool(_ISO_DATE.match(stamp)))


def _from_a_table(stamps: Array) -> pd.DatetimeIndex | None:
    """Read such stamps. None if any is no date of the standard calendar."""
    try:
        return pd.DatetimeIndex(pd.to_datetime(stamps, format="ISO8601"))
    except (ValueError, TypeError):
        return None


def period_bounds(coord: xr.Variable) -> xr.Variable | None:
    """The starts and ends of pandas' periods; None if a coordinate holds anything else."""
    if coord.dtype.kind != "O" or not coord.size or not isinstance(read(coord[:1])[0], pd.Period):
        return None
    periods = pd.PeriodIndex(read(coord))
    ends = [each.to_timestamp(how="start").values for each in (periods, periods + 1)]
    return xr.Variable((*coord.dims, "_bounds"), np.column_stack(ends))


def _dates_beside(field: Field, dim: Hashable) -> list[Hashable]:
    along = [name for name, coord in field.coords.items() if coord.dims == (dim,) and name != dim]
    dated = [name for name in along if holds_dates(field.coords[name])]
    # A forecast's start is not its date, and decoded dates are better than text.
    return sorted(
        dated,
        key=lambda name: (is_start(field.coords[name]), field.coords[name].dtype.kind == "S"),
    )


def is_start(coord: xr.Variable) -> bool:
    """Whether these dates are those on which forecasts start."""
    return coord.attrs.get("standard_name") == "forecast_reference_time"


def time_dimensions(field: Field, preferred: Hashable | None = None) -> list[Hashable]:
    """The dimensions that have the best claim to be time."""
    dims, coords = field.array.dims, field.coords
    if preferred is not None and preferred in dims:
        return [preferred]
    return (
        [dim for dim in dims if dim in coords and is_marked(coords[dim], "T")]
        or [dim for dim in dims if dim in coords and holds_dates(coords[dim])]
        or [dim for dim in dims if dim == "time"]
        or [dim for dim in dims if _dates_beside(field, dim)]
        or [dim for dim in dims if dim == "year"]
    )


def name_time_dimension() -> str:
    """The advice for a variable whose time dimension cannot be told."""
    return advise(
        "Name the time dimension with dim=, and give it that name on both sides.",
        "Name the time dimension with --dim, and give it that name with --rename OLD=NEW.",
    )


def date_coordinate(field: Field, dim: Hashable) -> Hashable:
    """The coordinate that dates the steps along the time dimension; `dim` if no other does."""
    own = field.coords.get(dim)
    own = own if own is not None and holds_dates(own) else None
    if (own is not None and not is_start(own)) or not (beside := _dates_beside(field, dim)):
        return dim
    if own is not None and field.array.attrs.get("GRIB_stepType", "instant") != "instant":
        # A total or a mean up to the next forecast's start belongs to the period that it starts.
        if np.array_equal(read(own)[1:], read(field.coords[beside[0]])[:-1]):
            return dim
    return beside[0]


def _from_fields(fields: Sequence[Integers], calendar: str) -> Array | None:
    """Dates from years, months, days and so on; None if any of them is no date."""
    kind = type(cftime.num2date(0, "days since 2000-01-01", calendar))
    try:
        dates = np.array([kind(*each) for each in np.column_stack(fields).tolist()])
    except ValueError:
        return None
    real = kind in (cftime.DatetimeGregorian, cftime.DatetimeProlepticGregorian)
    return np.array([each.isoformat() for each in dates], "M8[s]") if real else dates


def _from_digits(numbers: Array, attrs: Mapping[Any, Any]) -> Array | None:
    """YYYYMM, YYYYMMDD and YYYYMMDDHH. CDO adds the fraction of the day to the second form."""
    if not np.isfinite(numbers).all():
        return None
    whole, seconds = numbers.astype(np.int64), np.rint(numbers % 1 * 1440).astype(int) * 60
    for pairs in (1, 2, 3):
        year = whole // 100**pairs
        if (
            year.min() >= 1500
            and year.max() < 2500
            and ("%Y" in str(attrs.get("units")) or not seconds.any())
        ):
            month, day, hour = (whole * 100 ** (3 - pairs) // 100**k % 100 for k in (2, 1, 0))
            fields = year, month, day + (pairs == 1), hour + seconds // 3600, seconds // 60 % 60
            usual = "360_day" if ((month == 2) & (day == 30)).any() else "standard"
            return _from_fields(fields, str(attrs.get("calendar", usual)))
    return None


def _from_decimal_years(numbers: Array) -> Array | None:
    """The months or the days that fractions of years begin or halve; None if they do neither."""
    years = (numbers.astype(np.int64) - 1970).astype("M8[Y]")
    days_in_year = ((years + 1).astype("M8[D]") - years.astype("M8[D]")).astype(int)
    for unit, in_a_year in (("M", 12), ("D", days_in_year)):
        steps = numbers % 1 * in_a_year
        for offset in (0.0, 0.5):
            whole = np.rint(steps - offset)
            if np.abs(steps - offset - whole).max() < 0.15:  # files round them to a few digits
                dates = years.astype(f"M8[{unit}]") + whole.astype(np.int64)
                return np.asarray(dates.astype("M8[s]"))
    return None


def _from_years(numbers: Array, name: Hashable, units: str) -> Array | None:
    """Plain or decimal years. Numbers that nothing calls years must be recent ones."""
    is_called = bool(_YEARS.fullmatch(units) or _YEARS.fullmatch(str(name)))
    first, last = (1, 9999) if is_called else (1700, 2500)
    if (units and not is_called) or not ((numbers >= first) & (numbers <= last)).all():
        return None
    if not np.ptp(numbers % 1) and numbers[0] % 1 in (0, 0.5):
        return (numbers.astype(np.int64) - 1970).astype("M8[Y]").astype("M8[s]")
    return _from_decimal_years(numbers.astype(float)) if numbers.size > 1 else None


def read_stamps(coord: xr.Variable, name: Hashable) -> tuple[Array, str | None]:
    """A time coordinate's values, as dates without a time zone if they are dates; and a note."""
    if (zone := getattr(coord.dtype, "tz", None)) is not None:
        aware = pd.DatetimeIndex(read(coord))
        # Days and months go by the local date. In UTC, midnight may fall on the day before.
        if aware.size > 1 and (aware[1:] - aware[:-1]).min() < pd.Timedelta(hours=22):
            return aware.tz_convert(None).values, f"times in {zone} taken in UTC"
        return aware.tz_localize(None).values, f"dates taken as they are in {zone}"
    if (bounds := period_bounds(coord)) is not None:
        return bounds.values[:, 0], "dates read from their periods"
    stamps, dates = read(coord), None
    if _is_from_a_table(stamps[0]) and (parsed := _from_a_table(stamps)) is not None:
        stamps, note = read_stamps(xr.Variable(coord.dims, parsed), name)
        return stamps, note or "dates read from text or from Python's dates"
    if stamps.dtype.kind == "S" and holds_dates(coord):
        digits = np.array([re.findall(rb"\d+", stamp) for stamp in stamps]).astype(int)
        dates = _from_fields(list(digits.T), "standard")
    elif stamps.dtype.kind in "iuf" and " since " not in str(coord.attrs.get("units")):
        dates = _from_digits(stamps, coord.attrs)
        if dates is None:
            dates = _from_years(stamps, name, str(coord.attrs.get("units", "")))
    return (stamps, None) if dates is None else (dates, "dates read from their digits")


# ---- Forecasts, which are dated by their start plus their lead time.

_NAMES = {"step", "lead", "leadtime", "lead_time", "forecast_period", "prediction_timedelta"}
_STARTS = {"forecast_reference_time", "reftime", "init", "init_time", "initial_time"}


def _as_lead(name: Hashable, coord: xr.Variable) -> xr.Variable | None:
    if name not in _NAMES and coord.attrs.get("standard_name") != "forecast_period":
        return None
    if coord.dtype.kind == "m":
        return xr.Variable(coord.dims, read(coord))
    seconds = factor_between(parse(units_of(coord)), parse("s"))
    if coord.dtype.kind not in "iuf" or not seconds:
        return None
    return xr.Variable(coord.dims, np.rint(read(coord) * seconds).astype("m8[s]"))


def with_valid_time(field: Field) -> Field:
    """The variable with the dates that its steps are for, if it has only a start and a lead."""
    leads = [(n, own) for n, c in field.coords.items() if (own := _as_lead(n, c)) is not None]
    if not leads or not (lead := leads[0][1].squeeze()).values.any():
        return field
    dated = {
        n: c
        for n, c in field.coords.items()
        if c.ndim < 2 and holds_dates(c.set_dims(c.dims or "_one"))
    }
    if len(dated) != 1 or "valid_time" in field.coords:
        return field
    ((name, start),) = dated.items()
    kind = start.attrs.get("standard_name")
    if kind == "time":  # by CF, that is the date which the step is for
        return field
    is_start = kind == "forecast_reference_time" or name in _STARTS or not start.ndim
    if not is_start or len(dims := {*start.dims, *lead.dims}) != 1:
        warn(
            f"Beside {name!r}, {field.role} has the lead time {leads[0][0]!r}. The steps are "
            f"dated by {name!r} alone. If that is the forecast's start, pick one lead, and "
            + advise("add it to the dates with .assign_coords().", "add it with cdo shifttime.")
            + " If not, give it the standard_name 'time'."
        )
        return field
    starts, steps = read(start), lead.values
    dates = starts + (steps.astype("m8[us]").astype(object) if starts.dtype == object else steps)
    marked = xr.Variable(
        start.dims, starts, {**start.attrs, "standard_name": "forecast_reference_time"}
    )
    array = field.array.assign_coords({name: marked, "valid_time": (dims.pop(), dates)})
    return replace(field, array=array)
