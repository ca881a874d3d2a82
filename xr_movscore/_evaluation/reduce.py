"""One task per tile of places, which reads its inputs once and keeps only their summary."""

import numpy as np

from .._definitions.types import Floats
from .._kernels.summaries.plan import TilePlan
from .._kernels.summaries.summary import Summary, summarise
from .._operations.tiles import Tiles


def _map_of(summary: Summary, name: str) -> Floats:
    return summary.maps[name]


def _totals_of(summary: Summary, ndim: int) -> Floats:
    return summary.totals.reshape(*[1] * (ndim - 1), -1)


def reduce_tiles(tiles: Tiles, plan: TilePlan) -> Summary:
    """Run `summarise` on each tile, and put the summaries together."""
    summaries = tiles.apply(summarise, tiles.arrays, (1, 1), object, plan=plan)
    if tiles.chunks is None:
        assert isinstance(summaries, Summary)
        return summaries
    ndim, meta = summaries.ndim, np.empty((0,) * summaries.ndim)
    maps = {
        name: summaries.map_blocks(_map_of, name, chunks=(*tiles.chunks, *shape), meta=meta)
        for name, shape in plan.map_shapes.items()
    }
    chunks = *[1] * (ndim - 1), plan.no_totals().size
    totals = summaries.map_blocks(_totals_of, ndim, chunks=chunks, meta=meta)
    return Summary(maps, totals.sum(axis=tuple(range(ndim - 1))))
