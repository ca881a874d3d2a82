"""For the figures that take data: values as they are scored, and one series' windows."""

from dataclasses import replace

import numpy as np
import xarray as xr

from .._alignment.model import AlignedModel, align_model, read_time_axes
from .._alignment.observed import Observed
from .._alignment.time.years import for_time_axis
from .._cf.field import MEMBER, OWN_TIME
from .._definitions.numbers import missing_as_nan
from .._definitions.settings import Matching, Segmentation, SegmentRules
from .._definitions.types import Floats, Integers
from .._definitions.windows import Window
from .._kernels import arrays
from .._kernels.series.batch import Batch
from .._tiling.tiles import Tiles
from .arguments import Data
from .score import read_pairs


def scored_values(observed: Observed, model: AlignedModel) -> xr.Variable:
    """A model's values as they are scored, along (*places, member, time)."""
    inputs = [observed.array.variable, model.values]
    result = {MEMBER: model.variable.sizes.get(MEMBER, 1), OWN_TIME: observed.time.ticks.size}
    tiles = Tiles(inputs, observed.places)
    return tiles.apply(arrays.model_values, inputs, result, float, alignment=model.alignment)


def read_series(
    observations: xr.DataArray, model: Data | None, matching: Matching
) -> tuple[Observed, dict[str, Floats]]:
    """Both sides' values on the observations' steps and in their units."""
    if not isinstance(observations, xr.DataArray) or observations.squeeze().ndim != 1:
        raise ValueError(
            "moving_window() draws one series. Pick a variable and a place first, "
            "as in obs.tas.sel(lat=50, lon=10, method='nearest')."
        )
    one = observations.squeeze().compute()
    pairs = read_pairs(one, one if model is None else model, matching.dim)
    observed, ((pair, timeline),) = read_time_axes(pairs, matching)
    series = {"observations": missing_as_nan(observed.array.values)}
    if model is not None:
        aligned = align_model(observed, pair, timeline, matching)
        if others := [name for name, size in aligned.extra.items() if size > 1]:
            raise ValueError(f"moving_window() draws one model. Select along {others} with .sel().")
        own = replace(aligned, variable=aligned.variable.isel(dict.fromkeys(aligned.extra, 0)))
        series["model"] = scored_values(observed, own).values[0]
    return observed, series


def find_windows(
    observed: Observed, values: Floats, window: Window, settings: Segmentation
) -> tuple[Integers, list[Integers]]:
    """Each step's segment number, and for each valid step the steps in its window."""
    rules, rows = SegmentRules(observed.time.clock, settings), values[np.newaxis]
    segments = arrays.segment_rows(rows, rules, search=window.seasonal is None)
    window = for_time_axis(window, observed.time)
    return segments[0], arrays.window_steps(Batch(rows, segments, rules), window) if (
        segments >= 0
    ).any() else []
