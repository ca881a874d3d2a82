"""The `regions=` of an evaluation, as masks on the observations' grid."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from .._alignment.companions import align_companion
from .._alignment.observed import Observed
from .._cf.field import MEMBER, Field, show
from .._cf.missing import with_missing_as_nan
from .._cf.time.stamps import time_dimensions
from .._definitions.messages import option
from .._definitions.numbers import is_present
from .._definitions.types import is_integer
from .._operations.results import require_free_names

_MOST_REGIONS = 1000
_FORMS = "a mask of integers, booleans with a 'region' dimension, or a mapping from names to masks"


def _numbered(mask: xr.DataArray) -> dict[Any, xr.DataArray]:
    """The regions of a mask of integers, named by its CF flags if it has them."""
    if mask.dtype.kind == "b":
        return {str(mask.name or "region"): mask}
    numbers = np.unique(mask.values[is_present(mask.values)])
    if (numbers % 1).any() or numbers.size > _MOST_REGIONS:
        raise ValueError(
            option("regions")
            + f" has the values {show(numbers)}, which are not the numbers of at most "
            f"{_MOST_REGIONS} regions. Pass {_FORMS}."
        )
    names: dict[Any, Any] = {number: int(number) for number in numbers}
    if "flag_values" in mask.attrs and "flag_meanings" in mask.attrs:
        flags = np.atleast_1d(mask.attrs["flag_values"])
        meanings = str(mask.attrs["flag_meanings"]).split()
        if not len(flags) == len(meanings) == len(set(meanings)):
            raise ValueError(
                option("regions")
                + f" has {len(flags)} flag_values, but the flag_meanings {meanings}. "
                "Give each region one word of its own, or remove both attributes."
            )
        names = {flag: name for flag, name in zip(flags, meanings, strict=True) if flag in numbers}
    return {name: mask == number for number, name in names.items()}


def _named_masks(regions: object) -> tuple[list[Any], dict[Hashable, xr.Variable]]:
    """Each region's mask, and the coordinates along `region`."""
    if isinstance(regions, xr.DataArray) and "region" in regions.dims:
        beside = {name: c for name, c in regions.coords.variables.items() if c.dims == ("region",)}
        coords = {"region": regions["region"].variable, **beside}
        return list(regions.drop_vars(beside).transpose("region", ...).compute()), coords
    if isinstance(regions, xr.DataArray):
        regions = _numbered(with_missing_as_nan(regions, "the mask of regions").compute())
    if not isinstance(regions, Mapping):
        raise TypeError(option("regions") + f" must be {_FORMS}, not {type(regions).__name__}.")
    names = list(regions) if all(map(is_integer, regions)) else list(map(str, regions))
    return list(regions.values()), {"region": xr.Variable("region", names)}


def _on_grid(observed: Observed, mask: object, name: object) -> xr.Variable:
    if not isinstance(mask, xr.DataArray) or mask.dtype.kind not in "biuf":
        raise TypeError(
            f"The region {name!r} must be a DataArray of booleans, not {type(mask).__name__}."
        )
    field = Field(mask.compute(), "the mask of regions")
    if time_dimensions(field, observed.time.dim):
        raise ValueError(f"The region {name!r} has a time dimension. A region must stay the same.")
    shares = (
        align_companion(observed, field, None, "regions")
        .compute(scheduler="synchronous")
        .astype(float)
        .fillna(0)
    )
    if ((shares < 0) | (shares > 1)).any():
        raise ValueError(
            f"The mask of the region {name!r} has values outside 0 to 1. It must say whether each "
            "place is in the region, or with what share."
        )
    assert isinstance(shares, xr.Variable)
    return shares


def weigh_regions(
    observed: Observed, weights: xr.Variable, regions: object
) -> tuple[xr.Variable, dict[Hashable, xr.Variable]]:
    """The weights in the whole domain and then in each region, and the coordinates of `region`."""
    if regions is None:
        return weights, {}
    require_free_names(observed.array.rename(None), "region")
    masks, coords = _named_masks(regions)
    names = coords["region"].values.tolist()
    shares = [_on_grid(observed, mask, name) for mask, name in zip(masks, names, strict=True)]
    if not any(each.any() for each in shares):
        raise ValueError(
            f"No observed place lies in any of the regions {names}. Check their coordinates."
        )
    sizes = {dim: size for each in shares for dim, size in each.sizes.items()}
    stacked = xr.Variable.concat(
        [each.set_dims(sizes) for each in (xr.Variable((), 1.0), *shares)], MEMBER
    )
    weighted: xr.Variable = stacked * weights
    return weighted, coords
