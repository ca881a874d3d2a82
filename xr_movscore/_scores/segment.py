"""The operations behind `segment` and `windows`, and the checks of a user's `segments=`."""

from collections.abc import Callable, Hashable
from functools import partial

import numpy as np
import xarray as xr

from .._config.config import DataKind
from .._config.messages import SEGMENTS_ADVICE
from .._config.settings import Segmentation, SegmentRules
from .._config.types import Array
from .._config.windows import Window
from .._inputs import (
    Observed,
    align_segments,
    require_free_names,
)
from .._kernels import arrays
from .._kernels.changepoints.segments import smallest_gains
from .._kernels.series.batch import Batch
from .._tiling.tiles import Tiles
from .attributes import recorded_segmentation, segmentation_attrs
from .results import as_result, collect

# ---- The segments behind a call: a user's `segments=`, checked, or those of a new search.


def _require_fit(batch: Batch, observed: Array, searched_with: Segmentation | None) -> None:
    """Refuse segments that cannot have come from these observations."""
    cause = None
    if not batch.has_the_gaps_of(observed):
        cause = "their missing steps differ from the observations'"
    elif searched_with is not None:
        # In the best segmentation, every changepoint lowers the cost by at least the penalty.
        # Asking for only half lets the same data pass after a change of units or packing.
        penalties = searched_with.penalties(np.diff(batch.row_start))
        if (smallest_gains(batch) < penalties / 2 - 1).any():
            cause = "the observations do not change where they do"
    if cause:
        raise ValueError(f"segments= comes from other data: {cause}. {SEGMENTS_ADVICE}")


# ---- The operations behind `segment` and `windows`.


def read_segments(
    observed: Observed, segments: object, settings: Segmentation, uncut: Observed | None = None
) -> tuple[SegmentRules, dict[str, xr.Variable]]:
    """The rules of the segments, and a user's own segments, if any, as an input of the kernels."""
    if segments is None:
        return SegmentRules(observed.time.clock, settings), {}
    variable, attrs = align_segments(observed, segments, uncut)
    recorded = recorded_segmentation(attrs)
    for name, value in vars(settings).items():
        if recorded and value not in (getattr(recorded, name), getattr(Segmentation, name)):
            raise ValueError(
                f"segments= was made with {name}={getattr(recorded, name)!r}, which contradicts "
                f"{name}={value!r}. Leave out {name}= or segments=."
            )
    whole = recorded and attrs.get("movscore_steps") == observed.time.stamps.size
    check = partial(_require_fit, searched_with=recorded if whole else None)
    return SegmentRules(observed.time.clock, recorded or settings, check), {"segments": variable}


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
        rules, given = read_segments(observed, stored, settings)
        size = array.sizes[time]
        inputs = {"observed": array.variable, **given}
        bounds = Tiles(inputs, observed.places, 8 * size).apply(
            arrays.window_indices,
            inputs,
            {"bound": 2, time: size},
            np.int32,
            rules=rules,
            window=window,
        )
        attrs = {
            "long_name": f"bounds of {window.title}",
            "comment": "zero-based, half-open steps; -1 where the observation is missing",
            "movscore_window": window.attribute,
            **segmentation_attrs(rules.segmentation),
        }
        return as_result(bounds, array, attrs, {"bound": ["start", "stop"]})

    return _for_each(data, dim, make)
