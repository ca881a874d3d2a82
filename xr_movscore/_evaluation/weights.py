"""The weights of places in a spatial mean."""

import numpy as np
import xarray as xr

from .._alignment.companions import align_companion
from .._alignment.observed import Observed
from .._cf.field import Field
from .._cf.grids.areas import cell_areas
from .._cf.time.stamps import time_dimensions
from .._cf.values import with_plain_arrays
from .._definitions.messages import advise, option
from .._definitions.numbers import is_present
from .._definitions.types import Array


def _usable(weights: Array) -> Array:
    """The same weights, unless they give no weighted mean."""
    usable = is_present(np.asarray(weights, float)) & (weights >= 0)
    if not usable.all():
        raise ValueError(
            f"{option('weights')} has {(~usable).sum()} missing or negative values, such as "
            f"{weights[~usable].flat[0]}. To leave places out, give them weight 0 with "
            + advise(".fillna(0).", "cdo setmisstoc,0.")
        )
    return weights


def read_weights(observed: Observed, weights: object) -> xr.Variable:
    """The `weights=` argument on the observations' grid."""
    if weights is None:
        return xr.Variable((), 1.0)
    if isinstance(weights, str) and weights.lower() == "area":
        side = observed.side
        return cell_areas(observed.field, observed.time.dim, side.positions, lambda: side.cells)
    if not isinstance(weights, xr.DataArray) or weights.dtype.kind not in "biuf":
        raise (ValueError if isinstance(weights, str) else TypeError)(
            f"{option('weights')} must be None, 'area' or a DataArray of numbers, not "
            f"{repr(weights) if isinstance(weights, str) else type(weights).__name__}."
        )
    field = Field(with_plain_arrays(weights), "the field of weights")
    if time := time_dimensions(field, observed.time.dim):
        raise ValueError(
            f"{option('weights')} weighs places, but it has the time dimension {time[0]!r}. "
            + advise(
                f"Pick one step with .isel({time[0]}=0), or average crps() with .weighted().",
                "Pick one step with cdo --reduce_dim seltimestep,1.",
            )
        )
    variable = align_companion(observed, field, None, "weights")
    if weights.chunks is None:
        variable = variable.compute(scheduler="synchronous")
        _usable(variable.values)
        if not variable.values.any():
            raise ValueError(
                f"{option('weights')} is zero everywhere. Give some place a positive weight."
            )
        return variable
    return variable.copy(data=variable.data.map_blocks(_usable, meta=np.empty(0, variable.dtype)))
