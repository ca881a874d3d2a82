"""Rearranging chunks of time, or of members, into whole series by way of scratch files.

Dask's threads would hold all of an array in memory to do that. Here, each chunk is written to a
file with time as its last axis, and each tile then reads its part of every file.
"""

import contextlib
import errno
import itertools
import math
import os
import platform
import shutil
import tempfile
import zlib
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextvars import ContextVar
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from .._config.types import Array
from .rereading import with_separate_reads

# ---- Temporary folders that the next run removes, if theirs was killed.
#
# A run holds a lock on its folder, which the system lifts when the process ends in any way. Locks
# need not reach across machines, so only the folders of this machine are ever removed.

_MARK = f"movscore-{zlib.crc32(platform.node().encode()):08x}-"


@contextlib.contextmanager
def _locking(folder: Path) -> Iterator[bool]:
    """Whether the lock could be had. Some file systems have none."""
    with contextlib.ExitStack() as stack:
        try:
            import fcntl

            stack.callback(os.close, handle := os.open(folder, os.O_RDONLY | os.O_NOFOLLOW))
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
            locked = True
        except (ImportError, OSError):
            locked = False
        yield locked


def remove_abandoned(parent: Path) -> None:
    """Remove the folders in `parent` whose runs are no longer alive."""
    with contextlib.suppress(OSError):
        for folder in parent.glob(f".{_MARK}*.locked"):
            with _locking(folder) as is_free:
                if is_free:
                    shutil.rmtree(folder, ignore_errors=True)


@contextlib.contextmanager
def temporary_folder(parent: Path) -> Iterator[Path]:
    """A new folder in `parent`, which is removed at the end."""
    folder = Path(tempfile.mkdtemp(prefix=f".{_MARK}", dir=parent)).absolute()
    with _locking(folder) as locked:
        try:
            if locked:  # only now may other runs see it
                folder = folder.rename(f"{folder}.locked")
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)


# ---- Rearranging chunks of time, or of members, into whole series by way of scratch files.


@dataclass
class _Scratch:
    folder: Path
    writing: list[Any]
    stored: dict[str, "_StoredArray"]  # by the name of the dask array


_SCRATCH: ContextVar[_Scratch | None] = ContextVar("scratch", default=None)


@contextlib.contextmanager
def rearranging_on_disk() -> Iterator[list[Any]]:
    """In this block, `rechunked` goes by way of scratch files, which are removed at its end.

    It gives a list that collects the dask arrays which write them. Compute those first.
    """
    parent = scratch_parent()
    with contextlib.ExitStack() as stack:
        try:
            parent.mkdir(parents=True, exist_ok=True)
            scratch = _Scratch(stack.enter_context(temporary_folder(parent)), [], {})
        except OSError as error:
            raise _no_room(parent, str(error)) from error
        stack.callback(_SCRATCH.reset, _SCRATCH.set(scratch))
        yield scratch.writing


def scratch_parent() -> Path:
    """The folder in which runs keep their scratch files."""
    import dask

    return Path(dask.config.get("temporary-directory", None) or tempfile.gettempdir())


def _no_room(folder: Path, cause: str) -> OSError:
    return OSError(
        f"Cannot write scratch files to {folder}: {cause}. Free some space, or name another folder "
        "in the environment variable DASK_TEMPORARY_DIRECTORY."
    )


class _StoredArray:
    """An array whose chunks are files."""

    def __init__(self, prefix: Path, chunks: tuple[tuple[int, ...], ...], dtype: Any) -> None:
        self.prefix, self.dtype, self.ndim = prefix, np.dtype(dtype), len(chunks)
        self.edges = [np.cumsum([0, *along]).tolist() for along in chunks]
        self.shape = tuple(edges[-1] for edges in self.edges)
        self.nbytes = self.dtype.itemsize * math.prod(self.shape)

    def _path(self, chunk: Sequence[int]) -> Path:
        return Path(f"{self.prefix}-{'-'.join(map(str, chunk))}")

    def write(self, values: Array, block_id: Any = None) -> Array:
        try:
            self._path(block_id).write_bytes(np.ascontiguousarray(values, self.dtype).data)
        except OSError as error:
            cause = "the disk is full" if error.errno == errno.ENOSPC else str(error)
            raise _no_room(self.prefix.parents[1], cause) from error
        return np.zeros((1,) * self.ndim, bool)

    def __getitem__(self, key: tuple[slice, ...]) -> Array:
        wanted = [range(size)[part] for size, part in zip(self.shape, key, strict=True)]
        out, overlaps = np.empty([len(each) for each in wanted], self.dtype), []
        for edges, part in zip(self.edges, wanted, strict=True):
            spans = enumerate(pairwise(edges))
            overlaps.append(
                [
                    (
                        chunk,
                        stop - start,
                        slice(low - start, high - start),
                        slice(low - part.start, high - part.start),
                    )
                    for chunk, (start, stop) in spans
                    if (low := max(start, part.start)) < (high := min(stop, part.stop))
                ]
            )
        for piece in itertools.product(*overlaps):
            chunk, shape, inside, target = zip(*piece, strict=True)
            out[target] = np.memmap(self._path(chunk), self.dtype, "r", shape=shape)[inside]
        return out


def rechunked(variable: xr.Variable, lengths: Mapping[Any, int], time: Hashable) -> xr.Variable:
    """A lazy variable in chunks of these lengths, and whole along its other dimensions."""
    chunks = {dim: lengths.get(dim, -1) for dim in variable.dims}
    scratch = _SCRATCH.get()
    is_split = any(len(each) > 1 for dim, each in variable.chunksizes.items() if dim not in lengths)
    if not is_split:
        return variable.chunk(chunks)
    if scratch is None:
        return with_separate_reads(variable, lengths, time).chunk(chunks)
    variable = variable.transpose(..., time)
    data = _through_files(variable.data, tuple(chunks[dim] for dim in variable.dims), scratch)
    return xr.Variable(variable.dims, data)


def _through_files(data: Any, chunks: tuple[int, ...], scratch: _Scratch) -> Any:
    import dask.array as da

    if data.name not in scratch.stored:
        needed = data.nbytes + sum(each.nbytes for each in scratch.stored.values())
        if (free := shutil.disk_usage(scratch.folder).free) < needed:
            cause = f"they need at least {needed / 1e9:.3g} GB, and {free / 1e9:.3g} GB are free"
            raise _no_room(scratch.folder.parent, cause)
        stored = _StoredArray(scratch.folder / str(len(scratch.stored)), data.chunks, data.dtype)
        meta = np.empty((0,) * data.ndim, bool)
        scratch.writing.append(
            data.map_blocks(stored.write, chunks=(1,) * data.ndim, meta=meta, token="store")
        )
        scratch.stored[data.name] = stored
    stored, meta = scratch.stored[data.name], np.empty((0,) * data.ndim, data.dtype)
    return da.from_array(stored, chunks, name=False, fancy=False, meta=meta, inline_array=True)
