"""Area-weighted means of one grid's cells on another, at once or chunk by chunk."""

import itertools
import math
from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr

from ..._cf.cell_grid import CellGrid
from ..._cf.readings import comes_from_files, own_reading
from ..._definitions.numbers import divide, is_present
from ..._definitions.types import Array, Integers
from .overlaps import overlaps

HALF = 0.5 - 1e-6  # a cell that is less covered is missing
_VALUES_AT_A_TIME = 2**19
_MOST_CHUNK_BYTES = 2**25


def _precision(dtype: np.dtype[Any]) -> type:
    return np.float32 if dtype.str[1:] == "f4" else np.float64


def _mean(
    parts: Sequence[tuple[Integers, Any]],
    shape: tuple[int, ...],
    ndim: int,
    needed: Array,
    *blocks: Array,
) -> Array:
    """A tile of means, from (..., *grid) blocks and then any weights of their cells.

    Each block has its cells that are used, and the (place, cell) shares of those.
    """
    blocks, weights = blocks[: len(parts)], blocks[len(parts) :]
    matrices = [matrix for _, matrix in parts]
    for index, weight in enumerate(weights):
        matrices[index] = matrices[index].multiply(weight.ravel()[parts[index][0]]).tocsr()
    leading, needed = blocks[0].shape[:-ndim], np.reshape(needed, (-1, 1))
    tables = [block.reshape(math.prod(leading), -1) for block in blocks]
    out: Array = np.empty((len(tables[0]), math.prod(shape)), _precision(blocks[0].dtype))
    length = 1 + _VALUES_AT_A_TIME // max(out.shape[1], sum(cells.size for cells, _ in parts))
    whole = [np.reshape(matrix.sum(axis=1), (-1, 1)) for matrix in matrices]
    for start in range(0, len(out), length):
        sums = covered = np.zeros((1, 1))
        for table, (cells, _), matrix, full in zip(tables, parts, matrices, whole, strict=True):
            values = np.ascontiguousarray(table[start : start + length, cells].T, float)
            if not np.abs(values).max(initial=0) < 1e19:
                present = is_present(values)
                values, full = np.where(present, values, 0.0), matrix @ present.astype(float)
            sums, covered = sums + matrix @ values, covered + full
        out[start : start + length] = divide(sums, covered * (covered >= needed)).T
    return out.reshape(*leading, *shape)


def _mean_of_tile(
    parts: Sequence[tuple[Integers, Any]],
    shape: tuple[int, ...],
    tile: tuple[slice, ...],
    spans: Sequence[tuple[slice, ...]],
    needed: Any,
    weights: Any,
    *blocks: Array,
) -> Array:
    """`_mean`, from what is `needed` on the whole grid and the `weights` of all cells."""
    needed = np.broadcast_to(needed, shape)[tile]
    own = [] if weights is None else [weights[span] for span in spans]
    return _mean(parts, needed.shape, len(spans[0]), needed, *blocks, *own)


def _parts(
    shares: Any, block_of: Integers, index_in_block: Integers
) -> dict[int, tuple[Integers, Any]]:
    """The shares of some places, split by the blocks that their cells are in."""
    used = np.unique(shares.indices)
    return {
        block: (index_in_block[cells], shares[:, cells])
        for block in np.unique(block_of[used]).tolist() or [0]
        for cells in [used[block_of[used] == block]]
    }


def _spans(chunks: Sequence[Sequence[int]]) -> dict[tuple[int, ...], tuple[slice, ...]]:
    along = [[slice(*ends) for ends in pairwise(np.cumsum([0, *each]))] for each in chunks]
    return dict(zip(np.ndindex(*map(len, along)), itertools.product(*along), strict=True))


