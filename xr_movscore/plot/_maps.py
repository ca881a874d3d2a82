"""Maps of an evaluation."""

import math

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from .._cf.units.udunits import units_of
from .._diagnostics import DIAGNOSTICS
from ._canvas import Canvas
from ._colours import add_colour_bar, colour_scale
from ._common import (
    WindowName,
    add_legend,
    axes_or_new,
    label,
    model_colours,
    model_names,
    one_window,
    pick,
    width_of,
    windows_of,
)

_TITLES = {
    "by_cell": "Mean over time, {windows}",
    "divergence_by_cell": "Divergence, {windows}",
    "trend_error_by_cell": "Trend error",
    **{f"{name}_by_cell": each.comment.capitalize() for name, each in DIAGNOSTICS.items()},
}


def _canvas(fields: xr.DataArray, result: xr.Dataset) -> Canvas:
    is_made_up = "synthetic data from xr_movscore" in result.attrs.get("movscore_observations", "")
    return Canvas(fields.isel(model=0), has_coasts=not is_made_up)


def maps(result: xr.Dataset, variable: str = "by_cell", *, window: WindowName = None) -> Figure:
    """A map for each model, on one colour scale.

    Parameters
    ----------
    result, window
        As for `ranking`.
    variable : str, default "by_cell"
        What to show. The others are ``divergence_by_cell``, ``trend_error_by_cell``,
        ``bias_by_cell``, ``spread_ratio_by_cell`` and ``persistence_error_by_cell``.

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
    if variable not in _TITLES:
        raise ValueError(f"Cannot map {variable!r}. Choose from {list(_TITLES)}.")
    chosen = pick(one_window(result, window), [variable])
    fields, names = chosen[variable], model_names(chosen)
    canvas, count = _canvas(fields, result), len(names)
    columns = count if count < 4 else math.ceil(math.sqrt(count * max(canvas.aspect, 0.7)))
    rows, few = math.ceil(count / columns), count <= 9
    columns = math.ceil(count / rows)
    width = min(6.0, max(10.5 / columns, 2.0), 4.5 / canvas.aspect)
    size = (
        1.9 + max(width, width_of(names) * (1.1 if few else 0.85)) * columns,
        1.1 + (width * canvas.aspect + 0.35) * rows,
    )
    figure = plt.figure(figsize=size, layout="compressed")

    style = colour_scale(variable, fields.values, units_of(fields), clip=True)
    for index, name in enumerate(names):
        ax = figure.add_subplot(rows, columns, index + 1)
        drawn = canvas.draw(fields.isel(model=index), ax, **style)
        ax.set_title(name, fontsize=11 if few else 8)
        ax.tick_params(labelsize=9 if few else 7)
        if index % columns or not few:
            ax.set_ylabel("")
        if index + columns < count or not few:
            ax.set_xlabel("")
        ax.tick_params(labelleft=not index % columns, labelbottom=index + columns >= count)
    add_colour_bar(
        drawn,
        figure.axes,
        fields.values,
        label(fields),
        aspect=15 + 5 * rows,
        shrink=1 if few else 0.6,
    )
    figure.suptitle(_TITLES[variable].format(windows=windows_of(chosen)))
    return figure


def best_model(result: xr.Dataset, *, window: WindowName = None, ax: Axes | None = None) -> Axes:
    """A map of which model is best at each place.

    Parameters
    ----------
    result, window, ax
        As for `ranking`. If models were selected from the result, it is the best of those.
        Of more than eight models, the seven that are best most often get a colour.

    Returns
    -------
    Axes

    Examples
    --------
    >>> from xr_movscore import synthetic
    >>> result = synthetic.observations(years=2).movscore.evaluate(synthetic.models(years=2))
    >>> best_model(result).get_title()
    'Best model, DV windows'
    """
    chosen = pick(one_window(result, window), ["by_cell"])
    scores, names = chosen["by_cell"], model_names(chosen)
    best = xr.DataArray(scores.fillna(0).argmin("model")).where(scores.notnull().all("model"))
    wins = np.bincount(best.values[best.notnull().values].astype(int), minlength=len(names))
    canvas, colours = _canvas(scores, result), model_colours(-wins)
    width = min(6.5, 4.5 / canvas.aspect)
    ax = axes_or_new(
        ax, width + 1.6 + width_of([*names, "40 other models"]), max(1.1 + width * canvas.aspect, 3)
    )
    canvas.draw(best, ax, cmap=ListedColormap(colours), norm=Normalize(-0.5, len(names) - 0.5))
    ax.set_facecolor("white")  # since grey stands for the other models here
    add_legend(ax, [Patch(color=colour) for colour in colours], names, colours)
    ax.set_title(f"Best model, {windows_of(chosen)}")
    return ax
