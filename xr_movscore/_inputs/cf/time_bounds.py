"""The period that each step stands for: by its time bounds, or by what its attributes say."""

import contextlib
import re
from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import xarray as xr

from ..._config.messages import advise, warn
from ..._config.types import Array, Integers
from .amounts import is_ecmwf_accumulation
from .calendars import DAY, SECOND, are_dates, to_ticks
from .field import Field, read, reference
from .stamps import date_coordinate, is_start, period_bounds
from .timeline import Timeline, show_stamp

# ---- Time bounds, which say what period each step stands for.

_MANY_CHUNKS = 100


def _read_bounds(bounds: xr.Variable, timeline: Timeline) -> Array:
    """Read the time bounds, or only the first and the last where that is enough.

    Many files store each step's bounds as a chunk, which makes reading all of them slow. If the
    time stamps are evenly spaced, and the first and the last have the same distances to their
    bounds, then all stamps are taken to have those distances.
    """
    if (
        bounds.chunks
        and len(bounds.chunks[0]) > _MANY_CHUNKS
        and not np.ptp(np.diff(timeline.ticks))
    ):
        with contextlib.suppress(TypeError):  # not dates of one calendar
            first, last = (read(bounds[step]) - timeline.stamps[step] for step in (0, -1))
            if (first == last).all():
                return np.asarray(timeline.stamps[:, np.newaxis] + first)
    return read(bounds)


def _completed(bounds: Array, stamps: Array) -> Array:
    """Bounds for the steps that padding has left without, placed around the stamps as the rest."""
    known = (bounds == bounds).all(axis=1)
    if known.all() or not known.any() or stamps.size < 3:
        return bounds
    with contextlib.suppress(TypeError):  # not dates of one calendar
        start, end = bounds[known][0]
        share, spacing = (stamps[known][0] - start) / (end - start), np.diff(stamps)
        before, after = np.append(spacing[:1], spacing), np.append(spacing, spacing[-1:])
        guessed = np.column_stack([stamps - before * share, stamps + after * (1 - share)])
        return np.where(known[:, np.newaxis], bounds, guessed)
    return bounds


