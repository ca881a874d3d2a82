"""The stages of a seasonal score, for a few rows at a time."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...._definitions.buffers import borrowing, empty, plain
from ...._definitions.types import Floats, Integers
from ...machine.simd import LANES
from ...series.batch import Batch
from ...series.samples import Estimator
from ...series.seasonal_windows import YearBounds
from .blocks import Blocks, as_blocks, gather_years, thresholded_years
from .large_samples import sum_by_walking
from .small_samples import sum_pair_by_pair
from .step_scores import NOTES, Formula, Outputs, Rows, score_steps

_PAIRS_AT_A_TIME = 2**19  # few enough for the processor's cache, and enough to hide Python's cost
# Measured: the members times the years that a window spans, from which the walk is faster.
_WALK_FROM, _WALK_FROM_FOR_ONE_DAY = 60, 480


class LeftOut(NamedTuple):
    """What leaving each year out of the observations and of every sample does to a row's sums."""

    counted: Floats  # 1 for the packed steps that are in the sums
    changes: Floats  # (row, 2, year): the change in the sum of the scores, and in their number


NOTHING_LEFT_OUT = LeftOut(np.empty(0), np.empty((0, 0, 0)))


def _by_threshold(
    scored: Integers, origins: Integers, thresholds: Sequence[Floats]
) -> Iterator[tuple[Integers, Floats]]:
    """Split the steps so that those of a date share their thresholds, which are (2, row, column).

    A threshold for each calendar day is the same in all years, or in all but the leap years.
    """
    above, below = (each.take(scored + origins[:, None, None], mode="clip") for each in thresholds)
    left = scored >= 0
    rows, columns = np.ogrid[: len(scored), : scored.shape[2]]
    while left.any():
        first = rows, left.argmax(axis=1), columns
        limits = np.stack([above[first], below[first]])
        taken = left & (above == limits[0, :, np.newaxis]) & (below == limits[1, :, np.newaxis])
        left ^= taken
        yield np.where(taken, scored, np.int32(-1)), limits


def _latest_partners(scored: Integers, reach: Integers) -> tuple[Integers, Integers]:
    """The last year that each (row, year) shares a window with, or -1; and each row's range."""
    rows, years = np.nonzero(scored.max(axis=2) >= 0)
    latest = np.full(scored.shape[:2], -1)
    np.maximum.at(latest, (rows, reach[rows, years, 0]), reach[rows, years, 1])
    latest = np.maximum.accumulate(latest, axis=1)
    return latest, np.column_stack([(latest >= 0).argmax(axis=1), latest[:, -1]])


def _centres(observed: Floats, row_start: Integers) -> Floats:
    """The median of each row's first, middle and last value, which one outlier cannot spoil."""
    first, end = row_start[:-1], row_start[1:]
    return np.asarray(np.sort(observed[[first, (first + end) // 2, end - 1]], axis=0)[1])


def seasonal_scores(
    batch: Batch,
    observed: Floats,
    model: Floats,
    thresholds: Sequence[Floats],
    bounds: YearBounds,
    estimator: Estimator,
    left_out: LeftOut,
    scores: Floats,
) -> None:
    """Score every packed step against a (row, member, time) model.

    `thresholds` are those of each packed step, if they vary. The observations have had theirs.
    """
    (_, years, columns), starts = bounds.steps.shape, bounds.starts
    span, centres = int(np.diff(bounds.reach).max()) + 1, _centres(observed, batch.row_start)
    count = max(1, min(len(model), _PAIRS_AT_A_TIME // (years * span * columns)))
    pairs = empty((count, years, span, columns if estimator.is_crps else 0))
    scratch = empty((2, LANES)), empty((years, NOTES))
    left_out.changes[...] = 0
    shared = (
        None
        if len(bounds.steps) > 1
        else _latest_partners(bounds.scored[..., :starts], bounds.reach)
    )
    held = np.flatnonzero(np.diff(batch.row_start))
    for rows in np.split(held, range(count, held.size, count)):
        own, origins = bounds._replace(pattern=bounds.pattern[rows]), batch.row_start[:-1][rows]
        scored = bounds.scored[own.pattern, :, :starts]
        changes = left_out.changes[rows] if left_out.changes.size else left_out.changes
        with borrowing():
            values = gather_years(model, rows, own, batch.steps.column, origins)
            for steps, limits in (
                _by_threshold(scored, origins, thresholds) if thresholds else [(scored, None)]
            ):
                with borrowing():
                    if shared and limits is None:
                        latest, used = (each[own.pattern] for each in shared)
                    else:
                        latest, used = _latest_partners(steps, bounds.reach[own.pattern])
                    if limits is None:
                        blocks = as_blocks(values, centres[rows], used, starts, bounds.width)
                    else:
                        changed = thresholded_years(
                            values, bounds.width, limits, estimator.of_events, used
                        )
                        blocks = as_blocks(changed, centres[rows], used, starts, 1)
                    if estimator.is_crps:
                        _pair_kernel(blocks, span - bounds.gap)(
                            blocks, latest, own, pairs[: origins.size]
                        )
                    given = Rows(
                        plain(steps, np.int32), origins, observed, centres[rows], left_out.counted
                    )
                    out = Outputs(scores, changes, *scratch)
                    score_steps(blocks, pairs, own, given, Formula(estimator.is_crps), out)
        if changes.size:
            left_out.changes[rows] = changes


def _pair_kernel(
    blocks: Blocks, partners: int
) -> Callable[[Blocks, Integers, YearBounds, Floats], None]:
    least = _WALK_FROM if blocks.width > 1 else _WALK_FROM_FOR_ONE_DAY
    members = blocks.values.shape[2]
    return sum_by_walking if members > 1 and members * partners >= least else sum_pair_by_pair
