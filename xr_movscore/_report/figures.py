"""Every figure of an evaluation, as PNG files for the command and for the report."""

import io
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import xarray as xr

from .._definitions.messages import warn
from .._diagnostics import DIAGNOSTICS
from .._evaluation.reading import has_floor, is_annual, leading_window

# For each window: the function of `plot`, and what the figure shows.
_FOR_EACH_WINDOW = {
    "ranking": "The models from best to worst, with their intervals.",
    "portrait": "Where and in which season each model loses. Darker is worse.",
    "annual_cycle": "The mean score of each calendar month.",
    "by_month": "The score over time.",
    "maps": "Each model's mean score at each place.",
    "best_model": "The model with the lowest score at each place.",
}
_FOR_ALL = {
    "diagnostics": "Why the models lose. A perfect one has a spread ratio of 1, and else 0.",
    **{name: record.reading for name, record in DIAGNOSTICS.items()},
    "trend_error": "The absolute error of the linear trend in annual means.",
}


class Picture(NamedTuple):
    """A figure as a file."""

    file_name: str
    caption: str
    window: str | None
    is_map: bool
    png: bytes


def file_names(windows: Iterable[str]) -> set[str]:
    """The names of all files that an evaluation with these windows can have."""
    for_each = (f"{name}_{window}" for name in _FOR_EACH_WINDOW for window in windows)
    return {f"{name}.png" for name in (*for_each, *_FOR_ALL)}


def _jobs(result: xr.Dataset) -> Iterator[tuple[str, str | None, str, dict[str, Any]]]:
    """Each figure that has something to show: its name, window, function and options."""
    has_seasons = "by_month" in result and not is_annual(result["by_month"])
    possible = {
        "portrait": "region" in result.dims or (has_seasons and "by_season" in result),
        "annual_cycle": has_seasons,
        "by_month": "by_month" in result,
    }
    for window in result["window"].values.tolist():
        for name in filter(lambda name: possible.get(name, True), _FOR_EACH_WINDOW):
            leads = name == "maps" and has_floor(result.sel(window=window))
            yield (
                name,
                window,
                name,
                {"window": window, **({"variable": "divergence_by_cell"} if leads else {})},
            )
    for name in _FOR_ALL:
        if name == "diagnostics" and "bias" in result:
            yield name, None, name, {"window": leading_window(result)}
        elif f"{name}_by_cell" in result:
            yield name, None, "maps", {"variable": f"{name}_by_cell"}


def draw_all(result: xr.Dataset) -> list[Picture]:
    """The figures, or none with a warning if matplotlib is not installed."""
    try:
        import matplotlib.pyplot as plt
    except ImportError:
        warn("The figures need matplotlib: pip install matplotlib basemap-data.")
        return []
    from .. import plot

    pictures, users = [], set(plt.get_fignums())
    for name, window, function, options in _jobs(result):
        try:
            with plt.ioff():
                getattr(plot, function)(result, **options).figure.savefig(
                    png := io.BytesIO(), format="png", dpi=130
                )
        except ValueError as error:  # data with levels have no map, which must not lose the run
            warn("Some figures are left out. " + error.args[0])
            continue
        finally:
            for number in set(plt.get_fignums()) - users:
                plt.close(number)
        caption = _FOR_ALL[name] if window is None else _FOR_EACH_WINDOW[name]
        if window is not None and name != "best_model" and has_floor(result.sel(window=window)):
            caption = caption.replace("mean score", "divergence").replace("score", "divergence")
        file_name = f"{name}.png" if window is None else f"{name}_{window}.png"
        pictures.append(
            Picture(file_name, caption, window, function in ("maps", "best_model"), png.getvalue())
        )
    return pictures
