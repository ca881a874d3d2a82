"""A row for each model: the ranking with its intervals, and the parts of the divergence."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from .._results.reading import (
    from_best_to_worst,
    has_floor,
    is_scorecard,
    ranked_by,
    why_no_intervals,
)
from .._results.scorecard import with_overall_results
from ._common import (
    OTHERS,
    PALETTE,
    WindowName,
    label,
    model_colours,
    model_names,
    one_window,
    pick,
    place_legend,
    width_of,
    windows_of,
)
from ._sheet import Sheet, Size


def ranking(
    result: xr.Dataset, *, window: WindowName = None, ax: Axes | None = None, figsize: Size = None
) -> Axes:
    """Each model's distance from the best or from perfect, with its interval.

    That is the divergence in seasonal windows, and else the difference from the best model. For a
    scorecard, it is the mean relative divergence.

    Parameters
    ----------
    result : Dataset
        A result of ``evaluate`` or ``scorecard``. Compute it first, or each figure will.
    window : str, int or Seasonal, optional
        Which of its windows to show; by default the first.
    ax : Axes, optional
        Where to draw.
    figsize : (width, height), optional
        Or the size of a new figure, in inches. A height of None suits the content. Text is made to
        fit the size.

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
    if is_scorecard(result):
        chosen, shown, title = (
            with_overall_results(result.compute()),
            "overall",
            "Ranking over all targets",
        )
    else:
        result = one_window(result, window)
        shown = "divergence" if has_floor(result) else "difference"
        needed = ["overall", "ranking", shown, f"{shown}_lower", f"{shown}_upper", "share_best"]
        chosen = pick(result, needed, ["could_be_best", "years", "by_month"])
        title = f"Ranking, {windows_of(chosen)}"
    names, ranks = model_names(chosen), chosen["ranking"].values
    ends = f"{shown}_lower", f"{shown}_upper"
    order, colours = from_best_to_worst(chosen), model_colours(ranks)
    beside = chosen[ranked_by(chosen)]
    height = 1.5 + max(0.22 * len(names), min(0.4 * len(names), 3), 0.9)
    sheet = Sheet(ax, figsize, (6.8 + width_of(names), height), rows=len(names))
    ax = sheet.ax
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
        notes.append(f"{float(beside[index]):#.4g}".replace("nan", "no score"))
    numbers = [f"{rank:.0f}. " if rank > 0 else "" for rank in ranks]
    ax.set_yticks(range(len(names)), [numbers[each] + names[each] for each in order])
    ax.set_ylim(len(names) - 0.5, -0.5)
    if not sheet.is_narrow:
        short = "mean score" if shown == "difference" else "divergence"
        right = ax.secondary_yaxis("right")
        right.set_ticks(range(len(names)), notes)
        right.set_ylabel(label(beside, short if len(names) < 6 else None))
    ax.set_xlabel(label(chosen[shown]))
    level = 100 * result.attrs.get("movscore_confidence", np.nan)
    intervals = f"{level:g}% intervals" if level > 0 else "intervals"
    if "could_be_best" in chosen:
        intervals += "; filled dots could be best"
    if chosen["share_best"].isnull().all():
        is_short = why_no_intervals(chosen) == "few years"
        intervals = "too few years for intervals" if is_short else "no intervals"
    ax.set_title(f"{title}\n{intervals}", fontsize=11)
    sheet.finish()
    return ax


def divergence_parts(
    result: xr.Dataset, *, window: WindowName = None, ax: Axes | None = None, figsize: Size = None
) -> Axes:
    """Each model's divergence as a stacked bar: its mean bias, its seasonal cycle and the rest.

    Parameters
    ----------
    result, window, ax, figsize
        As for `ranking`. The evaluation needs ``explain=True``.

    Returns
    -------
    Axes

    Examples
    --------
    >>> from xr_movscore import synthetic
    >>> obs, models = synthetic.observations(shape=(2, 2)), synthetic.models(shape=(2, 2))
    >>> len(divergence_parts(obs.movscore.evaluate(models, "seasonal", explain=True)).patches)
    12
    """
    result = one_window(result, window)
    if "divergence_parts" not in result or not has_floor(result):
        raise ValueError("This figure needs a seasonal window, evaluated with explain=True.")
    chosen = pick(result, ["divergence", "divergence_parts"])
    order, names = np.argsort(chosen["divergence"].values, kind="stable"), model_names(chosen)
    sheet = Sheet(
        ax, figsize, (7.5 + width_of(names), 1.6 + 0.24 * len(names)), rows=len(names) + 3
    )
    ax, rows, ends = sheet.ax, np.arange(len(names)), np.zeros((2, len(names)))
    parts = chosen["divergence_parts"].transpose("part", "model").fillna(0).values[:, order]
    for values, colour in zip(parts, PALETTE, strict=False):
        side = (values < 0).astype(int), rows  # negative parts are stacked to the left
        ax.barh(rows, values, left=ends[side], color=colour)
        ends[side] += values
    (dots,) = ax.plot(chosen["divergence"].values[order], rows, "k|", ms=7)
    ax.axvline(0, color="0.7", linewidth=0.8)
    ax.set_yticks(rows, [names[each] for each in order])
    ax.set(ylim=(len(names) - 0.5, -0.5), xlabel=label(chosen["divergence"]))
    ax.set_title(f"Parts of the divergence, {windows_of(chosen)}", fontsize=11)
    place_legend(
        sheet, ax, [*ax.containers[-len(parts) :], dots], [*chosen["part"].values, "total"]
    )
    sheet.finish()
    return ax
