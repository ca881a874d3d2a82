"""Compiling the kernels ahead of their use, by scoring a few made-up values."""

import contextlib
import importlib
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from .._config.types import Array
from .._kernels.machine.cache import cache_folder, can_cache
from .._kernels.machine.compiling import announcing_compilation

_WARM_UP = f"import sys; from {__name__} import warm_up; warm_up(*sys.argv[1:])"


def _made_up(dtype: type = np.float32, members: int = 1) -> xr.DataArray:
    values: Array = np.random.default_rng(0).random((1830, members, 2)).astype(dtype)
    return xr.DataArray(
        values, {"time": xr.date_range("2001", periods=1830)}, ("time", "member", "x")
    )


def compile_all() -> None:
    """Every kernel."""
    for dtype in (np.float32, np.float64):
        obs = _made_up(dtype)[:, 0]
        obs.movscore.rank(obs)
        obs.movscore.rank(obs, "pw")
        obs.movscore.segment_table()
        obs.movscore.evaluate(obs, "pw", segments=obs.movscore.segment())
    for model in (_made_up(members=count) for count in (1, 2, 40)):
        obs.movscore.evaluate(model, "seasonal", member_dim="member", rolling=3)
        obs.movscore.divergence(model, score="se", member_dim="member")
        for window in ("dv", 3, 1001, "seasonal"):
            for above in (None, 0.0, obs[:, 0]):
                obs.movscore.crps(model, window, member_dim="member", above=above)
                obs.movscore.brier(model, window, member_dim="member", above=above, below=9.0)


@contextlib.contextmanager
def compiling_meanwhile(
    method: str, options: Mapping[str, Any], announce: Callable[[], None]
) -> Iterator[Callable[[], object]]:
    """If nothing is compiled yet, let a process do that while the files are opened and read.

    It gives a function that waits for that process. A thread would share one core with the reading.
    """
    importlib.import_module("xr_movscore._kernels.arrays")  # which finds the cache's folders
    if cache_folder() is not None or not can_cache():
        with announcing_compilation(announce):
            yield lambda: None
        return
    announce()
    if method == "evaluate":
        method = "crps" if options.get("score", "crps") == "crps" else "se"
    windows = options.get("window", [] if method == "rank" else ["dv"])
    words = [sys.executable, "-P", "-c", _WARM_UP, str(os.getpid()), method, *map(str, windows)]
    # Any error is the real call's to report.
    with subprocess.Popen(words, stdin=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            yield process.wait
        finally:
            process.kill()


def warm_up(parent: str, method: str, *windows: str) -> None:
    """Compile in that process. It ends too if the command, its `parent`, is killed."""

    # Not by waiting on a pipe: on Windows, OpenBLAS cannot be loaded while a thread does that.
    # There, the parent's number never changes, and the process ends when its work is done.
    def watch() -> None:
        while os.name == "nt" or os.getppid() == int(parent):
            time.sleep(0.1)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
    obs = _made_up()[:, 0]
    if method == "rank":
        obs.movscore.rank(obs, windows[0] if windows else None)
    else:
        obs.movscore.evaluate(obs, windows, score=method)
