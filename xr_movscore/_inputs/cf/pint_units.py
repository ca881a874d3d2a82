"""Units through pint, for platforms on which cf-units has no wheel."""

import functools
import math
import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .spellings import OFFSET

_SYMBOLS = {"[mass]": "kg", "[length]": "m", "[time]": "s", "[temperature]": "K"}
_WITH_OFFSET = re.compile(rf"(.*?) *{OFFSET}")
_SCALES = {"deg(?:ree)?_?C(?:elsius)?|°C": "K", "deg(?:ree)?_?F(?:ahrenheit)?|°F": "degR"}
_YEAR = 31_556_925.9747  # seconds, as in UDUNITS. The year of pint is 11 minutes longer.


@dataclass(frozen=True)
class PintUnit:
    """What is used of a cf-units Unit. A value is ``value * scale + offset`` in SI."""

    scale: float
    offset: float
    powers: frozenset[tuple[str, float]]  # of the base units

    @property
    def definition(self) -> str:
        """The base units, as in "kg.m-2.s-1"."""
        return ".".join(f"{symbol}{power:g}".removesuffix("1") for symbol, power in self.powers)

    def is_convertible(self, other: "PintUnit") -> bool:
        """Whether both measure the same."""
        return self.powers == other.powers

    def is_dimensionless(self) -> bool:
        """Whether it is a plain number."""
        return not self.powers

    def convert(self, value: float, other: "PintUnit | str") -> float:
        """A value in other units."""
        target = read_unit(other) if isinstance(other, str) else other
        assert target is not None
        return (value * self.scale + self.offset - target.offset) / target.scale

    def __mul__(self, other: "PintUnit") -> "PintUnit":
        ours, theirs = dict(self.powers), dict(other.powers)
        powers = {name: ours.get(name, 0) + theirs.get(name, 0) for name in ours | theirs}
        return PintUnit(self.scale * other.scale, 0, frozenset(p for p in powers.items() if p[1]))

    def __truediv__(self, other: "PintUnit") -> "PintUnit":
        return self * PintUnit(1 / other.scale, 0, frozenset((n, -p) for n, p in other.powers))


@functools.cache
def _registry() -> Any:
    import pint

    registry = pint.UnitRegistry()
    registry.define(f"udunits_year = {_YEAR} s")
    registry.define("udunits_month = udunits_year / 12")
    return registry


def read_unit(text: str) -> PintUnit | None:
    """Read a plain spelling. None if it is unreadable, or the unit is logarithmic."""
    if found := _WITH_OFFSET.fullmatch(text):
        unit = read_unit(found[1])
        return unit and replace(unit, offset=unit.offset + float(found[2]) * unit.scale)
    text = re.sub(r"\b(year|month)\b", r"udunits_\1", text).replace("%", " percent ")
    if text not in ("degC", "degF"):  # within a product, a degree has no zero
        for pattern, size in _SCALES.items():
            text = re.sub(pattern, size, text)
    registry = _registry()
    try:
        quantity = registry.Quantity(1, text) if text in ("degC", "degF") else registry(text)
        quantity = registry.Quantity(quantity)
        steps = registry.Quantity(np.arange(3.0) * quantity.magnitude, quantity.units)
        zero, one, two = steps.to_base_units().magnitude
    except Exception:  # pint's parser raises errors of many kinds
        return None
    if not text.strip() or not one > zero or not math.isclose(two - one, one - zero):
        return None
    powers = ((_SYMBOLS.get(name, name), power) for name, power in quantity.dimensionality.items())
    return PintUnit(float(one - zero), float(zero), frozenset(powers))
