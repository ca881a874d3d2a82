"""Chunks for the kernels: whole series, and few enough of them to suit dask's target size."""

import math
from collections.abc import Hashable, Sequence

import numpy as np
import xarray as xr


def _split(length: int, most: int) -> int:
    """A chunk length up to `most`; if possible a divisor, so that no old chunk is straddled."""
    for size in range(min(length, most), most // 2, -1):
        if length % size == 0:
            return size
    return math.ceil(length / math.ceil(length / most))


def gather_series(
    variables: Sequence[xr.Variable], whole: Sequence[Hashable], bytes_per_series: int
) -> list[xr.Variable]:
    """Give all variables the same chunks, with one along `whole`. Do nothing if none is lazy."""
    lazy = [variable.chunksizes for variable in variables if variable.chunks is not None]
    if not lazy:
        return list(variables)
    if not variables[0].size:  # there is nothing to read, and dask cannot apply a gufunc to it
        return [v.copy(data=np.broadcast_to(v.dtype.type(0), v.shape)) for v in variables]
    import dask

    # The input that splits the places most leads. Chunks are regular, since Zarr stores no others.
    places = [dim for dim in variables[0].dims if dim not in whole]
    lazy.sort(key=lambda chunks: math.prod(len(chunks[dim]) for dim in places if dim in chunks))
    sizes = {
        dim: size for each in variables for dim, size in each.sizes.items() if dim not in whole
    }
    for chunks in lazy:
        sizes |= {dim: max(chunks[dim]) for dim in chunks if dim not in whole}
    sizes = {dim: max(size, 1) for dim, size in sizes.items()}

    target = dask.utils.parse_bytes(dask.config.get("array.chunk-size"))
    room = max(1, target // max(bytes_per_series, 1))
    for dim in sizes:  # outer dimensions first, which keeps reads from files contiguous
        if math.prod(sizes.values()) > room:
            others = math.prod(sizes.values()) // sizes[dim]
            sizes[dim] = _split(sizes[dim], max(1, room // others))
    return [each.chunk({dim: sizes.get(dim, -1) for dim in each.dims}) for each in variables]


def thread_count(variables: Sequence[xr.Variable]) -> int:
    """The threads for one call of a kernel: one under dask, and else as many as dask would use."""
    if any(variable.chunks is not None for variable in variables):
        return 1
    import dask.system

    if dask.config.get("scheduler", None) in ("sync", "synchronous", "single-threaded"):
        return 1
    return int(dask.config.get("num_workers", None) or dask.system.CPU_COUNT)
