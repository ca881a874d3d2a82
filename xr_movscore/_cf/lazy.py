"""Values that are not read yet: changing them, and checking their chunks."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from .._definitions.messages import warn
from .._definitions.types import Array
from .field import Field

_MANY_CHUNKS, _SMALL_CHUNK = 1000, 250_000  # bytes


class _OnDemand(BackendArray):
    def __init__(self, read: Callable[[Any], Array], shape: tuple[int, ...], dtype: Any) -> None:
        self._read, self.shape, self.dtype = read, shape, np.dtype(dtype)

    def __getitem__(self, key: Any) -> Any:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)


def on_demand(read: Callable[[Any], Array], shape: tuple[int, ...], dtype: Any) -> Any:
    """Data for a Variable, of which each part comes from ``read(key)`` when it is needed."""
    return indexing.LazilyIndexedArray(_OnDemand(read, shape, dtype))


def _read_changed(variable: xr.Variable, change: Callable[[Array], Array], key: Any) -> Array:
    return change(variable[key].values)


def map_values(array: xr.DataArray, change: Callable[[Array], Array], dtype: Any) -> xr.DataArray:
    """Apply an elementwise function, whether the values are in dask, in a file or in memory."""
    if array.chunks is not None:
        return array.copy(data=array.data.map_blocks(change, meta=np.empty(0, dtype)))
    data = on_demand(partial(_read_changed, array.variable, change), array.shape, dtype)
    return array.copy(deep=False, data=data)


def warn_of_small_chunks(fields: Sequence[Field]) -> None:
    """Warn if scheduling an input's chunks will take longer than the work."""
    lazy = [field for field in fields if field.array.chunks is not None]
    if not lazy:
        return
    field = max(lazy, key=lambda field: field.array.data.npartitions)
    count = field.array.data.npartitions
    if count > _MANY_CHUNKS and field.array.nbytes / count < _SMALL_CHUNK:
        warn(
            f"The {count:,} chunks of {field.role} hold only "
            f"{field.array.nbytes / count / 1e3:.3g} kB each, so dask will spend most of its time "
            "on scheduling. Open the files with "
            "xr_movscore.open_dataset(), or pass larger chunks, such as chunks={'time': 365}."
        )
