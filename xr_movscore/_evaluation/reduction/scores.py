"""The scores of a batch in one kind of window, summed over the steps that all models have."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._definitions.buffers import borrowing, empty
from ..._definitions.numbers import sum_shared, weighted_sum
from ..._definitions.types import Array, Floats, Integers
from ..._definitions.windows import Window
from ..._kernels.scores.dispatch import Scorer
from ..._kernels.scores.seasonal.stages import LeftOut
from ..._kernels.scores.thresholds import Thresholds
from ..._kernels.series import hashing
from ..._results.uncertainty import effective_years
from .clear_places import lead_chances
from .divergences import sum_divergences
from .plan import TilePlan
from .sides import Sides
from .totals import Totals
from .years import Years


class Scored(NamedTuple):
    """What all windows of a batch are scored from."""

    sides: Sides
    thresholds: Thresholds | None
    weights: Floats  # (row, region), with the whole domain first
    rivals: Integers  # the models that are ranked and have values
    plan: TilePlan


def _floor(
    scorer: Scorer, window: Window, bounds: Any, given: Scored, shared: Array
) -> tuple[Floats, Totals]:
    """The rows' floors on the `shared` steps, and their totals."""
    batch, weights, plan = given.sides.batch, given.weights, given.plan
    scores, changes = empty(batch.size), np.empty((len(shared), 2, plan.year_starts.size))
    scorer.score(window, bounds, scores, LeftOut(batch.pack(shared), changes))
    by_time = np.where(shared, batch.unpacked(scores, np.nan), np.nan)
    (sums,), counts, _ = sum_shared(by_time[np.newaxis], plan.year_starts)
    totals = {
        "floor_by_time": weighted_sum(weights[:, 0], by_time),
        "floor_by_year": weighted_sum(weights, sums),
        "floor_changes": weighted_sum(weights, changes),
    }
    return Years(sums, counts).means, Totals(totals)


@borrowing()
def _in_window(
    scorers: Sequence[Scorer], own: Scorer | None, window: Window, given: Scored
) -> tuple[dict[str, Floats], Totals, Array]:
    """The rows' parts of the maps, the totals, and a hash of each row's scored steps."""
    batch, weights, plan = given.sides.batch, given.weights, given.plan
    bounds, table = batch.windows(window), empty((len(scorers), batch.size))
    for scorer, scores in zip(scorers, table, strict=True):
        scorer.score(window, bounds, scores)
    by_time = batch.unpacked(table, np.nan)
    sums, counts, shared = sum_shared(by_time, plan.year_starts)
    by_year, years = Years(sums, counts), effective_years(counts)
    maps = {"score": by_year.means.T}
    totals = Totals(
        {
            "score_by_time": weighted_sum(weights[:, 0], by_time.swapaxes(0, 1)),
            "weight_by_time": weighted_sum(weights[:, 0], shared),
            "score_by_year": weighted_sum(weights, sums.swapaxes(0, 1)),
            "weight_by_year": weighted_sum(weights, counts),
        }
    )
    if window.seasonal is None or own is None:
        means, errors = by_year.means, by_year.errors()
    else:
        maps["floor"], of_floor = _floor(own, window, bounds, given, shared)
        found = sum_divergences(given.sides, given.thresholds, window, shared, weights, years, plan)
        maps, totals = maps | found.maps, totals + of_floor + found.totals
        means, errors = found.means, found.errors
    if given.rivals.size > 1:
        maps["lead_chance"] = lead_chances(means, errors, years, given.rivals, plan.runs)
    return maps, totals, hashing.of_steps(shared)


def sum_windows(given: Scored, maps: dict[str, Floats]) -> Totals:
    """Fill in the batch's part of the maps, and return each window's totals."""
    sides, plan, totals, hashes = given.sides, given.plan, {}, []
    seasonal = [window for window in plan.windows if window.seasonal is not None]
    own = (
        Scorer(sides.batch, sides.own, plan.scoring, given.thresholds, seasonal)
        if seasonal
        else None
    )
    scorers = [
        Scorer(sides.batch, model, plan.scoring, given.thresholds, plan.windows)
        for model in sides.models
    ]
    for index, window in enumerate(plan.windows):
        found, totals[window.label], scored = _in_window(scorers, own, window, given)
        hashes.append(scored)
        for name, values in found.items():
            maps[name][:, index] = values
    maps["fingerprint_of_scored_steps"][:] = hashing.of_all(hashes)
    return Totals(totals)
