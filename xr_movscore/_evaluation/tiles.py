"""One task per tile of places, which reads its inputs once and keeps only their summary."""

import math
from collections.abc import Hashable, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from .._alignment.chunks import gather_series
from .._alignment.field import MEMBER
from .._definitions.types import Floats
from .._kernels.summaries.plan import TilePlan
from .._kernels.summaries.summary import Summary, summarise


def _shaped(variable: xr.Variable, places: list[Hashable]) -> Any:
    """The data as (*places, member, time), with length 1 along what the variable lacks."""
    time = next((dim for dim in variable.dims if dim not in (*places, MEMBER)), "_no_time")
    order = [*places, MEMBER, time]
    data = variable.transpose(*order, missing_dims="ignore").data
    return data[tuple(slice(None) if dim in variable.dims else np.newaxis for dim in order)]


def _map_of(summary: Summary, name: str) -> Floats:
    return summary.maps[name]


def _totals_of(summary: Summary, ndim: int) -> Floats:
    return summary.totals.reshape(*[1] * (ndim - 1), -1)


def _summarise_lazily(arrays: list[Any], plan: TilePlan) -> Summary:
    import dask.array as da

    axes, meta = tuple(range(arrays[0].ndim)), np.empty((0,) * arrays[0].ndim)
    # All axes stay in the output, since dask would copy the inputs to contract one.
    tiles = da.blockwise(
        partial(summarise, plan=plan),
        axes,
        *(each for array in arrays for each in (array, axes)),
        align_arrays=False,
        meta=meta.astype(object),
        token="summarise",
    )
    maps = {
        name: tiles.map_blocks(_map_of, name, chunks=(*arrays[0].chunks[:-2], *shape), meta=meta)
        for name, shape in plan.map_shapes.items()
    }
    chunks = *[1] * (len(axes) - 1), plan.no_totals().size
    totals = tiles.map_blocks(_totals_of, len(axes), chunks=chunks, meta=meta)
    return Summary(maps, totals.sum(axis=axes[:-1]))


def reduce_tiles(variables: Sequence[xr.Variable], time: Hashable, plan: TilePlan) -> Summary:
    """Run `summarise` on its arguments, given as variables. The observations come first."""
    places = [dim for dim in variables[0].dims if dim != time]
    whole = [dim for each in variables for dim in each.dims if dim not in places]
    sizes = [
        each.dtype.itemsize * math.prod(n for dim, n in each.sizes.items() if dim in whole)
        for each in variables
    ]
    # A task holds a chunk of every input, so together they may take two chunks' worth of memory.
    variables = gather_series(variables, whole, max(*sizes, sum(sizes) // 2))
    arrays = [_shaped(variable, places) for variable in variables]
    lazy = variables[0].chunks is not None
    return _summarise_lazily(arrays, plan) if lazy else summarise(*arrays, plan=plan)
