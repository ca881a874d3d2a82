"""`regrid="nearest"`: the cell whose centre is nearest by great circles."""

import numpy as np

from ...._cf.positions import LatLon
from ..cells import CellTable, as_table, in_domain


def cell_table(here: LatLon, there: LatLon, role: str) -> CellTable:
    """The nearest cell to each observed place."""
    found, inside = in_domain(here, there, role)
    return as_table(here, there, np.where(inside, found, -1)[:, np.newaxis])
