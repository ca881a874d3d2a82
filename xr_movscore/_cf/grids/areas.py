"""The areas of grid cells, in any unit."""

import math
import re
from collections.abc import Callable, Hashable, Iterable, Iterator

import numpy as np
import xarray as xr

from ..._definitions.messages import advise, option, warn
from ..._definitions.numbers import missing_as_nan
from ..field import Field, is_lazy, read, reference
from ..units.attributes import standard_name
from ..units.udunits import factor_between, parse, units_of
from .cells import CellGrid
from .edges import read_edges
from .locating import grid_mapping
from .names import axis_of, in_degrees
from .positions import LatLon
from .reader import misfit_warning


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
    """Those of the cells along each axis."""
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
