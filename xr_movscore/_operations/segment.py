"""The operations behind `segment` and `windows`."""

from collections.abc import Callable, Hashable

import numpy as np
import xarray as xr

from .._alignment.chunks import gather_series, thread_count
from .._alignment.observed import Observed
from .._alignment.values import scorable
from .._alignment.variables import data_fields
from .._definitions.settings import Segmentation
from .._definitions.windows import WINDOWS, Window
from .._kernels import arrays
from .arguments import DataKind
from .given_segments import Segments, read_segments
from .metadata import (
    as_result,
    collect,
    require_free_names,
    segmentation_attrs,
)


def _for_each(
    data: DataKind, dim: Hashable | None, make: Callable[[Observed], xr.DataArray]
) -> DataKind:
    fields = data_fields(data, "the observations", dim).values()
    return collect(data, [make(Observed.read(scorable(field), dim)) for field in fields])


def segment(data: DataKind, settings: Segmentation, dim: Hashable | None) -> DataKind:
    """See the accessor's `segment`."""

    def make(observed: Observed) -> xr.DataArray:
        array, time = observed.array, observed.time.dim
        (series,) = gather_series(
            [array.variable], [time], array.dtype.itemsize * array.sizes[time]
        )
        attrs = {
            "long_name": "segment number",
            "comment": "-1 where the observation is missing",
            **segmentation_attrs(settings),
            "movscore_steps": array.sizes[time],
        }
        if array.name is not None:
            attrs["movscore_variable"] = str(array.name)
        segments = read_segments(observed, None, settings).resolve(
            series, [], time, [WINDOWS["dv"]]
        )
        return as_result(segments, array, attrs)

    return _for_each(data, dim, make)


def windows(
    data: DataKind, window: Window, stored: object, settings: Segmentation, dim: Hashable | None
) -> DataKind:
    """See the accessor's `windows`."""
    if window.seasonal is not None:
        raise ValueError(
            "A seasonal window is a block in each of several years, so it has no one start and "
            "stop. Pass it to crps() or evaluate(), or look at one with plot.moving_window()."
        )

    def make(observed: Observed) -> xr.DataArray:
        array, time = observed.array, observed.time.dim
        require_free_names(array, "bound")
        segments: Segments = read_segments(observed, stored, settings)
        series, *given = gather_series(
            [array.variable, *segments.inputs], [time], 8 * array.sizes[time]
        )
        bounds = xr.apply_ufunc(
            arrays.window_indices,
            series,
            segments.resolve(series, given, time, [window]),
            input_core_dims=[[time], [time]],
            output_core_dims=[[time, "bound"]],
            kwargs={"layout": segments.layout, "window": window, "threads": thread_count([series])},
            dask="parallelized",
            keep_attrs=False,
            dask_gufunc_kwargs={"meta": np.empty(0, np.int32), "output_sizes": {"bound": 2}},
        )
        attrs = {
            "long_name": f"bounds of {window.title}",
            "comment": "zero-based, half-open steps; -1 where the observation is missing",
            "movscore_window": window.attribute,
            **segmentation_attrs(segments.layout.segmentation),
        }
        return as_result(bounds, array, attrs, {"bound": ["start", "stop"]})

    return _for_each(data, dim, make)
