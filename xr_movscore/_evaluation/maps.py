"""The maps of an evaluation, from the means that the tiles leave for each place."""

from collections.abc import Hashable, Sequence
from typing import Any

import xarray as xr

from .._diagnostics import DIAGNOSTICS
from .ranks import best_indices


def derive_maps(maps: dict[str, Any], places: Sequence[Hashable]) -> dict[str, xr.Variable]:
    """Each map, lazy if the summary is."""
    by_cell = xr.Variable((*places, "model", "window"), maps["score"])
    best = xr.apply_ufunc(
        best_indices,
        by_cell,
        input_core_dims=[["model"]],
        dask="parallelized",
        output_dtypes=[float],
    )
    floor = xr.Variable((*places, "window"), maps["floor"][..., 0, :])
    found = {"by_cell": by_cell, "best_model": best, "floor_by_cell": floor}
    for name in ("trend_error", *DIAGNOSTICS):
        found[f"{name}_by_cell"] = xr.Variable((*places, "model"), maps[name][..., 0])
    return found | {"divergence_by_cell": by_cell - floor}
