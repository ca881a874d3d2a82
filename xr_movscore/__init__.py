"""Moving scores for xarray: which climate model matches the observations best, where and when.

Importing this package registers ``.movscore`` on DataArray and Dataset. Everything else is loaded
when it is first used: the modules `plot`, `simulation`, `synthetic` and `tutorial`, and the
functions.
"""

import importlib
from typing import TYPE_CHECKING, Any

from ._accessor import MovScore
from ._config.version import __version__ as __version__
from ._config.windows import Seasonal

if TYPE_CHECKING:
    from . import simulation, synthetic, tutorial
    from ._inputs.files import open_dataset
    from ._report.answers import combine, periods, scorecard, table, verdict
    from ._report.page import report


# `plot` is left out, so that `import *` works without matplotlib.
__all__ = [
    "MovScore",
    "Seasonal",
    "combine",
    "open_dataset",
    "periods",
    "report",
    "scorecard",
    "simulation",
    "synthetic",
    "table",
    "tutorial",
    "verdict",
]
_FUNCTIONS = {
    "combine": "._report.answers",
    "open_dataset": "._inputs.files",
    "report": "._report.page",
    **dict.fromkeys(["periods", "scorecard", "table", "verdict"], "._report.answers"),
}


def __getattr__(name: str) -> Any:
    if name in ("plot", "simulation", "synthetic", "tutorial"):
        return importlib.import_module(f".{name}", __name__)
    if name in _FUNCTIONS:
        return getattr(importlib.import_module(_FUNCTIONS[name], __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*__all__, "plot", "__version__"})
