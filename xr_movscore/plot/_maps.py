"""Maps of an evaluation."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from .._evaluate.variables import Map
from .._inputs import kind_of_values
from .._results.reading import (
    is_ranked,
    scope_title,
)
from .._results.view import View
from ._canvas import Canvas
from ._common import (
    WindowName,
    add_colour_bar,
    add_legend,
    colour_scale,
    label,
    model_colours,
    model_names,
    one_window,
    pick,
    text,
    width_of,
)
from ._sheet import Sheet, Size, width_for


def _find_map(result: View, asked: str) -> tuple[str, Map]:
    """Find the variable that a user knows by this name, and how it is drawn."""
    drawn = {result.stored_name(n): (n, own.map) for n, own in result.variables.items() if own.map}
    if asked == "by_cell" and asked not in drawn:
        asked = f"{result.measure.variable}_by_cell"
    if asked not in drawn:
        raise ValueError(
            f"Cannot map {asked!r} of a result of {result.kind.call}(). "
            + (f"Choose from {list(drawn)}. " if drawn else "")
            + result.kind.lacking
        )
    return drawn[asked]


def _canvas(fields: xr.DataArray, result: View) -> Canvas:
    is_made_up = "movscore_synthetic" in result.attrs
    return Canvas(fields.isel(model=0), has_coasts=not is_made_up)


def _veil(canvas: Canvas, undecided: xr.DataArray, ax: Axes) -> None:
    """Fade the places where the data do not decide."""
    if undecided.any():
        white = ListedColormap([(1, 1, 1, 0.68)])
        canvas.paint(xr.ones_like(undecided, float).where(undecided), ax, cmap=white)


def _difference(
    fields: xr.DataArray, pair: Sequence[Any], names: Sequence[str]
) -> tuple[xr.DataArray, list[str]]:
    held = [str(name) for name in fields["model"].values]
    if isinstance(pair, str) or len(pair) != 2 or not set(map(str, pair)) <= set(held):
        raise ValueError(f"difference= must name two of the models {held}, not {pair!r}.")
    first, second = (held.index(str(name)) for name in pair)
    values = fields.isel(model=[first]) - fields.isel(model=second, drop=True)
    return values.assign_attrs(fields.attrs), [f"{names[first]} minus {names[second]}"]


def maps(
    result: xr.Dataset,
    variable: str = "by_cell",
    *,
    window: WindowName = None,
    difference: Sequence[Any] | None = None,
    vmin: float | None = None,
    vmax: float | None = None,
    cmap: Any = None,
    fig: Figure | None = None,
    figsize: Size = None,
) -> Figure:
    """A map for each model, on one colour scale.

    Parameters
    ----------
    result, window, figsize
        As for `ranking`.
    variable : str, default "by_cell"
        What to show, such as ``divergence_by_cell``, ``trend_error_by_cell`` or ``bias_by_cell``.
        A result of ``rank`` shows its divergence by default. That is faded where it may be chance.
    difference : (name, name), optional
        Show one map instead: the first of these models minus the second.
    vmin, vmax, cmap : optional
        The ends of the colour scale, and its colours, as in matplotlib.
    fig : Figure, optional
        Where to draw.

    Returns
    -------
    Figure

    Examples
    --------
    >>> from xr_movscore import synthetic
    >>> result = synthetic.observations(years=2).movscore.evaluate(synthetic.models(years=2))
    >>> maps(result).axes[0].get_title()
    'no_trend'
    """
    view = one_window(result, window)
    variable, shown = _find_map(view, variable)
    test, baseline = variable.replace("_by_cell", "_is_clear"), view.attrs.get("movscore_baseline")
    chosen = pick(view, [variable], [test])
    names, is_change = model_names(chosen), variable == "change_by_cell"
    if is_change and chosen["model"].size > 1 and difference is None:
        others = np.flatnonzero(chosen["model"].values.astype(str) != baseline)
        chosen, names = chosen.isel(model=others), [names[each] for each in others]
    fields, clear = chosen[variable], chosen.get(test)
    title = shown.title.format(scope=scope_title(view), baseline=text(baseline))
    if difference is not None:
        (fields, names), clear = _difference(fields, difference, names), None
    style = colour_scale(
        "change" if difference else shown.scale, fields.values, kind_of_values(fields), clip=True
    )
    norm = style["norm"]
    norm.vmin, norm.vmax = norm.vmin if vmin is None else vmin, norm.vmax if vmax is None else vmax
    style["cmap"] = style["cmap"] if cmap is None else cmap
    canvas, count = _canvas(fields, chosen), len(names)
    columns = count if count < 4 else math.ceil(math.sqrt(count * max(canvas.aspect, 0.7)))
    room = width_for(fig, figsize)
    if fig is None and figsize and figsize[1] is None:  # it may grow downwards, so that names fit
        columns = min(columns, max(int(room / 0.8), 1))
    rows, few = math.ceil(count / columns), count <= 9
    columns = math.ceil(count / rows)
    width = min(6.0, max(10.5 / columns, 2.0), 4.5 / canvas.aspect)
    natural = (
        1.9 + max(width, width_of(names) * (1.1 if few else 0.85)) * columns,
        1.1 + (width * canvas.aspect + 0.35) * rows,
    )
    sheet = Sheet(
        fig, figsize, natural, rows=rows * (0.8 * room / columns * canvas.aspect + 0.25) / 0.13
    )
    figure: Figure = sheet.figure
    has_room, axes = few and sheet.width / columns > 1.5, []
    for index, name in enumerate(names):
        axes.append(ax := figure.add_subplot(rows, columns, index + 1))
        drawn = canvas.draw(field := fields.isel(model=index), ax, **style)
        if clear is not None and is_change:
            canvas.stipple(clear.isel(model=index), ax, 40 if few else 16)
        elif clear is not None:
            _veil(canvas, field.notnull() & ~clear.isel(model=index), ax)
        axis_names = ax.get_xlabel(), ax.get_ylabel()
        ax.set_title(name, fontsize=11 if few else 8, pad=6 if has_room else 2)
        ax.tick_params(labelsize=9 if few else 7)
        if index % columns or not has_room:
            ax.set_ylabel("")
        if index + columns < count or not has_room:
            ax.set_xlabel("")
        ax.tick_params(labelleft=not index % columns, labelbottom=index + columns >= count)
        if sheet.width / columns < 1.2:
            ax.set(xticks=[], yticks=[])
    layout: dict[str, Any] = {"aspect": 15 + 5 * rows, "shrink": 1 if few else 0.6}
    if sheet.is_narrow:
        layout = {"location": "bottom", "aspect": 30}
    add_colour_bar(drawn, axes, fields.values, label(fields), **layout)
    marks = "dots where the change exceeds chance" if is_change else "faded where it may be chance"
    figure.suptitle(title if clear is None else f"{title}\n{marks}")
    if not has_room and axis_names[0]:
        figure.supxlabel(axis_names[0], fontsize=9)
        figure.supylabel(axis_names[1], fontsize=9)
    sheet.finish()
    return figure


def change(result: xr.Dataset, *, fig: Figure | None = None, figsize: Size = None) -> Figure:
    """A map for each model of its divergence minus the baseline's, stippled beyond chance.

    Parameters
    ----------
    result, fig, figsize
        As for `maps`. The result is from ``rank`` with ``baseline=``.

    Returns
    -------
    Figure

    Examples
    --------
    >>> from xr_movscore import synthetic
    >>> obs, models = synthetic.observations(shape=(4, 4)), synthetic.models(shape=(4, 4))
    >>> change(obs.movscore.rank(models, baseline="no_trend")).axes[0].get_title()
    'too_variable'
    """
    return maps(result, "change_by_cell", fig=fig, figsize=figsize)


def best_model(
    result: xr.Dataset, *, window: WindowName = None, ax: Axes | None = None, figsize: Size = None
) -> Axes:
    """A map of which model is best at each place.

    Parameters
    ----------
    result, window, ax, figsize
        As for `ranking`. If models were selected from the result, it is the best of those.
        Of more than eight models, the seven that are best most often get a colour.

    Returns
    -------
    Axes

    Examples
    --------
    >>> from xr_movscore import synthetic
    >>> result = synthetic.observations(years=2).movscore.evaluate(synthetic.models(years=2))
    >>> best_model(result).get_title().splitlines()[0]
    'Best model, DV windows'
    """
    view = one_window(result, window)
    shown = f"{view.measure.variable}_by_cell"
    chosen = pick(view, [shown], ["best_is_clear", "is_reference", "is_empty"])
    ranked = is_ranked(chosen) & ~np.asarray(chosen.get("is_empty", False))
    chosen = chosen.isel(model=ranked | ~ranked.any())
    scores, names = chosen[shown], model_names(chosen)
    best = xr.DataArray(scores.fillna(0).argmin("model")).where(scores.notnull().all("model"))
    wins = np.bincount(best.values[best.notnull().values].astype(int), minlength=len(names))
    canvas, colours = _canvas(scores, chosen), model_colours(-wins)
    width = min(6.5, 4.5 / canvas.aspect)
    natural = (
        width + 1.6 + width_of([*names, "40 other models"]),
        max(1.1 + width * canvas.aspect, 3),
    )
    sheet = Sheet(ax, figsize, natural, rows=16)
    ax, title = sheet.ax, f"Best model{scope_title(chosen)}"
    canvas.draw(best, ax, cmap=ListedColormap(colours), norm=Normalize(-0.5, len(names) - 0.5))
    if "best_is_clear" in chosen and len(names) > 1:
        _veil(canvas, undecided := best.notnull() & ~chosen["best_is_clear"], ax)
        if undecided.any():
            title += "\nfaded where the lead is within chance"
    ax.set_facecolor("white")  # since grey stands for the other models here
    add_legend(sheet, ax, [Patch(color=colour) for colour in colours], names, colours)
    ax.set_title(title)
    sheet.finish()
    return ax
