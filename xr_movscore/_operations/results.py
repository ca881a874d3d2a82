"""Results as xarray objects, on the observations' coordinates."""

import contextlib
import json
import re
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from xarray.indexes import PandasMultiIndex

from .._cf.field import reference
from .._definitions.messages import advise
from .arguments import DataKind
from .metadata import CONVENTIONS, FORMAT

_NAMES = re.compile(r"[a-z\n][a-z_\n]*|")
_CF_ENCODING = (
    *("units", "calendar", "dtype", "_FillValue", "missing_value"),
    *("scale_factor", "add_offset", "_Unsigned"),
)
_RESERVED = {"CLASS", "NAME", "DIMENSION_LIST", "REFERENCE_LIST"}  # by NetCDF-4


def _storable(value: Any) -> Any:
    if isinstance(value, str):
        return value
    with contextlib.suppress(ValueError, OverflowError):
        array = np.asarray(value)
        is_text = array.dtype.kind in "US" and all(
            isinstance(e, str | bytes) for e in np.ravel(np.array(value, object))
        )
        if array.ndim < 2 and array.size and (array.dtype.kind in "iuf" or is_text):
            return value
    return json.dumps(value, default=str, skipkeys=True)


def _storable_name(name: object) -> str:
    text = re.sub(r"^\W|[/\x00-\x1f]|\s$|^$", "_", str(name))[:250]
    return f"{text}_" if text in _RESERVED or text.startswith(("_NC", "_Netcdf4")) else text


def storable_attrs(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    """Attributes that NetCDF can hold. Zarr allows any name, and any JSON as a value."""
    return {_storable_name(name): _storable(value) for name, value in attrs.items()}


def without_file_format(variable: xr.Variable) -> xr.Variable:
    """The same values, without the codecs and chunks of their file, which another may not take."""
    plain = variable.copy(deep=False)
    plain.encoding = {key: value for key, value in variable.encoding.items() if key in _CF_ENCODING}
    return plain


class _Levels(PandasMultiIndex):
    """A MultiIndex without its coordinate of tuples, which no file format holds.

    It still unstacks and selects.
    """

    __slots__ = ()

    def create_variables(self, variables: Mapping[Any, xr.Variable] | None = None) -> Any:
        return {n: v for n, v in super().create_variables(variables).items() if n != self.dim}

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


def _with_valid_coordinates(array: xr.DataArray) -> xr.DataArray:
    """A copy whose coordinates name no bounds, which results lack, and need no fill value."""
    array = array.copy(deep=False)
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
    # Zarr's kind of text, which older versions of xarray cannot write to NetCDF.
    plain = {
        name: xr.Variable(coord.dims, coord.values.astype(object), coord.attrs)
        for name, coord in array.coords.variables.items()
        if "T" in (coord.dtype.kind, getattr(coord.encoding.get("dtype"), "kind", None))
    }
    return array.assign_coords(plain) if plain else array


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


def require_free_names(array: xr.DataArray, *names: str) -> None:
    """Refuse observations that already use a name that the result needs for a dimension."""
    for name in names:
        if name in array.dims or name == array.name:
            raise ValueError(
                f"The result needs the name {name!r} for a dimension, but the observations already "
                "use it. Change theirs with " + advise(".rename().", f"--rename {name}=NEW.")
            )
