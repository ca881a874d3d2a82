"""What all figures share: labels, colours and time axes."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.transforms import ScaledTranslation

from .._config.types import Array, Integers
from .._config.windows import Seasonal
from .._evaluate.plan import MONTHS, PLACES
from .._evaluate.variables import Scale
from .._inputs import Timeline
from .._results.reading import (
    pretty_units,
    short_model_names,
)
from .._results.scorecard import as_selected
from .._results.selections import require_one_evaluation
from .._results.view import View
from ._sheet import Sheet

WindowName: TypeAlias = str | int | Seasonal | None

# Okabe and Ito's colours, which readers with any kind of colour blindness can tell apart.
PALETTE = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#000000", "#F0E442")
OTHERS = "#BBBBBB"


def text(name: object) -> str:
    """A name that matplotlib will not read as a formula."""
    return str(name).replace("$", r"\$")


def label(array: xr.DataArray, name: str | None = None) -> str:
    """What an array holds, with its units."""
    described = str(array.attrs.get("long_name") or "")
    # Some files put a whole paragraph there.
    name = text(name or (described if 0 < len(described) <= 70 else array.name) or "value")
    units = pretty_units(array)
    return f"{name} [{text(units)}]" if units else name


def one_window(result: xr.Dataset, window: WindowName) -> View:
    """View a result for one kind of window, if it has any: by default the first."""
    view = as_selected(View.of(result, "This figure"))
    return view.in_window(next(iter(view.windows), None) if window is None else window)


def pick(result: View, names: Sequence[str], optional: Sequence[str] = ()) -> View:
    """Compute some variables of `one_window`."""
    if lacking := [result.stored_name(name) for name in names if name not in result]:
        raise ValueError(
            f"This figure needs {lacking}, which this result of {result.kind.call}() lacks. "
            + result.kind.lacking
        )
    held = [name for name in dict.fromkeys([*names, *optional]) if name in result]
    require_one_evaluation(result, held)
    for name in set(names) & result.variables.keys():
        needed = set(result.variables[name].dims) - {PLACES, MONTHS, "window"}
        if lost := sorted(needed - set(result[name].dims)):
            raise ValueError(
                f"This figure needs the dimension {lost[0]!r}, from which one label was picked. "
                f"Pass the whole result, or select with a list, as in .isel({lost[0]}=[0])."
            )
    return result.with_data(result.data[held].compute())


def model_names(result: View) -> list[str]:
    """The models' short names, as text."""
    return [text(name) for name in short_model_names(result)]


def model_colours(merits: Array) -> list[str]:
    """A colour for each model. Of many, only those with the lowest numbers get their own."""
    if merits.size <= len(PALETTE):
        return list(PALETTE[: merits.size])
    ranks = np.argsort(np.argsort(merits, kind="stable"))
    return [PALETTE[rank] if rank < len(PALETTE) - 1 else OTHERS for rank in ranks]


def add_legend(
    sheet: Sheet, ax: Axes, handles: Sequence[Any], names: Sequence[str], colours: Sequence[str]
) -> None:
    """A legend beside the axes, with one entry for all models that have no colour of their own."""
    entries = [
        (PALETTE.index(c) if c in PALETTE else -1, h, n)
        for h, n, c in zip(handles, names, colours, strict=True)
        if c != OTHERS
    ]
    if others := colours.count(OTHERS):
        entries.append((len(PALETTE), handles[colours.index(OTHERS)], f"{others} other models"))
    _, handles, names = zip(*sorted(entries, key=lambda entry: entry[0]), strict=True)
    place_legend(sheet, ax, handles, names)


def place_legend(
    sheet: Sheet, ax: Axes, handles: Sequence[Any], names: Sequence[str], columns: int = 1
) -> None:
    """Beside the axes, or below them on a narrow sheet."""
    where: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1), "ncols": columns}
    if sheet.is_narrow:
        below = ax.transAxes + ScaledTranslation(0, -0.36, sheet.figure.figure.dpi_scale_trans)
        columns = max(1, int((sheet.width - 0.8) / (0.7 * width_of(names) + 0.25)))
        where = {
            "loc": "upper right",
            "bbox_to_anchor": (1, 0),
            "bbox_transform": below,
            "ncols": columns,
        }
        where |= {"fontsize": 6.5, "handlelength": 1.2, "columnspacing": 0.8, "labelspacing": 0.2}
    blanks = [""] * len(names)  # matplotlib would skip a name that begins with an underscore
    legend = ax.legend(handles, blanks, frameon=False, **where)
    for entry, name in zip(legend.get_texts(), names, strict=True):
        entry.set_text(name)


