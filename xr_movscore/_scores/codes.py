"""Values that stand for "missing" although nothing declares them."""

import math
from typing import Any

import numpy as np

from .._config.messages import advise
from .._config.numbers import divide
from .._config.settings import Alignment, Expected
from .._config.types import Array, Floats
from .series import Series, whole

_NINES = np.array([99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 99999, 999999, 32767, 32768])
_HUGE = 1e15
_REPEATS, _DISTINCT = 3, 20  # of a code, and of the values that it must stand apart from


def is_nines(values: Any) -> Array:
    """Whether each value is one of the usual codes, with either sign."""
    return np.asarray((np.abs(np.abs(values)[..., np.newaxis] / _NINES - 1) < 1e-6).any(axis=-1))


def _is_usual_code(stored: Floats, scores: Floats, other: Floats) -> Array:
    """Whether each of the (row, 2) extremes, as stored and as standard scores, is such as -9999."""
    # -9999 is hardly ever data. 999 hPa may be, and so is a code only if it stands apart.
    apart = (stored <= -999) | (np.abs(scores) > 5)
    huge = (np.abs(stored) > _HUGE) & (np.abs(other) < _HUGE / 1e3).all(axis=1, keepdims=True)
    return np.asarray((is_nines(stored) & apart) | huge)


def _stands_apart(values: Floats, end: float, expected: Expected) -> bool:
    """Whether an extreme that repeats is far from the rest. A zero must be farther."""
    rest = values[(values != end) & (values == values)]
    if not rest.size or (expected.is_share and end in (0, 1, 100)):
        return False
    gap = min(abs(rest.min() - end), abs(rest.max() - end))
    return bool(gap > (0.5 if end else 3) * np.ptp(rest) and np.unique(rest).size >= _DISTINCT)


def _has_summed_gaps(own: Series, other: Series) -> Array:
    """Whether each row has zeros far below all else on both sides, as sums over gaps are."""
    least, mean = other.extremes[:, 0], divide(whole(own.sum), whole(own.count))
    found = (own.extremes[:, 0] == 0) & (own.repeats[:, 0] >= _REPEATS) & (least > mean / 20)
    for row in np.flatnonzero(found):
        rest = np.unique(own.values[row][own.values[row] > 0])
        # Where values run down to 0, the next fifteen would hardly lie closer than the first does.
        found[row] = rest.size >= _DISTINCT and (
            max(rest[14] - rest[0], np.median(rest) / 10) < rest[0] < 2 * least[row]
        )
    return np.asarray(found)


def find_codes(
    own: Series, other: Series, spread: Floats, alignment: Alignment | None, expected: Expected
) -> Floats:
    """Give each row's code on one side, or NaN. A model's `alignment` tells how it was stored."""
    ends, theirs = own.extremes, other.extremes
    found, is_code = np.full(len(ends), np.nan), np.zeros(ends.shape, bool)
    # A month's length may be in the scale, so there are a few.
    for scale in np.unique(alignment.scale)[:8] if alignment else [1]:
        stored = (ends - (alignment.offset if alignment else 0)) / scale
        if (is_nines(stored) | (np.abs(stored) > _HUGE)).any():
            scores = divide(
                ends - divide(whole(own.sum), whole(own.count))[:, np.newaxis],
                spread[:, np.newaxis],
            )
            is_usual = _is_usual_code(stored, scores, theirs)
            found = np.fmin(found, np.fmin.reduce(np.where(is_usual, stored, np.nan), axis=1))
    # A place that never leaves a value which the other side never comes near, as 0 K.
    if expected.is_temperature is not None and not expected.is_share:
        for row in np.flatnonzero((ends[:, 0] == ends[:, 1]) & (ends[:, 0] != expected.low)):
            (low, high), value = theirs[row], ends[row, 0]
            is_code[row, 0] = (
                max(low - value, value - high) > 2 * (high - low) > 0
                and own.repeats[row, 0] >= _DISTINCT
            )
    for row, end in np.argwhere((own.repeats >= _REPEATS) & ((ends != 0) | (expected.low != 0))):
        if np.isnan(found[row]):
            is_code[row, end] |= _stands_apart(own.values[row], ends[row, end], expected)
    if not expected.is_share:
        is_code[:, 0] |= _has_summed_gaps(own, other)
    is_code[:, 0] |= _has_negative_code(own, expected)
    others = np.fmin.reduce(np.where(is_code, _as_stored(ends, alignment), np.nan), axis=1)
    return np.where(np.isnan(found), others, found)


def _as_stored(values: Floats, alignment: Alignment | None) -> Floats:
    """Undo a model's change of units; only nearly, if that differs between the steps."""
    return values if alignment is None else (values - alignment.offset) / np.mean(alignment.scale)


def _has_negative_code(own: Series, expected: Expected) -> Array:
    """Whether each row has a negative value that repeats amid others that are not negative."""
    least = own.extremes[:, 0]
    found = np.zeros(least.size, bool)
    if expected.may_rest_below_zero or expected.low == 0:  # a known bound says more
        return found
    for row in np.flatnonzero((least < 0) & (own.repeats[:, 0] >= _REPEATS)):
        rest = own.values[row][own.values[row] > least[row]]
        # Where real values pile up at a floor, others lie just above it.
        found[row] = (
            np.unique(rest).size >= _DISTINCT
            and rest.min() >= 0
            and -least[row] > 1e-3 * rest.mean()
        )
    return found


def masking_advice(code: float) -> str:
    """Say how to mask a code. A fraction may have been rounded, so it is cut off with a limit."""
    if np.isnan(code):
        return "Look at the least and the greatest values, and " + advise(
            "mask the codes with .where().", "declare the codes with cdo setctomiss."
        )
    code = float(f"{code:.7g}")
    kept = f"data != {code:.7g}"
    if abs(code) > _HUGE:
        kept = f"data > {-_HUGE:g}" if code < 0 else f"data < {_HUGE:g}"
    elif -2 < code < 0:
        kept = "data >= 0"
    elif code % 1 and code < 0:
        kept = f"data >= {math.ceil(code)}"
    elif code % 1:
        kept = f"abs(data - {code:g}) > 0.01"
    told = advise(
        f"Mask them, as with .where({kept}).", f"Declare them with cdo setctomiss,{code:g}."
    )
    if code == 0:
        told += " A sum over a gap is 0 unless it is given min_count."
    return told
