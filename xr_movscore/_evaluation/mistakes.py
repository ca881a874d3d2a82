"""Values that look like a mistake in a file, rather than like a poor model."""

import numpy as np

from .._definitions.messages import advise
from .._definitions.types import Floats
from .._kernels.machine.sums import divide
from .._kernels.summaries.moments import ABSOLUTE, COUNT, PRODUCT, SQUARES, STRAYS, SUM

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


def find_mistake(moments: Floats, is_temperature: bool | None) -> tuple[float, float]:
    """A model's flag, and its offset or factor. `is_temperature` is None without units."""
    if not moments[COUNT] > 0:
        return np.nan, np.nan
    mean, size, square = (
        moments[each : each + 2] / moments[COUNT] for each in (SUM, ABSOLUTE, SQUARES)
    )
    spread = np.sqrt(np.maximum(square - mean**2, 0))
    bias, factor, spread_factor = (
        mean[1] - mean[0],
        divide(size[1], size[0]),
        divide(spread[1], spread[0]),
    )
    correlation = divide(moments[PRODUCT] / moments[COUNT] - mean.prod(), spread.prod())

    shifted = 0.85 < abs(bias) / _ZERO_CELSIUS < 2.15 and spread.max() < 60  # once or twice
    factors = np.array([factor, spread_factor])
    scaled = (factors > _LARGE_FACTOR).all() or (
        (factors > 0) & (factors < 1 / _LARGE_FACTOR)
    ).all()
    # A temperature in degC may well have the other sign. A flux that never changes sign may not.
    one_signed = (np.abs(mean) > 0.8 * size).all() and mean.prod() < 0 and not is_temperature
    mirrored = correlation < -0.5 and abs(mean.sum()) < 0.5 * np.abs(mean).max() + 0.1 * spread[0]
    found = {
        "fill_value_in_observations": (moments[STRAYS] > 0, np.nan),
        "fill_value": (moments[STRAYS + 1] > 0, np.nan),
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
    return f"Model {name!r} {MISTAKES[kind].format(size=size)}. Its rank means little. {advice}"
