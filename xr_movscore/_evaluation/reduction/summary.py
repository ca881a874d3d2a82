"""All models and windows on one tile of places, reduced a few series at a time."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..._definitions.settings import Alignment, Transform
from ..._definitions.types import Array, Floats, Integers
from ..._diagnostics.exceedance import beyond_thresholds
from ..._diagnostics.mistakes import mistake_sums
from ..._diagnostics.record import Sums
from ..._diagnostics.series import WHOLE_YEAR, Series, pair_series
from ..._kernels.arrays import segment_rows
from ..._kernels.machine.threads import map_batches
from ..._kernels.scores.dispatch import Scorer
from ..._kernels.scores.thresholds import Thresholds, as_stored, read_thresholds
from ..._kernels.series.batch import Batch
from ..._kernels.series.packed_model import PackedModel, aligned_values
from ..._kernels.series.rows import rows_with_values, take_members, take_rows
from ..._kernels.trends import trend_errors
from .hidden_cycle import hides_seasonal_cycle
from .losses import loss_totals, padding
from .plan import TilePlan
from .scores import sum_scores
from .totals import Totals, mean_totals, weighted_totals
from .year_persistence import persistence_totals


def _score_windows(
    batch: Batch,
    packed: Sequence[PackedModel],
    rivals: Integers,
    thresholds: Thresholds | None,
    weights: Floats,
    plan: TilePlan,
    maps: dict[str, Floats],
) -> Totals:
    def corrected(model: PackedModel, correction: Transform) -> PackedModel:
        alignment = replace(model.alignment, transforms=(correction,))
        return PackedModel(batch, model.untransformed, model.stored_as, alignment)

    scorers, *stages = (
        [Scorer(batch, model, plan.scoring, thresholds, plan.windows) for model in models]
        for models in (packed, *(map(corrected, packed, each) for each in plan.corrections))
    )
    totals = {}
    for index, window in enumerate(plan.windows):
        used = scorers if window.seasonal else scorers[: plan.models]
        found, totals[window.label] = sum_scores(batch, used, stages, rivals, window, weights, plan)
        for name, values in found.items():
            maps[name][:, index] = values
    return Totals(totals)


def _past(
    thresholds: Thresholds, values: Floats, stored_as: np.dtype, alignment: Alignment | None
) -> Floats:
    """How far (row, member, time) values are past the thresholds, as the scores see them."""
    scale, offset = (alignment.scale, alignment.offset) if alignment else (1.0, 0.0)
    if not isinstance(scale, np.ndarray):
        thresholds = as_stored(thresholds, stored_as, scale, offset)
    return beyond_thresholds(values, *(each[:, np.newaxis] for each in thresholds))


def _diagnose(
    batch: Batch, models: Sequence[PackedModel], thresholds: Thresholds | None, plan: TilePlan
) -> dict[str, list[Sums]]:
    """Each model's sums for the diagnostics, and for the checks of the values."""
    records, observed = plan.diagnostics, batch.by_time
    sums: dict[str, list[Sums]] = {name: [] for name in ("mistakes", *records)}

    def add(pair: tuple[Series, Series], of_thresholds: bool) -> None:
        for name, record in records.items():
            if record.of_thresholds == of_thresholds:
                sums[name].append(record.sums(*pair))

    pairs = pair_series(observed, (model.by_time for model in models), plan.seasons)
    for model, pair in zip(models, pairs, strict=True):
        add(pair, of_thresholds=False)
        if model.alignment.transforms:  # a correction must not hide wrong units
            (pair,) = pair_series(observed, [model.untransformed], plan.seasons)
        sums["mistakes"].append(mistake_sums(*pair, model.alignment, plan.expected))
    if thresholds is not None and records:
        observed = _past(thresholds, observed[:, np.newaxis], batch.stored_as, None)[:, 0]
        past = (_past(thresholds, each.by_time, each.stored_as, each.alignment) for each in models)
        for pair in pair_series(observed, past, plan.seasons):
            add(pair, of_thresholds=True)
    return sums


