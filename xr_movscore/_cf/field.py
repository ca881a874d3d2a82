"""One variable with what its file says about it, and how its coordinates are read."""

import contextlib
import sys
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

import numpy as np
import xarray as xr
from cf_xarray.criteria import coordinate_criteria

from .._definitions.types import Array

# What a variable's members and its own time are called while it is put on the observations' axes.
MEMBER = "_member"
OWN_TIME = "_own_time"
# An entry of the encoding that stands in for the packing of several files, once they are joined.
WAS_PACKED = "movscore_was_packed"


@dataclass(frozen=True)
class Field:
    """A variable, and the Dataset that holds its bounds and cell areas, if it came in one."""

    array: xr.DataArray
    role: str  # how messages name it, such as "the model"
    file: xr.Dataset | None = None
    accumulation: float | None = None  # the seconds that an amount is for, if not its time step

    @property
    def key(self) -> str:
        """How the command's flags name it: "obs", or the model's name."""
        return (
            "obs"
            if self.role == "the observations"
            else self.role.removeprefix("model ").strip("'")
        )

    @cached_property
    def coords(self) -> dict[Hashable, xr.Variable]:
        """The coordinates, without the cost of wrapping each in a DataArray."""
        return dict(self.array.coords.variables)

    def bounds_name(self, name: Hashable) -> str | None:
        """The variable of the file that holds a coordinate's bounds."""
        if self.file is None or name not in self.coords:
            return None
        names = reference(self.coords[name], "bounds"), f"{name}_bnds", f"{name}_bounds"
        return next((each for each in names if each in self.file.variables), None)

    def bounds(self, name: Hashable) -> xr.Variable | None:
        """The (n, 2) bounds of a one-dimensional coordinate."""
        if self.file is None or (found := self.bounds_name(name)) is None:
            return None
        coord, bounds = self.coords[name], self.file.variables[found]
        if coord.ndim != 1 or coord.dims[0] not in bounds.dims:
            return None
        # open_mfdataset repeats the bounds of other coordinates along time.
        repeats = [d for d in bounds.dims if d != coord.dims[0] and d in self.array.dims]
        first = bounds.isel(dict.fromkeys(repeats, 0))
        if repeats and bounds.dtype.kind in "MO":  # a run that is padded has no time bounds there
            bounds = xr.Variable(bounds.dims, read(bounds))
            held = bounds.notnull().any(
                [d for d in bounds.dims if d not in (*repeats, *coord.dims)]
            )
            first = bounds.isel(cast(Any, held.argmax(repeats)))
        bounds = first.transpose(coord.dims[0], ...)
        return bounds if bounds.shape[1:] == (2,) else None


def reference(variable: xr.Variable | xr.DataArray, attribute: str) -> str:
    """An attribute that names other variables; xarray may have moved it to the encoding."""
    return str(variable.attrs.get(attribute) or variable.encoding.get(attribute) or "")


def is_marked(variable: xr.Variable, key: str) -> bool:
    """Whether cf-xarray's criteria mark a coordinate as `key`: "T", "X", "latitude" and so on."""
    criteria, attrs = coordinate_criteria[key], variable.attrs
    for name in criteria.keys() & attrs.keys():
        if isinstance(attrs[name], str) and attrs[name] in criteria[name]:
            return True
    return False


def plain_text(values: Array) -> Array:
    """Zarr's kind of text as Python's, which all of numpy, pandas and NetCDF can work with."""
    return values.astype(object) if values.dtype.kind == "T" else values


def read(coordinate: xr.Variable) -> Array:
    """A coordinate's values. They decide what the graph is, so lazy ones are read here and now."""
    data: Any = coordinate.data
    if not hasattr(data, "compute"):
        return plain_text(np.asarray(data))
    distributed = sys.modules.get("distributed")
    persisted = distributed is not None and distributed.futures_of(data)
    return plain_text(np.asarray(data.compute(scheduler=None if persisted else "synchronous")))


def show(values: Any) -> str:
    """A few values for a message."""
    flat = np.ravel(values)
    words = [f"{x:.7g}" if isinstance(x, np.floating) else str(x) for x in (*flat[:4], *flat[-1:])]
    if flat.size > 4:
        return f"[{', '.join(words[:3])}, ..., {words[-1]}] ({flat.size} values)"
    return f"[{', '.join(words[: flat.size])}]"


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
