"""Places on the globe, the distances between them, and the corners between those of a mesh."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import xarray as xr

from ..._config.messages import show
from ..._config.numbers import divide
from ..._config.types import Floats, Integers

# ---- Places on the globe.


def on_sphere(lat: Floats, lon: Floats) -> Floats:
    """Degrees as points on the unit sphere, along a last axis of three."""
    # Each is turned into sines and cosines before it is broadcast.
    lat, lon = np.radians(lat), np.radians(lon)
    parts = np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)
    return np.stack(np.broadcast_arrays(*parts), -1)


def unit(vectors: Floats) -> Floats:
    """The points on the unit sphere in these directions."""
    return divide(vectors, np.linalg.norm(vectors, axis=-1, keepdims=True))


@dataclass(frozen=True, eq=False)
class LatLon:
    """Latitudes and longitudes in degrees: scalars, two axes, a list of places or a 2-D mesh."""

    lat: xr.Variable
    lon: xr.Variable
    from_projection: bool = False  # worked out from a map's axes, for an assumed shape of the Earth
    names: tuple[Hashable, ...] = ()  # of the two coordinates, if the variable has them
    is_guess: bool = False  # it has several such pairs, and does not say which is its own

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
        return on_sphere(self._along_dims(self.lat), self._along_dims(self.lon))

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


# ---- Cells in rows and columns that are not those of latitude and longitude, from their centres.
#
# Points are (face, row, column, 3). A curvilinear grid has one face, and a cubed sphere has six.

_JUMP = 3  # a step that is so many times as long as those beside it leaves the mesh


def face_axis(points: Floats) -> int:
    """Of three dimensions of places, the one along which cells are no neighbours."""
    steps = (np.linalg.norm(np.diff(points, axis=axis), axis=-1) for axis in range(3))
    return int(np.argmax([np.nanmedian(each) if (each > 0).any() else np.inf for each in steps]))


def _steps_across(points: Floats, axis: int) -> Floats:
    """From one side of each cell to the other; NaN if it has no neighbour along this axis."""
    steps = np.diff(np.moveaxis(points, axis, 0), axis=0, prepend=np.nan, append=np.nan)
    lengths = np.linalg.norm(steps, axis=-1)
    lengths[lengths < 1e-9] = np.nan
    beside = np.roll(lengths, 1, axis=0), np.roll(lengths, -1, axis=0)
    is_jump = (lengths > _JUMP * np.fmax(*beside)) | (lengths > _JUMP**3 * np.fmin(*beside))
    steps[is_jump | np.isnan(lengths)] = np.nan
    before, after = steps[:-1], steps[1:]
    both = np.where(np.isnan(before), after, before) + np.where(np.isnan(after), before, after)
    return np.asarray(np.moveaxis(both / 2, 0, axis))


def _close_seams(nodes: Floats) -> None:
    """Join the rims' nodes that stand for one point: between faces, or around the globe."""
    from scipy.spatial import KDTree

    on_rim = np.ones(nodes.shape[:-1], bool)
    on_rim[:, 1:-1, 1:-1] = False
    sides = np.fmin(*(np.linalg.norm(np.gradient(nodes, axis=axis), axis=-1) for axis in (1, 2)))
    on_rim &= np.isfinite(nodes[..., 0] + sides)
    rim = nodes[on_rim]
    if len(rim) > 3:
        distances, others = KDTree(rim).query(rim, 3)
        is_twin = distances <= 0.3 * sides[on_rim][:, np.newaxis]
        nodes[on_rim] = unit((rim[others] * is_twin[..., np.newaxis]).sum(axis=1))


def _with_holes_filled(points: Floats) -> Floats:
    """A centre that is missing between two others lies halfway."""
    if not (is_hole := np.isnan(points[..., 0])).any():
        return points
    padded = np.pad(points, [(0, 0), (1, 1), (1, 1), (0, 0)], constant_values=np.nan)
    in_column = (padded[:, 2:, 1:-1] + padded[:, :-2, 1:-1])[is_hole]
    in_row = (padded[:, 1:-1, 2:] + padded[:, 1:-1, :-2])[is_hole]
    filled = points.copy()
    filled[is_hole] = unit(np.where(np.isnan(in_column), in_row, in_column))
    return filled


def corners_between(points: Floats) -> Floats:
    """The (face, row, column, 4, 3) corners halfway between the centres; NaN for a lone cell."""
    points = _with_holes_filled(points)
    padded = np.pad(points, [(0, 0), (1, 1), (1, 1), (0, 0)], "reflect", reflect_type="odd")
    nodes = unit(padded[:, 1:, 1:] + padded[:, 1:, :-1] + padded[:, :-1, 1:] + padded[:, :-1, :-1])
    _close_seams(nodes)
    shared = nodes[:, :-1, :-1], nodes[:, :-1, 1:], nodes[:, 1:, 1:], nodes[:, 1:, :-1]

    # Beside a hole or a jump, a node is wrong, and a cell goes by the neighbours that it has.
    down, across = _steps_across(points, 1) / 2, _steps_across(points, 2) / 2
    slack = np.linalg.norm(down, axis=-1) + np.linalg.norm(across, axis=-1)
    offsets = -down - across, across - down, down + across, down - across
    corners = np.empty((*points.shape[:-1], 4, 3))
    for index, (node, offset) in enumerate(zip(shared, offsets, strict=True)):
        own = unit(points + offset)
        is_sound = np.linalg.norm(node - own, axis=-1) <= slack
        corners[..., index, :] = np.where(is_sound[..., np.newaxis], node, own)
    return corners


# ---- Distances between places on the globe: the nearest cells, and the sizes of cells.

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
