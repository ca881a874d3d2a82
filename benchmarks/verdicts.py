"""Experiments with a known answer: whether rankings are right and intervals hold the truth."""

import sys
from pathlib import Path

import persistence
import xarray as xr
from common import SHARED, print_table

from xr_movscore import simulation

sys.path.append(str(Path(__file__).parents[1] / "tests"))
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
        ranks, best = result.ranking.sel(model="true").values, result.overall.idxmin("model").values
        cells = [
            f"{r:.0f}" + f" ({name})" * int(r > 1) for r, name in zip(ranks, best, strict=True)
        ]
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


if __name__ == "__main__":
    names = ["seasonal", "DV", "OF"]
    print_table("CRPS above the true model's, in K", ["model", "theory", *names], study())
    if SHARED.is_dir():
        print_table(
            "The true model's rank (and the winner)", ["series", "models", *names], stations()
        )
    print_table(
        "95% intervals that held the truth (standard error / the real one)",
        ["statistic", "model", "10 years", "30 years"],
        intervals(),
    )
    title = "`could_be_best` held a given one of 30 equal models (and a worse one)"
    print_table(title, ["window", "10 years", "30 years"], best_sets())

    shares = [[f"{share:.1%}" for share in trials.scorecard_trials(300)]]
    print_table("Scorecards: how often each held", ["`overall`", "`difference`", "best"], shares)
    persistence.print_tables()
