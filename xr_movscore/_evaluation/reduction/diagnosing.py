"""The sums of a batch that say why a model loses, and whether its values look like a mistake."""

from collections.abc import Iterable, Sequence

import numpy as np

from ..._definitions.settings import Alignment
from ..._definitions.types import Array, Floats
from ..._diagnostics.exceedance import beyond_thresholds
from ..._diagnostics.faults import fault_sums
from ..._diagnostics.mistakes import mistake_sums
from ..._diagnostics.record import Sums
from ..._diagnostics.series import WHOLE_YEAR, Series, pair_series
from ..._kernels.scores.thresholds import Thresholds, as_stored
from .plan import TilePlan
from .sides import Read, Sides
from .totals import Totals, weighted_totals

_Pairs = Sequence[tuple[Series, Series]]


def _past(
    thresholds: Thresholds, values: Floats, stored_as: np.dtype, alignment: Alignment | None = None
) -> Floats:
    """How far (row, member, time) values are past the thresholds, as the scores see them."""
    own = as_stored(thresholds, stored_as, alignment)
    return beyond_thresholds(values, *(each[:, np.newaxis] for each in own))


def _with_own(observed: Floats, pairs: Iterable[tuple[Floats, Floats]], plan: TilePlan) -> _Pairs:
    """The observations beside themselves, and then beside each model."""
    own = observed, observed[:, np.newaxis]
    (ours, _), *others = pair_series([own, *pairs], plan.seasons)
    return [(ours, ours), *others]


def compared_series(sides: Sides, plan: TilePlan) -> _Pairs:
    """As `_with_own`, for the values that are scored."""
    return _with_own(sides.batch.by_time, ((m.observed, m.by_time) for m in sides.models), plan)


def _past_thresholds(sides: Sides, thresholds: Thresholds, plan: TilePlan) -> _Pairs:
    def observed(values: Floats) -> Floats:
        return _past(thresholds, values[:, np.newaxis], sides.batch.stored_as)[:, 0]

    own = observed(sides.batch.by_time)
    pairs = (
        (
            own if model.observed is sides.batch.by_time else observed(model.observed),
            _past(thresholds, model.by_time, model.stored_as, model.alignment),
        )
        for model in sides.models
    )
    return _with_own(own, pairs, plan)


def sum_mistakes(
    read: Read, observed: Floats, compared: _Pairs, weights: Floats, plan: TilePlan
) -> Totals:
    """The checks see the values as they came, since a correction would hide wrong units."""
    pairs = compared[1:]
    if plan.is_debiased or plan.rolling > 1:
        pairs = list(pair_series(((observed, model) for model in read.models), plan.seasons))
    sums = [
        mistake_sums(*pair, alignment, plan.expected)
        for pair, alignment in zip(pairs, plan.alignments, strict=True)
    ]
    return weighted_totals(weights, sums)


def sum_diagnostics(
    sides: Sides,
    compared: _Pairs,
    thresholds: Thresholds | None,
    weights: Floats,
    scored: Array,
    plan: TilePlan,
    maps: dict[str, Floats],
) -> Totals:
    """Fill in the maps of the rows that are `scored`, and return the totals over those rows."""
    past = compared if thresholds is None else _past_thresholds(sides, thresholds, plan)
    weights, totals = weights * scored, {}
    for name, record in plan.diagnostics.items():
        sums: list[Sums] = [record.sums(*p) for p in (past if record.of_thresholds else compared)]
        own, *of_models = sums
        found = np.column_stack([record.combine(each)[:, WHOLE_YEAR] for each in of_models])
        maps[name][scored] = found[scored]
        totals[name] = weighted_totals(weights, of_models)
        totals[f"observed_{name}"] = weighted_totals(weights, [own])
    faults = [fault_sums(*pair, weights, plan.is_amount) for pair in compared[1:]]
    totals["faults"] = Totals({n: np.stack([each[n] for each in faults]) for n in faults[0]})
    return Totals(totals)
