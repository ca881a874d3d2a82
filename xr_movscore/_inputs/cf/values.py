"""A variable's values as plain real numbers, with NaN for all that CF and netCDF call missing."""

import math
import sys
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from ..._config.compiled import ORDINARY
from ..._config.messages import advise, warn
from ..._config.types import Array, Floats
from .axes import axis_of
from .classic import require_complete
from .field import Field
from .lazy import map_checked, map_values
from .quantities import DIFFERENCE, physical_range
from .udunits import involves_temperature, units_of

# ---- The missing values that CF and netCDF define, and that xarray leaves in the data.

_FILLS = ("_FillValue", "missing_value")
# What the netCDF library leaves where nothing was written. The kernels know the one for floats.
_DEFAULT_FILLS = {"i2": -32767, "u2": 65535, "i4": -2147483647, "u4": 4294967295, "i8": 2 - 2**63}
_DECLARING = frozenset({*_FILLS, "valid_range", "valid_min", "valid_max"})
_FEW_CODES = 8  # more distinct values than this outside the valid range are no codes for "missing"
_RARE = 0.02


def _numbers(value: object) -> Array:
    """An attribute's numbers, also if they are written as text."""
    numbers = np.atleast_1d(np.asarray([] if value is None else value))
    try:
        return numbers if numbers.dtype.kind in "iuf" else numbers.astype(float)
    except (TypeError, ValueError):
        return np.empty(0)


def declared_fills(attrs: Mapping[Any, Any]) -> Floats:
    """The values of `_FillValue` and `missing_value`."""
    return np.concatenate([_numbers(attrs.get(name)) for name in _FILLS]).astype(float)


def _outside(values: Array, ends: Array, tolerance: float) -> tuple[Array, float]:
    """The values beyond a range, and their share; 0 if they are codes or stray nonsense."""
    outside = (values < ends[0] - tolerance) | (values > ends[1] + tolerance)
    share = outside.sum() / np.isfinite(values).sum() if outside.any() else 0.0
    doubtful = values[outside]
    if share <= _RARE:  # true extremes lie close to the range
        width = float(ends[1]) - float(ends[0])
        doubtful = doubtful[(doubtful > ends[0] - 2 * width) & (doubtful < ends[1] + 2 * width)]
    distinct = np.unique(doubtful).size
    are_codes = distinct <= 2 or (distinct <= _FEW_CODES and 2 * distinct <= doubtful.size)
    return outside, 0.0 if are_codes else float(share)


@dataclass(frozen=True)
class _Mask:
    role: str
    fills: tuple[float, ...]
    tolerance: float  # for packed values: half of the step between two of them
    ranges: tuple[tuple[float, ...], ...]  # the valid range as CF reads it, and as it is written
    most_outside: float  # the share of the values beyond which the range is taken to be stale

    @property
    def warnings(self) -> list[str]:
        """If the range is applied, and if it is ignored."""
        return [
            f"Various values of {self.role} lie outside the valid range that its attributes "
            f"declare, {self.ranges[0][0]:g} to {self.ranges[0][1]:g}. {done} If it is too narrow, "
            "or left over from other units, remove the attributes valid_range, valid_min and "
            "valid_max."
            for done in ("They are taken as missing.", "The range is ignored there.")
        ]

    def __call__(self, values: Array) -> tuple[Array, str | None]:
        values = values.astype(values.dtype if values.dtype.kind == "f" else float)
        with np.errstate(over="ignore", invalid="ignore"):
            for fill in np.array(self.fills).astype(values.dtype):
                values[np.abs(values - fill) <= self.tolerance] = np.nan
            ranges = np.array(self.ranges).astype(values.dtype)
        outside, share = _outside(values, ranges[0], self.tolerance)
        if share > self.most_outside:
            as_written, share_as_written = _outside(values, ranges[1], self.tolerance)
            if not share_as_written:
                outside, share = as_written, 0.0
        # A valid range outlives a change of units in xarray, and would then hide good data.
        stale = share > self.most_outside
        if not stale:
            values[outside] = np.nan
        return values, self.warnings[stale] if share else None


def _valid_range(array: xr.DataArray, stored: np.dtype[Any], scale: float, offset: float) -> Floats:
    """In the units of the decoded values; infinite where no limit is declared."""
    ends = list(_numbers(array.attrs.get("valid_range")))
    if len(ends) != 2:
        named = [_numbers(array.attrs.get(name)) for name in ("valid_min", "valid_max")]
        ends = [x[0] if x.size else none for x, none in zip(named, (-np.inf, np.inf), strict=True)]
    for index, end in enumerate(ends):
        whole = isinstance(end, np.integer)
        if whole and str(array.encoding.get("_Unsigned")).lower() == "true":
            end = int(end) % 2 ** (8 * stored.itemsize)
        # CF gives the range in packed numbers. Some files give floats in the unpacked units.
        ends[index] = (
            float(end) * scale + offset if whole or stored.kind == "f" or np.isinf(end) else end
        )
    low, high = ends[::-1] if ends[0] > ends[1] and scale < 0 else ends
    return np.array([low, high] if low <= high else [-np.inf, np.inf], float)


