"""Values that are not read yet: changing them, and checking their chunks."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from functools import partial
from types import MappingProxyType
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from ..._config.messages import warn
from ..._config.types import Array
from ..._tiling.variables import as_indexer, is_lazy
from ..._tiling.versions import Guarded
from .field import Field

_MANY_CHUNKS, _SMALL_CHUNK = 1000, 250_000  # bytes


_Check: TypeAlias = Callable[[Array], tuple[Array, str | None]]
# An entry of a lazy array's encoding: the warnings that reading it may give.
PENDING = "movscore_pending_warnings"


class PendingWarning(NamedTuple):
    """A task's warning may reach nobody, so the data carry it too."""

    text: str
    is_given: xr.DataArray  # lazily, for each value; it takes no memory
    values: str  # the name of the dask array that is checked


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
    if is_lazy(array):
        return array.copy(
            data=array.data.map_blocks(Guarded(change, "values"), meta=np.empty(0, dtype))
        )
    data = on_demand(partial(_read_changed, array.variable, change), array.shape, dtype)
    return array.copy(deep=False, data=data)


def _checked(check: _Check, possible: Sequence[str], values: Array) -> tuple[Array, ...]:
    values, warning = check(values)
    if warning:
        warn(warning)
    return values, *(np.broadcast_to(text == warning, values.shape) for text in possible)


def _values_of(check: _Check, values: Array) -> Array:
    return _checked(check, (), values)[0]


def map_checked(
    array: xr.DataArray, check: _Check, dtype: Any, possible: list[str]
) -> xr.DataArray:
    """`map_values` for a function that also gives one of the `possible` warnings, or None."""
    if not is_lazy(array) or not possible:
        return map_values(array, partial(_values_of, check), dtype)
    values, *flags = xr.apply_ufunc(
        Guarded(partial(_checked, check, possible), "checked"),
        array.variable,
        output_core_dims=[[]] * (1 + len(possible)),
        dask="parallelized",
        output_dtypes=[dtype, *(bool for _ in possible)],
        keep_attrs=False,
    )
    labels = {dim: array.indexes[dim].to_numpy() for dim in array.dims if dim in array.indexes}
    pending = [
        PendingWarning(text, xr.DataArray(flag, labels), values.data.name)
        for text, flag in zip(possible, flags, strict=True)
    ]
    checked = array.copy(deep=False, data=values.data)
    checked.encoding[PENDING] = (*array.encoding.get(PENDING, ()), *pending)
    return checked


def pending_warnings(
    array: xr.DataArray, taken: Mapping[Hashable, Any] = MappingProxyType({})
) -> Iterator[tuple[str, xr.Variable]]:
    """Each warning that reading a part of an array may give, and lazily whether it does."""
    for text, is_given, values in array.encoding.get(PENDING, ()):
        # Values that have been loaded or persisted since gave their warnings then.
        if not is_lazy(array) or values not in array.data.dask.layers:
            continue
        for dim, size in is_given.sizes.items():
            part = taken.get(dim, slice(None))
            if dim in is_given.indexes and dim in array.coords:
                labels = array[dim].variable.isel({dim: part}, missing_dims="ignore")
                part = np.flatnonzero(is_given.indexes[dim].isin(np.ravel(labels)))
            elif size != array.sizes.get(dim):
                continue
            is_given = is_given.isel({dim: as_indexer(np.unique(np.arange(size)[part]))})
        if is_given.size:
            yield text, is_given.variable.any()


def warn_of_small_chunks(fields: Sequence[Field]) -> None:
    """Warn if scheduling an input's chunks will take longer than the work."""
    lazy = [field for field in fields if is_lazy(field.array)]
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
