"""The weights of places in a spatial mean."""

import re
from collections.abc import Hashable

import numpy as np
import xarray as xr

from .._alignment.companions import align_companion
from .._alignment.field import Field, read, reference
from .._alignment.observed import Observed
from .._alignment.space.latlon import LatLon, axis_of
from .._alignment.time.axis import time_dimensions
from .._definitions.types import Array, Floats
from .._kernels.series.missing import is_present, missing_as_nan


def _declared_areas(observed: Observed) -> xr.Variable | None:
    """The areas that the variable's `cell_measures` name, if they came with it."""
    named = re.search(r"area:\s*(\S+)", reference(observed.array, "cell_measures"))
    file = observed.field.file
    held = {**({} if file is None else file.variables), **observed.field.coords}
    if not named or named[1] not in held:
        return None
    # open_mfdataset repeats them along time, and ocean models leave them out over land.
    areas = held[named[1]].isel({observed.time.dim: 0}, missing_dims="ignore")
    if not set(areas.dims) <= set(observed.array.dims):
        return None
    return xr.Variable(areas.dims, np.nan_to_num(missing_as_nan(read(areas))))


def _edges(field: Field, name: Hashable) -> Floats:
    """The (n, 2) edges of the cells along an axis: the file's, or halfway between the centres."""
    if (bounds := field.bounds(name)) is not None:
        return read(bounds).astype(float)
    centres = np.unwrap(read(field.coords[name]).astype(float), period=360)
    order = np.argsort(centres)
    padded = np.pad(centres[order], 1, "reflect", reflect_type="odd")
    halfway = (padded[1:] + padded[:-1]) / 2
    return np.column_stack([halfway[:-1], halfway[1:]])[np.argsort(order)]


def _axis_weights(field: Field, name: Hashable, is_latitude: bool) -> xr.Variable:
    edges = _edges(field, name)
    if is_latitude:
        widths = np.abs(np.diff(np.sin(np.radians(edges.clip(-90, 90)))))
    else:
        widths = np.abs((np.diff(edges) + 180) % 360 - 180)
    return xr.Variable(field.coords[name].dims, widths[:, 0])


def _spherical_axes(field: Field) -> dict[Hashable, bool]:
    """The axes that are latitudes (True) or longitudes (False), of a rotated pole too."""
    found = {}
    for name, coord in field.coords.items():
        axis = axis_of(name, coord)
        rotated = name in ("rlat", "rlon") or "grid_l" in str(coord.attrs.get("standard_name"))
        if coord.ndim == 1 and (axis in ("latitude", "longitude") or (axis and rotated)):
            found[name] = axis in ("latitude", "Y")
    dims = [field.coords[name].dims for name in found]
    return found if len(set(dims)) == len(dims) else {}


def _mesh_areas(positions: LatLon) -> xr.Variable:
    """The parallelograms that the neighbouring centres span."""
    along_rows, along_columns = np.gradient(positions.points(), axis=(0, 1))
    return xr.Variable(positions.dims, np.linalg.norm(np.cross(along_rows, along_columns), axis=-1))


def _areas(observed: Observed) -> xr.Variable:
    field, positions = observed.field, observed.side.positions
    if (areas := _declared_areas(observed)) is not None:
        return areas
    if (axes := _spherical_axes(field)) or (positions and not positions.dims):
        areas = xr.Variable((), 1.0)
        for name, is_latitude in axes.items():
            if field.coords[name].size > 1:
                areas = areas * _axis_weights(field, name, is_latitude)
        return areas
    if positions and len(positions.dims) == 2 and min(positions.mesh()[0].shape) > 1:
        if (areas := _mesh_areas(positions)).notnull().all():
            return areas
    raise ValueError(
        'weights="area" needs a grid with latitude and longitude everywhere, or areas named by '
        f"cell_measures, but the observations have {positions or 'no latitude and longitude'} "
        f"along {list(observed.array.dims)}. Pass the weights as a DataArray, or leave them out."
    )


def _usable(weights: Array) -> Array:
    """The same weights, unless they give no weighted mean."""
    usable = is_present(np.asarray(weights, float)) & (weights >= 0)
    if not usable.all():
        raise ValueError(
            f"weights= has {(~usable).sum()} missing or negative values, such as "
            f"{weights[~usable].flat[0]}. To leave places out, give them weight 0 with .fillna(0)."
        )
    return weights


def read_weights(observed: Observed, weights: object) -> xr.Variable:
    """The `weights=` argument on the observations' grid."""
    if weights is None:
        return xr.Variable((), 1.0)
    if isinstance(weights, str) and weights.lower() == "area":
        return _areas(observed)
    if not isinstance(weights, xr.DataArray) or weights.dtype.kind not in "biuf":
        raise (ValueError if isinstance(weights, str) else TypeError)(
            "weights= must be None, 'area' or a DataArray of numbers, not "
            f"{repr(weights) if isinstance(weights, str) else type(weights).__name__}."
        )
    field = Field(weights, "weights=")
    if time := time_dimensions(field, observed.time.dim):
        raise ValueError(
            f"weights= weighs places, but it has the time dimension {time[0]!r}. "
            f"Pick one step with .isel({time[0]}=0), or average crps() with .weighted()."
        )
    variable = align_companion(observed, field, None)
    if weights.chunks is None:
        variable = variable.compute(scheduler="synchronous")
        _usable(variable.values)
        if not variable.values.any():
            raise ValueError("weights= is zero everywhere. Give some place a positive weight.")
        return variable
    return variable.copy(data=variable.data.map_blocks(_usable, meta=variable.data._meta))
