"""What a model's errors do along time: their trend, their odd years, and their steady periods."""

from collections.abc import Callable

import numpy as np

from .._config.numbers import divide, divide_or_zero
from .._config.types import Array, Floats, Integers
from .uncertainty import FEWEST_YEARS

_MOST_PERSISTENCE = 0.8
_ODD = 8  # standard deviations of a year's error
_MEDIAN_STEP = 0.954  # between two independent normal values, in standard deviations
_SHORTEST_YEARS, _FEWEST_VALUES = 3, 10  # of a period


def _lag_one(values: Floats) -> float:
    return float(divide_or_zero(values[1:] @ values[:-1], values @ values))


def trend_margin(residuals: Floats, weights: Floats, spread_of_years: float, level: float) -> float:
    """Give half the interval of a slope, from the yearly residuals and their weights.

    `spread_of_years` is the weighted sum of the squared years about their mean. Years that persist
    count as fewer, and a short record's own persistence comes out too low, which is allowed for.
    """
    from scipy.special import stdtrit

    scaled = (residuals * np.sqrt(weights))[weights > 0]
    if (count := scaled.size) < FEWEST_YEARS or not spread_of_years > 0:
        return np.nan
    persistence = (count * _lag_one(scaled) + 2) / (count - 5) if count > 5 else 1
    persistence = min(max(persistence, 0), _MOST_PERSISTENCE)
    independent = count * (1 - persistence) / (1 + persistence)
    variance = scaled @ scaled / (count - 2) / spread_of_years * count / independent
    return float(stdtrit(max(independent - 2, 2), (1 + level) / 2) * np.sqrt(variance))


def are_odd(yearly: Floats, weights: Floats, least: float) -> Array:
    """Tell which yearly values lie far from the others, and by more than `least`.

    The usual noise comes from the steps between years, so that neither a trend nor a run of odd
    years raises it. A year with less than the usual weight is allowed more.
    """
    held = np.isfinite(yearly) & (weights > 0)
    if held.sum() < FEWEST_YEARS:
        return np.zeros(yearly.shape, bool)
    noise = np.median(np.abs(np.diff(yearly[held]))) / _MEDIAN_STEP
    shares = np.minimum(weights / np.median(weights[held]), 1)
    distances = np.abs(np.where(held, yearly - np.median(yearly[held]), 0)) * np.sqrt(shares)
    return np.asarray(distances > max(_ODD * noise, least))


def less_means(values: Floats, groups: Integers) -> Floats:
    """Take the mean of its group from each value."""
    return np.asarray(values - divide(np.bincount(groups, values), np.bincount(groups))[groups])


def _without_steady_cuts(values: Floats, starts: Integers, limit: float) -> Integers:
    """Join periods until the means of each two neighbours differ by `limit` squared errors.

    The search also cuts where only the variance changes, as when stations close.
    """
    while starts.size > 1:
        parts = np.split(values, starts[1:])
        means, noise = np.transpose([(each.mean(), each.var() / each.size) for each in parts])
        scores = np.diff(means) ** 2 / np.maximum(noise[1:] + noise[:-1], 1e-300)
        if scores.min() > limit:
            break
        starts = np.delete(starts, scores.argmin() + 1)
    return starts


def period_starts(
    errors: Floats,
    calendar_month: Integers,
    search: Callable[[Floats, float, int], Integers],
    negligible: float,
) -> Integers:
    """Find where each period of a steady mean begins, in monthly errors without gaps.

    `search` numbers the segments of a series, for a penalty and a shortest length. Errors that vary
    by no more than `negligible` are one period.
    """
    anomalies = less_means(errors, calendar_month)
    variances = divide(np.bincount(calendar_month, anomalies**2), np.bincount(calendar_month))
    shortest = max(_SHORTEST_YEARS * np.unique(calendar_month).size, _FEWEST_VALUES)
    if errors.size < 2 * shortest or not np.nanmax(variances) > negligible**2:
        return np.zeros(1, int)
    values = anomalies / np.sqrt(np.maximum(variances, negligible**2))[calendar_month]
    # A shift would pass for persistence, so the plainest ones are taken out first.
    penalty = 3 * np.log(values.size)
    left = less_means(values, search(values, 2 * penalty, shortest))
    persistence = min(max(_lag_one(left), 0), 0.95)
    penalty *= (1 + persistence) / (1 - persistence)
    starts = np.flatnonzero(np.diff(search(values, penalty, shortest), prepend=-1))
    return _without_steady_cuts(values, starts, 2 / 3 * penalty)


def is_drift(anomalies: Floats, time: Integers, period: Integers) -> bool:
    """Tell whether a line fits as well as the periods' means, which pay for each cut (BIC)."""
    about_line = anomalies - np.polynomial.Polynomial.fit(time, anomalies, 1)(time)
    allowance = 1 + np.ptp(period) * np.log(time.size) / time.size
    return bool((about_line**2).sum() <= allowance * (less_means(anomalies, period) ** 2).sum())
