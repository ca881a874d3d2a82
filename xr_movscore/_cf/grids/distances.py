"""Distances between places on the globe: the nearest cells, and the sizes of cells."""

from weakref import WeakKeyDictionary

import numpy as np

from ..._definitions.types import Floats, Integers
from .meshes import face_axis
from .positions import LatLon

EARTH_RADIUS_KM = 6371
SAME_PLACE = float(np.radians(2e-4))  # float32 rounds a longitude by up to 2e-5 degrees
_SIZES: WeakKeyDictionary[LatLon, Floats] = WeakKeyDictionary()  # each tile asks for them


def nearest_cells(
    targets: Floats, sources: LatLon, count: int = 1, within: float = np.inf
) -> tuple[Floats, Integers]:
    """Distances and flat indices of the nearest cells; inf and -1 where there is none.

    Chords of the unit sphere rank as great circles do.
    """
    (tree, located), targets = sources.tree, targets.reshape(-1, 3)
    distances, found = np.full((len(targets), count), np.inf), np.full((len(targets), count), -1)
    known = np.isfinite(targets).all(axis=1)
    distances[known], in_tree = tree.query(
        targets[known], [*range(1, count + 1)], distance_upper_bound=within
    )
    found[known] = np.append(located, -1)[in_tree]
    return distances, found


def cell_sizes(cells: LatLon) -> Floats:
    """Each cell's larger side; for stations, the distance to the nearest other one."""
    if cells not in _SIZES:
        _SIZES[cells] = _measure(cells)
    return _SIZES[cells]


def _between_parallels(lat: Floats) -> Floats:
    """For a list of a grid's cells, the distance to the next row; 0 for scattered places."""
    rows, row = np.unique(np.radians(lat), return_inverse=True)
    if not 1 < np.isfinite(rows).sum() <= lat.size / 2:
        return np.zeros(lat.size)
    gaps = np.fmin(np.diff(rows, prepend=np.nan), np.diff(rows, append=np.nan))
    return np.asarray(np.nan_to_num(np.fmin(gaps, 2 * np.nanmedian(gaps)))[row.ravel()])


def _measure(cells: LatLon) -> Floats:
    points = np.atleast_2d(cells.points())
    if points.ndim == 2:
        distances, _ = nearest_cells(points, cells, 8)
        nearest = np.where(distances > SAME_PLACE, distances, np.inf).min(axis=1)
        nearest = np.where(np.isfinite(nearest), nearest, 0.0)
        return np.maximum(nearest, _between_parallels(cells.mesh()[0].ravel()))
    return np.asarray(np.fmax.reduce([np.zeros(points[..., 0].size), *_sides(points)]))


def _sides(points: Floats) -> list[Floats]:
    """The lengths of a mesh's cells, along each axis that has more than one."""
    found, faces = [], face_axis(points) if points.ndim == 4 else None
    for axis, length in enumerate(points.shape[:-1]):
        if length > 1 and axis != faces:
            sides = np.linalg.norm(np.diff(points, axis=axis), axis=-1)
            sides[~(sides > SAME_PLACE)] = np.nan
            before = sides.take(np.r_[0, 0 : length - 1], axis)
            after = sides.take(np.r_[0 : length - 1, length - 2], axis)
            # The lesser of the two, since a regional grid may wrap around the end of its axis.
            found.append(np.fmin(before, after).ravel())
    return found


def mesh_areas(cells: LatLon) -> Floats:
    """Each cell's area as the product of its sides, which is much quicker than its outline."""
    first, second = _sides(cells.points())
    return first * second
