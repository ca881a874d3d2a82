"""Units through pint, for platforms on which cf-units has no wheel."""

import functools
import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

_SYMBOLS = {"[mass]": "kg", "[length]": "m", "[time]": "s", "[temperature]": "K"}
# UDUNITS's ways of writing, as pint's: "m-2", "m2", "kg.m", "per", "%".
_REWRITTEN = {
    r"(?<=[A-Za-z)])(?<!\d[eE])(?:\^|\*\*)?(-?\d+)(?![.\d])": r"**\1",
    r"(?<=[A-Za-z\d])\.(?=[A-Za-z])": " ",
    r"\bper\b(?!cent)": "/",
    "%": " percent ",
    r"\bgpm\b": "m",
}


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

    return pint.UnitRegistry(autoconvert_offset_to_baseunit=False)


def read_unit(text: str) -> PintUnit | None:
    """None if the text is unreadable, or the unit is logarithmic."""
    for pattern, replacement in _REWRITTEN.items():
        text = re.sub(pattern, replacement, text)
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
