"""The table of the model's cells that go with each observed place."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import xarray as xr

from ..._cf.distances import SAME_PLACE, cell_sizes, nearest_cells
from ..._cf.field import NEIGHBOUR
from ..._cf.positions import LatLon
from ..._definitions.types import Array, Floats, Integers

# From the outermost centre: half a cell to the domain's edge, and one cell beyond.
_REACH = 1.5


class CellTable(NamedTuple):
    """Which cells of another grid each observed place takes."""

    source_dims: tuple[Hashable, ...]  # what that grid's dimensions have been renamed to
    indices: xr.Variable  # (*places, NEIGHBOUR): flat indices along those, or -1
    weights: xr.Variable | None = None  # for interpolation
    reach: Floats | None = None  # of a neighbourhood: the chord to each place's farthest cell

    @property
    def counts(self) -> tuple[int, int]:
        """The fewest and the most cells that a place takes, among those that take any."""
        counts = (self.indices.values >= 0).sum(axis=-1)
        return int(counts[counts > 0].min()), int(counts.max())


class OnOwnGrid(NamedTuple):
    """A variable with its own horizontal dimensions, and the cells that each place takes."""

    variable: xr.Variable
    table: CellTable


def locate_places(targets: Floats, there: LatLon) -> tuple[Integers, Array]:
    """The flat index of each target's nearest source, and whether it is in their domain."""
    distances, neighbours = nearest_cells(targets, there)
    found, sources = neighbours[:, 0].clip(0), np.atleast_2d(there.points())
    size = cell_sizes(there)[found]
    inside = distances[:, 0] <= _REACH * size + SAME_PLACE
    if sources.ndim == 3:  # cells may be oblong, so each edge of a grid goes by its own side
        cell = np.stack(np.unravel_index(found, sources.shape[:2]))
        centres = sources[tuple(cell)]
        for axis, length in enumerate(sources.shape[:2]):
            inner = cell.copy()
            inner[axis] = np.where(cell[axis] == 0, min(1, length - 1), cell[axis] - 1)
            outward = centres - sources[tuple(inner)]
            side = np.linalg.norm(outward, axis=-1)
            beyond = ((targets - centres) * outward).sum(axis=-1) > _REACH * side**2
            # At a pole the sides shrink to nothing, and no longer tell a cell's extent.
            inside &= ~(beyond & (side > size / 10) & np.isin(cell[axis], (0, length - 1)))
    return found, inside


def as_table(
    here: LatLon, there: LatLon, indices: Integers, weights: Floats | None = None
) -> CellTable:
    """From (place, neighbour) arrays."""
    dims, shape = (*here.dims, NEIGHBOUR), (*here.mesh()[0].shape, -1)
    shares = None if weights is None else xr.Variable(dims, weights.reshape(shape))
    source_dims = tuple(f"_source_{dim}" for dim in there.dims)
    return CellTable(source_dims, xr.Variable(dims, indices.reshape(shape)), shares)


def same_places(here: LatLon, there: LatLon) -> CellTable | None:
    """The cells at the observations' very places, if the other side has each of them."""
    distance, found = nearest_cells(here.points(), there, 2, within=SAME_PLACE)
    # Two stations at one spot cannot be told apart; a mesh that repeats a column is harmless.
    ambiguous = len(there.dims) == 1 and np.isfinite(distance[:, 1]).any()
    return None if ambiguous or (found[:, 0] < 0).any() else as_table(here, there, found[:, :1])


def in_domain(here: LatLon, there: LatLon, role: str) -> tuple[Integers, Array]:
    """Each place's nearest cell, and whether the place is in the model's domain; some must be."""
    found, inside = locate_places(here.points().reshape(-1, 3), there)
    if not inside.any():
        raise ValueError(
            f"No observed place lies in the domain of {role}: the observations have {here}, and "
            f"{role} has {there}. Check both sides' coordinates, or select more cells around the "
            "observations; a single cell has no size to go by."
        )
    return found, inside
