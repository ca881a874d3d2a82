"""Reading a chunk of a file more than once, where keeping it would cost too much memory.

Dask keeps a chunk until the last tile that needs it is done. If a tile takes a little from each of
many chunks, as from the members of an ensemble, it would keep them all.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .on_disk import uses_scratch

_MOST_READINGS = 64


def can_reread(data: Any) -> bool:
    """Whether a dask array comes from files alone, and is not going by way of scratch files."""
    graph = data.dask
    roots = [str(name) for name, parents in graph.dependencies.items() if not parents]
    return all("open" in name for name in roots) and not uses_scratch(data)


def readings(data: Any, count: int) -> list[Any]:
    """Copies of a dask array that share no task."""
    from dask.graph_manipulation import clone

    return [clone(data, seed=number) for number in range(count)]


def each_from_its_own_reading(data: Any, chunks: Sequence[tuple[int, ...]]) -> Any | None:
    """(*places, member, time) data in these tiles of whole series; None if that does not pay."""
    import dask.array as da

    lengths = [along[0] for along in chunks]
    cuts = [math.ceil(held / length) for held, length in zip(data.chunksize, lengths, strict=False)]
    if data.numblocks[-2] == 1 or not 1 < math.prod(cuts) <= _MOST_READINGS or not can_reread(data):
        return None
    copies, tiles = readings(data, math.prod(cuts)), np.empty([*map(len, chunks), 1, 1], object)
    for tile in np.ndindex(tiles.shape[:-2]):
        span = tuple(
            slice(at * length, (at + 1) * length) for at, length in zip(tile, lengths, strict=True)
        )
        tiles[*tile, 0, 0] = copies[np.ravel_multi_index(tile, cuts, mode="wrap")][span].rechunk(-1)
    return da.block(tiles.tolist())
