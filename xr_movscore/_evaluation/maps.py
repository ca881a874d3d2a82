"""The maps of an evaluation, from the packed means that the tiles leave for each place."""

import math
from collections.abc import Callable, Hashable, Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from .._cf.field import is_lazy
from .._definitions.types import Array, Floats
from .clear_places import discovery_limits, run_index
from .ranks import best_indices
from .reduction.plan import TilePlan
from .statistics import Study, split_divergence

_CHUNK_BYTES = 2**25


def _place_maps(packed: Floats, is_empty: Array, gap: Array, plan: TilePlan) -> dict[str, Floats]:
    """Each map of some places, and the p-values of their tests."""
    maps, run = plan.unpack(packed), run_index(plan.runs, int(gap))
    # The tiles could not know whether a model that they lack is empty everywhere.
    scored = (~np.isnan(maps["score"]) | is_empty).all(axis=-1, keepdims=True)
    counts = scored & ~is_empty

    def kept(values: Floats, where: Array) -> Floats:
        return np.where(where, values, np.nan)

    by_cell = kept(maps["score"], counts)
    found = {
        "by_cell": by_cell,
        "best_model": best_indices(kept(by_cell, np.array(plan.ranked))),
        "best_is_clear": kept(maps["lead_chance"][..., run], scored[..., 0]),
    }
    for name in ("trend_error", *plan.diagnostics):
        found[f"{name}_by_cell"] = kept(maps[name][..., 0], counts.any(axis=-2))
    if plan.has_floor:
        found["floor_by_cell"] = kept(maps["floor"], scored)[..., 0]
        found["divergence_by_cell"] = by_cell - maps["floor"]
        found["divergence_is_clear"] = kept(maps["divergence_chance"][..., run], counts)
    if plan.explain:
        corrected = kept(maps["corrected"], counts[..., np.newaxis, :])
        found["divergence_parts_by_cell"] = split_divergence(by_cell, corrected, maps["floor"])
    return found


def _one_map(name: str, plan: TilePlan, packed: Floats, is_empty: Array, gap: Array) -> Floats:
    return _place_maps(packed, is_empty, gap, plan)[name]


def _in_fewer_chunks(packed: xr.Variable) -> xr.Variable:
    """A tile's maps are tiny, so they are joined before each map gets a task for every chunk."""
    data: Any = packed.data
    room = _CHUNK_BYTES / (data.itemsize * math.prod(data.chunksize))
    lengths = list(data.chunksize)
    for axis in reversed(range(packed.ndim - 1)):
        joined = max(1, min(int(room), data.numblocks[axis]))
        lengths[axis], room = joined * lengths[axis], room / joined
    return xr.Variable(packed.dims, data.rechunk(lengths, method="tasks"))


def _lazy_map(
    make: Callable[..., Floats], packed: xr.Variable, sizes: Mapping[Hashable, int], *small: Any
) -> Any:
    data: Any = packed.data
    chunks = (*data.chunks[:-1], *sizes.values())
    added = range(packed.ndim - 1, len(chunks))
    meta = np.empty((0,) * len(chunks))
    return data.map_blocks(make, *small, drop_axis=-1, new_axis=added, chunks=chunks, meta=meta)


def _is_clear(chances: xr.Variable, places: int, rate: float) -> xr.Variable:
    """From (*places, ...) p-values. The test needs all places, but only one map at a time."""
    find, data = partial(discovery_limits, places=places, rate=rate), chances.data
    if isinstance(data, np.ndarray):
        return chances <= find(data)
    one_map = (*(-1 for _ in range(places)), *(1 for _ in chances.dims[places:]))
    maps = data.rechunk(one_map, method="tasks")
    limits = maps.map_blocks(find, chunks=(1,) * chances.ndim, meta=maps._meta).rechunk(-1)
    return xr.Variable(chances.dims, data <= limits)


def derive_maps(
    packed: xr.Variable,
    wanted: Mapping[str, Mapping[Hashable, int]],
    statistics: Mapping[str, Any],
    study: Study,
) -> dict[str, xr.Variable]:
    """The `wanted` maps, along the places and these dimensions. They are lazy if `packed` is."""
    places, small = packed.dims[:-1], (statistics["is_empty"], statistics.get("advised_gap", 0))
    if is_lazy(packed):
        packed = _in_fewer_chunks(packed)
        found = {
            name: _lazy_map(partial(_one_map, name, study.plan), packed, sizes, *small)
            for name, sizes in wanted.items()
        }
    else:
        found = _place_maps(packed.values, *small, study.plan)
    maps = {name: xr.Variable((*places, *sizes), found[name]) for name, sizes in wanted.items()}
    for name in maps.keys() & {"best_is_clear", "divergence_is_clear"}:
        maps[name] = _is_clear(maps[name], len(places), 1 - study.bootstrap.confidence)
    return maps
