"""One variable with what its file says about it, and how its coordinates are read and matched."""

import contextlib
import json
import re
import sys
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

import numpy as np
import pandas as pd
import xarray as xr
from cf_xarray.criteria import coordinate_criteria

from ..._config.types import Array, Integers

# ---- One variable with what its file says about it, and how its coordinates are read.

# An entry of the encoding that stands in for the packing of several files, once they are joined.
WAS_PACKED = "movscore_was_packed"


@dataclass(frozen=True)
class Field:
    """A variable, and the Dataset that holds its bounds and cell areas, if it came in one."""

    array: xr.DataArray
    role: str  # how messages name it, such as "the model"
    file: xr.Dataset | None = None
    accumulation: float | None = None  # the seconds that an amount is for, if not its time step

    @property
    def key(self) -> str:
        """How the command's flags name it: "obs", or the model's name."""
        return "obs" if self.role == "the observations" else self.role.partition(" ")[2].strip("'")

    @cached_property
    def coords(self) -> dict[Hashable, xr.Variable]:
        """The coordinates, without the cost of wrapping each in a DataArray."""
        return dict(self.array.coords.variables)

    def bounds_name(self, name: Hashable) -> str | None:
        """The variable of the file that holds a coordinate's bounds."""
        if self.file is None or name not in self.coords:
            return None
        names = reference(self.coords[name], "bounds"), f"{name}_bnds", f"{name}_bounds"
        return next((each for each in names if each in self.file.variables), None)

    def bounds(self, name: Hashable) -> xr.Variable | None:
        """Find the (n, 2) bounds of a coordinate along one dimension, or all of a single value."""
        if self.file is None or (found := self.bounds_name(name)) is None:
            return None
        coord, bounds = self.coords[name], self.file.variables[found]
        if coord.size == 1 and coord.ndim != 1:
            first = bounds.isel(dict.fromkeys(self.array.dims, 0), missing_dims="ignore")
            return xr.Variable(("_value", "_bound"), read(first).reshape(1, -1))
        if coord.ndim != 1 or coord.dims[0] not in bounds.dims:
            return None
        # open_mfdataset repeats the bounds of other coordinates along time.
        repeats = [d for d in bounds.dims if d != coord.dims[0] and d in self.array.dims]
        first = bounds.isel(dict.fromkeys(repeats, 0))
        if repeats and bounds.dtype.kind in "MO":  # a run that is padded has no time bounds there
            bounds = xr.Variable(bounds.dims, read(bounds))
            held = bounds.notnull().any(
                [d for d in bounds.dims if d not in (*repeats, *coord.dims)]
            )
            first = bounds.isel(cast(Any, held.argmax(repeats)))
        bounds = first.transpose(coord.dims[0], ...)
        return bounds if bounds.shape[1:] == (2,) else None


def reference(variable: xr.Variable | xr.DataArray, attribute: str) -> str:
    """An attribute that names other variables; xarray may have moved it to the encoding."""
    return str(variable.attrs.get(attribute) or variable.encoding.get(attribute) or "")


def is_marked(variable: xr.Variable, key: str) -> bool:
    """Whether cf-xarray's criteria mark a coordinate as `key`: "T", "X", "latitude" and so on."""
    criteria, attrs = coordinate_criteria[key], variable.attrs
    for name in criteria.keys() & attrs.keys():
        if isinstance(attrs[name], str) and attrs[name] in criteria[name]:
            return True
    return False


def plain_text(values: Array) -> Array:
    """Zarr's kind of text as Python's, which all of numpy, pandas and NetCDF can work with."""
    return values.astype(object) if values.dtype.kind == "T" else values


def read(coordinate: xr.Variable) -> Array:
    """A coordinate's values. They decide what the graph is, so lazy ones are read here and now."""
    data: Any = coordinate.data
    if not hasattr(data, "compute"):
        return plain_text(np.asarray(data))
    distributed = sys.modules.get("distributed")
    persisted = distributed is not None and distributed.futures_of(data)
    return plain_text(np.asarray(data.compute(scheduler=None if persisted else "synchronous")))


