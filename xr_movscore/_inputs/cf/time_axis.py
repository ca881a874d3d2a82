"""Reading a variable's time axis: its steps and their frequency."""

import contextlib
import re
from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from ..._config.messages import advise, show, warn
from ..._config.types import Array, Integers
from .axes import axis_of
from .calendars import DAY, SECOND, are_dates, to_ticks
from .field import Field, read, reference
from .running_totals import differenced_by_bounds, differenced_by_description
from .stamps import (
    date_coordinate,
    name_time_dimension,
    read_stamps,
    time_dimensions,
    with_valid_time,
)
from .time_bounds import (
    as_parts_of_months,
    dated_by_their_periods,
    with_bounds,
    without_initial_record,
)
from .timeline import Timeline, show_stamp

_MOST_YEARS, _FARTHEST_YEAR = 50_000, 200_000  # dates are counted in 64-bit microseconds


def time_dimension(field: Field, dim: Hashable | None) -> Hashable:
    """`dim` if the variable has that dimension, and else the one that it marks as time."""
    found = time_dimensions(field, dim)
    if len(found) != 1:
        count = f"several time dimensions, {found}," if found else "no time dimension"
        raise ValueError(
            f"Found {count} in {field.role} (dimensions: {list(field.array.dims)}). "
            + name_time_dimension()
        )
    return found[0]


def _numbered(field: Field, dim: Hashable) -> Timeline:
    """The time dimension as plain numbers."""
    coord = field.coords.get(dim)
    if coord is None or not coord.size:
        steps = np.arange(field.array.sizes[dim])
        return Timeline(dim, steps, steps, unit="tick", has_coordinate=False)
    stamps = read(coord)
    ticks = _whole_numbers(coord, stamps, field.role)
    _require_increasing(ticks, stamps, dim, field.role)
    if ticks.size == 1:
        return Timeline(dim, stamps, ticks)
    return Timeline(dim, stamps, ticks, unit="tick", step=_usual_step(ticks))


def _require_usable_dates(stamps: Array, name: Hashable, dim: Hashable, role: str) -> None:
    if stamps.dtype.kind == "M" and np.isnat(stamps).any():
        raise ValueError(
            f"The time axis of {role} has missing stamps (NaT). Drop them with "
            + advise(f".isel({dim}=data[{name!r}].notnull()).", "cdo delete,timestep=N.")
        )
    if stamps.dtype == "M8[ns]":  # these reach over a few centuries only
        return
    years = (
        stamps.astype("M8[Y]").view(np.int64) + 1970
        if stamps.dtype.kind == "M"
        else np.array([date.year for date in stamps])
    )
    if np.abs(years).max() > _FARTHEST_YEAR or np.ptp(years) > _MOST_YEARS:
        raise ValueError(
            f"The time axis of {role} reaches from the year {years.min()} to {years.max()}. It may "
            f"span {_MOST_YEARS:,} years, within {_FARTHEST_YEAR:,} of the year 0. Correct any "
            "faulty time stamp, or number the steps instead of dating them."
        )


