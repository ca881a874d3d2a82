"""The evaluation of several models: from the arguments to the result."""

from collections.abc import Hashable

import xarray as xr

from .._alignment.model import as_own_model, read_time_axes
from .._alignment.time.years import for_time_axis
from .._cf.time.months import read_months, read_seasons
from .._cf.units.udunits import involves_temperature, units_of
from .._definitions.messages import recorded_warnings, recording_warnings
from .._definitions.settings import Bootstrap
from .._definitions.windows import Window
from .._operations.arguments import Data, Options
from .._operations.given_segments import read_segments
from .._operations.metadata import neighbourhood_attrs, scoring_attrs, segmentation_attrs
from .._operations.results import require_free_names
from .._operations.thresholds import align_thresholds
from .._tiling.tiles import Input, Tiles
from .dataset import as_dataset
from .models import align_models, name_models, pair_models
from .reduction.plan import TilePlan
from .reduction.tiles import reduce_tiles
from .regions import weigh_regions
from .statistics import Study
from .weights import read_weights


@recording_warnings()
def evaluate(
    data: Data,
    models: object,
    windows: tuple[Window, ...],
    *,
    weights: object,
    regions: object,
    variable: Hashable | None,
    options: Options,
    bootstrap: Bootstrap,
) -> xr.Dataset:
    """See the accessor's `evaluate`."""
    dim, options = options.matching.dim, options.for_windows(windows)
    named = name_models(models, options.matching.member_dim)
    uncut, pairs = read_time_axes(pair_models(data, named, variable, dim), options.matching)
    require_free_names(uncut.array.rename(None), "model", "window")
    observed, aligned = align_models(uncut, pairs, options.matching)
    timeline = observed.time
    segments = read_segments(observed, options.segments, options.segmentation, uncut)
    place_weights, region_coords = weigh_regions(observed, read_weights(observed, weights), regions)

    windows = tuple(for_time_axis(window, timeline) for window in windows)
    has_floor = any(window.seasonal is not None for window in windows)
    scored = [*aligned, as_own_model(observed, options.matching)] if has_floor else aligned

    inputs: list[Input] = [
        observed.array.variable,
        place_weights,
        *align_thresholds(observed, options),
        *(model.values for model in scored),
    ]
    pooled = len(inputs) - 1 if has_floor and scored[-1].table is not None else None
    tiles = Tiles([*inputs, *segments.inputs], observed.places, pooled=pooled)
    plan = TilePlan(
        rules=segments.rules,
        alignments=tuple(model.alignment for model in scored),
        windows=windows,
        scoring=options.scoring,
        months=None if timeline.calendar is None else read_months(timeline),
        seasons=None if timeline.calendar is None else read_seasons(timeline),
        threads=tiles.threads,
    )
    units = units_of(observed.array)
    is_temperature = involves_temperature(units) if units else None
    outside = tuple(model.outside for model in aligned)
    study = Study(plan, timeline, tuple(named), region_coords, bootstrap, is_temperature, outside)
    # Warnings about the values come later, and are kept as variables of the result.
    warned = {"movscore_warnings": "\n".join(given)} if (given := recorded_warnings()) else {}
    result = as_dataset(reduce_tiles(tiles, plan), observed, study, options)
    notes = [
        f"{name}: {'; '.join(m.notes) or 'none'}" for name, m in zip(named, aligned, strict=True)
    ]
    return result.assign_attrs(
        **scoring_attrs(options),
        **segmentation_attrs(segments.rules.segmentation),
        **neighbourhood_attrs(aligned, options.matching),
        **warned,
        movscore_period=timeline.period,
        movscore_weights="given" if isinstance(weights, xr.DataArray) else str(weights).lower(),
        movscore_adjustments="\n".join(notes),
    )
