"""Experiments with a known answer. The tests and `benchmarks/verdicts.py` share them."""

import re
import warnings

import numpy as np
import scipy.signal
import scipy.stats
import xarray as xr

from xr_movscore import Seasonal
from xr_movscore._results.scorecard import build_scorecard
from xr_movscore._results.view import View

SIGMA = 3.65
FAULTS = {
    "true": (0, 1),
    "biased": (1, 1),
    "too calm": (0, 0.7),
}  # the bias, and the spread's factor


def true_divergence(bias, spread):
    """The integrated quadratic distance between two normal distributions."""
    x, step = np.linspace(-40, 40, 8001, retstep=True)
    model, truth = scipy.stats.norm(bias, spread * SIGMA), scipy.stats.norm(0, SIGMA)
    return ((model.cdf(x) - truth.cdf(x)) ** 2).sum() * step


def persistent_weather(rng, runs, years):
    """The seasonal cycle, and independent (model, time) weather of unit variance."""
    time = xr.date_range("1961", f"{1960 + years}-12-31")
    weather = scipy.signal.lfilter([0.6], [1, -0.8], rng.standard_normal((runs, time.size)))
    seasons = xr.DataArray(-9 * np.cos(2 * np.pi * np.arange(time.size) / 365.25), {"time": time})
    return seasons, xr.DataArray(weather, {"time": time}, ("model", "time"))


def interval_trials(years, trials, seed=0):
    """For each statistic and model: how often the interval held, and its SE over the real one."""
    rng, quantile = np.random.default_rng(seed), scipy.stats.t.ppf(0.975, years - 1)
    found = {(statistic, name): [] for statistic in ("divergence", "difference") for name in FAULTS}
    for _ in range(trials):
        seasons, (obs, rival, *runs) = persistent_weather(rng, 5, years)
        obs, rival = seasons + SIGMA * obs, seasons + SIGMA * rival
        for (name, (bias, spread)), run in zip(FAULTS.items(), runs, strict=True):
            models = {name: seasons + bias + spread * SIGMA * run, "rival": rival}
            result = obs.movscore.evaluate(models, "seasonal", resamples=100)
            divergence, upper, difference, top = (
                result[each].values[:, 0]
                for each in ("divergence", "divergence_upper", "difference", "difference_upper")
            )
            found["divergence", name].append((divergence[0], upper[0] - divergence[0]))
            # Whichever is best, the other's interval is that of the difference between the two.
            found["difference", name].append((difference[0] - difference[1], max(top - difference)))
    table = {}
    for (statistic, name), pairs in found.items():
        estimates, halves = np.array(pairs).T
        held = np.abs(estimates - true_divergence(*FAULTS[name])) <= halves
        table[statistic, name] = (
            held.mean(),
            np.sqrt((halves**2).mean()) / quantile / estimates.std(),
        )
    return table


def alternate_years(series):
    """A station's even years as observations, and its odd years as a true model and spoilt ones."""
    by_year = series.values.astype(float).reshape(-1, 365)
    years = len(by_year) // 2
    obs, true = by_year[0::2][:years], by_year[1::2][:years]
    shuffled = np.random.default_rng(0).permuted(true, axis=0)  # each date among the years
    if series.name == "pr":
        spoilt = {"0.8 times": 0.8 * true, "1.25 times": 1.25 * true}
        spoilt["0.8 times, shuffled"] = 0.8 * shuffled
    else:
        cycle = np.nanmean(true, axis=0)
        spoilt = {f"spread {f}": cycle + f * (true - cycle) for f in (0.7, 0.8, 1.3)}
        spoilt |= {"1 K warm": true + 1, "spread 0.6, shuffled": cycle + 0.6 * (shuffled - cycle)}
    time = {"time": series.time.values[: obs.size]}
    models = {n: xr.DataArray(v.ravel(), time) for n, v in {"true": true, **spoilt}.items()}
    return xr.DataArray(obs.ravel(), time), models


AHCCD_SERIES = [("tasmax", name) for name in ("Vancouver", "Kugluktuk", "Amos")] + [
    ("pr", "Vancouver")
]


