"""Which cells of a model go with each observed place: the same, the nearest, or four around it."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import xarray as xr

from ..._definitions.types import Array, Floats, Integers
from ..field import NEIGHBOUR
from .latlon import LatLon

# From the outermost centre: half a cell to the domain's edge, and one cell beyond.
_REACH = 1.5
EARTH_RADIUS_KM = 6371
SAME_PLACE = float(np.radians(2e-4))  # float32 rounds a longitude by up to 2e-5 degrees


class CellTable(NamedTuple):
    """Which cells of another grid each observed place takes."""

    source_dims: tuple[Hashable, ...]  # what that grid's dimensions have been renamed to
    indices: xr.Variable  # (*places, NEIGHBOUR): flat indices along those, or -1
    weights: xr.Variable | None = None  # for interpolation

    @property
    def counts(self) -> tuple[int, int]:
        """The fewest and the most cells that a place takes, among those that take any."""
        counts = (self.indices.values >= 0).sum(axis=-1)
        return int(counts[counts > 0].min()), int(counts.max())


def nearest_cells(
    targets: Floats, sources: LatLon, count: int = 1, within: float = np.inf
) -> tuple[Floats, Integers]:
    """Distances and flat indices of the nearest cells; inf and -1 where there is none.

    Chords of the unit sphere rank as great circles do. The tree is built from the cells in the
    order of their positions, so that ties fall the same way whatever the order of the axes.
    """
    from scipy.spatial import KDTree

    lat, lon = (each.ravel() for each in sources.mesh())
    located = np.flatnonzero(np.isfinite(lat + lon))
    located = located[np.lexsort((lon[located], lat[located]))]
    tree, targets = KDTree(sources.points().reshape(-1, 3)[located]), targets.reshape(-1, 3)
    distances, found = np.full((len(targets), count), np.inf), np.full((len(targets), count), -1)
    known = np.isfinite(targets).all(axis=1)
    distances[known], in_tree = tree.query(
        targets[known], [*range(1, count + 1)], distance_upper_bound=within
    )
    found[known] = np.append(located, -1)[in_tree]
    return distances, found


def cell_sizes(cells: LatLon) -> Floats:
    """Each cell's larger side; for a list of places, the distance to the nearest other one."""
    points = np.atleast_2d(cells.points())
    if points.ndim == 2:
        distances, _ = nearest_cells(points, cells, 8)
        nearest = np.where(distances > SAME_PLACE, distances, np.inf).min(axis=1)
        return np.where(np.isfinite(nearest), nearest, 0.0)
    sizes: Floats = np.zeros(points.shape[:-1])
    for axis, length in enumerate(sizes.shape):
        if length > 1:
            sides = np.linalg.norm(np.diff(points, axis=axis), axis=-1)
            sides[~(sides > SAME_PLACE)] = np.nan
            before = sides.take(np.r_[0, 0 : length - 1], axis)
            after = sides.take(np.r_[0 : length - 1, length - 2], axis)
            # The lesser of the two, since a regional grid may wrap around the end of its axis.
            sizes = np.fmax(sizes, np.fmin(before, after))
    return sizes.ravel()


def _locate(targets: Floats, there: LatLon) -> tuple[Integers, Array]:
    """The flat index of each target's nearest source, and whether it is in their domain."""
    distances, neighbours = nearest_cells(targets, there)
    found, sources = neighbours[:, 0].clip(0), np.atleast_2d(there.points())
    size = cell_sizes(there)[found]
    inside = distances[:, 0] <= _REACH * size + SAME_PLACE
    if sources.ndim == 3:  # cells may be oblong, so each edge of a grid goes by its own side
        cell = np.stack(np.unravel_index(found, sources.shape[:2]))
        centres = sources[tuple(cell)]
        for axis, length in enumerate(sources.shape[:2]):
            inner = cell.copy()
            inner[axis] = np.where(cell[axis] == 0, min(1, length - 1), cell[axis] - 1)
            outward = centres - sources[tuple(inner)]
            side = np.linalg.norm(outward, axis=-1)
            beyond = ((targets - centres) * outward).sum(axis=-1) > _REACH * side**2
            # At a pole the sides shrink to nothing, and no longer tell a cell's extent.
            inside &= ~(beyond & (side > size / 10) & np.isin(cell[axis], (0, length - 1)))
    return found, inside


