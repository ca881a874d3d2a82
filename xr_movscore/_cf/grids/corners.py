"""The corners of cells that are no boxes: the file's where they fit, and else from the centres."""

from collections.abc import Hashable

import numpy as np

from ..._definitions.types import Array, Floats
from ..field import Field, read
from .cells import polygon_areas
from .distances import cell_sizes
from .meshes import corners_between, face_axis
from .names import in_degrees
from .positions import LatLon, on_sphere, unit
from .unstructured import listed_corners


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
