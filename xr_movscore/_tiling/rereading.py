"""Reading a chunk of a file more than once, where keeping it would cost too much memory.

Dask keeps a chunk until the last tile that needs it is done. If a tile takes a little from each of
many chunks, as from the members of an ensemble, it would keep them all.
"""

import math
from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from .._cf.readings import comes_from_files, own_reading
from .._definitions.types import Array
from .on_disk import uses_scratch

_MOST_READINGS = 64


def can_reread(data: Any) -> bool:
    """Whether a dask array comes from files alone, and is not going by way of scratch files."""
    return comes_from_files(data) and not uses_scratch(data)


def _copy(span: tuple[slice, ...], chunk: Array) -> Array:
    return np.copy(chunk[span])


def each_from_its_own_reading(data: Any, chunks: Sequence[tuple[int, ...]]) -> Any | None:
    """(*places, member, time) data in these tiles of whole series; None if that does not pay."""
    import dask.array as da
    from dask.base import tokenize

    cuts = [held / own[0] for held, own in zip(data.chunksize, chunks, strict=False)]
    readings = math.prod(map(math.ceil, cuts))
    if data.numblocks[-2] == 1 or not 1 < readings <= _MOST_READINGS or not can_reread(data):
        return None
    pieces = []  # along each axis: a chunk, and a part of it that lies in one tile
    for held, own in zip(data.chunks, (*chunks, *data.chunks[-2:]), strict=True):
        starts = np.cumsum([0, *held])
        edges = np.union1d(starts, np.cumsum(own))
        found = zip(np.searchsorted(starts, edges, "right") - 1, pairwise(edges), strict=False)
        pieces.append([(int(at), slice(*(ends - starts[at]))) for at, ends in found])
    name, graph, tasks = f"part-{tokenize(data, chunks)}", dict(data.dask), {}
    for index in np.ndindex(*map(len, pieces)):
        at, span = zip(
            *(along[each] for along, each in zip(pieces, index, strict=True)), strict=True
        )
        tasks[name, *index] = own_reading(graph, (data.name, *at), partial(_copy, span))
    sizes = [tuple(int(span.stop - span.start) for _, span in along) for along in pieces]
    # By tasks, since a cluster would otherwise collect all pieces before it joins any.
    return da.Array(tasks, name, sizes, meta=data._meta).rechunk((*chunks, -1, -1), method="tasks")
