"""The maps of an evaluation, from the means that the tiles leave for each place."""

from collections.abc import Hashable, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from .clear_places import discoveries
from .ranks import best_indices
from .statistics import Study, split_divergence


def _clear(chances: Any, gap: Any, places: int, study: Study) -> Any:
    """From (*places, ..., run) p-values. The test needs all places at once."""
    test = partial(
        discoveries, runs=study.plan.runs, places=places, rate=1 - study.bootstrap.confidence
    )
    if isinstance(chances, np.ndarray):
        return test(chances, gap)
    meta = np.empty((0,) * (chances.ndim - 1), bool)
    return chances.rechunk(-1).map_blocks(test, gap, drop_axis=chances.ndim - 1, meta=meta)


def derive_maps(
    maps: dict[str, Any], places: Sequence[Hashable], statistics: dict[str, Any], study: Study
) -> dict[str, xr.Variable]:
    """Each map, lazy if the summary is."""
    plan, gap, each = study.plan, statistics.get("advised_gap", 0), ("window", "model")
    # The tiles could not know whether a model that they lack is empty everywhere.
    held = ~statistics["is_empty"]
    scored = (~np.isnan(maps["score"]) | ~held).all(axis=-1, keepdims=True)
    counts = scored & held

    def kept(values: Any, where: Any) -> Any:
        return np.where(where, values, np.nan)

    by_cell = kept(maps["score"], counts)
    found = {
        "by_cell": (each, by_cell),
        "best_model": (("window",), best_indices(kept(by_cell, np.array(plan.ranked)))),
        "best_is_clear": (
            ("window",),
            _clear(kept(maps["lead_chance"], scored), gap, len(places), study),
        ),
    }
    for name in ("trend_error", *plan.diagnostics):
        found[f"{name}_by_cell"] = ("model",), kept(maps[name][..., 0], counts.any(axis=-2))
    if plan.has_floor:
        chances = kept(maps["divergence_chance"], counts[..., np.newaxis])
        found["floor_by_cell"] = ("window",), kept(maps["floor"], scored)[..., 0]
        found["divergence_by_cell"] = each, by_cell - maps["floor"]
        found["divergence_is_clear"] = each, _clear(chances, gap, len(places), study)
    if plan.explain:
        parts = split_divergence(
            by_cell, kept(maps["corrected"], counts[..., None, :]), maps["floor"]
        )
        found["divergence_parts_by_cell"] = ("window", "part", "model"), parts
    return {name: xr.Variable((*places, *dims), values) for name, (dims, values) in found.items()}
