"""The sums by year from which a model's faults are told from chance.

A wrong pattern or cycle is a mean of squared errors, which noise alone would make positive. So each
year's error is multiplied by those of distant years instead of by itself.
"""

import numpy as np

from .._definitions.numbers import divide, divide_or_zero, weighted_sum
from .._definitions.types import Floats
from .._definitions.windows import least_gap
from .record import Sums
from .series import Series


def times_distant_years(values: Floats) -> Floats:
    """Each year of (row, year, ...) values, times their sum over the years beyond the least gap."""
    rows, count, *others = values.shape
    year, gap = np.arange(count), least_gap(count)
    before = np.zeros((rows, count + 1, *others))
    values.cumsum(axis=1, out=before[:, 1:])
    first, stop = (before.take(each, axis=1, mode="clip") for each in (year - gap, year + gap + 1))
    return np.asarray(values * (before[:, -1:] - (stop - first)))


def _products(errors: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """From (row, year, month) sums of errors: each year's products, and their weight."""
    shares = divide_or_zero(np.ones(1), counts.sum(axis=1))  # so that a place counts by its steps
    products, weights = (
        np.einsum("rym,rm->ry", times_distant_years(each), shares) for each in (errors, counts)
    )
    return products, weights


def fault_sums(observed: Series, model: Series, weights: Floats, is_amount: bool) -> Sums:
    """Sums over the rows, along the years and then any seasons.

    For amounts, a place's errors are shares of its mean. Half the rain everywhere is then neither
    a wrong pattern nor a wrong cycle.
    """
    (ours, counts), (theirs, _) = observed.by_month, model.by_month
    errors, yearly_steps = theirs - ours, counts.sum(axis=2, keepdims=True)
    steps = yearly_steps.sum(axis=1, keepdims=True)
    scale, scaled = np.ones(steps.shape), errors
    if is_amount:
        means = [divide(each.sum(axis=(1, 2), keepdims=True), steps) for each in (ours, theirs)]
        scale = np.nan_to_num(np.abs(means[0]) + np.abs(means[1])) / 2
        relative = divide(theirs, np.abs(means[1])) - divide(ours, np.abs(means[0]))
        scaled = np.nan_to_num(relative) * scale

    yearly = divide_or_zero(errors.sum(axis=2, keepdims=True), scale)
    in_year = scaled - counts * divide_or_zero(scaled.sum(axis=2, keepdims=True), yearly_steps)
    pattern, cycle = _products(yearly, yearly_steps), _products(in_year, counts)

    usual = divide_or_zero(errors.sum(axis=1, keepdims=True), counts.sum(axis=1, keepdims=True))
    index = np.arange(counts.shape[1])[:, np.newaxis]
    year = index - divide_or_zero((index * yearly_steps).sum(axis=1, keepdims=True), steps)
    by_place = {
        "yearly_error": yearly[..., 0] * scale[:, 0],
        "yearly_weight": yearly_steps[..., 0] * scale[:, 0],
        "pattern": pattern[0] * scale[:, 0],
        "pattern_weight": pattern[1] * scale[:, 0],
        "cycle": cycle[0],
        "cycle_weight": cycle[1],
        "trend": year[..., 0] * (errors - counts * usual).sum(axis=2),
        "trend_weight": (year**2 * yearly_steps)[..., 0],
        "steps": observed.moments.steps,
    }
    for side, moments in (("observed", observed.moments), ("model", model.moments)):
        by_place[f"{side}_values"] = moments.values
        by_place[f"{side}_squares"] = moments.residual_squares
        by_place[f"{side}_cubes"] = moments.residual_cubes
        by_place[f"{side}_lagged"] = moments.residual_lagged
    return {name: weighted_sum(weights, values) for name, values in by_place.items()}
