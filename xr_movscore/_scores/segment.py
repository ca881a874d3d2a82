"""The operations behind `segment` and `windows`."""

from collections.abc import Callable, Hashable

import numpy as np
import xarray as xr

from .._config.config import DataKind
from .._config.settings import Segmentation, SegmentRules
from .._config.windows import Window
from .._inputs import (
    Observed,
    require_free_names,
)
from .._kernels import arrays
from .._tiling.tiles import Tiles
from .attributes import segmentation_attrs
from .own_segments import read_segments
from .results import as_result, collect


def _for_each(
    data: DataKind, dim: Hashable | None, make: Callable[[Observed], xr.DataArray]
) -> DataKind:
    return collect(data, [make(observed) for observed in Observed.each_of(data, dim)])


def search(tiles: Tiles, observed: Observed, rules: SegmentRules) -> xr.Variable:
    """The segment numbers of the observations, in these tiles."""
    steps = {observed.time.dim: rules.clock.size}
    return tiles.apply(
        arrays.segment, {"observed": observed.array.variable}, steps, np.int32, rules=rules
    )


def segment(data: DataKind, settings: Segmentation, dim: Hashable | None) -> DataKind:
    """See the accessor's `segment`."""

    def make(observed: Observed) -> xr.DataArray:
        array, time = observed.array, observed.time.dim
        tiles = Tiles({"observed": array.variable}, observed.places)
        numbers = search(tiles, observed, SegmentRules(observed.time.clock, settings))
        attrs = {
            "long_name": "segment number",
            "comment": "-1 where the observation is missing",
            **segmentation_attrs(settings),
            "movscore_steps": array.sizes[time],
        }
        if array.name is not None:
            attrs["movscore_variable"] = str(array.name)
        return as_result(numbers, array, attrs)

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
        segments = read_segments(observed, stored, settings)
        size = array.sizes[time]
        inputs = {"observed": array.variable, **segments.inputs}
        bounds = Tiles(inputs, observed.places, 8 * size).apply(
            arrays.window_indices,
            inputs,
            {"bound": 2, time: size},
            np.int32,
            rules=segments.rules,
            window=window,
        )
        attrs = {
            "long_name": f"bounds of {window.title}",
            "comment": "zero-based, half-open steps; -1 where the observation is missing",
            "movscore_window": window.attribute,
            **segments.attrs,
        }
        return as_result(bounds, array, attrs, {"bound": ["start", "stop"]})

    return _for_each(data, dim, make)
