"""Coloured tables with a row for each model: the portrait plot, and the diagnostics."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._config.types import Floats
from .._evaluate.metrics.diagnostics import DIAGNOSTICS
from .._inputs import kind_of_values
from .._results.reading import (
    from_best_to_worst,
    region_names,
    scope_title,
    shorten,
)
from .._results.view import View
from ._common import (
    WindowName,
    add_colour_bar,
    colour_scale,
    label,
    model_names,
    one_window,
    pick,
    text,
    width_of,
)
from ._sheet import Sheet, Size

_MOST_NUMBERED_COLUMNS = 20


def _draw_table(
    values: Floats, columns: Sequence[str], rows: Sequence[str], ax: Axes, form: str, **style: Any
) -> Any:
    """The first column is for the whole, and is set apart."""
    drawn = ax.imshow(values, aspect="auto", **style)
    upright = max(map(len, columns)) <= 7
    ax.set_xticks(range(len(columns)), columns, rotation=0 if upright else 90, fontsize=9)
    ax.set_yticks(range(len(rows)), rows, fontsize=9)
    ax.tick_params(length=0)
    ax.axvline(0.5, color="white", linewidth=3)
    for row, column in (
        np.argwhere(np.isfinite(values)) if len(columns) <= _MOST_NUMBERED_COLUMNS else ()
    ):
        is_dark = np.dot(drawn.to_rgba(values[row, column])[:3], [0.3, 0.59, 0.11]) < 0.5
        number = format(values[row, column], form).replace("-", "\N{MINUS SIGN}")
        ax.text(
            column,
            row,
            number,
            ha="center",
            va="center",
            fontsize=7.5,
            gid="cell",
            in_layout=False,
            color="white" if is_dark else "black",
        )
    return drawn


def _number_form(values: Floats, sign: str = "") -> str:
    """About three digits for the largest value, and as many decimals for all."""
    largest = np.abs(values[np.isfinite(values)]).max(initial=0)
    if not 0.001 <= largest < 1e4:
        return f"{sign}z.0e" if largest else ".0f"
    return f"{sign}z.{max(0, min(3 + int(largest < 0.01), 2 - int(np.floor(np.log10(largest)))))}f"


def _in_rank_order(chosen: View) -> tuple[View, list[str]]:
    order, names = from_best_to_worst(chosen), model_names(chosen)
    return chosen.isel(model=order), [names[each] for each in order]


def _columns(parts: Sequence[xr.DataArray], whole: str) -> tuple[Floats, list[str]]:
    """The values of the whole, of the seasons that have any, and of the regions."""
    values, names = [parts[0].values], [whole]
    for part in parts[1:]:
        part = part.dropna("season", how="all") if "season" in part.dims else part
        values.append(part.transpose("model", ...).values)
        names += (
            list(part["season"].values) if "season" in part.dims else shorten(region_names(part))
        )
    return np.column_stack(values), [text(name) for name in names]


def portrait(
    result: xr.Dataset, *, window: WindowName = None, ax: Axes | None = None, figsize: Size = None
) -> Axes:
    """Models against seasons and regions, with the best model at the top.

    Each entry is the divergence in seasonal windows, and else the score above the best in its
    column. For a scorecard, the columns are the targets, with their relative divergence.

    Parameters
    ----------
    result, window, ax, figsize
        As for `ranking`.

    Returns
    -------
    Axes

    Examples
    --------
    >>> from xr_movscore import synthetic
    >>> result = synthetic.observations(years=2).movscore.evaluate(synthetic.models(years=2))
    >>> [each.get_text() for each in portrait(result).get_xticklabels()]
    ['all', 'DJF', 'MAM', 'JJA', 'SON']
    """
    view = one_window(result, window)
    if "relative_divergence" in view:
        chosen, names = _in_rank_order(view)
        values = np.column_stack([chosen["overall"], chosen["relative_divergence"]])
        columns = ["overall", *map(text, shorten([str(each) for each in chosen["target"].values]))]
        title, unit = "By target", "relative divergence"
        if len(columns) > 2 and (shares := chosen["share_of_variance"].values).min() > -np.inf:
            columns[1:] = [
                f"{name} ({share:z.0%})" for name, share in zip(columns[1:], shares, strict=True)
            ]
            title += ", with its share in the ranking"
    else:
        shown = view.measure.variable
        split = [dim for dim in ("season", "region") if dim in view.data.dims]
        parts = [shown, *(f"{shown}_by_{dim}" for dim in split or ["season"])]
        chosen, names = _in_rank_order(pick(view, parts))
        values, columns = _columns([chosen[name] for name in parts], "all")
        title, unit = f"By {' and '.join(split)}{scope_title(chosen)}", label(chosen[shown], shown)
        if "divergence" not in chosen:
            values, unit = (
                values - np.fmin.reduce(values, axis=0),
                label(chosen[shown], "above the best"),
            )
    cell = 0.62 if len(columns) <= _MOST_NUMBERED_COLUMNS else 0.2
    below = width_of(columns) if max(map(len, columns)) > 7 else 0
    natural = (
        max(5.5, 1.9 + width_of(names) + cell * len(columns)),
        1 + below + max(0.24 * len(names), 1.9),
    )
    sheet = Sheet(ax, figsize, natural, rows=len(names))
    style = colour_scale("from zero", values)
    drawn = _draw_table(values, columns, names, sheet.ax, _number_form(values), **style)
    add_colour_bar(drawn, sheet.ax, values, unit, aspect=15 + len(names))
    sheet.ax.set_title(title, fontsize=11)
    sheet.finish()
    return sheet.ax


def diagnostics(
    result: xr.Dataset,
    *,
    window: WindowName = None,
    fig: Figure | None = None,
    figsize: Size = None,
) -> Figure:
    """Each model's bias, spread ratio and persistence error, for the year and for each season.

    Parameters
    ----------
    result, window, figsize
        As for `ranking`. The window only sets the order of the models.
    fig : Figure, optional
        Where to draw.

    Returns
    -------
    Figure

    Examples
    --------
    >>> from xr_movscore import synthetic
    >>> result = synthetic.observations(years=2).movscore.evaluate(synthetic.models(years=2))
    >>> [ax.get_title() for ax in diagnostics(result).axes[:3]]
    ['bias [°C]', 'spread ratio', 'persistence error']
    """
    view, known = one_window(result, window), {each.name: each() for each in DIAGNOSTICS}
    shown = [name for name in known if f"{name}_by_season" in view] or ["bias"]
    needed = [view.measure.variable, *shown, *(f"{name}_by_season" for name in shown)]
    chosen, names = _in_rank_order(pick(view, needed))
    height = 1.6 + 0.24 * len(names)
    sheet = Sheet(fig, figsize, (3.2 * len(shown) + width_of(names), height), rows=len(names) + 3)
    figure: Figure = sheet.figure
    height = sheet.height
    for ax, name in zip(
        figure.subplots(1, len(shown), sharey=True, squeeze=False)[0], shown, strict=True
    ):
        values, columns = _columns([chosen[name], chosen[f"{name}_by_season"]], "year")
        scale = known[name].scale
        form = {"ratio": "z.2f", "error": "+z.2f"}.get(scale) or _number_form(values, "+")
        style = colour_scale(scale, values, kind_of_values(chosen[name]))
        drawn = _draw_table(values, columns, names, ax, form, **style)
        add_colour_bar(
            drawn, ax, values, "", location="bottom", fraction=0.3 / height, pad=0.1 / height
        )
        ax.set_title(label(chosen[name]), fontsize=11)
    sheet.finish()
    return figure
