"""The evaluation of several models: from the arguments to the labelled result."""

from collections.abc import Hashable

import xarray as xr

from .._alignment.chunks import thread_count
from .._alignment.place import Observed
from .._kernels.settings import Segmentation, Window
from .._kernels.summary import Plan
from .._metadata import scoring_attrs, segmentation_attrs
from .._options import Data, Resampling, Scoring
from .._scoring import place_thresholds
from .._segment_labels import read_labels
from .._segmentation import require_free_names
from .blocks import reduce_blocks
from .figures import derive_figures
from .labelling import label_figures
from .models import name_models, pair_models, place_models
from .months import read_months
from .weights import read_weights


def evaluate(
    data: Data,
    models: object,
    windows: tuple[Window, ...],
    *,
    weights: object,
    variable: Hashable | None,
    segments: object,
    scoring: Scoring,
    settings: Segmentation,
    resampling: Resampling,
    dim: Hashable | None,
) -> xr.Dataset:
    """See the accessor's `evaluate`."""
    named = name_models(models, scoring.member_dim)
    pairs = pair_models(data, named, variable, dim)
    uncut = Observed.read(pairs[0].observed, dim)
    require_free_names(uncut.array.rename(None), "model", "window")
    observed, placed = place_models(uncut, pairs, scoring, dim)
    line, labels = observed.time, read_labels(observed, segments, settings, uncut)
    place_weights = read_weights(observed, weights)

    inputs = [
        observed.array.variable,
        place_weights,
        *place_thresholds(observed, scoring),
        *(model.variable for model in placed),
        *labels.inputs,
    ]
    plan = Plan(
        labels.layout,
        tuple(model.placement for model in placed),
        windows,
        scoring.rule,
        None if line.calendar is None else read_months(line),
        thread_count(inputs),
    )
    figures = derive_figures(reduce_blocks(inputs, line.dim, plan), place_weights, line, resampling)

    result = label_figures(figures, observed, list(named), windows, scoring, resampling)
    notes = [
        f"{name}: {'; '.join(m.notes) or 'none'}" for name, m in zip(named, placed, strict=True)
    ]
    return result.assign_attrs(
        **scoring_attrs(scoring),
        **segmentation_attrs(labels.layout.segmentation),
        movscore_period=line.period,
        movscore_weights="given" if isinstance(weights, xr.DataArray) else str(weights).lower(),
        movscore_adjustments="\n".join(notes),
    )
