"""The scores over time: month by month, and through the mean year."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from .._config.numbers import divide
from .._config.types import Array, Floats
from .._inputs import Timeline, timeline_of
from .._results.reading import (
    is_annual,
    scope_title,
)
from .._results.view import View
from .._scores.attributes import score_name
from ._common import (
    OTHERS,
    WindowName,
    add_legend,
    label,
    model_colours,
    model_names,
    month_axis,
    one_window,
    pick,
    time_axis,
    width_of,
)
from ._sheet import Sheet, Size


def _monthly_series(result: xr.Dataset, window: WindowName) -> tuple[View, xr.DataArray, Timeline]:
    """Give the (model, month) scores, or the divergences if there are any."""
    view = one_window(result, window)
    shown = f"{view.measure.variable}_by_month"
    chosen = pick(view, [shown], [view.measure.variable])
    scores = chosen[shown].transpose("model", ...)
    return chosen, scores, timeline_of(scores)


def _what(chosen: View) -> str:
    score = score_name(chosen.attrs)
    return f"{score} divergence" if "divergence_by_month" in chosen else score


def _draw_lines(chosen: View, x: Array, values: Floats, sheet: Sheet, **style: Any) -> None:
    colours = model_colours(np.asarray(chosen.get(chosen.measure.variable, np.arange(len(values)))))
    lines = [
        sheet.ax.plot(x, own, ".-", color=colour, zorder=1 if colour == OTHERS else 2, **style)[0]
        for own, colour in zip(values, colours, strict=True)
    ]
    add_legend(sheet, sheet.ax, lines, model_names(chosen), colours)


def by_month(
    result: xr.Dataset, *, window: WindowName = None, ax: Axes | None = None, figsize: Size = None
) -> Axes:
    """Each model's monthly series of the spatial mean score, or divergence if there is one.

    Parameters
    ----------
    result, window, ax, figsize
        As for `ranking`. Of more than eight models, the best seven get a colour.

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
    chosen, scores, timeline = _monthly_series(result, window)
    sheet = Sheet(ax, figsize, (9 + width_of(model_names(chosen)), 3.8), rows=14)
    ax = sheet.ax
    time, values, annual = time_axis(timeline, ax), scores.values, is_annual(scores)
    held = ~np.isnan(values).all(axis=0)
    if annual:
        steps = slice(int(held.argmax()), None, 12)
        time, values, held = time[steps], values[:, steps], held[steps]
    # A month between two gaps has no line, so it gets a dot.
    held = np.pad(held, 1)
    _draw_lines(
        chosen, time, values, sheet, linewidth=0.9, markevery=held[1:-1] & ~held[:-2] & ~held[2:]
    )
    what = f"{'annual' if annual else 'monthly mean'} {_what(chosen)}"
    ax.set(ylabel=label(scores, what), title=f"Mean over places{scope_title(chosen)}")
    sheet.finish()
    return ax


def annual_cycle(
    result: xr.Dataset, *, window: WindowName = None, ax: Axes | None = None, figsize: Size = None
) -> Axes:
    """Each model's mean score, or divergence if there is one, for each calendar month.

    Parameters
    ----------
    result, window, ax, figsize
        As for `by_month`.

    Returns
    -------
    Axes

    Examples
    --------
    >>> from xr_movscore import synthetic
    >>> result = synthetic.observations(years=2).movscore.evaluate(synthetic.models(years=2))
    >>> annual_cycle(result).lines[0].get_ydata().size
    12
    """
    chosen, scores, timeline = _monthly_series(result, window)
    if is_annual(scores):
        raise ValueError("Annual data have no annual cycle. Use by_month() for the years.")
    month, held = timeline.dates.month % 12, scores.notnull().values
    sums = [
        (scores.fillna(0).values[:, month == each].sum(axis=1), held[:, month == each].sum(axis=1))
        for each in range(12)
    ]
    sheet = Sheet(ax, figsize, (6.5 + width_of(model_names(chosen)), 3.8), rows=14)
    ax, means = sheet.ax, np.column_stack([divide(*each) for each in sums])
    months = month_axis(np.asarray(~np.isnan(means).all(axis=0)), ax)
    _draw_lines(chosen, np.arange(1, months.size + 1), means[:, months], sheet)
    what = f"mean {_what(chosen)}"
    ax.set(ylabel=label(scores, what), title=f"Mean annual cycle{scope_title(chosen)}")
    sheet.finish()
    return ax
