"""Graphs for 30 years of days on a global quarter-degree grid, built but never computed.

Each case runs in a process of its own, beside a cluster without workers: dask chooses how to
rearrange data by whether there is one.
"""

import subprocess
import sys
import time
import warnings
from pathlib import Path

from common import peak_of_process, print_table
from distributed import Client

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import graphs

NEAREST = {"regrid": "nearest"}
CASES = [
    ("chunks of time", {"call": "rank"}, 30),
    ("tiles", {"call": "rank"}, 30),
    ("chunks of time", NEAREST, 30),
    ("tiles", NEAREST, 30),
]
HEADER = ["inputs", "options", "models", "CPU (s)", "client (MB)", "graph (MB)", "tasks"]
HEADER += ["largest input (MB)", "rearranged (GB)"]


def one_case(layout, options, count):
    obs, models = graphs.study(layout, count)

    def call():
        if "call" in options:
            return obs.movscore.rank(models)
        return obs.movscore.evaluate(models, "seasonal", **options)

    def print_cost():
        print(f"{time.process_time() - start:.1f} {peak_of_process() / 1e6:.0f}")

    with Client(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0"):
        start = time.process_time()
        sizes = graphs.measure(call, print_cost)
    print(f"{sizes.graph_bytes / 1e6:.1f} {sizes.tasks:,} {sizes.largest_input / 1e6:.0f}")
    print(f"{sizes.rearranged / 1e9:.0f}")


def lines():
    for number, (layout, options, count) in enumerate(CASES):
        found = subprocess.check_output([sys.executable, __file__, str(number)], text=True)
        yield (
            layout,
            ", ".join(f"{n} {value}" for n, value in options.items()),
            count,
            *found.split(),
        )


if __name__ == "__main__":
    if sys.argv[1:]:
        warnings.simplefilter("ignore")
        one_case(*CASES[int(sys.argv[1])])
    else:
        print_table("Graphs of global studies", HEADER, lines())
