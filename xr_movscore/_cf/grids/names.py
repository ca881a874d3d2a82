"""Which coordinates are horizontal ones, and in what units."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from ..._definitions.numbers import missing_as_nan
from ..._definitions.types import Array, Floats
from ..field import is_marked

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