# ---- Finding the labels of one axis on another.

_FLOAT32_ROUNDING = 4 * float(np.finfo(np.float32).eps)


def _find_numbers(wanted: Array, held: Array, circular: bool) -> Integers:
    wanted, held = wanted.astype(np.float64), held.astype(np.float64)
    if circular:
        wanted, held = wanted % 360, held % 360
    order = np.argsort(held, kind="stable")
    after = np.searchsorted(held[order], wanted)
    neighbours = order[np.stack([after - 1, after % held.size])]
    distances = np.abs(held[neighbours] - wanted)
    if circular:
        distances = np.minimum(distances, 360 - distances)
    distances = np.nan_to_num(distances, nan=np.inf)
    tolerance = _FLOAT32_ROUNDING * (360 if circular else np.nanmax(np.abs(held), initial=0))
    spacing = np.diff(held[order])
    if (spacing > 0).any():  # on a very fine grid, rounding must not reach the next cell
        tolerance = min(tolerance, float(np.median(spacing[spacing > 0])) / 10)
    nearest = neighbours[distances.argmin(axis=0), np.arange(wanted.size)]
    return np.where(distances.min(axis=0) <= tolerance, nearest, -1)


def _is_text(labels: Array) -> bool:
    return labels.size > 0 and isinstance(labels.flat[0], str | bytes)


def _as_text(labels: Array) -> Array:
    """Names without the padding of a file's character arrays."""
    names = (
        each.decode(errors="replace") if isinstance(each, bytes) else str(each)
        for each in labels.tolist()
    )
    return np.array([name.strip(" \0") for name in names], str)


def _are_whole(labels: Array) -> bool:
    """Tell whether numbers are whole and not rounded, so that a near one is another label."""
    if labels.dtype.kind != "f":
        return labels.dtype.kind in "iu"
    return bool(((labels % 1 == 0) & (np.spacing(np.abs(labels)) <= 1)).all())


def _alike(*labels: Array) -> list[Array]:
    """Give all as text if any is. Beside numbers, text loses its leading zeros too."""
    if not any(map(_is_text, labels)):
        return list(labels)
    texts = [_as_text(each.astype(np.int64) if _are_whole(each) else each) for each in labels]
    if all(map(_is_text, labels)):
        return texts
    return [np.where(np.char.isdigit(each), np.char.lstrip(each, "0"), each) for each in texts]


def find_labels(wanted: Array, held: Array, *, circular: bool = False) -> Integers | None:
    """The index in `held` of every wanted label; None if one is absent or ambiguous."""
    wanted, held = np.atleast_1d(wanted), np.atleast_1d(held)
    wanted, held = _alike(wanted, held)
    kinds = {wanted.dtype.kind, held.dtype.kind}
    if np.array_equal(wanted, held, equal_nan=kinds == {"f"}):
        return np.arange(wanted.size)
    if not held.size:
        return None
    if kinds <= set("iuf") and (circular or not (_are_whole(wanted) and _are_whole(held))):
        found = _find_numbers(wanted, held, circular)
        # An axis with repeated labels, in the same order on both sides, stays as it is.
        if found.shape == held.shape and (found >= 0).all() and (held[found] == held).all():
            return np.arange(wanted.size)
    elif pd.Index(held).is_unique:
        found = pd.Index(held).get_indexer(pd.Index(wanted))
    else:
        return None
    return found if (found >= 0).all() else None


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


def is_numpy_text(variable: xr.Variable) -> bool:
    """Whether labels are of numpy's StringDType, as Zarr gives them."""
    return "T" in (variable.dtype.kind, getattr(variable.encoding.get("dtype"), "kind", None))


def without_file_format(variable: xr.Variable) -> xr.Variable:
    """The same values, without the codecs and chunks of their file, which another may not take."""
    if is_numpy_text(variable):
        return xr.Variable(variable.dims, variable.values.astype(object), variable.attrs)
    plain = variable.copy(deep=False)
    plain.encoding = {key: value for key, value in variable.encoding.items() if key in _CF_ENCODING}
    return plain
