"""Values that are not read yet: changing them, and checking their chunks."""

import operator
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeAlias, cast

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from .._definitions.messages import warn
from .._definitions.types import Array
from .field import Field, is_lazy

_MANY_CHUNKS, _SMALL_CHUNK = 1000, 250_000  # bytes


_Check: TypeAlias = Callable[[Array], tuple[Array, str | None]]
_POSSIBLE: dict[str, list[str]] = {}  # the warnings of each layer of tasks that `map_checked` made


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
        return array.copy(data=array.data.map_blocks(change, meta=np.empty(0, dtype)))
    data = on_demand(partial(_read_changed, array.variable, change), array.shape, dtype)
    return array.copy(deep=False, data=data)


def _warned(check: _Check, values: Array) -> tuple[Array, str | None]:
    values, warning = check(values)
    if warning:
        warn(warning)
    return values, warning


def _values_of(check: _Check, values: Array) -> Array:
    return _warned(check, values)[0]


def map_checked(
    array: xr.DataArray, check: _Check, dtype: Any, possible: list[str]
) -> xr.DataArray:
    """`map_values` for a function that also gives one of the `possible` warnings, or None.

    A task's warning may reach nobody. So it stays in the graph, where `lazy_warnings` finds it.
    """
    if not is_lazy(array) or not possible:
        return map_values(array, partial(_values_of, check), dtype)
    meta = np.empty((0,) * array.ndim, dtype)
    checked = array.data.map_blocks(partial(_warned, check), meta=meta, token="checked")
    _POSSIBLE[checked.name] = possible
    return array.copy(data=checked.map_blocks(operator.itemgetter(0), meta=meta, token="values"))


def _flags(texts: Sequence[str], checked: tuple[Array, str | None]) -> Array:
    return np.array([[text == checked[1]] for text in texts])


def lazy_warnings(variables: Sequence[xr.Variable]) -> tuple[list[str], Any]:
    """The warnings that reading these variables may give, and lazy (warning, chunk) flags."""
    keys: list[Any] = []
    for data in (cast(Any, each.data) for each in variables if is_lazy(each)):
        if _POSSIBLE.keys() & data.dask.layers.keys():
            from dask.core import flatten

            needed = data.dask.cull(set(flatten(data.__dask_keys__())))
            keys += [
                (key, data) for key in needed if isinstance(key, tuple) and key[0] in _POSSIBLE
            ]
    if not keys:
        return [], None
    import dask.array as da
    from dask.base import tokenize
    from dask.highlevelgraph import HighLevelGraph

    owners = dict(keys)
    texts = list(dict.fromkeys(text for key in owners for text in _POSSIBLE[key[0]]))
    name, flags = f"warned-{tokenize(texts, list(owners))}", partial(_flags, texts)
    tasks = {(name, 0, index): (flags, key) for index, key in enumerate(owners)}
    held = HighLevelGraph.merge(*{id(data): data.dask for data in owners.values()}.values())
    graph = HighLevelGraph(
        {**held.layers, name: tasks}, {**held.dependencies, name: {key[0] for key in owners}}
    )
    return texts, da.Array(
        graph, name, ((len(texts),), (1,) * len(tasks)), meta=np.empty((0, 0), bool)
    )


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
