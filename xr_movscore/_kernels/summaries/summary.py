"""All models and windows on one tile of places, reduced a few series at a time."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._definitions.types import Array, Floats, Integers
from ..._definitions.windows import Window
from ..arrays import read_batch
from ..machine.scratch import borrowing, empty, plain
from ..machine.sums import divide
from ..machine.threads import map_batches
from ..scores.dispatch import Scorer
from ..scores.seasonal import LeftOut
from ..scores.thresholds import read_thresholds
from ..series.batch import Batch
from ..series.packed_model import PackedModel
from ..series.rows import Cells, Source, take_members, take_rows
from ..series.seasonal_windows import YearBounds
from .diagnostics import diagnose, find_runs, sum_anomalies
from .hidden_cycle import hides_seasonal_cycle
from .moments import extremes, sum_moments
from .plan import TilePlan
from .totals import add_by_time, sum_shared
from .trends import trend_errors


class Summary(NamedTuple):
    """What is kept of a tile's scores; see `TilePlan`."""

    maps: dict[str, Floats]
    totals: Floats


def _weighted(weights: Floats, values: Floats) -> Floats:
    """Sum (row, ...) values with (row, region) weights.

    A matrix product may round two equal models differently, which would break their tie.
    """
    sums = weights[:, :, np.newaxis] * values.reshape(len(values), 1, -1)
    return np.asarray(sums.sum(axis=0)).reshape(-1, *values.shape[1:])


def _left_out_changes(
    scorers: Sequence[Scorer], window: Window, bounds: YearBounds, counted: Floats, table: Floats
) -> Floats:
    """Score into the rows of `table`, and return the jackknife's (model, row, 2, year) sums."""
    changes = np.empty((len(scorers), bounds.pattern.size, 2, bounds.steps.shape[1]))
    for scorer, scores, own in zip(scorers, table, changes, strict=False):
        scorer.score(window, bounds, scores, LeftOut(counted, own))
    return changes


def _add_scores(
    batch: Batch,
    scorers: Sequence[Scorer],
    weights: Floats,
    plan: TilePlan,
    totals: dict[str, Floats],
) -> Floats:
    """Add a batch's scores to the totals, and return their (row, model, window) means."""
    rows, edges = batch.shape[0], batch.edges(plan.year_starts)
    table, sums = empty((len(scorers) + 1, batch.size)), empty((len(scorers) + 1, edges.size - 1))
    by_year = sums.reshape(len(table), rows, -1).swapaxes(0, 1)
    means, of_domain = (
        np.empty((rows, len(scorers), len(plan.windows))),
        plain(weights[:, 0], float),
    )
    for index, window in enumerate(plan.windows):
        with borrowing():
            bounds = batch.windows(window)
            if isinstance(bounds, YearBounds):
                table[-1] = 1
                changes = _left_out_changes(scorers, window, bounds, table[-1], table)
                sum_shared(table, edges, sums)
                counts = by_year[:, -1].sum(axis=1)
                if ((counts > 0) & (counts < np.diff(batch.row_start))).any():
                    # Only now is it known which steps all models have a score for.
                    changes = _left_out_changes(
                        scorers, window, bounds, table[-1], empty(table.shape)
                    )
                changes[:, counts == 0] = 0
                totals["left_out"][index] = _weighted(weights, changes.swapaxes(0, 1))
            else:
                table[plan.models : -1] = 0  # these windows have no floor
                for scorer, scores in zip(scorers[: plan.models], table, strict=False):
                    scorer.score(window, bounds, scores)
                sum_shared(table, edges, sums)
        by_row = by_year.sum(axis=2)
        means[..., index] = divide(by_row[:, :-1], by_row[:, -1:])
        totals["by_year"][index] = _weighted(weights, by_year)
        add_by_time(table, batch.row_start, batch.steps.column, of_domain, totals["by_time"][index])
    return means


def _weighted_where_known(weights: Floats, values: Floats) -> Floats:
    """The weighted sums of (row, model) values, and then of the weights, over rows without NaN."""
    known = ~np.isnan(values).any(axis=1)
    table = np.column_stack([values[known], np.ones(known.sum())])
    return np.asarray((weights[known, :1] * table).sum(axis=0))


def summarise(
    observed: Source, weights: Array, above: Array, below: Array, *others: Any, plan: TilePlan
) -> Summary:
    """Reduce arrays shaped (*places, member, time). `others` is the models, then any segments.

    The weights have regions in the place of members. `observed` may come with its neighbours.
    """
    observed = observed.first() if isinstance(observed, Cells) else observed
    shape, size = observed.shape[:-2], observed.shape[-1]
    models = others[: len(plan.alignments)]
    segments = others[-1] if len(others) > len(models) else None
    maps = {n: np.full((math.prod(shape), *each), np.nan) for n, each in plan.map_shapes.items()}
    search = any(window.needs_changepoints for window in plan.windows)

    def work(rows: Integers) -> Floats | None:
        batch = read_batch(observed, segments, shape, rows, plan.layout, search)
        if not batch.size:
            return None
        packed = [
            PackedModel(batch, take_members(model, shape, rows), alignment)
            for model, alignment in zip(models, plan.alignments, strict=True)
        ]
        thresholds = read_thresholds(above, below, shape, rows)
        scorers = [Scorer(batch, model, plan.scoring, thresholds) for model in packed]
        row_weights = plain(take_rows(weights[..., 0], shape, rows), float)

        vector = plan.no_totals()
        totals = plan.named(vector)
        maps["score"][rows] = _add_scores(batch, scorers, row_weights, plan, totals)
        ends = extremes(batch.observed, batch.row_start)
        for model, moments in zip(packed, totals["moments"], strict=False):
            moments[:] = sum_moments(batch, ends, model, row_weights[:, 0])
        if plan.months is not None:
            trends = trend_errors(batch, packed[: plan.models], plan.months)
            maps["trend_error"][rows, :, 0] = trends
            totals["trend_error"][:] = _weighted_where_known(row_weights, trends)
            if search:
                hidden = hides_seasonal_cycle(batch, plan.months)[:, np.newaxis]
                totals["hidden_cycle"][:] = _weighted_where_known(row_weights, hidden)
        if plan.seasons is not None:
            runs, scored = (
                find_runs(batch, plan.seasons),
                ~np.isnan(maps["score"][rows, 0]).all(axis=1),
            )
            sums = np.stack(
                [
                    sum_anomalies(batch, model, runs, plan.seasons)
                    for model in packed[: plan.models]
                ],
                axis=1,
            )
            sums[~scored] = 0
            maps["diagnostics"][rows] = diagnose(sums.sum(axis=2))
            totals["anomalies"][:] = _weighted(row_weights[:, :1], sums)[0]
        return vector

    total, members = plan.no_totals(), max(model.shape[-2] for model in models)
    row_size = max(size * members, 12 * plan.year_starts.size)
    for part in map_batches(work, shape, row_size, plan.threads):
        if part is not None:
            total += part
    return Summary({n: each.reshape(*shape, *each.shape[1:]) for n, each in maps.items()}, total)
