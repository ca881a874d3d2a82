"""The methods of `regrid=`. Each name in `REGRID_METHODS` is a file here.

Its `cell_table` names a few cells for each observed place, and none for a place outside the model's
domain. `conservative` needs the cells' outlines too, and so has a function of its own.
"""

import importlib
from typing import Any

from ...._cf.grids.positions import LatLon
from ...._tiling.tables import AxisTable, CellTable
from ..axes import among_four, places_outside
from ..cells import no_place_inside


def table_for(
    name: str, here: LatLon, there: LatLon, role: str
) -> tuple[CellTable | AxisTable, int]:
    """A method's table, and the number of places outside the model's domain."""
    method = importlib.import_module(f".{name}", __name__)
    if hasattr(method, "require_usable"):
        method.require_usable(there, role)
    by_axes = getattr(method, "TAKES_AMONG_FOUR", False) and among_four(
        method.cell_table, here, there
    )
    table: Any = by_axes or method.cell_table(here, there)
    outside = places_outside(here, there) if by_axes else table.places_without_cells
    if outside == here.size:
        raise no_place_inside(here, there, role)
    return table, outside
