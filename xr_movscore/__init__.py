"""Moving scores for xarray: which climate model matches the observations best, where and when.

Importing this package registers ``.movscore`` on DataArray and Dataset. The modules `plot`,
`simulation` and `synthetic` are loaded when they are first used.
"""

import importlib
from types import ModuleType

from . import _accessor  # noqa: F401
from ._definitions.windows import Seasonal as Seasonal

__version__ = "0.1.0"


def __getattr__(name: str) -> ModuleType:
    if name in ("plot", "simulation", "synthetic"):
        return importlib.import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
