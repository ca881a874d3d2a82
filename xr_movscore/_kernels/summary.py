"""All models and windows on one block of places, reduced a few series at a time."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .arrays import segment
from .batch import Batch
from .missing import is_present
from .model import PackedModel
from .rows import map_batches, take_rows
from .scorer import Scorer, read_limits
from .scratch import empty, plain
from .settings import Layout, Months, Placement, Rule, Window, needs_search
from .totals import add_by_time, divide, sum_shared
from .trends import trend_errors
from .types import Array, Floats, Integers


@dataclass(frozen=True)
class Plan:
    """What to do with each block."""

    layout: Layout
    placements: tuple[Placement, ...]
    windows: tuple[Window, ...]
    rule: Rule
    months: Months | None
    threads: int


class Summary(NamedTuple):
    """What is kept of a block's scores."""

    by_cell: Floats  # (*places, model, window): the time mean
    trend_errors: Floats  # (*places, model)
    by_time: Floats  # (window, model + 1, time): weighted sums over places, and last the weights'


def require_weights(weights: Array) -> None:
    """Refuse weights that give no weighted mean."""
    usable = is_present(np.asarray(weights, float)) & (weights >= 0)
    if not usable.all():
        raise ValueError(
            f"weights= has {(~usable).sum()} missing or negative values, such as "
            f"{weights[~usable].flat[0]}. To leave places out, give them weight 0 with .fillna(0)."
        )


def summarise(
    observed: Array, weights: Array, above: Array, below: Array, *others: Array, plan: Plan
) -> Summary:
    """Reduce arrays shaped (*places, member, time). `others` is the models, then any labels."""
    shape, size = observed.shape[:-2], observed.shape[-1]
    models, given = others[: len(plan.placements)], others[len(plan.placements) :]
    by_cell = np.full((math.prod(shape), len(models), len(plan.windows)), np.nan)
    trends = np.full(by_cell.shape[:2], np.nan)
    by_time_shape = len(plan.windows), len(models) + 1, size
    require_weights(weights)

    def work(rows: Integers) -> Floats | None:
        series = take_rows(observed[..., 0, :], shape, rows)
        if given:
            labels = take_rows(given[0][..., 0, :], shape, rows)
        else:
            labels = segment(series, layout=plan.layout, search=needs_search(plan.windows))
        batch = Batch(series, labels, plan.layout)
        if not batch.size:
            return None
        packed = [
            PackedModel(batch, take_rows(model, shape, rows, core=2), placement)
            for model, placement in zip(models, plan.placements, strict=True)
        ]
        if plan.months is not None:
            trends[rows] = trend_errors(batch, packed, plan.months)

        limits = read_limits(above[..., 0, :], below[..., 0, :], shape, rows)
        scorers = [Scorer(batch, model, plan.rule, limits) for model in packed]
        row_weights = plain(take_rows(weights[..., 0, 0], shape, rows, core=0), float)
        table, sums = (
            empty((len(models) + 1, batch.size)),
            empty((len(models) + 1, rows.size)),
        )
        by_time = np.zeros(by_time_shape)
        for position, window in enumerate(plan.windows):
            bounds = batch.windows(window)
            for scorer, scores in zip(scorers, table, strict=False):
                scorer.score(bounds, scores)
            sum_shared(table, batch.row_start, sums)
            by_cell[rows, :, position] = divide(sums[:-1], sums[-1]).T
            add_by_time(table, batch.row_start, batch.steps.column, row_weights, by_time[position])
        return by_time

    total, members = np.zeros(by_time_shape), max(model.shape[-2] for model in models)
    for part in map_batches(work, shape, size * members, plan.threads):
        if part is not None:
            total += part
    return Summary(
        by_cell.reshape(*shape, *by_cell.shape[1:]), trends.reshape(*shape, len(models)), total
    )
