"""Where the command computes, and how it shows progress."""

import contextlib
import io
import multiprocessing
import os
import re
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from typing import Any

import xarray as xr

from .._tiling.chunks import target_bytes
from .._tiling.folders import remove_abandoned
from .._tiling.on_disk import rearranging_on_disk, scratch_parent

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
