"""The methods of `regrid=`. Each name in `REGRID_METHODS` is a file here.

Its `cell_table` names a few cells for each observed place, and none for a place outside the model's
domain. A method that may need many cells for a place has `regridded` instead.
"""

import importlib
from types import ModuleType


def regridder(method: str) -> ModuleType:
    """The file of a method."""
    return importlib.import_module(f".{method}", __name__)
