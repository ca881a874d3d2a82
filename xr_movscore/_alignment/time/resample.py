"""Bringing a variable to coarser time steps.

A period with any gap is missing. If it has some values, it is infinite rather than NaN, so that an
evaluation can count what the resampling has cost.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..._cf.field import Field
from ..._cf.labels import as_indexer
from ..._cf.lazy import PENDING, PendingWarning, pending_warnings
from ..._cf.time.calendars import DAY, SECOND, first_days, from_ticks, to_dates, to_ticks
from ..._cf.time.timeline import Timeline
from ..._definitions.numbers import missing_as_nan
from ..._definitions.types import Array, Floats, Integers
from .periods import months_of

_REDUCTIONS = {"mean": np.add, "sum": np.add, "min": np.minimum, "max": np.maximum}


def step_length(timeline: Timeline) -> float:
    """The usual length of a step, in ticks; infinite if there is none to go by."""
    unit = {"tick": 1, "day": DAY, "month": 30.4 * DAY, "year": 365 * DAY}.get(str(timeline.unit))
    return math.inf if unit is None else unit * timeline.step


def _refuse(fine: Timeline, coarse: Timeline, cause: str) -> ValueError:
    return ValueError(
        f"Cannot resample steps that are {fine.frequency} to steps that are {coarse.frequency}: "
        f"{cause}. Bring both to the same steps beforehand, such as months."
    )


def _periods(fine: Timeline, coarse: Timeline) -> Integers:
    """The (period, 2) start and end of the coarse steps, in the fine axis's calendar."""
    bounded, span = coarse.seconds is not None, np.array([0, coarse.step])
    if coarse.unit in ("month", "year"):
        if not bounded and coarse.step > 1 and coarse.dates.day_of_month.any():
            raise _refuse(fine, coarse, "without time bounds, it is unclear where those begin")
        in_units = coarse.count(coarse.unit)[:, np.newaxis] + span
        months = months_of(coarse) if bounded else in_units * (12 if coarse.unit == "year" else 1)
        return first_days(months.ravel(), str(fine.calendar)).reshape(-1, 2) * DAY
    length = int(step_length(coarse))
    starts = coarse.count(coarse.unit) * (DAY if coarse.unit == "day" else 1)
    if coarse.edges is not None and coarse.seconds is not None:
        starts = coarse.edges[:, 0]
        if fine.calendar == coarse.calendar:
            return np.column_stack([starts, starts + np.rint(coarse.seconds).astype(int) * SECOND])
    if fine.calendar != coarse.calendar:
        if DAY % length:
            raise _refuse(fine, coarse, "their calendars differ")
        first = fine.ticks[0] - (fine.ticks[0] - starts[0]) % length
        starts = np.arange(first, fine.ticks[-1] + 1, length)
    return np.column_stack([starts, starts + length])


def _on_the_clock_of(fine: Timeline, coarse: Timeline, periods: Integers) -> Integers:
    """Local days and months in UTC, if both sides have a time zone. A day may have 23 hours."""
    if fine.zone is None or coarse.zone is None or fine.unit != "tick" or coarse.unit == "tick":
        return periods
    local = pd.DatetimeIndex(from_ticks(periods.ravel(), fine.stamps))
    aware = local.tz_localize(
        coarse.zone, ambiguous=np.ones(local.size, bool), nonexistent="shift_forward"
    )
    return to_ticks(aware.tz_convert(None).values)[0].reshape(periods.shape)