def width_of(names: Sequence[str]) -> float:
    """The inches that the longest name takes."""
    return max(sum(0.105 if letter.isupper() else 0.085 for letter in name) for name in names)


def time_axis(timeline: Timeline, ax: Axes) -> Array:
    """Label the x axis, and return each step's place on it. Other calendars become years."""
    if timeline.stamps.dtype != object:
        ax.set_xlabel(text(timeline.dim))
        if timeline.stamps.dtype.kind == "M":
            ax.xaxis.set_major_locator(ticks := AutoDateLocator(minticks=3, maxticks=8))  # type: ignore[no-untyped-call]
            ax.xaxis.set_major_formatter(ConciseDateFormatter(ticks))  # type: ignore[no-untyped-call]
        return timeline.stamps
    ax.set_xlabel(f"year ({timeline.stamps[0].calendar} calendar)")
    ax.ticklabel_format(axis="x", useOffset=False)
    days = timeline.dates.day_of_year - 1 + np.array([stamp.hour / 24 for stamp in timeline.stamps])
    return np.asarray(timeline.dates.month // 12 + days / timeline.dates.days_in_year)


def month_axis(held: Array, ax: Axes) -> Integers:
    """Label the x axis with the months that are `held`, and return them in their order from 0.

    A season begins after its longest break, so that December stands before January.
    """
    months = np.flatnonzero(held) if held.any() else np.arange(12)
    breaks = np.diff(months, prepend=months[-1] - 12)
    months = (months[breaks.argmax()] + np.arange(13 - breaks.max())) % 12
    names = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec"
    ax.set_xticks(range(1, months.size + 1), [names[4 * each : 4 * each + 3] for each in months])
    return np.asarray(months)


# ---- Colour scales for each kind of statistic.


def colour_scale(
    scale: Scale, values: Array, kind: str | None = None, *, clip: bool = False
) -> dict[str, Any]:
    """Give the `cmap` and `norm` for a statistic. Signed ones diverge from their perfect value.

    With `clip`, the few most extreme values do not set the range.
    """
    finite = values[np.isfinite(values)]
    if scale == "ratio":  # half is as far off as twice
        finite = np.log(finite[finite > 0])
    tail = 1 if clip and finite.size > 200 else 0
    low, high = np.percentile(finite, [tail, 100 - tail]) if finite.size else (0.0, 1.0)
    if scale == "correlation":
        return {"cmap": "viridis", "norm": Normalize(0, 1)}
    if scale in ("range", "from zero"):
        low = 0.0 if scale == "from zero" else low  # what lies below 0 is noise
        return {"cmap": "YlOrBr", "norm": Normalize(low, max(high, low + 1e-12))}
    reach = max(abs(low), abs(high), 0.1 if scale in ("error", "ratio") else 1e-12)
    if scale == "ratio":
        return {"cmap": "PuOr_r", "norm": LogNorm(np.exp(-reach), np.exp(reach))}
    colours = {"error": "PRGn", "change": "RdBu_r", "bias": "BrBG" if kind == "water" else "RdBu_r"}
    return {"cmap": colours[scale], "norm": Normalize(-reach, reach)}


def add_colour_bar(drawn: Any, axes: Any, values: Array, title: str, **layout: Any) -> None:
    """A colour bar, with pointed ends where values lie beyond it."""
    finite = values[np.isfinite(values)]
    slack = 1e-9 * (drawn.norm.vmax - drawn.norm.vmin)
    beyond = (finite < drawn.norm.vmin - slack).any() + 2 * (finite > drawn.norm.vmax + slack).any()
    extend = ("neither", "min", "max", "both")[beyond]
    bar = drawn.figure.colorbar(drawn, ax=axes, label=title, extend=extend, **layout)
    if isinstance(drawn.norm, LogNorm):
        ticks = drawn.norm.inverse(np.linspace(0.1, 0.9, 5))
        bar.set_ticks(ticks, labels=[f"{tick:.2f}" for tick in ticks])
        bar.minorticks_off()
