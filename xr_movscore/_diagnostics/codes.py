"""Values that stand for "missing" although nothing declares them."""

from typing import Any, NamedTuple

import numpy as np

from .._definitions.numbers import divide
from .._definitions.settings import Alignment
from .._definitions.types import Array, Floats, Integers
from .series import WHOLE_YEAR, Series

_NINES = np.array([99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 99999, 999999, 32767, 32768])
_HUGE = 1e15
_REPEATS, _DISTINCT = 3, 20  # of a code, and of the values that it must stand apart from


class Expected(NamedTuple):
    """What the observations' attributes say of the values."""

    is_temperature: bool | None = None  # None if they have no units
    low: float = -np.inf  # the physical range
    high: float = np.inf
    is_share: bool = False  # then 0 may well lie far from all other values
    time_of_day: Integers | None = None  # each step's, from 0; only for amounts that add up
    may_rest_below_zero: bool = True  # as sea water does at its freezing point


def is_nines(values: Any) -> Array:
    """Whether each value is one of the usual codes, with either sign."""
    return np.asarray((np.abs(np.abs(values)[..., np.newaxis] / _NINES - 1) < 1e-6).any(axis=-1))


def _is_usual_code(stored: Floats, scores: Floats, other: Floats) -> Array:
    """Whether a row's extremes, as stored and as standard scores, are such as -9999."""
    # -9999 is hardly ever data. 999 hPa may be, and so is a code only if it stands apart.
    apart = (stored <= -999) | (np.abs(scores) > 5)
    huge = (np.abs(stored) > _HUGE) & (np.abs(other) < _HUGE / 1e3).all(axis=1, keepdims=True)
    return np.asarray(((is_nines(stored) & apart) | huge).any(axis=1))


def _stands_apart(values: Floats, end: float, expected: Expected) -> bool:
    """Whether an extreme that repeats is far from the rest. A zero must be farther."""
    rest = values[(values != end) & (values == values)]
    if not rest.size or (expected.is_share and end in (0, 1, 100)):
        return False
    gap = min(abs(rest.min() - end), abs(rest.max() - end))
    return bool(gap > (0.5 if end else 3) * np.ptp(rest) and np.unique(rest).size >= _DISTINCT)


def has_codes(
    own: Series, other: Series, spread: Floats, alignment: Alignment | None, expected: Expected
) -> Array:
    """For each row of one side. A model's `alignment` tells how its values were stored."""
    ends, theirs = own.extremes, other.extremes
    found = np.zeros(len(ends), bool)
    # A month's length may be in the scale, so there are a few.
    for scale in np.unique(alignment.scale)[:8] if alignment else [1]:
        stored = (ends - (alignment.offset if alignment else 0)) / scale
        if (is_nines(stored) | (np.abs(stored) > _HUGE)).any():
            scores = divide(
                ends - divide(own.sum, own.count)[:, [WHOLE_YEAR]], spread[:, np.newaxis]
            )
            found |= _is_usual_code(stored, scores, theirs)
    # A place that never leaves a value which the other side never comes near, as 0 K.
    if expected.is_temperature is not None and not expected.is_share:
        for row in np.flatnonzero((ends[:, 0] == ends[:, 1]) & (ends[:, 0] != expected.low)):
            (low, high), value = theirs[row], ends[row, 0]
            found[row] |= (
                max(low - value, value - high) > 2 * (high - low) > 0
                and own.repeats[row, 0] >= _DISTINCT
            )
    for row, end in np.argwhere((own.repeats >= _REPEATS) & ((ends != 0) | (expected.low != 0))):
        found[row] = found[row] or _stands_apart(own.values[row], ends[row, end], expected)
    return np.asarray(found)


def negative_codes(own: Series, expected: Expected) -> Floats:
    """For each row, a negative value that repeats amid others that are not negative; else 0."""
    least = own.extremes[:, 0]
    found = np.zeros(least.size)
    if expected.may_rest_below_zero or expected.low == 0:  # a known bound says more
        return found
    for row in np.flatnonzero((least < 0) & (own.repeats[:, 0] >= _REPEATS)):
        rest = own.values[row][own.values[row] > least[row]]
        # Where real values pile up at a floor, others lie just above it.
        if (
            np.unique(rest).size >= _DISTINCT
            and rest.min() >= 0
            and -least[row] > 1e-3 * rest.mean()
        ):
            found[row] = least[row]
    return found


def is_impossible(ends: Floats, repeats: Any, expected: Expected) -> Array:
    """Whether the (..., 2) extremes are outside the physical range.

    A model's noise may reach a little below 0, but hardly to a least value that `repeats`.
    """
    slack = np.where(repeats, 1e-4, 0.01) * np.abs(ends[..., 1]) if expected.low == 0 else 0.0
    return np.asarray((ends[..., 0] < expected.low - slack) | (ends[..., 1] > expected.high))