def _full_sizes(fine: Timeline, coarse: Timeline, periods: Integers) -> Integers:
    """How many fine steps a period has if none is absent."""
    sizes: Array = np.diff(periods)[:, 0] / step_length(fine)
    if fine.unit in ("month", "year"):
        months = np.diff(
            np.column_stack([to_dates(ends, str(fine.calendar)).month for ends in periods.T // DAY])
        )[:, 0]
        sizes = months / (fine.step * (12 if fine.unit == "year" else 1))
    if (sizes % 1).any():
        raise _refuse(fine, coarse, "the short ones do not fill the long ones evenly")
    return np.asarray(sizes.astype(int))


def _reduce(values: Array, ranges: Integers, weights: Floats, how: str, axis: int) -> Array:
    """Reduce ranges of steps. `weights` is NaN in periods that lack steps."""
    shape = [-1 if each == axis else 1 for each in range(values.ndim)]
    weighted = missing_as_nan(values)
    present = np.split(weighted == weighted, ranges.ravel(), axis)[1::2]
    weighted *= weights.reshape(shape)
    parts = np.split(weighted, ranges.ravel(), axis)[1::2]
    reduced = np.stack([_REDUCTIONS[how].reduce(part, axis) for part in parts], axis)
    reduced[np.isnan(reduced) & np.stack([part.any(axis) for part in present], axis)] = np.inf
    return reduced.astype(np.float32 if values.dtype == np.float32 else float)


def _reduce_lazily(data: Any, ranges: Integers, weights: Floats, how: str, axis: int) -> Any:
    # Each chunk is made to begin with the first period that begins in it.
    starts = np.cumsum([0, *data.chunks[axis][:-1]])
    firsts = np.unique(np.searchsorted(ranges[:, 0], starts).clip(max=len(ranges) - 1))
    edges, counts = [*ranges[firsts, 0].tolist(), weights.size], np.diff([*firsts, len(ranges)])
    data = data.rechunk({axis: tuple(np.diff(edges).tolist())})
    parts = [
        (ranges[first : first + count] - start, weights[start:stop])
        for first, count, (start, stop) in zip(firsts, counts, pairwise(edges), strict=True)
    ]
    chunks = (*data.chunks[:axis], tuple(counts.tolist()), *data.chunks[axis + 1 :])
    meta = np.empty((0,) * data.ndim, np.float32 if data.dtype == np.float32 else float)
    reduce = partial(_reduce_block, parts=parts, how=how, axis=axis)
    return data.map_blocks(reduce, chunks=chunks, meta=meta, token="resample")


def _reduce_block(
    block: Array, parts: list[tuple[Integers, Floats]], how: str, axis: int, block_id: Any = None
) -> Array:
    ranges, weights = parts[block_id[axis]]
    return _reduce(block, ranges, weights, how, axis)


def resample(
    field: Field, fine: Timeline, coarse: Timeline, how: str, factors: float | Floats = 1.0
) -> tuple[Field, Timeline]:
    """Reduce the steps in each of the coarse axis's periods, after multiplying them by `factors`.

    For a mean, the factors are the steps' weights.
    """
    periods = _periods(fine, coarse)
    instants = _on_the_clock_of(fine, coarse, periods)
    ranges, full = np.searchsorted(fine.ticks, instants), _full_sizes(fine, coarse, instants)
    held = ranges[:, 0] < ranges[:, 1]
    if not held.any():
        raise ValueError(
            f"There is no common period: {field.role} covers {fine.period}, and the coarser side "
            f"{coarse.period}. Open files for the same years."
        )
    periods, ranges, full = periods[held], ranges[held], full[held]
    if (ranges[1:, 0] < ranges[:-1, 1]).any():
        raise _refuse(fine, coarse, "the time bounds of those overlap")

    weights = np.broadcast_to(factors, fine.ticks.shape).astype(float)
    for (start, stop), size in zip(ranges.tolist(), full.tolist(), strict=True):
        total = weights[start:stop].sum() if how == "mean" else 1
        weights[start:stop] /= total if stop - start == size else np.nan
    used = slice(ranges[0, 0], ranges[-1, 1])
    array, axis = field.array.isel({fine.dim: used}), field.array.dims.index(fine.dim)
    reduce: Callable[..., Any] = _reduce if array.chunks is None else _reduce_lazily
    data = reduce(array.data, ranges - used.start, weights[used], how, axis)

    stamps = from_ticks(periods[:, 0], fine.stamps)
    timeless = {name: c for name, c in field.coords.items() if fine.dim not in c.dims}
    # A position that open_mfdataset has repeated along time is still a position.
    timeless |= {
        name: c.max([fine.dim], keep_attrs=True)
        if c.ndim == 2 and c.dtype.kind == "f"
        else c.isel({fine.dim: 0})
        for name, c in field.coords.items()
        if fine.dim in c.dims and c.ndim > 1
    }
    result = xr.DataArray(data, {**timeless, fine.dim: stamps}, array.dims, attrs=array.attrs)
    result.name = array.name
    result.encoding = {
        name: array.encoding[name]
        for name in ("grid_mapping", "cell_measures", "coordinates")
        if name in array.encoding
    }
    result.encoding[PENDING] = [
        PendingWarning(text, xr.DataArray(is_given), data.name)
        for text, is_given in pending_warnings(array)
    ]
    file = None if field.file is None else field.file.isel({fine.dim: ranges[:, 0]})

    middles = periods[:, 0] + (np.diff(periods)[:, 0] - 1) // 2
    # The new steps are dated as the coarse side's are, so that the two match.
    ticks = middles if coarse.from_bounds and coarse.unit != "tick" else periods[:, 0]
    note = f"{field.role} resampled from {fine.frequency} to {coarse.frequency} by the {how}"
    timeline = Timeline(
        fine.dim,
        stamps,
        ticks,
        fine.calendar,
        coarse.unit,
        coarse.step,
        edges=periods,
        notes=(*fine.notes, note),
    )
    return replace(field, array=result, file=file), timeline


def at_instants(field: Field, fine: Timeline, coarse: Timeline) -> tuple[Field, Timeline]:
    """The fine steps at the times of day of the coarse ones."""
    steps = np.flatnonzero((fine.ticks - coarse.ticks[0]) % coarse.step == 0)
    if not steps.size:
        raise _refuse(fine, coarse, "both are instants, and they have no time of day in common")
    picked = {fine.dim: as_indexer(steps)}
    file = None if field.file is None else field.file.isel(picked)
    note = f"{field.role} taken at the instants of the coarser side, {coarse.frequency}"
    timeline = replace(fine.cut(steps), step=coarse.step, notes=(*fine.notes, note))
    return replace(field, array=field.array.isel(picked), file=file), timeline
