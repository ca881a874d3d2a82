"""The years side by side: the means, the bias, and its steady periods."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from .._config.types import Array, Floats
from .._evaluate.plan import MONTH, YEAR
from .._results.periods import Period, periods_of, require_years
from .._results.reading import from_best_to_worst, season_words
from .._results.view import View
from ._common import (
    OTHERS,
    label,
    model_colours,
    model_names,
    one_window,
    pick,
    place_legend,
    width_of,
)
from ._sheet import Sheet, Size

_NEEDED = (
    *("observed_mean_by_year", "model_mean_by_year", "bias_by_year", "bias_by_month"),
    *("is_odd_year", "follows_weather", "observed_spread", "divergence"),
)
_RING: dict[str, Any] = {"marker": "o", "ms": 11, "mfc": "none", "linestyle": "none"}


def _on_year_axis(dates: xr.DataArray, result: View) -> Floats:
    """Place the starts of months so that each year's lie around its label."""
    months = [int(each) for each in str(result.attrs.get("movscore_months", "1")).split()]
    year, month = dates.dt.year.values, dates.dt.month.values
    if result.attrs["movscore_step"] == "year":
        return np.asarray(year - 0.5)
    year = year + (months[0] > months[-1]) * (month >= months[0])
    length = len(months) if "movscore_months" in result.attrs else 12
    return np.asarray(year - 0.5 + (month - months[0]) % 12 / length)


def _are_whole(result: View) -> Array:
    """Tell which years have as many months as most. The mean of another has other seasons."""
    held = result[MONTH][result["bias_by_month"].notnull().any("model").values]
    year = np.floor(_on_year_axis(held, result) + 0.501)
    months = (year == result[YEAR].values[:, np.newaxis]).sum(axis=1)
    return np.asarray(months >= np.median(months[months > 0]) if year.size else months > 0)


def _draw_periods(periods: Sequence[Period], model: View, colour: str, ax: Axes) -> None:
    dates = xr.DataArray([*(period.start for period in periods), periods[-1].end])
    edges = _on_year_axis(dates, model)
    edges[-1] = np.floor(edges[-1] + 0.501) + 0.5
    levels = [period.bias for period in periods]
    ax.stairs(levels, edges, baseline=None, color=colour, linewidth=4, alpha=0.4, zorder=1.5)


def timeline(result: xr.Dataset, *, fig: Figure | None = None, figsize: Size = None) -> Figure:
    """The observed and modelled mean of each year, and below them each model's bias.

    Broad lines show the `xr_movscore.periods` over which a bias holds steady, and rings mark the
    years that are far off. The mean of a year that lacks whole months is a cross.

    Parameters
    ----------
    result, figsize
        As for `ranking`. The result is from ``rank``. Of more than eight models, the best seven get
        a colour and their periods.
    fig : Figure, optional
        Where to draw.

    Returns
    -------
    Figure

    Examples
    --------
    >>> from xr_movscore import synthetic
    >>> obs, models = synthetic.observations(shape=(2, 2)), synthetic.models(shape=(2, 2))
    >>> [ax.get_ylabel() for ax in timeline(obs.movscore.rank(models)).axes]
    ['mean [°C]', 'model minus observed [°C]']
    """
    view = one_window(result, None)
    require_years(view, "This figure")
    chosen = pick(view, _NEEDED)
    names, colours = model_names(chosen), model_colours(chosen.ranked_by.values)
    years, is_whole = chosen[YEAR].values, _are_whole(chosen)
    sheet = Sheet(
        fig, figsize, (8.5 + width_of([*names, "mean bias between shifts"]), 5.6), rows=30
    )
    figure: Figure = sheet.figure
    top, bottom = figure.subplots(2, 1, sharex=True)

    def draw(ax: Axes, values: xr.DataArray, **style: Any) -> Line2D:
        ax.plot(years[~is_whole], values[~is_whole], "x", color=style["color"], ms=5)
        return ax.plot(years, values.where(is_whole), ".-" if years.size < 100 else "-", **style)[0]

    observed = chosen["observed_mean_by_year"]
    entries: dict[Any, str] = {draw(top, observed, color="black", lw=2.2, zorder=3): "observed"}
    bottom.axhline(0, color="black", linewidth=0.8)
    has_shifts = False
    for index in from_best_to_worst(chosen):
        model, colour = chosen.isel(model=index), colours[index]
        colour = "#7A4B2A" if colour == "#000000" else colour  # black is the observations'
        style = {"color": colour, "lw": 1.1, "ms": 4, "zorder": 2}
        if colour == OTHERS:
            style |= {"lw": 0.6, "ms": 0, "zorder": 1}
        line = draw(top, model["model_mean_by_year"], **style)
        draw(bottom, model["bias_by_year"], **style)
        if colour != OTHERS:
            entries[line] = names[index]
            _draw_periods(periods := periods_of(model), model, colour, bottom)
            has_shifts |= len(periods) > 1
            is_odd = model["is_odd_year"].values.astype(bool)
            bottom.plot(years[is_odd], model["bias_by_year"][is_odd], color=colour, **_RING)
    if others := colours.count(OTHERS):
        entries[Line2D([], [], color=OTHERS)] = f"{others} other models"
    broad = Line2D([], [], color="0.4", linewidth=4, alpha=0.4)
    marks = {broad: "mean bias between shifts" if has_shifts else "mean bias"}
    if chosen["is_odd_year"].values[np.array(colours) != OTHERS].any():
        marks[Line2D([], [], color="0.3", **_RING)] = "far from the other years"
    if observed[~is_whole].notnull().any():
        marks[Line2D([], [], color="0.3", marker="x", linestyle="none")] = "year that lacks months"
    if sheet.is_narrow:  # where a legend lies below its axes
        marks = entries | marks
    else:
        place_legend(sheet, top, list(entries), list(entries.values()))
    place_legend(sheet, bottom, list(marks), list(marks.values()))
    title = ", ".join(filter(None, ["Year by year", season_words(chosen)]))
    top.set(title=title, ylabel=label(observed, "mean"))
    bottom.set(xlabel="year", ylabel=label(chosen["bias_by_year"], "model minus observed"))
    bottom.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    bottom.ticklabel_format(axis="x", useOffset=False)
    sheet.finish()
    return figure
