"""All models and windows on one tile of places, reduced a few series at a time."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._definitions.scratch import plain
from ..._definitions.types import Array, Floats, Integers
from ..._diagnostics import DIAGNOSTICS
from ..._diagnostics.mistakes import mistake_sums
from ..._diagnostics.record import Sums
from ..._diagnostics.series import WHOLE_YEAR, pair_series
from ..._kernels.arrays import read_batch
from ..._kernels.machine.threads import map_batches
from ..._kernels.scores.dispatch import Scorer
from ..._kernels.scores.thresholds import Thresholds, read_thresholds
from ..._kernels.series.batch import Batch
from ..._kernels.series.packed_model import PackedModel
from ..._kernels.series.rows import Cells, Source, take_members, take_rows
from ..._kernels.trends import trend_errors
from .hidden_cycle import hides_seasonal_cycle
from .plan import TilePlan
from .scores import sum_scores
from .totals import Totals, mean_totals, weighted_totals


class Summary(NamedTuple):
    """What is kept of a tile's scores: the plan's maps, and sums over the places."""

    maps: dict[str, Floats]
    totals: Totals


def _score_windows(
    batch: Batch,
    scorers: Sequence[Scorer],
    weights: Floats,
    plan: TilePlan,
    maps: dict[str, Floats],
) -> Totals:
    totals = {}
    for index, window in enumerate(plan.windows):
        used = scorers if window.seasonal else scorers[: plan.models]
        means, totals[window.label] = sum_scores(batch, used, window, weights, plan.year_starts)
        maps["score"][..., index] = means[:, : plan.models]
        if window.seasonal:
            maps["floor"][:, 0, index] = means[:, -1]
    return Totals(totals)


def _diagnose(
    batch: Batch,
    models: Sequence[PackedModel],
    weights: Floats,
    plan: TilePlan,
    maps: dict[str, Floats],
) -> dict[str, Totals]:
    """The totals of the diagnostics, and of the checks of the values."""
    records = DIAGNOSTICS if plan.seasons is not None else {}
    sums: dict[str, list[Sums]] = {name: [] for name in ("mistakes", *records)}
    pairs = pair_series(batch.by_time, (model.by_time for model in models), plan.seasons)
    for model, pair in zip(models, pairs, strict=True):
        sums["mistakes"].append(mistake_sums(*pair, model.alignment))
        for name, record in records.items():
            sums[name].append(record.sums(*pair))

    has_values = np.column_stack([each["count"] > 0 for each in sums["mistakes"]])
    dropped = ~has_values[(np.diff(batch.row_start) > 0) & (weights > 0)]
    totals = {"mistakes": weighted_totals(weights, sums["mistakes"])}
    totals["places"] = Totals({"dropped": dropped.sum(axis=0) * 1.0})
    scored = ~np.isnan(maps["score"][:, :, 0]).all(axis=1)
    for name, record in records.items():
        found = np.column_stack([record.combine(each)[:, WHOLE_YEAR] for each in sums[name]])
        maps[name][scored, :, 0] = found[scored]
        totals[name] = weighted_totals(weights * scored, sums[name])
    return totals


def _summarise_batch(
    batch: Batch,
    packed: Sequence[PackedModel],
    thresholds: Thresholds | None,
    weights: Floats,
    plan: TilePlan,
    maps: dict[str, Floats],
) -> Totals:
    """Fill in the batch's part of the maps, and return its totals."""
    scorers = [Scorer(batch, model, plan.scoring, thresholds) for model in packed]
    models, of_domain = packed[: plan.models], weights[:, 0]
    totals = {"windows": _score_windows(batch, scorers, weights, plan, maps)}
    totals |= _diagnose(batch, models, of_domain, plan, maps)
    if plan.months is not None:
        trends = trend_errors(batch.by_time, [model.by_time for model in models], plan.months)
        maps["trend_error"][..., 0], totals["trend_error"] = trends, mean_totals(of_domain, trends)
        if plan.needs_changepoints:
            hidden = hides_seasonal_cycle(batch, plan.months)[:, np.newaxis]
            totals["hidden_cycle"] = mean_totals(of_domain, hidden)
    return Totals(totals)


def summarise(
    observed: Source, weights: Array, above: Array, below: Array, *others: Any, plan: TilePlan
) -> Summary:
    """Reduce arrays shaped (*places, member, time). `others` is the models, then any segments.

    The weights have regions in the place of members, with the whole domain first. `observed` may
    come with its neighbours.
    """
    observed = observed.first() if isinstance(observed, Cells) else observed
    shape, size = observed.shape[:-2], observed.shape[-1]
    models = others[: len(plan.alignments)]
    segments = others[-1] if len(others) > len(models) else None
    maps = {n: np.full((math.prod(shape), *each), np.nan) for n, each in plan.map_shapes.items()}

    def work(rows: Integers) -> Totals:
        batch = read_batch(observed, segments, shape, rows, plan.rules, plan.needs_changepoints)
        if not batch.size:
            return Totals()
        packed = [
            PackedModel(batch, take_members(model, shape, rows), alignment)
            for model, alignment in zip(models, plan.alignments, strict=True)
        ]
        own_maps = {name: each[rows[0] : rows[-1] + 1] for name, each in maps.items()}
        row_weights = plain(take_rows(weights[..., 0], shape, rows), float)
        thresholds = read_thresholds(above, below, shape, rows)
        return _summarise_batch(batch, packed, thresholds, row_weights, plan, own_maps)

    row_size = max(size * max(model.shape[-2] for model in models), 12 * plan.year_starts.size)
    totals = sum(map_batches(work, shape, row_size, plan.threads), Totals())
    return Summary({n: each.reshape(*shape, *each.shape[1:]) for n, each in maps.items()}, totals)
