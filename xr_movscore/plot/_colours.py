"""Colour scales for each kind of statistic."""

from typing import Any

import numpy as np
from matplotlib.colors import LogNorm, Normalize

from .._cf.units.amounts import water_units
from .._cf.units.udunits import parse
from .._definitions.types import Array
from .._diagnostics import DIAGNOSTICS


def colour_scale(
    name: str, values: Array, units: str = "", *, clip: bool = False
) -> dict[str, Any]:
    """The `cmap` and `norm` for a statistic. Signed ones diverge from their perfect value.

    With `clip`, the few most extreme values do not set the range.
    """
    record = DIAGNOSTICS.get(name.removesuffix("_by_cell"))
    finite = values[np.isfinite(values)]
    if record and record.is_ratio:  # half is as far off as twice
        finite = np.log(finite[finite > 0])
    tail = 1 if clip and finite.size > 200 else 0
    low, high = np.percentile(finite, [tail, 100 - tail]) if finite.size else (0.0, 1.0)
    if record:
        reach = max(abs(low), abs(high), 1e-12 if record.has_units else 0.1)
        if record.is_ratio:
            return {"cmap": "PuOr_r", "norm": LogNorm(np.exp(-reach), np.exp(reach))}
        is_wetness = water_units(parse(units)) is not None and units not in ("m", "m s-1", "m/s")
        colours = "PRGn" if not record.has_units else "BrBG" if is_wetness else "RdBu_r"
        return {"cmap": colours, "norm": Normalize(-reach, reach)}
    if name == "difference":
        reach = max(abs(low), abs(high), 1e-12)
        return {"cmap": "RdBu_r", "norm": Normalize(-reach, reach)}
    if name.startswith("divergence"):  # what lies below 0 is noise
        low = 0.0
    return {"cmap": "YlOrBr", "norm": Normalize(low, max(high, low + 1e-12))}


def add_colour_bar(drawn: Any, axes: Any, values: Array, title: str, **layout: Any) -> None:
    """A colour bar, with pointed ends where values lie beyond it."""
    finite = values[np.isfinite(values)]
    slack = 1e-9 * (drawn.norm.vmax - drawn.norm.vmin)
    beyond = (finite < drawn.norm.vmin - slack).any() + 2 * (finite > drawn.norm.vmax + slack).any()
    extend = ("neither", "min", "max", "both")[beyond]
    bar = drawn.figure.colorbar(drawn, ax=axes, label=title, extend=extend, **layout)
    if isinstance(drawn.norm, LogNorm):
        ticks = drawn.norm.inverse(np.linspace(0.1, 0.9, 5))
        bar.set_ticks(ticks, labels=[f"{tick:.2f}" for tick in ticks])
        bar.minorticks_off()
