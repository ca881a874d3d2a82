"""Compiling the kernels ahead of their use, by scoring a few made-up values."""

import contextlib
import threading
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from .._kernels.machine.compiling import stop_compiling


def _made_up(dtype: type = np.float32, members: int = 1) -> xr.DataArray:
    values = np.sin(np.arange(1100.0 * 2 * members) ** 2).reshape(-1, members, 2).astype(dtype)
    return xr.DataArray(
        values, {"time": xr.date_range("2001", periods=1100)}, ("time", "member", "x")
    )


def compile_all() -> None:
    """Every kernel."""
    for dtype in (np.float32, np.float64):
        obs = _made_up(dtype)[:, 0]
        obs.movscore.crps(obs, segments=obs.movscore.segment())
    for model in (_made_up(), _made_up(members=40)):
        for window in ("dv", 3, 1001, "seasonal"):
            for above in (None, 0.0, obs[:, 0]):
                obs.movscore.crps(model, window, member_dim="member", above=above)
                obs.movscore.brier(model, window, member_dim="member", above=above, below=9.0)


@contextlib.contextmanager
def compiling_meanwhile(options: Mapping[str, Any]) -> Iterator[None]:
    """Compile what these options need in a thread, while the files are opened and read."""

    def score() -> None:
        obs = _made_up()[:, 0]
        is_crps = options.get("score", "crps") == "crps"
        # Any error is the real call's to report.
        with contextlib.suppress(Exception):
            for window in options.get("window", ["dv"]):
                (obs.movscore.crps if is_crps else obs.movscore.se)(obs, window)

    thread = threading.Thread(target=score)
    thread.start()
    try:
        yield
    finally:
        stop_compiling(thread)
