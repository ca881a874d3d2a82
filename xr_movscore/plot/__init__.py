"""Figures of moving windows and of evaluations. They need the ``plot`` extra (matplotlib)."""

try:
    import matplotlib  # noqa: F401
except ImportError as error:
    raise ImportError(
        "xr_movscore.plot needs matplotlib. Install it with `pip install matplotlib`."
    ) from error

from ._climate import climate
from ._maps import best_model, maps
from ._over_time import annual_cycle, by_month
from ._ranking import divergence_parts, ranking
from ._tables import diagnostics, portrait
from ._window import moving_window

__all__ = [
    "annual_cycle",
    "best_model",
    "by_month",
    "climate",
    "diagnostics",
    "divergence_parts",
    "maps",
    "moving_window",
    "portrait",
    "ranking",
]
