"""The maps of an evaluation, from the packed means that the tiles leave for each place."""

import math
import zlib
from collections.abc import Callable, Hashable, Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from .._cf.field import is_lazy
from .._definitions.types import Array, Floats
from .._kernels.series.hashing import mixed
from .._results.comparing import best_indices
from .._results.variables import FINGERPRINTS
from .reduction.clear_places import discovery_limits, run_index
from .reduction.plan import TilePlan
from .statistics import Setting, split_divergence

_CHUNK_BYTES = 2**25
_HASHES = "_hashes"


def _place_maps(packed: Floats, is_empty: Array, gap: Array, plan: TilePlan) -> dict[str, Floats]:
    """Each map of some places, and in the place of each test its p-values."""
    maps, run = plan.unpack(packed), run_index(plan.runs, int(gap))
    # The tiles could not know whether a model that they lack is empty everywhere.
    scored = np.asarray((~np.isnan(maps["score"]) | is_empty).all(axis=-1) & ~is_empty.all())
    counts = scored[..., np.newaxis] & ~is_empty

    def kept(values: Floats, where: Any) -> Floats:
        return np.where(where, values, np.nan)

    found = {
        "by_cell": kept(maps["score"], counts),
        "best_is_clear": kept(maps["lead_chance"][..., run], scored),
    }
    ranked_by = found["by_cell"]
    for name in ("trend_error", *plan.diagnostics):
        found[f"{name}_by_cell"] = kept(maps[name], counts.any(axis=-2))
    if plan.has_floor:
        found["floor_by_cell"] = kept(maps["floor"], scored)
        found["divergence_by_cell"] = divergence = kept(maps["divergence"], counts)
        found["divergence_is_clear"] = kept(maps["divergence_chance"][..., run], counts)
        is_seasonal = [[window.seasonal is not None] for window in plan.windows]
        ranked_by = np.where(is_seasonal, divergence, ranked_by)
    if plan.explain:
        corrected = kept(maps["corrected"], counts[..., np.newaxis, :])
        found["divergence_parts_by_cell"] = split_divergence(divergence, corrected)
    found["best_model"] = best_indices(kept(ranked_by, plan.ranked))

    hashes = {name: maps[name] for name in FINGERPRINTS}
    for name in ("fingerprint_of_scored_steps", "fingerprint_of_common_steps"):
        hashes[name] = kept(hashes[name], scored.any(axis=-1))
    return found | {_HASHES: np.nan_to_num(np.stack(list(hashes.values()), axis=-1))}


def _one_map(name: str, plan: TilePlan, packed: Floats, is_empty: Array, gap: Array) -> Floats:
    return _place_maps(packed, is_empty, np.asarray(gap), plan)[name]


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
    limits = maps.map_blocks(
        find, chunks=(1,) * chances.ndim, meta=np.empty((0,) * chances.ndim)
    ).rechunk(-1)
    return xr.Variable(chances.dims, data <= limits)


def _fingerprints(hashes: xr.Variable) -> dict[str, xr.Variable]:
    """From those of the places. Each counts by where it is, and sums wrap around."""
    sums = hashes.astype(np.int64)
    for dim in hashes.dims[:-1]:
        factors = mixed(np.arange(hashes.sizes[dim]) + (zlib.crc32(str(dim).encode()) << 31))
        sums = sums * xr.Variable(dim, factors.view(np.int64) | 1)
    sums = sums.sum(hashes.dims[:-1]) & (2**52 - 1)  # exact even if a reader makes floats of them
    return {name: sums[index] for index, name in enumerate(FINGERPRINTS)}


def derive_maps(
    packed: xr.Variable,
    wanted: Mapping[str, Mapping[Any, int]],
    statistics: Mapping[str, Any],
    setting: Setting,
) -> dict[str, xr.Variable]:
    """The `wanted` maps, along the places and these dimensions, and the fingerprints.

    They are lazy if `packed` is.
    """
    places, small = packed.dims[:-1], (statistics["is_empty"], statistics.get("advised_gap", 0))
    wanted = {**wanted, _HASHES: {_HASHES: len(FINGERPRINTS)}}
    if is_lazy(packed):
        packed = _in_fewer_chunks(packed)
        found = {
            name: _lazy_map(partial(_one_map, name, setting.plan), packed, sizes, *small)
            for name, sizes in wanted.items()
        }
    else:
        found = _place_maps(packed.values, *small, setting.plan)
    maps = {name: xr.Variable((*places, *sizes), found[name]) for name, sizes in wanted.items()}
    for name in maps.keys() & {"best_is_clear", "divergence_is_clear"}:
        maps[name] = _is_clear(maps[name], len(places), 1 - setting.bootstrap.confidence)
    return _fingerprints(maps.pop(_HASHES)) | maps
