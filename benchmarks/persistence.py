"""Pairs of series with one climate whose years persist: how often the verdict on them is wrong."""

import itertools
import sys
import warnings
from pathlib import Path

import numpy as np
import scipy.signal
import xarray as xr
from common import SHARED, print_table

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import trials

HEADER = ["pairs", "warned", "0 held", "bias found"]


def simulated(rng, correlation, frequency, places, shared, years=30):
    """A series of unit variance. Monthly values are half their year's anomaly and half weather."""
    shocks = rng.standard_normal((years + 50, places))
    if shared:
        shocks = np.sqrt(0.8) * rng.standard_normal((years + 50, 1)) + np.sqrt(0.2) * shocks
    values = scipy.signal.lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], shocks, 0)[50:]
    if frequency == "MS":
        values = (values.repeat(12, 0) + rng.standard_normal((12 * years, places))) / np.sqrt(2)
    time = xr.date_range("1961", periods=len(values), freq=frequency)
    return xr.DataArray(values, {"time": time}, ("time", "place"))


def judged(obs, model, spread):
    """Whether there was a warning, and after following it, 0 was held and a bias found."""
    result, was_warned = trials.as_advised(obs, {"twin": model, "biased": model + 1.5 * spread})
    lower, upper = result.divergence_lower.values[:, 0], result.divergence_upper.values[:, 0]
    return was_warned, lower[0] <= 0 <= upper[0], lower[1] > 0


def line(name, outcomes):
    return name, *(f"{share:.1%}" for share in np.mean(list(outcomes), axis=0))


def simulated_lines(count):
    rng, sites = (
        np.random.default_rng(0),
        {"one place": (1, 0), "100 independent": (100, 0), "100 alike": (100, 1)},
    )
    steps = {"annual": "YS", "monthly": "MS"}
    for correlation, step, site in itertools.product((0, 0.3, 0.6), steps, sites):
        settings = rng, correlation, steps[step], *sites[site]
        pairs = ((simulated(*settings), simulated(*settings)) for _ in range(count))
        yield line(f"AR(1) {correlation}, {step}, {site}", (judged(*each, 1) for each in pairs))


def member_lines():
    runs = xr.load_dataset(SHARED / "CESM-LE.global_mean.SST.1955-2015.nc").SST
    for first, last in ((1955, 1984), (1986, 2015), (1955, 2015)):
        own = runs.sel(time=slice(first, last)).transpose("member", ...)
        spread = float(own.std("member", ddof=1).mean())
        pairs = itertools.combinations(own, 2)
        yield line(f"CESM's members, {first} to {last}", (judged(*each, spread) for each in pairs))


def print_tables(count=400):
    with warnings.catch_warnings(action="ignore"):
        lines = itertools.chain(member_lines() if SHARED.is_dir() else (), simulated_lines(count))
        print_table("Two series with the same climate", HEADER, lines)


if __name__ == "__main__":
    print_tables()
