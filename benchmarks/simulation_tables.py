"""The simulation study beside the paper's tables, at the paper's 10,000 replications."""

from pathlib import Path

import pandas as pd
from common import print_table

from xr_movscore import simulation

KEYS, MOVING = ["scenario", "score", "model", "window"], ["of", "ov", "dv"]
PAPER = pd.read_csv(Path(__file__).with_name("paper_tables.csv"), comment="#", index_col=KEYS)


def tables(**options):
    return simulation.study(**options)[["average", "ranking"]].to_dataframe(KEYS)


def entry(table, key):
    return f"{table.average[key]:.3f} ({table.ranking[key]})"


def right_rankings(table):
    ranks = table.ranking.xs("crps", level="score").unstack("window")
    return ranks[MOVING].eq(ranks.theory, axis=0).groupby("scenario").all().sum().sum()


def print_beside_the_paper(ours):
    for name, paper in PAPER.groupby("scenario", sort=False):
        windows = paper.index.unique("window")
        rows = paper.index.droplevel("window").unique()
        print_table(
            f"{name.capitalize()} scenario",
            ["score", "model", *(w if w == "theory" else w.upper() for w in windows)],
            (
                [
                    row[1].upper(),
                    row[2],
                    *(" / ".join(entry(t, (*row, w)) for t in (ours, PAPER)) for w in windows),
                ]
                for row in rows
            ),
        )


def print_options(variants):
    for name in PAPER.index.unique("scenario"):
        lines = [["theory", "", *(entry(PAPER, (name, "crps", m, "theory")) for m in range(1, 6))]]
        for window in MOVING:
            for label, table in variants.items():
                entries = (entry(table, (name, "crps", model, window)) for model in range(1, 6))
                lines.append([window.upper(), label, *entries])
        header = ["window", "options", *(f"model {model}" for model in range(1, 6))]
        print_table(f"CRPS with options: {name} scenario", header, lines)


if __name__ == "__main__":
    ours = tables()
    variants = {
        "the paper's": PAPER,
        "`fair`": tables(fair=True),
        "`detrend`": tables(detrend=True),
        "both": tables(fair=True, detrend=True),
    }
    print_beside_the_paper(ours)
    print_options(variants)

    shared = ours.loc[PAPER.index]
    misses = (shared.average - PAPER.average).abs().groupby("score").max()
    print(f"Largest differences from the paper: CRPS {misses.crps:.4f}, SE {misses.se:.4f}")
    counts = {label: int(right_rankings(table)) for label, table in variants.items()}
    print(f"Theoretical CRPS rankings out of nine: {counts}")
    assert misses.crps <= 0.003
    assert misses.se <= 0.008
    assert (shared.ranking == PAPER.ranking).sort_index().loc[:, "crps", :, MOVING].all()
    assert counts["`detrend`"] == counts["both"] == 9
