"""Converting a model's units to the observations', with UDUNITS (through cf-units)."""

import functools
import re
import warnings
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from .._definitions.types import Array, Floats, Integers
from .time.axis import Timeline
from .time.calendars import SECOND

# Spellings that UDUNITS cannot read or, worse, misreads: "degrees Celsius" as an angle times a
# temperature, "C" as coulomb, "F" as farad and "mb" as millibarn.
_DEGREES = r"(?:(?:deg(?:rees?|s)?\.?|°|º)[ _]*)"
_SPELLINGS = {
    rf"(?i){_DEGREES}?(?:c|celsius|celcius|centigrade)|℃": "degC",
    rf"(?i){_DEGREES}?(?:f|fahrenheit)|℉": "degF",
    rf"(?i){_DEGREES}?(?:k|kelvins?)": "K",
    r"(?i)m of water(?: equivalent)?": "m",
    r"mb": "hPa",
    r"\(0 ?- ?1\)|fraction": "1",
}
_WATER = re.compile(r"precip|rain|snowfall|snow_amount|water|evapo|transpir|runoff|lwe|moist|melt")
_WATER_DENSITY = "1000 kg m-3"
DIFFERENCE = "temperature: difference"


class Conversion(NamedTuple):
    """``value * scale + offset``; the scale is an array where the steps differ in length."""

    scale: float | Floats = 1.0
    offset: float = 0.0
    notes: tuple[str, ...] = ()


def units_of(array: xr.DataArray) -> str:
    """The units, respelled where other tools would misread them; empty if there are none."""
    text = str(array.attrs.get("units") or "").strip()
    for pattern, spelling in _SPELLINGS.items():
        if re.fullmatch(pattern, text):
            return spelling
    return text


def _parse(text: str) -> Any:
    import cf_units

    try:
        with cf_units.suppress_errors():
            unit = cf_units.Unit(text)
    except ValueError:
        return None
    return unit if unit.is_udunits() else None


@functools.lru_cache
def involves_temperature(text: str) -> bool:
    """Whether these units are a temperature, or built from one."""
    unit = _parse(text)
    return unit is not None and re.search(r"\bK(?![a-z])", unit.definition) is not None


def _step_seconds(line: Timeline) -> float | Array | None:
    if line.calendar is None or line.unit is None:
        return None
    if line.unit in ("tick", "day"):
        return line.step * (86_400.0 if line.unit == "day" else 1 / SECOND)
    if line.step != 1:
        return None
    return 86_400.0 * (
        line.dates.days_in_month if line.unit == "month" else line.dates.days_in_year
    )


def _may_be_water(*arrays: xr.DataArray) -> bool:
    names = [str(array.attrs.get("standard_name") or "water") for array in arrays]
    return all(_WATER.search(name) for name in names)


def _water_form(unit: Any) -> tuple[float, bool] | None:
    """The factor to metres of water (per second), and whether the units are a rate."""
    for depth in (unit, unit / _parse(_WATER_DENSITY)):
        for target in ("m", "m s-1"):
            # UDUNITS also calls reciprocal units convertible, which division tells apart.
            if (depth / _parse(target)).is_dimensionless():
                return float(depth.convert(1.0, target)), target != "m"
    return None


def _is_difference(array: xr.DataArray) -> bool:
    marked = "difference" in str(array.attrs.get("units_metadata", ""))
    return marked or str(array.attrs.get("standard_name", "")).endswith("_anomaly")


def _rounded(factor: float) -> float:
    """UDUNITS goes by way of SI, which turns 86400 into 86400.00000000001."""
    return float(f"{factor:.14g}")


def convert_units(
    observed: xr.DataArray,
    other: xr.DataArray,
    role: str,
    steps: tuple[Timeline, Timeline, Integers] | None = None,
) -> Conversion:
    """How to get `other` into the observations' units. `steps` is both axes and their match."""
    wanted, given = units_of(observed), units_of(other)
    if wanted == given:
        return Conversion()
    sides = (
        f"the observations are in {observed.attrs.get('units')!r}, "
        f"and {role} is in {other.attrs.get('units')!r}"
    )
    advice = "convert the values if need be, and set the units with .assign_attrs(units=...)"
    if not (wanted and given):
        warnings.warn(
            f"Only one side has units: {sides}. They are taken to be the same; if not, {advice}.",
            stacklevel=2,
        )
        return Conversion(notes=(f"units assumed to be {wanted or given} on both sides",))

    target, unit = _parse(wanted), _parse(given)
    if target is None or unit is None:
        unreadable = wanted if target is None else given
        raise ValueError(f"The units {unreadable!r} are unreadable: {sides}. Please {advice}.")
    note = f"units converted from {given} to {wanted}"
    if unit.is_convertible(target) and (unit / target).is_dimensionless():
        scale = _rounded((unit / target).convert(1.0, "1"))
        offset = _rounded(unit.convert(0.0, target))
        if offset and (_is_difference(observed) or _is_difference(other)):
            offset, note = 0.0, f"{note} as a difference"
        return Conversion(scale, offset, (note,) if (scale, offset) != (1, 0) else ())

    ours, theirs = _water_form(target), _water_form(unit)
    if ours and theirs and _may_be_water(observed, other):
        scale, note = _rounded(theirs[0] / ours[0]), f"{note} as liquid water"
        if ours[1] == theirs[1]:
            return Conversion(scale, notes=(note,))
        # An amount is per step of the side that holds the amount.
        seconds = None if steps is None else _step_seconds(steps[0] if theirs[1] else steps[1])
        if steps is not None and seconds is not None:
            if isinstance(seconds, np.ndarray) and not theirs[1]:
                seconds = seconds[steps[2]]
            factor = scale * seconds if theirs[1] else scale / seconds
            return Conversion(factor, notes=(f"{note}, with amounts taken per step",))
    raise ValueError(
        f"The units are incompatible: {sides}. "
        f"Check that both are the same quantity; then {advice}."
    )
