"""Segments and windows of labelled observations."""

from collections.abc import Callable, Hashable, Sequence

import numpy as np
import xarray as xr

from ._alignment.chunks import gather_series, thread_count
from ._alignment.place import Observed
from ._alignment.variables import data_fields, scorable
from ._kernels import arrays
from ._kernels.settings import Segmentation, Window
from ._metadata import FORMAT, labelled, segmentation_attrs, window_name
from ._options import DataKind
from ._segment_labels import Labels, read_labels


def collect(data: DataKind, results: Sequence[xr.DataArray]) -> DataKind:
    """A DataArray for a DataArray, and a Dataset for a Dataset."""
    if isinstance(data, xr.DataArray):
        return results[0]
    return xr.Dataset(
        {result.name: result for result in results}, attrs={"movscore_format": FORMAT}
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
        labels = read_labels(observed, None, settings).resolve(series, [], time, ["dv"])
        return labelled(labels, array, attrs)

    return _for_each(data, dim, make)


def windows(
    data: DataKind, window: Window, segments: object, settings: Segmentation, dim: Hashable | None
) -> DataKind:
    """See the accessor's `windows`."""

    def make(observed: Observed) -> xr.DataArray:
        array, time = observed.array, observed.time.dim
        require_free_names(array, "bound")
        labels: Labels = read_labels(observed, segments, settings)
        series, *given = gather_series(
            [array.variable, *labels.inputs], [time], 8 * array.sizes[time]
        )
        positions = xr.apply_ufunc(
            arrays.window_positions,
            series,
            labels.resolve(series, given, time, [window]),
            input_core_dims=[[time], [time]],
            output_core_dims=[[time, "bound"]],
            kwargs={"layout": labels.layout, "window": window, "threads": thread_count([series])},
            dask="parallelized",
            keep_attrs=False,
            dask_gufunc_kwargs={"meta": np.empty(0, np.int32), "output_sizes": {"bound": 2}},
        )
        attrs = {
            "long_name": f"bounds of {window_name(window)}",
            "comment": "zero-based, half-open steps; -1 where the observation is missing",
            "movscore_window": window,
            **segmentation_attrs(labels.layout.segmentation),
        }
        return labelled(positions, array, attrs, {"bound": ["start", "stop"]})

    return _for_each(data, dim, make)


def require_free_names(array: xr.DataArray, *names: str) -> None:
    """Refuse observations that already use a name that the result needs for a dimension."""
    for name in names:
        if name in array.dims or name == array.name:
            raise ValueError(
                f"The result needs the name {name!r} for a dimension, but the observations already "
                "use it. Change theirs with .rename()."
            )
