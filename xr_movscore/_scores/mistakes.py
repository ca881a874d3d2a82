"""Values that look like a mistake in a file, rather than like a poor model."""

from typing import Any

import numpy as np

from .._config.messages import advise, warn
from .._config.numbers import divide, only_grows
from .._config.settings import Alignment, Expected
from .._config.types import Array, Floats
from .series import Series, Sums, pair_series, whole

# ---- Values that stand for "missing" although nothing declares them.

_NINES = np.array([99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 99999, 999999, 32767, 32768])
_HUGE = 1e15
_REPEATS, _DISTINCT = 3, 20  # of a code, and of the values that it must stand apart from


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
                ends - divide(whole(own.sum), whole(own.count))[:, np.newaxis],
                spread[:, np.newaxis],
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


# ---- Values that look like a mistake in a file, rather than like a poor model.

# The flags of the variable `suspect`, and what each says in a warning.
MISTAKES = {
    "none": "",
    "offset": "is {size:+.4g} away from the observations, as kelvin or °F are from °C",
    "factor": "has about {size:.3g} times the observations' values, as if its units were wrong",
    "opposite_sign": "has the opposite sign to the observations, as if it counted the other way",
    "fill_value": "has values that look like a code for missing data, such as {size:g}",
    "fill_value_in_observations": "is compared with observations that have values such as {size:g}",
    "impossible_value": "has impossible values for its quantity, such as a code for missing data",
    "impossible_value_in_observations": "is compared with observations that have impossible values",
    "running_total": "looks like a running total, accumulated since the start or since 00 UTC",
    "running_total_in_observations": "is compared with observations that look like a running total",
}
# Each flag in a few words.
SUSPICIONS = {name: name.replace("_", " ") for name in MISTAKES} | {
    "offset": "offset, perhaps wrong units",
    "factor": "factor, perhaps wrong units",
}
_LARGE_FACTOR = 8  # no model is this far off in both its mean size and its variability
_ZERO_CELSIUS = 273.15
_ENOUGH_STEPS = 1000  # to tell a running total


def _mean_product(first: Series, second: Series) -> Floats:
    return np.asarray(np.einsum("r...t,r...t->r...", first.filled, second.filled).mean(axis=1))


def mistake_sums(observed: Series, model: Series, alignment: Alignment, expected: Expected) -> Sums:
    """For each row. Where there is a last axis, it has the observations and then the model."""
    sides, count = (observed, model), whole(observed.count)
    total = np.column_stack([whole(side.sum) for side in sides])
    squares = np.column_stack([whole(side.squares) for side in sides])
    mean = divide(total, count[:, np.newaxis])
    spread = np.sqrt(np.abs(divide(squares, count[:, np.newaxis]) - mean**2))

    codes = (
        has_codes(observed, model, spread[:, 0], None, expected),
        has_codes(model, observed, spread[:, 1], alignment, expected),
    )
    negative = np.column_stack([negative_codes(side, expected) for side in sides])
    growing = np.zeros(total.shape)
    if expected.time_of_day is not None:
        part = slice(first := int(observed.known.any(axis=(0, 1)).argmax()), first + _ENOUGH_STEPS)
        growing += np.column_stack(
            [only_grows(each.values[:, 0, part], expected.time_of_day[part]) for each in sides]
        )
    return {
        "count": count,
        "sum": total,
        "size": np.column_stack([side.size for side in sides]),
        "squares": squares,
        "product": _mean_product(observed, model),
        "codes": 1.0 * np.column_stack(codes),
        "negative_codes": np.stack([negative != 0, negative, negative**2], axis=-1),
        "impossible": 1.0
        * np.column_stack(
            [is_impossible(each.extremes, each.repeats[:, 0] > 2, expected) for each in sides]
        ),
        "growing": growing,
        "rows": 1.0 * (count > 0),
    }


