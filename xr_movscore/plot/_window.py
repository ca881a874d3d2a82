"""How one series is scored, as in the paper's first figure."""

from collections.abc import Hashable
from dataclasses import replace
from numbers import Integral
from typing import Any, Literal

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._alignment.model import align_model, read_time_axes
from .._alignment.observed import Observed
from .._alignment.time.calendars import DAY
from .._alignment.time.years import for_time_axis
from .._definitions.settings import Layout, Matching
from .._definitions.types import Floats, Integers
from .._definitions.windows import Seasonal
from .._kernels import arrays
from .._kernels.series.batch import Batch
from .._kernels.series.missing import missing_as_nan
from .._kernels.series.rows import take_members
from .._operations.arguments import Data, parse_matching, parse_segmentation, parse_window
from .._operations.score import read_pairs
from .._operations.tiles import Tiles
from ._common import PALETTE, label, time_axis

_COLOURS = {"observations": PALETTE[1], "model": PALETTE[0]}


def _read_series(
    observations: xr.DataArray, model: Data | None, matching: Matching
) -> tuple[Observed, dict[str, Floats]]:
    """Both sides' values on the observations' steps and in their units."""
    if not isinstance(observations, xr.DataArray) or observations.squeeze().ndim != 1:
        raise ValueError(
            "moving_window() draws one series. Pick a variable and a place first, "
            "as in obs.tas.sel(lat=50, lon=10, method='nearest')."
        )
    one = observations.squeeze().compute()
    pairs = read_pairs(one, one if model is None else model, matching.dim)
    observed, ((pair, line),) = read_time_axes(pairs, matching)
    series = {"observations": missing_as_nan(observed.array.values)}
    if model is not None:
        aligned = align_model(observed, pair, line, matching)
        if others := [name for name, size in aligned.extra.items() if size > 1]:
            raise ValueError(f"moving_window() draws one model. Select along {others} with .sel().")
        own = replace(
            aligned, variable=aligned.variable.compute().isel(dict.fromkeys(aligned.extra, 0))
        )
        source = Tiles([observed.array.variable, own.values], {}).arrays[1]
        how, values = (
            aligned.alignment,
            missing_as_nan(take_members(source, (), np.zeros(1, int))[0, 0]),
        )
        series["model"] = np.append(values, np.nan)[how.source] * how.scale + how.offset
    return observed, series


def _find_step(observed: Observed, at: Any, valid: Integers) -> int:
    if not valid.size:
        raise ValueError("The series has no observations. Pick another place.")
    if at is None:
        return int(valid[valid.size // 2])
    indices = observed.array.copy(data=np.arange(observed.array.size))
    try:
        found = indices[int(at)] if isinstance(at, Integral) else indices.loc[at]
    except (IndexError, KeyError):
        found = indices[:0]
    if not (held := np.intersect1d(found, valid)).size:
        raise ValueError(
            f"There is no observation at={at!r}. Choose a date from {observed.time.period}, or an "
            f"index from {valid[0]} to {valid[-1]}, that is not missing."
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
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def moving_window(
    observations: xr.DataArray,
    model: Data | None = None,
    window: str | int | Seasonal = "dv",
    *,
    at: Any = None,
    regrid: Literal["nearest", "linear"] | None = None,
    resample: Literal["auto", "mean", "sum", "min", "max"] | None = None,
    penalty: str | float = "bic",
    min_size: int = 11,
    max_gap: int | None = 10,
    dim: Hashable | None = None,
) -> Figure:
    """One series with its changepoints, the windows' widths, and the distributions in one window.

    Parameters
    ----------
    observations : DataArray
        One series. A year or two of daily values reads best; seasonal windows need three or more.
    model : DataArray or Dataset, optional
        It is put on the observations' steps, place and units.
    window, regrid, resample, penalty, min_size, max_gap, dim
        As for the accessor's ``crps``.
    at : date or int, optional
        The step whose window is shown, as a date or an index; by default the middle one.

    Returns
    -------
    Figure

    Examples
    --------
    >>> from xr_movscore import synthetic
    >>> obs = synthetic.observations(years=1).sel(lat=51, lon=11)
    >>> model = synthetic.models(years=1).sel(model="too_warm")
    >>> len(moving_window(obs, model, "ov", at="1961-07-01").axes)
    3
    """
    kind, settings = (
        parse_window(window),
        parse_segmentation(penalty=penalty, min_size=min_size, max_gap=max_gap),
    )
    observed, series = _read_series(
        observations,
        model,
        parse_matching(dim=dim, regrid=regrid, resample=resample, member_dim=None),
    )
    layout, values = Layout(observed.time.clock, settings), series["observations"]
    (segments,) = arrays.segment_rows(values[np.newaxis], layout, search=kind.seasonal is None)
    valid = np.flatnonzero(segments >= 0)
    step = _find_step(observed, at, valid)
    kind = for_time_axis(kind, observed.time)
    samples = arrays.window_steps(Batch(values[np.newaxis], segments[np.newaxis], layout), kind)
    shown = samples[int(np.searchsorted(valid, step))]

    figure = plt.figure(figsize=(10, 8), layout="constrained")
    top, middle, bottom = figure.subplots(3, height_ratios=[3, 1.3, 2.5])
    middle.sharex(top)
    time = time_axis(observed.time, middle)
    for name, values in reversed(series.items()):
        top.plot(time, values, color=_COLOURS[name], linewidth=0.9, label=name)
    changes = time[valid[1:][np.diff(segments[valid]) > 0]]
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
    top.set(ylabel=label(observed.array), title=kind.title)
    top.tick_params(labelbottom=False)
    top.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)

    widths = np.full(time.size, np.nan)
    widths[valid] = [sample.size for sample in samples]
    middle.plot(time, widths, color="0.2", drawstyle="steps-mid")
    middle.set(ylabel="width [steps]", ylim=(0, 1.1 * np.nanmax(widths) + 0.1))
    _draw_distributions(series, shown, step, bottom)
    when = observed.time.cut(slice(step, step + 1)).period.split(" to ")[0]
    bottom.set(
        xlabel=label(observed.array), title=f"Empirical distributions in the window of {when}"
    )
    return figure
