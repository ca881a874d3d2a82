"""A model that stays on its own grid, as an input of the kernels.

Lazily, this takes three steps. Each chunk of the model is cut down to the cells that any place
needs, in the order of the tiles that first need them. Those runs of cells are given whole series.
Each tile then takes its cells from its own runs, and from its neighbours' runs where they share
cells.
"""

import itertools
import math
from collections.abc import Hashable, Sequence
from functools import partial
from itertools import pairwise
from typing import Any, cast

import numpy as np
import xarray as xr

from .._alignment.space.cells import CellTable, OnOwnGrid
from .._cf.field import MEMBER, NEIGHBOUR, OWN_TIME
from .._cf.readings import own_reading
from .._definitions.types import Array, Floats, Integers
from .._kernels.series.rows import Cells
from .chunks import target_bytes
from .on_disk import whole_series
from .rereading import can_reread

_MOST_CHUNKS_KEPT = 12  # with more, a neighbourhood's chunks are read twice rather than kept


def _along(variable: xr.Variable, dims: Sequence[Hashable]) -> Any:
    """The data along these dimensions, with length 1 along those that the variable lacks."""
    data = cast(Any, variable.data).transpose(
        [variable.dims.index(dim) for dim in dims if dim in variable.dims]
    )
    return data[tuple(slice(None) if dim in variable.dims else np.newaxis for dim in dims)]


def shaped(variable: xr.Variable, places: Sequence[Hashable]) -> Any:
    """The data as (*places, member, time)."""
    time = next((dim for dim in variable.dims if dim not in (*places, MEMBER)), "_no_time")
    return _along(variable, [*places, MEMBER, time])


def _tables(table: CellTable, places: Sequence[Hashable]) -> tuple[Integers, Floats | None]:
    dims = [*places, NEIGHBOUR]
    return _along(table.indices, dims), None if table.weights is None else _along(
        table.weights, dims
    )


def in_memory(model: OnOwnGrid, places: Sequence[Hashable]) -> Cells:
    """The model for the kernels, without a copy of its values."""
    (variable, table), (indices, weights) = model, _tables(model.table, places)
    if shape := [variable.sizes[dim] for dim in table.source_dims]:
        along = np.unravel_index(np.where(indices < 0, indices.max(), indices), shape)
        box = [int(np.ptp(each)) + 1 for each in along]
        if 2 * math.prod(box) < math.prod(shape):  # so that a file is not read whole for a region
            parts = (slice(each.min(), each.max() + 1) for each in along)
            variable = variable.isel(dict(zip(table.source_dims, parts, strict=True)))
            inside = np.ravel_multi_index([each - each.min() for each in along], box)
            indices = np.where(indices < 0, -1, inside)
    values = _along(variable, [*places, *table.source_dims, MEMBER, OWN_TIME])
    return Cells(
        values.reshape(*values.shape[: len(places)], -1, *values.shape[-2:]), indices, weights
    )


def _pick(cells: Integers, places: int, chunk: Array) -> Array:
    """Some cells of a (*places, *grid, member, time) chunk, in the way that suits its memory."""
    values = chunk.reshape(*chunk.shape[:places], -1, *chunk.shape[-2:])
    if abs(values.strides[-1]) <= abs(values.strides[-3]):
        return values[..., cells, :, :]
    return np.moveaxis(np.take(np.moveaxis(values, -3, -1), cells, axis=-1), -1, -3)


def _assemble(
    picks: Sequence[Integers], indices: Integers, weights: Floats | None, empty: Array, *runs: Array
) -> Cells:
    parts = [
        run if run.shape[-3] == pick.size else run[..., pick, :, :]
        for run, pick in zip(runs, picks, strict=True)
    ]
    values = empty if not parts else parts[0] if len(parts) == 1 else np.concatenate(parts, axis=-3)
    return Cells(values, indices, weights)


def _from_tasks(name: str, tasks: dict[Any, Any], source: Any, chunks: tuple[Any, ...]) -> Any:
    import dask.array as da
    from dask.highlevelgraph import HighLevelGraph

    graph = HighLevelGraph.from_collections(name, tasks, dependencies=[source])
    return da.Array(graph, name, chunks, meta=np.empty((0,) * len(chunks), source.dtype))


def _needed_cells(
    data: Any, places: int, cells: Integers, first_tile: Integers
) -> tuple[Any, Integers, Integers]:
    """The cells as (*places, cell, member, time); where each is in that; and the runs' lengths."""
    from dask.base import tokenize

    grid = data.chunks[places:-2]
    starts = [np.cumsum([0, *chunks]) for chunks in grid]
    along = np.unravel_index(cells, data.shape[places:-2])
    block = [
        np.searchsorted(edges, each, "right") - 1 for edges, each in zip(starts, along, strict=True)
    ]
    chunk_of = np.ravel_multi_index(block, data.numblocks[places:-2])
    order = np.lexsort((cells, first_tile, chunk_of))

    name, tasks, sizes = f"cells-{tokenize(data, cells, order)}", {}, []
    for number, group in enumerate(np.split(order, np.flatnonzero(np.diff(chunk_of[order])) + 1)):
        at = [int(each[group[0]]) for each in block]
        local = [each[group] - edges[k] for each, edges, k in zip(along, starts, at, strict=True)]
        shape = [chunks[k] for chunks, k in zip(grid, at, strict=True)]
        pick = partial(_pick, np.ravel_multi_index(local, shape), places)
        for outer in np.ndindex(data.numblocks[:places]):
            for inner in np.ndindex(data.numblocks[-2:]):
                tasks[name, *outer, number, *inner] = pick, (data.name, *outer, *at, *inner)
        sizes.append(group.size)
    needed = _from_tasks(
        name, tasks, data, (*data.chunks[:places], tuple(sizes), *data.chunks[-2:])
    )
    ends = np.flatnonzero(np.diff(chunk_of[order]) | np.diff(first_tile[order])) + 1
    return needed, np.argsort(order), np.diff([0, *ends, order.size])


