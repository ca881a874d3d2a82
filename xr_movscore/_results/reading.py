"""What an evaluation holds."""

from typing import Literal

import numpy as np
import xarray as xr

from .._definitions.windows import window_from_label
from .cautions import gap_caution
from .uncertainty import FEWEST_YEARS


def window_title(label: object) -> str:
    """The windows of a result, in words."""
    window = window_from_label(str(label))
    if window is None:
        raise ValueError(f"The result has the unknown window {label!r}. Upgrade xr_movscore.")
    return window.title


def has_floor(result: xr.Dataset | xr.DataArray) -> bool:
    """Whether an evaluation, of one kind of window, has a floor and divergences."""
    window = window_from_label(str(result["window"].item()))
    return window is not None and window.seasonal is not None


def ranked_by(chosen: xr.Dataset) -> str:
    """The variable that a scorecard, or an evaluation of one kind of window, is ranked by."""
    return "divergence" if not is_scorecard(chosen) and has_floor(chosen) else "overall"


def map_ranked_by(chosen: xr.Dataset) -> str:
    """The same for each place of an evaluation."""
    return "divergence_by_cell" if has_floor(chosen) else "by_cell"


def from_best_to_worst(chosen: xr.Dataset) -> list[int]:
    """The indices of its models, references too. Those without a value come last."""
    return list(map(int, np.argsort(chosen[ranked_by(chosen)].values, kind="stable")))


def why_no_intervals(result: xr.Dataset) -> Literal["no dates", "few years", "earlier version"]:
    """For a whole evaluation or scorecard that has none."""
    if not is_scorecard(result) and "by_month" not in result:
        return "no dates"
    is_short = "years" not in result or result["years"].min() < FEWEST_YEARS
    return "few years" if is_short else "earlier version"


def is_annual(by_month: xr.DataArray) -> bool:
    """Whether the scores are for one step a year, so that the other months are empty."""
    held = np.flatnonzero(by_month.notnull().any(by_month.dims[:-1]).values)
    return held.size > 1 and not (np.diff(held) % 12).any()


def pretty_units(array: xr.DataArray) -> str:
    """The units as people write them; empty if there are none."""
    units = str(array.attrs.get("units", "1")).replace("degC", "°C").replace("^2", "²")
    return "" if units == "1" else units.replace("(10 year)", "decade")


def lacks_gap(chosen: xr.Dataset) -> bool:
    """Whether an evaluation, of one kind of window, pairs years that are too close."""
    return gap_caution(chosen, [str(chosen["window"].item())], chosen.attrs) is not None


def leading_window(result: xr.Dataset) -> str:
    """The window to go by: the first seasonal one, if possible with gap enough, else the first."""
    chosen = [result.sel(window=each) for each in result["window"].values]
    return str(
        min(chosen, key=lambda each: (not has_floor(each), lacks_gap(each)))["window"].item()
    )


def is_scorecard(result: object) -> bool:
    """Whether this is a result of `scorecard`."""
    return isinstance(result, xr.Dataset) and "relative_divergence" in result


def select_window(result: xr.Dataset, window: object) -> xr.Dataset:
    """An evaluation for one kind of window."""
    held = [str(each) for each in result["window"].values]
    if str(window).lower() not in held:
        raise ValueError(f"The result has no window {window!r}. Choose from {held}.")
    return result.isel(window=held.index(str(window).lower()))


def has_places(result: xr.Dataset) -> bool:
    """Whether an evaluation is of more than one place."""
    return result["by_cell"].size > result["overall"].size
