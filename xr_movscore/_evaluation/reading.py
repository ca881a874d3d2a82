"""What an evaluation holds, also one that was stored by an earlier version."""

import os

import numpy as np
import xarray as xr

from .._definitions.windows import window_from_label
from .._operations.metadata import FORMAT
from .cautions import gap_caution
from .selections import among_its_models, require_one_evaluation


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


def is_annual(by_month: xr.DataArray) -> bool:
    """Whether the scores are for one step a year, so that the other months are empty."""
    held = np.flatnonzero(by_month.notnull().any(by_month.dims[:-1]).values)
    return held.size > 1 and not (np.diff(held) % 12).any()


def pretty_units(array: xr.DataArray) -> str:
    """The units as people write them; empty if there are none."""
    units = str(array.attrs.get("units", "1")).replace("degC", "°C").replace("^2", "²")
    return "" if units == "1" else units.replace("(10 year)", "decade")


def lacks_gap(chosen: xr.Dataset) -> bool:
    """Whether the floor of an evaluation, of one kind of window, is too low for its years."""
    return gap_caution(chosen, [str(chosen["window"].item())]) is not None


def leading_window(result: xr.Dataset) -> str:
    """The window to go by: the first seasonal one, if possible with gap enough, else the first."""
    chosen = [result.sel(window=each) for each in result["window"].values]
    return str(
        min(chosen, key=lambda each: (not has_floor(each), lacks_gap(each)))["window"].item()
    )


def read_result(result: object, reader: str) -> xr.Dataset:
    """A whole evaluation or scorecard, computed; it may be given as a file."""
    if isinstance(result, str | os.PathLike):
        result = xr.load_dataset(result)
    needed = {"overall", "ranking", "difference", "share_best"}
    if not isinstance(result, xr.Dataset) or not (
        needed <= set(result.data_vars)
        and (is_scorecard(result) or ("by_cell" in result and "movscore_period" in result.attrs))
    ):
        raise ValueError(
            f"{reader}() needs the whole Dataset that evaluate() returns, or a file of it. For "
            "several evaluations, see scorecard()."
        )
    if (found := result.attrs.get("movscore_format", FORMAT)) > FORMAT:
        raise ValueError(
            f"The result has format {found}, and this version reads up to {FORMAT}. Upgrade "
            "xr_movscore."
        )
    if is_scorecard(result):
        return result.compute()
    require_one_evaluation(result, result.data_vars)
    return among_its_models(result.compute())


def is_scorecard(result: object) -> bool:
    """Whether this is a result of `scorecard`."""
    return isinstance(result, xr.Dataset) and "relative_divergence" in result
