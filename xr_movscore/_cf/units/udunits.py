"""Reading units with UDUNITS (through cf-units)."""

import functools
import re
from typing import Any

import xarray as xr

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
_FACTOR = re.compile(r"(\d*\.?\d+(?:[eE][-+]?\d+)?|tenths of(?: an?)?)[ *]*([^\d\s.^*/eE-].*)")


@functools.lru_cache
def _respelled(text: str) -> str:
    found = (new for pattern, new in _SPELLINGS.items() if re.fullmatch(pattern, text))
    return next(found, text)


def split_factor(text: str) -> tuple[float, str]:
    """Units such as "0.1 degC" as a number and the rest, since UDUNITS would lose their zero."""
    if not (found := _FACTOR.fullmatch(text)):
        return 1.0, text
    return 0.1 if found[1].startswith("tenths") else float(found[1]), _respelled(found[2])


def units_of(array: xr.DataArray | xr.Variable) -> str:
    """The units, respelled where other tools would misread them; empty if there are none."""
    text = _respelled(str(array.attrs.get("units") or "").strip())
    factor, rest = split_factor(text)
    return text if factor == 1 or (text.endswith(rest) and parse(text)) else f"{factor:g} {rest}"


@functools.lru_cache
def parse(text: str) -> Any:
    """A cf-units Unit, or None if the text is unreadable."""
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
    unit = parse(text)
    return unit is not None and re.search(r"\bK(?![a-z])", unit.definition) is not None


def factor_between(unit: Any, target: Any) -> float | None:
    """By how much a difference in `unit` is multiplied to be in `target`, if it can be."""
    # UDUNITS also calls reciprocal units convertible, which division tells apart.
    if unit is None or target is None or not unit.is_convertible(target):
        return None
    ratio = unit / target
    return rounded(ratio.convert(1.0, "1")) if ratio.is_dimensionless() else None


def rounded(factor: float) -> float:
    """UDUNITS goes by way of SI, which turns 86400 into 86400.00000000001."""
    return float(f"{factor:.14g}")
