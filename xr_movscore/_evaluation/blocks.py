"""One task per block of places, which reads its inputs once and keeps only their summary."""

from collections.abc import Hashable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from .._alignment.chunks import gather_series
from .._alignment.field import MEMBER
from .._kernels.summaries.summary import BlockPlan, Summary, summarise


class Reduced(NamedTuple):
    """The summaries of all blocks, put together."""

    by_cell: xr.Variable  # (model, window, *places)
    trend_errors: xr.Variable  # (model, *places)
    sums: xr.Variable  # (model, window, "_step"): the weighted sum of the scores over places
    weights: xr.Variable  # (window, "_step"): the sum of their weights


def _shaped(variable: xr.Variable, places: list[Hashable]) -> Any:
    """The data as (*places, member, time), with length 1 along what the variable lacks."""
    time = next((dim for dim in variable.dims if dim not in (*places, MEMBER)), "_no_time")
    order = [*places, MEMBER, time]
    data = variable.transpose(*order, missing_dims="ignore").data
    return data[tuple(slice(None) if dim in variable.dims else np.newaxis for dim in order)]


def _part(summary: Summary, name: str, index: Any) -> Any:
    return getattr(summary, name)[index]


def _summarise_lazily(arrays: list[Any], plan: BlockPlan) -> Summary:
    import dask.array as da

    axes, places = tuple(range(arrays[0].ndim)), tuple(range(arrays[0].ndim - 2))
    # All axes stay in the output, since dask would copy the inputs to contract one.
    blocks = da.blockwise(
        partial(summarise, plan=plan),
        axes,
        *(each for array in arrays for each in (array, axes)),
        align_arrays=False,
        meta=np.empty((0,) * len(axes), object),
        token="summarise",
    )
    models, windows, steps = len(plan.alignments), len(plan.windows), plan.layout.clock.size
    grid, ones = arrays[0].chunks[:-2], tuple((1,) * count for count in blocks.numblocks[:-2])

    def extract(name: str, chunks: tuple[Any, ...], index: Any) -> Any:
        new = list(range(len(axes), len(chunks)))
        meta = np.empty((0,) * len(chunks))
        return blocks.map_blocks(_part, name, index, chunks=chunks, new_axis=new, meta=meta)

    return Summary(
        extract("by_cell", (*grid, models, windows), ...),
        extract("trend_errors", (*grid, models, 1), (..., None))[..., 0],
        extract("by_time", (*ones, windows, models + 1, steps), (None,) * len(places)).sum(
            axis=places
        ),
    )


def reduce_blocks(variables: Sequence[xr.Variable], time: Hashable, plan: BlockPlan) -> Reduced:
    """Run `summarise` on its arguments, given as variables. The observations come first."""
    places = [dim for dim in variables[0].dims if dim != time]
    whole = [dim for each in variables for dim in each.dims if dim not in places]
    sizes = [
        each.dtype.itemsize * int(np.prod([n for dim, n in each.sizes.items() if dim in whole]))
        for each in variables
    ]
    # A task holds a chunk of every input, so together they may take two chunks' worth of memory.
    variables = gather_series(variables, whole, max(*sizes, sum(sizes) // 2))
    arrays = [_shaped(variable, places) for variable in variables]
    lazy = variables[0].chunks is not None
    summary = _summarise_lazily(arrays, plan) if lazy else summarise(*arrays, plan=plan)

    by_time = xr.Variable(("window", "model", "_step"), summary.by_time).transpose("model", ...)
    trends = xr.Variable((*places, "model"), summary.trend_errors).transpose("model", ...)
    return Reduced(
        xr.Variable((*places, "model", "window"), summary.by_cell).transpose(
            "model", "window", ...
        ),
        # Rounding in a sum depends on the layout in memory, which a move between workers changes.
        xr.apply_ufunc(np.ascontiguousarray, trends, dask="parallelized", output_dtypes=[float]),
        by_time.isel(model=slice(-1)),
        by_time.isel(model=-1),
    )
