"""The operation behind `crps`, `se`, `brier` and `divergence`."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from .._alignment.model import AlignedModel, align_model, as_own_model, read_time_axes
from .._alignment.observed import Observed
from .._alignment.pairing import Pair, pair_variables
from .._alignment.time.years import for_time_axis
from .._cf.field import usual_arithmetic
from .._cf.time.months import read_months
from .._cf.units.udunits import units_of
from .._cf.variables import data_fields
from .._definitions.messages import recording_warnings
from .._definitions.numbers import precision_of
from .._definitions.windows import Window
from .._diagnostics.mistakes import Inspector
from .._kernels import arrays
from .._tiling.tiles import Input, Tiles
from .arguments import Data, DataKind, Options
from .expectations import expected_of
from .given_segments import read_segments
from .metadata import (
    FORMAT,
    PAIRED_YEARS,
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

_Measure: TypeAlias = Callable[..., tuple[xr.Variable, dict[str, Any]]]


def read_pairs(data: Data, model: object, dim: Hashable | None) -> list[Pair]:
    """Each observed variable that the model has a partner for."""
    observed = data_fields(data, "the observations", dim)
    return pair_variables(observed, data_fields(model, "the model", dim))


def result_dtype(pair: Pair) -> type:
    """float32 if both sides are, in either byte order, and else float64."""
    precisions = {precision_of(side.array.dtype) for side in (pair.observed, pair.model)}
    return np.float32 if precisions == {np.float32} else np.float64


def _tiles(inputs: Sequence[Input], observed: Observed, model: AlignedModel, dtype: type) -> Tiles:
    series_bytes = np.dtype(dtype).itemsize * observed.time.ticks.size
    return Tiles(inputs, observed.places | model.extra, series_bytes)


def _scores(
    observed: Observed, model: AlignedModel, window: Window, options: Options, **settings: Any
) -> tuple[xr.Variable, dict[str, Any]]:
    """Each step's score, and the attributes that are a score's alone."""
    segments = read_segments(observed, options.segments, options.segmentation)
    thresholds = align_thresholds(observed, options)
    inputs = [observed.array.variable, model.values, *thresholds, *segments.inputs]
    tiles = _tiles(inputs, observed, model, settings["precision"])
    if window.needs_changepoints and not segments.inputs and model.extra:
        # A step of its own, so that all models along a dimension share it.
        inputs.append(search(tiles.without(model.extra), observed, segments.rules))
    settings |= {"rules": segments.rules, "window": window, "scoring": options.scoring}
    attrs = {
        "long_name": f"{score_name(options)} ({window.title})",
        **segmentation_attrs(segments.rules.segmentation),
    }
    scores = tiles.apply(arrays.score, inputs, observed.steps, settings["precision"], **settings)
    return scores, attrs


def _divergences(
    observed: Observed, model: AlignedModel, window: Window, options: Options, **settings: Any
) -> tuple[xr.Variable, dict[str, Any]]:
    """The same for each step's divergence."""
    inputs = [observed.array.variable, model.values, *align_thresholds(observed, options)]
    if (pooled := as_own_model(observed, [model], options.matching)).table is not None:
        inputs.append(pooled.values)
    tiles = _tiles(inputs, observed, model, settings["precision"])
    settings |= {
        "window": window,
        "months": read_months(observed.time),
        "score": options.scoring.score,
        "has_thresholds": options.has_thresholds,
    }
    attrs = {
        "long_name": f"{score_name(options)} divergence ({window.title})",
        "movscore_format": FORMAT,
        "movscore_divergence": PAIRED_YEARS,
    }
    dtype = settings["precision"]
    return tiles.apply(arrays.divergence, inputs, observed.steps, dtype, **settings), attrs


def _of_pair(measure: _Measure, pair: Pair, window: Window, options: Options) -> xr.DataArray:
    observed, ((pair, timeline),) = read_time_axes([pair], options.matching)
    array, window = observed.array, for_time_axis(window, observed.time)
    model = align_model(observed, pair, timeline, options.matching)
    inspect = Inspector(model.alignment, expected_of(observed)) if units_of(array) else None
    settings = {"alignment": model.alignment, "precision": result_dtype(pair), "inspect": inspect}
    scores, own_attrs = measure(observed, model, window, options, **settings)
    attrs = {
        **own_attrs,
        **unit_attrs(array, options.scoring.score.units_power),
        "movscore_window": window.attribute,
        **scoring_attrs(options),
        **neighbourhood_attrs([model], options.matching),
        **adjustment_attrs(model.notes),
    }
    return as_result(scores, array, attrs, model.coords)


@recording_warnings()
@usual_arithmetic()
def _of_all_pairs(
    measure: _Measure, data: DataKind, model: object, window: Window, options: Options
) -> DataKind:
    pairs, options = read_pairs(data, model, options.matching.dim), options.for_windows([window])
    units = {pair.observed.array.name: units_of(pair.observed.array) for pair in pairs}
    if len(set(units.values())) > 1 and options.has_thresholds:
        raise ValueError(
            f"One threshold cannot serve variables in different units: {units}. "
            f"Score them one at a time, as in obs[[{next(iter(units))!r}]]."
        )
    return collect(data, [_of_pair(measure, pair, window, options) for pair in pairs])


def score(data: DataKind, model: object, window: Window, options: Options) -> DataKind:
    """See the accessor's `crps`, `se` and `brier`."""
    return _of_all_pairs(_scores, data, model, window, options)


def divergence(data: DataKind, model: object, window: Window, options: Options) -> DataKind:
    """See the accessor's `divergence`."""
    if window.seasonal is None:
        raise ValueError(
            f"A divergence pairs each step with other years, which {window.title} do not hold. "
            'Pass window="seasonal", or a Seasonal().'
        )
    return _of_all_pairs(_divergences, data, model, window, options)
