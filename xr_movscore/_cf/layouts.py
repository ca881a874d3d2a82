"""Layouts of a file that xarray does not work with: ragged arrays, and a dimension used twice."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from .._definitions.types import Integers
from .field import read
from .time.stamps import holds_dates
from .time.timeline import show_stamp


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
    dates, step = np.unique(read(along[time]), return_inverse=True)
    table = np.full((file.sizes[stations], dates.size), -1)
    table[station, step] = np.arange(step.size)
    if (lost := np.flatnonzero(table[station, step] != np.arange(step.size))).size:
        raise ValueError(
            f"In a ragged array, station number {station[lost[0]]} has two samples for "
            f"{show_stamp(dates[step[lost[0]]])}. Keep one of them."
        )

    index, rows = xr.Variable((stations, time), table), {}
    for name, variable in along.items():
        if name not in (layout, samples) and variable.dtype.kind in "biuf":
            rows[name] = variable.isel({samples: index.clip(min=0)}).where(index >= 0)
            rows[name].attrs = variable.attrs
    attrs = {name: value for name, value in along[time].attrs.items() if name != "bounds"}
    return file.drop_vars({layout, *along}).assign_coords({time: (time, dates, attrs)}).assign(rows)