def _parts(
    data: Any, graph: dict[Any, Any], outer: tuple[int, ...], cells: Integers
) -> tuple[list[Any], Integers]:
    """The tasks that take a tile's cells from each chunk, and those cells in that order.

    The narrow strips that tiles take from their neighbours share one reading of a chunk, and each
    large part has its own. So only strips wait in memory for later tiles, not whole chunks.
    """
    grid, tasks, order = data.chunks[len(outer) : -2], [], [np.empty(0, int)]
    starts = [np.cumsum([0, *chunks]) for chunks in grid]
    along = np.array(np.unravel_index(cells, data.shape[len(outer) : -2]))
    block = np.array(
        [np.searchsorted(s, each, "right") - 1 for s, each in zip(starts, along, strict=True)]
    )
    for at in np.unique(block, axis=1).T.tolist():
        inside, shape = (at == block.T).all(axis=1), [c[k] for c, k in zip(grid, at, strict=True)]
        local = along[:, inside] - [[edges[k]] for edges, k in zip(starts, at, strict=True)]
        pick = partial(_pick, np.ravel_multi_index(tuple(local), shape), len(outer))
        key, is_large = (data.name, *outer, *at, 0, 0), 4 * inside.sum() > math.prod(shape)
        tasks.append(own_reading(graph, key, pick) if is_large else (pick, key))
        order.append(cells[inside])
    return tasks, np.concatenate(order)


def _join(indices: Integers, empty: Array, *parts: Array) -> Cells:
    return Cells(np.concatenate(parts, axis=-3) if parts else empty, indices)


def in_tiles(
    model: OnOwnGrid, places: Sequence[Hashable], chunks: Sequence[tuple[int, ...]]
) -> Any:
    """A dask array in name only: its block for each tile is `Cells`."""
    from dask.base import tokenize

    (variable, table), (indices, weights) = model, _tables(model.table, places)
    variable = variable if variable.chunks is not None else variable.chunk("auto")
    data = _along(variable, [*places, *(table.source_dims or ["_one_cell"]), MEMBER, OWN_TIME])
    horizontal = [
        along if dim in table.indices.dims else (1,)
        for dim, along in zip(places, chunks, strict=True)
    ]
    others = [
        along if dim in variable.dims else (1,) for dim, along in zip(places, chunks, strict=True)
    ]
    spans = [[slice(*ends) for ends in pairwise(np.cumsum([0, *along]))] for along in horizontal]
    tiles = dict(zip(np.ndindex(*map(len, spans)), itertools.product(*spans), strict=True))

    wanted = [np.unique(indices[part][indices[part] >= 0]) for part in tiles.values()]
    nothing = np.broadcast_to(np.nan, (*[1] * len(places), 1, *data.shape[-2:]))
    merged = (*(max(pair, key=sum) for pair in zip(horizontal, others, strict=True)), (1,), (1,))
    name, tasks = f"tile-{tokenize(data, indices, weights, chunks)}", dict[Any, Any]()
    is_tiled = data.npartitions > _MOST_CHUNKS_KEPT and data.numblocks[-2:] == (1, 1)
    if is_tiled and weights is None and indices.shape[-1] > 1 and can_reread(data):
        data = data.rechunk(dict(enumerate(others)), method="tasks")
        graph = dict(data.dask)
        for (tile, part), own in zip(tiles.items(), wanted, strict=True):
            for outer in np.ndindex(*map(len, others)):
                found, held = _parts(data, graph, outer, own)
                local = np.append(held.argsort(), -1)[np.searchsorted(own, indices[part])]
                keyed = {(f"part-{name}", *tile, *outer, n): task for n, task in enumerate(found)}
                join = partial(_join, np.where(indices[part] < 0, -1, local), nothing)
                tasks |= keyed | {(name, *map(max, tile, outer), 0, 0): (join, *keyed)}
        return _from_tasks(name, tasks, data, merged)
    cells, first = np.unique(np.concatenate(wanted), return_index=True)
    first_tile = np.repeat(np.arange(len(wanted)), [each.size for each in wanted])[first]
    needed, slot_of, runs = _needed_cells(data, len(places), cells, first_tile)
    if needed.nbytes <= target_bytes() // 4:
        runs = np.array([cells.size])
    needed = whole_series(needed, (*others, tuple(runs.tolist()), -1, -1))
    run_starts = np.cumsum([0, *runs])

    name = f"tile-{tokenize(needed, name)}"
    for (tile, part), own in zip(tiles.items(), wanted, strict=True):
        slots = np.sort(slot_of[np.searchsorted(cells, own)])
        local = np.searchsorted(slots, slot_of[np.searchsorted(cells, indices[part])])
        run_of = np.searchsorted(run_starts, slots, "right") - 1
        used = np.unique(run_of).tolist()
        picks = [slots[run_of == run] - run_starts[run] for run in used]
        shares = None if weights is None else weights[part]
        assemble = partial(
            _assemble, picks, np.where(indices[part] < 0, -1, local), shares, nothing
        )
        for outer in np.ndindex(*map(len, others)):
            key = (name, *map(max, tile, outer), 0, 0)
            tasks[key] = (assemble, *((needed.name, *outer, run, 0, 0) for run in used))
    return _from_tasks(name, tasks, needed, merged)
