"""The areas of grid cells, in any unit."""

import math
import re
from collections.abc import Hashable

import numpy as np
import xarray as xr

from .._definitions.messages import advise, option, warn
from .._definitions.numbers import missing_as_nan
from .._definitions.types import Floats
from .field import Field, is_lazy, read, reference
from .healpix import healpix_attrs, read_healpix
from .positions import LatLon, axis_of
from .units.attributes import standard_name
from .units.udunits import factor_between, parse, units_of


def _declared_areas(field: Field, time: Hashable) -> xr.Variable | None:
    """The areas that the variable's `cell_measures` name, or that its file marks as such."""
    named = re.search(r"area:\s*(\S+)", reference(field.array, "cell_measures"))
    file = field.file
    held = {**({} if file is None else file.variables), **field.coords}
    marked = [name for name, each in held.items() if standard_name(each) == "cell_area"]
    name = named[1] if named and named[1] in held else marked[0] if len(marked) == 1 else None
    if name is None:
        return None
    # open_mfdataset repeats them along time, and ocean models leave them out over land.
    areas = held[name].isel({time: 0}, missing_dims="ignore")
    if not set(areas.dims) <= set(field.array.dims):
        return None
    return xr.Variable(areas.dims, np.nan_to_num(missing_as_nan(read(areas))))


def widths_between(centres: Floats) -> Floats:
    """The (n, 2) reach of sorted cells down and up: halfway to the next, but not across a gap."""
    spacing = np.diff(centres)
    before, after = np.append(np.nan, spacing[:-1]), np.append(spacing[1:], np.nan)
    is_gap = (spacing > 1.9 * np.fmax(before, after)) | (spacing > 5 * np.fmin(before, after))
    inside = np.where(is_gap, np.nan, spacing)
    down, up = np.append(np.nan, inside), np.append(inside, np.nan)
    reach = np.column_stack([np.where(np.isnan(down), up, down), np.where(np.isnan(up), down, up)])
    return np.asarray(np.nan_to_num(reach, nan=spacing.min()) / 2)


def _axis_weights(field: Field, name: Hashable, axis: str) -> xr.Variable:
    """The cells' extents along an axis of latitudes, of longitudes, or of lengths on a map."""
    centres = read(field.coords[name]).astype(float)
    if axis == "longitude":  # a meridian may be there twice, as 0 and as 360
        centres = np.round(np.unwrap(centres, period=360), 4)
        centres = centres.min() + np.round((centres - centres.min()) % 360, 4) % 360
    distinct, which, repeats = np.unique(centres, return_inverse=True, return_counts=True)
    if (bounds := field.bounds(name)) is not None:
        edges = read(bounds).astype(float)
    elif distinct.size > 1:
        edges = (distinct[:, np.newaxis] + widths_between(distinct) * [-1, 1])[which]
    else:
        return xr.Variable((), 1.0)
    if axis == "latitude":
        edges = np.sin(np.radians(edges.clip(-90, 90)))
    widths = np.diff(edges)[:, 0]
    widths = np.abs((widths + 180) % 360 - 180 if axis == "longitude" else widths)
    # Twins share one cell, unless their bounds have halved it already.
    whole = widths > 0.75 * np.median(widths)
    return xr.Variable(field.coords[name].dims, widths / np.where(whole, repeats[which], 1))


def _separate_axes(field: Field, *, on_a_map: bool) -> dict[Hashable, str]:
    """The latitude and longitude axes, of a rotated pole too; or else a map's axes of lengths."""
    found: dict[Hashable, str] = {}
    for name, coord in field.coords.items():
        if coord.ndim != 1 or not (axis := axis_of(name, coord)):
            continue
        if on_a_map:
            found |= {name: axis} if factor_between(parse(units_of(coord)), parse("m")) else {}
        elif axis in ("latitude", "longitude"):
            found[name] = axis
        elif name in ("rlat", "rlon") or "grid_l" in standard_name(coord):
            found[name] = "latitude" if axis == "Y" else "longitude"
    dims = [field.coords[name].dims for name in found]
    return found if len(set(dims)) == len(dims) else {}


def _product_of(field: Field, axes: dict[Hashable, str]) -> xr.Variable:
    extents = (
        _axis_weights(field, n, axis) for n, axis in axes.items() if field.coords[n].size > 1
    )
    if is_lazy(field.array):  # so that the graph holds the axes, and not their product
        extents = (each.chunk() for each in extents)
    return math.prod(extents, start=xr.Variable((), 1.0))


