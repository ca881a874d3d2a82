"""Reading a few series ("rows") from arrays shaped (*places, member, time)."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np

from ..._definitions.numbers import missing_as_nan
from ..._definitions.scratch import empty, plain
from ..._definitions.types import Array, Floats, Integers
from ..machine.compiling import inlined, kernel
from ..machine.simd import prefetch

_FAR_APART = 2048  # bytes
_MANY_RUNS = 16
_AHEAD = 24  # time steps
_NO_WEIGHT = 1e-9


@dataclass(frozen=True)
class Cells:
    """A model on its own grid, and which of its cells each place takes.

    The values are gathered a few places at a time, so the regridded model is never held whole.
    """

    values: Array  # (*places, cell, member, time), with length 1 along the horizontal axes
    indices: Integers  # (*places, neighbour), or -1 for none
    weights: Floats | None = None  # to interpolate the neighbours, rather than pool them

    @property
    def shape(self) -> tuple[int, ...]:
        """That of the array (*places, member, time) which this stands for."""
        places = np.broadcast_shapes(self.values.shape[:-3], self.indices.shape[:-1])
        pooled = self.indices.shape[-1] if self.weights is None else 1
        return *places, pooled * self.values.shape[-2], self.values.shape[-1]

    def first(self) -> "Cells":
        """Only the first cell of each place, without a copy."""
        return Cells(self.values, self.indices[..., :1])

    def __sizeof__(self) -> int:
        """Dask's workers go by this when they place tasks and spill to disk."""
        return int(self.values.nbytes + self.indices.nbytes)


Source: TypeAlias = Array | Cells


@inlined
def _copy_columns(table: Array, columns: Integers, series: Array) -> None:
    """``series = table[:, columns].T``. Each step is far from the last, and so is fetched ahead."""
    steps, width = table.shape
    for step in range(steps):
        ahead = min(step + _AHEAD, steps - 1) * width
        prefetch(table, ahead + columns[0])
        prefetch(table, ahead + columns[columns.size - 1])
        for row in range(columns.size):
            series[row, step] = table[step, np.uintp(columns[row])]


# A kernel has one signature, so there is one for each size of value.
@kernel
def _copy_columns_of_4_bytes(table: Array, columns: Integers, series: Array) -> None:
    _copy_columns(table, columns, series)


@kernel
def _copy_columns_of_8_bytes(table: Array, columns: Integers, series: Array) -> None:
    _copy_columns(table, columns, series)


def _time_first(array: Array) -> Array:
    return array.transpose(-1, *range(array.ndim - 1))


def _has_time_outermost(array: Array) -> bool:
    """Whether the values are laid out as most files give them, with the places side by side."""
    if array.flags.c_contiguous or array.itemsize not in (4, 8):
        return False
    return bool(_time_first(array).flags.c_contiguous and array.flags.aligned)


def _take_series(array: Array, indices: tuple[Any, ...]) -> Array:
    """``array[indices]`` for all axes but the last, in the order that suits its memory."""
    if not _has_time_outermost(array):
        return np.asarray(array[indices])
    columns, bits = np.ravel_multi_index(indices, array.shape[:-1]), f"u{array.itemsize}"
    table = _time_first(array).reshape(array.shape[-1], -1).view(bits)
    table.flags.writeable = False
    series = empty((columns.size, len(table)), bits)
    copy = _copy_columns_of_4_bytes if array.itemsize == 4 else _copy_columns_of_8_bytes
    copy(table, plain(columns.ravel(), np.int64), series)
    return series.view(array.dtype).reshape(*columns.shape, -1)


def take_rows(array: Array, shape: tuple[int, ...], rows: Integers, core: int = 1) -> Array:
    """Copy consecutive rows of an array whose leading axes broadcast to `shape`."""
    full = shape + array.shape[array.ndim - core :]
    whole = array if array.shape == full else np.broadcast_to(array, full)
    if not shape:
        return whole[np.newaxis][rows]
    indices = np.unravel_index(rows, shape)
    if core and _has_time_outermost(whole):
        members = np.arange(whole.shape[-2]) if core == 2 else None
        return _take_series(
            whole, indices if members is None else (*(i[:, None] for i in indices), members)
        )
    runs = [0, *range(shape[-1] - int(rows[0]) % shape[-1], rows.size, shape[-1]), rows.size]
    if len(runs) > _MANY_RUNS:
        return whole[indices]
    out = empty((rows.size, *whole.shape[len(shape) :]), whole.dtype)
    for first, last in pairwise(runs):
        *outer, start = (along[first] for along in indices)
        run = whole[(*outer, slice(start, start + last - first))]
        # A compact copy first fetches each line of the cache once, if time is the outer axis.
        out[first:last] = plain(run.T, run.dtype).T if abs(run.strides[-1]) > _FAR_APART else run
    return out


def take_members(source: Source, shape: tuple[int, ...], rows: Integers) -> Array:
    """Consecutive rows of a model as (row, member, time). Pooled cells count as members."""
    if not isinstance(source, Cells):
        return take_rows(source, shape, rows, core=2)
    cells, values = take_rows(source.indices, shape, rows), source.values
    along = np.unravel_index(rows, shape) if shape else ()
    leading = [
        (each % size)[:, None, None] for each, size in zip(along, values.shape, strict=False)
    ]
    taken = _take_series(values, (*leading, cells.clip(0)[..., None], np.arange(values.shape[-2])))
    if (cells < 0).any():
        taken = taken.astype(taken.dtype if taken.dtype.kind == "f" else float, copy=False)
        taken[cells < 0] = np.nan
    if source.weights is None:
        return taken.reshape(rows.size, -1, taken.shape[-1])
    # A missing corner makes the result missing, unless it has no weight.
    weights = take_rows(source.weights, shape, rows)[..., None, None]
    return np.asarray(
        np.where(weights > _NO_WEIGHT, missing_as_nan(taken) * weights, 0.0).sum(axis=1)
    )
