"""The scores of a batch in one kind of window, summed over the steps that all models have."""

from collections.abc import Sequence

import numpy as np

from ..._definitions.numbers import divide, sum_shared, weighted_sum
from ..._definitions.scratch import borrowing, empty
from ..._definitions.types import Floats, Integers
from ..._definitions.windows import Window
from ..._kernels.scores.dispatch import Scorer
from ..._kernels.scores.seasonal import LeftOut
from ..._kernels.series.batch import Batch
from ..._kernels.series.seasonal_windows import YearBounds
from .totals import Totals


def _left_out_changes(
    scorers: Sequence[Scorer], window: Window, bounds: YearBounds, counted: Floats, table: Floats
) -> Floats:
    """Score into the rows of `table`, and return the jackknife's (model, row, 2, year) sums."""
    changes = np.empty((len(scorers), bounds.pattern.size, 2, bounds.steps.shape[1]))
    for scorer, scores, own in zip(scorers, table, changes, strict=True):
        scorer.score(window, bounds, scores, LeftOut(counted, own))
    return changes


@borrowing()
def sum_scores(
    batch: Batch, scorers: Sequence[Scorer], window: Window, weights: Floats, year_starts: Integers
) -> tuple[Floats, Totals]:
    """The (row, model) mean scores, and the totals with these (row, region) weights."""
    bounds, table = batch.windows(window), empty((len(scorers), batch.size))
    if isinstance(bounds, YearBounds):
        changes = _left_out_changes(scorers, window, bounds, np.ones(batch.size), table)
    else:
        for scorer, scores in zip(scorers, table, strict=True):
            scorer.score(window, bounds, scores)
    by_time = batch.unpacked(table, np.nan)
    by_year, counts, shared = sum_shared(by_time, year_starts)
    scored = counts.sum(axis=1)
    totals = {
        "score_by_time": weighted_sum(weights[:, 0], by_time.swapaxes(0, 1)),
        "weight_by_time": weighted_sum(weights[:, 0], shared),
        "score_by_year": weighted_sum(weights, by_year.swapaxes(0, 1)),
        "weight_by_year": weighted_sum(weights, counts),
    }
    if isinstance(bounds, YearBounds):
        if ((scored > 0) & (scored < np.diff(batch.row_start))).any():
            # Only now is it known which steps all models have a score for.
            changes = _left_out_changes(
                scorers, window, bounds, batch.pack(shared), empty(table.shape)
            )
        changes[:, scored == 0] = 0
        left_out = weighted_sum(weights, changes.swapaxes(0, 1))
        totals |= {"score_change": left_out[:, :, 0], "weight_change": left_out[:, :, 1]}
    return divide(by_year.sum(axis=2), scored).T, Totals(totals)
