"""For the figures that take data: values as they are scored, and one series' windows."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from .._config.config import Config, Data
from .._config.numbers import missing_as_nan
from .._config.types import Floats, Integers
from .._config.windows import Window
from .._inputs import (
    AlignedModel,
    Observed,
    align_inputs,
    align_variables,
)
from .._kernels import arrays
from .._kernels.series.segment_sums import BatchSegments
from .._tiling.tiles import Tiles
from .._tiling.variables import MEMBER, OWN_TIME, usual_arithmetic
from .own_segments import read_segments


def scored_values(observed: Observed, model: AlignedModel) -> xr.Variable:
    """A model's values as they are scored, along (*places, member, time)."""
    inputs = {"observed": observed.array.variable, "model": model.values}
    result = {MEMBER: model.variable.sizes.get(MEMBER, 1), OWN_TIME: observed.time.ticks.size}
    tiles = Tiles(inputs, observed.places)
    return tiles.apply(arrays.model_values, inputs, result, float, alignment=model.alignment)


def read_series(
    observations: xr.DataArray, model: Data | None, config: Config
) -> tuple[Observed, Window, dict[str, Floats]]:
    """Both sides' values on the observations' steps and in their units, and the window."""
    if not isinstance(observations, xr.DataArray) or observations.squeeze().ndim != 1:
        raise ValueError(
            "moving_window() draws one series. Pick a variable and a place first, "
            "as in obs.tas.sel(lat=50, lon=10, method='nearest')."
        )
    one = observations.squeeze().compute()
    (found,), _ = align_variables(one, {None: one if model is None else model}, config)
    series, aligned = {"observations": missing_as_nan(found.observed.array.values)}, found.model
    if model is not None:
        if others := [name for name, size in aligned.extra.items() if size > 1]:
            raise ValueError(f"moving_window() draws one model. Select along {others} with .sel().")
        own = replace(aligned, variable=aligned.variable.isel(dict.fromkeys(aligned.extra, 0)))
        series["model"] = scored_values(found.observed, own).values[0]
    return found.observed, found.windows[0], series


def find_windows(
    observed: Observed, values: Floats, window: Window, config: Config
) -> tuple[Integers, Integers, list[Integers]]:
    """Find the valid steps, those that begin a new segment, and the steps in each one's window."""
    rules, given, _ = read_segments(observed, config.ancillary["segments"], config.segmentation)
    segments = given["segments"].values.reshape(1, -1) if given else None
    search = window.seasonal is None
    batch = arrays.read_batch(values[np.newaxis], segments, (), np.zeros(1, int), rules, search)
    steps, starts = batch.steps.column, BatchSegments(batch).ends()[0]
    return steps, starts[1:], arrays.window_steps(batch, window) if batch.size else []


# ---- The values that an evaluation compares, for `plot.climate`.

_MOST_PLACES = 100


@usual_arithmetic()
def read_samples(
    data: Data, models: object, config: Config
) -> tuple[Observed, Floats, dict[Any, Floats]]:
    """The observations and each model as (series, time), at the places that all have.

    Of many places, an evenly spaced selection is kept.
    """
    inputs = align_inputs(data, models, config)
    observed = inputs.observed
    stride = math.ceil(
        (math.prod(observed.places.values()) / _MOST_PLACES) ** (1 / max(len(observed.places), 1))
    )
    some, size = dict.fromkeys(observed.places, slice(None, None, stride)), observed.time.ticks.size
    own = observed.array.variable.isel(some).transpose(..., observed.time.dim).values
    found = [missing_as_nan(own).reshape(-1, 1, size)]
    for model in inputs.models.values():
        values = scored_values(observed, model).isel(some).values
        found.append(values.reshape(-1, *values.shape[-2:]))
    found = [np.where(np.isnan(found[0]), np.nan, each) for each in found]
    held = [~np.isnan(each).all(axis=(1, 2)) for each in found]
    everywhere = np.all([each for each in held if each.any()], axis=0)
    first, *others = (each[everywhere].reshape(-1, size) for each in found)
    return observed, first, dict(zip(inputs.models, others, strict=True))
