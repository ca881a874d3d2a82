"""Values that look like a mistake in a file, rather than like a poor model."""

import numpy as np

from .._definitions.messages import advise
from .._definitions.numbers import divide
from .._definitions.settings import Alignment
from .._definitions.types import Array, Floats
from .record import Sums
from .series import WHOLE_YEAR, Series

# The flags of the variable `suspect`, and what each says in a warning.
MISTAKES = {
    "none": "",
    "offset": "is {size:+.4g} away from the observations, as if one were in kelvin and one not",
    "factor": "has about {size:.3g} times the observations' values, as if its units were wrong",
    "opposite_sign": "has the opposite sign to the observations, as if it counted the other way",
    "fill_value": "has values such as -9999 that look like a code for missing data",
    "fill_value_in_observations": "is compared with observations that have values such as -9999",
}
_LARGE_FACTOR = 8  # no model is this far off in both its mean size and its variability
_ZERO_CELSIUS = 273.15
_NINES = np.array([99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 99999, 999999, 32767, 32768])
_HUGE = 1e15


def _is_stray(stored: Floats, scores: Floats, other: Floats) -> Array:
    """Whether a row's extremes, as stored and as standard scores, look like codes for "missing"."""
    is_code = (np.abs(np.abs(stored)[..., np.newaxis] / _NINES - 1) < 1e-6).any(axis=-1)
    # -9999 is hardly ever data. 999 hPa may be, and so is a code only if it stands apart.
    apart = (stored <= -999) | (np.abs(scores) > 5)
    huge = (np.abs(stored) > _HUGE) & (np.abs(other) < _HUGE / 1e3).all(axis=1, keepdims=True)
    return np.asarray(((is_code & apart) | huge).any(axis=1))


def _mean_product(first: Series, second: Series) -> Floats:
    return np.asarray(np.einsum("r...t,r...t->r...", first.filled, second.filled).mean(axis=1))


def mistake_sums(observed: Series, model: Series, alignment: Alignment) -> Sums:
    """For each row. Where there is a last axis, it has the observations and then the model."""
    sides, count = (observed, model), observed.count[:, WHOLE_YEAR]
    total = np.column_stack([side.sum[:, WHOLE_YEAR] for side in sides])
    squares = np.column_stack([_mean_product(side, side) for side in sides])
    mean = divide(total, count[:, np.newaxis])
    spread = np.sqrt(np.abs(divide(squares, count[:, np.newaxis]) - mean**2))

    ends, strays = [side.extremes for side in sides], np.zeros(total.shape)
    scales = np.unique(alignment.scale)[:8]  # one for each length of a month
    for side, (own, other) in enumerate((ends, ends[::-1])):
        scores = divide(own - mean[:, [side]], spread[:, [side]])
        for stored in [(own - alignment.offset) / each for each in scales] if side else [own]:
            strays[:, side] += _is_stray(stored, scores, other)
    return {
        "count": count,
        "sum": total,
        "size": np.column_stack([side.size for side in sides]),
        "squares": squares,
        "product": _mean_product(observed, model),
        "strays": strays,
    }


def find_mistake(sums: Sums, is_temperature: bool | None) -> tuple[float, float]:
    """A model's flag, and its offset or factor. `is_temperature` is None without units."""
    if not sums["count"] > 0:
        return np.nan, np.nan
    mean, size, square = (sums[name] / sums["count"] for name in ("sum", "size", "squares"))
    spread = np.sqrt(np.maximum(square - mean**2, 0))
    bias, factor = mean[1] - mean[0], divide(size[1], size[0])
    spread_factor = divide(spread[1], spread[0])
    correlation = divide(sums["product"] / sums["count"] - mean.prod(), spread.prod())

    shifted = 0.85 < abs(bias) / _ZERO_CELSIUS < 2.15 and spread.max() < 60  # once or twice
    factors = np.array([factor, spread_factor])
    scaled = (factors > _LARGE_FACTOR).all() or (
        (factors > 0) & (factors < 1 / _LARGE_FACTOR)
    ).all()
    # A temperature in degC may well have the other sign. A flux that never changes sign may not.
    one_signed = (np.abs(mean) > 0.8 * size).all() and mean.prod() < 0 and not is_temperature
    mirrored = correlation < -0.5 and abs(mean.sum()) < 0.5 * np.abs(mean).max() + 0.1 * spread[0]
    found = {
        "fill_value_in_observations": (sums["strays"][0] > 0, np.nan),
        "fill_value": (sums["strays"][1] > 0, np.nan),
        "factor": (scaled, factor),
        "offset": (shifted and is_temperature is not False, bias),
        "opposite_sign": (one_signed or mirrored, np.nan),
    }
    name = next((name for name, (holds, _) in found.items() if holds), "none")
    return list(MISTAKES).index(name), float(found[name][1]) if name in found else np.nan


def describe_mistake(name: object, flag: float, size: float) -> str | None:
    """The warning for a flagged model."""
    if not flag > 0:
        return None
    kind = list(MISTAKES)[int(flag)]
    if kind.startswith("fill"):
        advice = advise(
            "Mask them, as with .where(data > -999).", "Declare them with cdo setctomiss."
        )
    elif kind == "opposite_sign":
        advice = "Check the sign conventions of both. " + advise(
            "To turn one, give both the attribute positive='up' or 'down'.",
            "To turn one, use cdo mulc,-1.",
        )
    else:
        advice = "Check both sides' units, and state the true ones with " + advise(
            ".assign_attrs(units=...).", f"--units obs=UNITS or --units {name}=UNITS."
        )
    return f"Model {name!r} {MISTAKES[kind].format(size=size)}. Its rank means little. " + advice
