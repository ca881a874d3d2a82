"""The operation behind `crps`, `se` and `brier`."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from .._alignment.model import align_model, read_time_axes
from .._alignment.pairing import Pair, pair_variables
from .._alignment.time.years import for_time_axis
from .._cf.units.udunits import units_of
from .._cf.variables import data_fields
from .._definitions.messages import recording_warnings
from .._definitions.numbers import precision_of
from .._definitions.windows import Window
from .._diagnostics.mistakes import Inspector
from .._kernels import arrays
from .._tiling.tiles import Tiles
from .arguments import Data, DataKind, Options
from .expectations import expected_of
from .given_segments import read_segments
from .metadata import (
    adjustment_attrs,
    neighbourhood_attrs,
    score_name,
    scoring_attrs,
    segmentation_attrs,
    unit_attrs,
)
from .results import as_result, collect
from .segment import search
from .thresholds import align_thresholds


def read_pairs(data: Data, model: object, dim: Hashable | None) -> list[Pair]:
    """Each observed variable that the model has a partner for."""
    observed = data_fields(data, "the observations", dim)
    return pair_variables(observed, data_fields(model, "the model", dim))


def result_dtype(pair: Pair) -> type:
    """float32 if both sides are, in either byte order, and else float64."""
    precisions = {precision_of(side.array.dtype) for side in (pair.observed, pair.model)}
    return np.float32 if precisions == {np.float32} else np.float64


def _score_pair(pair: Pair, window: Window, options: Options) -> xr.DataArray:
    observed, ((pair, timeline),) = read_time_axes([pair], options.matching)
    array, time = observed.array, observed.time.dim
    window = for_time_axis(window, observed.time)
    model = align_model(observed, pair, timeline, options.matching)
    segments = read_segments(observed, options.segments, options.segmentation)
    thresholds = align_thresholds(observed, options)
    dtype = result_dtype(pair)

    size, inputs = array.sizes[time], [array.variable, model.values, *thresholds, *segments.inputs]
    tiles = Tiles(inputs, observed.places | model.extra, np.dtype(dtype).itemsize * size)
    if window.needs_changepoints and not segments.inputs and model.extra:
        # A step of its own, so that all models along a dimension share it.
        inputs.append(search(tiles.without(model.extra), observed, segments.rules))
    scores = tiles.apply(
        arrays.score,
        inputs,
        {time: size},
        dtype,
        rules=segments.rules,
        alignment=model.alignment,
        window=window,
        scoring=options.scoring,
        precision=dtype,
        inspect=Inspector(model.alignment, expected_of(observed)) if units_of(array) else None,
    )
    attrs = {
        "long_name": f"{score_name(options)} ({window.title})",
        **unit_attrs(array, options.scoring.score.units_power),
        "movscore_window": window.attribute,
        **scoring_attrs(options),
        **segmentation_attrs(segments.rules.segmentation),
        **neighbourhood_attrs([model], options.matching),
        **adjustment_attrs(model.notes),
    }
    return as_result(scores, array, attrs, model.coords)


@recording_warnings()
def score(data: DataKind, model: object, window: Window, options: Options) -> DataKind:
    """See the accessor's `crps`, `se` and `brier`."""
    pairs, options = read_pairs(data, model, options.matching.dim), options.for_windows([window])
    units = {pair.observed.array.name: units_of(pair.observed.array) for pair in pairs}
    if len(set(units.values())) > 1 and options.has_thresholds:
        raise ValueError(
            f"One threshold cannot serve variables in different units: {units}. "
            f"Score them one at a time, as in obs[[{next(iter(units))!r}]]."
        )
    results = [_score_pair(pair, window, options) for pair in pairs]
    return collect(data, results)
