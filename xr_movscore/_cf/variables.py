"""Which variables of a Dataset are data, as against bounds, positions and grid mappings."""

import re
from collections.abc import Hashable

import xarray as xr

from .field import Field, reference
from .grids.names import axis_of
from .layouts import with_stations_as_rows, without_square_variables
from .time.leads import with_valid_time
from .time.stamps import name_time_dimension, time_dimensions
from .values import with_plain_arrays

_BOUNDS_NAME = re.compile(r"_(bnds|bounds|vertices)$|^(vertices|bounds)_")
_WRITTEN_DATES = "Times", "xtime"  # as WRF and MPAS call them
_LINKS = ("bounds", "climatology", "grid_mapping", "cell_measures", "ancillary_variables")


def _with_context(file: xr.Dataset, name: Hashable) -> xr.DataArray:
    """A variable with the grid mapping, positions and identifiers among its file's variables."""
    array, dims = file[name], set(file.variables[name].dims)
    mapping = reference(array, "grid_mapping").split(":")[0]
    context: dict[Hashable, xr.Variable] = {}
    for other in file.data_vars:
        variable = file.variables[other]
        if (
            other == mapping or variable.attrs.get("grid_mapping_name") == "healpix"
        ):  # open_mfdataset repeats it along time, and only its attributes count
            context[other] = xr.Variable((), 0, variable.attrs)
        elif _locates(other, variable) and set(variable.dims) <= dims:
            context[other] = variable
    return array.assign_coords(context) if context else array


def _locates(name: Hashable, variable: xr.Variable) -> bool:
    """Whether a variable says where or when the others are, as coordinates do."""
    if "cf_role" in variable.attrs or (name in _WRITTEN_DATES and variable.dtype.kind == "S"):
        return True
    is_position = axis_of(name, variable) in ("latitude", "longitude")
    return is_position and not _BOUNDS_NAME.search(str(name))


def data_fields(
    data: object, role: str, dim: Hashable | None, wanted: Hashable | None = None
) -> dict[Hashable, Field]:
    """The variables that can be scored: numbers along time that do not describe other variables."""
    if isinstance(data, xr.DataArray):
        return {data.name: Field(with_plain_arrays(data), role)}
    if not isinstance(data, xr.Dataset):
        raise TypeError(
            f"Expected a DataArray or a Dataset as {role}, not {type(data).__name__}. Wrap arrays "
            "with xr.DataArray(values, coords=...), and pass several models to evaluate()."
        )
    data = with_stations_as_rows(with_plain_arrays(without_square_variables(data)))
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
        describes = name in linked or _BOUNDS_NAME.search(str(name)) or _locates(name, variable)
        if (
            variable.dtype.kind in "biufm"
            and not describes
            and "grid_mapping_name" not in variable.attrs
        ):
            field = Field(_with_context(data, name), role, data)
            if time_dimensions(field, dim) or time_dimensions(with_valid_time(field), dim):
                fields[name] = field
    # Files also use durations to describe their time steps, so those come last.
    numbers = {n: f for n, f in fields.items() if f.array.dtype.kind != "m" or n == wanted}
    fields = numbers or fields
    if not fields:
        raise ValueError(
            f"Found no variable with a time dimension in {role} (variables: "
            f"{list(data.data_vars)}, dimensions: {list(data.dims)}). " + name_time_dimension()
        )
    return fields
