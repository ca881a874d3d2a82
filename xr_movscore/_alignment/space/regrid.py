"""Taking a model's values to other places: the same ones, the nearest, or by interpolation."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from ..._definitions.types import Array, Floats, Integers
from ..._kernels.series.missing import missing_as_nan
from ..field import OWN_TIME
from .labels import as_indexer, renamed
from .latlon import LatLon

# From the outermost centre: half a cell to the domain's edge, and one cell beyond.
_REACH = 1.5
SAME_PLACE = float(np.radians(2e-4))  # float32 rounds a longitude by up to 2e-5 degrees


def _nearest(targets: Floats, sources: Floats, count: int = 1) -> tuple[Floats, Integers]:
    """Distances and flat indices of the nearest sources. Chords rank as great circles do."""
    from scipy.spatial import KDTree

    sources, targets = sources.reshape(-1, 3), targets.reshape(-1, 3)
    located = np.flatnonzero(np.isfinite(sources).all(axis=1))
    distance, found = KDTree(sources[located]).query(np.nan_to_num(targets), [*range(1, count + 1)])
    distance[np.isnan(targets).any(axis=1)] = np.inf
    return distance, np.append(located, 0)[found]


def _cell_sizes(points: Floats) -> Floats:
    """Each cell's larger side; for a list of places, the distance to the nearest other one."""
    if points.ndim == 2:
        distances, _ = _nearest(points, points, 8)
        nearest = np.where(distances > SAME_PLACE, distances, np.inf).min(axis=1)
        return np.where(np.isfinite(nearest), nearest, 0.0)
    sizes: Floats = np.zeros(points.shape[:-1])
    for axis, length in enumerate(sizes.shape):
        if length > 1:
            sides = np.linalg.norm(np.diff(points, axis=axis), axis=-1)
            sides[~(sides > SAME_PLACE)] = np.nan
            before = sides.take(np.r_[0, 0 : length - 1], axis)
            after = sides.take(np.r_[0 : length - 1, length - 2], axis)
            # The lesser of the two, since a regional grid may wrap around the end of its axis.
            sizes = np.fmax(sizes, np.fmin(before, after))
    return sizes.ravel()


def _locate(targets: Floats, sources: Floats) -> tuple[Integers, Array]:
    """The flat index of each target's nearest source, and whether it is in their domain."""
    distances, neighbours = _nearest(targets, sources)
    found, sources = neighbours[:, 0], np.atleast_2d(sources)
    size = _cell_sizes(sources)[found]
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


def _gather(
    variable: xr.Variable, here: LatLon, there: LatLon, cells: tuple[Integers, ...]
) -> xr.Variable:
    """The values at one source cell per target, given by an index along each source dimension."""
    apart: dict[Hashable, Hashable] = {dim: f"_source_{dim}" for dim in there.dims}
    variable, shape = renamed(variable, apart), here.mesh()[0].shape
    indexers: dict[Hashable, Any] = {}
    for dim, indices in zip(apart.values(), cells, strict=True):
        # Cutting to the box first keeps a file from being read whole.
        box = as_indexer(np.arange(indices.min(), indices.max() + 1))
        variable = variable.isel({dim: box})
        indexers[dim] = xr.Variable(here.dims, (indices - indices.min()).reshape(shape))
    if variable.chunks is not None:  # dask takes minutes to pick points from a chunk for each day
        variable = variable.chunk({OWN_TIME: "auto"} if OWN_TIME in variable.dims else {})
    return variable.isel(indexers)


def _pick(variable: xr.Variable, here: LatLon, there: LatLon, flat: Integers) -> xr.Variable:
    shape = there.mesh()[0].shape
    return _gather(variable, here, there, np.unravel_index(flat, shape) if shape else ())


def same_places(variable: xr.Variable, here: LatLon, there: LatLon) -> xr.Variable | None:
    """The values at the observations' very places, if the model has each of them."""
    distance, found = _nearest(here.points(), there.points(), 2)
    # Two stations at one spot cannot be told apart; a mesh that repeats a column is harmless.
    ambiguous = len(there.dims) == 1 and (distance[:, 1] <= SAME_PLACE).any()
    if ambiguous or (distance[:, 0] > SAME_PLACE).any():
        return None
    return _pick(variable, here, there, found[:, 0])


def _brackets(targets: Floats, axis: Floats, circular: bool) -> list[tuple[Integers, Floats]]:
    """The two neighbours of each target on an axis, with their weights. Edge values carry on."""
    axis, order = np.unique(axis % 360 if circular else axis, return_index=True)
    if circular:
        gaps = np.diff(axis, append=axis[0] + 360)
        # The axis begins after its widest gap, unless it goes all the way round.
        order, widest = np.roll(order, -1 - gaps.argmax()), gaps.max()
        axis = np.roll(axis, -1 - gaps.argmax())
        axis = axis[0] + (axis - axis[0]) % 360
        if axis.size > 2 and widest < 1.5 * np.sort(gaps)[-2]:
            order, axis, widest = np.append(order, order[0]), np.append(axis, axis[0] + 360), 0
        targets = (targets - axis[0] + widest / 2) % 360 + axis[0] - widest / 2
    index = np.interp(np.nan_to_num(targets), axis, np.arange(axis.size))
    lower = np.floor(index).astype(int)
    upper = np.minimum(lower + 1, axis.size - 1)
    return [(order[lower], 1 - (index - lower)), (order[upper], index - lower)]


def _weighted(values: Array, weight: Floats) -> Floats:
    """One corner's part. A missing corner makes the result missing, unless it has no weight."""
    return np.where(weight > 1e-9, missing_as_nan(values) * weight, 0.0)


def _interpolate(variable: xr.Variable, here: LatLon, there: LatLon) -> xr.Variable:
    lat, lon = (values.ravel() for values in here.mesh())
    parts = []
    for row, row_weight in _brackets(lat, np.atleast_1d(there.lat.values), circular=False):
        for column, weight in _brackets(lon, np.atleast_1d(there.lon.values), circular=True):
            cells = (row,) * there.lat.ndim + (column,) * there.lon.ndim
            share = xr.Variable(here.dims, (row_weight * weight).reshape(here.mesh()[0].shape))
            corner = _gather(variable, here, there, cells)
            parts.append(
                xr.apply_ufunc(_weighted, corner, share, dask="parallelized", output_dtypes=[float])
            )
    total: xr.Variable = parts[0] + parts[1] + parts[2] + parts[3]
    return total


def regrid_values(
    variable: xr.Variable, here: LatLon, there: LatLon, method: str, role: str
) -> tuple[xr.Variable, int]:
    """The values at the observations' places, and how many lie outside the domain and are NaN."""
    if method == "linear" and not there.rectilinear:
        raise ValueError(
            f'regrid="linear" needs separate latitude and longitude axes, but {role} has both '
            f'along {list(there.dims)}: {there}. Use regrid="nearest", or regrid with xESMF first.'
        )
    found, inside = _locate(here.points().reshape(-1, 3), there.points())
    if not inside.any():
        raise ValueError(
            f"No observed place lies in the domain of {role}: the observations have {here}, and "
            f"{role} has {there}. Check both sides' coordinates, or select more cells around the "
            "observations; a single cell has no size to go by."
        )
    if method == "linear":
        variable = _interpolate(variable, here, there)
    else:
        variable = _pick(variable, here, there, np.where(inside, found, found[inside][0]))
    if not inside.all():
        variable = variable.where(xr.Variable(here.dims, inside.reshape(here.mesh()[0].shape)))
    return variable, int((~inside).sum())
