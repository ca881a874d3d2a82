"""Vertical coordinates, by what they measure rather than by their names."""

import re
from collections.abc import Hashable

import xarray as xr

from .grids.names import axis_of
from .units.attributes import standard_name
from .units.udunits import factor_between, parse, units_of

_LENGTH_NAMES = re.compile(r"(?i)height|altitude|depth|^z$|^lev(el)?$")


def vertical_kind(name: Hashable, coord: xr.Variable | None) -> str | None:
    """What a vertical coordinate measures, "pressure" or "length"; None for any other."""
    if (
        coord is None
        or coord.dtype.kind not in "iuf"
        or axis_of(name, coord)
        or not units_of(coord)
    ):
        return None
    unit = parse(units_of(coord))
    if factor_between(unit, parse("Pa")):
        return "pressure"
    marked = coord.attrs.get("axis") == "Z" or "positive" in coord.attrs
    named = _LENGTH_NAMES.search(standard_name(coord) or str(name))
    return "length" if (marked or named) and factor_between(unit, parse("m")) else None


def counts_downward(name: Hashable, coord: xr.Variable) -> bool | None:
    """Whether a vertical length is a depth; None if nothing says."""
    if (positive := str(coord.attrs.get("positive", "")).lower()) in ("up", "down"):
        return positive == "down"
    words = (standard_name(coord) or str(name)).lower()
    return True if "depth" in words else False if re.search("height|altitude", words) else None
