"""The operations behind `crps`, `se`, `brier`, `divergence` and `trend_error`."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from .._config.config import Config, DataKind
from .._config.messages import recording_warnings
from .._config.settings import PAIRED_YEARS
from .._config.types import Array
from .._inputs import AlignedPair, align_pairs, unit_attrs
from .._kernels import arrays
from .._tiling.tiles import Input, Tiles
from .._tiling.variables import usual_arithmetic
from .attributes import FORMAT, TREND_COMMENT, score_name, segmentation_attrs
from .mistakes import Inspector
from .results import as_result, collect
from .segment import read_segments, search


def _inputs_of(pair: AlignedPair) -> dict[str, Input]:
    return {"observed": pair.observed.array.variable, "model": pair.model.values}


def _tiles(inputs: Mapping[str, Input], pair: AlignedPair) -> Tiles:
    series_bytes = np.dtype(pair.precision).itemsize * pair.observed.time.ticks.size
    return Tiles(inputs, pair.observed.places | pair.model.extra, series_bytes)


def _for_each_step(
    kernel: Callable[..., Array],
    inputs: Mapping[str, Input],
    tiles: Tiles,
    pair: AlignedPair,
    **settings: Any,
) -> xr.Variable:
    alignment = pair.model.alignment
    return tiles.apply(
        kernel,
        inputs,
        pair.observed.steps,
        pair.precision,
        window=pair.windows[0],
        alignment=alignment,
        precision=pair.precision,
        inspect=None if pair.expected is None else Inspector(alignment, pair.expected),
        **settings,
    )


def _as_scores(
    values: xr.Variable, pair: AlignedPair, config: Config, own_attrs: Mapping[str, Any]
) -> xr.DataArray:
    attrs = {
        **own_attrs,
        **unit_attrs(pair.observed.array, config.scoring.score.units_power),
        "movscore_window": pair.windows[0].attribute,
        **config.attrs,
        **pair.attrs,
    }
    return as_result(values, pair.observed.array, attrs, pair.model.coords)


def _scores(pair: AlignedPair, config: Config) -> xr.DataArray:
    observed, (window,) = pair.observed, pair.windows
    rules, given = read_segments(observed, config.ancillary["segments"], config.segmentation)
    inputs = {**_inputs_of(pair), **pair.thresholds, **given}
    tiles = _tiles(inputs, pair)
    if window.needs_changepoints and not given and pair.model.extra:
        # A step of its own, so that all models along a dimension share it.
        inputs["segments"] = search(tiles.without(pair.model.extra), observed, rules)
    scores = _for_each_step(arrays.score, inputs, tiles, pair, rules=rules, scoring=config.scoring)
    attrs = {
        "long_name": f"{score_name(config.attrs)} ({window.title})",
        **segmentation_attrs(rules.segmentation),
    }
    return _as_scores(scores, pair, config, attrs)


def _divergences(pair: AlignedPair, config: Config) -> xr.DataArray:
    inputs = {**_inputs_of(pair), **pair.thresholds, **pair.neighbourhoods}
    divergences = _for_each_step(
        arrays.divergence,
        inputs,
        _tiles(inputs, pair),
        pair,
        months=pair.observed.months,
        score=config.scoring.score,
        has_thresholds=config.has_thresholds,
    )
    attrs = {
        "long_name": f"{score_name(config.attrs)} divergence ({pair.windows[0].title})",
        "movscore_format": FORMAT,
        "movscore_divergence": PAIRED_YEARS,
    }
    return _as_scores(divergences, pair, config, attrs)


def _trend_errors(pair: AlignedPair, config: Config) -> xr.DataArray:
    observed, model = pair.observed, pair.model
    inputs = _inputs_of(pair)
    errors = Tiles(inputs, observed.places | model.extra).apply(
        arrays.trend_error, inputs, {}, float, alignment=model.alignment, months=observed.months
    )
    attrs = {
        "long_name": "absolute trend error",
        **unit_attrs(observed.array, per_decade=True),
        "comment": TREND_COMMENT,
        "movscore_format": FORMAT,
        **config.attrs,
        **pair.attrs,
    }
    return as_result(errors.astype(pair.precision), observed.array, attrs, model.coords)


@recording_warnings()
@usual_arithmetic()
def _of_all_pairs(
    measure: Callable[[AlignedPair, Config], xr.DataArray],
    data: DataKind,
    model: object,
    config: Config,
) -> DataKind:
    pairs = align_pairs(data, model, config, is_trend=measure is _trend_errors)
    return collect(data, [measure(pair, config) for pair in pairs])


def score(data: DataKind, model: object, config: Config) -> DataKind:
    """See the accessor's `crps`, `se` and `brier`."""
    return _of_all_pairs(_scores, data, model, config)


def divergence(data: DataKind, model: object, config: Config) -> DataKind:
    """See the accessor's `divergence`."""
    if not config.seasonal_windows:
        raise ValueError(
            f"A divergence pairs each step with other years, which {config.windows[0].title} do "
            'not hold. Pass window="seasonal", or a Seasonal().'
        )
    return _of_all_pairs(_divergences, data, model, config)


def trend_error(data: DataKind, model: object, config: Config) -> DataKind:
    """See the accessor's `trend_error`."""
    return _of_all_pairs(_trend_errors, data, model, config)
