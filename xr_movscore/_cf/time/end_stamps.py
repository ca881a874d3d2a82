"""Steps without time bounds whose stamps are the ends of their periods, as ECMWF writes them."""

import re
from collections.abc import Hashable
from dataclasses import replace

from ..field import Field
from ..units.amounts import is_ecmwf_accumulation
from .calendars import DAY
from .stamps import date_coordinate, is_start
from .timeline import Timeline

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
