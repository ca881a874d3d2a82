"""How much the observations persist from year to year, and the gap that this calls for."""

import math

import numpy as np

from ..._definitions.numbers import divide, weighted_sum
from ..._definitions.settings import Months
from ..._definitions.types import Floats
from ..._definitions.windows import least_gap
from ..._kernels.series.yearly import quadratic_through, yearly_anomalies
from .totals import Totals

_FEWEST_YEARS = 8
_NEGLIGIBLE = 0.1  # a correlation
_LIKELY = 1.3  # standard errors, which independent years reach in about one case of ten
_SURE = 2.0  # and in one of forty


def persistence_totals(observed: Floats, months: Months, weights: Floats) -> Totals:
    """The sums over some (row, time) observations."""
    anomalies = yearly_anomalies(observed, months)
    known = ~np.isnan(anomalies)
    # About a quadratic, since a warming that speeds up is no persistence.
    anomalies = np.where(known, anomalies - quadratic_through(anomalies), 0.0)
    years = known.sum(axis=1)
    variance = divide((anomalies**2).sum(axis=1), years)
    pairs = known[:, 1:] & known[:, :-1]
    # Rounding is all that is left of a series that is constant, or just such a curve.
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
            "correlation": weights @ found,
            "products": weighted_sum(weights, products),
            "product_weights": weighted_sum(weights, pairs),
        }
    )


def persistence_and_gap(sums: Totals) -> tuple[float, int]:
    """The mean lag-one correlation, and the years after which it has faded."""
    if not sums["weight"] > 0:
        return np.nan, 0
    found, years = (float(sums[name] / sums["weight"]) for name in ("correlation", "years"))
    # About a sample's own curve, a correlation c comes out too low by about (3 + 7 c) / years.
    correlation = (found * years + 3) / max(years - 7, years / 2)
    # Places that share their weather also share their chance correlations. The product of two
    # years has the variance 1 at one place, so that of its mean tells how many places count.
    variance = float(np.nanvar(divide(sums["products"], sums["product_weights"])))
    places = np.clip(1 / max(variance, 1e-12), 1, sums["weight"] ** 2 / sums["squared_weight"])
    standard_errors = (found + 3 / years) * math.sqrt((years + 5) * places)
    correlation = float(np.clip(correlation, -1, 1))
    if correlation <= _NEGLIGIBLE or standard_errors <= _LIKELY:
        return correlation, 0
    # Many places shrink the noise but not what is left of the persistence, so less may be left.
    gap = math.ceil(math.log(_NEGLIGIBLE / np.cbrt(places)) / math.log(min(correlation, 0.99)))
    whole_years = round(years)
    # A wider gap would leave some years unscored.
    longest = (whole_years - 3) // 3
    if places <= 10:  # there, a wide gap costs more certainty than the persistence does
        longest = min(longest, whole_years // 6)
    if standard_errors <= _SURE:  # then no more than a divergence leaves anyway
        longest = min(longest, least_gap(whole_years))
    return correlation, min(gap, longest)


def run_lengths(years: int) -> list[int]:
    """Lengths of runs of years, of which one is at least any advised gap plus one."""
    longest = max(years // 3, 1)
    return [*(2**power for power in range((longest - 1).bit_length())), longest]
