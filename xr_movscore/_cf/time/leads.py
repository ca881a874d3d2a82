"""Forecasts, which are dated by their start plus their lead time."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import xarray as xr

from ..._definitions.messages import advise, warn
from ..field import Field, read
from ..units.udunits import factor_between, parse, units_of
from .stamps import holds_dates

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