def warn_of_masked_zeros(array: xr.DataArray, role: str) -> None:
    """Zarr's usual fill value is 0, and xarray then takes every dry day for a gap."""
    if (
        not array.encoding
        or array.encoding.get("add_offset", 0) != 0
        or 0 not in declared_fills(array.encoding)
    ):
        return
    if not involves_temperature(units_of(array)) and physical_range(array)[0] <= 0:
        warn(
            f"The fill value of {role} is 0, so every true zero is read as missing. If zeros are "
            "data, "
            + advise(
                "restore them with .fillna(0).drop_encoding().",
                "store the file with another fill value.",
            )
        )


@dataclass(frozen=True)
class _AbsentChunks:
    """Masks whole chunks of a Zarr store that hold its fill value, where that is not missing."""

    warning: str
    fill: float
    tolerance: float
    chunk: tuple[int, ...]

    def __call__(self, values: Array) -> tuple[Array, str | None]:
        from scipy import ndimage

        is_fill, size = np.abs(values - self.fill) <= self.tolerance, math.prod(self.chunk)
        if values.ndim != len(self.chunk) or is_fill.sum() < max(size / 2**values.ndim, _FEW_CODES):
            return values, None
        box = [min(pair) for pair in zip(self.chunk, values.shape, strict=True)]
        is_absent = ndimage.grey_opening(is_fill, box, mode="nearest")
        if not is_absent.any():
            return values, None
        return np.where(is_absent, np.nan, values), self.warning


def _without_absent_chunks(array: xr.DataArray, role: str) -> xr.DataArray:
    """Zarr reads an absent chunk as the array's own fill value, which need not be `_FillValue`."""
    encoding = array.encoding
    stored, chunks = _numbers(encoding.get("fill_value")), encoding.get("preferred_chunks", {})
    if (
        array.dtype.kind != "f"
        or not np.isfinite(stored).any()
        or stored in declared_fills(encoding)
    ):
        return array
    scale = float(np.ravel(encoding.get("scale_factor", 1))[0])
    fill = float(stored[0] * scale + np.ravel(encoding.get("add_offset", 0))[0])
    chunk = tuple(int(np.max(chunks.get(dim, 1))) for dim in array.dims)
    # Writers leave out chunks of zeros on purpose, and those are data, as of a dry month.
    if (fill == 0 and not involves_temperature(units_of(array))) or math.prod(chunk) < _FEW_CODES:
        return array
    warning = (
        f"Whole chunks of the Zarr store of {role} hold only its fill value, which reads as "
        f"{fill:g}. They seem to be absent, and are taken as missing. If the store is an "
        "unfinished copy, copy it again."
    )
    check = _AbsentChunks(warning, fill, abs(scale) / 2 if scale != 1 else 0.0, chunk)
    return map_checked(array, check, array.dtype, [warning])


def with_missing_as_nan(array: xr.DataArray, role: str) -> xr.DataArray:
    """The same array, unread, with NaN for every value that its attributes declare missing."""
    encoding = array.encoding
    if not encoding and array.dtype.kind == "f" and _DECLARING.isdisjoint(array.attrs):
        return array
    array = _without_absent_chunks(array, role)
    stored = np.dtype(encoding.get("dtype", array.dtype))
    scale, offset = (
        float(np.ravel(encoding.get(name, default))[0])
        for name, default in (("scale_factor", 1), ("add_offset", 0))
    )
    fills = [fill for fill in declared_fills(array.attrs) if np.isfinite(fill)]
    for name in _FILLS:
        # xarray masks exact matches only, and so misses text, and a float64 fill in float32 data.
        numbers = _numbers(encoding.get(name))
        inexact = stored.kind == "f" and (numbers.astype(stored) != numbers) & np.isfinite(numbers)
        fills += list(
            numbers[inexact | np.full(numbers.shape, isinstance(encoding.get(name), str))] * scale
            + offset
        )
    if stored.str[1:] in _DEFAULT_FILLS and "_FillValue" not in {**encoding, **array.attrs}:
        fills.append(_DEFAULT_FILLS[stored.str[1:]] * scale + offset)
    low, high = _valid_range(array, stored, scale, offset)
    if not fills and (low, high) == (-np.inf, np.inf):
        return array
    tolerance = abs(scale) / 2 if stored.kind in "iu" and (scale, offset) != (1, 0) else 0.0
    ranges = (low, high), tuple(_valid_range(array, stored, 1, 0))
    # Arithmetic drops the encoding, and makes it likelier that the range no longer holds.
    mask = _Mask(role, tuple(fills), tolerance, ranges, 0.5 if "dtype" in encoding else _RARE)
    possible = mask.warnings if (low, high) != (-np.inf, np.inf) else []
    return map_checked(array, mask, array.dtype if array.dtype.kind == "f" else float, possible)


