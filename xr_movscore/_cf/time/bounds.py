"""Time bounds, which say what period each step stands for."""

import contextlib
from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import xarray as xr

from ..._definitions.messages import advise, warn
from ..._definitions.types import Array
from ..field import Field, read, reference
from .calendars import DAY, SECOND, are_dates, to_ticks
from .timeline import Timeline, show_stamp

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
    if (stored := field.bounds(name)) is None:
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
    # Just before the middle, so that noon to noon belongs to the day on which it starts.
    ticks = start if spacing < 0.9 * DAY else start + np.maximum(end - start - 1, 0) // 2
    return replace(timeline, ticks=ticks, edges=np.column_stack([start, end]))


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