def with_bounds(timeline: Timeline, field: Field, name: Hashable) -> Timeline:
    """Let the time bounds say which day, month or year each step is."""
    if (stored := field.bounds(name)) is None and (
        stored := period_bounds(field.coords[name])
    ) is None:
        return replace(timeline, lost_bounds=bool(reference(field.coords[name], "bounds")))
    bounds = _completed(_read_bounds(stored, timeline), timeline.stamps)
    intact = are_dates(bounds) and (bounds == bounds).all()  # NaT and NaN differ from themselves
    edges, calendar = to_ticks(bounds) if intact else (timeline.ticks, None)
    if calendar != timeline.calendar:
        warn(
            f"The time bounds of {field.role} are not all dates in the calendar of its time axis "
            "(convert_calendar leaves them behind), so its time stamps are used instead."
        )
        return timeline
    edges = (edges + SECOND // 2) // SECOND * SECOND
    start, end = edges.min(axis=1), edges.max(axis=1)
    spacing = np.median(np.diff(timeline.ticks)) if timeline.ticks.size > 1 else np.inf
    stray = np.flatnonzero((timeline.ticks <= start - spacing) | (timeline.ticks >= end + spacing))
    if stray.size or (np.diff(start) <= 0).any():
        step = stray[0] if stray.size else np.argmax(np.diff(start) <= 0) + 1
        raise ValueError(
            f"The time bounds of {field.role} do not belong to its stamps: "
            f"{show_stamp(timeline.stamps[step])} has the bounds "
            f"{' and '.join(map(show_stamp, bounds[step]))}. "
            "If the stamps are right, remove the bounds with "
            + advise(".drop_vars().", f"--drop {field.bounds_name(name)}.")
        )
    if spacing >= DAY and _are_guessed(timeline, start, end):
        note = f"{field.role}: time bounds ignored, since they lie halfway between the stamps"
        return replace(timeline, notes=(*timeline.notes, note))
    ticks = start if spacing < 0.9 * DAY else _middles(start, end)
    return replace(timeline, ticks=ticks, edges=np.column_stack([start, end]))


def _middles(start: Integers, end: Integers) -> Integers:
    """Just before the middle, so that noon to noon belongs to the day on which it starts."""
    return np.asarray(start + np.maximum(end - start - 1, 0) // 2)


def _are_guessed(timeline: Timeline, start: Integers, end: Integers) -> bool:
    """Whether a tool has put bounds halfway between stamps that start days, months or years."""
    ticks = timeline.ticks
    if ticks.size < 3 or (ticks % DAY).any():
        return False
    is_halfway = np.abs(2 * end[:-1] - ticks[:-1] - ticks[1:]) <= 2 * SECOND
    cuts_a_period = (start % DAY).any() or not timeline.dates.day_of_month.any()
    return bool(is_halfway.mean() > 0.9 and cuts_a_period)


def as_parts_of_months(timeline: Timeline) -> Timeline:
    """Dekads and their like with their bounds: the last of a month runs to its end."""
    if timeline.from_bounds or timeline.ticks.size < 4:
        return timeline
    if not 3 * DAY <= np.diff(timeline.ticks).min() <= 16 * DAY:
        return timeline
    dates = timeline.dates
    for length in (15, 10, 5):
        part = np.minimum(dates.day_of_month // length, 30 // length - 1)
        first = part * length
        end = np.where(first + length == 30, dates.days_in_month, first + length)
        into, left = dates.day_of_month - first, end - 1 - dates.day_of_month
        is_stamped_alike = not np.ptp(into) or not left.any() or (np.abs(into - left) <= 2).all()
        has_each_once = (
            np.unique(part).size == 30 // length and np.diff(6 * dates.month + part).all()
        )
        # A few plain steps of ten days may look so by chance, but not over several months.
        if is_stamped_alike and has_each_once and np.ptp(dates.month) > 3:
            month_start = timeline.ticks // DAY - dates.day_of_month
            edges = (month_start[:, np.newaxis] + np.column_stack([first, end])) * DAY
            if np.ptp(np.diff(edges)):
                return replace(timeline, ticks=_middles(*edges.T), edges=edges)
    return timeline


def without_initial_record(field: Field, name: Hashable) -> Field:
    """Leave out a first step of no length, in which some models write their initial state."""
    bounds = field.bounds(name)
    if bounds is None or field.file is None or len(bounds) < 2:
        return field
    (start, end), (next_start, next_end) = read(bounds[:2])
    if not (start == end == next_start and next_start != next_end):
        return field
    rest = {bounds.dims[0]: slice(1, None)}
    return replace(field, array=field.array.isel(rest), file=field.file.isel(rest))


# ---- Steps without time bounds whose stamps are the ends of their periods, as ECMWF writes them.

_SAYS_SO = re.compile(
    r"(?i)\b(preceding|previous|past|last) (\w+[ -])?(hour|minute|post)|\bending at"
)


def _is_over_a_period(field: Field) -> bool:
    return field.array.attrs.get("GRIB_stepType") in ("accum", "avg", "max", "min")


def dated_by_their_periods(timeline: Timeline, field: Field, name: Hashable) -> Timeline:
    """A forecast's mean or total of a day or a month is valid at the start of the next one."""
    if timeline.from_bounds or name != "valid_time" or (timeline.ticks % DAY).any():
        return timeline
    is_monthly_mean = field.array.attrs.get("GRIB_dataType") == "fcmean"
    if is_monthly_mean and timeline.dates.day_of_month.any():
        return timeline
    if not (
        is_monthly_mean
        or (name != timeline.dim and timeline.unit == "day" and _is_over_a_period(field))
    ):
        return timeline
    note = f"{field.role}: each step taken as the period that ends at its valid_time"
    return replace(timeline, ticks=timeline.ticks - DAY // 2, notes=(*timeline.notes, note))


def with_hours_before(field: Field, timeline: Timeline) -> Timeline:
    """Sub-daily steps by their starts, if they say that they end at their stamps."""
    if timeline.unit != "tick" or timeline.calendar is None or timeline.from_bounds:
        return timeline
    if is_start(field.coords[date_coordinate(field, timeline.dim)]):
        return timeline
    attrs = field.array.attrs
    words = " ".join(str(attrs.get(key, "")) for key in ("long_name", "cell_methods", "comment"))
    if not (
        _is_over_a_period(field) or is_ecmwf_accumulation(field.array) or _SAYS_SO.search(words)
    ):
        return timeline
    note = f"{field.role}: each step taken as the period that ends at its stamp"
    return replace(timeline, ticks=timeline.ticks - timeline.step, notes=(*timeline.notes, note))