def _summarise_batch(
    batch: Batch,
    packed: Sequence[PackedModel],
    is_empty: Array,
    thresholds: Thresholds | None,
    weights: Floats,
    plan: TilePlan,
    maps: dict[str, Floats],
) -> Totals:
    """Fill in the batch's part of the maps, and return its totals.

    A model that is empty everywhere must not cost the others their scores, and one that is only
    empty here must. Which it is shows at the end. So another model stands in for it, and the totals
    are kept apart by the models that are empty.
    """
    sums, of_domain = _diagnose(batch, packed[: plan.models], thresholds, plan), weights[:, 0]
    totals = {"mistakes": weighted_totals(of_domain, sums["mistakes"])}
    rivals, packed = np.flatnonzero(plan.ranked & ~is_empty), list(packed)
    for index in np.flatnonzero(is_empty):
        packed[index] = packed[int(is_empty.argmin())]
    shared = {"windows": _score_windows(batch, packed, rivals, thresholds, weights, plan, maps)}
    scored = ~np.isnan(maps["score"][:, 0]).all(axis=1)
    for name, record in plan.diagnostics.items():
        found = np.column_stack([record.combine(each)[:, WHOLE_YEAR] for each in sums[name]])
        maps[name][scored, :, 0] = found[scored]
        shared[name] = weighted_totals(of_domain * scored, sums[name])
    if plan.months is not None:
        totals["year_persistence"] = persistence_totals(batch.by_time, plan.months, of_domain)
        models = [model.by_time for model in packed[: plan.models]]
        trends = trend_errors(batch.by_time, models, plan.months)
        maps["trend_error"][..., 0], shared["trend_error"] = trends, mean_totals(of_domain, trends)
        if plan.needs_changepoints:
            hidden = hides_seasonal_cycle(batch, plan.months)[:, np.newaxis]
            totals["hidden_cycle"] = mean_totals(of_domain, hidden)
    maps["score"][..., is_empty] = np.nan
    return Totals(totals | {"by_empty_models": Totals({tuple(is_empty): Totals(shared)})})


def _read_batch(series: Array, given: Array | None, cut: Array | None, plan: TilePlan) -> Batch:
    """The (row, time) observations without the steps in `cut`, with given segments or their own."""
    rules = plan.rules
    if cut is not None:
        if given is not None:
            Batch(series, given, rules)  # which checks that they belong to these observations
            given, rules = np.where(cut, -1, given), replace(rules, check=None)
        series = np.where(cut, np.nan, series)
    segments = segment_rows(series, rules, plan.needs_changepoints) if given is None else given
    return Batch(series, segments, rules)


def _row_weights(weights: Array, regions: Array, count: int) -> Floats:
    """(row, region) weights with the whole domain first, from those of `PlaceWeights`."""
    shares = regions == np.arange(count) if regions.dtype.kind == "i" else regions
    return np.column_stack([weights, weights * shares]).astype(float)


def summarise(
    observed: Array,
    weights: Array,
    regions: Array,
    above: Array,
    below: Array,
    *others: Any,
    plan: TilePlan,
    threads: int,
) -> tuple[Floats, Totals]:
    """The packed maps and the totals of arrays that are shaped (*places, member, time).

    `others` is the models, and then any segments.
    """
    shape, size = observed.shape[:-2], observed.shape[-1]
    models = others[: len(plan.alignments)]
    segments = others[-1] if len(others) > len(models) else None
    packed_maps = np.full((math.prod(shape), plan.packed_size), np.nan)

    def work(rows: Integers) -> Totals:
        series = take_members(observed, shape, rows)[:, 0]
        given = None if segments is None else take_rows(segments[..., 0, :], shape, rows)
        stored = [take_members(model, shape, rows) for model in models]
        aligned = list(map(aligned_values, stored, plan.alignments))
        of_rows = (take_rows(each[..., 0], shape, rows) for each in (weights, regions))
        row_weights = _row_weights(*of_rows, plan.regions)
        losses = loss_totals(series, aligned[: plan.models], row_weights[:, 0], plan.is_resampled)
        batch = _read_batch(series, given, padding(aligned[: plan.models], plan.months), plan)
        totals = Totals({"losses": losses})
        if not batch.size:
            return totals
        packed = [
            PackedModel(batch, values, model.dtype, alignment)
            for values, model, alignment in zip(aligned, stored, plan.alignments, strict=True)
        ]
        maps = np.full((rows.size, plan.packed_size), np.nan)
        thresholds, is_empty = read_thresholds(above, below, shape, rows), losses["held"] == 0
        totals += _summarise_batch(
            batch, packed, is_empty, thresholds, row_weights, plan, plan.unpack(maps)
        )
        packed_maps[rows] = maps
        return totals

    # Given segments are checked against every row.
    rows = rows_with_values(observed) if segments is None else np.arange(len(packed_maps))
    row_size = max(size * max(model.shape[-2] for model in models), 12 * plan.year_starts.size)
    totals = sum(map_batches(work, rows, row_size, threads), Totals())
    return packed_maps.reshape(*shape, plan.packed_size), totals
