"""NetCDF files at a URL, read by byte ranges through fsspec.

The netCDF library can read ranges too, but takes a server's error page for data.
"""

import math
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from fsspec.spec import AbstractBufferedFile

from .._cf.classic import StoredVariable, read_whole_header
from .._cf.lazy import on_demand
from .._definitions.types import Array
from .sources import Location, file_system


def fetch(location: Location, size: int, start: int, stop: int) -> bytes:
    """Exactly these bytes of a file."""
    system, path = file_system(location)
    if start >= (stop := min(stop, size)):
        return b""
    found: bytes = system.cat_file(path, start=start, end=stop)
    if len(found) == size:  # a server that knows no ranges
        return found[start:stop]
    if len(found) != stop - start:
        raise ConnectionError(f"the server sent {len(found):,} bytes instead of {stop - start:,}")
    return found


def size_of(location: Location) -> int:
    """The number of bytes in a file."""
    system, path = file_system(location)
    size = system.size(path)
    return len(system.cat_file(path)) if size is None else int(size)


class RemoteFile(AbstractBufferedFile):  # type: ignore[misc]
    """A file object in which every range is checked."""

    def __init__(self, location: Location, size: int) -> None:
        self._location = location
        cache = {"cache_type": "blockcache", "cache_options": {"maxblocks": 8}}
        super().__init__(*file_system(location), block_size=2**20, size=size, **cache)

    def _fetch_range(self, start: int, end: int) -> bytes:
        return fetch(self._location, self.size, start, end)

    def __reduce__(self) -> tuple[Any, ...]:
        return RemoteFile, (self._location, self.size)


def _read_classic(location: Location, size: int, stored: StoredVariable, key: Any) -> Array:
    """Read the range of entries along the first dimension that holds those in the key."""
    wanted = np.arange(stored.shape[0])[key[0]] if stored.shape else np.array(0)
    first, count = (int(wanted.min()), int(np.ptp(wanted)) + 1) if wanted.size else (0, 0)
    start = stored.start + first * stored.stride
    raw = fetch(location, size, start, start + (count - 1) * stored.stride + stored.entry_bytes)
    entries = np.ndarray(
        (count, math.prod(stored.shape[1:])),
        stored.dtype,
        raw,
        strides=(stored.stride, stored.dtype.itemsize),
    )
    values = entries.astype(stored.dtype.newbyteorder("=")).reshape(count, *stored.shape[1:])
    return xr.Variable(stored.dims or ("_one",), values)[(wanted - first, *key[1:])].values


def open_classic(location: Location, size: int) -> xr.Dataset:
    """A NetCDF-3 file, undecoded. No library reads these in parts from a file object."""
    stored, attrs = read_whole_header(RemoteFile(location, size), size, str(location))
    variables = {
        name: xr.Variable(
            each.dims,
            on_demand(
                partial(_read_classic, location, size, each),
                each.shape,
                each.dtype.newbyteorder("="),
            ),
            each.attrs,
        )
        for name, each in stored.items()
    }
    return xr.Dataset(variables, attrs=attrs)
