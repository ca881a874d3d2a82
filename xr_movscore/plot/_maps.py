"""Maps of an evaluation."""

import math

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from .._definitions.windows import Seasonal
from ._common import add_legend, axes_or_new, label, model_colours, model_names, pick, windows_of
from ._places import draw_places


def maps(
    result: xr.Dataset, variable: str = "by_cell", *, window: str | int | Seasonal | None = None
) -> Figure:
    """A map for each model, on one colour scale.

    Parameters
    ----------
    result, window
        As for `ranking`.
    variable : {"by_cell", "trend_error_by_cell"}, default "by_cell"
        What to show.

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
    if variable not in ("by_cell", "divergence_by_cell", "trend_error_by_cell"):
        raise ValueError(f"Cannot map {variable!r}. Choose 'by_cell' or 'trend_error_by_cell'.")
    chosen = pick(result, [variable], window)
    fields, names = chosen[variable], model_names(chosen)
    columns = len(names) if len(names) < 4 else math.ceil(math.sqrt(len(names)))
    rows = math.ceil(len(names) / columns)
    figure = plt.figure(figsize=(1.2 + 3.5 * columns, 0.5 + 3.4 * rows), layout="constrained")

    finite = fields.values[np.isfinite(fields.values)]
    scale = Normalize(finite.min(), finite.max()) if finite.size else Normalize(0, 1)
    for index, name in enumerate(names):
        ax = figure.add_subplot(rows, columns, index + 1, title=name)
        drawn = draw_places(fields.isel(model=index), ax, norm=scale, cmap="viridis")
        if index % columns:
            ax.set_ylabel("")
        if index + columns < len(names):
            ax.set_xlabel("")
    figure.colorbar(drawn, ax=figure.axes, label=label(fields), shrink=0.8, aspect=15 * rows)
    figure.suptitle(
        f"Mean over time, {windows_of(chosen)}"
        if variable != "trend_error_by_cell"
        else "Trend error"
    )
    return figure


def best_model(
    result: xr.Dataset, *, window: str | int | Seasonal | None = None, ax: Axes | None = None
) -> Axes:
    """A map of which model is best at each place.

    Parameters
    ----------
    result, window, ax
        As for `ranking`. If models were selected from the result, it is the best of those.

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
    chosen = pick(result, ["by_cell"], window)
    scores, names = chosen["by_cell"], model_names(chosen)
    best = xr.DataArray(scores.fillna(0).argmin("model")).where(scores.notnull().all("model"))
    ax, colours = axes_or_new(ax, 7.5, 5), model_colours(len(names))
    best = best.assign_attrs(scores.attrs)  # for the grid mapping
    draw_places(best, ax, cmap=ListedColormap(colours), norm=Normalize(-0.5, len(names) - 0.5))
    handles = [Patch(color=colour) for colour in colours]
    add_legend(ax, handles, names)
    ax.set_title(f"Best model, {windows_of(chosen)}")
    return ax
