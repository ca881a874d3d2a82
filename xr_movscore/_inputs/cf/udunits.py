"""Reading units with UDUNITS (through cf-units), or with pint where that is not installed."""

import functools
import math
import re
from typing import Any

import xarray as xr

from .pint_units import read_unit
from .spellings import OFFSET, SUBSTANCE, plain_spelling

# Spellings that UDUNITS cannot read or, worse, misreads: "degrees Celsius" as an angle times a
# temperature, "C" as coulomb, "F" as farad and "mb" as millibarn.
_DEGREES = r"(?:(?:deg(?:rees?|s)?\.?|°|º)[ _]*)"
_SCALES = {
    "degC": rf"(?:{_DEGREES}?(?:celsius|celcius|centigrade|c)|℃)(?:[ _]scale)?",
    "degF": rf"(?:{_DEGREES}?(?:fahrenheit|f)|℉)(?:[ _]scale)?",
    "K": rf"{_DEGREES}?(?:kelvins?|k)(?:[ _]scale)?",
}
_SPELLINGS = {
    **{f"(?i){pattern}": name for name, pattern in _SCALES.items()},
    r"(?i)m of water(?: equivalent)?|gpm|geopotential[ _]met(?:er|re)s?": "m",
    r"(?i)gpdam": "dam",
    r"mb": "hPa",
    r"\(0 ?- ?1\)|fraction": "1",
}
# An amount in several hours or days, as "mm/3h" or "mm 3h-1". UDUNITS multiplies by the number.
_PERIOD = r"(\d+)[ -]?(min|minutes?|h|hr|hours?|d|days?)s?"
_PER_PERIOD = re.compile(rf"(.*?\S)(?:(?: ?/ ?| per ){_PERIOD}|[ .]{_PERIOD}(?:\^|\*\*)?-1)")
_FACTOR = re.compile(r"(\d*\.?\d+(?:[eE][-+]?\d+)?|tenths of(?: an?)?)[ *]*([^\d\s.^*/eE-].*)")
_OFFSET = re.compile(rf"{OFFSET}\)?$")
_FRACTIONS = {
    r"tenths?(?: of(?: an?)?)?|deci-?": "0.1 ",
    r"hundredths?(?: of(?: an?)?)?|centi(?!grade)-?": "0.01 ",
    r"[x\u00d7]": "*",
}
# A factor after a temperature, which UDUNITS multiplies the unit by, and people the values.
AMBIGUOUS_FACTOR = re.compile(r"(?i)[a-z°℃] *[*x\u00d7] *10+\W*$")


def _scaled_temperature(text: str) -> str | None:
    """Any spelling of a multiple of a scale as "0.1 degC", since UDUNITS would lose its zero."""
    for name, pattern in _SCALES.items():
        plain, count = re.subn(
            rf"(?i)(?:(?<![a-z])|(?=deg)){pattern}(?![a-z])", "K", text.strip("()[]")
        )
        for words, number in _FRACTIONS.items():
            plain = re.sub(f"(?i){words}", number, plain)
        plain = re.sub(r"\s*([*/])\s*", r"\1", plain).replace("(", " ").replace(")", " ").strip()
        if count == 1 and (factor := factor_between(parse(plain), parse("K"))):
            return name if factor == 1 else f"{factor:g} {name}"
    return None


@functools.lru_cache
def _respelled(text: str) -> str:
    if _OFFSET.search(text):
        return text
    found = (new for pattern, new in _SPELLINGS.items() if re.fullmatch(pattern, text))
    if per_period := _PER_PERIOD.fullmatch(text):
        amount, count, unit = filter(None, per_period.groups())
        return f"{amount}/({count} {unit})"
    return next(found, None) or _scaled_temperature(text) or text


def substance_of(text: str) -> str | None:
    """What the units say is measured, such as "water" or "C"."""
    if not (found := SUBSTANCE.search(text)):
        return "water" if "water" in text else None
    return "water" if found[2][0] in "HhwlSs" else "C" if found[2].lower() == "carbon" else found[2]


def stated_units(array: xr.DataArray | xr.Variable) -> str:
    """The units as they are written, under any usual name for the attribute."""
    attrs = array.attrs
    return str(
        attrs.get("units") or attrs.get("unit") or attrs.get("Units") or attrs.get("UNITS") or ""
    ).strip()


def split_factor(text: str) -> tuple[float, str]:
    """Units such as "0.1 degC" as a number and the rest, since UDUNITS would lose their zero."""
    if _OFFSET.search(text) or not (found := _FACTOR.fullmatch(text)):
        return 1.0, text
    factor = 0.1 if found[1].startswith("tenths") else float(found[1])
    return (factor, _respelled(found[2])) if 0 < factor < math.inf else (1.0, text)


def units_of(array: xr.DataArray | xr.Variable) -> str:
    """The units, respelled where other tools would misread them; empty if there are none."""
    text = _respelled(stated_units(array))
    factor, rest = split_factor(text)
    return text if factor == 1 or (text.endswith(rest) and parse(text)) else f"{factor:g} {rest}"


@functools.lru_cache
def parse(text: str) -> Any:
    """A cf-units Unit, or None if the text is unreadable."""
    try:
        import cf_units
    except ImportError:
        return read_unit(plain_spelling(text))
    try:
        with cf_units.suppress_errors():
            unit = cf_units.Unit(plain_spelling(text))
    except ValueError:
        return None
    return unit if unit.is_udunits() else None


@functools.lru_cache
def involves_temperature(text: str) -> bool:
    """Whether these units are a temperature, or built from one."""
    unit = parse(text)
    return unit is not None and re.search(r"\bK(?![a-z])", unit.definition) is not None


def is_logarithmic(unit: Any) -> bool:
    """Whether a unit is such as dBZ, which cannot be multiplied by another."""
    return unit is not None and "(re " in unit.definition


def factor_between(unit: Any, target: Any) -> float | None:
    """By how much a difference in `unit` is multiplied to be in `target`, if it can be."""
    # UDUNITS also calls reciprocal units convertible, which division tells apart.
    if unit is None or target is None or not unit.is_convertible(target):
        return None
    if is_logarithmic(unit) or is_logarithmic(target):
        return 1.0 if unit == target else None
    ratio = unit / target
    return rounded(ratio.convert(1.0, "1")) if ratio.is_dimensionless() else None


def rounded(factor: float) -> float:
    """UDUNITS goes by way of SI, which turns 86400 into 86400.00000000001."""
    return float(f"{factor:.14g}")
