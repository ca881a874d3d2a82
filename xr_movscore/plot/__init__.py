"""Figures of moving windows and of results. They need the ``plot`` extra (matplotlib)."""

try:
    import matplotlib  # noqa: F401
except ImportError as error:
    raise ImportError(
        "xr_movscore.plot needs matplotlib. Install it with `pip install matplotlib`."
    ) from error

from ._climate import climate
from ._maps import best_model, change, maps
from ._over_time import annual_cycle, by_month
from ._ranking import divergence_parts, products, ranking
from ._tables import diagnostics, portrait
from ._taylor import taylor
from ._timeline import timeline
from ._window import moving_window

__all__ = [
    "annual_cycle",
    "best_model",
    "by_month",
    "change",
    "climate",
    "diagnostics",
    "divergence_parts",
    "maps",
    "moving_window",
    "portrait",
    "products",
    "ranking",
    "taylor",
    "timeline",
]
