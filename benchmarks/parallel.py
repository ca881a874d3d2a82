"""Two cores beside one: dask threads, worker processes, and threads on in-memory input."""

import hashlib
import time
from concurrent.futures import ThreadPoolExecutor

import dask
from common import print_table, seconds
from distributed import Client, wait

from xr_movscore import synthetic

LAND = {"lat": slice(24, 48), "lon": slice(48, 112)}
CHUNKS = {"lat": 6, "lon": 16}
WORK = {
    "`crps`": lambda obs, models: obs.movscore.crps(models.isel(model=0)),
    "`rank`": lambda obs, models: obs.movscore.rank(models),
}


def in_threads(work, obs, models):
    def run(count):
        with dask.config.set(num_workers=count):
            return work(obs, models).compute()

    assert run(1).identical(run(2))
    return seconds(lambda: run(1), lambda: run(2), budget=18)


def on_a_cluster(work, obs, models, workers):
    """The data are on the workers already, and the results stay there."""
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": "CRITICAL"}
    with Client(n_workers=workers, threads_per_worker=1, **local):
        held, times = dask.persist(obs, models), []
        wait(held)
        for _ in range(4):
            start = time.perf_counter()
            result = work(*held).persist()
            wait(result)
            times.append(time.perf_counter() - start)
            del result
            time.sleep(0.5)  # or the scheduler might still hold the result
    return min(times)


def in_processes(work, obs, models):
    return [on_a_cluster(work, obs, models, workers) for workers in (1, 2)]


def control():
    """What the machine gives two threads that share nothing: hashing releases the GIL."""

    def run(count):
        with ThreadPoolExecutor(count) as pool:
            list(pool.map(hashlib.blake2b, [bytes(2**26)] * 16))

    one, two = seconds(lambda: run(1), lambda: run(2), budget=18)
    return "hashing, as a control", "threads", f"{one:.2f}", f"{two:.2f}", f"{one / two:.2f}"


def lines():
    yield control()
    lazy = [
        make(shape=(112, 144)).isel(LAND) for make in (synthetic.observations, synthetic.models)
    ]
    loaded = [side.compute() for side in lazy]
    chunked = [side.chunk(CHUNKS).persist() for side in loaded]
    for name, work in WORK.items():
        for way, (one, two) in {
            "in memory": in_threads(work, *loaded),
            "dask threads": in_threads(work, *chunked),
            "worker processes": in_processes(work, *(side.chunk(CHUNKS) for side in lazy)),
        }.items():
            yield name, way, f"{one:.2f}", f"{two:.2f}", f"{one / two:.2f}"


if __name__ == "__main__":
    header = ["work", "run", "one core (s)", "two (s)", "times faster"]
    print_table("Two cores, 1,536 cells", header, lines())
