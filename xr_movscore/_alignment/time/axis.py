"""Finding a variable's time axis, and reading its steps and frequency."""

import contextlib
import warnings
from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr

from ..._definitions.types import Array, Integers
from ..field import Field, is_marked, read, show
from .calendars import DAY, SECOND, Dates, are_dates, to_dates, to_ticks

_MANY_CHUNKS = 100
_PLAIN_NAMES = {"day": "daily", "month": "monthly", "year": "annual"}


@dataclass(frozen=True)
class Timeline:
    """A time axis."""

    dim: Hashable
    stamps: Array  # as they are in the file
    ticks: Integers  # the instant that stands for each step; plain numbers if there is no calendar
    calendar: str | None = None
    unit: str | None = None  # "tick", "day", "month" or "year"; None for a single step
    step: int = 1
    has_coordinate: bool = True  # False for a dimension without a coordinate
    from_bounds: bool = False

    @cached_property
    def dates(self) -> Dates:
        """Each step's place in its month and year."""
        assert self.calendar is not None
        return to_dates(self.ticks // DAY, self.calendar)

    def count(self, unit: str | None) -> Integers:
        """Each step's time in whole units."""
        if unit in ("month", "year"):
            return self.dates.month // (12 if unit == "year" else 1)
        return self.ticks // DAY if unit == "day" else self.ticks

    @cached_property
    def clock(self) -> Integers:
        """Each step's time in steps, so that dates absent from the axis show as jumps."""
        if self.step == 1:
            return self.count(self.unit) - self.count(self.unit)[:1]
        jumps = np.rint(np.diff(self.count(self.unit)) / self.step).clip(1).astype(np.int64)
        return np.cumsum(np.append(0, jumps))

    @cached_property
    def time_of_year(self) -> Integers:
        """A number that is equal for the same month, day and time in all years, in their order."""
        month = self.dates.month % 12
        if self.unit in ("month", "year"):
            return month * (self.unit == "month")
        day = 32 * month + self.dates.day_of_month
        return day * DAY + self.ticks % DAY * (self.unit == "tick")

    @property
    def frequency(self) -> str:
        """The frequency in words."""
        if self.calendar is None:
            return f"numbered in steps of {self.step}"
        if self.unit == "tick":
            return f"every {self.step / SECOND / 3600:g} hours"
        name = _PLAIN_NAMES.get(str(self.unit), "a single step")
        return name if self.step == 1 else f"every {self.step} {self.unit}s"

    @property
    def period(self) -> str:
        """The first and last stamp."""
        if not self.stamps.size:
            return "no steps"
        return " to ".join(_show_stamp(stamp) for stamp in self.stamps[[0, -1]])

    def cut(self, steps: slice) -> "Timeline":
        """A part of the axis."""
        return replace(self, stamps=self.stamps[steps], ticks=self.ticks[steps])


def _show_stamp(stamp: object) -> str:
    return str(stamp)[:19].replace("T", " ").removesuffix(" 00:00:00")


def _holds_dates(coord: xr.Variable) -> bool:
    return coord.dtype.kind == "M" or (coord.dtype == object and are_dates(read(coord[:1])))


def time_dimensions(field: Field, preferred: Hashable | None = None) -> list[Hashable]:
    """The dimensions that have the best claim to be time. Other time coordinates have none."""
    dims, coords = field.array.dims, field.coords
    if preferred is not None and preferred in dims:
        return [preferred]
    return (
        [dim for dim in dims if dim in coords and is_marked(coords[dim], "T")]
        or [dim for dim in dims if dim in coords and _holds_dates(coords[dim])]
        or [dim for dim in dims if dim == "time"]
    )


def read_timeline(
    field: Field, dim: Hashable | None = None, like: Timeline | None = None
) -> Timeline:
    """The time axis of a variable: `dim` if it has that dimension, and else the one it marks.

    If it is the same as the axis `like`, that one is not worked out again.
    """
    found = time_dimensions(field, dim)
    if len(found) != 1:
        count = f"several time dimensions, {found}," if found else "no time dimension"
        raise ValueError(
            f"Found {count} in {field.role} (dimensions: {list(field.array.dims)}). "
            "Name the time dimension with dim=, and give it that name on both sides."
        )
    dim, coords = found[0], field.coords
    beside = [name for name, c in coords.items() if c.dims == (dim,) and _holds_dates(c)]
    name = beside[0] if dim not in coords and len(beside) == 1 else dim
    if name not in coords or not coords[name].size:
        steps = np.arange(field.array.sizes[dim])
        return Timeline(dim, steps, steps, unit="tick", has_coordinate=False)

    stamps = read(coords[name])
    if like and like.calendar and not like.from_bounds and field.bounds(name) is None:
        if stamps.dtype.kind == like.stamps.dtype.kind == "M" and np.array_equal(
            stamps, like.stamps
        ):
            return like if dim == like.dim else replace(like, dim=dim)
    if not are_dates(stamps):
        ticks = _whole_numbers(coords[name], stamps, field.role)
        _require_increasing(ticks, stamps, dim, field.role)
        if ticks.size == 1:
            return Timeline(dim, stamps, ticks)
        return Timeline(dim, stamps, ticks, unit="tick", step=_usual_step(ticks))
    if stamps.dtype.kind == "M" and np.isnat(stamps).any():
        raise ValueError(
            f"The time axis of {field.role} has missing stamps (NaT). "
            f"Drop them with .isel({dim}=data[{name!r}].notnull())."
        )
    ticks, calendar = to_ticks(stamps)
    _require_increasing(ticks, stamps, dim, field.role)
    if np.diff(ticks).min(initial=DAY) > 10 * SECOND:
        ticks = (ticks + SECOND // 2) // SECOND * SECOND  # the noise of decoding fractions of days
    return _with_frequency(_with_bounds(Timeline(dim, stamps, ticks, calendar), field, name), field)


def _whole_numbers(coord: xr.Variable, stamps: Array, role: str) -> Integers:
    units = str(coord.attrs.get("units", ""))
    if stamps.dtype.kind == "m":
        return stamps.astype("timedelta64[us]").view(np.int64)
    encoded = " since " in units.lower() or "%Y" in units
    if not encoded and stamps.dtype.kind in "iuf" and (stamps % 1 == 0).all():
        return stamps.astype(np.int64)
    raise ValueError(
        f"The time axis of {role} is not decoded: it holds {show(stamps)}"
        f"{f' in {units!r}' if units else ''}, not dates or plain whole numbers. "
        "Decode it with xr.decode_cf(dataset), or give it dates with .assign_coords()."
    )


def _require_increasing(ticks: Integers, stamps: Array, dim: Hashable, role: str) -> None:
    faults = np.flatnonzero(ticks[1:] <= ticks[:-1])
    if not faults.size:
        return
    repeated = np.setdiff1d(np.arange(ticks.size), np.unique(ticks, return_index=True)[1])
    if repeated.size:
        raise ValueError(
            f"The time axis of {role} has duplicated steps, the first at "
            f"{_show_stamp(stamps[repeated[0]])}. "
            f"Keep one of each with .drop_duplicates({dim!r}).sortby({dim!r})."
        )
    earlier, later = map(_show_stamp, stamps[faults[0] : faults[0] + 2])
    raise ValueError(
        f"The time axis of {role} is unsorted: {later} follows {earlier}. "
        f"Sort it with .sortby({dim!r})."
    )


def _read_bounds(bounds: xr.Variable, line: Timeline) -> Array:
    """Read the time bounds, or only the first and the last where that is enough.

    Many files store each step's bounds as a chunk, which makes reading all of them slow. If the
    time stamps are evenly spaced, and the first and the last have the same distances to their
    bounds, then all stamps are taken to have those distances.
    """
    if bounds.chunks and len(bounds.chunks[0]) > _MANY_CHUNKS and not np.ptp(np.diff(line.ticks)):
        with contextlib.suppress(TypeError):  # not dates of one calendar
            first, last = (read(bounds[step]) - line.stamps[step] for step in (0, -1))
            if (first == last).all():
                return np.asarray(line.stamps[:, np.newaxis] + first)
    return read(bounds)


def _with_bounds(line: Timeline, field: Field, name: Hashable) -> Timeline:
    """Let the time bounds say which day, month or year each step is."""
    if (stored := field.bounds(name)) is None:
        return line
    bounds = _read_bounds(stored, line)
    intact = are_dates(bounds) and (bounds == bounds).all()  # NaT and NaN differ from themselves
    edges, calendar = to_ticks(bounds) if intact else (line.ticks, None)
    if calendar != line.calendar:
        warnings.warn(
            f"The time bounds of {field.role} are not all dates in the calendar of its time axis "
            "(convert_calendar leaves them behind), so its time stamps are used instead.",
            stacklevel=2,
        )
        return line
    edges = (edges + SECOND // 2) // SECOND * SECOND
    start, end = edges.min(axis=1), edges.max(axis=1)
    spacing = np.median(np.diff(line.ticks)) if line.ticks.size > 1 else np.inf
    stray = np.flatnonzero((line.ticks <= start - spacing) | (line.ticks >= end + spacing))
    if stray.size or (np.diff(start) <= 0).any():
        step = stray[0] if stray.size else np.argmax(np.diff(start) <= 0) + 1
        raise ValueError(
            f"The time bounds of {field.role} do not belong to its stamps: "
            f"{_show_stamp(line.stamps[step])} has the bounds "
            f"{' and '.join(map(_show_stamp, bounds[step]))}. "
            "If the stamps are right, remove the bounds with .drop_vars()."
        )
    # Just before the middle, so that noon to noon belongs to the day on which it starts.
    ticks = start if spacing < 0.9 * DAY else start + np.maximum(end - start - 1, 0) // 2
    return replace(line, ticks=ticks, from_bounds=True)


def _usual_step(counts: Integers, *, finest: int | None = 1) -> int:
    jumps = np.diff(counts)
    if jumps.min() == jumps.max() or jumps.min() == finest:
        return int(jumps.min())
    distinct, frequency = np.unique(jumps, return_counts=True)
    return int(distinct[frequency.argmax()])


def _with_frequency(line: Timeline, field: Field) -> Timeline:
    """The unit is the coarsest one in which all steps differ, which gaps cannot disturb."""
    if line.ticks.size < 2:
        return line
    jumps = np.diff(line.ticks)
    if (shortest := jumps.min()) == jumps.max() == DAY:  # the usual case, told quickly
        return replace(line, unit="day")
    for unit, at_least in (("year", 359 * DAY), ("month", 14 * DAY), ("day", 0)):
        if shortest >= at_least and np.diff(line.count(unit)).min() > 0:
            if unit != "month" or np.median(jumps) >= 27 * DAY:
                return replace(line, unit=unit, step=_usual_step(line.count(unit)))
    step = _usual_step(line.ticks, finest=None)
    if step >= DAY:
        twice = np.argmin(np.diff(line.count("day")))
        raise ValueError(
            f"The daily time axis of {field.role} has a duplicated date: "
            f"{' and '.join(map(_show_stamp, line.stamps[twice : twice + 2]))}. "
            f"Keep one step a day with .resample({line.dim}='D').first()."
        )
    return replace(line, unit="tick", step=step)
