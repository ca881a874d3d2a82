"""Values that look like a mistake in a file, rather than like a poor model."""

from typing import Any

import numpy as np

from .._config.messages import advise, warn
from .._config.numbers import divide, only_grows
from .._config.settings import Alignment, Expected
from .._config.types import Array, Floats
from .codes import find_codes, is_nines, masking_advice
from .rivers import is_off_the_river, off_the_river_warning
from .series import Series, Sums, pair_series, whole


def is_impossible(ends: Floats, repeats: Any, expected: Expected) -> Array:
    """Whether the (..., 2) extremes are outside the physical range.

    A model's noise may reach a little below 0, but hardly to a least value that `repeats`.
    """
    slack = np.where(repeats, 1e-4, 0.01) * np.abs(ends[..., 1]) if expected.low == 0 else 0.0
    return np.asarray((ends[..., 0] < expected.low - slack) | (ends[..., 1] > expected.high))


# The flags of the variable `suspect`, and what each says in a warning.
MISTAKES = {
    "none": "",
    "offset": "is {size:+.4g} away from the observations, as kelvin or °F are from °C",
    "factor": "has about {size:.3g} times the observations' values, as if its units were wrong",
    "opposite_sign": "has the opposite sign to the observations, as if it counted the other way",
    "fill_value": "has values that look like a code for missing data, such as {code}",
    "fill_value_in_observations": "is compared with observations that have values such as {code}",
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


def _to_be_summed(values: Floats) -> Floats:
    """Give 1, each value and its square, or zeros for NaN. `_common_value` reads their sums."""
    known = np.nan_to_num(values).clip(-1e100, 1e100)
    return np.stack([~np.isnan(values), known, known**2], axis=-1)


def _common_value(sums: Floats) -> tuple[Array, Floats]:
    """Tell whether any row has a value, and give it if it is the same in all; else NaN."""
    rows, total, squares = sums.T
    mean = divide(total, rows)
    return rows > 0, np.where(np.isclose(mean**2, divide(squares, rows), 1e-9), mean, np.nan)


def mistake_sums(observed: Series, model: Series, alignment: Alignment, expected: Expected) -> Sums:
    """For each row. Where there is a last axis, it has the observations and then the model."""
    sides, count = (observed, model), whole(observed.count)
    total = np.column_stack([whole(side.sum) for side in sides])
    squares = np.column_stack([whole(side.squares) for side in sides])
    mean = divide(total, count[:, np.newaxis])
    spread = np.sqrt(np.abs(divide(squares, count[:, np.newaxis]) - mean**2))

    codes = np.column_stack(
        [
            find_codes(observed, model, spread[:, 0], None, expected),
            find_codes(model, observed, spread[:, 1], alignment, expected),
        ]
    )
    impossible = [is_impossible(side.extremes, side.repeats[:, 0] > 2, expected) for side in sides]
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
        "codes": _to_be_summed(codes),
        "impossible": np.column_stack(impossible).astype(float),
        "growing": growing,
        "rows": (count > 0).astype(float),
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
    bound = 0.0 if (expected.low, expected.high) == (0, np.inf) else np.nan
    has_code, code = _common_value(sums["codes"])
    found = {
        "fill_value_in_observations": (has_code[0], code[0]),
        "fill_value": (has_code[1], code[1]),
        "running_total": (grows[1] and not grows[0] and factor > 1.3, np.nan),
        "running_total_in_observations": (grows[0] and not grows[1] and factor < 1 / 1.3, np.nan),
        "factor": (scaled, factor),
        "offset": (shifted and expected.is_temperature is not False, bias),
        "opposite_sign": (one_signed or mirrored, np.nan),
        "impossible_value_in_observations": (impossible[0], bound),
        "impossible_value": (impossible[1], bound),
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
    elif kind.startswith("impossible") and size == 0:
        advice = advise("Mask them, as with .where(data >= 0).", "Mask them with cdo setrtomiss.")
    elif kind.startswith(("fill", "impossible")):
        advice = masking_advice(size)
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
    code = "their extremes" if np.isnan(size) else f"{size:g}"
    told = MISTAKES[kind].format(size=size, code=code)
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
            if low == 0 and least > high / 50:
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
        is_river = self._expected.is_river_flow
        if self._has_warned or not (is_river or self._gives_cause(observed, model)):
            return
        (pair,) = pair_series([(observed, model)], None)
        sums = mistake_sums(*pair, self._alignment, self._expected)
        totals = {name: np.nansum(each, axis=0) for name, each in sums.items()}
        flag, size = find_mistake(totals, self._alignment, self._expected, 50)
        told = describe_mistake(self._name, flag, size, "score")
        if is_river and not told and is_off_the_river(*sums["sum"].T).any():
            subject = "the model" if self._name is None else f"model {self._name!r}"
            told = off_the_river_warning(subject, "at some places, which rank() names")
        if told:
            self._has_warned = True
            warn(told)
