"""The ranking, and the scores month by month."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from .._alignment.field import Field
from .._alignment.time.axis import read_timeline
from .._definitions.windows import Seasonal
from .._operations.metadata import has_floor
from ._common import (
    add_legend,
    axes_or_new,
    label,
    model_colours,
    model_names,
    pick,
    time_axis,
    windows_of,
)


def ranking(
    result: xr.Dataset, *, window: str | int | Seasonal | None = None, ax: Axes | None = None
) -> Axes:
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
    shown = (
        "divergence"
        if has_floor(pick(result, ["overall"], window, compute=False))
        else "difference"
    )
    ends = [f"{shown}_lower", f"{shown}_upper"]
    chosen = pick(result, ["overall", "ranking", shown, *ends, "share_best"], window)
    names, order = model_names(chosen), np.argsort(chosen["ranking"].values, kind="stable")
    ax, colours = axes_or_new(ax, 7.5, 1.4 + 0.4 * len(names)), model_colours(len(names))

    ax.axvline(0, color="0.7", linewidth=0.8)
    notes = []
    for row, index in enumerate(order):
        model = chosen.isel(model=index)
        ax.plot([model[end] for end in ends], [row, row], "|-", color=colours[index], ms=11)
        ax.plot(model[shown], row, "o", color=colours[index], ms=4)
        share = float(model["share_best"])
        notes.append(f"{float(model['overall']):#.4g}" + f", best in {share:.0%}" * (share >= 0))
    ranks = chosen["ranking"].values
    ax.set_yticks(range(len(names)), [f"{ranks[each]:.0f}. {names[each]}" for each in order])
    ax.set_ylim(len(names) - 0.5, -0.5)
    right = ax.secondary_yaxis("right")
    right.set_ticks(range(len(names)), notes)
    right.set_ylabel(label(chosen["overall"]))
    ax.set_xlabel(label(chosen[shown]))
    level = 100 * result.attrs.get("movscore_confidence", np.nan)
    intervals = f"{level:g}% intervals" if level > 0 else "intervals"
    sure = chosen["share_best"].notnull().any()
    ax.set_title(
        f"Ranking, {windows_of(chosen)}, {intervals if sure else 'too few years for intervals'}"
    )
    return ax


def by_month(
    result: xr.Dataset, *, window: str | int | Seasonal | None = None, ax: Axes | None = None
) -> Axes:
    """Each model's monthly series of the spatial mean score, or divergence if there is one.

    Parameters
    ----------
    result, window, ax
        As for `ranking`.

    Returns
    -------
    Axes

    Examples
    --------
    >>> from xr_movscore import synthetic
    >>> result = synthetic.observations(years=2).movscore.evaluate(synthetic.models(years=2))
    >>> len(by_month(result).lines)
    4
    """
    seasonal = has_floor(pick(result, ["by_month"], window, compute=False))
    shown = "divergence_by_month" if seasonal else "by_month"
    chosen = pick(result, [shown], window)
    scores, names = chosen[shown].transpose("model", ...), model_names(chosen)
    ax = axes_or_new(ax, 10, 3.8)
    time = time_axis(read_timeline(Field(scores, "by_month")), ax)
    # A month between two gaps has no line, so it gets a dot.
    held = np.pad(scores.notnull().any("model").values, 1)
    alone = held[1:-1] & ~held[:-2] & ~held[2:]
    lines = [
        ax.plot(time, values, ".-", color=colour, linewidth=0.9, markevery=alone)[0]
        for values, colour in zip(scores.values, model_colours(len(names)), strict=True)
    ]
    add_legend(ax, lines, names)
    ax.set(ylabel=label(scores), title=f"Mean over places, {windows_of(chosen)}")
    return ax
