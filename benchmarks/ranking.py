"""`rank` beside scipy and properscoring, its growth with members and years, and its trials.

`python benchmarks/ranking.py trials weather` prints the experiments with a known answer instead.
"""

import sys
import warnings
from pathlib import Path

import dask
import numpy as np
import properscoring
import xarray as xr
from common import SHARED, print_table, rows, seconds
from numpy.lib.stride_tricks import sliding_window_view
from scipy.stats import energy_distance

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import rank_trials as trials
import weather_trials


def study(places, models, years=30):
    time = xr.date_range("1951", periods=round(365.25 * years))
    traits = {name: (name / 10, 1) for name in range(models)}
    obs, runs = trials.study(np.random.default_rng(0), time, traits, places=places, memory=0.8)
    return obs.T.astype("f4").copy(), {
        name: run.T.astype("f4").copy() for name, run in runs.items()
    }


def beside_scipy(places, models):
    obs, runs = study(places, models)
    months = [np.flatnonzero(obs.time.dt.month == month) for month in range(1, 13)]
    ours, theirs = obs.values[:20], [run.values[:20] for run in runs.values()]

    def peer():
        for run in theirs:
            for observed, model in zip(ours, run, strict=True):
                for steps in months:
                    energy_distance(observed[steps], model[steps])

    own, other = seconds(lambda: obs.movscore.rank(runs), peer)
    own, other = 1e3 * own / (places * models), 1e3 * other / (len(ours) * models)
    return places, models, f"{own:.2f}", f"{other:.2f}", f"{other / own:.1f}"


def beside_properscoring(places, models):
    """The peer gets windows of 39 days, and has nothing to search, align or sum up."""
    obs, runs = study(places, models)
    pairs = list(zip(rows(obs)[:20], rows(runs[0]), strict=False))

    def peer():
        for observed, model in pairs:
            properscoring.crps_ensemble(observed[19:-19], sliding_window_view(model, 39))

    peer()  # which compiles
    own, other = seconds(lambda: obs.movscore.rank(runs, "dv"), peer)
    own, other = 1e3 * own / (places * models), 1e3 * other / len(pairs)
    return places, models, f"{own:.2f}", f"{other:.2f}", f"{other / own:.1f}"


def growth():
    obs, runs = study(50, 40)
    members = xr.concat(runs.values(), "member")
    few, many = seconds(
        *(lambda n=n: obs.movscore.rank(members[:n], member_dim="member") for n in (4, 40))
    )
    yield "40 members ÷ 4", f"{many / few:.1f}"
    studies = [study(100, 2, years) for years in (15, 60)]
    short, long = seconds(*(lambda s=each: s[0].movscore.rank(s[1]) for each in studies))
    yield "60 years ÷ 15", f"{long / short:.1f}"


def print_speed():
    header = ["places", "models", "`rank` (ms)", "scipy (ms)", "times faster"]
    sizes = [(25, 4), (200, 1), (200, 4)]
    print_table("For each series and model", header, (beside_scipy(*each) for each in sizes))
    header[3] = "properscoring (ms)"
    print_table("In DV windows", header, (beside_properscoring(*each) for each in sizes[::-1]))
    print_table("Growth", ["inputs", "times as long"], growth())


def print_trials():
    means, _ = trials.mean_divergences()
    debiased, _ = trials.mean_divergences(debias="monthly")
    shares = trials.interval_trials(1000)
    lines = [
        (
            name,
            f"{trials.exact(*traits):.4f}",
            *(f"{each.sel(model=name).item():.4f}" for each in (means, debiased)),
            *(f"{each.sel(model=name).item():.1%}" for each in shares.values()),
        )
        for name, traits in trials.MODELS.items()
    ]
    print_table("Models", ["model", "exact", "days", "debiased", *shares], lines)
    persisting = trials.interval_trials(300, year_memory=0.6).drop_sel(model="true")
    found = {
        "years persist: covered, least and most": np.percentile(persisting["covered"], [0, 100]),
        "years persist: warned": [persisting["warned"].mean()],
        "more and less warming wins, 0.15 a year": trials.warming_trials(20_000),
        "more and less warming wins, 0.3 a year": trials.warming_trials(20_000, rate=0.3),
        "cells marked, and maps with a false mark": trials.map_trials(300),
        "the change between equal versions holds 0": [trials.change_trials(1000)],
        "the least kept of ten equal models, bias 0.5 and 2": [
            trials.equal_model_trials(500, bias).min() for bias in (0.5, 2)
        ],
        "the largest share of a target, by floor and by noise": np.mean(
            [trials.index_scorecards(seed) for seed in range(10)], axis=0
        ),
        "changes marked rightly, and falsely": trials.change_map_trial(),
    }
    if SHARED.is_dir():
        members = xr.load_dataset(SHARED / "CESM-LE.global_mean.SST.1955-2015.nc").SST
        found["more and less warming wins, CESM-LE"] = trials.warming_trials_on(members)
        ruled_out = trials.trend_trials_on(members, 200)
        found["2.4, 4 and 100 times the trend and a true one are ruled out, CESM-LE"] = ruled_out
    lines = [(name, ", ".join(f"{float(e):.1%}" for e in own)) for name, own in found.items()]
    print_table("Other trials", ["trial", "shares"], lines)


def print_weather_trials():
    lines = []
    for record in weather_trials.RECORDS:
        found = weather_trials.correlation_trials(record, 500)
        covered = "{:.1%} to {:.1%}".format(*np.percentile(found["covered"], [0, 100]))
        follows = (f"{each:.1%}" for each in found["follows"].values)
        off = f"{found['a step off'].max():.1%}"
        lines.append((record, f"{abs(found['error']).max():.3f}", covered, *follows, off))
    header = ["record", "largest mean error", "covered", "follows at 0", "0.6", "0.9", "a step off"]
    print_table("Correlations", header, lines)
    lines = (
        (window, *(f"{each:.1%}" for each in weather_trials.window_trials(window, 500)))
        for window in ("dv", "of", "ov", "pw", 11)
    )
    print_table("Windows", ["window", "in order", "the change holds 0"], lines)
    found = {
        **{
            f"the trend's interval covers, years persist by {each}": [
                weather_trials.trend_trials(1000, each)
            ]
            for each in (0, 0.3, 0.6)
        },
        **{
            f"steady error split, and shift found, months persist by {each}": (
                weather_trials.period_trials(500, each)
            )
            for each in (0, 0.2, 0.4)
        },
        "the planted episode comes first": [weather_trials.episode_trials(1000)],
    }
    lines = [(name, ", ".join(f"{each:.1%}" for each in own)) for name, own in found.items()]
    print_table("Along time", ["trial", "shares"], lines)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with dask.config.set(num_workers=1):
        parts = {"speed": print_speed, "trials": print_trials, "weather": print_weather_trials}
        for name in sys.argv[1:] or ["speed"]:
            parts[name]()
