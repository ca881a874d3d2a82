"""The operation behind `segment_table`, and tables of segments as Datasets."""

from collections.abc import Hashable, Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from .._config.config import Data
from .._config.settings import Segmentation
from .._config.types import Array, Floats
from .._inputs import Observed, require_free_names, unit_attrs
from .._kernels import arrays
from .._tiling.job import apply_to_values
from .._tiling.tiles import Tiles
from .._tiling.variables import is_lazy
from .attributes import CONVENTIONS
from .own_segments import Segments, read_segments
from .results import as_result, with_levels_of

COLUMN = "_column"


def _most_segments(observed: Observed, segments: Segments) -> int:
    """Bound the number of segments in any series, without reading the observations."""
    settings, jumps = segments.rules.segmentation, np.diff(segments.rules.clock)
    size = jumps.size + 1
    # A segment has `min_size` steps, unless a cut or an end of a selection leaves it fewer.
    one_and_cut = min(settings.longest_gap + 2, settings.min_size)
    if segments.is_searched:
        return min(size, int(jumps.clip(max=one_and_cut).sum()) // one_and_cut + 2)
    given = segments.inputs["segments"]
    if is_lazy(given):
        return size
    numbers = given.transpose(..., observed.time.dim).values
    changes = (numbers[..., 1:] != numbers[..., :-1]) & (numbers[..., 1:] == numbers[..., 1:])
    cuts = int(jumps.clip(max=settings.longest_gap + 2).sum()) // (settings.longest_gap + 2)
    return min(size, 1 + int(changes.sum(axis=-1).max(initial=0)) + cuts)


def _with_missing_stamp(stamps: Array) -> Array:
    """Append the stamp that pads a table. xarray can neither store nor read a missing cftime."""
    if stamps.dtype.kind in "mM":
        return np.append(stamps, np.array("NaT", stamps.dtype))
    if stamps.dtype == object:
        return np.append(stamps, stamps[0].replace(year=1, month=1, day=1))
    return np.append(stamps, np.nan)


def _stamps_at(stamps: Array, steps: Floats) -> Array:
    return np.asarray(stamps[np.nan_to_num(steps, nan=-1).astype(int)])


def as_table(
    table: xr.Variable,
    observed: Observed,
    columns: Mapping[str, dict[str, Any]],
    attrs: Mapping[str, Any],
    coords: Mapping[Hashable, Any],
) -> xr.Dataset:
    """Make a Dataset of a kernel's table, whose first two columns are steps on the time axis.

    `columns` has the names and the attributes of the others.
    """
    stamps = _with_missing_stamp(observed.time.stamps)
    ends = apply_to_values(partial(_stamps_at, stamps), table[{COLUMN: slice(2)}], stamps.dtype)
    values = {"start": ends[{COLUMN: 0}], "end": ends[{COLUMN: 1}]}
    values |= {name: table[{COLUMN: index}] for index, name in enumerate(columns, 2)}
    described = {
        "start": {"long_name": "first valid time step"},
        "end": {"long_name": "last valid time step"},
        **columns,
    }
    # The observations' coordinates that do not depend on time, and any grid mapping.
    template = as_result(table[{COLUMN: 0}], observed.array, {})
    variables = {
        name: (template.dims, own.transpose(*template.dims).data, described[name] | template.attrs)
        for name, own in values.items()
    }
    kept = {name: own for name, own in template.coords.variables.items() if name not in variables}
    attrs = {"Conventions": CONVENTIONS, **attrs}
    if observed.array.name is not None:
        attrs["movscore_variable"] = str(observed.array.name)
    return with_levels_of(template, xr.Dataset(variables, {**kept, **coords}, attrs))


def level_attrs(observed: Observed, long_name: str) -> dict[str, Any]:
    """Describe a value on the observations' own scale, which is no difference."""
    attrs = {"long_name": long_name, **unit_attrs(observed.array)}
    attrs.pop("units_metadata", None)
    return attrs


def segment_table(
    data: Data, variable: Hashable | None, given: object, settings: Segmentation, dim: Hashable
) -> xr.Dataset:
    """See the accessor's `segment_table`."""
    observed = Observed.one_of(data, variable, dim)
    require_free_names(observed.array.rename(None), "segment", "start", "end", "steps")
    segments = read_segments(observed, given, settings)
    inputs = {"observed": observed.array.variable, **segments.inputs}
    columns = {
        "steps": {"long_name": "number of valid time steps"},
        "mean": level_attrs(observed, "mean of the segment"),
        "std": {"long_name": "standard deviation of the segment", **unit_attrs(observed.array)},
    }
    room, width = _most_segments(observed, segments), 2 + len(columns)
    table = Tiles(inputs, observed.places, 8 * width * room).apply(
        arrays.segment_table,
        inputs,
        {COLUMN: width, "segment": room},
        float,
        rules=segments.rules,
        room=room,
    )
    return as_table(table, observed, columns, segments.attrs, {"segment": np.arange(room)})
