"""What all figures share: labels, colours and time axes."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from .._cf.time.timeline import Timeline
from .._definitions.types import Array
from .._definitions.windows import Seasonal
from .._evaluation.names import short_model_names
from .._evaluation.reading import pretty_units, window_title
from .._evaluation.selections import among_its_models, require_one_evaluation

WindowName: TypeAlias = str | int | Seasonal | None

# Okabe and Ito's colours, which readers with any kind of colour blindness can tell apart.
PALETTE = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#000000", "#F0E442")
OTHERS = "#BBBBBB"


def text(name: object) -> str:
    """A name that matplotlib will not read as a formula."""
    return str(name).replace("$", r"\$")


def label(array: xr.DataArray, name: str | None = None) -> str:
    """What an array holds, with its units."""
    name = text(name or array.attrs.get("long_name") or array.name or "value")
    units = pretty_units(array)
    return f"{name} [{text(units)}]" if units else name


def one_window(result: xr.Dataset, window: WindowName) -> xr.Dataset:
    """An evaluation for one kind of window: by default the first."""
    if not isinstance(result, xr.Dataset) or not {"model", "window"} <= set(result.coords):
        raise ValueError("This figure needs the Dataset that evaluate() returns.")
    require_one_evaluation(result, ["overall", "years"])
    held = [str(each) for each in np.atleast_1d(result["window"])]
    wanted = held[0] if window is None else str(window).lower()
    if wanted not in held:
        raise ValueError(f"The result has no window {window!r}. Choose from {held}.")
    return among_its_models(result).isel(window=held.index(wanted))


def pick(result: xr.Dataset, names: Sequence[str], optional: Sequence[str] = ()) -> xr.Dataset:
    """Some variables of `one_window`, computed."""
    if lacking := [name for name in names if name not in result.data_vars]:
        raise ValueError(
            f"This figure needs {lacking} from evaluate(). A result has months, seasons and "
            "diagnostics only if the time axis has dates, and divergences only in seasonal "
            "windows. One from version 0.1 must be computed again to have seasons and diagnostics."
        )
    held = [name for name in dict.fromkeys([*names, *optional]) if name in result.data_vars]
    require_one_evaluation(result, held)
    return result[held].assign_coords(window=result["window"]).compute()


def windows_of(result: xr.Dataset) -> str:
    """The windows of a picked result, in words."""
    return window_title(result["window"].item())


def model_names(result: xr.Dataset) -> list[str]:
    """The models' short names, as text."""
    return [text(name) for name in short_model_names(result)]


def model_colours(merits: Array) -> list[str]:
    """A colour for each model. Of many, only those with the lowest numbers get their own."""
    if merits.size <= len(PALETTE):
        return list(PALETTE[: merits.size])
    ranks = np.argsort(np.argsort(merits, kind="stable"))
    return [PALETTE[rank] if rank < len(PALETTE) - 1 else OTHERS for rank in ranks]


def add_legend(
    ax: Axes, handles: Sequence[Any], names: Sequence[str], colours: Sequence[str]
) -> None:
    """A legend beside the axes, with one entry for all models that have no colour of their own."""
    entries = [
        (PALETTE.index(c), h, n)
        for h, n, c in zip(handles, names, colours, strict=True)
        if c != OTHERS
    ]
    if others := colours.count(OTHERS):
        entries.append((len(PALETTE), handles[colours.index(OTHERS)], f"{others} other models"))
    _, handles, names = zip(*sorted(entries, key=lambda entry: entry[0]), strict=True)
    blanks = [""] * len(names)  # matplotlib would skip a name that begins with an underscore
    legend = ax.legend(handles, blanks, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    for entry, name in zip(legend.get_texts(), names, strict=True):
        entry.set_text(name)


def width_of(names: Sequence[str]) -> float:
    """The inches that the longest name takes."""
    return max(sum(0.105 if letter.isupper() else 0.085 for letter in name) for name in names)


def axes_or_new(ax: Axes | None, width: float, height: float) -> Axes:
    """The user's axes, or those of a new figure."""
    return ax or plt.subplots(figsize=(width, height), layout="compressed")[1]


def time_axis(timeline: Timeline, ax: Axes) -> Array:
    """Label the x axis, and return each step's place on it. Other calendars become years."""
    if timeline.stamps.dtype != object:
        ax.set_xlabel(text(timeline.dim))
        return timeline.stamps
    ax.set_xlabel(f"year ({timeline.stamps[0].calendar} calendar)")
    ax.ticklabel_format(axis="x", useOffset=False)
    days = timeline.dates.day_of_year - 1 + np.array([stamp.hour / 24 for stamp in timeline.stamps])
    return np.asarray(timeline.dates.month // 12 + days / timeline.dates.days_in_year)
