"""Experiments with a known answer: whether rankings are right and intervals hold the truth.

Name some of `PARTS` as arguments to run those alone.
"""

import itertools
import sys
import warnings
from pathlib import Path

import numpy as np
import persistence
import xarray as xr
from common import SHARED, print_table

from xr_movscore import simulation

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import planted
import trials

WINDOWS = ["seasonal", "dv", "of"]


def study():
    excess = simulation.persistence_study(200, window=WINDOWS).excess
    for model in excess:
        yield model.model.item(), *(f"{value:.3f}" for value in model.values)


def stations():
    file = xr.open_dataset(SHARED / "ahccd_1950-2013.nc")
    for variable, station in trials.AHCCD_SERIES:
        obs, models = trials.alternate_years(file[variable].sel(location=station))
        result = obs.movscore.evaluate(models, WINDOWS)
        ranks, best = result.ranking.sel(model="true").values, result.ranking.idxmin("model").values
        cells = [f"{r:.0f} ({name})" if r > 1 else "1" for r, name in zip(ranks, best, strict=True)]
        yield f"`{variable}`, {station}", len(models), *cells


def intervals():
    tables = [trials.interval_trials(years, 1000) for years in (10, 30)]
    for statistic, name in tables[0]:
        cells = ("{:.1%} ({:.2f})".format(*table[statistic, name]) for table in tables)
        yield f"`{statistic}`", name, *cells


def best_sets():
    for window in WINDOWS[:2]:
        cells = (trials.best_set_trials(window, years, 300) for years in (10, 30))
        yield window, *("{:.1%} ({:.1%})".format(*each) for each in cells)


def warming():
    settings = [(15, 0.15), (30, 0.15), (45, 0.15), (30, 0)]
    for (years, rate), memory in itertools.product(settings, (0, 0.4)):
        found, exact = trials.warming_trial(years, memory, rate)
        ratios = (f"{found[n] / exact[n]:.2f}" if exact[n] > 1e-9 else "-" for n in list(found)[1:])
        yield rate, years, memory, f"{found['true']:z.4f}", *ratios


def rivals_of_a_true_run():
    """For each pair of CESM's members, one is observed, and the other true or spoilt."""
    runs = xr.load_dataset(SHARED / "CESM-LE.global_mean.SST.1955-2015.nc").SST
    outcomes = []
    for pair in itertools.combinations(runs.member.values, 2):
        obs, true = (runs.sel(member=each, drop=True) for each in pair)
        mean = runs.drop_sel(member=list(pair)).mean("member")
        extra = (mean - mean.mean()) / 4
        models = {"true": true, "hot": true + extra, "cool": true - extra, "mean": mean}
        result = trials.as_advised(obs, models)[0].squeeze("window")
        outcomes.append([*(result.ranking[1:] < result.ranking[0]), ~result.could_be_best[0]])
    return [[len(outcomes), *(f"{share:.1%}" for share in np.mean(outcomes, axis=0))]]


def faults(count=200):
    """How often the planted fault is named, and how often one that is not there."""
    rng, steps = np.random.default_rng(0), {"daily": "D", "monthly": "MS"}
    for quantity, step, places in itertools.product(["temperature", "rain"], steps, (1, 50)):
        found = [
            planted.named_faults(*planted.planted(rng, quantity, steps[step], places))
            for _ in range(count)
        ]
        cells = []
        for fault in ("none", *planted.PLANTED):
            named = [each[fault] for each in found]
            right = np.mean([("perfect" if fault == "none" else fault) in each for each in named])
            wrong = np.mean([bool(planted.false_faults(fault, each, quantity)) for each in named])
            cells.append(f"{right:.0%} ({wrong:.0%})")
        clear = [f in each[f] for each in found for f in planted.PLANTED if "clear" in each[f]]
        yield f"{step} {quantity}", places, *cells, f"{np.mean(clear):.0%}"


def print_windows():
    names = ["seasonal", "DV", "OF"]
    print_table("CRPS above the true model's, in K", ["model", "theory", *names], study())
    if SHARED.is_dir():
        print_table(
            "The true model's rank (and the winner)", ["series", "models", *names], stations()
        )


def print_warming():
    header = ["warming", "years", "persistence", *trials.WARMING_MODELS]
    print_table(
        "The true model's divergence, and the others' over their exact one", header, warming()
    )
    if SHARED.is_dir():
        header = ["pairs", "more warming", "less warming", "ensemble mean", "true run ruled out"]
        print_table("How often a rival beat CESM's true run", header, rivals_of_a_true_run())


def print_faults():
    header = ["data", "places", "no fault", *planted.PLANTED, "where the divergence is clear"]
    print_table("The planted fault was named (and one that is not there)", header, faults())


def print_intervals():
    title = "95% intervals that held the truth (standard error / the real one)"
    print_table(title, ["statistic", "model", "10 years", "30 years"], intervals())
    title = "`could_be_best` held a given one of 30 equal models (and a worse one)"
    print_table(title, ["window", "10 years", "30 years"], best_sets())
    shares = [[f"{share:.1%}" for share in trials.scorecard_trials(300)]]
    print_table("Scorecards: how often each held", ["`overall`", "`difference`", "best"], shares)


PARTS = {
    "windows": print_windows,
    "warming": print_warming,
    "faults": print_faults,
    "intervals": print_intervals,
    "persistence": persistence.print_tables,
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
