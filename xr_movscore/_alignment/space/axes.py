"""Between two grids with separate axes, what can be told from each axis alone."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..._cf.grids.distances import SAME_PLACE
from ..._cf.grids.edges import start_of_circle
from ..._cf.grids.positions import LatLon
from ..._definitions.types import Array, Floats, Integers
from ..._tiling.tables import AxisTable, CellTable
from .cells import locate_places, source_sizes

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