def _mesh_areas(positions: LatLon) -> xr.Variable:
    """The parallelograms that the neighbouring centres span. A cell without a position has none."""
    points, sides = positions.points(), []
    for axis in (0, 1):
        steps = np.diff(points, axis=axis, prepend=np.nan, append=np.nan)
        before, after = np.delete(steps, -1, axis), np.delete(steps, 0, axis)
        sides.append(
            (np.where(np.isnan(before), after, before) + np.where(np.isnan(after), before, after))
            / 2
        )
    areas, located = np.linalg.norm(np.cross(*sides), axis=-1), np.isfinite(points).all(axis=-1)
    areas = np.where(located, np.where(np.isnan(areas), np.nanmedian(areas), areas), 0.0)
    # Ocean models repeat the columns at the seam.
    _, which, repeats = np.unique(
        points[located].round(6) + 0.0, axis=0, return_inverse=True, return_counts=True
    )
    areas[located] /= repeats[which.ravel()]
    return xr.Variable(positions.dims, areas)


def declared_corners(field: Field, positions: LatLon) -> Floats | None:
    """The (*dims, corner, 3) corners on the unit sphere that the positions' bounds give."""
    if len(positions.dims) == 1 and (cells := read_healpix(field, None)):
        return LatLon.along((cells.dim, "_corner"), *cells.corners()).points()
    found = {}
    for name, coord in field.coords.items():
        if field.file is None or (held := field.bounds_name(name)) is None:
            continue
        bounds = field.file.variables[held]
        # open_mfdataset repeats them along time.
        bounds = bounds.isel(
            {d: 0 for d in bounds.dims if d in field.array.dims and d not in positions.dims}
        )
        if set(positions.dims) < set(bounds.dims) and bounds.ndim == len(positions.dims) + 1:
            values = missing_as_nan(read(bounds.transpose(*positions.dims, ...)))
            in_degrees = np.degrees(values) if units_of(coord).startswith("rad") else values
            found[axis_of(name, coord)] = xr.Variable((*positions.dims, "_corner"), in_degrees)
    if not {"latitude", "longitude"} <= found.keys() or found["latitude"].shape[-1] < 3:
        return None
    points = LatLon(found["latitude"], found["longitude"]).points()
    return np.where(np.isnan(points), points[..., :1, :], points)  # fewer corners are padded


def polygon_areas(corners: Floats) -> Floats:
    """The solid angles of (..., corner, 3) cells, each as a fan of triangles."""
    a, b, c = corners[..., :1, :], corners[..., 1:-1, :], corners[..., 2:, :]
    volumes = (a * np.cross(b, c)).sum(axis=-1)
    angles = 2 * np.arctan2(volumes, 1 + (a * b + b * c + c * a).sum(axis=-1))
    return np.asarray(np.nan_to_num(np.abs(angles.sum(axis=-1))))


def cell_areas(field: Field, time: Hashable, positions: LatLon | None) -> xr.Variable:
    """What `weights="area"` stands for."""
    if (areas := _declared_areas(field, time)) is not None:
        return areas
    if healpix_attrs(field) is not None:
        return xr.Variable((), 1.0)
    if (axes := _separate_axes(field, on_a_map=False)) or (positions and not positions.dims):
        return _product_of(field, axes)
    if positions and len(positions.dims) == 2 and min(positions.mesh()[0].shape) > 1:
        return _mesh_areas(positions)
    if positions and len(positions.dims) == 1:
        if (corners := declared_corners(field, positions)) is not None:
            return xr.Variable(positions.dims, polygon_areas(corners))
    if not positions and (axes := _separate_axes(field, on_a_map=True)):
        warn(
            "The observations have no latitude, longitude or grid mapping, so "
            f"{option('weights', 'area')} uses the cells' areas on the map. That is exact only "
            "for an equal-area projection."
        )
        return _product_of(field, axes)
    raise ValueError(
        f"{option('weights', 'area')} needs a grid with latitude and longitude, the corners of "
        "its cells, or areas named by cell_measures, but the observations have "
        f"{positions or 'no latitude and longitude'} along {list(field.array.dims)}. Pass the "
        "weights as "
        + advise(
            "a DataArray, or leave them out.", "a file with --weights PATH, or leave them out."
        )
    )