def find_mistake(
    sums: Sums, alignment: Alignment, expected: Expected, large: float = _LARGE_FACTOR
) -> tuple[float, float]:
    """Find a model's flag, and its offset or factor."""
    if not sums["count"] > 0:
        return np.nan, np.nan
    mean, size, square = (sums[name] / sums["count"] for name in ("sum", "size", "squares"))
    spread = np.sqrt(np.maximum(square - mean**2, 0))
    bias, factor = mean[1] - mean[0], divide(size[1], size[0])
    spread_factor = divide(spread[1], spread[0])
    correlation = divide(sums["product"] / sums["count"] - mean.prod(), spread.prod())

    shifted = 0.85 < abs(bias) / _ZERO_CELSIUS < 2.15 and spread.max() < 60  # once or twice
    # Anomalies lie about 0 on both sides, until a change of units has moved the model's.
    means_as_given = np.abs(mean - [0, alignment.offset])
    shifted |= (means_as_given < 0.15 * abs(alignment.offset)).all()
    factors = np.array([factor, spread_factor])
    scaled = (factors > large).all() or ((factors > 0) & (factors < 1 / large)).all()
    # A temperature in degC may well have the other sign. A flux that never changes sign may not.
    one_signed = (
        (np.abs(mean) > 0.8 * size).all() and mean.prod() < 0 and not expected.is_temperature
    )
    mirrored = correlation < -0.5 and abs(mean.sum()) < 0.5 * np.abs(mean).max() + 0.1 * spread[0]
    grows = sums["growing"] > 0.3 * sums["rows"]
    # Values that are impossible on average on both sides are anomalies that do not say so.
    impossible = (sums["impossible"] > 0) & (
        (mean >= expected.low + spread * (expected.low == 0) / 20) & (mean <= expected.high)
    ).any()
    rows, total, squares = sums["negative_codes"].T
    has_code, code = (sums["codes"] > 0) | (rows > 0), divide(total, rows)
    code[~np.isclose(code**2, divide(squares, rows))] = np.nan  # there are several
    found = {
        "fill_value_in_observations": (has_code[0], code[0]),
        "fill_value": (has_code[1], code[1]),
        "running_total": (grows[1] and not grows[0] and factor > 1.3, np.nan),
        "running_total_in_observations": (grows[0] and not grows[1] and factor < 1 / 1.3, np.nan),
        "factor": (scaled, factor),
        "offset": (shifted and expected.is_temperature is not False, bias),
        "opposite_sign": (one_signed or mirrored, np.nan),
        "impossible_value_in_observations": (impossible[0], np.nan),
        "impossible_value": (impossible[1], np.nan),
    }
    name = next((name for name, (holds, _) in found.items() if holds), "none")
    return list(MISTAKES).index(name), float(found[name][1]) if name in found else np.nan


def describe_mistake(
    name: object, flag: float, size: float, what: str = "rank", role: str = "Model"
) -> str | None:
    """Word the warning for a flagged model, whose `what` is of no use. A lone one has no name."""
    if not flag > 0:
        return None
    kind = list(MISTAKES)[int(flag)]
    if kind.startswith("running"):
        advice = (
            "Take each step's own amount with "
            + advise(".diff(),", "cdo deltat,")
            + (" or say so in the long_name, as in 'precipitation accumulated since 00 UTC'.")
        )
    elif kind.startswith(("fill", "impossible")):
        kept = "data >= 0" if size < 0 else "data > -999"
        advice = advise(f"Mask them, as with .where({kept}).", "Declare them with cdo setctomiss.")
    elif kind == "opposite_sign":
        advice = "Check the sign conventions of both. " + advise(
            "To turn one, give both the attribute positive='up' or 'down'.",
            "To turn one, use cdo mulc,-1.",
        )
    else:
        advice = "Check both sides' units, and state the true ones with " + advise(
            ".assign_attrs(units=...).", f"--units obs=UNITS or --units {name}=UNITS."
        )
    if kind == "offset":
        marked = "units_metadata='temperature: difference'"
        how = advise(f".assign_attrs({marked})", f"cdo setattribute,NAME@{marked}")
        advice += f" If both are anomalies or other differences, mark both with {how}."
    told = MISTAKES[kind].format(size=-9999 if np.isnan(size) else size)
    subject = "The model" if name is None else f"{role} {name!r}"
    return f"{subject} {told}. Its {what} means little. {advice}"


class Inspector:
    """Checks the values behind single scores. It looks closely only where the extremes give cause.

    It sees a few places at a time, where a model may be far off, so it is less strict.
    """

    def __init__(self, name: object, alignment: Alignment, expected: Expected) -> None:
        self._name = name
        self._alignment, self._expected, self._has_warned = alignment, expected, False

    def _gives_cause(self, observed: Floats, model: Floats) -> bool:
        ends = [
            (float(np.fmin.reduce(each, None)), float(np.fmax.reduce(each, None)))
            for each in (observed, model)
        ]
        for (low, high), (least, most) in (ends, ends[::-1]):
            if low < least - (most - least) / 2 or high > most + 3 * (most - least):
                return True
            if low < 0 <= least and not self._expected.may_rest_below_zero:
                return True
        if abs(np.mean(ends[1]) - np.mean(ends[0])) > abs(self._alignment.offset) / 2 > 0:
            return True
        if is_nines(ends).any() or is_impossible(np.array(ends), True, self._expected).any():
            return True
        if (time_of_day := self._expected.time_of_day) is None:
            return False
        return bool(
            only_grows(np.stack([observed[0, :500], model[0, 0, :500]]), time_of_day[:500]).any()
        )

    def __call__(self, observed: Floats, model: Floats) -> None:
        """Check (row, time) observations and a (row, member, time) model."""
        if self._has_warned or not self._gives_cause(observed, model):
            return
        (pair,) = pair_series([(observed, model)], None)
        sums = mistake_sums(*pair, self._alignment, self._expected)
        totals = {name: np.nansum(each, axis=0) for name, each in sums.items()}
        flag, size = find_mistake(totals, self._alignment, self._expected, 50)
        if told := describe_mistake(self._name, flag, size, "score"):
            self._has_warned = True
            warn(told)
