"""What all figures share: labels, colours and time axes."""

from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from .._alignment.time.timeline import Timeline
from .._definitions.types import Array
from .._definitions.windows import Seasonal
from .._operations.metadata import window_title


def text(name: object) -> str:
    """A name that matplotlib will not read as a formula."""
    return str(name).replace("$", r"\$")


def label(array: xr.DataArray) -> str:
    """What an array holds, with its units."""
    name = text(array.attrs.get("long_name") or array.name or "value")
    units = str(array.attrs.get("units", "1")).replace("degC", "°C").replace("^2", "²")
    return name if units == "1" else f"{name} [{text(units.replace('(10 year)', 'decade'))}]"


def pick(
    result: xr.Dataset,
    names: list[str],
    window: str | int | Seasonal | None,
    *,
    compute: bool = True,
) -> xr.Dataset:
    """Some variables of an evaluation, for one kind of window: by default the first."""
    if not isinstance(result, xr.Dataset) or not set(names) <= set(result.data_vars):
        raise ValueError(
            f"This figure needs a Dataset with {names}. Pass the result of evaluate(); "
            "it has months and trends only if the time axis has dates."
        )
    chosen = result[names].assign_coords(window=result["window"])
    held = [str(each) for each in np.atleast_1d(chosen["window"])]
    wanted = held[0] if window is None else str(window).lower()
    if wanted not in held:
        raise ValueError(f"The result has no window {window!r}. Choose from {held}.")
    if "window" in chosen.dims:
        chosen = chosen.isel(window=held.index(wanted))
    chosen = chosen if "model" in chosen.dims else chosen.expand_dims("model")
    return chosen.compute() if compute else chosen


def windows_of(result: xr.Dataset) -> str:
    """The windows of a picked result, in words."""
    return window_title(result["window"].item())


def model_names(result: xr.Dataset) -> list[str]:
    """The models' names, as text."""
    return [text(name) for name in result["model"].values]


def model_colours(count: int) -> Any:
    """One colour for each model, the same in every figure."""
    if count > 20:
        return mpl.colormaps["turbo"](np.linspace(0, 1, count))
    pairs = mpl.colormaps["tab20"](np.arange(20))
    return np.concatenate([pairs[::2], pairs[1::2]])[:count]


def add_legend(ax: Axes, handles: Sequence[Any], names: Sequence[str]) -> None:
    """A legend beside the axes."""
    blanks = [""] * len(names)  # matplotlib would skip a name that begins with an underscore
    legend = ax.legend(handles, blanks, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    for entry, name in zip(legend.get_texts(), names, strict=True):
        entry.set_text(name)


def axes_or_new(ax: Axes | None, width: float, height: float) -> Axes:
    """The user's axes, or those of a new figure."""
    return ax or plt.subplots(figsize=(width, height), layout="constrained")[1]


def time_axis(line: Timeline, ax: Axes) -> Array:
    """Label the x axis, and return each step's place on it. Other calendars become years."""
    if line.stamps.dtype != object:
        ax.set_xlabel(text(line.dim))
        return line.stamps
    ax.set_xlabel(f"year ({line.stamps[0].calendar} calendar)")
    ax.ticklabel_format(axis="x", useOffset=False)
    days = line.dates.day_of_year - 1 + np.array([stamp.hour / 24 for stamp in line.stamps])
    return np.asarray(line.dates.month // 12 + days / line.dates.days_in_year)
