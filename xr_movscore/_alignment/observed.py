"""The observations, as the target that everything else is aligned to."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property

import xarray as xr

from .._cf.field import Field, is_lazy
from .._cf.time.axis import read_timed
from .._cf.time.timeline import Timeline
from .._definitions.messages import option
from .space.side import Side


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
                f"{option('dim', dim)} is not a dimension of the observations. Choose the time "
                f"dimension from {list(field.array.dims)}."
            )
        return cls(*read_timed(field, dim))

    @property
    def array(self) -> xr.DataArray:
        """The values."""
        return self.field.array

    @property
    def places(self) -> dict[Hashable, int]:
        """The lengths of all dimensions but time."""
        return {dim: size for dim, size in self.array.sizes.items() if dim != self.time.dim}

    @property
    def steps(self) -> dict[Hashable, int]:
        """The length of the time dimension, by its name."""
        return {self.time.dim: self.time.ticks.size}

    @cached_property
    def is_lazy(self) -> bool:
        """Whether the values are a dask array."""
        return is_lazy(self.array)

    @cached_property
    def side(self) -> Side:
        """The variable as the target of `put_on_grid`."""
        return Side(self.field, self.time.dim)

    def cut(self, steps: slice) -> "Observed":
        """A part of the period."""
        file = None if self.field.file is None else self.field.file.isel({self.time.dim: steps})
        field = replace(self.field, array=self.array.isel({self.time.dim: steps}), file=file)
        return Observed(field, self.time.cut(steps))


def lazy_beside(variable: xr.Variable, observed: Observed) -> xr.Variable:
    """Keep an unopened file from being read at the call when the result is going to be lazy."""
    if observed.is_lazy and not is_lazy(variable):
        return variable.to_base_variable().chunk("auto")
    return variable