def _without_noise(ticks: Integers) -> Integers:
    """Stamps that were stored as fractions of days are off: by minutes, in single precision."""
    if np.diff(ticks).min(initial=DAY) <= 10 * SECOND:
        return ticks
    ticks = (ticks + SECOND // 2) // SECOND * SECOND
    if not (ticks % (60 * SECOND)).any():
        return ticks
    for seconds in (3600, 1800, 900, 600, 300, 60):
        rounded = (ticks + seconds * SECOND // 2) // (seconds * SECOND) * seconds * SECOND
        errors = rounded - ticks
        is_noise = np.ptp(errors) > 0 and np.abs(errors).max() <= min(seconds / 5, 170) * SECOND
        if is_noise and np.diff(rounded).min() > 0:
            return rounded
    return ticks


def read_timeline(
    field: Field, dim: Hashable | None = None, like: Timeline | None = None
) -> Timeline:
    """The time axis of a variable. If it is the same as `like`, it is not worked out again."""
    dim = time_dimension(field, dim)
    name = date_coordinate(field, dim)
    if name not in field.coords or not field.coords[name].size:
        return _numbered(field, dim)
    stamps, note = read_stamps(field.coords[name], name)
    if not are_dates(stamps):
        return _numbered(field, dim)

    notes = [note] if note else []
    if name != dim:
        notes.append(f"steps dated by {name!r}")
    if like and not (
        notes or name == "valid_time" or like.notes or like.from_bounds or field.bounds_name(name)
    ):
        if stamps.dtype.kind == like.stamps.dtype.kind == "M" and np.array_equal(
            stamps, like.stamps
        ):
            lost = bool(reference(field.coords[name], "bounds"))
            same = (dim, lost) == (like.dim, like.lost_bounds)
            return like if same else replace(like, dim=dim, lost_bounds=lost)
    _require_usable_dates(stamps, name, dim, field.role)
    ticks, calendar = to_ticks(stamps)
    _require_one_place_a_step(field, name, dim, ticks)
    _check_days_and_months(stamps, field.role)
    _require_increasing(ticks, stamps, dim, field.role)
    timeline = Timeline(
        dim,
        stamps,
        _without_noise(ticks),
        calendar,
        notes=tuple(f"{field.role}: {note}" for note in notes),
        zone=getattr(field.coords[name].dtype, "tz", None),
    )
    if notes and (dim not in field.coords or field.coords[dim].dtype.kind in "iuf"):
        with contextlib.suppress(ValueError):  # a counter need not count
            timeline = replace(timeline, numbered=_numbered(field, dim))
    timeline = _with_frequency(as_parts_of_months(with_bounds(timeline, field, name)), field)
    return dated_by_their_periods(timeline, field, name)


def read_timed(
    field: Field, dim: Hashable | None, like: Timeline | None = None
) -> tuple[Field, Timeline]:
    """The steps of a variable that are data, and their time axis."""
    field = with_valid_time(field)
    name = date_coordinate(field, time_dimension(field, dim))
    given = without_initial_record(field, name)
    timeline = read_timeline(field := differenced_by_bounds(given, name), dim, like)
    if (field := differenced_by_description(field, timeline)) is not given:
        timeline = replace(
            timeline, notes=(*timeline.notes, f"{field.role}: running totals differenced")
        )
    return field, timeline


def _whole_numbers(coord: xr.Variable, stamps: Array, role: str) -> Integers:
    units = str(coord.attrs.get("units", ""))
    if stamps.dtype.kind == "m":
        return stamps.astype("timedelta64[us]").view(np.int64)
    encoded = " since " in units.lower() or "%Y" in units
    if not encoded and stamps.dtype.kind in "iuf" and (stamps % 1 == 0).all():
        return stamps.astype(np.int64)
    how = "Decode it with xr.decode_cf(dataset)"
    if re.match(r"(?i)\s*(month|year)s? since", units):  # which xarray cannot decode
        how = "Open its file with xr_movscore.open_dataset()"
    elif stamps.dtype.kind in "OSU":
        how = (
            "Read it with pd.to_datetime and its format, as in "
            "data['time'] = pd.to_datetime(data['time'], format='%d/%m/%Y')"
        )
    raise ValueError(
        f"The time axis of {role} is not decoded: it holds {show(stamps)}"
        f"{f' in {units!r}' if units else ''}, not dates or plain whole numbers. "
        + advise(
            f"{how}, or give it dates with .assign_coords().",
            "Give the file dates with cdo settaxis.",
        )
    )


def _require_one_place_a_step(field: Field, name: Hashable, dim: Hashable, ticks: Integers) -> None:
    """Refuse the samples of many places in one list, which sorting or thinning would mix."""
    if (np.diff(ticks) > 0).all():
        return
    is_located = any(
        coord.dims == (dim,)
        and (axis_of(each, coord) in ("latitude", "longitude") or "cf_role" in coord.attrs)
        and len(set(read(coord).tolist())) > 1
        for each, coord in field.coords.items()
    )
    if is_located or (name != dim and dim not in field.coords):
        raise ValueError(
            f"The dates of {field.role} are duplicated or unsorted along {dim!r}, as in a ragged "
            "array or a table with the samples of many places. Pass a ragged array of time series "
            "as the whole Dataset, with its variable of counts or indices. Give a table a "
            "dimension for its places with "
            f".set_index({{{dim!r}: [PLACE, {name!r}]}}).unstack({dim!r}). If it is of one place, "
            f"use .swap_dims({{{dim!r}: {name!r}}}).drop_duplicates({name!r}).sortby({name!r})."
        )


def _check_days_and_months(stamps: Array, role: str) -> None:
    """Find the dates of a table in which pandas has taken 01/02 for the second of January."""
    if stamps.dtype.kind != "M" or stamps.size < 12:
        return
    jumps = np.diff(stamps).astype("m8[D]").view(np.int64)
    if jumps.min() >= 0 and jumps.max() < 300:
        return
    dates = pd.DatetimeIndex(stamps)
    year, month, day = (np.asarray(each) for each in (dates.year, dates.month, dates.day))
    swapped = 10_000 * year + np.where(day <= 12, 100 * day + month, 100 * month + day)
    mend = "Read the table's dates with dayfirst=True, or with format='%d/%m/%Y'."
    if jumps.min() < 0 and (np.diff(swapped) >= 0).all():
        raise ValueError(
            f"The time axis of {role} is unsorted, but would be in order with its days and months "
            f"swapped, so sorting it would be wrong. {mend}"
        )
    if (month == 1).all() and np.array_equal(np.unique(day), np.arange(1, 13)):
        warn(
            f"The time axis of {role} has only the first twelve days of each January. If its steps "
            f"are months, their days and months are swapped. {mend}"
        )


def _require_increasing(ticks: Integers, stamps: Array, dim: Hashable, role: str) -> None:
    faults = np.flatnonzero(ticks[1:] <= ticks[:-1])
    if not faults.size:
        return
    repeated = np.setdiff1d(np.arange(ticks.size), np.unique(ticks, return_index=True)[1])
    if repeated.size:
        raise ValueError(
            f"The time axis of {role} has duplicated steps, the first at "
            f"{show_stamp(stamps[repeated[0]])}. "
            "Keep one of each with "
            + advise(
                f".drop_duplicates({dim!r}).sortby({dim!r}).", "SKIP_SAME_TIME=1 cdo mergetime."
            )
        )
    earlier, later = map(show_stamp, stamps[faults[0] : faults[0] + 2])
    raise ValueError(
        f"The time axis of {role} is unsorted: {later} follows {earlier}. "
        "Sort it with " + advise(f".sortby({dim!r}).", "cdo sorttimestamp.")
    )


def _usual_step(counts: Integers, *, finest: int | None = 1) -> int:
    jumps = np.diff(counts)
    if jumps.min() == jumps.max() or jumps.min() == finest:
        return int(jumps.min())
    distinct, frequency = np.unique(jumps, return_counts=True)
    return int(distinct[frequency.argmax()])


def _with_frequency(timeline: Timeline, field: Field) -> Timeline:
    """The unit is the coarsest one in which all steps differ, which gaps cannot disturb."""
    if timeline.ticks.size < 2:
        return timeline
    jumps = np.diff(timeline.ticks)
    if (shortest := jumps.min()) == jumps.max() == DAY:  # the usual case, told quickly
        return replace(timeline, unit="day")
    for unit, at_least in (("year", 359 * DAY), ("month", 14 * DAY), ("day", 0)):
        if shortest >= at_least and np.diff(timeline.count(unit)).min() > 0:
            if unit != "month" or np.median(jumps) >= 27 * DAY:
                return replace(timeline, unit=unit, step=_usual_step(timeline.count(unit)))
    step = _usual_step(timeline.ticks, finest=None)
    if step >= DAY:
        twice = np.argmin(np.diff(timeline.count("day")))
        raise ValueError(
            f"The daily time axis of {field.role} has a duplicated date: "
            f"{' and '.join(map(show_stamp, timeline.stamps[twice : twice + 2]))}. "
            "Keep one step a day with "
            + advise(f".resample({timeline.dim}='D').first().", "cdo delete,timestep=N.")
        )
    return replace(timeline, unit="tick", step=step)


def timeline_of(array: xr.DataArray) -> Timeline:
    """The time axis of a result's variable."""
    return read_timeline(Field(array, "the result"))
