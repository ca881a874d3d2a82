"""Which variables of a Dataset are data, and which of the model's goes with each observed one."""

import re
from collections.abc import Hashable
from typing import NamedTuple

import xarray as xr

from .field import Field, reference
from .space.latlon import axis_of
from .time.axis import time_dimensions

_BOUNDS_NAME = re.compile(r"_(bnds|bounds|vertices)$|^(vertices|bounds)_")
_LINKS = ("bounds", "climatology", "grid_mapping", "cell_measures", "ancillary_variables")


class Pair(NamedTuple):
    """An observed variable and the model's."""

    observed: Field
    model: Field
    notes: list[str]


def _require_scorable(array: xr.DataArray, role: str) -> None:
    if array.dtype.kind not in "biuf":
        raise TypeError(
            f"The values of {role} are {array.dtype}, not real numbers. "
            "Convert them with .astype(float)."
        )
    fill = [array.attrs[key] for key in ("_FillValue", "missing_value") if key in array.attrs]
    packed = array.attrs.get("scale_factor", 1) != 1 or array.attrs.get("add_offset", 0) != 0
    if packed or any(-1e19 < value < 1e19 for value in fill if not isinstance(value, str)):
        kept = {"scale_factor", "add_offset", "_FillValue", "missing_value"} & array.attrs.keys()
        raise ValueError(
            f"The values of {role} are not decoded: they still have the attributes {sorted(kept)}. "
            "Decode them with xr.decode_cf(dataset), or remove the attributes if they are stale."
        )


def _with_context(file: xr.Dataset, name: Hashable) -> xr.DataArray:
    """A variable with the grid mapping and positions that its file holds as data variables."""
    array, dims = file[name], set(file.variables[name].dims)
    mapping = reference(array, "grid_mapping").split(":")[0]
    context: dict[Hashable, xr.Variable] = {}
    for other in file.data_vars:
        variable = file.variables[other]
        if other == mapping:  # open_mfdataset repeats it along time, and only its attributes count
            context[other] = xr.Variable((), 0, variable.attrs)
        elif _is_position(other, variable) and set(variable.dims) <= dims:
            context[other] = variable
    return array.assign_coords(context) if context else array


def _is_position(name: Hashable, variable: xr.Variable) -> bool:
    return axis_of(name, variable) in ("latitude", "longitude") and not _BOUNDS_NAME.search(
        str(name)
    )


def data_fields(data: object, role: str, dim: Hashable | None) -> dict[Hashable, Field]:
    """The variables that can be scored: numbers along time that do not describe other variables."""
    if isinstance(data, xr.DataArray):
        return {data.name: Field(data, role)}
    if not isinstance(data, xr.Dataset):
        raise TypeError(
            f"Expected a DataArray or a Dataset as {role}, not {type(data).__name__}. Wrap arrays "
            "with xr.DataArray(values, coords=...), and pass several models to evaluate()."
        )
    linked = {
        word.rstrip(":")
        for variable in data.variables.values()
        for link in _LINKS
        for word in reference(variable, link).split()
        if link != "cell_measures" or not word.endswith(":")
    }
    fields = {}
    for name in data.data_vars:
        variable = data.variables[name]
        describes = name in linked or _BOUNDS_NAME.search(str(name)) or _is_position(name, variable)
        if (
            variable.dtype.kind in "biuf"
            and not describes
            and "grid_mapping_name" not in variable.attrs
        ):
            field = Field(_with_context(data, name), role, data)
            if time_dimensions(field, dim):
                fields[name] = field
    if not fields:
        raise ValueError(
            f"Found no variable with a time dimension in {role} (variables: "
            f"{list(data.data_vars)}, dimensions: {list(data.dims)}). "
            "Name the time dimension with dim=, and give it that name on both sides."
        )
    return fields


def scorable(field: Field) -> Field:
    """The same field, if its values are decoded real numbers."""
    _require_scorable(field.array, field.role)
    return field


def _statistic(field: Field) -> str | None:
    """What was taken over each step, such as "maximum", if the variable says."""
    found = re.search(r"time: (\w+)", str(field.array.attrs.get("cell_methods", "")))
    return found[1] if found and found[1] in ("mean", "minimum", "maximum") else None


def _with_standard_name(fields: dict[Hashable, Field], like: Field) -> list[Hashable]:
    wanted, statistic = like.array.attrs.get("standard_name"), _statistic(like)
    return [
        name
        for name, field in fields.items()
        if wanted and field.array.attrs.get("standard_name") == wanted
        if statistic is None or _statistic(field) in (None, statistic)
    ]


def pair_variables(observed: dict[Hashable, Field], model: dict[Hashable, Field]) -> list[Pair]:
    """Pair by name, then by a unique standard name, then if each side has just one variable."""
    role = next(iter(model.values())).role
    sides = f"the observations have {list(observed)}, and {role} has {list(model)}"
    advice = "Give partners the same name with .rename(), or pick one variable from each side."
    partners = {}
    for name, field in observed.items():
        theirs = _with_standard_name(model, field)
        if name in model:
            partners[name] = name
        elif free := [each for each in theirs if each not in observed]:
            ours = _with_standard_name(observed, model[free[0]])
            if len(ours) > 1 or len(theirs) > 1:
                raise ValueError(
                    f"The pairing of variables is ambiguous: {sides}, of which {ours} and {theirs} "
                    f"share the standard_name {field.array.attrs['standard_name']!r}. {advice}"
                )
            partners[name] = free[0]
    if not partners and len(observed) == len(model) == 1:
        partners = dict(zip(observed, model, strict=True))
    if not partners:
        raise ValueError(f"No variables pair by name or by standard_name: {sides}. {advice}")
    return [
        Pair(
            scorable(observed[ours]),
            scorable(model[theirs]),
            []
            if ours == theirs or None in (ours, theirs)
            else [f"variable {theirs!r} taken as {ours!r}"],
        )
        for ours, theirs in partners.items()
    ]
