"""`regrid="nearest"`: the cell whose centre is nearest by great circles."""

import numpy as np

from ...._cf.grids.positions import LatLon
from ...._definitions.types import Integers
from ...._tiling.tables import CellTable
from ..axes import degrees_apart, nearest_on_axis
from ..cells import as_table, locate_places

TAKES_AMONG_FOUR = True


def _on_own_meridian(here: LatLon, there: LatLon, found: Integers) -> Integers:
    """At a pole all longitudes are equally near, and rounding would choose among them."""
    lon, targets = there.lon.values, here.mesh()[1].ravel()
    row, column = np.divmod(found, lon.size)
    own = nearest_on_axis(targets, lon, circular=True)
    is_further = degrees_apart(targets, lon[column]) > degrees_apart(targets, lon[own]) + 1e-6
    return np.where(is_further, row * lon.size + own, found)


def cell_table(here: LatLon, there: LatLon) -> CellTable:
    """The nearest cell to each observed place."""
    found, inside = locate_places(here.points(), there)
    if there.has_two_axes:
        found = _on_own_meridian(here, there, found)
    return as_table(here, there, np.where(inside, found, -1)[:, np.newaxis])
