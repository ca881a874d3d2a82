"""Bringing a variable to coarser time steps.

A period with any gap is missing. If it has some values, it is infinite rather than NaN, so that an
evaluation can count what the resampling has cost.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from ..._config.messages import advise, option, other_years_advice, warn
from ..._config.numbers import missing_as_nan
from ..._config.types import Array, Floats, Integers
from ..._tiling.variables import as_indexer
from ..cf.amounts import (
    accumulation_seconds,
    is_per_day,
    is_total,
    split_calendar_rate,
    water_units,
)
from ..cf.calendars import DAY, SECOND, first_days, from_ticks, to_dates, to_ticks
from ..cf.field import Field
from ..cf.lazy import PENDING, PendingWarning, pending_warnings
from ..cf.quantities import extreme_of, is_store, is_water, time_methods
from ..cf.running_totals import watched_for_running_totals
from ..cf.time_bounds import with_hours_before
from ..cf.timeline import Timeline, months_of, step_length
from ..cf.udunits import factor_between, parse, split_factor, units_of

Timed: TypeAlias = tuple[Field, Timeline]
_REDUCTIONS = {"mean": np.add, "sum": np.add, "min": np.minimum, "max": np.maximum}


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


def _check_stamps(coarse: Timed, fine: Timeline) -> None:
    """Warn if steps of several days do not show that their stamps are their starts."""
    field, timeline = coarse
    if timeline.unit != "day" or timeline.step == 1 or timeline.from_bounds:
        return
    begins_together = timeline.count("day")[0] == fine.count("day")[0]
    is_start = begins_together or (timeline.dates.day_of_year == 1).any()
    if timeline.step == 7 and timeline.stamps.dtype.kind == "M":
        weekday = pd.Timestamp(timeline.stamps[0]).day_name()
        is_start = weekday == "Monday" or (begins_together and weekday != "Sunday")
    if not is_start:
        shift = advise(
            f".assign_coords({timeline.dim}=data.{timeline.dim} - np.timedelta64(DAYS, 'D'))",
            "cdo shifttime",
        )
        warn(
            f"The steps of {field.role} are {timeline.step} days long and have no time bounds. "
            "Each stamp is taken as the first day of its step, but weeks are often stamped on "
            "their last day, and pentads on their middle one. Give them time bounds, or move such "
            f"stamps to the first day with {shift}."
        )


def _on_the_clock_of(fine: Timeline, coarse: Timeline, periods: Integers) -> Integers:
    """Local days and months in UTC, if both sides have a time zone. A day may have 23 hours."""
    if fine.zone is None or coarse.zone is None or fine.unit != "tick" or coarse.unit == "tick":
        return periods
    local = pd.DatetimeIndex(from_ticks(periods.ravel(), fine.stamps))
    aware = local.tz_localize(
        coarse.zone, ambiguous=np.ones(local.size, bool), nonexistent="shift_forward"
    )
    return to_ticks(aware.tz_convert(None).values)[0].reshape(periods.shape)


def _are_parts_of_months(timeline: Timeline) -> bool:
    """Whether the steps are such as dekads, which differ in length so as to fill each month."""
    if timeline.unit != "day" or timeline.edges is None or timeline.step not in (5, 10, 15):
        return False
    starts = to_dates(timeline.edges[:, 0] // DAY, str(timeline.calendar))
    return not (starts.day_of_month % timeline.step).any()


def _full_sizes(fine: Timeline, coarse: Timeline, periods: Integers) -> Integers:
    """How many fine steps a period has if none is absent."""
    sizes: Array = np.diff(periods)[:, 0] / step_length(fine)
    if _are_parts_of_months(fine) and coarse.unit in ("month", "year"):
        sizes = np.rint(sizes / (30.4 / fine.step)) * round(30.4 / fine.step)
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
            f"{coarse.period}. {other_years_advice()}"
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


# ---- `resample=`: which side is finer, and by which statistic it is brought to the other's steps.

_FROM_CELL_METHODS = {"mean": "mean", "sum": "sum", "minimum": "min", "maximum": "max"}


def _is_state_or_rate(array: xr.DataArray) -> bool:
    """Whether the units are those of something that is averaged over time, never summed."""
    units = units_of(array)
    unit = parse(split_factor(units)[1])
    if unit is None or is_store(array):
        return unit is not None
    return (
        factor_between(unit, parse("K")) is not None
        or ("s-" in unit.definition and not factor_between(unit, parse("J m-2")))
        or units == "%"
    )


def _told_statistic(fine: Timed, coarse: Timed) -> str | None:
    """What the coarse side's values are of the fine side's, where the two say."""
    (ours, timeline) = (fine[0].array, fine[1])
    (theirs, coarse_timeline) = (coarse[0].array, coarse[1])
    declared = _FROM_CELL_METHODS.get("".join(time_methods(theirs)[-1:]))
    if declared in ("min", "max"):
        return declared
    if extreme := extreme_of(theirs) or extreme_of(ours):
        # A day's tasmax is a maximum. A month's is mostly the mean of those, but need not be.
        if step_length(coarse_timeline) <= DAY:
            return declared if declared and not extreme_of(theirs) else extreme
        return declared if timeline.unit != "tick" else None
    if is_total(ours):
        if declared == "mean" and is_total(theirs) and not is_per_day(*coarse):
            # A mean of totals, unless both sides just carry the same cell_methods.
            return None if time_methods(ours)[-1:] == ["mean"] else "mean"
        return "mean" if is_per_day(*fine) else "sum"
    if _is_state_or_rate(ours):
        return "mean"
    return declared or _FROM_CELL_METHODS.get("".join(time_methods(ours)[-1:]))


def _are_instants(field: Field) -> bool | None:
    """None if the variable does not say."""
    if methods := time_methods(field.array):
        return methods[-1] == "point"
    kind = field.array.attrs.get("GRIB_stepType")
    return None if kind is None else bool(kind == "instant")


def _to_coarser(fine: Timed, coarse: Timed, how: str) -> tuple[Timed, float | None]:
    """The fine side resampled, and the seconds that the coarse side's amounts are then for."""
    (field, timeline), units = fine, units_of(fine[0].array)
    if (
        how == "auto"
        and coarse[1].unit == "tick"
        and _are_instants(coarse[0])
        and not is_total(field.array)
    ):
        if _are_instants(field) is False:
            raise ValueError(
                f"The values of {coarse[0].role} are instants, and those of {field.role} are not. "
                f"To average the finer ones all the same, pass {option('resample', 'mean')}."
            )
        return at_instants(field, timeline, coarse[1]), None
    if how == "auto" and not (how := _told_statistic(fine, coarse) or ""):
        raise ValueError(
            f"Cannot tell how to bring {field.role} from {timeline.frequency} to "
            f"{coarse[1].frequency} steps: its cell_methods, names and units ({units!r}) do not "
            "say whether the coarser values are means, sums or extremes. Pass "
            f'{option("resample", "mean")}, or "sum", "min" or "max".'
        )
    factors: Any = 1.0
    accumulation, water = None, water_units(parse(units))
    per_month = split_calendar_rate(units, timeline)
    days: Any = step_length(timeline) / DAY
    if timeline.unit == "month":
        days = timeline.dates.days_in_month
    if _are_parts_of_months(timeline) and timeline.seconds is not None:
        days = timeline.seconds / 86_400
    if is_total(field.array):
        field, per_day = watched_for_running_totals(field, timeline), is_per_day(field, timeline)
        seconds = accumulation_seconds(field, timeline)  # which warns if that is in doubt
        accumulation = None if how == "sum" or seconds is None else float(np.mean(seconds))
        factors = days if per_day and how in ("sum", "mean") else 1.0
    elif how == "mean" and not per_month:
        factors = days  # months differ in length
    elif how == "sum" and water and water.is_rate and is_water(field.array) is not False:
        if units != units_of(coarse[0].array):  # the sum of a rate is an amount
            factors = 86_400.0 * days * 1000 * water.size
            if per_month and (amount := water_units(parse(per_month[0]))):
                factors = 86_400.0 * days * 1000 * amount.size / per_month[1]
            field = replace(field, array=field.array.assign_attrs(units="mm"))

    method = next(name for name, short in _FROM_CELL_METHODS.items() if short == how)
    methods = f"{field.array.attrs.get('cell_methods', '')} time: {method}".strip()
    field = replace(
        field, array=field.array.assign_attrs(cell_methods=methods), accumulation=accumulation
    )
    theirs = accumulation or (step_length(timeline) / SECOND if how in ("min", "max") else None)
    return resample(field, timeline, coarse[1], how, factors), theirs


