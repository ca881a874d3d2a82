"""NetCDF files at a URL, read by byte ranges through fsspec.

The netCDF library can read ranges too, but takes a server's error page for data.
"""

import asyncio
import atexit
import contextlib
import functools
import gc
import math
import threading
import weakref
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import h5netcdf
import numpy as np
import xarray as xr
from fsspec.asyn import get_loop, sync
from fsspec.spec import AbstractBufferedFile

from ..._config.types import Array, Integers
from ..cf.classic import StoredVariable, read_whole_header
from ..cf.lazy import on_demand
from .decoding import CHUNK_BYTES
from .sources import Location, file_system

_BLOCK = 2**18
_WORTH_A_REQUEST = 2**12  # bytes that can be skipped
_CHUNK_BYTES = 2**21  # so that a part of a file costs little more than that part
_H5PY_LOCK = threading.RLock()
_MANAGERS: weakref.WeakSet[Any] = weakref.WeakSet()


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


@functools.lru_cache(maxsize=64)
def _block(file: "RemoteFile", number: int) -> bytes:
    """One cache for all files, so that memory does not grow with their number."""
    return fetch(file.location, file.size, number * _BLOCK, (number + 1) * _BLOCK)


class RemoteFile(AbstractBufferedFile):  # type: ignore[misc]
    """A file object in which every range is checked."""

    __hash__, __eq__ = object.__hash__, object.__eq__

    def __init__(self, location: Location, size: int) -> None:
        self.location = location
        super().__init__(*file_system(location), size=size, cache_type="none")

    def _fetch_range(self, start: int, end: int) -> bytes:
        if end - start >= _BLOCK:
            return fetch(self.location, self.size, start, end)
        blocks = (_block(self, each) for each in range(start // _BLOCK, (end - 1) // _BLOCK + 1))
        return b"".join(blocks)[start % _BLOCK :][: end - start]

    def __repr__(self) -> str:
        return str(self.location)  # xarray records this as the source

    __str__ = __repr__

    def __reduce__(self) -> tuple[Any, ...]:
        return RemoteFile, (self.location, self.size)


@contextlib.contextmanager
def waiting_in_h5py() -> Iterator[None]:
    """Pause the collection of garbage, as h5py's manual advises for file objects.

    h5py holds its lock while it waits for fsspec's thread. If that thread frees any object of h5py
    meanwhile, it needs the same lock, and both wait for ever.
    """
    with _H5PY_LOCK:
        was_enabled = gc.isenabled()
        gc.disable()
        try:
            sync(get_loop(), asyncio.sleep, 0)  # until a collection that has begun there is over
            yield
        finally:
            if was_enabled:
                gc.enable()


@atexit.register
def _close_all() -> None:
    """HDF5 would close them after Python has ended, and crash on calling back into it."""
    for manager in list(_MANAGERS):
        manager.close()


def open_hdf5(location: Location, size: int) -> Any:
    """The store of a NetCDF-4 file. As a local one, it opens again if it is read after closing."""
    # Chunks are read whole and once, so a cache for each open file would only hold memory.
    how = {"decode_vlen_strings": True, "phony_dims": "sort", "rdcc_nbytes": 0}
    manager = xr.backends.CachingFileManager(
        h5netcdf.File, RemoteFile(location, size), mode="r", kwargs=how
    )
    _MANAGERS.add(manager)
    return xr.backends.H5NetCDFStore(manager, group=location.group, mode="r")


def _read_classic(location: Location, size: int, stored: StoredVariable, key: Any) -> Array:
    """Read the entries along the first dimension that the key names.

    Along an unlimited dimension, the entries of all variables alternate. Those that lie far apart
    are asked for one by one.
    """
    wanted = np.arange(stored.shape[0])[key[0]] if stored.shape else np.array(0)
    entries, position = np.unique(wanted, return_inverse=True)
    apart = np.diff(entries) * stored.stride - stored.entry_bytes > _WORTH_A_REQUEST
    values = np.empty((entries.size, math.prod(stored.shape[1:])), stored.dtype.newbyteorder("="))

    def read(rows: Integers) -> None:
        first, count = int(entries[rows[0]]), int(np.ptp(entries[rows])) + 1
        start = stored.start + first * stored.stride
        raw = fetch(location, size, start, start + (count - 1) * stored.stride + stored.entry_bytes)
        strides = stored.stride, stored.dtype.itemsize
        values[rows] = np.ndarray((count, values.shape[1]), stored.dtype, raw, strides=strides)[
            entries[rows] - first
        ]

    runs = np.split(np.arange(entries.size), np.flatnonzero(apart) + 1)
    if len(runs) > 2 and not _serves_ranges(location):  # then each request costs the whole file
        runs = [np.arange(entries.size)]
    with ThreadPoolExecutor(16) as pool:
        list(pool.map(read, filter(len, runs)))
    whole = xr.Variable(stored.dims or ("_one",), values.reshape(-1, *stored.shape[1:]))
    return whole[(position.reshape(wanted.shape), *key[1:])].values


def _serves_ranges(location: Location) -> bool:
    system, path = file_system(location)
    return len(system.cat_file(path, start=0, end=1)) == 1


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
            {CHUNK_BYTES: _CHUNK_BYTES},
        )
        for name, each in stored.items()
    }
    return xr.Dataset(variables, attrs=attrs)
