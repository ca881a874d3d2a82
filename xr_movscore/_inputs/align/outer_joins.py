"""Undoing what `xr.concat` does to runs whose coordinates differ by a little.

It keeps the labels of all runs, so that each place or step is there several times. Each run then
fills one of those twins, and has NaN in the others.
"""

from collections.abc import Hashable
from dataclasses import replace
from functools import partial, reduce

import numpy as np
import pandas as pd
import xarray as xr

from ..._config.types import Array, Integers
from ..cf.axes import axis_of
from ..cf.calendars import are_dates, to_ticks
from ..cf.field import Field, read
from ..cf.timeline import Timeline, step_length
from .observed import Observed

_ROUNDING = 0.011  # degrees: positions that are written with two decimals or more


def _twins(labels: Array, near: float, far: float) -> Integers | None:
    """The (twin, group) indices, if some labels are `near` each other and all others `far`."""
    jumps = np.abs(np.diff(labels))
    starts = np.flatnonzero(np.append(True, jumps > near))
    stops = np.append(starts[1:], labels.size) - 1
    if not jumps.all():  # labels that are equal come from no join
        return None
    if not 1 < starts.size < labels.size or np.abs(labels[stops] - labels[starts]).max() > near:
        return None
    if jumps[starts[1:] - 1].min() < far:
        return None
    twin = np.arange((stops - starts).max() + 1)[:, np.newaxis]
    return np.asarray(np.minimum(starts + twin, stops))


def _twins_along(field: Field, dim: Hashable, like: Timeline) -> Integers | None:
    if (coord := field.coords.get(dim)) is None or coord.size < 3 or dim not in field.array.indexes:
        return None
    labels = read(coord)
    if coord.dtype.kind == "f" and axis_of(dim, coord):
        spacing = np.abs(np.diff(labels))
        spacing = spacing[spacing > min(_ROUNDING, spacing.max() / 50)]
        return _twins(labels, min(_ROUNDING, spacing.min() / 50), 0) if spacing.size else None
    is_dated = like.calendar and like.unit and are_dates(labels)
    if not is_dated or labels.size == like.ticks.size or pd.isna(labels).any():
        return None
    step = step_length(like)
    usual = np.ptp(to_ticks(labels[[0, -1]])[0]) / (labels.size - 1)
    if labels.size > 1000 and not 0.1 * step < usual < step:  # reading so many dates is slow
        return None
    return _twins(to_ticks(labels)[0], 0.1 * step, 0.8 * step)


def _either(fault: str | None, first: Array, second: Array) -> Array:
    is_absent = pd.isna(first)
    if fault and (~is_absent & ~pd.isna(second) & (first != second)).any():
        raise ValueError(fault)
    return np.where(is_absent, second, first)


def _merged(
    variable: xr.Variable, dim: Hashable, twins: Integers, fault: str | None = None
) -> xr.Variable:
    either = partial(
        xr.apply_ufunc,
        partial(_either, fault),
        dask="parallelized",
        keep_attrs=True,
        output_dtypes=[variable.dtype],
    )
    return reduce(either, (variable.to_base_variable().isel({dim: each}) for each in twins))


def without_twins(field: Field, observed: Observed) -> tuple[Field, list[str]]:
    """A model with each place and each of the observed steps once; and notes on that."""
    notes: list[str] = []
    if field.array.sizes == observed.array.sizes:  # a join would have added labels
        return field, notes
    for dim in field.array.dims:
        if (twins := _twins_along(field, dim, observed.time)) is None:
            continue
        fault = (
            f"The labels along {dim!r} of {field.role} come in close pairs, as when xr.concat has "
            "joined runs whose coordinates differ a little, but one run has values at both. "
            "Give the runs the same coordinates before joining them, or keep one of each pair."
        )
        values = _merged(field.array.variable, dim, twins, fault)
        array, file = field.array.isel({dim: twins[0]}).copy(data=values.data), field.file
        if file is not None:
            name = field.bounds_name(dim)
            bounds = {} if name is None else {name: _merged(file.variables[name], dim, twins)}
            file = file.isel({dim: twins[0]}).assign(bounds)
        field = replace(field, array=array, file=file)
        notes.append(f"labels of {dim} that differ by a little taken as one")
    return field, notes
