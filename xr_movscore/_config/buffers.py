"""Working arrays that each thread uses again from batch to batch.

Fresh memory costs a page fault for every 4 kB, which can take as long as the scoring. That is
worst on dask's workers, where the allocator is set to hand memory back to the system at once.
"""

import contextlib
import math
import threading
from collections.abc import Iterator
from typing import Any

import numpy as np

from .types import Array

_CACHE_LINE = 64
_MOST_KEPT_BYTES = 2**26


class _Pool(threading.local):
    def __init__(self) -> None:
        self.blocks: list[Array] = []
        self.lent = self.depth = 0


_POOL = _Pool()


@contextlib.contextmanager
def borrowing() -> Iterator[None]:
    """Arrays that `empty` gives inside this block must not be used after it."""
    lent_before, _POOL.depth = _POOL.lent, _POOL.depth + 1
    try:
        yield
    finally:
        _POOL.lent, _POOL.depth = lent_before, _POOL.depth - 1


def trim() -> None:
    """Let go of this thread's arrays, if they are many and none is in use."""
    if not _POOL.depth and sum(block.size for block in _POOL.blocks) > _MOST_KEPT_BYTES:
        _POOL.blocks.clear()


def empty(shape: int | tuple[int, ...], dtype: Any = np.float64) -> Array:
    """As ``np.empty``. A borrowed array starts on a cache line, so that lanes straddle none."""
    if not _POOL.depth:
        return np.empty(shape, dtype)
    blocks, slot = _POOL.blocks, _POOL.lent
    size = np.dtype(dtype).itemsize * (math.prod(shape) if isinstance(shape, tuple) else shape)
    if slot == len(blocks) or blocks[slot].size < size:
        room = np.empty(size + _CACHE_LINE, np.uint8)
        blocks[slot : slot + 1] = [room[-room.ctypes.data % _CACHE_LINE :]]
    _POOL.lent += 1
    return np.ndarray(shape, dtype, blocks[slot])


def plain(array: Array, dtype: Any) -> Array:
    """The one form that kernels are compiled for: contiguous, writable and of native byte order."""
    if array.dtype == dtype and array.flags.carray and type(array) is np.ndarray:
        return array
    converted = empty(array.shape, dtype)
    converted[...] = array
    return converted
