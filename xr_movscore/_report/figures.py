"""Every figure of a result, as files for the command and for the report."""

import io
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import xarray as xr

from .._config.messages import warn
from .._evaluate.metrics.diagnostics import DIAGNOSTICS
from .._results.reading import has_floor, has_places, is_annual, is_scorecard, leading_window

# For each window: the function of `plot`, and what the figure shows.
_FOR_EACH_WINDOW = {
    "ranking": "The models from best to worst, with their intervals.",
    "divergence_parts": "What correcting the mean or each month would remove, and the rest.",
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


_FOR_SCORECARDS = {
    "portrait": "Each model's relative divergence for each target. Darker is worse.",
    "ranking": "The models from best to worst overall, with their intervals.",
}


class Picture(NamedTuple):
    """A figure as a file."""

    name: str
    caption: str
    window: str | None
    is_map: bool
    files: dict[str, bytes]  # by format; the report takes "png"


def _jobs(result: xr.Dataset) -> Iterator[tuple[str, str | None, str, dict[str, Any]]]:
    """Each figure that has something to show: its name, window, function and options."""
    if is_scorecard(result):
        yield from ((name, None, name, {}) for name in _FOR_SCORECARDS)
        return
    has_seasons = "by_month" in result and not is_annual(result["by_month"])
    possible = {
        "portrait": "region" in result.dims or (has_seasons and "by_season" in result),
        "annual_cycle": has_seasons,
        "by_month": "by_month" in result,
    }
    for window in result["window"].values.tolist():
        possible["divergence_parts"] = "part" in result.dims and has_floor(
            result.sel(window=window)
        )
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


def draw_all(
    result: xr.Dataset, formats: Iterable[str] = (), *, every_map: bool = False
) -> list[Picture]:
    """The figures, or none with a warning if matplotlib is not installed.

    Maps of a single place are drawn only with `every_map`.
    """
    try:
        import matplotlib.pyplot as plt
    except ImportError:
        warn("The figures need matplotlib: pip install matplotlib basemap-data.")
        return []
    from .. import plot

    pictures, users = [], set(plt.get_fignums())
    for name, window, function, options in _jobs(result):
        is_map = function in ("maps", "best_model")
        if is_map and not (every_map or has_places(result)):
            continue
        try:
            with plt.ioff(), plt.rc_context({"figure.max_open_warning": 0}):
                figure, files = getattr(plot, function)(result, **options).figure, {}
                for kind in {"png", *formats}:
                    figure.savefig(
                        file := io.BytesIO(), format=kind, dpi=130 if kind == "png" else 300
                    )
                    files[kind] = file.getvalue()
        except ValueError as error:  # data with levels have no map, which must not lose the run
            warn(f"Some figures are left out. {error}")
            continue
        finally:
            for number in set(plt.get_fignums()) - users:
                plt.close(number)
        caption = (_FOR_ALL | _FOR_SCORECARDS)[name] if window is None else _FOR_EACH_WINDOW[name]
        if window is not None and has_floor(result.sel(window=window)):
            caption = caption.replace("mean score", "divergence").replace("score", "divergence")
        stem = name if window is None else f"{name}_{window}"
        pictures.append(Picture(stem, caption, window, is_map, files))
    return pictures
