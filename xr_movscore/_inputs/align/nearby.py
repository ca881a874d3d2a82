"""Finding the model's cells that lie at, around or near each observed place."""

import math
from collections.abc import Callable, Hashable
from functools import partial

import numpy as np

from ..._config.messages import option
from ..._config.settings import MOST_NEIGHBOURS, Blend, Matching
from ..._config.types import Array, Floats, Integers
from ..._tiling.tables import AxisTable, CellTable
from ..cf.outlines import start_of_circle
from ..cf.positions import EARTH_RADIUS_KM, SAME_PLACE, LatLon, cell_sizes, nearest_cells

# ---- Finding the model's cells that go with each observed place.

# From the outermost centre: half a cell to the domain's edge, and one cell beyond.
_REACH = 1.5
_HALF_DIAGONAL = 0.75  # of a cell, in its longer side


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


def stations_in_cells(here: LatLon, there: LatLon) -> CellTable:
    """Give each observed cell the station within it that is nearest to its centre, if any."""
    chords, found = nearest_cells(there.points(), here)
    distances, cells = chords.ravel(), found.ravel()
    is_within = (cells >= 0) & (distances <= _HALF_DIAGONAL * cell_sizes(here)[cells])
    stations = np.flatnonzero(is_within)[np.argsort(distances[is_within], kind="stable")]
    held, first = np.unique(cells[stations], return_index=True)
    indices = np.full((here.size, 1), -1)
    indices[held, 0] = stations[first]
    return as_table(here, there, indices)


def no_place_inside(here: LatLon, there: LatLon, role: str) -> ValueError:
    """The error for a model whose domain holds none of the observations."""
    return ValueError(
        f"No observed place lies in the domain of {role}: the observations have {here}, and "
        f"{role} has {there}. Check both sides' coordinates, or select more cells around the "
        "observations; a single cell needs its bounds."
    )


# ---- Between two grids with separate axes, what can be told from each axis alone.

_MOST_CELLS_PER_PLACE = 1.5  # of a finer grid, a table for each place picks fewer cells
_WELL_INSIDE = 0.6  # sides of a cell from its centre, along both axes


def brackets(targets: Floats, axis: Floats, circular: bool) -> list[tuple[Integers, Floats]]:
    """The two neighbours of each target on an axis, with their weights. Edge values carry on."""
    axis, order = np.unique(axis % 360 if circular else axis, return_index=True)
    if circular:
        gaps = np.diff(axis, append=axis[0] + 360)
        # The axis begins after its widest gap, unless it goes all the way round.
        first, widest = np.searchsorted(axis, start_of_circle(axis)), gaps.max()
        order, axis = np.roll(order, -first), np.roll(axis, -first)
        axis = axis[0] + (axis - axis[0]) % 360
        if axis.size > 2 and widest < 1.5 * np.sort(gaps)[-2]:
            order, axis, widest = np.append(order, order[0]), np.append(axis, axis[0] + 360), 0
        targets = (targets - axis[0] + widest / 2) % 360 + axis[0] - widest / 2
    index = np.interp(np.nan_to_num(targets), axis, np.arange(axis.size))
    lower = np.floor(index).astype(int)
    upper = np.minimum(lower + 1, axis.size - 1)
    return [(order[lower], 1 - (index - lower)), (order[upper], index - lower)]


def degrees_apart(first: Floats, second: Floats) -> Floats:
    """The differences of longitudes or of latitudes, the short way round."""
    return np.asarray(np.abs((first - second + 180) % 360 - 180))


def nearest_on_axis(targets: Floats, axis: Floats, circular: bool) -> Integers:
    """The index of each target's nearer neighbour."""
    (lower, weight), (upper, _) = brackets(targets, axis, circular)
    return np.where(weight >= 0.5, lower, upper)


def _is_well_inside(targets: Floats, axis: Floats, circular: bool) -> Array:
    steps = degrees_apart(axis[1:], axis[:-1])
    sides = np.minimum(np.append(steps[0], steps), np.append(steps, steps[-1]))
    nearest = nearest_on_axis(targets, axis, circular)
    return np.asarray(degrees_apart(targets, axis[nearest]) <= _WELL_INSIDE * sides[nearest])


def places_outside(here: LatLon, there: LatLon) -> int:
    """How many places lie outside the domain. Only those near its edge need a closer look."""
    rows = _is_well_inside(here.lat.values, there.lat.values, circular=False)
    columns = _is_well_inside(here.lon.values, there.lon.values, circular=True)
    if rows.all() and columns.all():
        return 0
    doubtful = here.points()[~np.outer(rows, columns)]
    return int((~locate_places(doubtful, there)[1]).sum())


def _brackets_hold_nearest(here: LatLon, there: LatLon) -> bool:
    """Whether each place's nearest cell is one of the four around it."""
    lat, lon, targets = there.lat.values, there.lon.values, here.lon.values
    if min(lat.size, lon.size) < 2 or np.isnan([*lat, *lon, *here.lat.values, *targets]).any():
        return False
    turn = np.sort(lon % 360)
    if np.radians(np.diff(turn, append=turn[0] + 360).min()) < SAME_PLACE:  # a repeated meridian
        return False
    # On another meridian, the nearest point lies poleward of a place, by this much at most.
    offset = degrees_apart(targets, lon[nearest_on_axis(targets, lon, circular=True)]).max()
    poleward = np.tan(np.radians(offset) / 2) ** 2
    return bool(poleward < 0.4 * np.radians(np.diff(np.sort(lat)).min()))


def _part(
    cell_table: Callable[[LatLon, LatLon], CellTable],
    here: LatLon,
    there: LatLon,
    places: tuple[slice, ...],
) -> CellTable:
    return cell_table(here.isel(dict(zip(here.dims, places, strict=True))), there)


def among_four(
    cell_table: Callable[[LatLon, LatLon], CellTable], here: LatLon, there: LatLon
) -> AxisTable | None:
    """For a method that takes from the four cells around a place; None if it does not pay."""
    if not (here.has_two_axes and there.has_two_axes and _brackets_hold_nearest(here, there)):
        return None
    rows = brackets(here.lat.values, there.lat.values, circular=False)
    columns = brackets(here.lon.values, there.lon.values, circular=True)
    candidates = tuple(np.column_stack([cells for cells, _ in each]) for each in (rows, columns))
    # New objects, which hold the axes and nothing that has been worked out from them.
    part = partial(_part, cell_table, here.isel({}), there.isel({}))
    table = AxisTable(here.dims, source_sizes(there), candidates, part)
    return table if table.cells_per_place() <= _MOST_CELLS_PER_PLACE else None


# ---- Windows in space: the nearest cells to each observed place, or all within a radius.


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
