"""`regrid="nearest"` and `regrid="linear"`: a few of the model's cells for each observed place."""

from typing import Any

import numpy as np

from ..._config.messages import option
from ..._config.types import Floats, Integers
from ..._tiling.tables import AxisTable, CellTable
from ..cf.positions import LatLon
from .nearby import (
    among_four,
    as_table,
    brackets,
    degrees_apart,
    locate_places,
    nearest_on_axis,
    no_place_inside,
    places_outside,
)

# ---- `regrid="nearest"`: the cell whose centre is nearest by great circles.


def _on_own_meridian(here: LatLon, there: LatLon, found: Integers) -> Integers:
    """At a pole all longitudes are equally near, and rounding would choose among them."""
    lon, targets = there.lon.values, here.mesh()[1].ravel()
    row, column = np.divmod(found, lon.size)
    own = nearest_on_axis(targets, lon, circular=True)
    is_further = degrees_apart(targets, lon[column]) > degrees_apart(targets, lon[own]) + 1e-6
    return np.where(is_further, row * lon.size + own, found)


def nearest_table(here: LatLon, there: LatLon) -> CellTable:
    """The nearest cell to each observed place."""
    found, inside = locate_places(here.points(), there)
    if there.has_two_axes:
        found = _on_own_meridian(here, there, found)
    return as_table(here, there, np.where(inside, found, -1)[:, np.newaxis])


# ---- `regrid="linear"`: bilinear interpolation between the four cells around each place.


def _corners(here: LatLon, there: LatLon) -> tuple[Integers, Floats]:
    """The four cells around each place, and their weights in a bilinear interpolation."""
    lat, lon = (values.ravel() for values in here.mesh())
    corners = [
        (row * there.lon.size + column, row_weight * weight)
        for row, row_weight in brackets(lat, np.atleast_1d(there.lat.values), circular=False)
        for column, weight in brackets(lon, np.atleast_1d(there.lon.values), circular=True)
    ]
    indices, weights = zip(*corners, strict=True)
    return np.column_stack(indices), np.column_stack(weights)


def _position_in(corners: Floats, targets: Floats) -> tuple[Floats, Floats]:
    """Where each target lies between its (place, 4, 3) corners, by Newton's method."""
    with np.errstate(divide="ignore", invalid="ignore"):
        # On the plane that touches the globe at the target, which is its origin.
        flat = (
            corners / (corners * targets[:, np.newaxis]).sum(-1, keepdims=True)
            - targets[:, np.newaxis]
        )
        origin, down, across, far = flat.swapaxes(0, 1)
        down, across, twist = down - origin, across - origin, far - down - across + origin
        s = t = np.full((len(targets), 1), 0.5)
        for _ in range(5):
            miss, by_s, by_t = (
                origin + s * down + t * across + s * t * twist,
                down + t * twist,
                across + s * twist,
            )
            area, ds, dt = (
                (np.cross(*pair) * targets).sum(-1, keepdims=True)
                for pair in ((by_s, by_t), (miss, by_t), (by_s, miss))
            )
            s, t = (s - ds / area).clip(-1, 2), (t - dt / area).clip(-1, 2)
    return s[:, 0], t[:, 0]


def _goes_round(points: Floats, axis: int) -> bool:
    """Whether a mesh's last row or column lies beside its first."""
    first, second, last = (points.take(index, axis) for index in (0, 1, -1))
    seam, side = (np.nanmedian(np.linalg.norm(each - first, axis=-1)) for each in (last, second))
    return bool(points.shape[axis] > 3 and 0.5 * side < seam < 1.5 * side)


def _corners_in_mesh(here: LatLon, there: LatLon, nearest: Integers) -> tuple[Integers, Floats]:
    """`_corners` for any mesh: walk from the nearest cell to the four that surround the place."""
    points, targets = there.points(), here.points().reshape(-1, 3)
    shape = points.shape[:2]
    at, moving = np.array(np.unravel_index(nearest, shape)), np.arange(nearest.size)
    wraps, ends = (
        np.array([[_goes_round(points, axis)] for axis in (0, 1)]),
        np.array(shape)[:, None],
    )
    indices, shares = np.empty((nearest.size, 4), np.int64), np.empty(at.shape)
    at = np.where(wraps, at, np.minimum(at, ends - 2))
    for _ in range(4):
        row, column = at[:, moving, np.newaxis] + [[[0, 1, 0, 1]], [[0, 0, 1, 1]]]
        indices[moving] = np.ravel_multi_index((row, column), shape, mode="wrap")
        shares[:, moving] = _position_in(points.reshape(-1, 3)[indices[moving]], targets[moving])
        moved = at + (shares > 1 + 1e-9) - (shares < -1e-9)
        moved = np.where(wraps, moved % ends, moved.clip(0, ends - 2))
        moving, at = np.flatnonzero((moved != at).any(axis=0)), moved
    s, t = shares.clip(0, 1)
    weights = np.column_stack([(1 - s) * (1 - t), s * (1 - t), (1 - s) * t, s * t])
    unplaced = np.isnan(s + t)  # beside cells that have no position
    indices[unplaced], weights[unplaced] = nearest[unplaced, np.newaxis], [1, 0, 0, 0]
    return indices, weights


def require_usable(there: LatLon, role: str) -> None:
    """Refuse a list of places."""
    if not there.rectilinear and (len(there.dims) != 2 or min(there.sizes.values()) < 2):
        raise ValueError(
            f"{option('regrid', 'linear')} needs rows and columns of cells, but {role} has a list "
            f"of places along {list(there.dims)}: {there}. Use {option('regrid', 'nearest')}."
        )


def linear_table(here: LatLon, there: LatLon) -> CellTable:
    """The four cells around each observed place, with their weights."""
    nearest, inside = locate_places(here.points(), there)
    indices, weights = (
        _corners(here, there) if there.rectilinear else _corners_in_mesh(here, there, nearest)
    )
    return as_table(here, there, np.where(inside[:, np.newaxis], indices, -1), weights)


_METHODS = {"nearest": nearest_table, "linear": linear_table}


def table_for(
    name: str, here: LatLon, there: LatLon, role: str
) -> tuple[CellTable | AxisTable, int]:
    """A method's table, and the number of places outside the model's domain."""
    if name == "linear":
        require_usable(there, role)
    by_axes = among_four(_METHODS[name], here, there)
    table: Any = by_axes or _METHODS[name](here, there)
    outside = places_outside(here, there) if by_axes else table.places_without_cells
    if outside == here.size:
        raise no_place_inside(here, there, role)
    return table, outside
