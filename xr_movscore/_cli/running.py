"""Where the command computes, on this machine or on a cluster, and how it shows progress."""

import argparse
import contextlib
import io
import multiprocessing
import os
import re
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import xarray as xr

from .._config.interrupts import stopping_tasks
from .._config.version import __version__
from .._tiling.on_disk import rearranging_on_disk, remove_abandoned, scratch_parent
from .._tiling.variables import target_bytes

# ---- Joining a running dask cluster.


def wants_cluster(flags: argparse.Namespace) -> bool:
    """Whether the flags name a cluster."""
    return flags.scheduler is not None or flags.scheduler_file is not None


def _gateway_client(address: str, stack: contextlib.ExitStack) -> Any:
    """The address names the cluster, but its certificates come from the Gateway's own server."""
    import dask

    try:
        from dask_gateway import Gateway
    except ImportError as error:
        raise ImportError(f"{address} is on a Dask Gateway: pip install dask-gateway") from error
    if not dask.config.get("gateway.address", None):
        raise ValueError(
            f"To join {address}, the command must ask its Dask Gateway for the cluster's "
            "certificates. Put the Gateway's web address in the environment variable "
            "DASK_GATEWAY__ADDRESS, and set up gateway.auth in dask's configuration as you do for "
            "Gateway() in Python."
        )
    gateway = stack.enter_context(Gateway())
    name, running = urlsplit(address).path.strip("/"), [c.name for c in gateway.list_clusters()]
    if name not in running:
        raise ValueError(f"The Dask Gateway has no cluster {name!r}. Yours are {running}.")
    return stack.enter_context(gateway.connect(name)).get_client()


def _require_package(client: Any) -> None:
    def version() -> str | None:  # nested, so that it is sent as code and needs no import
        try:
            return str(__import__("xr_movscore").__version__)
        except ImportError:
            return None

    found = {"The scheduler": client.run_on_scheduler(version)}
    found |= {f"The worker {address}": own for address, own in client.run(version).items()}
    for who, own in found.items():
        if own != __version__:
            has = "lacks xr_movscore" if own is None else f"has version {own} of xr_movscore"
            raise ImportError(
                f"{who} {has}. Install version {__version__} for the scheduler and all workers, "
                "and restart them."
            )


@contextlib.contextmanager
def joined_cluster(flags: argparse.Namespace) -> Iterator[Any]:
    """A client of the cluster that the flags name, once it is known to have this package."""
    from distributed import Client

    with contextlib.ExitStack() as stack:
        if flags.scheduler_file is not None:
            if not Path(flags.scheduler_file).is_file():  # dask would wait for it without end
                raise FileNotFoundError(
                    f"There is no scheduler file {flags.scheduler_file}. Start the scheduler first."
                )
            client = Client(scheduler_file=flags.scheduler_file)
        elif flags.scheduler.startswith("gateway://"):
            client = _gateway_client(flags.scheduler, stack)
        else:
            client = Client(flags.scheduler)
        stack.enter_context(client)
        _require_package(client)
        yield client


# ---- Where the command computes, and how it shows progress.

_MOST_BYTES_IN_MEMORY = 2**28  # larger inputs are rearranged through scratch files
_TILE_BYTES = 2**25
# The netCDF library reads one chunk at a time in each process. With more cores than this, processes
# are worth their memory.
_MOST_CORES_FOR_THREADS = 2


class _Tenths(io.StringIO):
    """Turns a progress bar into one line for every ten percent, which suits a log file."""

    def __init__(self) -> None:
        super().__init__()
        self._shown = -1

    def write(self, text: str) -> int:
        found = re.search(r"(\d+)% Completed.*", text)
        if found and int(found[1]) // 10 > self._shown:
            self._shown = int(found[1]) // 10
            print(found[0].strip(), file=sys.stderr, flush=True)
        return len(text)


def _progress_stream() -> Any:
    return sys.stderr if sys.stderr.isatty() else _Tenths()


def _end_with_parent() -> None:
    """In a worker: a command that is killed cannot stop its pool, so each worker watches it."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _compute_here(lazy: Any, *, in_processes: bool = False) -> Any:
    import dask.system
    from dask.diagnostics import ProgressBar

    workers = dask.config.get("num_workers", None) or dask.system.CPU_COUNT
    if in_processes and workers > _MOST_CORES_FOR_THREADS:
        pool: Executor = ProcessPoolExecutor(
            min(workers, 8), multiprocessing.get_context("spawn"), _end_with_parent
        )
        how: dict[str, Any] = {"scheduler": "processes", "chunksize": 1}
    else:
        pool, how = ThreadPoolExecutor(workers), {"scheduler": "threads"}
    # With a pool of its own, no task is still writing when an error has the scratch files removed.
    try:
        with ProgressBar(out=_progress_stream()):
            return dask.compute(lazy, pool=pool, **how)[0]
    finally:
        with stopping_tasks():
            pool.shutdown(cancel_futures=True)


def compute_on(client: Any, lazy: xr.Dataset) -> xr.Dataset:
    """On a cluster, with progress on standard error."""
    from distributed import progress

    running = client.compute(lazy)
    with contextlib.redirect_stdout(_progress_stream()):
        progress(running, notebook=False)
        print()
    result: xr.Dataset = running.result()
    return result


def compute_locally(
    build: Callable[[], xr.Dataset], input_bytes: int, before_scoring: Callable[[], object]
) -> xr.Dataset:
    """Build the lazy result and compute it on this machine, with progress on standard error."""
    import dask

    remove_abandoned(scratch_parent())
    writing: list[Any] = []
    with contextlib.ExitStack() as stack:
        if input_bytes > _MOST_BYTES_IN_MEMORY:
            stack.enter_context(
                dask.config.set({"array.chunk-size": min(target_bytes(), _TILE_BYTES)})
            )
            writing = stack.enter_context(rearranging_on_disk())
        lazy = build()
        if writing:
            print("Reading the inputs into scratch files, and then scoring", file=sys.stderr)
            _compute_here(writing, in_processes=True)
        before_scoring()
        result: xr.Dataset = _compute_here(lazy)
    return result
