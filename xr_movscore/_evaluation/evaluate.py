"""The evaluation of several models: from the arguments to the result."""

from collections.abc import Hashable

import xarray as xr

from .._alignment.chunks import thread_count
from .._alignment.observed import Observed
from .._alignment.time.months import read_months
from .._definitions.settings import Bootstrap
from .._definitions.windows import Window
from .._kernels.summaries.summary import BlockPlan
from .._operations.arguments import Data, Options
from .._operations.given_segments import read_segments
from .._operations.metadata import require_free_names, scoring_attrs, segmentation_attrs
from .._operations.thresholds import align_thresholds
from .blocks import reduce_blocks
from .dataset import as_dataset
from .models import align_models, name_models, pair_models
from .statistics import derive_statistics
from .weights import read_weights


def evaluate(
    data: Data,
    models: object,
    windows: tuple[Window, ...],
    *,
    weights: object,
    variable: Hashable | None,
    options: Options,
    bootstrap: Bootstrap,
) -> xr.Dataset:
    """See the accessor's `evaluate`."""
    dim = options.matching.dim
    named = name_models(models, options.matching.member_dim)
    pairs = pair_models(data, named, variable, dim)
    uncut = Observed.read(pairs[0].observed, dim)
    require_free_names(uncut.array.rename(None), "model", "window")
    observed, aligned = align_models(uncut, pairs, options.matching)
    line, segments = (
        observed.time,
        read_segments(observed, options.segments, options.segmentation, uncut),
    )
    place_weights = read_weights(observed, weights)

    inputs = [
        observed.array.variable,
        place_weights,
        *align_thresholds(observed, options),
        *(model.variable for model in aligned),
        *segments.inputs,
    ]
    plan = BlockPlan(
        segments.layout,
        tuple(model.alignment for model in aligned),
        windows,
        options.scoring,
        None if line.calendar is None else read_months(line),
        thread_count(inputs),
    )
    statistics = derive_statistics(
        reduce_blocks(inputs, line.dim, plan), place_weights, line, bootstrap
    )

    result = as_dataset(statistics, observed, list(named), windows, options, bootstrap)
    notes = [
        f"{name}: {'; '.join(m.notes) or 'none'}" for name, m in zip(named, aligned, strict=True)
    ]
    return result.assign_attrs(
        **scoring_attrs(options),
        **segmentation_attrs(segments.layout.segmentation),
        movscore_period=line.period,
        movscore_weights="given" if isinstance(weights, xr.DataArray) else str(weights).lower(),
        movscore_adjustments="\n".join(notes),
    )
