"""How large tiles are, and how many threads work on one."""

import math
from collections.abc import Collection, Hashable, Mapping, Sequence
from typing import Any

import xarray as xr

from .._cf.field import is_lazy

_MANY_BOXES = 20_000  # each costs a few tasks, and half a kilobyte of graph
_ENOUGH_TILES = 32
_TINY = 16  # a tile with less than this part of its room is mostly work for the scheduler


def target_bytes() -> int:
    """The size that dask is set to aim at for a chunk."""
    import dask

    return int(dask.utils.parse_bytes(dask.config.get("array.chunk-size")))


def present_lengths(
    variables: Sequence[xr.Variable], places: Mapping[Any, int]
) -> dict[Hashable, int]:
    """The lengths of the inputs' chunks. The input that splits the places most leads."""
    lazy = [variable.chunksizes for variable in variables if is_lazy(variable)]
    observed = [dim for dim in variables[0].dims if dim in places]
    lazy.sort(key=lambda chunks: math.prod(len(chunks[dim]) for dim in observed if dim in chunks))
    lengths = dict(places)
    for chunks in lazy:
        # Tiles are regular, since Zarr stores no others.
        lengths |= {dim: max(*chunks[dim], 1) for dim in chunks if dim in places}
    return lengths


def _split(length: int, most: int) -> int:
    """A chunk length up to `most`; if possible a divisor, so that no old chunk is straddled."""
    for size in range(min(length, most), most // 2, -1):
        if length % size == 0:
            return size
    return math.ceil(length / math.ceil(length / most))


def shrunk(
    lengths: Mapping[Any, int], room: int, square: Collection[Hashable] = ()
) -> dict[Hashable, int]:
    """Tiles of at most `room` places.

    Outer dimensions are split first, which keeps the reads from files contiguous. Those in `square`
    come last and are split alike, since a square needs the fewest cells of another grid.
    """
    lengths = dict(lengths)
    for dim in [dim for dim in lengths if dim not in square]:
        if math.prod(lengths.values()) > room:
            others = math.prod(lengths.values()) // lengths[dim]
            lengths[dim] = _split(lengths[dim], max(1, room // others))
    waiting = sorted(square, key=lengths.__getitem__)
    while waiting and math.prod(lengths.values()) > room:
        settled = math.prod(length for dim, length in lengths.items() if dim not in waiting)
        side = int((room / settled) ** (1 / len(waiting)))
        dim = waiting.pop(0)
        lengths[dim] = _split(lengths[dim], max(1, side))
    return lengths


def grown(
    lengths: Mapping[Any, int],
    sizes: Mapping[Any, int],
    room: int,
    square: Collection[Hashable],
    boxes_per_tile: int,
) -> dict[Hashable, int]:
    """Join tiles along `square` while they are tiny or need too many boxes, up to `room`."""
    lengths = dict(lengths)
    while 2 * math.prod(lengths.values()) <= room:
        tiles = math.prod(math.ceil(sizes[dim] / length) for dim, length in lengths.items())
        split = [dim for dim in square if lengths[dim] < sizes[dim]]
        are_tiny = tiles > _ENOUGH_TILES and _TINY * math.prod(lengths.values()) < room
        if not split or not (are_tiny or tiles * boxes_per_tile > _MANY_BOXES):
            break
        dim = min(reversed(split), key=lengths.__getitem__)
        lengths[dim] = min(2 * lengths[dim], sizes[dim])
    return lengths


def thread_count() -> int:
    """For inputs in memory: as many threads as dask would use."""
    import dask.system

    if dask.config.get("scheduler", None) in ("sync", "synchronous", "single-threaded"):
        return 1
    return int(dask.config.get("num_workers", None) or dask.system.CPU_COUNT)
