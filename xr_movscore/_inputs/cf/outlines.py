"""The edges and corners of cells: the file's where they fit, and else from the centres."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from ..._config.messages import warn
from ..._config.types import Array, Floats
from .axes import axis_of, in_degrees
from .cells import polygon_areas
from .field import Field, read
from .positions import LatLon, cell_sizes, corners_between, face_axis, on_sphere, unit
from .stamps import time_dimensions

# ---- The edges of cells along one axis: its bounds if they fit its centres, and else from those.


class Edges(NamedTuple):
    """The (n, 2) lower and upper edges; None for a single cell without bounds that fit."""

    values: Floats | None
    misfit: Hashable | None  # the name of the bounds, if they do not fit


def start_of_circle(longitudes: Floats) -> float:
    """The longitude from 0 to 360 that follows the widest gap among these."""
    held = np.unique(longitudes[np.isfinite(longitudes)] % 360)
    return float(held[(np.diff(held, append=held[0] + 360).argmax() + 1) % held.size])


def _reaches(centres: Floats) -> Floats:
    """The (n, 2) reach of sorted cells down and up: halfway to the next, but not across a gap."""
    spacing = np.diff(centres)
    before, after = np.append(np.nan, spacing[:-1]), np.append(spacing[1:], np.nan)
    is_gap = (spacing > 1.9 * np.fmax(before, after)) | (spacing > 5 * np.fmin(before, after))
    inside = np.where(is_gap, np.nan, spacing)
    down, up = np.append(np.nan, inside), np.append(inside, np.nan)
    reach = np.column_stack([np.where(np.isnan(down), up, down), np.where(np.isnan(up), down, up)])
    return np.asarray(np.nan_to_num(reach, nan=np.nanmin(spacing)) / 2)


def from_centres(centres: Floats, axis: str) -> Floats | None:
    """Edges halfway between the centres."""
    distinct, which = np.unique(centres, return_inverse=True)
    if distinct.size < 2:
        return None
    edges = (distinct[:, np.newaxis] + _reaches(distinct) * [-1, 1])[which]
    if axis == "latitude":  # a Gaussian grid's centres leave its last cells just short of the pole
        at_pole = 90 - np.abs(edges) < 0.3 * np.diff(edges)
        edges = np.where(at_pole, 90 * np.sign(edges), edges)
    return np.asarray(edges)


def _fit(edges: Floats, centres: Floats) -> bool:
    """Whether bounds are those of these cells. xarray changes them as it does any data."""
    centres, first = np.unique(centres, return_index=True)
    low, high = edges[first].T
    widths = high - low
    slack = 0.01 * widths + 1e-4
    if not ((widths > 0) & (low - slack <= centres) & (centres <= high + slack)).all():
        return False  # masked, or moved by arithmetic
    if centres.size == 1:
        return True
    offsets = (low + high) / 2 - centres
    if np.ptp(offsets) < 1e-4 and 0.01 < abs(offsets[0]) / widths[0] < 0.49:
        return False  # moved a little
    gaps = (low[1:] - high[:-1]) / np.minimum(widths[1:], widths[:-1])
    if np.median(gaps) < -0.1:
        return False  # interpolated to more cells
    # Averaged to fewer cells. Cells that were picked here and there keep their true bounds.
    is_even = np.ptp(np.diff(centres)) < 0.25 * widths.min()
    return not (is_even and gaps.min() > 0.5 and (centres.size > 2 or gaps[0] < 3.5))


def read_edges(field: Field, name: Hashable, centres: Floats, axis: str) -> Edges:
    """For a coordinate that is "latitude" or "longitude", in degrees, or else a map's axis."""
    if axis == "longitude":  # in one piece, and with any meridian that is there twice at one value
        first = start_of_circle(centres)
        centres = first + (centres - first + 1e-4) % 360 - 1e-4
        _, index, which = np.unique(centres.round(3), return_index=True, return_inverse=True)
        centres = centres[index][which] if np.ptp(centres) > 359 else centres

    edges, misfit = None, None
    if (bounds := field.bounds(name)) is not None:
        edges = in_degrees(read(bounds), name, field.coords[name])
        if axis == "longitude":
            edges = edges - 360 * np.round((edges - centres[:, np.newaxis]) / 360.001)
        edges = np.sort(edges, axis=1)
        if not _fit(edges, centres):
            edges, misfit = None, field.bounds_name(name)
    if edges is None and (edges := from_centres(centres, axis)) is None:
        return Edges(None, misfit)

    _, first_of_each = np.unique(edges.mean(axis=1).round(6), return_index=True)
    repeated = np.setdiff1d(np.arange(len(edges)), first_of_each)
    edges[repeated, 1] = edges[repeated, 0]
    return Edges(edges.clip(-90, 90) if axis == "latitude" else edges, misfit)


# ---- Meshes whose cells list their nodes: by the UGRID conventions, or as MPAS writes them.

_MPAS = "verticesOnCell", "latVertex", "lonVertex"


