"""One task per tile of places, which reads its inputs once and keeps only their summary."""

import numpy as np

from ..._definitions.types import Array, Floats
from ..._tiling.tiles import Tiles
from .plan import TilePlan
from .summary import Summary, summarise


def _map_of(summary: Summary, name: str) -> Floats:
    return summary.maps[name]


def _totals_of(summary: Summary, ndim: int) -> Array:
    return np.full((1,) * ndim, summary.totals, object)


def reduce_tiles(tiles: Tiles, plan: TilePlan) -> Summary:
    """Run `summarise` on each tile, and put the summaries together."""
    summaries = tiles.apply(summarise, tiles.arrays, (1, 1), object, plan=plan)
    if tiles.chunks is None:
        assert isinstance(summaries, Summary)
        return summaries
    ndim, meta = summaries.ndim, np.empty((0,) * summaries.ndim, object)
    maps = {
        name: summaries.map_blocks(
            _map_of,
            name,
            chunks=(*tiles.chunks, *shape),
            new_axis=range(ndim, ndim - 2 + len(shape)),
            meta=np.empty((0,) * (ndim - 2 + len(shape))),
        )
        for name, shape in plan.map_shapes.items()
    }
    totals = summaries.map_blocks(_totals_of, ndim, chunks=(1,) * ndim, meta=meta)
    return Summary(maps, totals.sum(keepdims=True).reshape(1))
