"""Experiments on `rank` with a known answer. The tests and `benchmarks/ranking.py` share them."""

import warnings

import numpy as np
import xarray as xr
from trials import SIGMA, noise, true_divergence

import xr_movscore

MONTHS = xr.date_range("1981", periods=360, freq="MS")
YEARS = xr.date_range("1981", periods=30, freq="YS")
DAYS = xr.date_range("1981", "2010-12-31")
# The bias in standard deviations, and the factor to the spread.
MODELS = {
    "true": (0, 1),
    "bias 0.2": (0.2, 1),
    "bias 0.3": (0.3, 1),
    "bias 0.5": (0.5, 1),
    "bias 1": (1, 1),
    "bias 2": (2, 1),
    "spread 0.6": (0, 0.6),
    "spread 1.5": (0, 1.5),
}


def exact(bias, spread=1):
    """The divergence of normal values with a standard deviation of 1."""
    return true_divergence(SIGMA * bias, spread) / SIGMA


def weather(rng, time, places=1, memory=0.0, year_memory=0.0):
    """Values of unit variance. Half of it is shared by a year's steps, if the years persist."""
    values = noise(rng, (places, time.size), memory)
    if year_memory:
        year = time.year.values - time.year[0]
        values = (values + noise(rng, (places, year[-1] + 1), year_memory)[:, year]) / np.sqrt(2)
    return xr.DataArray(values, {"time": time}, ("place", "time"))


def seasons(time):
    return xr.DataArray(-3 * np.cos(2 * np.pi * time.day_of_year.values / 365.25), {"time": time})


def study(rng, time, models=MODELS, **traits):
    cycle = seasons(time)
    runs = {n: cycle + b + s * weather(rng, time, **traits) for n, (b, s) in models.items()}
    return cycle + weather(rng, time, **traits), runs


def quietly(obs, models, **options):
    """A ranking, and the text of its warnings."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = obs.movscore.rank(models, **options)
    return result, " ".join(str(each.message) for each in caught)


def mean_divergences(places=300, memory=0.8, seed=0, **options):
    """For 30 years of days that persist: each model's divergence, and its standard error."""
    obs, runs = study(np.random.default_rng(seed), DAYS, places=places, memory=memory)
    cells = quietly(obs, runs, **options)[0].divergence_by_cell
    return cells.mean("place"), cells.std("place") / np.sqrt(places)


def interval_trials(trials, time=MONTHS, seed=0, **traits):
    """Shares of the studies at one place, for each model."""
    rng, found = np.random.default_rng(seed), []
    truth = xr.DataArray([exact(*each) for each in MODELS.values()], {"model": list(MODELS)})
    for _ in range(trials):
        result, said = quietly(*study(rng, time, **traits))
        low, high = result.divergence_lower_by_season, result.divergence_upper_by_season
        shares = {
            "covered": (result.divergence_lower <= truth) & (truth <= result.divergence_upper),
            "covered by season": ((low <= truth) & (truth <= high)).mean("season"),
            "found": result.divergence_lower > 0,
            "ruled out": ~result.could_be_best,
            "warned": xr.full_like(truth, bool(said)),
        }
        found.append([each.values for each in shares.values()])
    coords = {"share": list(shares), "model": list(MODELS)}
    return xr.DataArray(np.mean(found, axis=0), coords).to_dataset("share")


def warming_trials(places=4000, rate=0.15, seed=0):
    """For 30 annual values: how often a quarter too much or too little warming beats the truth."""
    rng = np.random.default_rng(seed)
    forced = xr.DataArray(rate * (np.arange(30) - 14.5), {"time": YEARS})
    gains = {"true": 1, "too much": 1.25, "too little": 0.75}
    runs = {name: gain * forced + weather(rng, YEARS, places) for name, gain in gains.items()}
    cells = quietly(forced + weather(rng, YEARS, places), runs)[0].divergence_by_cell
    return (cells[1:] < cells[0]).mean("place").to_series()


def warming_trials_on(members):
    """As `warming_trials`, with three of a model's (member, time) runs in each trial."""
    forced, count = members.mean("member") - members.mean(), members.sizes["member"]
    first, second = np.indices((count, count)).reshape(2, -1)
    triples = np.stack([first, second, (second + 1) % count])
    triples = triples[:, (triples[1:] != first).all(axis=0)]
    obs, true, other = (
        members.isel(member=each).drop_vars("member", errors="ignore") for each in triples
    )
    runs = {"true": true, "too much": other + forced / 4, "too little": other - forced / 4}
    cells = quietly(obs, runs)[0].divergence_by_cell
    return (cells[1:] < cells[0]).mean("member").to_series()


