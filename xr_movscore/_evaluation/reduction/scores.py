"""The scores of a batch in one kind of window, summed over the steps that all models have."""

from collections.abc import Sequence

import numpy as np

from ..._definitions.numbers import divide, sum_shared, weighted_sum
from ..._definitions.scratch import borrowing, empty
from ..._definitions.settings import DEBIAS_METHODS
from ..._definitions.types import Array, Floats, Integers
from ..._definitions.windows import Window
from ..._kernels.scores.dispatch import Scorer
from ..._kernels.scores.seasonal.stages import LeftOut
from ..._kernels.series.batch import Batch
from ..._kernels.series.seasonal_windows import YearBounds
from ..clear_places import place_chances
from ..uncertainty import Years
from .plan import TilePlan
from .totals import Totals


def _left_out_changes(
    scorers: Sequence[Scorer], window: Window, bounds: YearBounds, counted: Floats, table: Floats
) -> Floats:
    """Score into the rows of `table`, and return the jackknife's (model, row, 2, year) sums."""
    changes = np.empty((len(scorers), bounds.pattern.size, 2, bounds.steps.shape[1]))
    for scorer, scores, own in zip(scorers, table, changes, strict=True):
        scorer.score(window, bounds, scores, LeftOut(counted, own))
    return changes


def _corrected_scores(
    batch: Batch,
    stages: Sequence[Sequence[Scorer]],
    window: Window,
    bounds: YearBounds,
    scores: Floats,
    shared: Array,
) -> Floats:
    """The (correction, model, row, time) scores on the same steps as the uncorrected `scores`."""
    found = empty((len(DEBIAS_METHODS), *scores.shape))
    done = len(found) - len(stages)  # by `debias=`
    found[:done] = scores
    for index, scorers in enumerate(stages, done):
        table = empty((len(scorers), batch.size))
        for scorer, own in zip(scorers, table, strict=True):
            scorer.score(window, bounds, own)
        corrected = batch.unpacked(table, np.nan)
        # A step that no correction can be fitted for keeps its score.
        scores = found[index] = np.where(shared & (corrected == corrected), corrected, scores)
    return found


@borrowing()
def sum_scores(
    batch: Batch,
    scorers: Sequence[Scorer],
    corrected: Sequence[Sequence[Scorer]],
    rivals: Integers,
    window: Window,
    weights: Floats,
    plan: TilePlan,
) -> tuple[dict[str, Floats], Totals]:
    """The rows' parts of the maps, and the totals with these (row, region) weights."""
    bounds, table = batch.windows(window), empty((len(scorers), batch.size))
    if isinstance(bounds, YearBounds):
        changes = _left_out_changes(scorers, window, bounds, np.ones(batch.size), table)
    else:
        for scorer, scores in zip(scorers, table, strict=True):
            scorer.score(window, bounds, scores)
    by_time = batch.unpacked(table, np.nan)
    sums, counts, shared = sum_shared(by_time, plan.year_starts)
    by_year, scored, maps = Years(sums, counts), counts.sum(axis=1), {}
    totals = {
        "score_by_time": weighted_sum(weights[:, 0], by_time.swapaxes(0, 1)),
        "weight_by_time": weighted_sum(weights[:, 0], shared),
        "score_by_year": weighted_sum(weights, sums.swapaxes(0, 1)),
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
        by_year = Years(sums, counts, changes[:, :, 0], changes[:, :, 1])
        maps["floor"] = by_year.means[-1:].T
        if plan.explain:
            after = _corrected_scores(batch, corrected, window, bounds, by_time[:-1], shared)
            after = np.moveaxis(after, 2, 0)
            maps["corrected"] = divide(after.sum(axis=-1), scored[:, np.newaxis, np.newaxis])
            totals["corrected_by_time"] = weighted_sum(weights[:, 0], after)
            totals["corrected"] = weighted_sum(weights, after.sum(axis=-1))
    maps["score"] = by_year.means[: plan.models].T
    return maps | place_chances(by_year, rivals, plan.runs), Totals(totals)
