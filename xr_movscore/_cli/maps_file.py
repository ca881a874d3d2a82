"""The maps of an evaluation in a layout that CDO reads: one plain field for each."""

import re

import numpy as np
import xarray as xr

from .._inputs import axis_of, positions_of
from .._results.view import View
from .._scores.attributes import flag_attrs
from .folders import short_enough


def _word(name: object) -> str:
    return re.sub(r"\W", "_", str(name))


def plain_maps(result: View) -> xr.Dataset:
    """Make a variable for each map, model and window, such as ``by_cell_dv_IPSL``."""
    words = flag_attrs(map(_word, result["model"].values))["flag_meanings"].split()
    positions = positions_of(result[result.maps[0]])
    horizontal = positions.dims if positions else ()
    held = {"".join(chosen.windows): chosen.maps for chosen in result.each_window()}
    fields = {}
    for name in result.maps:
        array, record = result[name].transpose(..., *horizontal), result.variables[name]
        array = array.astype("i4") if record.dtype is bool else array
        split = [dim for dim in ("window", "model", "product", "part") if dim in record.dims]
        for index in np.ndindex(*(array.sizes[dim] for dim in split)):
            field = array.isel(dict(zip(split, index, strict=True)))
            labels = {dim: str(field[dim].item()) for dim in split}
            if "window" in labels and name not in held[labels["window"]]:
                continue
            parts = [
                words[each] if dim == "model" else _word(labels[dim])
                for dim, each in zip(split, index, strict=True)
            ]
            field = field.drop_vars(split).assign_attrs(labels)
            fields[short_enough("_".join([result.stored_name(name), *parts]))] = field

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
