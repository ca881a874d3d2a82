"""Models with one planted fault each, and the faults that the verdict then names."""

import functools
import re
import warnings

import numpy as np
import scipy.optimize
import scipy.stats
import xarray as xr
from trials import noise

from xr_movscore import verdict

WORDS = {
    "mean": r"too \w+ on average",
    "cycle": "seasonal cycle is wrong",
    "spread": "varies too|spread is wrong",
    "skew": "wrong shape",
    "trend": "its trend is",
    "spells": "persists too",
    "pattern": "pattern in space",
}
PLANTED = "mean", "cycle", "spread", "skew", "trend", "spells"
# Rain starts at 0, so one of its faults brings others with it that are really there.
WITH_RAIN = {
    "cycle": {"spread", "skew"},
    "spread": {"skew", "spells"},
    "skew": {"spells"},
    "trend": {"spread", "skew"},
}
_NORMAL = scipy.stats.norm.ppf(np.arange(0.5, 200_000) / 200_000)


@functools.cache
def _rain_shape(variation, power):
    """The dry limit and the mean of (z - limit)^power, for this ratio of spread to mean."""

    def values(limit):
        return (_NORMAL - limit).clip(0) ** power

    limit = scipy.optimize.brentq(lambda c: scipy.stats.variation(values(c)) - variation, -30, 3)
    return limit, values(limit).mean()


def _rain(weather, fault, is_daily, winter, rise):
    variation = (2.4 if is_daily else 0.5) * (0.6 if fault == "spread" else 1)
    power = 0.5 if fault == "skew" else 1.6 if is_daily else 4
    limit, mean = _rain_shape(variation, power)
    factor = {"mean": 0.7, "trend": 1 + 0.4 * rise}.get(fault, 1)
    cycle = 1 + (0.7 if fault == "cycle" else 0.3) * winter
    return 3 * factor * cycle * (weather - limit).clip(0) ** power / mean


def _temperature(weather, fault, is_daily, winter, rise):
    spread = 3.5 if is_daily else 1.5
    if fault == "skew":
        weather = (np.exp(0.4 * weather - 0.08) - 1) / np.sqrt(np.exp(0.16) - 1)
    shift = {"mean": 1.0, "cycle": 1.5 * winter, "trend": -1.2 * rise}.get(fault, 0)
    return (
        283
        - 9 * winter
        + 0.5 * rise
        + shift
        + spread * (0.65 if fault == "spread" else 1) * weather
    )


def planted(rng, quantity, frequency, places):
    """The observations, and a model for each fault and for none, over 30 years."""
    time, is_daily = xr.date_range("1981", "2010-12-31", freq=frequency), frequency == "D"
    winter, rise = np.cos(2 * np.pi * (time.month.values - 1) / 12), np.linspace(-1, 1, time.size)
    make, name, units = {
        "rain": (_rain, "pr", "mm/day"),
        "temperature": (_temperature, "tas", "K"),
    }[quantity]

    def run(fault):
        weather = noise(
            rng, (places, time.size), 0 if fault == "spells" else 0.6 if is_daily else 0.45
        )
        values = make(weather, fault, is_daily, winter, rise)
        return xr.DataArray(values, {"time": time}, ("place", "time"), name, {"units": units})

    return run("none"), {fault: run(fault) for fault in ("none", *PLANTED)}


def named_faults(obs, models):
    """For each model, the faults that its line of the verdict names; also "perfect" or "clear"."""
    with warnings.catch_warnings(action="ignore"):
        result = obs.movscore.evaluate(models, "seasonal", resamples=100)
        told = {name: verdict(result, model=name).splitlines()[0] for name in models}
    patterns = WORDS | {"perfect": "cannot be told from a perfect", "clear": "which adds"}
    return {
        name: {fault for fault, pattern in patterns.items() if re.search(pattern, line)}
        for name, line in told.items()
    }


def false_faults(fault, named, quantity):
    return (
        named
        - {fault, "perfect", "clear"}
        - (WITH_RAIN.get(fault, set()) if quantity == "rain" else set())
    )