def best_set_trials(window, years, trials, seed=0):
    """How often `could_be_best` holds a given one of 30 equal models, and one that is 3 K too warm.

    Each trial has observations and models of its own. All 30 are equally given, so all count.
    """
    rng, held, worse = np.random.default_rng(seed), 0.0, 0.0
    for _ in range(trials):
        seasons, runs = persistent_weather(rng, 32, years)
        runs = seasons + SIGMA * runs + 3.0 * (xr.DataArray(np.arange(32), dims="model") == 31)
        could = (
            runs[:, 0].movscore.evaluate(runs[:, 1:], window, resamples=100).could_be_best.values
        )
        held, worse = held + could[:30].mean(), worse + could[30].mean()
    return held / trials, worse / trials


def scorecard_trials(trials, correlated=0.7, seed=0):
    """Of studies with three targets that share their weather, and 20 models of growing bias.

    It gives how often the intervals of `overall` and of `difference` held the truth, and how often
    `could_be_best` held the best model.
    """
    rng, time = np.random.default_rng(seed), {"time": xr.date_range("1981", periods=360, freq="MS")}
    biases = np.outer(np.linspace(0.1, 2, 20), [1, 0.5, 1.5])
    truth = np.vectorize(true_divergence)(biases, 1).mean(axis=1) / (SIGMA / np.sqrt(np.pi))
    found = []
    for _ in range(trials):
        shared, own = rng.standard_normal((21, 360)), rng.standard_normal((3, 21, 360))
        runs = SIGMA * (np.sqrt(correlated) * shared + np.sqrt(1 - correlated) * own)
        targets = {
            name: xr.DataArray(each[0], time).movscore.evaluate(
                xr.DataArray(each[1:] + bias[:, None], time, ("model", "time")),
                "seasonal",
                resamples=100,
            )
            for name, each, bias in zip("abc", runs, biases.T, strict=True)
        }
        card = build_scorecard(
            {name: View.of(each) for name, each in targets.items()}, None, "floor"
        ).data  # without the words, which take most of the time
        others, best = card.ranking.values > 1, card.overall.values.argmin()
        found.append(
            [
                (abs(card.overall - truth) <= card.overall_upper - card.overall).mean(),
                (
                    abs(card.difference - (truth - truth[best]))
                    <= card.difference_upper - card.difference
                )[others].mean(),
                card.could_be_best[0],
            ]
        )
    return np.mean(found, axis=0)


def noise(rng, shape, memory=0.0):
    """Standard normal values with this lag-one correlation along the last axis."""
    shocks = rng.standard_normal((*shape[:-1], shape[-1] + 30))
    return scipy.signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], shocks)[..., 30:]


# The factor to the warming, the bias and the factor to the spread.
WARMING_MODELS = {
    "true": (1, 0, 1),
    "30% too much warming": (1.3, 0, 1),
    "30% too little warming": (0.7, 0, 1),
    "60% of the spread": (1, 0, 0.6),
    "150% of the spread": (1, 0, 1.5),
    "half a standard deviation too warm": (1, 0.5, 1),
}


def warming_trial(years, memory, rate=0.15, places=4000):
    """Each model's divergence after any advised gap, and its exact one, in standard deviations."""
    rng, time = np.random.default_rng(0), {"time": xr.date_range("1961", periods=years, freq="YS")}
    forced = rate * (np.arange(years) - (years - 1) / 2)

    def run(gain, bias, spread):
        values = gain * forced + bias + spread * noise(rng, (places, years), memory)
        return xr.DataArray(values, time, ("place", "time"))

    def exact(gain, bias, spread):
        errors = SIGMA * ((gain - 1) * forced + bias)
        return np.mean([true_divergence(each, spread) for each in errors]) / SIGMA

    result = as_advised(run(1, 0, 1), {name: run(*each) for name, each in WARMING_MODELS.items()})[
        0
    ]
    found = result.divergence[:, 0].to_series().to_dict()
    return found, {name: exact(*each) for name, each in WARMING_MODELS.items()}


def as_advised(obs, models):
    """An evaluation in the window that any warning names, and whether there was one."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = obs.movscore.evaluate(models, "seasonal", resamples=100)
    named = re.search(r"Seasonal\((.*?)\)", " ".join(str(each.message) for each in caught))
    if not named:
        return result, False
    settings = {name: int(value) for name, value in re.findall(r"(\w+)=(\d+)", named[1])}
    return obs.movscore.evaluate(models, Seasonal(**settings), resamples=100), True
