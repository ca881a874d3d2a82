"""Finding the centres of a variable's cells among its coordinates and attributes."""

import re
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from .axes import axis_of, in_degrees
from .field import Field, read, reference
from .healpix import read_healpix
from .outlines import listed_corners
from .positions import SAME_PLACE, LatLon, on_sphere, unit
from .udunits import factor_between, parse, units_of

# The velocity points of a staggered grid, as in ULAT, geolat_v, lat_psi and XLAT_U.
_STAGGERED = re.compile(r"(?i)^[uv]_?l|_([uvcf]|psi|grid_[uvf])$")
_AROUND_THE_EARTH = 4e7  # metres
_STEPS_READ = 9  # of positions that have a time axis; a nest may come back to where it began


def grid_mapping(field: Field) -> xr.Variable | None:
    """The variable that describes the map projection, if it is at hand."""
    return field.coords.get(reference(field.array, "grid_mapping").split(":")[0])


def _candidates(field: Field, axis: str, time: Hashable | None) -> list[Hashable]:
    """The coordinates along an axis that have the best claim to be the variable's own.

    True positions go before nominal axes. A staggered grid has several pairs of those.
    """
    own = reference(field.array, "coordinates").split()
    claims = {
        name: (len(set(coord.dims) - {time}), name in own, name in field.array.dims)
        for name, coord in field.coords.items()
        if name != time and axis_of(name, coord) == axis and coord.dtype.kind in "iuf"
    }
    best = [name for name, claim in claims.items() if claim == max(claims.values())]
    return sorted(best, key=lambda name: bool(_STAGGERED.search(str(name))))


def _steady(coord: xr.Variable, time: Hashable) -> xr.Variable | None:
    """A position that a concatenation or a table has repeated along time; None if it moves."""
    steps = np.unique(np.linspace(0, coord.sizes[time] - 1, _STEPS_READ).astype(int))
    some = xr.Variable(coord.dims, read(coord.isel({time: steps})))
    if coord.ndim <= 2 and some.isnull().any():  # a station that starts late or ends early
        some = xr.Variable(coord.dims, read(coord))
    low, high = (
        xr.apply_ufunc(pick.reduce, some, input_core_dims=[[time]], kwargs={"axis": -1})
        for pick in (np.fmin, np.fmax)
    )
    return None if (high - low > np.degrees(SAME_PLACE)).any() else low


def moving_dims(field: Field, time: Hashable | None) -> set[Hashable] | None:
    """Give the dimensions of the places if their positions change with time, and else None."""
    for axis in ("latitude", "longitude"):
        for coord in (field.coords[name] for name in _candidates(field, axis, time)[:1]):
            if time is not None and time in coord.dims and _steady(coord, time) is None:
                return set(coord.dims) - {time}
    return None


def _values(
    field: Field, names: list[Hashable], axis: str, time: Hashable | None
) -> xr.Variable | None:
    if not names:
        return None
    coord = field.coords[names[0]]
    steady = _steady(coord, time) if time is not None and time in coord.dims else coord
    if steady is None:
        return None
    values = in_degrees(read(steady), names[0], coord)
    limit = {"latitude": 90.001, "longitude": 720}.get(axis, np.inf)
    return xr.Variable(steady.dims, np.where(np.abs(values) <= limit, values, np.nan), coord.attrs)


def _with_origin_in_metres(attrs: dict[str, Any], y: xr.Variable, x: xr.Variable) -> dict[str, Any]:
    """CF gives the false origin in the units of the axes, and pyproj takes it in metres."""
    in_metres = {
        name: float(attrs[name]) * (factor_between(parse(units_of(axis)), parse("m")) or 1)
        for name, axis in (("false_northing", y), ("false_easting", x))
        if name in attrs
    }
    # Some files give it in metres all the same.
    return (
        attrs
        if max(map(abs, in_metres.values()), default=0) > _AROUND_THE_EARTH
        else attrs | in_metres
    )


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
        crs = pyproj.CRS.from_cf(_with_origin_in_metres(attrs, y, x))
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
    return replace(mesh, lat=mesh.lat.where(keep), lon=mesh.lon.where(keep))


def _from_other_descriptions(field: Field, time: Hashable | None) -> LatLon | None:
    if cells := read_healpix(field, time):
        return cells.positions
    if listed := listed_corners(field):
        x, y, z = unit(np.nansum(on_sphere(listed.lat, listed.lon), axis=1)).T
        return LatLon.along((listed.dim,), np.degrees(np.arcsin(z)), np.degrees(np.arctan2(y, x)))
    return _unproject(field, *(_values(field, _candidates(field, a, time), a, time) for a in "YX"))


def read_latlon(field: Field, time: Hashable | None) -> LatLon | None:
    """The cells' positions, or None if the variable does not tell them."""
    names = {axis: _candidates(field, axis, time) for axis in ("latitude", "longitude")}
    lat, lon = (_values(field, own, axis, time) for axis, own in names.items())
    if lat is None or lon is None:
        return _from_other_descriptions(field, time)
    first, *others = (field.coords[name] for name in names["latitude"])
    found = LatLon(
        xr.Variable(lat.dims, lat.values),
        xr.Variable(lon.dims, lon.values),
        names=(names["latitude"][0], names["longitude"][0]),
        is_guess=lat.ndim > 1
        and any(not np.array_equal(read(first), read(each), True) for each in others),
    )
    return _without_placeholders(found) if lat.ndim == lon.ndim == 2 else found


def positions_of(array: xr.DataArray) -> LatLon | None:
    """The positions of a result's map."""
    return read_latlon(Field(array, "the result"), None)
