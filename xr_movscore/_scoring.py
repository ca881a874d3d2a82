"""Moving scores of labelled arrays."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from ._alignment.chunks import gather_series, thread_count
from ._alignment.field import MEMBER
from ._alignment.place import Observed, place_model, place_threshold
from ._alignment.timeline import read_timeline
from ._alignment.units import units_of
from ._alignment.variables import Pair, data_fields, pair_variables
from ._kernels import arrays
from ._kernels.scorer import require_ordered
from ._kernels.settings import Segmentation, Window
from ._metadata import (
    adjustment_attrs,
    labelled,
    score_name,
    scoring_attrs,
    segmentation_attrs,
    unit_attrs,
    window_name,
)
from ._options import Data, DataKind, Scoring
from ._segment_labels import read_labels
from ._segmentation import collect


def read_pairs(data: Data, model: object, dim: Hashable | None) -> list[Pair]:
    """Each observed variable that the model has a partner for."""
    observed = data_fields(data, "the observations", dim)
    return pair_variables(observed, data_fields(model, "the model", dim))


def place_thresholds(observed: Observed, scoring: Scoring) -> list[xr.Variable]:
    """`above` and `below` on the observations' axes."""
    above = place_threshold(observed, scoring.above, "above")
    below = place_threshold(observed, scoring.below, "below")
    both = scoring.above is not None and scoring.below is not None
    if both and above.chunks is None and below.chunks is None:
        # Only dimensions of equal length or of length 1 meet here, as in numpy.
        dims = [dim for dim in observed.array.dims if dim != observed.time.dim]
        require_ordered(*(each.set_dims([*dims, each.dims[-1]]).values for each in (above, below)))
    return [above, below]


def result_dtype(pair: Pair) -> type:
    """float32 if both sides are, in either byte order, and else float64."""
    single = all(side.array.dtype.str[1:] == "f4" for side in (pair.observed, pair.model))
    return np.float32 if single else np.float64


def _score_pair(
    pair: Pair,
    window: Window,
    segments: object,
    scoring: Scoring,
    settings: Segmentation,
    dim: Hashable | None,
) -> xr.DataArray:
    observed = Observed.read(pair.observed, dim)
    array, time = observed.array, observed.time.dim
    line = read_timeline(pair.model, dim, like=observed.time)
    model = place_model(observed, pair, line, scoring.regrid, scoring.member_dim)
    labels = read_labels(observed, segments, settings)
    thresholds = place_thresholds(observed, scoring)
    dtype = result_dtype(pair)

    members = model.variable.sizes.get(MEMBER, 1)
    threshold_dims = [threshold.dims[-1] for threshold in thresholds]
    series, values, above, below, *given = gather_series(
        [array.variable, model.variable, *thresholds, *labels.inputs],
        whole=[time, *model.core_dims, *threshold_dims],
        bytes_per_series=np.dtype(dtype).itemsize * array.sizes[time] * members,
    )
    scores = xr.apply_ufunc(
        arrays.score,
        series,
        labels.resolve(series, given, time, [window]),
        values,
        above,
        below,
        input_core_dims=[[time], [time], model.core_dims, threshold_dims[:1], threshold_dims[1:]],
        output_core_dims=[[time]],
        kwargs={
            "layout": labels.layout,
            "placement": model.placement,
            "window": window,
            "rule": scoring.rule,
            "precision": dtype,
            "threads": thread_count([series]),
        },
        dask="parallelized",
        keep_attrs=False,
        dask_gufunc_kwargs={"meta": np.empty(0, dtype)},
    )
    attrs = {
        "long_name": f"{score_name(scoring)} ({window_name(window)})",
        **unit_attrs(array, scoring.rule.score),
        "movscore_window": window,
        **scoring_attrs(scoring),
        **segmentation_attrs(labels.layout.segmentation),
        **adjustment_attrs(model.notes),
    }
    return labelled(scores, array, attrs, model.coords)


def score(
    data: DataKind,
    model: object,
    window: Window,
    segments: object,
    scoring: Scoring,
    settings: Segmentation,
    dim: Hashable | None,
) -> DataKind:
    """See the accessor's `crps`, `se` and `brier`."""
    pairs = read_pairs(data, model, dim)
    units = {pair.observed.array.name: units_of(pair.observed.array) for pair in pairs}
    if len(set(units.values())) > 1 and (scoring.above is not None or scoring.below is not None):
        raise ValueError(
            f"One threshold cannot serve variables in different units: {units}. "
            f"Score them one at a time, as in obs[[{next(iter(units))!r}]]."
        )
    results = [_score_pair(pair, window, segments, scoring, settings, dim) for pair in pairs]
    return collect(data, results)
