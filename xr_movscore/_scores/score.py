"""The operations behind `crps`, `se`, `brier`, `divergence` and `trend_error`."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from .._config.config import Config, DataKind
from .._config.messages import recording_warnings
from .._config.settings import ABOVE_OWN_SCORE, PAIRED_YEARS
from .._inputs import (
    AlignedVariable,
    align_variables,
    models_by_name,
    unit_attrs,
)
from .._kernels import arrays
from .._tiling.tiles import Input, Tiles
from .._tiling.variables import usual_arithmetic
from .attributes import FORMAT, TREND_COMMENT, score_name
from .results import as_result, collect
from .work import ScoringWork, model_settings


def _score_attrs(aligned: AlignedVariable, config: Config) -> dict[str, Any]:
    units = unit_attrs(aligned.observed.array, config.scoring.score.units_power)
    return {**units, **config.attrs, **aligned.attrs}


def _window_attrs(name: str, config: Config) -> dict[str, Any]:
    """Name what is measured. With a dimension of windows, that must be true of each."""
    if not config.lists_windows:
        (window,) = config.windows
        return {"long_name": f"{name} ({window.title})", "movscore_window": window.attribute}
    if config.seasonal_windows and (config.scoring.fair or config.scoring.detrend):
        comment = "fair= and detrend= have no effect in seasonal windows"
        return {"long_name": name.removeprefix("fair "), "comment": comment}
    return {"long_name": name}


def _scores(
    aligned: AlignedVariable, config: Config, names: Sequence[Any], *, less_own: bool = False
) -> xr.DataArray:
    """Score each step. With `less_own`, the observations' score against themselves is taken off."""
    work = ScoringWork.of(aligned, config, names)
    scores = work.apply(
        arrays.score,
        aligned.observed.steps,
        aligned.precision,
        windows=aligned.windows,
        scoring=config.scoring,
        less_own=less_own,
        precision=aligned.precision,
    )
    name = score_name(config.attrs) + " divergence" * less_own
    attrs = _window_attrs(name, config) | work.segments.attrs | _score_attrs(aligned, config)
    if less_own:
        attrs["movscore_divergence"] = ABOVE_OWN_SCORE
    return work.with_all_models(as_result(scores, aligned.observed.array, attrs, work.coords))


def _inputs_of(aligned: AlignedVariable) -> dict[str, Input]:
    return {"observed": aligned.observed.array.variable, "model": aligned.model.values}


def _divergences(aligned: AlignedVariable, config: Config) -> xr.DataArray:
    inputs = {**_inputs_of(aligned), **aligned.thresholds, **aligned.neighbourhoods}
    series_bytes = np.dtype(aligned.precision).itemsize * aligned.observed.time.ticks.size
    divergences = Tiles(inputs, aligned.observed.places | aligned.model.extra, series_bytes).apply(
        arrays.divergence,
        inputs,
        aligned.observed.steps,
        aligned.precision,
        settings=model_settings(aligned, None),
        window=aligned.windows[0],
        months=aligned.observed.months,
        score=config.scoring.score,
        has_thresholds=config.has_thresholds,
        precision=aligned.precision,
    )
    attrs = {
        **_window_attrs(f"{score_name(config.attrs)} divergence", config),
        "movscore_format": FORMAT,
        "movscore_divergence": PAIRED_YEARS,
        **_score_attrs(aligned, config),
    }
    return as_result(divergences, aligned.observed.array, attrs, aligned.model.coords)


def _trend_errors(aligned: AlignedVariable, config: Config) -> xr.DataArray:
    observed, model, inputs = aligned.observed, aligned.model, _inputs_of(aligned)
    errors = Tiles(inputs, observed.places | model.extra).apply(
        arrays.trend_error, inputs, {}, float, alignment=model.alignment, months=observed.months
    )
    attrs = {
        "long_name": "absolute trend error",
        **unit_attrs(observed.array, per_decade=True),
        "comment": TREND_COMMENT,
        "movscore_format": FORMAT,
        **config.attrs,
        **aligned.attrs,
    }
    return as_result(errors.astype(aligned.precision), observed.array, attrs, model.coords)


@recording_warnings()
@usual_arithmetic()
def _for_each_variable(
    measure: Callable[[AlignedVariable, Config], xr.DataArray],
    data: DataKind,
    models: Mapping[Any, object],
    config: Config,
) -> DataKind:
    variables, lacking = align_variables(data, models, config, is_trend=measure is _trend_errors)
    result = collect(data, [measure(aligned, config) for aligned in variables])
    if lacking:
        result.attrs["movscore_not_scored"] = "\n".join(lacking)
    return result


def score(data: DataKind, model: object, config: Config) -> DataKind:
    """See the accessor's `crps`, `se` and `brier`."""
    models = models_by_name(model, config.matching.dim)
    return _for_each_variable(partial(_scores, names=list(models)), data, models, config)


def divergence(data: DataKind, model: object, config: Config) -> DataKind:
    """See the accessor's `divergence`."""
    in_windows = partial(_scores, names=[None], less_own=True)
    measure = _divergences if config.seasonal_windows else in_windows
    return _for_each_variable(measure, data, {None: model}, config)


def trend_error(data: DataKind, model: object, config: Config) -> DataKind:
    """See the accessor's `trend_error`."""
    return _for_each_variable(_trend_errors, data, {None: model}, config)
