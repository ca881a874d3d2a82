"""Which coordinates are horizontal or vertical ones, and in what units."""

import re
from collections.abc import Hashable

import numpy as np
import xarray as xr

from ..._config.numbers import missing_as_nan
from ..._config.types import Array, Floats
from .field import is_marked
from .quantities import standard_name
from .udunits import factor_between, parse, units_of

# ---- Which coordinates are horizontal ones, and in what units.

_MPAS_IN_RADIANS = {"latCell", "lonCell", "latVertex", "lonVertex"}
_NAMES = {
    "latitude": {"lat", "latitude", "nav_lat", "lats", "xlat", "latcell"},
    "longitude": {"lon", "longitude", "nav_lon", "lons", "long", "xlong", "loncell"},
    "Y": {"y", "rlat", "grid_latitude"},
    "X": {"x", "rlon", "grid_longitude"},
}


def axis_of(name: Hashable, coord: xr.Variable | None) -> str | None:
    """Which horizontal axis a coordinate is: "latitude", "longitude", or a map's "Y" or "X"."""
    if coord is not None:
        rotated = {"grid_latitude": "Y", "grid_longitude": "X"}
        if axis := rotated.get(str(coord.attrs.get("standard_name"))):
            return axis
    if str(name).lower() in ("rlat", "rlon"):  # some files give these the units of true degrees
        return "Y" if str(name).lower() == "rlat" else "X"
    for axis, names in _NAMES.items():
        if str(name).lower() in names or (coord is not None and is_marked(coord, axis)):
            return axis
    return None


def in_degrees(values: Array, name: Hashable, coord: xr.Variable) -> Floats:
    """The values of a coordinate or of its bounds, with NaN where they are missing."""
    units = str(coord.attrs.get("units", "radians" if name in _MPAS_IN_RADIANS else ""))
    values = missing_as_nan(values)
    return np.degrees(values) if units.startswith("rad") else values


# ---- Vertical coordinates, by what they measure rather than by their names.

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
