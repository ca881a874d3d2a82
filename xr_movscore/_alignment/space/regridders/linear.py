"""`regrid="linear"`: bilinear interpolation between the four cells around each place."""

import numpy as np

from ...._cf.positions import LatLon
from ...._definitions.messages import option
from ...._definitions.types import Floats, Integers
from ..cells import CellTable, as_table, in_domain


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


def cell_table(here: LatLon, there: LatLon, role: str) -> CellTable:
    """The four cells around each observed place, with their weights."""
    if not there.rectilinear:
        raise ValueError(
            option("regrid", "linear")
            + f" needs separate latitude and longitude axes, but {role} has both "
            f"along {list(there.dims)}: {there}. Use "
            + option("regrid", "nearest")
            + ", or regrid with xESMF first."
        )
    _, inside = in_domain(here, there, role)
    indices, weights = _corners(here, there)
    return as_table(here, there, np.where(inside[:, np.newaxis], indices, -1), weights)
