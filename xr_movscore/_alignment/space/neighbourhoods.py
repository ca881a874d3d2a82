"""Windows in space: the nearest cells to each observed place, or all within a radius."""

import math

import numpy as np

from ..._cf.grids.distances import EARTH_RADIUS_KM, SAME_PLACE, nearest_cells
from ..._cf.grids.positions import LatLon
from ..._definitions.messages import option
from ..._definitions.settings import MOST_NEIGHBOURS, Matching
from ..._definitions.types import Floats, Integers
from ..._tiling.tables import CellTable
from .cells import as_table, locate_places, no_place_inside


def _within(here: LatLon, there: LatLon, radius: float, role: str) -> Integers:
    chord = 2 * math.sin(min(radius / EARTH_RADIUS_KM, math.pi) / 2) * (1 + 1e-12)
    for count in (16, 100, MOST_NEIGHBOURS + 1):  # so that a small radius makes no large table
        found = nearest_cells(here.points(), there, count, within=chord)[1]
        if (found[:, -1] < 0).all():
            break
    else:
        raise ValueError(
            f"{option('radius', radius)} holds more than {MOST_NEIGHBOURS} cells of {role} at "
            "some places, which is the limit. Choose a smaller radius, or a number of cells with "
            f"{option('neighbours')}."
        )
    if (found < 0).all():
        nearest = 2 * np.arcsin(min(nearest_cells(here.points(), there)[0].min() / 2, 1))
        raise ValueError(
            f"No cell of {role} is within {option('radius', radius)} km of an observed place; the "
            f"nearest is {nearest * EARTH_RADIUS_KM:.0f} km away. Choose a larger radius, or use "
            f"{option('neighbours')}."
        )
    return found


def neighbourhood_table(here: LatLon, there: LatLon, matching: Matching, role: str) -> CellTable:
    """The cells that each place pools."""
    if matching.radius is not None:
        found = _within(here, there, matching.radius, role)
    else:
        if not (inside := locate_places(here.points(), there)[1]).any():
            raise no_place_inside(here, there, role)
        found = nearest_cells(here.points(), there, matching.neighbours or 1)[1]
        found[~inside] = -1
    return as_table(here, there, found[:, (found >= 0).any(axis=0)])


def reach_of(table: CellTable, here: LatLon, there: LatLon) -> Floats:
    """The chord from each place to the farthest cell that it pools."""
    found = table.indices.reshape(here.size, -1)
    return np.asarray(np.where(found < 0, 0.0, _chords(here, there, found)).max(axis=1))


def _chords(here: LatLon, there: LatLon, found: Integers) -> Floats:
    apart = there.points().reshape(-1, 3)[found] - here.points().reshape(-1, 1, 3)
    return np.asarray(np.linalg.norm(apart, axis=-1))


def own_neighbourhood_table(
    here: LatLon, matching: Matching, role: str, reach: Floats
) -> CellTable:
    """The observed places that each one pools, with itself first even if others are as near.

    A number of neighbours goes no further than `reach`, so that the floor covers the same ground
    as the models' samples do.
    """
    pooled = neighbourhood_table(here, here, matching, role).indices
    found = pooled.reshape(-1, pooled.shape[-1])
    own = np.arange(len(found))[:, np.newaxis]
    others = np.take_along_axis(found, np.argsort(found == own, axis=1, kind="stable"), axis=1)
    others = others[:, :-1]
    if matching.radius is None:
        others[_chords(here, here, others) > reach[:, np.newaxis] + SAME_PLACE] = -1
    return as_table(here, here, np.hstack([own, others[:, (others >= 0).any(axis=0)]]))
