"""Thresholds, weights and segments on the observations' axes. Only `grid=` regrids them."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import replace
from numbers import Real
from typing import NamedTuple

import numpy as np
import xarray as xr

from ..._config.config import NUMBER_WITH_UNITS, Config
from ..._config.messages import advise, option
from ..._config.numbers import missing_as_nan
from ..._config.settings import Matching
from ..._config.types import Array
from ..._tiling.tables import CellTable
from ..._tiling.variables import OWN_TIME, renamed
from ..cf.field import Field
from ..cf.lazy import pending_warnings
from ..cf.stamps import time_dimensions
from ..cf.time_axis import read_timeline
from ..cf.udunits import units_of
from ..cf.values import with_missing_as_nan, with_plain_arrays
from .common_grid import CommonGrid
from .observed import Observed, Side, lazy_beside
from .places import put_on_grid
from .steps import match_time
from .units import convert_units


def align_ancillary(
    observed: Observed, field: Field, time: Hashable | None, name: str
) -> xr.Variable:
    """Put the value of the option `name` on the observations' grid. It adds no dimension."""
    variable = lazy_beside(renamed(field.array.variable, {time: OWN_TIME}), observed)
    advice = f"Put {option(name)} on the observations' grid first, with " + advise(
        ".sel(), .interp() or .assign_coords().", "cdo remapnn."
    )
    grid = put_on_grid(variable, observed.side, Side(field, time), Matching(), advice)
    if extra := [dim for dim in grid.extra if field.array.sizes[dim] != 1]:
        raise ValueError(
            f"The observations have the dimensions {list(observed.array.dims)}, but "
            f"{option(name)} has {extra} too. "
            + advise(
                "Select along these with .sel(); for a climatology, as in "
                f".sel(dayofyear=obs[{observed.time.dim!r}].dt.dayofyear).",
                f"Pick one with --select {extra[0]}=VALUE.",
            )
        )
    variable = grid.variable.isel(dict.fromkeys(grid.extra, 0)) if grid.extra else grid.variable
    if (table := grid.table) is None:
        return variable
    assert isinstance(table, CellTable)  # places that were matched by their positions
    along = np.unravel_index(table.indices[..., 0], list(table.source.values()))
    picks = (xr.Variable(table.dims, each) for each in along)
    return variable.isel(dict(zip(table.source, picks, strict=True)))


def threshold_field(threshold: xr.DataArray, name: str) -> Field:
    """The value of `above=` or `below=`, with NaN where it is missing."""
    role = f"the threshold {name!r}"
    return Field(with_missing_as_nan(with_plain_arrays(threshold), role), role)


def _with_units(text: str, name: str, observed: Observed) -> xr.DataArray:
    """A threshold such as "30 degC", as a value of the observed quantity."""
    found = NUMBER_WITH_UNITS.fullmatch(text)
    if found is None:
        raise ValueError(
            f"{option(name)} must be a number, or a number with its units such as '30 degC', not "
            f"{text!r}."
        )
    if not units_of(observed.array):
        raise ValueError(
            f"{option(name, text)} has units, but the observations have none to convert it to. "
            "Give them theirs, or pass a plain number."
        )
    kept = ("standard_name", "long_name", "units_metadata")
    attrs = {key: value for key, value in observed.array.attrs.items() if key in kept}
    attrs["units"] = found[2].strip()
    return xr.DataArray(float(found[1]), name=observed.array.name, attrs=attrs)


def align_threshold(observed: Observed, threshold: object, name: str) -> xr.Variable:
    """A threshold in the observations' units, whose last dimension is time or has length 1."""
    own = f"_{name}_time"
    if threshold is None:
        return xr.Variable(own, [-np.inf if name == "above" else np.inf])
    if isinstance(threshold, str):
        threshold = _with_units(threshold, name, observed)
    if isinstance(threshold, Real) and not isinstance(threshold, bool):
        if not np.isfinite(float(threshold)):
            raise ValueError(
                f"{option(name)} must be finite, not {threshold}. For no threshold, omit it."
            )
        return xr.Variable(own, [float(threshold)])
    if not isinstance(threshold, xr.DataArray) or threshold.dtype.kind not in "iuf":
        raise TypeError(
            f"{name}= must be a number, text such as '30 degC', or a DataArray of numbers, "
            f"not {type(threshold).__name__}."
        )

    # An amount is for the same period as the observed ones that it is compared with.
    field = replace(threshold_field(threshold, name), accumulation=observed.field.accumulation)
    role = field.role
    varies = bool(time_dimensions(field, observed.time.dim))
    timeline = read_timeline(field, observed.time.dim) if varies else observed.time
    source = match_time(observed.time, timeline, role, option(name)).source
    variable = align_ancillary(observed, field, timeline.dim if varies else None, name)
    if varies:
        variable = variable.isel({OWN_TIME: source.clip(0)}).where(
            xr.Variable(OWN_TIME, source >= 0)
        )
    if units_of(field.array) not in ("", units_of(observed.array)) and units_of(observed.array):
        scale, offset, _ = convert_units((observed.field, observed.time), (field, timeline), source)
        if isinstance(scale, np.ndarray) or (scale, offset) != (1, 0):
            variable = xr.apply_ufunc(
                missing_as_nan, variable, dask="parallelized", output_dtypes=[float]
            )
            variable = variable * xr.Variable([OWN_TIME] * np.ndim(scale), scale) + offset
    if OWN_TIME not in variable.dims:
        variable = variable.set_dims((*variable.dims, OWN_TIME))
    return renamed(variable, {OWN_TIME: own}).transpose(..., own)


class Grids(NamedTuple):
    """The observations as they are given and as they are scored, which differ with `grid=`."""

    given: Observed
    scored: Observed
    grid: CommonGrid | None

    def read(self, reader: Callable[[Observed], Sequence[xr.Variable]]) -> Sequence[xr.Variable]:
        """Some variables on the scored grid. A user may give them on either."""
        if self.grid is None:
            return reader(self.scored)
        try:
            found = reader(self.given)
        except ValueError as error:
            try:
                return reader(self.scored)
            except ValueError:
                raise error from None
        moved = map(self.grid.move_ancillary, found)
        # What is not a place stays last, as a threshold's time must.
        return [
            each.transpose(*self.grid.cells.sizes, ..., missing_dims="ignore") for each in moved
        ]


def _ordered(above: Array, below: Array) -> Array:
    """`above`, unless the thresholds leave no value between them."""
    if (missing_as_nan(above) >= missing_as_nan(below)).any():
        raise ValueError(
            f"{option('above')} is not less than {option('below')} everywhere. Together they "
            "select the values between them; to score both tails, make one call for each."
        )
    return np.broadcast_arrays(above, below)[0]


def align_thresholds(observed: Observed, config: Config) -> list[xr.Variable]:
    """`above` and `below` on the observations' axes. Lazy ones are checked when computed."""
    above = align_threshold(observed, config.ancillary["above"], "above")
    below = align_threshold(observed, config.ancillary["below"], "below")
    if config.ancillary["above"] is not None and config.ancillary["below"] is not None:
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


def threshold_warnings(config: Config) -> Iterator[tuple[str, xr.Variable]]:
    """The warnings that reading lazy thresholds may give, as from `pending_warnings`."""
    for name, threshold in (
        ("above", config.ancillary["above"]),
        ("below", config.ancillary["below"]),
    ):
        if isinstance(threshold, xr.DataArray):
            yield from pending_warnings(threshold_field(threshold, name).array)
