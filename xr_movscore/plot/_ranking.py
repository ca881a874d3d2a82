"""A row for each model: the ranking with its intervals, and the parts of the divergence."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from .._results.reading import (
    from_best_to_worst,
    has_intervals,
    scope_title,
    shorten,
    why_no_intervals,
)
from ._common import (
    PALETTE,
    WindowName,
    label,
    model_names,
    one_window,
    pick,
    place_legend,
    text,
    width_of,
)
from ._sheet import Sheet, Size


def ranking(
    result: xr.Dataset, *, window: WindowName = None, ax: Axes | None = None, figsize: Size = None
) -> Axes:
    """Each model's distance from the best or from perfect, with its interval.

    That is the divergence, or in the paper's windows the difference from the best model. For a
    scorecard, it is the mean relative divergence.

    Parameters
    ----------
    result : Dataset
        A result of ``rank``, ``evaluate`` or ``scorecard``. Compute it first, or each figure will.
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
    view = one_window(result, window)
    # Without an interval of its own, a score is shown as its distance from the best.
    shown = view.measure.variable if f"{view.measure.variable}_lower" in view else "difference"
    needed = [view.measure.variable, "ranking", shown, f"{shown}_lower", f"{shown}_upper"]
    chosen = pick(
        view, needed, ["difference_upper", "could_be_best", "years", "moving_score_by_month"]
    )
    title = "Ranking over all targets" if "target" in view else f"Ranking{scope_title(chosen)}"
    names, ranks = model_names(chosen), chosen["ranking"].values
    ends = f"{shown}_lower", f"{shown}_upper"
    order = from_best_to_worst(chosen)
    beside = chosen.ranked_by
    height = 1.5 + max(0.22 * len(names), min(0.4 * len(names), 3), 0.9)
    sheet = Sheet(ax, figsize, (6.8 + width_of(names), height), rows=len(names))
    ax = sheet.ax
    ax.axvline(0, color="0.7", linewidth=0.8)
    notes, kinds = [], {}
    for row, index in enumerate(order):
        model = chosen.isel(model=index)
        could = bool(model.get("could_be_best", True)) and has_intervals(chosen)
        colour = PALETTE[0] if could else "0.45"
        kinds["could be best" if could else "ruled out" if ranks[index] > 0 else "not ranked"] = (
            colour,
            could,
        )
        ax.plot([model[end] for end in ends], [row, row], "|-", color=colour, ms=9)
        ax.plot(
            model[shown],
            row,
            "o",
            color=colour,
            ms=6,
            mfc=colour if could else "white",
        )
        notes.append(f"{float(beside[index]):#.4g}".replace("nan", "no score").removesuffix("."))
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
    if "could_be_best" in chosen and has_intervals(chosen) and len(names) > 1:
        handles = [
            Line2D([], [], marker="o", color=colour, mfc=colour if could else "white", label=kind)
            for kind, (colour, could) in kinds.items()
        ]
        ax.legend(handles=handles, loc="upper right", fontsize=9)
    if not has_intervals(chosen):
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
    view = one_window(result, window)
    if "divergence_parts" not in view:
        raise ValueError("This figure needs a seasonal window, evaluated with explain=True.")
    chosen = pick(view, ["divergence", "divergence_parts"])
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
    ax.set_title(f"Parts of the divergence{scope_title(chosen)}", fontsize=11)
    place_legend(
        sheet, ax, [*ax.containers[-len(parts) :], dots], [*chosen["part"].values, "total"]
    )
    sheet.finish()
    return ax


def products(result: xr.Dataset, *, ax: Axes | None = None, figsize: Size = None) -> Axes:
    """Each model's divergence from each product, beside the products' own from each other.

    Parameters
    ----------
    result, ax, figsize
        As for `ranking`. The result is from ``rank`` with ``products=``.

    Returns
    -------
    Axes

    Examples
    --------
    >>> from xr_movscore import synthetic
    >>> obs, models = synthetic.observations(shape=(2, 2)), synthetic.models(shape=(2, 2))
    >>> result = obs.movscore.rank(models, products={"warmer": obs.copy(data=obs.data + 1)})
    >>> products(result).get_xlabel()
    'CRPS divergence [°C]'
    """
    ends = ["divergence_lower_by_product", "divergence_upper_by_product"]
    needed = ["divergence", "divergence_by_product", *ends, "divergence_between_products"]
    chosen = pick(one_window(result, None), needed)
    order, names = from_best_to_worst(chosen), model_names(chosen)
    labels = [text(name) for name in shorten(list(map(str, chosen["product"].values)))]
    height = 1.6 + max(len(names) * (0.1 + 0.08 * len(labels)), 1.4)
    sheet = Sheet(
        ax, figsize, (7.5 + width_of(names) + width_of(labels), height), rows=2 * len(names)
    )
    ax, rows, handles = sheet.ax, np.arange(len(names)), list[Any]()
    for index, offset in enumerate(np.linspace(-0.3, 0.3, len(labels) + 2)[1:-1] * 1.5):
        own, colour = chosen.isel(product=index, model=order), PALETTE[index % len(PALETTE)]
        ax.hlines(rows + offset, own[ends[0]], own[ends[1]], color=colour, linewidth=1)
        marker = "os^Dv<>P"[index % 8]
        handles += ax.plot(own["divergence_by_product"], rows + offset, marker, color=colour, ms=5)
    spread = max(float(chosen["divergence_between_products"].max()), 0)
    handles.append(ax.axvspan(0, spread, facecolor="0.9", edgecolor="0.6", zorder=0))
    ax.set_yticks(rows, [names[each] for each in order])
    ax.set(ylim=(len(names) - 0.5, -0.5), xlabel=label(chosen["divergence"]))
    ax.set_title(
        f"Divergence from each product{scope_title(chosen)}\nwith intervals; 0 is perfect",
        fontsize=11,
    )
    entries = [
        *(f"from {name}" for name in labels),
        f"the products from each\nother: up to {spread:.3g}",
    ]
    place_legend(sheet, ax, handles, entries)
    sheet.finish()
    return ax
