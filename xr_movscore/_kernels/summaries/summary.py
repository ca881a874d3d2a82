"""All models and windows on one block of places, reduced a few series at a time."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._definitions.settings import Alignment, Layout, Months, Scoring
from ..._definitions.types import Array, Floats, Integers
from ..._definitions.windows import Window
from ..arrays import segment
from ..machine.scratch import empty, plain
from ..machine.sums import divide
from ..machine.threads import map_batches
from ..scores.dispatch import Scorer
from ..scores.thresholds import read_thresholds
from ..series.batch import Batch
from ..series.packed_model import PackedModel
from ..series.rows import take_rows
from .totals import add_by_time, sum_shared
from .trends import trend_errors


@dataclass(frozen=True)
class BlockPlan:
    """What to do with each block."""

    layout: Layout
    alignments: tuple[Alignment, ...]
    windows: tuple[Window, ...]
    scoring: Scoring
    months: Months | None
    threads: int


class Summary(NamedTuple):
    """What is kept of a block's scores."""

    by_cell: Floats  # (*places, model, window): the time mean
    trend_errors: Floats  # (*places, model)
    by_time: Floats  # (window, model + 1, time): weighted sums over places, and last the weights'


def summarise(
    observed: Array, weights: Array, above: Array, below: Array, *others: Array, plan: BlockPlan
) -> Summary:
    """Reduce arrays shaped (*places, member, time). `others` is the models, then any segments."""
    shape, size = observed.shape[:-2], observed.shape[-1]
    models, given = others[: len(plan.alignments)], others[len(plan.alignments) :]
    by_cell = np.full((math.prod(shape), len(models), len(plan.windows)), np.nan)
    trends = np.full(by_cell.shape[:2], np.nan)
    by_time_shape = len(plan.windows), len(models) + 1, size

    search = any(window.needs_changepoints for window in plan.windows)

    def work(rows: Integers) -> Floats | None:
        series = take_rows(observed[..., 0, :], shape, rows)
        if given:
            segments = take_rows(given[0][..., 0, :], shape, rows)
        else:
            segments = segment(series, layout=plan.layout, search=search)
        batch = Batch(series, segments, plan.layout)
        if not batch.size:
            return None
        packed = [
            PackedModel(batch, take_rows(model, shape, rows, core=2), alignment)
            for model, alignment in zip(models, plan.alignments, strict=True)
        ]
        if plan.months is not None:
            trends[rows] = trend_errors(batch, packed, plan.months)

        thresholds = read_thresholds(above[..., 0, :], below[..., 0, :], shape, rows)
        scorers = [Scorer(batch, model, plan.scoring, thresholds) for model in packed]
        row_weights = plain(take_rows(weights[..., 0, 0], shape, rows, core=0), float)
        table, sums = (
            empty((len(models) + 1, batch.size)),
            empty((len(models) + 1, rows.size)),
        )
        by_time = np.zeros(by_time_shape)
        for index, window in enumerate(plan.windows):
            bounds = batch.windows(window)
            for scorer, scores in zip(scorers, table, strict=False):
                scorer.score(window, bounds, scores)
            sum_shared(table, batch.row_start, sums)
            by_cell[rows, :, index] = divide(sums[:-1], sums[-1]).T
            add_by_time(table, batch.row_start, batch.steps.column, row_weights, by_time[index])
        return by_time

    total, members = np.zeros(by_time_shape), max(model.shape[-2] for model in models)
    for part in map_batches(work, shape, size * members, plan.threads):
        if part is not None:
            total += part
    return Summary(
        by_cell.reshape(*shape, *by_cell.shape[1:]), trends.reshape(*shape, len(models)), total
    )
