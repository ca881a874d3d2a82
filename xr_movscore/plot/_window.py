"""How one series is scored, as in the paper's first figure."""

import textwrap
from collections.abc import Hashable
from numbers import Integral
from typing import Any, Literal

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._config.config import Data, parse_config, parse_window
from .._config.types import Floats, Integers
from .._config.windows import Seasonal
from .._inputs import DAY, Observed
from ._common import PALETTE, label, place_legend, time_axis
from ._sheet import Sheet, Size

_COLOURS = {"observations": PALETTE[1], "model": PALETTE[0]}


def _as_label(when: Any) -> Any:
    """Take a date out of a DataArray of one value, as a table of segments gives it."""
    return when.values[()] if isinstance(when, xr.DataArray) else when


def _steps_at(observed: Observed, when: Any) -> Integers:
    """Find the steps of a date, of a slice of dates or of an index; none if there are none."""
    indices = observed.array.copy(data=np.arange(observed.array.size))
    if indices[observed.time.dim].dtype.kind in "OU":  # which may be text for the dates
        indices = indices.assign_coords({observed.time.dim: observed.time.stamps})
    try:
        return np.ravel(indices[int(when)] if isinstance(when, Integral) else indices.loc[when])
    except (IndexError, KeyError, TypeError, ValueError):
        return np.zeros(0, int)


def _find_period(observed: Observed, period: Any) -> slice:
    if period is None:
        return slice(0, observed.array.size)
    ends = (period.start, period.stop) if isinstance(period, slice) else period
    first, last = ends if isinstance(ends, tuple | list) and len(ends) == 2 else (ends, ends)
    if not (steps := _steps_at(observed, slice(_as_label(first), _as_label(last)))).size:
        raise ValueError(
            f"There is no time step in period={period!r}. Choose dates within "
            f"{observed.time.period}, as in period=slice('1990', '1991')."
        )
    return slice(int(steps[0]), int(steps[-1]) + 1)


def _find_step(observed: Observed, at: Any, valid: Integers, period: slice) -> int:
    valid, dates = valid[(valid >= period.start) & (valid < period.stop)], observed.time.cut(period)
    if not valid.size:
        raise ValueError(
            f"The series has no observations from {dates.period}. Pick another place or period."
        )
    if at is None:
        return int(valid[valid.size // 2])
    if not (held := np.intersect1d(_steps_at(observed, _as_label(at)), valid)).size:
        raise ValueError(
            f"There is no observation at={_as_label(at)!r}. Choose a date from {dates.period}, or "
            f"an index from {valid[0]} to {valid[-1]}, that is not missing."
        )
    return int(held[0])


def _draw_distributions(series: dict[str, Floats], window: Integers, step: int, ax: Axes) -> None:
    valid = np.isfinite(series["observations"][window])
    for name, values in series.items():
        sample = values[window][valid & np.isfinite(values[window])]
        if sample.size:
            ax.ecdf(sample, color=_COLOURS[name], label=f"{name} ({sample.size} values)")
    ax.axvline(
        series["observations"][step], color="black", linewidth=1, label="observed at the step"
    )
    ax.set(ylabel="share of values below", ylim=(-0.03, 1.03))


def moving_window(
    observations: xr.DataArray,
    model: Data | None = None,
    window: str | int | Seasonal = "dv",
    *,
    at: Any = None,
    period: Any = None,
    segments: Data | None = None,
    regrid: str | None = None,
    resample: Literal["auto", "mean", "sum", "min", "max"] | None = None,
    penalty: str | float = "bic",
    min_size: int = 11,
    max_gap: int | None = 10,
    dim: Hashable | None = None,
    fig: Figure | None = None,
    figsize: Size = None,
) -> Figure:
    """One series with its changepoints, the windows' widths, and the distributions in one window.

    Parameters
    ----------
    observations : DataArray
        One series. Pass the whole record, as for ``crps``, since the windows depend on all of it.
    model : DataArray or Dataset, optional
        It is put on the observations' steps, place and units.
    window, segments, regrid, resample, penalty, min_size, max_gap, dim
        As for the accessor's ``crps``.
    at : date or int, optional
        The step whose window is shown, as a date or an index; by default the middle one.
    period : slice of dates, (start, end) or date, optional
        The part of the record to show, such as ``slice("1990", "1991")`` or ``"1990"``. A year or
        two of daily values reads best.
    fig, figsize
        As for `maps`.

    Returns
    -------
    Figure

    Examples
    --------
    >>> from xr_movscore import synthetic
    >>> obs = synthetic.observations(years=3).sel(lat=51, lon=11)
    >>> model = synthetic.models(years=3).sel(model="too_warm")
    >>> len(moving_window(obs, model, "ov", period="1961", at="1961-07-01").axes)
    3
    """
    config = parse_config(
        "steps",
        window=parse_window(window).label,
        segments=segments,
        regrid=regrid,
        resample=resample,
        penalty=penalty,
        min_size=min_size,
        max_gap=max_gap,
        dim=dim,
    )
    from .._scores.samples import find_windows, read_series  # which loads numba

    observed, kind, series = read_series(observations, model, config)
    zoom = _find_period(observed, period)
    valid, changepoints, samples = find_windows(observed, series["observations"], kind, config)
    step = _find_step(observed, at, valid, zoom)
    shown = samples[int(np.searchsorted(valid, step))]

    sheet = Sheet(fig, figsize, (10, 8), rows=32)
    figure: Figure = sheet.figure
    top, middle, bottom = figure.subplots(3, height_ratios=[3, 1.3, 2.5])
    middle.sharex(top)
    time = time_axis(observed.time, middle)
    for name, values in reversed(series.items()):
        top.plot(time[zoom], values[zoom], color=_COLOURS[name], linewidth=0.9, label=name)
    changes = time[changepoints[(changepoints >= zoom.start) & (changepoints < zoom.stop)]]
    style: dict[str, Any] = {"colors": "0.4", "linestyles": "dashed", "linewidths": 0.7}
    if kind.seasonal is None:
        top.vlines(
            changes, 0, 1, transform=top.get_xaxis_transform(), label="changepoints", **style
        )
    # Blocks of other years are most of a year apart.
    apart = np.diff(observed.time.ticks[shown]) > (200 * DAY if kind.seasonal else np.inf)
    for number, block in enumerate(filter(len, np.split(shown, np.flatnonzero(apart) + 1))):
        top.axvspan(
            *time[block[[0, -1]]], color="0.8", zorder=0, label=None if number else "window"
        )
    top.plot(time[step], series["observations"][step], "ko", ms=4, label="step")
    top.set(ylabel=textwrap.fill(label(observed.array), 30), title=kind.title)
    top.tick_params(labelbottom=False)

    widths = np.full(time.size, np.nan)
    widths[valid] = [sample.size for sample in samples]
    middle.plot(time[zoom], widths[zoom], color="0.2", drawstyle="steps-mid")
    middle.set(ylabel="width [steps]", ylim=(0, 1.1 * np.nanmax(widths[zoom]) + 0.1))
    if period is not None and zoom.stop - zoom.start > 1:  # the window may reach further
        middle.set_xlim(time[zoom.start], time[zoom.stop - 1])
    _draw_distributions(series, shown, step, bottom)
    when = observed.time.cut(slice(step, step + 1)).period.split(" to ")[0]
    bottom.set(
        xlabel=label(observed.array), title=f"Empirical distributions in the window of {when}"
    )
    for ax in (top, bottom):
        place_legend(sheet, ax, *ax.get_legend_handles_labels())
    sheet.finish()
    return figure
