"""Pairs of series with one climate whose years persist: how often the verdict on them is wrong."""

import itertools
import warnings

import numpy as np
import scipy.signal
import xarray as xr
from common import SHARED, print_table

from xr_movscore import Seasonal

HEADER = ["pairs", "warned", "0 excluded without the warning", "0 held with the gap", "bias found"]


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
    """Warned; 0 excluded without the warning; with the advised gap, 0 held and a bias found."""
    models = {"twin": model, "biased": model + 1.5 * spread}
    result = obs.movscore.evaluate(models, "seasonal", resamples=100)
    if gap := int(result.advised_gap):
        result = obs.movscore.evaluate(models, Seasonal(gap=gap), resamples=100)
    lower, upper = result.divergence_lower.values[:, 0], result.divergence_upper.values[:, 0]
    held = lower[0] <= 0 <= upper[0]
    return gap > 0, not (gap or held), held, lower[1] > 0


def line(name, outcomes):
    return name, *(f"{share:.1%}" for share in np.mean(list(outcomes), axis=0))


def simulated_lines(trials):
    rng, sites = (
        np.random.default_rng(0),
        {"one place": (1, 0), "100 independent": (100, 0), "100 alike": (100, 1)},
    )
    steps = {"annual": "YS", "monthly": "MS"}
    for correlation, step, site in itertools.product((0, 0.3, 0.6), steps, sites):
        settings = rng, correlation, steps[step], *sites[site]
        pairs = ((simulated(*settings), simulated(*settings)) for _ in range(trials))
        yield line(f"AR(1) {correlation}, {step}, {site}", (judged(*each, 1) for each in pairs))


def member_lines():
    runs = xr.load_dataset(SHARED / "CESM-LE.global_mean.SST.1955-2015.nc").SST
    for first, last in ((1955, 1984), (1986, 2015), (1955, 2015)):
        own = runs.sel(time=slice(first, last)).transpose("member", ...)
        spread = float(own.std("member", ddof=1).mean())
        pairs = itertools.combinations(own, 2)
        yield line(f"CESM's members, {first} to {last}", (judged(*each, spread) for each in pairs))


def print_tables(trials=400):
    with warnings.catch_warnings(action="ignore"):
        lines = itertools.chain(member_lines() if SHARED.is_dir() else (), simulated_lines(trials))
        print_table("Two series with the same climate", HEADER, lines)


if __name__ == "__main__":
    print_tables()
