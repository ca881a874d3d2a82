"""The observations as the target that all else is aligned to, and a variable with its places."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property

import xarray as xr

from ..._config.messages import advise, option, warn
from ..._config.settings import Months, Seasons
from ..._config.types import Integers
from ..._tiling.variables import is_lazy
from ..cf.cells import CellGrid
from ..cf.field import Field
from ..cf.grids import read_cells
from ..cf.lazy import warn_of_small_chunks
from ..cf.locating import read_latlon
from ..cf.positions import LatLon
from ..cf.time_axis import read_timed
from ..cf.timeline import Timeline, read_months, read_seasons
from ..cf.values import scorable
from ..cf.variables import data_fields
from .place_names import STATIONS

# ---- One variable of a comparison, with its places.


@dataclass(frozen=True)
class Side:
    """A variable, and its dimensions that are not matched here (time, pooled members)."""

    field: Field
    time: Hashable | None
    member: Hashable | None = None
    is_observed: bool = False  # a product or a reference, rather than a model

    @cached_property
    def positions(self) -> LatLon | None:
        """Where the cells are."""
        return read_latlon(self.field, self.time)

    @cached_property
    def cells(self) -> CellGrid | None:
        """Their outlines, if they have any."""
        return read_cells(self.field, self.positions)

    @property
    def are_stations(self) -> bool:
        """Whether the places are points, each of which says nothing of the land between them."""
        there = self.positions
        if there is None or len(there.dims) != 1 or there.rectilinear or self.cells is not None:
            return False
        coords = self.field.coords.values()
        is_named = any(
            each.dims == there.dims and ("cf_role" in each.attrs or each.dtype.kind in "OSUT")
            for each in coords
        )
        return self.is_observed or is_named or bool(STATIONS.search(str(there.dims[0])))

    def require_cells(self, asked: str) -> CellGrid:
        """The outlines of the cells, for an option that cannot do without them."""
        if self.cells is None:
            raise ValueError(
                f"{asked} averages over the areas of grid cells, but found none in "
                f"{self.field.role} ({self.positions or 'no latitude and longitude'}). Stations "
                "have no area, and one row of cells needs its bounds. Use "
                f"{option('regrid', 'nearest')} or {option('regrid', 'linear')}."
            )
        if self.cells.warning:
            warn(self.cells.warning)
        self.warn_of_guessed_positions()
        return self.cells

    def warn_of_guessed_positions(self) -> None:
        """For when it matters, since the other side is on another grid."""
        if self.positions is not None and self.positions.is_guess:
            lat, lon = self.positions.names
            warn(
                f"There are several pairs of positions in {self.field.role}, and no attribute "
                f"'coordinates' says which is its own. {lat!r} and {lon!r} are taken. Drop the "
                f"wrong ones with {advise('.drop_vars()', '--drop')}."
            )

    @property
    def dims(self) -> list[Hashable]:
        """The dimensions that are matched here."""
        return [dim for dim in self.field.array.dims if dim not in (self.time, self.member)]


# ---- The observations, as the target that everything else is aligned to.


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

    @classmethod
    def each_of(cls, data: object, dim: Hashable | None) -> list["Observed"]:
        """Each variable of a DataArray or a Dataset that can be scored."""
        fields = list(data_fields(data, "the observations", dim).values())
        warn_of_small_chunks(fields)
        return [cls.read(scorable(field), dim) for field in fields]

    @classmethod
    def one_of(cls, data: object, variable: Hashable | None, dim: Hashable | None) -> "Observed":
        """Read the chosen variable of a DataArray or a Dataset, or else its only one."""
        fields = data_fields(data, "the observations", dim, variable)
        chosen = [field for name, field in fields.items() if variable in (None, name)]
        if len(chosen) != 1:
            raise ValueError(
                f"The table is for one variable, and the observations have {list(fields)}. Pick "
                f"one of them with {option('variable')}."
            )
        warn_of_small_chunks(chosen)
        return cls.read(scorable(chosen[0]), dim)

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
    def months(self) -> Months | None:
        """The months of the time axis; None if it has no dates."""
        return None if self.time.calendar is None else read_months(self.time)

    @cached_property
    def seasons(self) -> Seasons | None:
        """Where each step lies in the year; None if the time axis has no dates."""
        return None if self.months is None else read_seasons(self.time, self.months)

    @cached_property
    def is_lazy(self) -> bool:
        """Whether the values are a dask array."""
        return is_lazy(self.array)

    @cached_property
    def side(self) -> Side:
        """The variable as the target of `put_on_grid`."""
        return Side(self.field, self.time.dim)

    def cut(self, steps: slice | Integers) -> "Observed":
        """A part of the period."""
        file = None if self.field.file is None else self.field.file.isel({self.time.dim: steps})
        field = replace(self.field, array=self.array.isel({self.time.dim: steps}), file=file)
        return Observed(field, self.time.cut(steps))


def lazy_beside(variable: xr.Variable, observed: Observed) -> xr.Variable:
    """Keep an unopened file from being read at the call when the result is going to be lazy."""
    if observed.is_lazy and not is_lazy(variable):
        return variable.to_base_variable().chunk("auto")
    return variable


def require_free_names(array: xr.DataArray, *names: str) -> None:
    """Refuse observations that already use a name that the result needs for a dimension."""
    for name in names:
        if name in array.dims or name == array.name:
            raise ValueError(
                f"The result needs the name {name!r} for a dimension, but the observations already "
                "use it. Change theirs with " + advise(".rename().", f"--rename {name}=NEW.")
            )
