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
from .._evaluate.metrics.diagnostics import DIAGNOSTICS
from .._inputs import Timeline
from .._results.reading import (
    is_ranking,
    pretty_units,
    select_window,
    short_model_names,
    windows_in,
)
from .._results.selections import among_its_models, require_one_evaluation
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


def one_window(result: xr.Dataset, window: WindowName) -> xr.Dataset:
    """A result of `rank`, or an evaluation for one kind of window: by default the first."""
    is_result = isinstance(result, xr.Dataset) and "model" in result.coords
    if not is_result or not (is_ranking(result) or "window" in result.coords):
        raise ValueError(
            "This figure needs the Dataset that rank() or evaluate() returns. A scorecard can be "
            "drawn by ranking() and portrait()."
        )
    result = among_its_models(result)
    return select_window(result, next(iter(windows_in(result)), None) if window is None else window)


def pick(result: xr.Dataset, names: Sequence[str], optional: Sequence[str] = ()) -> xr.Dataset:
    """Some variables of `one_window`, computed."""
    if lacking := [name for name in names if name not in result.data_vars]:
        if is_ranking(result):
            raise ValueError(
                f"This figure needs {lacking}, which this result of rank() lacks. Changes need "
                "baseline=, and products need products=. Scores over time come from evaluate()."
            )
        raise ValueError(
            f"This figure needs {lacking}, which this result of evaluate() lacks. It has months, "
            "seasons and diagnostics only if the time axis has dates, and divergences only in "
            "seasonal windows. One from version 0.1 must be computed again to have seasons and "
            "diagnostics. Changes, products and the Taylor diagram come from rank()."
        )
    held = [name for name in dict.fromkeys([*names, *optional]) if name in result.data_vars]
    require_one_evaluation(result, held)
    window = {} if is_ranking(result) else {"window": result["window"]}
    return result[held].assign_coords(window).compute()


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
    name: str, values: Array, kind: str | None = None, *, clip: bool = False
) -> dict[str, Any]:
    """The `cmap` and `norm` for a statistic. Signed ones diverge from their perfect value.

    With `clip`, the few most extreme values do not set the range.
    """
    record = DIAGNOSTICS.get(name.removesuffix("_by_cell"))
    finite = values[np.isfinite(values)]
    if record and record.is_ratio:  # half is as far off as twice
        finite = np.log(finite[finite > 0])
    tail = 1 if clip and finite.size > 200 else 0
    low, high = np.percentile(finite, [tail, 100 - tail]) if finite.size else (0.0, 1.0)
    if record:
        reach = max(abs(low), abs(high), 1e-12 if (record.units == "values") else 0.1)
        if record.is_ratio:
            return {"cmap": "PuOr_r", "norm": LogNorm(np.exp(-reach), np.exp(reach))}
        is_wetness = kind == "water"
        colours = "PRGn" if record.units != "values" else "BrBG" if is_wetness else "RdBu_r"
        return {"cmap": colours, "norm": Normalize(-reach, reach)}
    if name in ("difference", "change_by_cell"):
        reach = max(abs(low), abs(high), 1e-12)
        return {"cmap": "RdBu_r", "norm": Normalize(-reach, reach)}
    if name.startswith("divergence"):  # what lies below 0 is noise
        low = 0.0
    return {"cmap": "YlOrBr", "norm": Normalize(low, max(high, low + 1e-12))}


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
