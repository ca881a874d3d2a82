"""Figures of moving windows and of evaluations. They need the ``plot`` extra (matplotlib)."""

try:
    import matplotlib  # noqa: F401
except ImportError as error:
    raise ImportError(
        "xr_movscore.plot needs matplotlib. Install it with `pip install matplotlib`."
    ) from error

from ._maps import best_model, maps
from ._summaries import by_month, ranking
from ._window import moving_window

__all__ = ["best_model", "by_month", "maps", "moving_window", "ranking"]
