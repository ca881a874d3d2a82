"""A variable's values as plain real numbers, in the units that its attributes name."""

import sys
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from .._definitions.numbers import ORDINARY
from .._definitions.types import Array
from .classic import require_complete
from .field import Field
from .lazy import map_values
from .missing import declared_fills, warn_of_masked_zeros, with_missing_as_nan
from .units.attributes import DIFFERENCE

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


def with_plain_arrays(data: _Data) -> _Data:
    """The same data without pandas' nullable types, and with pint's units as attributes."""
    coords = {name: _as_plain(coord) for name, coord in data.coords.variables.items()}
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
