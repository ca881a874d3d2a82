"""The observations that are not scored, and which model costs them."""

import math
from collections.abc import Sequence

import numpy as np

from ..._definitions.numbers import weighted_sum, where_present
from ..._definitions.settings import Months
from ..._definitions.types import Array, Floats
from .totals import Totals


def _lacking(model: Floats) -> Array:
    """The (row, time) steps at which no member has a value."""
    return np.asarray(np.isnan(model).all(axis=1))


def padding(models: Sequence[Floats], months: Months | None) -> Array | None:
    """The (row, time) steps before some model begins or after it ends; None if there are none.

    A run that is padded with NaN must count as the shorter run that it is. Less than a month at
    either end is an ordinary gap.
    """
    least, found = math.ceil(months.steps_a_year / 12) if months else 30, None
    for model in models:
        if _lacking(model[..., [0, -1]]).any():
            has_values = ~_lacking(model)
            ends = []
            for order in (slice(None), slice(None, None, -1)):
                count = has_values[:, order].argmax(axis=1)[:, np.newaxis]  # 0 for an empty row
                ends.append(((np.arange(model.shape[-1]) < count) & (count >= least))[:, order])
            found = ends[0] | ends[1] | (False if found is None else found)
    return found if found is not None and found.any() else None


def loss_totals(
    observed: Array, models: Sequence[Floats], weights: Floats, is_resampled: bool
) -> Totals:
    """Weighted counts of the (row, time) observations, and of those that each model lacks."""
    present = where_present(observed)
    steps = np.full(len(observed), observed.shape[1]) if present is None else present.sum(axis=1)
    lacking = np.zeros((len(observed), len(models)))
    for column, model in zip(lacking.T, models, strict=True):
        if np.isnan(model[:, 0].sum()):
            column[:] = (_lacking(model) & (True if present is None else present)).sum(axis=1)
    dropped = (lacking == steps[:, np.newaxis]) & (lacking > 0)
    return Totals(
        {
            "observed": weights @ steps,
            "incomplete": weights @ np.isinf(observed).sum(axis=1) if is_resampled else 0.0,
            "in_gaps": weighted_sum(weights, lacking * ~dropped),
            "at_dropped_places": weighted_sum(weights, lacking * dropped),
            "dropped": dropped[weights > 0].sum(axis=0) * 1.0,
            "held": (steps[:, np.newaxis] - lacking).sum(axis=0),
        }
    )
