"""How much the observations persist from year to year, and the gap that this calls for."""

import math

import numpy as np

from ..._definitions.numbers import divide, sum_shared, weighted_sum
from ..._definitions.settings import Months
from ..._definitions.types import Floats
from .totals import Totals

_FEWEST_YEARS = 6
_NEGLIGIBLE = 0.1  # a correlation
_STANDARD_ERRORS = 1.3  # so that independent years pass in about nine cases of ten


def _yearly_anomalies(observed: Floats, months: Months) -> Floats:
    """The (row, year) means of the monthly anomalies; NaN for a year that is mostly missing."""
    (sums,), counts, _ = sum_shared(observed[np.newaxis].copy(), months.first_step)
    sums, counts = (each.reshape(len(observed), -1, 12) for each in (sums, counts))
    cycle = sums.sum(axis=1, keepdims=True) / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    steps = counts.sum(axis=2)
    steps *= 2 * steps >= steps.max(axis=1, keepdims=True)
    return divide((sums - counts * cycle).sum(axis=2), steps)


def persistence_totals(observed: Floats, months: Months, weights: Floats) -> Totals:
    """The sums over some (row, time) observations."""
    anomalies = _yearly_anomalies(observed, months)
    known, year = ~np.isnan(anomalies), np.arange(anomalies.shape[1])
    years = known.sum(axis=1, keepdims=True)
    year, anomalies = (
        np.where(known, each - divide((known * each).sum(axis=1, keepdims=True), years), 0.0)
        for each in (year, np.nan_to_num(anomalies))
    )
    slope = divide((year * anomalies).sum(axis=1), (year**2).sum(axis=1))
    anomalies = anomalies - slope[:, np.newaxis] * year
    variance, years = divide((anomalies**2).sum(axis=1), years[:, 0]), years[:, 0]
    pairs = known[:, 1:] & known[:, :-1]
    # Rounding is all that is left of a series that is constant, or a straight line.
    varies = variance > 1e-20 * np.fmax.reduce(
        observed[:, :: 1 + observed.shape[1] // 64] ** 2, 1, initial=0
    )
    used = varies & (pairs.sum(axis=1) >= _FEWEST_YEARS - 1)
    products = (anomalies[:, 1:] * anomalies[:, :-1])[used] / variance[used, np.newaxis]
    weights, years, pairs = weights[used], years[used], pairs[used]
    found = products.sum(axis=1) / pairs.sum(axis=1) * (years - 1) / years
    return Totals(
        {
            "weight": weights.sum(),
            "squared_weight": weights @ weights,
            "years": weights @ years,
            # A sample's correlation about its own line is too low by about this much.
            "correlation": weights @ (found + (2 + 4 * found) / years),
            "products": weighted_sum(weights, products),
            "product_weights": weighted_sum(weights, pairs),
        }
    )


def persistence_and_gap(sums: Totals) -> tuple[float, int]:
    """The mean lag-one correlation, and the years after which it has faded."""
    if not sums["weight"] > 0:
        return np.nan, 0
    correlation, years = (float(sums[name] / sums["weight"]) for name in ("correlation", "years"))
    # Places that share their weather also share their chance correlations. The product of two
    # years has the variance 1 at one place, so that of its mean tells how many places count.
    variance = float(np.nanvar(divide(sums["products"], sums["product_weights"])))
    places = np.clip(1 / max(variance, 1e-12), 1, sums["weight"] ** 2 / sums["squared_weight"])
    if correlation <= max(_NEGLIGIBLE, _STANDARD_ERRORS / math.sqrt(years * places)):
        return correlation, 0
    # Many places shrink the noise but not what is left of the persistence, so less may be left.
    gap = math.ceil(math.log(_NEGLIGIBLE / places**0.25) / math.log(min(correlation, 0.99)))
    return min(correlation, 1.0), min(gap, int(years + 0.5) // (4 if places > 10 else 6))


def run_lengths(years: int) -> list[int]:
    """Lengths of runs of years, of which one is at least any advised gap plus one."""
    longest = years // 4 + 1
    return [*(2**power for power in range((longest - 1).bit_length())), longest]