def map_trials(trials, places=200, seed=0):
    """The share of the cells that a bias of 0.4 marks, and of a true model's maps with any mark."""
    rng, found = np.random.default_rng(seed), []
    for _ in range(trials):
        obs, runs = study(rng, MONTHS, {"biased": (0.4, 1), "true": (0, 1)}, places=places)
        biased, true = quietly(obs, runs)[0].divergence_is_clear.values
        found.append([biased.mean(), true.any()])
    return np.mean(found, axis=0)


def change_trials(trials, bias=1.0, seed=0):
    """How often the change between two equally biased versions has an interval that holds 0."""
    rng, held = np.random.default_rng(seed), 0
    for _ in range(trials):
        obs, runs = study(rng, MONTHS, {"old": (bias, 1), "new": (bias, 1)})
        new = quietly(obs, runs, baseline="old")[0].sel(model="new")
        held += bool(new.change_lower <= 0 <= new.change_upper)
    return held / trials


def change_map_trial(places=400, seed=0):
    """A version mends half of a map and spoils a quarter: the shares marked rightly and falsely."""
    obs, runs = study(
        np.random.default_rng(seed), MONTHS, {"old": (0, 1), "new": (0, 1)}, places=places
    )
    sign = np.repeat([-1, -1, 1, 0], places // 4)
    runs["old"] += xr.DataArray(1.0 * (sign < 0), dims="place")
    runs["new"] += xr.DataArray(1.0 * (sign > 0), dims="place")
    new = quietly(obs, runs, baseline="old")[0].sel(model="new")
    marked = np.sign(new.change_by_cell.values) * new.change_is_clear.values
    return (marked == sign)[sign != 0].mean(), (marked != 0)[sign == 0].mean()


def trend_trials_on(members, trials, seed=0):
    """How often a true run, and one with too much trend, are ruled out among 19 true ones.

    `members` are a model's (member, time) runs, of which the last 36 years are taken as anomalies.
    """
    members = members.isel(time=slice(-36, None)).drop_vars("member", errors="ignore")
    members = members - members.mean("time")
    year = xr.DataArray(np.arange(36) - 17.5, dims="time")
    trend = year * (members.mean("member") * year).sum() / (year**2).sum()
    rng, found = np.random.default_rng(seed), []
    for _ in range(trials):
        obs, odd, *others = (members.isel(member=each) for each in rng.permutation(34)[:21])
        results = [
            quietly(obs, dict(enumerate([odd + (factor - 1) * trend, *others])))[0]
            for factor in (2.4, 4, 100)
        ]
        is_out = [~each.could_be_best.values for each in results]
        found.append([*(each[0] for each in is_out), np.mean([each[1:] for each in is_out])])
    return np.mean(found, axis=0)


def equal_model_trials(trials, bias, time=MONTHS, seed=0):
    """How often each of ten equally wrong models could be best."""
    rng, models = np.random.default_rng(seed), dict.fromkeys(range(10), (bias, 1))
    kept = [quietly(*study(rng, time, models))[0].could_be_best.values for _ in range(trials)]
    return np.mean(kept, axis=0)


def index_scorecards(seed=0):
    """The largest share of a target, by each scale, among daily values and their annual indices."""
    rng = np.random.default_rng(seed)
    traits = {name: (rng.normal(0, 0.4), np.exp(rng.normal(0, 0.2))) for name in range(20)}
    obs, runs = study(rng, DAYS, traits, places=3, memory=0.8)
    indices = {
        "days": lambda data: data,
        "mean": lambda data: data.resample(time="YS").mean(),
        "highest": lambda data: data.resample(time="YS").max(),
        "cold days": lambda data: (data < -3).resample(time="YS").sum() * 1.0,
    }
    targets = {
        name: quietly(index(obs), {key: index(run) for key, run in runs.items()})[0]
        for name, index in indices.items()
    }
    cards = (xr_movscore.scorecard(targets, scale=scale) for scale in ("floor", "noise"))
    return [float(card.share_of_variance.max()) for card in cards]


def long_record_trials(trials, years=165, regions=4, seed=0, year_memory=0.0):
    """For months that are pooled into blocks: how often the intervals hold the exact divergence."""
    time = xr.date_range("1850", periods=12 * years, freq="MS")
    rng, found = np.random.default_rng(seed), []
    truth = xr.DataArray([exact(*each) for each in MODELS.values()], {"model": list(MODELS)})
    place = xr.DataArray(np.arange(2 * regions), dims="place")
    masks = {f"r{each}": place // 2 == each for each in range(regions)}
    for _ in range(trials):
        obs, runs = study(rng, time, places=place.size, year_memory=year_memory)
        result, _ = quietly(obs, runs, regions=masks)
        low, high = result.divergence_lower_by_region, result.divergence_upper_by_region
        shares = {
            "covered": (result.divergence_lower <= truth) & (truth <= result.divergence_upper),
            "covered by region": ((low <= truth) & (truth <= high)).mean("region"),
            "error": result.divergence - truth,
        }
        found.append(xr.Dataset(shares))
    return xr.concat(found, "trial").mean("trial")
