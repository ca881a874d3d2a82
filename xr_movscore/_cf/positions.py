"""Where a variable's cells are on the globe."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from .._definitions.types import Floats, Integers
from .field import Field, is_marked, read, reference, show
from .healpix import read_healpix
from .units.udunits import factor_between, parse, units_of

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


@dataclass(frozen=True, eq=False)
class LatLon:
    """Latitudes and longitudes in degrees: scalars, two axes, a list of places or a 2-D mesh."""

    lat: xr.Variable
    lon: xr.Variable
    from_projection: bool = False  # worked out from a map's axes, for an assumed shape of the Earth

    @classmethod
    def along(cls, dims: tuple[Hashable, ...], lat: Floats, lon: Floats) -> "LatLon":
        """From plain arrays of one shape."""
        return cls(xr.Variable(dims, lat), xr.Variable(dims, lon))

    @property
    def dims(self) -> tuple[Hashable, ...]:
        """The horizontal dimensions."""
        return tuple(dict.fromkeys(self.lat.dims + self.lon.dims))

    @property
    def sizes(self) -> dict[Hashable, int]:
        """Their lengths."""
        return {**self.lat.sizes, **self.lon.sizes}

    @property
    def size(self) -> int:
        """The number of cells."""
        return math.prod(self.sizes.values())

    @property
    def has_two_axes(self) -> bool:
        """Whether this is a grid with one axis of latitudes and one of longitudes."""
        return self.rectilinear and len(self.dims) == 2

    @property
    def rectilinear(self) -> bool:
        """Whether latitude and longitude vary independently."""
        return max(self.lat.ndim, self.lon.ndim) <= 1 and not set(self.lat.dims) & set(
            self.lon.dims
        )

    def mesh(self) -> tuple[Floats, Floats]:
        """Latitude and longitude of every cell, along `dims`."""
        lat, lon = np.broadcast_arrays(*map(self._along_dims, (self.lat, self.lon)))
        return lat, lon

    def points(self) -> Floats:
        """Every cell on the unit sphere, along `dims` and a last axis of three."""
        return self._points

    @cached_property
    def _points(self) -> Floats:
        # Each axis is turned into sines and cosines before it is broadcast.
        lat, lon = (np.radians(self._along_dims(each)) for each in (self.lat, self.lon))
        parts = np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)
        return np.stack(np.broadcast_arrays(*parts), -1)

    def _along_dims(self, variable: xr.Variable) -> Floats:
        order = [variable.dims.index(dim) for dim in self.dims if dim in variable.dims]
        return variable.values.transpose(order).reshape(
            [variable.sizes.get(d, 1) for d in self.dims]
        )

    @cached_property
    def tree(self) -> tuple[Any, Integers]:
        """A k-d tree of the cells that have a position, and their flat indices.

        It is built in the order of the positions, so that ties fall the same way whatever the order
        of the axes.
        """
        from scipy.spatial import KDTree

        lat, lon = (each.ravel() for each in self.mesh())
        located = np.flatnonzero(np.isfinite(lat + lon))
        located = located[np.lexsort((lon[located], lat[located]))]
        return KDTree(self.points().reshape(-1, 3)[located]), located

    def isel(self, indexers: Mapping[Hashable, Any]) -> "LatLon":
        """Some of the cells."""
        lat, lon = (each.isel(indexers, missing_dims="ignore") for each in (self.lat, self.lon))
        return LatLon(lat, lon, self.from_projection)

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
    limit = {"latitude": 90.001, "longitude": 720}.get(axis, np.inf)
    return xr.Variable(coord.dims, np.where(np.abs(values) <= limit, values, np.nan), coord.attrs)


def _unproject(field: Field, y: xr.Variable | None, x: xr.Variable | None) -> LatLon | None:
    """Positions from the axes of a map or a rotated pole, for files that do not store them."""
    mapping = grid_mapping(field)
    if mapping is None or y is None or x is None:
        return None
    import pyproj

    # Without a prime meridian, pyproj spends most of a second searching for one.
    attrs = {"longitude_of_prime_meridian": 0.0, **mapping.attrs}
    if rotated := "grid_north_pole_latitude" in attrs:
        attrs["grid_mapping_name"] = "rotated_latitude_longitude"
    try:
        crs = pyproj.CRS.from_cf(attrs)
    except (pyproj.exceptions.CRSError, KeyError):
        return None
    axes = LatLon(y, x)
    if crs.is_projected:
        own_unit = parse(f"{crs.axis_info[0].unit_conversion_factor} m")
        factors = [
            factor_between(parse(units_of(each)) if units_of(each) else own_unit, own_unit)
            for each in (y, x)
        ]
        if not (factors[0] and factors[1]):  # a satellite's scanning angles
            return None
        axes = LatLon(y * factors[0], x * factors[1])
    elif not rotated:
        return axes
    globe = crs.source_crs if rotated else crs.geodetic_crs
    lon, lat = pyproj.Transformer.from_crs(crs, globe, always_xy=True).transform(*axes.mesh()[::-1])
    lat, lon = (
        xr.Variable(axes.dims, np.where(np.isinf(each), np.nan, each)) for each in (lat, lon)
    )
    return LatLon(lat, lon, from_projection=not rotated)


def _without_placeholders(mesh: LatLon) -> LatLon:
    """Ocean models give cells that they do not compute a position such as (0, 0) or (-1, -1)."""
    lat, lon = mesh.mesh()
    doubtful = (lat == lon) & (lat % 1 == 0)
    if not doubtful.any() or doubtful.all():
        return mesh
    points = mesh.points()
    points = np.pad(
        np.where(doubtful[..., np.newaxis], np.nan, points),
        [(1, 1), (1, 1), (0, 0)],
        constant_values=np.nan,
    )
    around = np.stack([points[2:, 1:-1], points[:-2, 1:-1], points[1:-1, 2:], points[1:-1, :-2]])
    distances = np.linalg.norm(around - mesh.points(), axis=-1)
    if not np.isfinite(distances[:, ~doubtful]).any():
        return mesh
    # A real cell lies beside its neighbours.
    beside = (distances <= 3 * np.nanmedian(distances[:, ~doubtful])).any(axis=0)
    keep = xr.Variable(mesh.dims, ~doubtful | beside)
    return LatLon(mesh.lat.where(keep), mesh.lon.where(keep))


def read_latlon(field: Field, time: Hashable | None) -> LatLon | None:
    """The cells' positions, or None if the variable does not tell them."""
    axes = {name: axis_of(name, coord) for name, coord in field.coords.items() if name != time}
    lat, lon = (_find(field, axes, axis, time) for axis in ("latitude", "longitude"))
    if lat is None or lon is None:
        if cells := read_healpix(field, time):
            return LatLon.along((cells.dim,), *cells.centres())
        return _unproject(field, *(_find(field, axes, axis, time) for axis in "YX"))
    found = LatLon(xr.Variable(lat.dims, lat.values), xr.Variable(lon.dims, lon.values))
    return _without_placeholders(found) if lat.ndim == lon.ndim == 2 else found