# ---- A variable's values as plain real numbers, in the units that its attributes name.

_KEPT_TYPES = pd.DatetimeTZDtype | pd.PeriodDtype | pd.IntervalDtype
_Data = TypeVar("_Data", xr.DataArray, xr.Dataset)


def _for_udunits(units: object) -> dict[str, str]:
    text = f"{units:D}".replace(" ** ", "^").replace(" / ", "/").replace(" * ", " ")
    marks = {"units_metadata": DIFFERENCE} if "delta_" in text else {}
    return {"units": text.replace("delta_", "").replace("dimensionless", "1"), **marks}


def _as_plain(variable: xr.Variable) -> xr.Variable | None:
    """None if it is plain already."""
    if not isinstance(variable.dtype, np.dtype | _KEPT_TYPES):
        is_number = variable.dtype.kind in "biuf"  # one of pandas' types, with its own NA
        column = pd.Series(variable.data if variable.ndim == 1 else np.ravel(variable.values))
        values = column.to_numpy(float, na_value=np.nan) if is_number else column.to_numpy(object)
        if variable.dtype.kind in "iu" and not column.hasnans:
            values = column.to_numpy(np.int64)
        return xr.Variable(variable.dims, values.reshape(variable.shape), variable.attrs)
    quantity: Any = getattr(variable, "_data", None)  # the public `.data` would read a whole file
    if (pint := sys.modules.get("pint")) is None or not isinstance(quantity, pint.Quantity):
        return None
    attrs = variable.attrs | _for_udunits(quantity.units)
    return xr.Variable(variable.dims, quantity.magnitude, attrs, variable.encoding)


def _as_numbers(positions: xr.Variable) -> xr.Variable | None:
    """Read a table's column of numbers and their text. None if it has other text, as 52°N."""
    try:
        numbers = pd.to_numeric(np.ravel(positions.values)).astype(float)
    except (ValueError, TypeError):
        return None
    return xr.Variable(positions.dims, numbers.reshape(positions.shape), positions.attrs)


def with_plain_arrays(data: _Data) -> _Data:
    """The same data with numpy's types and positions as numbers, and pint's units as attributes."""
    coords = {name: _as_plain(coord) for name, coord in data.coords.variables.items()}
    held = data.coords.variables if isinstance(data, xr.DataArray) else data.variables
    for name, given in held.items():
        if given.dtype.kind in "OU" and axis_of(name, given) in ("latitude", "longitude"):
            coords[name] = _as_numbers(given)
    if changed := {name: coord for name, coord in coords.items() if coord is not None}:
        data = data.assign_coords(changed)
    if isinstance(data, xr.Dataset):
        fields = {name: _as_plain(data.variables[name]) for name in data.data_vars}
        changed = {name: each for name, each in fields.items() if each is not None}
        return data.assign(changed) if changed else data
    plain = _as_plain(data.variable)
    return data if plain is None else data.copy(data=plain.data).assign_attrs(plain.attrs)


def _in_days(durations: Array) -> Array:
    return np.asarray(durations / np.timedelta64(1, "D"))


def _require_decoded(field: Field) -> None:
    array = field.array
    if array.dtype.kind not in "biuf":
        raise TypeError(
            f"The values of {field.role} are {array.dtype}, not real numbers. "
            "Convert them with .astype(float)."
        )
    packed = array.attrs.get("scale_factor", 1) != 1 or array.attrs.get("add_offset", 0) != 0
    if packed or (np.abs(declared_fills(array.attrs)) < ORDINARY).any():
        kept = {"scale_factor", "add_offset", "_FillValue", "missing_value"} & array.attrs.keys()
        raise ValueError(
            f"The values of {field.role} are not decoded: they still have the attributes "
            f"{sorted(kept)}. Decode them with xr.decode_cf(dataset), or remove the attributes if "
            "they are stale."
        )


def scorable(field: Field) -> Field:
    """The field with real numbers as values, and NaN for those that are declared missing."""
    if field.array.dtype.kind == "m":
        days = map_values(field.array, _in_days, float).assign_attrs(units="days")
        return replace(field, array=days.drop_encoding())
    _require_decoded(field)
    require_complete(field.array.encoding.get("source"))
    warn_of_masked_zeros(field.array, field.role)
    array = with_missing_as_nan(field.array, field.role)
    return field if array is field.array else replace(field, array=array)
