"""Amounts, such as precipitation in mm, and the time over which each has accumulated."""

import re
from typing import Any, Literal, NamedTuple

import numpy as np
import xarray as xr

from ..._config.messages import advise, warn
from ..._config.types import Floats
from .calendars import SECOND
from .field import WAS_PACKED, Field
from .quantities import description, is_difference, is_store, is_water, time_methods
from .spellings import plain_spelling
from .timeline import Timeline
from .udunits import (
    factor_between,
    involves_temperature,
    is_logarithmic,
    parse,
    split_factor,
    units_of,
)

_CALENDAR_RATE = re.compile(r"(.+?)/(month|year)|(.+?)[ *](month|year)\^-1")
_ECMWF_ACCUMULATIONS = {"tp", "cp", "lsp", "sf", "e", "pev", "ro", "sro", "ssro", "smlt"}
_ECMWF_ENERGIES = {"ssrd", "strd", "ssr", "str", "slhf", "sshf", "tsr", "ttr", "tisr", "fdir"}
_RAIN = re.compile(r"precipitation|\brain|\b(pr|prcp|precip|prec|pre|ppt|rr|tp)\b")
_DAY = 86_400.0


class AmountUnits(NamedTuple):
    """Units as metres of liquid water, or as joules per square metre."""

    size: float  # per second, for a rate
    is_rate: bool


def water_units(unit: Any) -> AmountUnits | None:
    """A depth, a mass per area, or the rate of either."""
    if unit is None or is_logarithmic(unit):
        return None
    for depth in (unit, unit / parse("1000 kg m-3")):
        for target in ("m", "m s-1"):
            if factor := factor_between(depth, parse(target)):
                return AmountUnits(factor, target != "m")
    return None


def energy_units(unit: Any) -> AmountUnits | None:
    """An energy per area, or its flux."""
    for target in ("J m-2", "W m-2"):
        if factor := factor_between(unit, parse(target)):
            return AmountUnits(factor, target != "J m-2")
    return None


def _calendar_seconds(timeline: Timeline, unit: str | None) -> Floats:
    """The length of the day, month or year in which each step lies."""
    dates = (timeline.in_own_years or timeline).dates
    days = {"month": dates.days_in_month, "year": dates.days_in_year}.get(str(unit), 1)
    return np.broadcast_to(_DAY * days, timeline.ticks.shape)


def split_calendar_rate(text: str, timeline: Timeline) -> tuple[str, Floats] | None:
    """For "mm/month", "mm" and each month's seconds. UDUNITS knows only an average month."""
    if not (found := _CALENDAR_RATE.fullmatch(plain_spelling(text))) or timeline.calendar is None:
        return None
    amount, per_month = found[1] or found[3], "month" in found.groups()
    # Without bounds, a step a year in units per month is taken as one month of each year.
    whole = not per_month if timeline.seconds is None else timeline.seconds.min() > 300 * _DAY
    annual = timeline.unit == "year" and whole
    if annual:
        return amount, _calendar_seconds(timeline, "year") / (12 if per_month else 1)
    if not per_month:
        return None
    if timeline.seconds is not None and timeline.seconds.min() > 45 * _DAY:  # seasons
        return amount, timeline.seconds / np.rint(timeline.seconds / (30.4 * _DAY))
    return amount, _calendar_seconds(timeline, "month")


def is_ecmwf_accumulation(array: xr.DataArray) -> bool:
    """Whether a variable has the name and the units of one of ECMWF's totals."""
    name = array.attrs.get("GRIB_shortName", array.name)
    if name in _ECMWF_ENERGIES:
        return factor_between(parse(units_of(array)), parse("J m-2")) == 1
    named = name in _ECMWF_ACCUMULATIONS
    return units_of(array) == "m" and (
        named or array.attrs.get("long_name") == "Total precipitation"
    )


def is_per_day(field: Field, timeline: Timeline) -> bool:
    """Whether a monthly or annual amount is known to be a mean of daily totals."""
    array, methods = field.array, time_methods(field.array)
    if timeline.unit not in ("month", "year") or methods[-1:] == ["sum"]:
        return False
    if re.search(r"sum within days.*mean over days", str(array.attrs.get("cell_methods"))):
        return True
    if not is_ecmwf_accumulation(array):
        return False
    if step_type := array.attrs.get("GRIB_stepType"):
        return str(step_type).startswith("avg")
    # ECMWF's older files say nothing, but are packed. Arithmetic in xarray undoes the packing, and
    # CDO and NCO write what they did into the history.
    history = "" if field.file is None else str(field.file.attrs.get("history", ""))
    packed = "scale_factor" in array.encoding or bool(array.encoding.get(WAS_PACKED))
    return packed and not re.search(r"sum|mul|ttl|ncap", history)


