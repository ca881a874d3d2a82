"""The methods of `regrid=`. Each name in `REGRID_METHODS` is a file here, with a `cell_table`."""

import importlib

from ...._cf.positions import LatLon
from ..cells import CellTable


def regrid_table(here: LatLon, there: LatLon, method: str, role: str) -> CellTable:
    """The cells for each observed place. A place outside the model's domain gets none."""
    table: CellTable = importlib.import_module(f".{method}", __name__).cell_table(here, there, role)
    return table
