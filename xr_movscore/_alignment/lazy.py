"""Changing a variable's values without reading them yet."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from .._definitions.types import Array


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
