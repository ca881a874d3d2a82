"""What a task does with its tile: from the blocks of `apply_ufunc` to a kernel, and back."""

import hashlib
import math
import pickle
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from .._config.settings import Cells, Source
from .._config.types import Array
from .boxes import Boxes, pad_to
from .tables import AxisTable, CellTable
from .versions import Guarded

# ---- What the tasks of one call share.


def shared(job: Callable[..., Any], *, is_lazy: bool) -> Array | xr.Variable:
    """A job as an input without dimensions. A worker gets it once, and not with each task."""
    holder = np.empty((), object)
    holder[()] = Guarded(job)
    if not is_lazy:
        return holder
    import dask.array as da

    name = f"job-{hashlib.sha256(pickle.dumps(job)).hexdigest()[:32]}"
    return xr.Variable((), da.from_array(holder, (), name))


def run_job(job: Array, *blocks: Array) -> Any:
    """The function for `apply_ufunc`: it calls its first input, a `shared` job, with the others."""
    return np.asarray(job).item()(*map(np.asarray, blocks))


def apply_to_values(
    function: Callable[[Array], Array], values: xr.Variable, dtype: Any
) -> xr.Variable:
    """Apply a function of single values, which may hold a large array of its own."""
    job = shared(function, is_lazy=values.chunks is not None)
    found: xr.Variable = xr.apply_ufunc(
        run_job, job, values, dask="parallelized", output_dtypes=[dtype], keep_attrs=False
    )
    return found


# ---- What a task does with its tile: from the blocks of `apply_ufunc` to a kernel, and back.

_NEIGHBOUR = "_neighbour"


def _along(array: Array, held: Sequence[Hashable], wanted: Sequence[Hashable]) -> Array:
    """A view along the `wanted` dimensions. Those that are gained or lost have length 1."""
    array = array[(*(slice(None) if dim in wanted else 0 for dim in held), ...)]
    held = [dim for dim in held if dim in wanted]
    array = array.transpose([held.index(dim) for dim in wanted if dim in held])
    return array[(*(slice(None) if dim in held else np.newaxis for dim in wanted), ...)]


class Layout(NamedTuple):
    """How one input reaches a task."""

    core: list[Hashable]
    member: Hashable
    time: Hashable
    table: CellTable | AxisTable | None = None
    boxes: Sequence[Boxes] = ()


@dataclass(frozen=True)
class Job:
    """Turns the blocks that `apply_ufunc` passes into a kernel's arrays, and its result back."""

    kernel: Callable[..., Any]
    places: list[Hashable]
    tiles: dict[Hashable, list[slice]]  # along the horizontal dimensions, if they are core ones
    loop: list[Hashable]
    layouts: dict[str, Layout]
    result: dict[Hashable, int]
    has_totals: bool

    def __call__(self, *blocks: Array) -> Any:
        numbers, blocks = blocks[: len(self.tiles)], blocks[len(self.tiles) :]
        tile = {dim: int(number.item()) for dim, number in zip(self.tiles, numbers, strict=True)}
        sources = map(partial(self._source, tile), self.layouts.values(), blocks)
        found = self.kernel(**dict(zip(self.layouts, sources, strict=True)))
        values, totals = found if self.has_totals else (found, None)

        values = values.reshape((*values.shape[: len(self.places)], *self.result.values()))
        dims = [*self.loop, *self.tiles, *self.result]
        values = _along(values, [*self.places, *self.result], dims)
        loop_shape = values.shape[: len(self.loop)]
        lengths = [along[0].stop for along in self.tiles.values()]
        values = pad_to(values, (*loop_shape, *lengths, *self.result.values()))
        if not self.has_totals:
            return values
        holder = np.zeros(loop_shape, object)
        holder[(0,) * holder.ndim] = totals
        return values, holder

    def _source(self, tile: Mapping[Any, int], layout: Layout, block: Array) -> Source:
        """An input as (*places, member, time), without the padding of the last tiles."""
        held = [*self.loop, *layout.core][-block.ndim :] if block.ndim else []
        own = {dim: self.tiles[dim][number] for dim, number in tile.items()}
        if layout.table is None:
            parts: list[Any] = [
                slice(own[d].stop - own[d].start if d in own else None) for d in held
            ]
            return _along(block[tuple(parts)], held, [*self.places, layout.member, layout.time])

        axes = layout.core[: len(layout.boxes)]
        values = _along(block, held, [*self.places, *axes, layout.member, layout.time])
        values = values.reshape(*values.shape[: len(self.places)], -1, *values.shape[-2:])
        table = layout.table.part(tuple(own[dim] for dim in layout.table.dims))
        held, wanted = [*table.dims, _NEIGHBOUR], [*self.places, _NEIGHBOUR]
        indices = _along(_within_box(table, layout.boxes, tile), held, wanted)
        weights = None if table.weights is None else _along(table.weights, held, wanted)
        return Cells(values, indices, weights, table.blend)


def _within_box(table: CellTable, boxes: Sequence[Boxes], tile: Mapping[Any, int]) -> Array:
    """A tile's indices, counted within its box."""
    if not boxes:
        return table.indices
    sizes = [math.prod(table.source[dim] for dim in each.dims) for each in boxes]
    taken, indices = table.indices >= 0, np.full(table.indices.shape, -1)
    wanted, box = np.unravel_index(table.indices[taken], sizes), [b.of_tile(tile) for b in boxes]
    found = [np.searchsorted(cells, own) for cells, own in zip(box, wanted, strict=True)]
    for cells, at, own in zip(box, found, wanted, strict=True):
        assert (cells[at] == own).all(), "a box lacks a cell that its tile needs"
    indices[taken] = np.ravel_multi_index(found, [cells.size for cells in box])
    return indices