class ListedCorners(NamedTuple):
    """In degrees, along (cell, corner). A cell with fewer corners is padded with NaN."""

    name: Hashable  # of the variable that lists them
    dim: Hashable
    lat: Floats
    lon: Floats


class _SpoiltMesh(ValueError):
    """The numbers of the faces' nodes have been changed."""


def _without_time(variable: xr.Variable, field: Field) -> xr.Variable:
    """Joining repeats the description of a mesh along time, and masking leaves gaps in that."""
    along = [dim for dim in time_dimensions(field) if dim in variable.dims]
    first = variable.isel(dict.fromkeys(along, 0))
    if not along or not np.isnan(read(first)).any():
        return first
    whole = xr.Variable(variable.dims, read(variable)).transpose(along[0], ...)
    return xr.Variable(whole.dims[1:], np.fmax.reduce(whole.values))


def _are_faces(numbers: Floats, is_node: Array) -> bool:
    """Whether (face, corner) numbers are whole, and give each face three nodes or, masked, none."""
    others = np.unique(numbers[~is_node & ~np.isnan(numbers)])  # at most a code for "no node"
    nodes = np.sort(np.where(is_node, numbers, -1), axis=1)
    distinct = (np.diff(nodes, axis=1, prepend=-1) > 0).sum(axis=1)
    is_whole = not (numbers[is_node] % 1).any()
    return bool(
        is_whole and others.size < 2 and distinct.any() and (distinct[distinct > 0] > 2).all()
    )


def _looked_up(
    field: Field, name: Hashable, nodes: Sequence[Hashable], first: int
) -> ListedCorners | None:
    assert field.file is not None
    held = field.file.variables
    listed = _without_time(held[name], field)
    dims = [dim for dim in listed.dims if dim in field.array.dims]
    if listed.ndim != 2 or len(dims) != 1:
        return None
    lat, lon = (in_degrees(read(_without_time(held[n], field)), n, held[n]) for n in nodes)
    numbers = read(listed.transpose(dims[0], ...)).astype(float) - first
    if name == _MPAS[0] and "nEdgesOnCell" in held:
        counts = read(_without_time(held["nEdgesOnCell"], field))
        numbers[~(np.arange(numbers.shape[1]) < counts[:, np.newaxis])] = np.nan
    is_node = (numbers >= 0) & (numbers < lat.size)
    if lat.ndim != 1 or not _are_faces(numbers, is_node):
        raise _SpoiltMesh(
            f"The list of nodes {name!r} of {field.role} no longer describes a mesh. Arithmetic "
            "on a whole Dataset changes its connectivity too. Apply it to the variable alone, as "
            f"in ds[{field.array.name!r}] = ..., on a Dataset that is freshly opened."
        )
    index = np.where(is_node, numbers, 0).astype(int)
    return ListedCorners(
        name, dims[0], *(np.where(is_node, each[index], np.nan) for each in (lat, lon))
    )


def _nodes_of(topology: xr.Variable, file: xr.Dataset) -> tuple[Hashable, Hashable] | None:
    """The names of their latitudes and longitudes."""
    names = str(topology.attrs.get("node_coordinates", "")).split()
    axes = {axis_of(name, file.variables[name]): name for name in names if name in file.variables}
    return (
        (axes["latitude"], axes["longitude"]) if axes.keys() >= {"latitude", "longitude"} else None
    )


def listed_corners(field: Field) -> ListedCorners | None:
    """The corners of a variable on the faces of a mesh, if its file has them unharmed."""
    try:
        return _listed_corners(field)
    except _SpoiltMesh as error:
        warn(str(error))
        return None


def require_whole_mesh(field: Field) -> None:
    """Refuse a mesh whose lists of nodes were changed, where its cells' positions are needed."""
    try:
        _listed_corners(field)
    except _SpoiltMesh as error:
        raise ValueError(str(error)) from None


def _listed_corners(field: Field) -> ListedCorners | None:
    if field.file is None:
        return None
    held = field.file.variables
    if all(name in held for name in _MPAS):
        return _looked_up(field, _MPAS[0], _MPAS[1:], first=1)
    for mesh, topology in held.items():
        name = topology.attrs.get("face_node_connectivity")
        if isinstance(name, str) and name in held and field.array.attrs.get("mesh", mesh) == mesh:
            if nodes := _nodes_of(topology, field.file):
                return _looked_up(field, name, nodes, int(held[name].attrs.get("start_index", 0)))
    return None


# ---- The corners of cells that are no boxes: the file's where they fit, and else from the centres.


def _from_bounds(field: Field, name: Hashable, dims: tuple[Hashable, ...]) -> Floats | None:
    if field.file is None or (held := field.bounds_name(name)) is None:
        return None
    bounds = field.file.variables[held]
    # open_mfdataset repeats them along time.
    bounds = bounds.isel({d: 0 for d in bounds.dims if d in field.array.dims and d not in dims})
    if not (set(dims) < set(bounds.dims) and bounds.ndim == len(dims) + 1):
        return None
    values = in_degrees(read(bounds.transpose(*dims, ...)), name, field.coords[name])
    return values if values.shape[-1] >= 3 else None