def may_be_per_day(field: Field, timeline: Timeline) -> bool:
    """Whether these might be ERA5's monthly means, with nothing to say that they are totals."""
    summed = time_methods(field.array)[-1:] == ["sum"]
    return timeline.unit in ("month", "year") and is_ecmwf_accumulation(field.array) and not summed


def _doubt(field: Field, timeline: Timeline) -> str | None:
    """Why the amounts might not be totals over their time steps."""
    methods, daily_or_finer = time_methods(field.array), timeline.unit in ("tick", "day")
    if may_be_per_day(field, timeline):
        return "ERA5's own monthly means are in metres per day, or joules per day"
    if is_ecmwf_accumulation(field.array) and methods[-1:] != ["sum"]:
        if timeline.unit == "tick" and timeline.step > 3600 * SECOND and timeline.edges is None:
            return "ERA5's own values are in metres per hour, or joules per hour"
    if methods[-1:] == ["mean"] and not daily_or_finer:
        return "its cell_methods call them means"
    if timeline.edges is not None or timeline.unit == "tick":
        return None
    if timeline.step > 1:
        return f"its time steps are {timeline.frequency}, and have no bounds"
    index = field.array.indexes.get(timeline.dim)
    made_annual = str(getattr(index, "freqstr", None) or getattr(index, "freq", "")).startswith("Y")
    if timeline.unit == "year" and not made_annual:
        return "without time bounds, each might be one month or season of its year"
    return None


def accumulation_seconds(field: Field, timeline: Timeline) -> Floats | None:
    """How long each amount took: its time bounds, or else its calendar day, month or year."""
    if field.accumulation is not None:
        return np.full(timeline.ticks.shape, field.accumulation)
    if timeline.calendar is None or (timeline.unit is None and timeline.seconds is None):
        return None
    if is_per_day(field, timeline):
        return _calendar_seconds(timeline, "day")
    if doubt := _doubt(field, timeline):
        units = units_of(field.array)
        period = "time step" if timeline.unit == "tick" else timeline.unit
        declare = advise(
            f"with .assign_attrs(units='{units}/day'), or '{units}/month' and so on",
            f"with --units {field.key}={units}/day, or {units}/month and so on",
        )
        warn(
            f"The amounts of {field.role}, in {units!r}, are taken as totals per {period}, but "
            f"{doubt}. Say which period they are for " + declare + "."
        )
    if timeline.seconds is not None:
        return timeline.seconds
    if timeline.unit == "tick":
        return np.full(timeline.ticks.shape, timeline.step / SECOND)
    return _calendar_seconds(timeline, timeline.unit)


def is_total(array: xr.DataArray) -> bool:
    """Whether the values are amounts of water or of energy that add up over time."""
    unit = parse(units_of(array))
    water, energy = water_units(unit), energy_units(unit)
    adds_up = (water and not water.is_rate and is_water(array)) or (energy and not energy.is_rate)
    return bool(adds_up and not is_store(array))


def wet_threshold(field: Field, timeline: Timeline) -> float | None:
    """Give 1 mm a day in the units of daily or finer precipitation; None for anything else."""
    is_fine = timeline.unit == "tick" or timeline.step_name == "day"
    if not (timeline.calendar and is_fine and _RAIN.search(description(field.array))):
        return None
    factor, text = split_factor(units_of(field.array))
    if not text or is_difference(field.array) or not (units := water_units(parse(text))):
        return None
    seconds = field.accumulation or (timeline.step / SECOND if timeline.unit == "tick" else _DAY)
    return float(1e-3 / _DAY * (1 if units.is_rate else seconds) / units.size / factor)


def kind_of_values(array: xr.DataArray) -> Literal["temperature", "water"] | None:
    """What the units say of the values, for the choice of words and colours."""
    if involves_temperature(units := units_of(array)):
        return "temperature"
    is_water_depth = units.startswith(("mm", "kg m-2", "kg/m", "in")) and water_units(parse(units))
    return "water" if is_water_depth else None
