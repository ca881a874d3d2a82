"""Running a kernel on aligned variables: at once, or lazily with one task for each tile."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from .._alignment.space.cells import OnOwnGrid
from .._cf.field import MEMBER, OWN_TIME, is_lazy
from .chunks import choose_tiles, target_bytes, thread_count
from .on_disk import whole_series
from .own_grid import in_memory, in_tiles, shaped
from .rereading import each_from_its_own_reading

Input: TypeAlias = xr.Variable | OnOwnGrid
_MOST_ENSEMBLE_BYTES = 40 * 2**20


def _bytes_per_series(source: Input, places: Mapping[Hashable, int]) -> float:
    if isinstance(source, xr.Variable):
        return int(source.dtype.itemsize) * math.prod(
            n for dim, n in source.sizes.items() if dim not in places
        )
    variable, (source_dims, indices, *_) = source
    cells_per_place = np.unique(indices.values).size / indices.size * indices.shape[-1]
    return _bytes_per_series(variable.isel(dict.fromkeys(source_dims, 0)), places) * cells_per_place


def _thrift(variables: Sequence[xr.Variable]) -> float:
    """By how much tiles shrink, since an ensemble's long series need room for the work."""
    members = max(
        each.sizes.get(MEMBER, 1)
        for each in variables
        if OWN_TIME in each.dims or each is variables[0]
    )
    return max(target_bytes() / _MOST_ENSEMBLE_BYTES, 1) if members > 1 else 1


class Tiles:
    """The inputs of a kernel, shaped (*places, member, time). The observations come first.

    `pooled` is an input that holds the observations with their neighbours. Lazily, it takes their
    place too, or each of their tiles would wait in memory twice.
    """

    def __init__(
        self,
        inputs: Sequence[Input],
        places: Mapping[Hashable, int],
        result_bytes: int = 0,
        pooled: int | None = None,
    ) -> None:
        self.dims = list(places)
        self.arrays: list[Any]
        self.chunks: tuple[tuple[int, ...], ...] | None = None  # None if nothing is lazy
        variables = [each if isinstance(each, xr.Variable) else each.variable for each in inputs]
        self.threads = thread_count(variables)
        if not variables[0].size:  # there is nothing to read
            self.arrays = [
                np.zeros(shaped(each, self.dims).shape, each.dtype) for each in variables
            ]
        elif all(not is_lazy(each) for each in variables):
            self.arrays = [
                shaped(each, self.dims)
                if isinstance(each, xr.Variable)
                else in_memory(each, self.dims)
                for each in inputs
            ]
        else:
            # A task holds a tile of every input, so together they may take two chunks' worth.
            sizes = [result_bytes, *(_bytes_per_series(each, places) for each in inputs)]
            lengths = choose_tiles(
                variables, places, max(*sizes, sum(sizes) / 2) * _thrift(variables)
            )
            self.chunks = tuple(_regular(places[dim], lengths[dim]) for dim in places)
            others = [self._lazily(each, self.chunks) for each in inputs[1:]]
            observed = others[pooled - 1] if pooled else self._lazily(inputs[0], self.chunks)
            self.arrays = [observed, *others]

    def _lazily(self, source: Input, chunks: tuple[tuple[int, ...], ...]) -> Any:
        if not isinstance(source, xr.Variable):
            return in_tiles(source, self.dims, chunks)
        own = {
            dim: along for dim, along in zip(self.dims, chunks, strict=True) if dim in source.dims
        }
        if not is_lazy(source):
            return shaped(source.chunk({dim: own.get(dim, -1) for dim in source.dims}), self.dims)
        data, tiles = shaped(source, self.dims), [own.get(dim, (1,)) for dim in self.dims]
        reread = each_from_its_own_reading(data, tiles)
        return whole_series(data, (*tiles, -1, -1)) if reread is None else reread

    def apply(
        self,
        kernel: Callable[..., Any],
        arrays: Sequence[Any],
        last: tuple[int, int],
        dtype: Any,
        **settings: Any,
    ) -> Any:
        """The kernel's result, whose last two axes have the lengths `last`."""
        if self.chunks is None:
            return kernel(*arrays, **settings)
        import dask.array as da

        axes = tuple(range(len(self.dims) + 2))
        chunks = [max((each.chunks[axis] for each in arrays), key=sum) for axis in axes[:-2]]
        # All axes stay in the result, since dask would copy the inputs to contract one.
        return da.blockwise(
            partial(kernel, **settings),
            axes,
            *(each for array in arrays for each in (array, axes)),
            align_arrays=False,
            adjust_chunks=dict(enumerate([*chunks, *last])),
            meta=np.empty((0,) * len(axes), dtype),
            token=kernel.__name__,
        )


def _regular(size: int, length: int) -> tuple[int, ...]:
    return (length,) * (size // length) + (size % length,) * (size % length > 0)
