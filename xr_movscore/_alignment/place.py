"""Models, thresholds and weights on the observations' axes: time, grid and units together."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real

import numpy as np
import xarray as xr

from .._kernels.missing import missing_as_nan
from .._kernels.settings import Placement
from .field import MEMBER, OWN_TIME, Field
from .grid import COORDS_ADVICE, REGRID_ADVICE, Side, put_on_grid
from .labels import renamed
from .time import match_time
from .timeline import Timeline, read_timeline, time_dimensions
from .units import convert_units, units_of
from .variables import Pair


@dataclass(frozen=True)
class Observed:
    """An observed variable with its time axis."""

    field: Field
    time: Timeline

    @classmethod
    def read(cls, field: Field, dim: Hashable | None) -> "Observed":
        """Find the time axis."""
        if dim is not None and dim not in field.array.dims:
            raise ValueError(
                f"dim={dim!r} is not a dimension of the observations. "
                f"Choose the time dimension from {list(field.array.dims)}."
            )
        return cls(field, read_timeline(field, dim))

    @property
    def array(self) -> xr.DataArray:
        """The values."""
        return self.field.array

    @cached_property
    def is_lazy(self) -> bool:
        """Whether the values are a dask array."""
        return self.array.chunks is not None

    @cached_property
    def side(self) -> Side:
        """The variable as the target of `put_on_grid`."""
        return Side(self.field, self.time.dim)

    def cut(self, steps: slice) -> "Observed":
        """A part of the period."""
        file = None if self.field.file is None else self.field.file.isel({self.time.dim: steps})
        field = replace(self.field, array=self.array.isel({self.time.dim: steps}), file=file)
        return Observed(field, self.time.cut(steps))


@dataclass(frozen=True)
class PlacedModel:
    """A model on the observations' grid. `placement` finishes the job inside the kernels."""

    variable: xr.Variable
    placement: Placement
    extra: dict[Hashable, int]  # the dimensions that only the model has
    coords: dict[Hashable, xr.Variable]  # the coordinates along those
    notes: list[str]

    @property
    def core_dims(self) -> list[Hashable]:
        """The dimensions that a kernel needs whole."""
        return [MEMBER, OWN_TIME] if self.placement.pooled else [OWN_TIME]


def lazy_beside(variable: xr.Variable, observed: Observed) -> xr.Variable:
    """Keep an unopened file from being read at the call when the result is going to be lazy."""
    if observed.is_lazy and variable.chunks is None:
        return variable.to_base_variable().chunk("auto")
    return variable


def place_model(
    observed: Observed, pair: Pair, line: Timeline, regrid: str | None, member_dim: Hashable | None
) -> PlacedModel:
    """Put the pair's model, whose time axis is `line`, on the observations' axes."""
    model, names = pair.model, {line.dim: OWN_TIME}
    if member_dim is not None:
        choices = [d for d in model.array.dims if d != line.dim and d not in observed.array.dims]
        if member_dim not in choices:
            raise ValueError(
                f"member_dim={member_dim!r} is not a dimension that only {model.role} has. "
                f"Choose from {choices}, or leave member_dim= out."
            )
        names[member_dim] = MEMBER
    match = match_time(observed.time, line, model.role)
    steps = (observed.time, line, match.source)
    conversion = convert_units(observed.array, model.array, model.role, steps)

    used = match.source[match.source >= 0]
    first, last = (int(used.min()), int(used.max()) + 1) if used.size else (0, 0)
    variable = model.array.variable
    if last - first < line.ticks.size:
        variable = variable.isel({line.dim: slice(first, last)})
    variable = lazy_beside(variable, observed)
    side = Side(model, line.dim, member_dim)
    grid = put_on_grid(renamed(variable, dict(names)), observed.side, side, regrid, REGRID_ADVICE)
    source = np.where(match.source < 0, -1, match.source - first)
    return PlacedModel(
        grid.variable,
        Placement(source, match.covered, *conversion[:2], pooled=member_dim is not None),
        {dim: model.array.sizes[dim] for dim in grid.extra},
        {n: c for n, c in model.coords.items() if c.ndim and set(c.dims) <= set(grid.extra)},
        [*pair.notes, *match.notes, *conversion.notes, *grid.notes],
    )


def place_companion(observed: Observed, field: Field, time: Hashable | None) -> xr.Variable:
    """Put weights, thresholds or segments on the observations' grid. They add no dimension."""
    variable = lazy_beside(renamed(field.array.variable, {time: OWN_TIME}), observed)
    grid = put_on_grid(variable, observed.side, Side(field, time), None, COORDS_ADVICE)
    if extra := [dim for dim in grid.extra if field.array.sizes[dim] != 1]:
        raise ValueError(
            f"The observations have the dimensions {list(observed.array.dims)}, but {field.role} "
            f"has {extra} too. Select along these with .sel(); for a climatology, as in "
            f".sel(dayofyear=obs[{observed.time.dim!r}].dt.dayofyear)."
        )
    return grid.variable.isel(dict.fromkeys(grid.extra, 0)) if grid.extra else grid.variable


def place_threshold(observed: Observed, threshold: object, name: str) -> xr.Variable:
    """A threshold in the observations' units, whose last dimension is time or has length 1."""
    role, own = f"{name}=", f"_{name}_time"
    if threshold is None:
        return xr.Variable(own, [-np.inf if name == "above" else np.inf])
    if isinstance(threshold, Real) and not isinstance(threshold, bool):
        if not np.isfinite(float(threshold)):
            raise ValueError(f"{role} must be finite, not {threshold}. For no threshold, omit it.")
        return xr.Variable(own, [float(threshold)])
    if not isinstance(threshold, xr.DataArray) or threshold.dtype.kind not in "iuf":
        raise TypeError(
            f"{role} must be a number or a DataArray of numbers, in the observations' units, "
            f"not {type(threshold).__name__}."
        )

    field = Field(threshold, role)
    varies = bool(time_dimensions(field, observed.time.dim))
    line = read_timeline(field, observed.time.dim) if varies else observed.time
    source = match_time(observed.time, line, role).source
    variable = place_companion(observed, field, line.dim if varies else None)
    if varies:
        variable = variable.isel({OWN_TIME: source.clip(0)}).where(
            xr.Variable(OWN_TIME, source >= 0)
        )
    if units_of(threshold) and units_of(observed.array):
        steps = (observed.time, line, source)
        scale, offset, _ = convert_units(observed.array, threshold, role, steps)
        if isinstance(scale, np.ndarray) or (scale, offset) != (1, 0):
            variable = xr.apply_ufunc(
                missing_as_nan, variable, dask="parallelized", output_dtypes=[float]
            )
            variable = variable * xr.Variable([OWN_TIME] * np.ndim(scale), scale) + offset
    if OWN_TIME not in variable.dims:
        variable = variable.set_dims((*variable.dims, OWN_TIME))
    return renamed(variable, {OWN_TIME: own}).transpose(..., own)
