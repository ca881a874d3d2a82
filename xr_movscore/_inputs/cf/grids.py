"""The one answer to "what are this variable's cells?", for areas, widths and regridding."""

import math
import re
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import replace

import numpy as np
import xarray as xr

from ..._config.messages import advise, option, warn
from ..._config.numbers import missing_as_nan
from ..._tiling.variables import is_lazy
from .axes import axis_of, in_degrees
from .cells import Boxes, CellGrid, Polygons, RegularCells
from .field import Field, read, reference
from .healpix import healpix_at, read_healpix
from .locating import grid_mapping
from .outlines import (
    corners_from_centres,
    declared_corners,
    fits_centre,
    from_centres,
    have_other_size,
    in_order,
    is_mesh,
    is_repeated,
    read_edges,
)
from .positions import LatLon
from .quantities import standard_name
from .udunits import factor_between, parse, units_of


def misfit_warning(field: Field, name: Hashable, which: str = "") -> str:
    """For bounds that do not belong to their centres."""
    return (
        f"The bounds {name!r} of {field.role} do not fit the centres of {which or 'its cells'}, so "
        "the outlines of those are made from the centres."
    ) + advise(
        " Arithmetic, where(), coarsen() and interp() on a Dataset change its bounds too. If that "
        "is the cause, apply them to the variable alone.",
        f" To do that without a warning, pass --drop {name}.",
    )


def _regular(field: Field, positions: LatLon) -> RegularCells | None:
    lat_name, lon_name = positions.names or (None, None)
    lat = read_edges(field, lat_name, positions.lat.values, "latitude")
    lon = read_edges(field, lon_name, positions.lon.values, "longitude")
    if lat.values is None or lon.values is None:
        return None
    warning = misfit_warning(field, name) if (name := lat.misfit or lon.misfit) else None
    return RegularCells(positions, lat.values, lon.values, warning=warning)


def _in_rings(field: Field, positions: LatLon) -> Boxes | None:
    """A list of places that are evenly spaced along each of some parallels."""
    lat, lon = positions.mesh()
    rings, ring, counts = np.unique(lat, return_inverse=True, return_counts=True)
    if not np.isfinite(lat + lon).all() or 2 * rings.size > lat.size:
        return None
    order = np.lexsort((lon % 360, ring))
    steps = np.where(np.diff(ring[order]) == 0, np.diff(lon[order] % 360), np.nan)
    spacing = np.full(rings.size, np.nan)
    np.fmin.at(spacing, ring[order][1:], steps)
    is_whole = np.abs(spacing * counts - 360) < np.maximum(0.01 * spacing, 1e-3 * counts)
    if is_whole.all():
        spacing = 360 / counts
    elif not str(field.array.attrs.get("GRIB_gridType")).startswith("reduced"):
        return None
    known = ~np.isnan(spacing)  # a part of the globe may have just one cell of a ring
    widths = np.interp(lat, rings[known], spacing[known])[:, np.newaxis]
    if (edges := from_centres(lat, "latitude")) is None:
        return None
    return Boxes(positions, edges.clip(-90, 90), lon[:, np.newaxis] + widths * [-0.5, 0.5])


def _polygons(field: Field, positions: LatLon) -> Polygons | None:
    declared, warning = declared_corners(field, positions), None
    if declared is None and not is_mesh(positions):
        return None
    corners, points = corners_from_centres(positions), positions.points()
    counts = np.isfinite(points[..., 0]) & ~is_repeated(positions)
    if declared is not None:
        name, given = declared[0], in_order(declared[1])
        fits = fits_centre(given, points, corners, is_mesh(positions))
        if is_mesh(positions):  # whose cells all have the same number of corners
            known = np.isfinite(declared[1][..., 0]).sum(axis=-1)
            fits &= (known >= min(known.max(), 4)) & (not have_other_size(given, corners))
        if misfits := int((counts & ~fits).sum()):
            warning = misfit_warning(field, name, f"{misfits:,} of its {positions.size:,} cells")
        if fits.any():
            most = max(given.shape[-2], 4)
            given, corners = (
                e[..., np.arange(most).clip(max=e.shape[-2] - 1), :] for e in (given, corners)
            )
            corners = np.where(fits[..., np.newaxis, np.newaxis], given, corners)
    corners[~counts] = np.nan
    return Polygons(positions, corners, warning=warning)


def read_cells(field: Field, positions: LatLon | None) -> CellGrid | None:
    """The cells of a variable; None for stations, and for one row of cells without bounds."""
    if positions is None or not positions.dims:
        return None
    if positions.rectilinear:
        return _regular(field, positions) if positions.has_two_axes else None
    if len(positions.dims) > 1:
        return _polygons(field, positions)
    if described := read_healpix(field, None):
        return replace(described, positions=positions)
    return (
        healpix_at(field, positions) or _polygons(field, positions) or _in_rings(field, positions)
    )


# ---- The areas of grid cells, in any unit.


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


def _product(field: Field, extents: Iterable[xr.Variable]) -> xr.Variable:
    if is_lazy(field.array):  # so that the graph holds the axes, and not their product
        extents = (each.chunk() for each in extents)
    return math.prod(extents, start=xr.Variable((), 1.0))


def _extents(field: Field, axes: dict[Hashable, str]) -> Iterator[xr.Variable]:
    """The extents of the cells along each axis."""
    for name, axis in axes.items():
        coord = field.coords[name]
        centres = in_degrees(read(coord), name, coord)
        edges, misfit = read_edges(field, name, centres, axis)
        if misfit:
            warn(misfit_warning(field, misfit))
        if edges is None or centres.size == 1:
            continue
        widths = np.diff(np.sin(np.radians(edges)) if axis == "latitude" else edges)[:, 0]
        if axis == "longitude":  # a meridian that is there twice shares its cell
            _, meridian, counts = np.unique(
                (centres % 360).round(4) % 360, return_inverse=True, return_counts=True
            )
            widths = (np.bincount(meridian, widths) / counts)[meridian]
        yield xr.Variable(coord.dims, widths)


def cell_areas(
    field: Field, time: Hashable, positions: LatLon | None, get_cells: Callable[[], CellGrid | None]
) -> xr.Variable:
    """What `weights="area"` stands for. The cells are asked for only if nothing simpler serves."""
    if (areas := _declared_areas(field, time)) is not None:
        return areas
    mapping, axes = grid_mapping(field), _separate_axes(field, on_a_map=False)
    is_rotated = mapping is not None and "grid_north_pole_latitude" in mapping.attrs
    # Regular cells, also about a rotated pole, have one factor of their areas along each axis.
    has_true_axes = positions is None or positions.rectilinear or (is_rotated and len(axes) == 2)
    if has_true_axes and (axes or (positions and not positions.dims)):
        return _product(field, _extents(field, axes))
    if (cells := get_cells()) is not None:
        if cells.warning:
            warn(cells.warning)
        return xr.Variable(list(cells.sizes), cells.areas)
    if not positions and (axes := _separate_axes(field, on_a_map=True)):
        warn(
            "The observations have no latitude, longitude or grid mapping, so "
            f"{option('weights', 'area')} uses the cells' areas on the map. That is exact only "
            "for an equal-area projection."
        )
        return _product(field, _extents(field, axes))
    raise ValueError(
        f"{option('weights', 'area')} needs a grid with latitude and longitude, the corners of "
        "its cells, or areas named by cell_measures, but the observations have "
        f"{positions or 'no latitude and longitude'} along {list(field.array.dims)}. Pass the "
        "weights as "
        + advise(
            "a DataArray, or leave them out.", "a file with --weights PATH, or leave them out."
        )
    )
