"""The maps of an evaluation, from the means that the tiles leave for each place."""

from collections.abc import Hashable, Sequence
from functools import partial
from typing import Any

import xarray as xr

from .clear_places import discoveries
from .ranks import best_indices
from .statistics import Study, split_divergence


def _clear(chances: xr.Variable, gap: xr.Variable, places: Sequence[Hashable], study: Study) -> Any:
    if chances.chunks is not None:
        chances = chances.chunk(dict.fromkeys(places, -1))
    return xr.apply_ufunc(
        partial(
            discoveries,
            runs=study.plan.runs,
            places=len(places),
            rate=1 - study.bootstrap.confidence,
        ),
        chances,
        gap,
        input_core_dims=[[*places, "_run"], []],
        output_core_dims=[places],
        dask="parallelized",
        output_dtypes=[bool],
    )


def derive_maps(
    maps: dict[str, Any],
    places: Sequence[Hashable],
    statistics: dict[str, xr.Variable],
    study: Study,
) -> dict[str, xr.Variable]:
    """Each map, lazy if the summary is."""
    scores = xr.Variable((*places, "window", "model"), maps["score"])
    # The tiles could not know whether a model that they lack is empty everywhere.
    held = ~statistics["is_empty"]
    scored = (scores.notnull() | ~held).all("model")
    counts, gap = scored & held, statistics.get("advised_gap", xr.Variable((), 0))
    by_cell = scores.where(counts)
    found = {
        "by_cell": by_cell,
        "best_model": xr.apply_ufunc(
            best_indices,
            by_cell.where(xr.Variable("model", list(study.plan.ranked))),
            input_core_dims=[["model"]],
            dask="parallelized",
            output_dtypes=[float],
        ),
    }
    lead = xr.Variable((*places, "window", "_run"), maps["lead_chance"])
    found["best_is_clear"] = _clear(lead.where(scored), gap, places, study)
    for name in ("trend_error", *study.plan.diagnostics):
        values = xr.Variable((*places, "model"), maps[name][..., 0])
        found[f"{name}_by_cell"] = values.where(counts.any("window"))
    if study.plan.has_floor:
        floor = xr.Variable((*places, "window"), maps["floor"][..., 0]).where(scored)
        chances = xr.Variable((*scores.dims, "_run"), maps["divergence_chance"]).where(counts)
        found |= {"floor_by_cell": floor, "divergence_by_cell": by_cell - floor}
        found["divergence_is_clear"] = _clear(chances, gap, places, study)
    if study.plan.explain:
        parts = split_divergence(maps["score"], maps["corrected"], maps["floor"])
        by_part = xr.Variable((*places, "window", "part", "model"), parts).where(counts)
        found["divergence_parts_by_cell"] = by_part.transpose("part", ...)
    return found
