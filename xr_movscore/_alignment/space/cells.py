"""Finding the model's cells that go with each observed place."""

from collections.abc import Hashable

import numpy as np

from ..._cf.grids.distances import SAME_PLACE, cell_sizes, nearest_cells
from ..._cf.grids.positions import LatLon
from ..._definitions.cells import Blend
from ..._definitions.types import Array, Floats, Integers
from ..._tiling.tables import CellTable

# From the outermost centre: half a cell to the domain's edge, and one cell beyond.
_REACH = 1.5


def locate_places(targets: Floats, there: LatLon) -> tuple[Integers, Array]:
    """The flat index of each target's nearest source, and whether it is in their domain."""
    targets = targets.reshape(-1, 3)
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


def source_sizes(there: LatLon) -> dict[Hashable, int]:
    """Another grid's dimensions, under names that the observations do not have."""
    return {f"_source_{dim}": size for dim, size in there.sizes.items()}


def as_table(
    here: LatLon,
    there: LatLon,
    indices: Integers,
    weights: Floats | None = None,
    blend: Blend = Blend.INTERPOLATE,
) -> CellTable:
    """From (place, neighbour) arrays. Cells without weights are pooled."""
    shape = (*here.sizes.values(), -1)
    narrow = indices.astype(np.int32).reshape(shape)
    if weights is None:
        return CellTable(here.dims, source_sizes(there), narrow)
    return CellTable(here.dims, source_sizes(there), narrow, weights.reshape(shape), blend)


def same_places(here: LatLon, there: LatLon) -> CellTable | None:
    """The cells at the observations' very places, if the other side has each of them."""
    distance, found = nearest_cells(here.points(), there, 2, within=SAME_PLACE)
    # Two stations at one spot cannot be told apart; a mesh that repeats a column is harmless.
    ambiguous = len(there.dims) == 1 and np.isfinite(distance[:, 1]).any()
    return None if ambiguous or (found[:, 0] < 0).any() else as_table(here, there, found[:, :1])


def no_place_inside(here: LatLon, there: LatLon, role: str) -> ValueError:
    """The error for a model whose domain holds none of the observations."""
    return ValueError(
        f"No observed place lies in the domain of {role}: the observations have {here}, and "
        f"{role} has {there}. Check both sides' coordinates, or select more cells around the "
        "observations; a single cell has no size to go by."
    )
