"""One variable of a comparison, with its places."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

from ..._cf.field import Field
from ..._cf.grids.cells import CellGrid
from ..._cf.grids.locating import read_latlon
from ..._cf.grids.positions import LatLon
from ..._cf.grids.reader import read_cells
from ..._definitions.messages import advise, option, warn


@dataclass(frozen=True)
class Side:
    """A variable, and its dimensions that are not matched here (time, pooled members)."""

    field: Field
    time: Hashable | None
    member: Hashable | None = None

    @cached_property
    def positions(self) -> LatLon | None:
        """Where the cells are."""
        return read_latlon(self.field, self.time)

    @cached_property
    def cells(self) -> CellGrid | None:
        """Their outlines, if they have any."""
        return read_cells(self.field, self.positions)

    def require_cells(self, asked: str) -> CellGrid:
        """The same, for an option that needs them."""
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