def declared_corners(field: Field, positions: LatLon) -> tuple[Hashable, Floats] | None:
    """What the file calls them, and the (*dims, corner, 3) points, with NaN for absent ones."""
    found = [_from_bounds(field, name, positions.dims) for name in positions.names]
    if found and found[0] is not None and found[1] is not None:
        name, lat, lon = field.bounds_name(positions.names[0]), found[0], found[1]
    elif (listed := listed_corners(field)) and positions.dims == (listed.dim,):
        name, lat, lon = str(listed.name), listed.lat, listed.lon
    else:
        return None
    return name, on_sphere(np.where(np.abs(lat) <= 90.001, lat, np.nan), lon)


def _tangents(points: Floats) -> tuple[Floats, Floats]:
    """Two directions along the ground, at right angles."""
    first = unit(np.cross(points, np.eye(3)[np.abs(points).argmin(axis=-1)]))
    return first, np.cross(points, first)


def in_order(corners: Floats) -> Floats:
    """Around their middle, since files list them in any order. Absent ones repeat the first."""
    middle = unit(np.nansum(corners, axis=-2))
    along = ((corners @ each[..., np.newaxis])[..., 0] for each in _tangents(middle))
    order = np.arctan2(*along).argsort(axis=-1)
    corners = np.take_along_axis(corners, order[..., np.newaxis], axis=-2)
    return np.where(np.isnan(corners), corners[..., :1, :], corners)


def _reach(corners: Floats, points: Floats) -> Floats:
    return np.asarray(np.linalg.norm(corners - points[..., np.newaxis, :], axis=-1).max(axis=-1))


def fits_centre(corners: Floats, points: Floats, expected: Floats, in_mesh: bool) -> Array:
    """Whether each cell's corners lie around its centre, and not far beyond the `expected` ones.

    Those of a list of places go by the nearest neighbour, and so are too close for oblong cells.
    """
    middle = unit(corners.min(axis=-2) + corners.max(axis=-2))
    is_around = np.linalg.norm(middle - points, axis=-1) <= 0.8 * _reach(corners, middle)
    limit = (3 if in_mesh else 100) * _reach(expected, points)
    is_near = ~(_reach(corners, points) > limit) | (limit < 1e-9)
    return np.asarray(is_around & is_near & (polygon_areas(corners) > 0))


def have_other_size(corners: Floats, expected: Floats) -> bool:
    """Whether the cells of a mesh overlap or fail to touch, as after `interp` and `coarsen`."""
    step = 1 + corners[..., 0, 0].size // 10_000
    own, usual = (polygon_areas(e.reshape(-1, *e.shape[-2:])[::step]) for e in (corners, expected))
    known = (own > 0) & (usual > 0)
    return bool(known.any() and not 0.6 < np.median(own[known] / usual[known]) < 1.6)


def is_mesh(positions: LatLon) -> bool:
    """Whether the places are in rows and columns."""
    return len(positions.dims) in (2, 3) and sorted(positions.sizes.values())[-2] > 1


def _squares(points: Floats, sides: Floats) -> Floats:
    first, second = (each * sides[..., np.newaxis] / 2 for each in _tangents(points))
    offsets = np.stack([-first - second, first - second, first + second, second - first], axis=-2)
    return unit(points[..., np.newaxis, :] + offsets)


def corners_from_centres(positions: LatLon) -> Floats:
    """Four for each cell that has a position. Without rows and columns, those of a square."""
    points = positions.points()
    if not is_mesh(positions):
        return _squares(points, cell_sizes(positions).reshape(points.shape[:-1]))
    if points.ndim == 3:
        corners: Floats = corners_between(points[np.newaxis])[0]
    else:
        axis = face_axis(points)
        corners = np.moveaxis(corners_between(np.moveaxis(points, axis, 0)), 0, axis)
    is_whole = np.isfinite(corners).all(axis=(-2, -1))
    if (is_lone := ~is_whole & np.isfinite(points[..., 0])).any() and is_whole.any():
        side = np.sqrt(np.median(polygon_areas(corners[is_whole])))
        corners[is_lone] = _squares(points[is_lone], np.array(side))
    return corners


def is_repeated(positions: LatLon) -> Array:
    """The cells of a halo or a fold. Of those at one place, the furthest from the rim counts."""
    points = positions.points()
    flat = np.nan_to_num(points.reshape(-1, 3))
    place = np.rint(flat * 2**19).astype(np.int64) @ np.array([2**42, 2**21, 1])  # to about 10 m
    index = np.indices(points.shape[:-1]).reshape(points.ndim - 1, -1).T
    depth = np.minimum(index, np.array(points.shape[:-1]) - 1 - index).clip(max=8).sum(axis=1)
    order = np.lexsort((-depth, place))
    found = np.zeros(place.size, bool)
    found[order[1:]] = np.diff(place[order]) == 0
    # A row of cells around a pole may have all of its centres there.
    found &= np.abs(flat[:, 2]) < 1 - 1e-10
    return found.reshape(points.shape[:-1])
