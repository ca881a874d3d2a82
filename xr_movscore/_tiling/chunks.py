"""Tiles for the kernels: whole series, and few enough of them to suit dask's target size."""

import math
from collections.abc import Hashable, Mapping, Sequence

import xarray as xr

from .._cf.field import is_lazy


def _split(length: int, most: int) -> int:
    """A chunk length up to `most`; if possible a divisor, so that no old chunk is straddled."""
    for size in range(min(length, most), most // 2, -1):
        if length % size == 0:
            return size
    return math.ceil(length / math.ceil(length / most))


def target_bytes() -> int:
    """The size that dask is set to aim at for a chunk."""
    import dask

    return int(dask.utils.parse_bytes(dask.config.get("array.chunk-size")))


def choose_tiles(
    variables: Sequence[xr.Variable], places: Mapping[Hashable, int], bytes_per_series: float
) -> dict[Hashable, int]:
    """The length of a tile along each dimension of the places."""
    lazy = [variable.chunksizes for variable in variables if is_lazy(variable)]
    # The input that splits the places most leads. Tiles are regular, since Zarr stores no others.
    observed = [dim for dim in variables[0].dims if dim in places]
    lazy.sort(key=lambda chunks: math.prod(len(chunks[dim]) for dim in observed if dim in chunks))
    sizes = dict(places)
    for chunks in lazy:
        sizes |= {dim: max(*chunks[dim], 1) for dim in chunks if dim in places}

    room = max(1, int(target_bytes() / max(bytes_per_series, 1)))
    for dim in sizes:  # outer dimensions first, which keeps reads from files contiguous
        if math.prod(sizes.values()) > room:
            others = math.prod(sizes.values()) // sizes[dim]
            sizes[dim] = _split(sizes[dim], max(1, room // others))
    return sizes


def thread_count(variables: Sequence[xr.Variable]) -> int:
    """The threads for one call of a kernel: one under dask, and else as many as dask would use."""
    if any(is_lazy(variable) for variable in variables):
        return 1
    import dask.system

    if dask.config.get("scheduler", None) in ("sync", "synchronous", "single-threaded"):
        return 1
    return int(dask.config.get("num_workers", None) or dask.system.CPU_COUNT)
