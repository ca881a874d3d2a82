"""The maps of an evaluation in a layout that CDO reads: one plain field for each."""

import re

import numpy as np
import xarray as xr

from .._cf.field import Field
from .._cf.grids.locating import read_latlon
from .._cf.grids.names import axis_of
from .._operations.metadata import flag_attrs
from .._results.reading import has_floor
from .._results.variables import PLACES, STATISTICS


def _word(name: object) -> str:
    return re.sub(r"\W", "_", str(name))


def plain_maps(result: xr.Dataset) -> xr.Dataset:
    """A variable for each map, model and window, such as ``by_cell_dv_IPSL``."""
    maps = [n for n, each in STATISTICS.items() if n in result and PLACES in each.dims]
    words = flag_attrs(map(_word, result["model"].values))["flag_meanings"].split()
    positions = read_latlon(Field(result["by_cell"], "the result"), None)
    horizontal = positions.dims if positions else ()
    fields = {}
    for name in maps:
        array = result[name].transpose(..., *horizontal)
        array = array.astype("i4") if STATISTICS[name].dtype is bool else array
        split = [dim for dim in ("window", "model", "part") if dim in STATISTICS[name].dims]
        for index in np.ndindex(*(array.sizes[dim] for dim in split)):
            field = array.isel(dict(zip(split, index, strict=True)))
            labels = {dim: str(field[dim].item()) for dim in split}
            if "floor" in STATISTICS[str(name)].needs and not has_floor(field):
                continue
            parts = [
                words[each] if dim == "model" else _word(labels[dim])
                for dim, each in zip(split, index, strict=True)
            ]
            fields["_".join([str(name), *parts])] = field.drop_vars(split).assign_attrs(labels)

    plain = xr.Dataset(fields, attrs=result.attrs)
    for name, coord in [(str(n), c) for n, c in plain.coords.variables.items()]:
        if axis := {"latitude": "degrees_north", "longitude": "degrees_east"}.get(
            str(axis_of(name, coord))
        ):
            plain[name].attrs = {
                "units": axis,
                "standard_name": axis_of(name, coord),
                **coord.attrs,
            }
        elif "grid_mapping_name" in coord.attrs:
            plain = plain.reset_coords([name])
        elif name in plain.dims and coord.dtype.kind in "OSU":  # CDO takes no text as an axis
            plain = plain.drop_vars([name]).assign({f"{name}_name": coord.to_base_variable()})
    return plain
