"""What the tasks of one call share, and the check that a worker runs the client's version."""

import hashlib
import importlib
import pickle
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from .._definitions.types import Array


def _running_version() -> str:
    return str(importlib.import_module(__name__.partition(".")[0]).__version__)


def shared(job: Callable[..., Any], *, is_lazy: bool) -> Array | xr.Variable:
    """A job as an input without dimensions. A worker gets it once, and not with each task."""
    holder = np.empty((), object)
    holder[()] = job
    if not is_lazy:
        return holder
    import dask.array as da

    name = f"job-{hashlib.sha256(pickle.dumps(job)).hexdigest()[:32]}"
    return xr.Variable((), da.from_array(holder, (), name))


class RunJob:
    """The function for `apply_ufunc`: it calls its first input, a `shared` job, with the others."""

    def __init__(self, name: str) -> None:
        self.__name__ = name  # of the tasks
        self.version = _running_version()

    def __call__(self, job: Array, *blocks: Array) -> Any:
        """The job's result for one tile."""
        if (own := _running_version()) != self.version:
            raise RuntimeError(
                f"A worker runs version {own} of xr_movscore, and the client version "
                f"{self.version}. Install the same version on the client, the scheduler and all "
                "workers, and restart them."
            )
        return np.asarray(job).item()(*map(np.asarray, blocks))
