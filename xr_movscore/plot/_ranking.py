"""The ranking, with its intervals."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from .._evaluation.reading import has_floor
from ._common import (
    OTHERS,
    WindowName,
    axes_or_new,
    label,
    model_colours,
    model_names,
    one_window,
    pick,
    width_of,
    windows_of,
)


def ranking(result: xr.Dataset, *, window: WindowName = None, ax: Axes | None = None) -> Axes:
    """Each model's distance from the best or from perfect, with its interval.

    That is the divergence in seasonal windows, and else the difference from the best model.

    Parameters
    ----------
    result : Dataset
        A result of ``evaluate``. Compute it first, or each figure will.
    window : str, int or Seasonal, optional
        Which of its windows to show; by default the first.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    Axes

    Examples
    --------
    >>> from xr_movscore import synthetic
    >>> result = synthetic.observations(years=6).movscore.evaluate(synthetic.models(years=6))
    >>> ranking(result).get_xlabel()
    "CRPS above the best model's [°C]"
    """
    result = one_window(result, window)
    shown = "divergence" if has_floor(result) else "difference"
    ends = [f"{shown}_lower", f"{shown}_upper"]
    chosen = pick(result, ["overall", "ranking", shown, *ends, "share_best"], ["could_be_best"])
    names, ranks = model_names(chosen), chosen["ranking"].values
    order, colours = np.argsort(ranks, kind="stable"), model_colours(ranks)
    ax = axes_or_new(
        ax, 6.8 + width_of(names), 1.5 + max(0.22 * len(names), min(0.4 * len(names), 3), 0.9)
    )

    ax.axvline(0, color="0.7", linewidth=0.8)
    notes = []
    for row, index in enumerate(order):
        model = chosen.isel(model=index)
        colour = "0.45" if colours[index] == OTHERS else colours[index]
        ax.plot([model[end] for end in ends], [row, row], "|-", color=colour, ms=9)
        ax.plot(
            model[shown],
            row,
            "o",
            color=colour,
            ms=6,
            mfc=colour if model.get("could_be_best", True) else "white",
        )
        share = float(model["share_best"])
        notes.append(f"{float(model['overall']):#.4g}" + f", best in {share:.0%}" * (share >= 0))
    ax.set_yticks(range(len(names)), [f"{ranks[each]:.0f}. {names[each]}" for each in order])
    ax.set_ylim(len(names) - 0.5, -0.5)
    right = ax.secondary_yaxis("right")
    right.set_ticks(range(len(names)), notes)
    right.set_ylabel(label(chosen["overall"], "mean score" if len(names) < 6 else None))
    ax.set_xlabel(label(chosen[shown]))
    level = 100 * result.attrs.get("movscore_confidence", np.nan)
    intervals = f"{level:g}% intervals" if level > 0 else "intervals"
    intervals += "; filled dots could be best" * ("could_be_best" in chosen)
    sure = chosen["share_best"].notnull().any()
    ax.set_title(
        f"Ranking, {windows_of(chosen)}\n{intervals if sure else 'too few years for intervals'}",
        fontsize=11,
    )
    return ax
