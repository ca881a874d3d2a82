"""The evaluation of several models: from the arguments to the result."""

from collections.abc import Hashable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from .._alignment.companions import Companions
from .._alignment.debias import plan_debias
from .._alignment.model import AlignedModel, as_own_model, on_common_grid, read_time_axes
from .._alignment.observed import Observed
from .._alignment.space.common_grid import choose_common_grid
from .._alignment.space.matching import Side
from .._alignment.time.years import for_time_axis
from .._cf.field import Field
from .._cf.lazy import pending_warnings
from .._cf.time.months import read_months, read_seasons
from .._definitions.messages import option, recorded_warnings, recording_warnings
from .._definitions.settings import DEBIAS_METHODS, Bootstrap, Matching, Transform
from .._definitions.windows import Window
from .._operations.arguments import Data, Options
from .._operations.expectations import expected_of
from .._operations.given_segments import read_segments
from .._operations.metadata import neighbourhood_attrs, scoring_attrs, segmentation_attrs
from .._operations.results import require_free_names
from .._operations.thresholds import align_thresholds, threshold_warnings
from .._tiling.tiles import Input, Tiles
from .dataset import as_dataset
from .models import (
    align_models,
    covered_steps,
    name_models,
    pair_models,
    ranked_models,
    without_fixed_fields,
)
from .reduction.plan import PACKED, TilePlan
from .reduction.summary import summarise
from .regions import weigh_places
from .resolution import resolution_attrs
from .statistics import Study
from .variables import YEAR


class _Inputs(NamedTuple):
    """The observations and the models, on the steps and places that are scored."""

    uncut: Observed
    companions: Companions
    models: list[AlignedModel]
    fields: list[Field]
    covered: list[float]  # the share of the observed steps in each model's period, and last in all
    attrs: dict[str, Any]


def _read_inputs(
    data: Data,
    named: dict[Any, object],
    variable: Hashable | None,
    grid: object,
    matching: Matching,
) -> _Inputs:
    uncut, pairs = read_time_axes(pair_models(data, named, variable, matching.dim), matching)
    covered = covered_steps(uncut, pairs)
    observed = given = uncut.cut(covered[-1])
    sides, common = [Side(pair.model, own.dim) for pair, own in pairs], None
    if grid is not None:
        common = choose_common_grid(grid, [given.side, *sides], matching)
    aligned = align_models(given, pairs, matching, keeps_cells=common is not None)
    if common is not None:
        observed, aligned = on_common_grid(common, given, aligned)
    regridded = {
        name: side if common or model.outside is not None else None
        for name, side, model in zip(named, sides, aligned, strict=True)
    }
    notes = (
        f"{name}: {'; '.join(m.notes) or 'none'}" for name, m in zip(named, aligned, strict=True)
    )
    attrs = {
        **neighbourhood_attrs(aligned, matching),
        **resolution_attrs(given, regridded, common),
        **({"movscore_grid": str(grid) if np.isscalar(grid) else "given"} if common else {}),
        "movscore_period": given.time.period,
        "movscore_steps": given.time.ticks.size,
        "movscore_adjustments": "\n".join(notes),
    }
    shares = [(each.stop - each.start) / uncut.time.ticks.size for each in covered]
    fields = [pair.model for pair, _ in pairs]
    return _Inputs(uncut, Companions(given, observed, common), aligned, fields, shares, attrs)


def _corrections(read: _Inputs, debias: str | None) -> tuple[tuple[Transform, ...], ...]:
    """For `explain`: the corrections that go further than `debias` has gone."""
    kinds = DEBIAS_METHODS[DEBIAS_METHODS.index(debias) + 1 if debias else 0 :]
    return tuple(
        tuple(
            plan_debias(kind, read.companions.scored, field, slice(None)) for field in read.fields
        )
        for kind in kinds
    )


