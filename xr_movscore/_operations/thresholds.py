"""The `above=` and `below=` of a call, aligned and checked."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from .._alignment.companions import align_threshold, threshold_field
from .._alignment.observed import Observed
from .._cf.labels import renamed
from .._cf.lazy import pending_warnings
from .._definitions.messages import option
from .._definitions.numbers import missing_as_nan
from .._definitions.types import Array
from .arguments import Options


def _ordered(above: Array, below: Array) -> Array:
    """`above`, unless the thresholds leave no value between them."""
    if (missing_as_nan(above) >= missing_as_nan(below)).any():
        raise ValueError(
            f"{option('above')} is not less than {option('below')} everywhere. Together they "
            "select the values between them; to score both tails, make one call for each."
        )
    return np.broadcast_arrays(above, below)[0]


def align_thresholds(observed: Observed, options: Options) -> list[xr.Variable]:
    """`above` and `below` on the observations' axes. Lazy ones are checked when computed."""
    above = align_threshold(observed, options.above, "above")
    below = align_threshold(observed, options.below, "below")
    if options.above is not None and options.below is not None:
        # A threshold that is constant in time has a last dimension of length 1, which broadcasts.
        time = max((above, below), key=lambda each: each.shape[-1]).dims[-1]
        sides = [
            each[..., 0] if each.shape[-1] == 1 else renamed(each, {each.dims[-1]: time})
            for each in (above, below)
        ]
        checked = xr.apply_ufunc(_ordered, *sides, dask="parallelized", output_dtypes=[above.dtype])
        if time not in checked.dims:
            checked = checked.set_dims((*checked.dims, time))
        above = renamed(checked, {time: above.dims[-1]}).transpose(..., above.dims[-1])
    return [above, below]


def threshold_warnings(options: Options) -> Iterator[tuple[str, xr.Variable]]:
    """The warnings that reading lazy thresholds may give, as from `pending_warnings`."""
    for name, threshold in (("above", options.above), ("below", options.below)):
        if isinstance(threshold, xr.DataArray):
            yield from pending_warnings(threshold_field(threshold, name).array)
