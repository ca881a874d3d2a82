"""`resample=`: which side is finer, and by which statistic it is brought to the other's steps."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from .._cf.field import Field
from .._cf.time.calendars import DAY, SECOND
from .._cf.time.end_stamps import with_hours_before
from .._cf.time.running_totals import watched_for_running_totals
from .._cf.time.timeline import Timeline
from .._cf.units.amounts import (
    accumulation_seconds,
    is_per_day,
    is_total,
    split_calendar_rate,
    water_units,
)
from .._cf.units.attributes import extreme_of, is_store, is_water, time_methods
from .._cf.units.udunits import factor_between, parse, split_factor, units_of
from .._definitions.messages import option
from .time.resample import at_instants, resample, step_length

_FROM_CELL_METHODS = {"mean": "mean", "sum": "sum", "minimum": "min", "maximum": "max"}
Timed: TypeAlias = tuple[Field, Timeline]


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
    days = timeline.dates.days_in_month if timeline.unit == "month" else step_length(timeline) / DAY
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
            sides[index], accumulation = _to_coarser((field, timeline), coarse, how)
            if accumulation and not is_per_day(*coarse):
                sides[coarsest] = replace(coarse[0], accumulation=accumulation), coarse[1]
    return sides