def _brackets(targets: Floats, axis: Floats, circular: bool) -> list[tuple[Integers, Floats]]:
    """The two neighbours of each target on an axis, with their weights. Edge values carry on."""
    axis, order = np.unique(axis % 360 if circular else axis, return_index=True)
    if circular:
        gaps = np.diff(axis, append=axis[0] + 360)
        # The axis begins after its widest gap, unless it goes all the way round.
        order, widest = np.roll(order, -1 - gaps.argmax()), gaps.max()
        axis = np.roll(axis, -1 - gaps.argmax())
        axis = axis[0] + (axis - axis[0]) % 360
        if axis.size > 2 and widest < 1.5 * np.sort(gaps)[-2]:
            order, axis, widest = np.append(order, order[0]), np.append(axis, axis[0] + 360), 0
        targets = (targets - axis[0] + widest / 2) % 360 + axis[0] - widest / 2
    index = np.interp(np.nan_to_num(targets), axis, np.arange(axis.size))
    lower = np.floor(index).astype(int)
    upper = np.minimum(lower + 1, axis.size - 1)
    return [(order[lower], 1 - (index - lower)), (order[upper], index - lower)]


def as_table(
    here: LatLon, there: LatLon, indices: Integers, weights: Floats | None = None
) -> CellTable:
    """From (place, neighbour) arrays."""
    dims, shape = (*here.dims, NEIGHBOUR), (*here.mesh()[0].shape, -1)
    shares = None if weights is None else xr.Variable(dims, weights.reshape(shape))
    source_dims = tuple(f"_source_{dim}" for dim in there.dims)
    return CellTable(source_dims, xr.Variable(dims, indices.reshape(shape)), shares)


def same_places(here: LatLon, there: LatLon) -> CellTable | None:
    """The cells at the observations' very places, if the other side has each of them."""
    distance, found = nearest_cells(here.points(), there, 2, within=SAME_PLACE)
    # Two stations at one spot cannot be told apart; a mesh that repeats a column is harmless.
    ambiguous = len(there.dims) == 1 and np.isfinite(distance[:, 1]).any()
    return None if ambiguous or (found[:, 0] < 0).any() else as_table(here, there, found[:, :1])


def _corners(here: LatLon, there: LatLon) -> tuple[Integers, Floats]:
    """The four cells around each place, and their weights in a bilinear interpolation."""
    lat, lon = (values.ravel() for values in here.mesh())
    corners = [
        (row * there.lon.size + column, row_weight * weight)
        for row, row_weight in _brackets(lat, np.atleast_1d(there.lat.values), circular=False)
        for column, weight in _brackets(lon, np.atleast_1d(there.lon.values), circular=True)
    ]
    indices, weights = zip(*corners, strict=True)
    return np.column_stack(indices), np.column_stack(weights)


def in_domain(here: LatLon, there: LatLon, role: str) -> tuple[Integers, Array]:
    """Each place's nearest cell, and whether the place is in the model's domain; some must be."""
    found, inside = _locate(here.points().reshape(-1, 3), there)
    if not inside.any():
        raise ValueError(
            f"No observed place lies in the domain of {role}: the observations have {here}, and "
            f"{role} has {there}. Check both sides' coordinates, or select more cells around the "
            "observations; a single cell has no size to go by."
        )
    return found, inside


def regrid_table(here: LatLon, there: LatLon, method: str, role: str) -> CellTable:
    """The cells for each observed place. A place outside the model's domain gets none."""
    if method == "linear" and not there.rectilinear:
        raise ValueError(
            f'regrid="linear" needs separate latitude and longitude axes, but {role} has both '
            f'along {list(there.dims)}: {there}. Use regrid="nearest", or regrid with xESMF first.'
        )
    found, inside = in_domain(here, there, role)
    indices, weights = _corners(here, there) if method == "linear" else (found[:, np.newaxis], None)
    return as_table(here, there, np.where(inside[:, np.newaxis], indices, -1), weights)
