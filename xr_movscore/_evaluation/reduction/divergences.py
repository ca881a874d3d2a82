"""The divergences of a batch in one seasonal window."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._definitions.buffers import borrowing
from ..._definitions.numbers import weighted_sum
from ..._definitions.settings import DEBIAS_METHODS
from ..._definitions.types import Array, Floats
from ..._definitions.windows import Window
from ..._kernels.scores.divergence.stages import Divergences
from ..._kernels.scores.thresholds import Thresholds, as_scored
from ..._kernels.series.packed_model import PackedModel
from .clear_places import chances_of
from .plan import TilePlan
from .sides import Sides
from .totals import Totals
from .years import PairedYears


class Found(NamedTuple):
    """What `sum_divergences` gives."""

    maps: dict[str, Floats]
    totals: Totals
    means: Floats  # (model, row)
    errors: Floats  # (model, row, year)


def sum_divergences(
    sides: Sides,
    thresholds: Thresholds | None,
    window: Window,
    counted: Array,
    weights: Floats,
    years: Floats,
    plan: TilePlan,
) -> Found:
    """Over the (row, time) steps that are `counted`, which amount to so many `years`."""
    assert plan.months is not None
    score = plan.scoring.score
    divergences = Divergences(window, plan.months, score, plan.has_thresholds)

    @borrowing()
    def of_model(model: PackedModel) -> tuple[Floats, Floats, Floats]:
        ours = sides.own.by_time if plan.pools_observations else model.observed[:, np.newaxis]
        ours = as_scored(ours, sides.batch.stored_as, None, thresholds, score)
        theirs = as_scored(model.by_time, model.stored_as, model.alignment, thresholds, score)
        sums, own_weights, by_year = divergences.weighted(ours, theirs, counted)
        return weighted_sum(weights[:, 0], sums), weighted_sum(weights[:, 0], own_weights), by_year

    def of_models(models: Sequence[PackedModel]) -> list[Floats]:
        return list(map(np.stack, zip(*map(of_model, models), strict=True)))

    by_time, weight_by_time, by_year = plain = of_models(sides.models)
    pairs = PairedYears.of(by_year)
    means, errors = pairs.means, pairs.errors(is_debiased=plan.is_debiased)
    maps = {
        "divergence": means.T,
        "divergence_chance": chances_of(means, errors, years, plan.runs).swapaxes(0, 1),
    }
    totals = {
        "divergence_by_time": by_time,
        "divergence_weight_by_time": weight_by_time,
        "pairs_by_year": weighted_sum(weights, by_year.swapaxes(0, 1)),
    }
    if plan.explain:
        done = [plain] * (len(DEBIAS_METHODS) - len(sides.corrected))  # by `debias=`
        stages = [*done, *map(of_models, sides.corrected)]
        by_time, _, by_year = map(np.stack, zip(*stages, strict=True))
        maps["corrected"] = np.moveaxis(PairedYears.of(by_year).means, -1, 0)
        totals["corrected_by_time"] = by_time
        totals["corrected_by_year"] = weighted_sum(weights, np.moveaxis(by_year, 2, 0))
    return Found(maps, Totals(totals), means, errors)
