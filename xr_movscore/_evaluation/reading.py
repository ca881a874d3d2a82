"""What an evaluation holds, also one that was stored by an earlier version."""

import numpy as np
import xarray as xr

from .._definitions.windows import window_from_label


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
