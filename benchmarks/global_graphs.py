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
from distributed.protocol.serialize import ToPickle, serialize

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import graphs

CALLS = {
    "`rank`": lambda obs, models: obs.movscore.rank(models),
    "`rank` in DV windows": lambda obs, models: obs.movscore.rank(models, "dv"),
    "`evaluate`": lambda obs, models: obs.movscore.evaluate(models, "seasonal", regrid="nearest"),
}
CASES = [(layout, call) for call in CALLS for layout in graphs.LAYOUTS]
HEADER = ["inputs", "call", "CPU (s)", "client (MB)", "graph (MB)"]


def one_case(layout, call):
    obs, models = graphs.study(layout, 30)

    def instead_of_computing(graph, *_, **__):
        _, frames = serialize(ToPickle(graph), on_error="raise")
        size = sum(memoryview(frame).nbytes for frame in frames)
        print(f"{time.process_time() - start:.1f} {peak_of_process() / 1e6:.0f} {size / 1e6:.1f}")
        sys.exit()

    with Client(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0"):
        start = time.process_time()
        CALLS[call](obs, models).compute(scheduler=instead_of_computing)


def lines():
    for number, case in enumerate(CASES):
        found = subprocess.check_output([sys.executable, __file__, str(number)], text=True)
        yield *case, *found.split()


if __name__ == "__main__":
    if sys.argv[1:]:
        warnings.simplefilter("ignore")
        one_case(*CASES[int(sys.argv[1])])
    else:
        print_table("Graphs of global studies", HEADER, lines())
