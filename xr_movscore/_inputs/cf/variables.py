"""Which variables of a Dataset are data, as against bounds, positions and grid mappings."""

import re
from collections.abc import Hashable

import numpy as np
import xarray as xr

from ..._config.types import Array, Integers
from .axes import axis_of
from .field import Field, read, reference
from .stamps import holds_dates, name_time_dimension, time_dimensions, with_valid_time
from .timeline import show_stamp
from .values import with_plain_arrays

# ---- Layouts of a file that xarray does not work with: ragged arrays, and a dimension used twice.


def without_square_variables(file: xr.Dataset) -> xr.Dataset:
    """Without those that have one dimension twice, such as a covariance. None can be scored."""
    square = [name for name, each in file.variables.items() if len(set(each.dims)) < each.ndim]
    return file.drop_vars(square) if square else file


def _stations_of_samples(file: xr.Dataset) -> tuple[Hashable, Hashable, Hashable, Integers] | None:
    """The variable of the layout, the dimensions of samples and stations, and their stations."""
    if str(file.attrs.get("featureType", "timeSeries")).lower() != "timeseries":
        return None
    for name, variable in file.variables.items():
        if variable.ndim != 1:
            continue
        if (samples := variable.attrs.get("sample_dimension")) in file.dims:
            counts = np.nan_to_num(read(variable)).astype(int)
            if counts.sum() != file.sizes[samples]:
                raise ValueError(
                    f"The counts {name!r} of a ragged array add up to {counts.sum()}, but it has "
                    f"{file.sizes[samples]} samples. Pass it whole, without selecting from it."
                )
            return name, samples, variable.dims[0], np.arange(counts.size).repeat(counts)
        if (stations := variable.attrs.get("instance_dimension")) in file.dims:
            return name, variable.dims[0], stations, read(variable).astype(int)
    return None


def _as_shared_dates(times: Array, station: Integers) -> Array:
    """A satellite passes each place at a time of its own. Samples once a day go by their dates."""
    if times.dtype.kind != "M":
        return times
    days = times.astype("M8[D]")
    is_daily = len(np.unique(np.column_stack([station, days.view(np.int64)]), axis=0)) == days.size
    differ = np.unique(days).size < np.unique(times).size
    return days.astype(times.dtype) if is_daily and differ else times


def with_stations_as_rows(file: xr.Dataset) -> xr.Dataset:
    """CF's ragged arrays of time series, contiguous or indexed, along station and time."""
    if (found := _stations_of_samples(file)) is None:
        return file
    layout, samples, stations, station = found
    along = {name: each for name, each in file.variables.items() if samples in each.dims}
    dated = [name for name, each in along.items() if each.ndim == 1 and holds_dates(each)]
    if not dated:
        return file
    time = "time" if "time" in dated else dated[0]
    dates, step = np.unique(_as_shared_dates(read(along[time]), station), return_inverse=True)
    table = np.full((file.sizes[stations], dates.size), -1)
    table[station, step] = np.arange(step.size)
    if (lost := np.flatnonzero(table[station, step] != np.arange(step.size))).size:
        raise ValueError(
            f"In a ragged array, station number {station[lost[0]]} has two samples for "
            f"{show_stamp(dates[step[lost[0]]])}. Keep one of them."
        )

    if (
        dates.dtype.kind == "M"
        and dates.size > 2
        and np.unique(np.diff(dates)).size > dates.size / 2 > 10
    ):
        raise ValueError(
            "The places of a ragged array are sampled at times of their own, some more than once "
            "a day, so they share no time axis. Keep one sample a day for each place, such as "
            "those of the descending passes, or average each place's samples by day."
        )
    index, rows = xr.Variable((stations, time), table), {}
    for name, variable in along.items():
        if name not in (layout, samples) and variable.dtype.kind in "biuf":
            rows[name] = variable.isel({samples: index.clip(min=0)}).where(index >= 0)
            rows[name].attrs = variable.attrs
    attrs = {name: value for name, value in along[time].attrs.items() if name != "bounds"}
    return file.drop_vars({layout, *along}).assign_coords({time: (time, dates, attrs)}).assign(rows)


# ---- Which variables of a Dataset are data, as against bounds, positions and grid mappings.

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
    if isinstance(data, xr.DataTree):
        held = [node for node in data.subtree if node.data_vars]
        if len(held) > 1 and not data.data_vars:
            raise ValueError(
                f"The tree of {role} has several nodes with data: {[n.path for n in held]}. Pick "
                "one. Only crps, se, brier, rank and evaluate take a tree of several models."
            )
        data = (held[0] if held else data).to_dataset()
    if not isinstance(data, xr.Dataset):
        raise TypeError(
            f"Expected a DataArray or a Dataset as {role}, not {type(data).__name__}. Wrap arrays "
            "with xr.DataArray(values, coords=...). crps, se, brier, rank and evaluate take "
            "several models as a mapping, as in {'first': a, 'second': b}."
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
