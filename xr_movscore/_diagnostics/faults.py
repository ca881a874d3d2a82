"""The sums by year from which a model's faults are told from chance.

A wrong pattern or cycle is a mean of squared errors, which noise alone would make positive. So each
year's error is multiplied by those of distant years instead of by itself.
"""

import numpy as np

from .._definitions.numbers import divide, weighted_sum
from .._definitions.types import Floats
from .._definitions.windows import least_gap
from .record import Sums
from .series import Series


def of_distant_years(values: Floats) -> Floats:
    """For each year of (row, year, ...) values, their sum over the years beyond the least gap."""
    count = values.shape[1]
    year, gap = np.arange(count), least_gap(count)
    before = np.cumsum(np.concatenate([0 * values[:, :1], values], axis=1), axis=1)
    near = before[:, (year + gap + 1).clip(max=count)] - before[:, (year - gap).clip(min=0)]
    return np.asarray(before[:, -1:] - near)


def _products(errors: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """From (row, year, month) sums of errors: each year's products, and their weight."""
    per_place = counts.sum(axis=1, keepdims=True)  # so that a place counts by its steps
    products, weights = (
        np.nan_to_num(divide(each * of_distant_years(each), per_place)).sum(axis=2)
        for each in (errors, counts)
    )
    return products, weights


def fault_sums(observed: Series, model: Series, weights: Floats, is_amount: bool) -> Sums:
    """Sums over the rows, along the years and then any seasons.

    For amounts, a place's errors are shares of its mean. Half the rain everywhere is then neither
    a wrong pattern nor a wrong cycle.
    """
    (ours, counts), (theirs, _) = observed.by_month, model.by_month
    steps = counts.sum(axis=(1, 2), keepdims=True)
    scale, scaled = np.ones(steps.shape), theirs - ours
    if is_amount:
        means = [divide(each.sum(axis=(1, 2), keepdims=True), steps) for each in (ours, theirs)]
        scale = np.nan_to_num(np.abs(means[0]) + np.abs(means[1])) / 2
        relative = divide(theirs, np.abs(means[1])) - divide(ours, np.abs(means[0]))
        scaled = np.nan_to_num(relative) * scale

    errors, yearly_steps = theirs - ours, counts.sum(axis=2, keepdims=True)
    yearly = np.nan_to_num(divide(errors.sum(axis=2, keepdims=True), scale))
    in_year = scaled - counts * np.nan_to_num(
        divide(scaled.sum(axis=2, keepdims=True), yearly_steps)
    )
    pattern, cycle = _products(yearly, yearly_steps), _products(in_year, counts)

    usual = np.nan_to_num(
        divide(errors.sum(axis=1, keepdims=True), counts.sum(axis=1, keepdims=True))
    )
    year = np.arange(counts.shape[1])[:, np.newaxis]
    year = year - np.nan_to_num(divide((year * counts).sum(axis=(1, 2), keepdims=True), steps))
    by_place = {
        "yearly_error": yearly[..., 0] * scale[:, 0],
        "yearly_weight": yearly_steps[..., 0] * scale[:, 0],
        "pattern": pattern[0] * scale[:, 0],
        "pattern_weight": pattern[1] * scale[:, 0],
        "cycle": cycle[0],
        "cycle_weight": cycle[1],
        "trend": (year * (errors - counts * usual)).sum(axis=2),
        "trend_weight": (year**2 * counts).sum(axis=2),
        "steps": observed.moments.steps,
    }
    for side, moments in (("observed", observed.moments), ("model", model.moments)):
        by_place[f"{side}_values"] = moments.values
        by_place[f"{side}_squares"] = moments.residual_squares
        by_place[f"{side}_cubes"] = moments.residual_cubes
        by_place[f"{side}_lagged"] = moments.residual_lagged
    return {name: weighted_sum(weights, values) for name, values in by_place.items()}
