"""Results as xarray objects, on the observations' coordinates."""

import re
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from xarray.indexes import PandasMultiIndex

from .._config.config import Data, DataKind
from .._inputs import is_numpy_text, period_bounds, reference, storable_attrs, without_file_format
from .attributes import CONVENTIONS, FORMAT

_NAMES = re.compile(r"[a-z\n][a-z_\n]*|")


class _Levels(PandasMultiIndex):
    """A MultiIndex without its coordinate of tuples, which no file format holds.

    It still unstacks and selects.
    """

    __slots__ = ()

    def create_variables(self, variables: Mapping[Any, xr.Variable] | None = None) -> Any:
        # Plain values, since Zarr's writer refuses any that are backed by a MultiIndex.
        return {
            name: xr.Variable(level.dims, np.asarray(level.values), level.attrs, level.encoding)
            for name, level in super().create_variables(variables).items()
            if name != self.dim
        }

    def sel(self, labels: Any, method: Any = None, tolerance: Any = None) -> Any:
        found = super().sel(labels, method, tolerance)
        found.drop_coords = [name for name in found.drop_coords if name != self.dim]
        found.drop_indexes = [name for name in found.drop_indexes if name != self.dim]
        return found


def _with_levels_alone(array: xr.DataArray, dim: Hashable) -> xr.DataArray:
    index = _Levels(array.indexes[dim], dim)
    levels = index.create_variables(array.coords.variables)
    plain = array.drop_vars([dim, *levels])
    return plain.assign_coords(xr.Coordinates(levels, dict.fromkeys(levels, index)))


def _with_storable_labels(array: xr.DataArray) -> xr.DataArray:
    """NetCDF holds neither numpy's StringDType nor pandas' periods, which become their starts."""
    plain = {}
    for name, coord in array.coords.variables.items():
        if is_numpy_text(coord):
            plain[name] = without_file_format(coord)
        elif coord.ndim == 1 and (bounds := period_bounds(coord)) is not None:
            plain[name] = xr.Variable(coord.dims, bounds.values[:, 0], coord.attrs)
    return array.assign_coords(plain) if plain else array


def _with_valid_coordinates(array: xr.DataArray) -> xr.DataArray:
    """A copy whose coordinates name no bounds, which results lack, and need no fill value."""
    array = _with_storable_labels(array).copy(deep=False)
    for dim in [dim for dim in array.dims if type(array.xindexes.get(dim)) is PandasMultiIndex]:
        array = _with_levels_alone(array, dim)
    for name, coord in array.coords.variables.items():
        coord.encoding = without_file_format(coord).encoding
        for key in ("bounds", "climatology"):
            coord.attrs.pop(key, None)
        if not all(
            isinstance(value, str | float) for value in coord.attrs.values()
        ) or not _NAMES.fullmatch("\n".join(map(str, coord.attrs))):
            coord.attrs = storable_attrs(coord.attrs)
        # A mesh may have cells without a position.
        complete = name in array.dims or (coord.chunks is None and not coord.isnull().any())
        if complete and "_FillValue" not in coord.attrs:
            coord.encoding.pop("missing_value", None)
            coord.encoding["_FillValue"] = None
    return array


def as_result(
    variable: xr.Variable,
    observed: xr.DataArray,
    attrs: dict[str, Any],
    coords: Mapping[Hashable, Any] | None = None,
) -> xr.DataArray:
    """A result with the observations' name, coordinates and order, and only these attributes."""
    kept = [dim for dim in observed.dims if dim in variable.dims]
    added = {*variable.dims, *(coords or ())} - set(kept)
    stale = [
        name
        for name, coord in observed.coords.variables.items()
        if name in added or not set(coord.dims) <= set(kept)
    ]
    template = observed.drop_vars(stale) if stale else observed
    template = _with_valid_coordinates(template)
    mapping = reference(observed, "grid_mapping")
    if mapping and all(word.rstrip(":") in template.coords for word in mapping.split()):
        attrs = {**attrs, "grid_mapping": mapping}
    variable = variable.transpose(*kept, ...)
    if variable.dims == template.dims:  # the usual case, which need not copy the coordinates again
        result = template
        result.data, result.attrs, result.encoding = variable.data, attrs, {}
    else:
        result = xr.DataArray(variable.data, template.coords, variable.dims, attrs=attrs)
        result.name = observed.name  # the constructor would take dask's name for a nameless array
    return _with_valid_coordinates(result.assign_coords(coords)) if coords else result


def collect(data: DataKind, results: Sequence[xr.DataArray]) -> DataKind:
    """A DataArray for a DataArray, and a Dataset for a Dataset."""
    if isinstance(data, xr.DataArray):
        return results[0]
    return xr.Dataset(
        {result.name: result for result in results},
        attrs={"Conventions": CONVENTIONS, "movscore_format": FORMAT},
    )


def with_levels_of(source: Data, result: xr.Dataset) -> xr.Dataset:
    """Give a result the index of stacked places, which building a Dataset from variables loses."""
    levels = {
        name: index
        for name, index in source.xindexes.items()
        if name in result.coords and name not in result.dims
    }
    if not levels:
        return result
    coords = {name: source.coords.variables[name] for name in levels}
    return result.assign_coords(xr.Coordinates(coords, levels))