def _with_pending_warnings(result: xr.Dataset, read: _Inputs, options: Options) -> xr.Dataset:
    """Let the warnings that arise while the inputs are read travel with the result."""
    pending = [*pending_warnings(read.companions.given.array), *threshold_warnings(options)]
    for field, model in zip(read.fields, read.models, strict=True):
        pending += pending_warnings(field.array, model.taken)
    by_text: dict[str, xr.Variable] = {}
    for text, is_given in pending:
        by_text[text] = by_text[text] | is_given if text in by_text else is_given
    if not by_text:
        return result
    was_warned = xr.Variable.concat(by_text.values(), "warning")
    was_warned.attrs = {"long_name": "whether reading the inputs gave this warning"}
    return result.assign(was_warned=was_warned).assign_coords(warning=list(by_text))


@recording_warnings()
def evaluate(
    data: Data,
    models: object,
    windows: tuple[Window, ...],
    *,
    weights: object,
    regions: object,
    variable: Hashable | None,
    references: object,
    explain: bool,
    grid: object,
    options: Options,
    bootstrap: Bootstrap,
) -> xr.Dataset:
    """See the accessor's `evaluate`."""
    dim, options = options.matching.dim, options.for_windows(windows)
    has_floor = any(window.seasonal is not None for window in windows)
    if explain and not has_floor:
        raise ValueError(
            option("explain")
            + " splits the divergence, which only seasonal windows have. Pass "
            + option("window", "seasonal")
            + " too."
        )
    named = without_fixed_fields(name_models(models, options.matching.member_dim), dim)
    ranked = ranked_models(list(named), references)
    read = _read_inputs(data, named, variable, grid, options.matching)
    companions, observed, aligned = read.companions, read.companions.scored, read.models
    timeline = observed.time
    require_free_names(observed.array.rename(None), "model", "window", YEAR, *["part"] * explain)
    segments = read_segments(observed, options.segments, options.segmentation, read.uncut)
    place_weights = weigh_places(companions, weights, regions)
    windows = tuple(for_time_axis(window, timeline) for window in windows)
    scored = [*aligned, as_own_model(observed, aligned, options.matching)] if has_floor else aligned
    inputs: list[Input] = [
        observed.array.variable,
        place_weights.of_places,
        place_weights.regions,
        *companions.read(partial(align_thresholds, options=options)),
        *(model.values for model in scored),
        *segments.inputs,
    ]
    plan = TilePlan(
        rules=segments.rules,
        alignments=tuple(model.alignment for model in scored),
        windows=windows,
        scoring=options.scoring,
        months=None if timeline.calendar is None else read_months(timeline),
        seasons=None if timeline.calendar is None else read_seasons(timeline),
        regions=place_weights.count,
        ranked=ranked,
        has_thresholds=options.has_thresholds,
        is_resampled=options.matching.resample is not None,
        expected=expected_of(observed),
        explain=explain,
        corrections=_corrections(read, options.matching.debias) if explain else (),
    )
    attrs = {
        **scoring_attrs(options),
        **segmentation_attrs(segments.rules.segmentation),
        **read.attrs,
        "movscore_weights": "given" if isinstance(weights, xr.DataArray) else str(weights).lower(),
    }
    if warned := recorded_warnings():  # those about the values come later, from the variables
        attrs["movscore_warnings"] = "\n".join(warned)
    study = Study(
        plan=plan,
        timeline=timeline,
        names=tuple(named),
        regions=place_weights.coords,
        bootstrap=bootstrap,
        outside=tuple(model.outside for model in aligned),
        covered=tuple(read.covered[:-1]),
        shared=read.covered[-1],
        attrs=attrs,
    )
    tiles, packed = Tiles(inputs, observed.places), {PACKED: plan.packed_size}
    maps, totals = tiles.apply_and_sum(summarise, inputs, packed, plan=plan)
    return _with_pending_warnings(as_dataset(maps, totals, observed, study, options), read, options)