def _lazily(
    data: Any, shares: Any, shape: tuple[int, ...], ndim: int, needed: Any, weights: Any
) -> Any:
    import dask.array as da
    from dask.base import tokenize
    from dask.highlevelgraph import HighLevelGraph

    blocks, grid = _spans(data.chunks[-ndim:]), data.shape[-ndim:]
    block_of, index_in_block = np.empty((2, *grid), np.int64)
    for number, span in enumerate(blocks.values()):
        block_of[span] = number
        index_in_block[span] = np.arange(block_of[span].size).reshape(block_of[span].shape)
    block_of, index_in_block, keys = block_of.ravel(), index_in_block.ravel(), list(blocks)
    # As many tiles as the blocks that they read, or more if they would be too large.
    size = math.prod(data.chunksize[:-ndim]) * math.prod(shape) * data.dtype.itemsize
    count = max(np.unique(block_of[shares.indices]).size, size / _MOST_CHUNK_BYTES)
    lengths = [math.ceil(each / count ** (1 / len(shape))) for each in shape]
    tiles = da.empty(shape, chunks=lengths).chunks
    # What is not lazy goes into the tasks. As a task of its own, it might keep all chunks waiting.
    lazy = [each.rechunk(-1) for each in (needed, weights) if hasattr(each, "dask")]
    needed, weights = (
        (each.rechunk(-1).name, *[0] * each.ndim) if hasattr(each, "dask") else each
        for each in (needed, weights)
    )
    name = "regrid-" + tokenize(data, needed, weights, shares.data, shares.indices, shares.indptr)
    # Lazy weights need all of the observations. Until then, the model's chunks must stay unread.
    files = dict(data.dask) if lazy and comes_from_files(data) else {}
    source, awaited = (
        f"held-back-{name}" if files else data.name,
        [k for k in (needed, weights) if isinstance(k, tuple)],
    )
    places, tasks = np.arange(math.prod(shape)).reshape(shape), dict[Any, Any]()
    for tile, span in _spans(tiles).items():
        parts = _parts(shares[places[span].ravel()], block_of, index_in_block)
        mean = partial(
            _mean_of_tile, list(parts.values()), shape, span, [blocks[keys[b]] for b in parts]
        )
        for outer in np.ndindex(data.numblocks[:-ndim]):
            own = [(source, *outer, *keys[block]) for block in parts]
            for key in own if files else ():
                tasks[key] = *own_reading(files, (data.name, *key[1:]), np.asarray), *awaited
            tasks[name, *outer, *tile] = mean, needed, weights, *own
    graph = HighLevelGraph.from_collections(name, tasks, dependencies=[data, *lazy])
    chunks = (*data.chunks[:-ndim], *tiles)
    return da.Array(graph, name, chunks, meta=np.empty((0,) * len(chunks), _precision(data.dtype)))


def shares_of(here: CellGrid, there: CellGrid) -> Any:
    """The sparse matrix of the share of each cell here that each cell there covers."""
    return (
        overlaps(here, there)
        .multiply(np.nan_to_num(divide(np.ones(1), here.areas.reshape(-1, 1))))
        .tocsr()
    )


def average(
    variable: xr.Variable, here: CellGrid, there: CellGrid, needed: Any = HALF, weights: Any = None
) -> xr.Variable:
    """A variable on the grid `there`, on the grid `here`. Missing cells are left out.

    `needed` is the share of a cell that must be covered. `weights` multiply the areas of the cells
    there. Both may be lazy.
    """
    shares, shape = shares_of(here, there), here.areas.shape
    if not shares.nnz:
        raise ValueError(f"The grids do not overlap: {here.positions}, and {there.positions}.")
    # Only the box around the cells that are used, so that a file is not read whole for a region.
    used = np.unravel_index(shares.indices, there.areas.shape)
    box = tuple(slice(each.min(), each.max() + 1) for each in used)
    shares = shares[:, np.arange(there.areas.size).reshape(there.areas.shape)[box].ravel()]
    variable = variable.isel(dict(zip(there.sizes, box, strict=True))).transpose(..., *there.sizes)
    weights = None if weights is None else weights[box]
    if variable.chunks is None and any(hasattr(each, "dask") for each in (needed, weights)):
        variable = variable.to_base_variable().chunk("auto")
    if variable.chunks is not None:
        data = _lazily(variable.data, shares, shape, len(box), needed, weights)
    else:
        cells = np.unique(shares.indices)
        blocks = [variable.values] if weights is None else [variable.values, weights]
        data = _mean([(cells, shares[:, cells])], shape, len(box), needed, *blocks)
    return xr.Variable((*variable.dims[: -len(box)], *here.sizes), data)