def to_common_steps(sides: Sequence[Timed], how: str | None) -> list[Timed]:
    """Bring all sides to the steps of the coarsest, if `resample=` is given."""
    sides = list(sides)
    dated = [
        index for index, (_, timeline) in enumerate(sides) if timeline.calendar and timeline.unit
    ]
    # Between equal steps without bounds, equal stamps mean the same whichever end they are.
    is_resampled = how is not None and len({step_length(sides[index][1]) for index in dated}) > 1
    if is_resampled or any(timeline.from_bounds for _, timeline in sides):
        sides = [(field, with_hours_before(field, timeline)) for field, timeline in sides]
    if how is None or not dated:
        return sides
    coarsest = max(dated, key=lambda index: step_length(sides[index][1]))
    coarse, lazy = sides[coarsest], any(field.array.chunks is not None for field, _ in sides)
    for index in dated:
        field, timeline = sides[index]
        if step_length(timeline) < step_length(coarse[1]):
            if lazy and field.array.chunks is None:
                field = replace(field, array=field.array.chunk("auto"))
            _check_stamps(coarse, timeline)
            sides[index], accumulation = _to_coarser((field, timeline), coarse, how)
            if accumulation and not is_per_day(*coarse):
                sides[coarsest] = replace(coarse[0], accumulation=accumulation), coarse[1]
    return sides
