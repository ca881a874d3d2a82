"""Small steps on variables that read no values."""

import contextlib
from collections.abc import Hashable, Iterator

import numpy as np
import xarray as xr

from .._config.types import Integers

# What a variable's members and its own time are called while it is put on the observations' axes.
MEMBER = "_member"
OWN_TIME = "_own_time"


def model_input(index: int) -> str:
    """Name a model among the inputs of a task."""
    return f"model_{index}"


def is_lazy(data: xr.Variable | xr.DataArray) -> bool:
    """Whether the values are in chunks."""
    # For plain values, xarray is slow to say so. Without its private name, this is only slower.
    held = getattr(data if isinstance(data, xr.Variable) else data.variable, "_data", None)
    return not isinstance(held, np.ndarray) and data.chunks is not None


@contextlib.contextmanager
def usual_arithmetic() -> Iterator[None]:
    """Broadcasting, which a user may have turned off for code of their own."""
    if xr.get_options()["arithmetic_broadcast"]:  # the options are shared by all threads
        yield
    else:
        with xr.set_options(arithmetic_broadcast=True):
            yield


def as_indexer(indices: Integers) -> slice | Integers:
    """A slice where one will do, since slices are cheap for files and for dask."""
    step = int(indices[1] - indices[0]) if indices.size > 1 else 1
    if indices.size and step and (np.diff(indices) == step).all():
        stop = int(indices[-1]) + (1 if step > 0 else -1)
        return slice(int(indices[0]), stop if stop >= 0 else None, step)
    return indices


def renamed(variable: xr.Variable, names: dict[Hashable, Hashable]) -> xr.Variable:
    """The same data, unread, along other dimension names."""
    result = variable.to_base_variable()  # a new object
    result.dims = tuple(names.get(dim, dim) for dim in variable.dims)
    return result


def target_bytes() -> int:
    """The size that dask is set to aim at for a chunk."""
    import dask

    return int(dask.utils.parse_bytes(dask.config.get("array.chunk-size")))
