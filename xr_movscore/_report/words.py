"""Numbers and names within sentences."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from .._evaluation.reading import pretty_units


def amount(value: float, array: xr.DataArray | None = None) -> str:
    """A number to two digits, in the units of an array."""
    rounded = float(f"{value:.2g}") + 0
    number = (
        np.format_float_positional(rounded, trim="-")
        if 1e-6 < abs(rounded) < 1e6
        else f"{rounded:g}"
    )
    return f"{number} {'' if array is None else pretty_units(array)}".rstrip()


def percent(share: float) -> str:
    """A share to two digits."""
    return f"{amount(100 * share)}%"


def listed(names: Sequence[str]) -> str:
    """Names with commas, and "and" before the last."""
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
