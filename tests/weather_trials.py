"""Experiments with runs that follow the weather, for the tests and `benchmarks/ranking.py`."""

import numpy as np
import xarray as xr
from rank_trials import MONTHS, YEARS, quietly, seasons, weather

DAYS = xr.date_range("2001", "2010-12-31")
# The time axis, the persistence from step to step, and the number of places.
RECORDS = {
    "10 years of days": (DAYS, 0.8, 1),
    "10 summers of days": (DAYS[DAYS.month.isin([6, 7, 8])], 0.8, 1),
    "30 years of months": (MONTHS, 0.2, 1),
    "30 years of months at 20 places": (MONTHS, 0.2, 20),
    "30 annual values": (YEARS, 0.0, 1),
}


def shared_climate(time):
    """A cycle with a sharp monsoon, and a warming of ten standard deviations that speeds up."""
    elapsed = (time - time[0]).days.values / (time[-1] - time[0]).days
    monsoon = 8.0 * time.month.isin([7, 8])
    return seasons(time) + xr.DataArray(monsoon + 10 * elapsed**2, {"time": time})


def driven_study(rng, time, correlations, climate=None, **traits):
    """Observations, and a run with the true climate for each named correlation."""
    climate = seasons(time) if climate is None else climate
    truth = weather(rng, time, **traits)
    runs = {
        name: climate + each * truth + np.sqrt(1 - each**2) * weather(rng, time, **traits)
        for name, each in correlations.items()
    }
    return climate + truth, runs


def correlation_trials(record, trials, seed=0):
    """For known correlations: the mean estimate, and the shares of studies that are told."""
    (time, memory, places), rng, found = RECORDS[record], np.random.default_rng(seed), []
    known = {"0": 0.0, "0.6": 0.6, "0.9": 0.9}
    truth = xr.DataArray(list(known.values()), {"model": list(known)})
    for _ in range(trials):
        study = driven_study(rng, time, known, shared_climate(time), places=places, memory=memory)
        result = quietly(*study)[0]
        shares = {
            "error": result.correlation - truth,
            "covered": (result.correlation_lower <= truth) & (truth <= result.correlation_upper),
            "follows": result.follows_weather,
            "a step off": result.steps_late != 0,
        }
        found.append([each.values for each in shares.values()])
    coords = {"share": list(shares), "model": list(known)}
    return xr.DataArray(np.mean(found, axis=0), coords).to_dataset("share")


def window_trials(window, trials, seed=0):
    """How often four runs come in their order, and two equal ones differ by no more than chance."""
    rng, found = np.random.default_rng(seed), []
    known = {"best": 0.95, "old": 0.85, "loose": 0.7, "free": 0.0, "new": 0.85}
    for _ in range(trials):
        study = driven_study(rng, DAYS, known, memory=0.8)
        result = quietly(*study, window=window, baseline="old")[0]
        new = result.sel(model="new")
        in_order = (np.diff(result.divergence[:4]) > 0).all()
        found.append([in_order, bool(new.change_lower <= 0 <= new.change_upper)])
    return np.mean(found, axis=0)


def trend_trials(trials, year_memory, seed=0):
    """How often the interval of the trend's bias holds that of a true model, in 30 years."""
    rng, held = np.random.default_rng(seed), 0
    for _ in range(trials):
        result = quietly(*driven_study(rng, YEARS, {"free": 0}, memory=year_memory))[0]
        held += bool(result.trend_bias_lower <= 0 <= result.trend_bias_upper)
    return held / trials


def period_trials(trials, memory, seed=0):
    """In 30 years of months: how often a steady error is split, and a shift is found."""
    rng, found = np.random.default_rng(seed), []
    for _ in range(trials):
        obs, first = 3 * weather(rng, MONTHS) + seasons(MONTHS), rng.integers(60, 300)
        runs = {name: obs + weather(rng, MONTHS, memory=memory) for name in ("steady", "shifted")}
        runs["shifted"] += MONTHS[first] <= MONTHS
        periods = quietly(obs, runs)[0].movscore.periods().set_index("model")
        distances = abs(periods.start.loc[["shifted"]] - MONTHS[first]).dt.days
        found.append([periods.loc[["steady"]].shape[0] > 1, distances.min() <= 731])
    return np.mean(found, axis=0)


def episode_trials(places, seed=0):
    """The share of places at which thirty days that are 5 K too warm are the first episode."""
    rng = np.random.default_rng(seed)
    obs, runs = driven_study(rng, DAYS, {"run": 0.9}, places=places, memory=0.8)
    first = xr.DataArray(DAYS[rng.integers(DAYS.size - 30, size=places)].values, dims="place")
    last = first + np.timedelta64(29, "D")
    # Daily temperatures in Europe vary by about 3 K.
    model = 3 * runs["run"] + 5 * ((first <= obs.time) & (obs.time <= last))
    worst = (3 * obs).movscore.episodes(model, count=1)
    return float(((worst.start <= last) & (first <= worst.end)).mean())
