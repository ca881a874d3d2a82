"""Where a variable's cells are on the globe."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from ..._definitions.types import Floats
from ..field import Field, is_marked, read, reference, show

_NAMES = {
    "latitude": {"lat", "latitude", "nav_lat", "lats", "xlat"},
    "longitude": {"lon", "longitude", "nav_lon", "lons", "long", "xlong"},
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


@dataclass(frozen=True)
class LatLon:
    """Latitudes and longitudes in degrees: scalars, two axes, a list of places or a 2-D mesh."""

    lat: xr.Variable
    lon: xr.Variable

    @property
    def dims(self) -> tuple[Hashable, ...]:
        """The horizontal dimensions."""
        return tuple(dict.fromkeys(self.lat.dims + self.lon.dims))

    @property
    def rectilinear(self) -> bool:
        """Whether latitude and longitude vary independently."""
        return max(self.lat.ndim, self.lon.ndim) <= 1 and not set(self.lat.dims) & set(
            self.lon.dims
        )

    def mesh(self) -> tuple[Floats, Floats]:
        """Latitude and longitude of every cell, along `dims`."""
        sizes = {**self.lat.sizes, **self.lon.sizes}
        return self.lat.set_dims(sizes).values, self.lon.set_dims(sizes).values

    def points(self) -> Floats:
        """Every cell on the unit sphere, along `dims` and a last axis of three."""
        lat, lon = np.radians(self.mesh())
        return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], -1)

    def __str__(self) -> str:
        return f"latitudes {show(self.lat.values)} and longitudes {show(self.lon.values)}"


def grid_mapping(field: Field) -> xr.Variable | None:
    """The variable that describes the map projection, if it is at hand."""
    return field.coords.get(reference(field.array, "grid_mapping").split(":")[0])


def _find(
    field: Field, axes: dict[Hashable, str | None], axis: str, time: Hashable | None
) -> xr.Variable | None:
    found = [(name, coord) for name, coord in field.coords.items() if axes.get(name) == axis]
    if not found:
        return None
    _, coord = max(found, key=lambda each: (each[1].ndim, each[0] in field.array.dims))
    if coord.dtype.kind not in "iuf":
        return None
    if time is not None and time in coord.dims:  # repeated by concatenation, or a moving platform
        first, last = (read(coord.isel({time: step})) for step in (0, -1))
        if not np.array_equal(first, last, equal_nan=True):
            return None
        coord = coord.isel({time: 0})
    values = read(coord).astype(np.float64)
    if str(coord.attrs.get("units", "")).startswith("rad"):
        values = np.degrees(values)
    return xr.Variable(coord.dims, np.where(np.abs(values) <= 720, values, np.nan))


def _unrotate(field: Field, y: xr.Variable | None, x: xr.Variable | None) -> LatLon | None:
    """True positions from rotated-pole axes, for files that leave out the 2-D coordinates."""
    mapping = grid_mapping(field)
    if mapping is None or "grid_north_pole_latitude" not in mapping.attrs:
        return None
    if y is None or x is None:
        return None
    import pyproj

    crs = pyproj.CRS.from_cf({**mapping.attrs, "grid_mapping_name": "rotated_latitude_longitude"})
    rotated = LatLon(y, x)
    to_globe = pyproj.Transformer.from_crs(crs, crs.source_crs, always_xy=True)
    lon, lat = to_globe.transform(*rotated.mesh()[::-1])
    return LatLon(xr.Variable(rotated.dims, lat), xr.Variable(rotated.dims, lon))


def read_latlon(field: Field, time: Hashable | None) -> LatLon | None:
    """The cells' positions, or None if the variable does not tell them."""
    axes = {name: axis_of(name, coord) for name, coord in field.coords.items() if name != time}
    lat, lon = (_find(field, axes, axis, time) for axis in ("latitude", "longitude"))
    if lat is None or lon is None:
        return _unrotate(field, *(_find(field, axes, axis, time) for axis in "YX"))
    return LatLon(lat, lon)
