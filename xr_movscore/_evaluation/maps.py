"""The maps of an evaluation, from the means that the tiles leave for each place."""

from collections.abc import Hashable, Sequence
from typing import Any

import xarray as xr

from .._kernels.summaries.plan import TilePlan
from .ranks import best_indices
from .variables import DIAGNOSTICS


def derive_maps(
    maps: dict[str, Any], places: Sequence[Hashable], plan: TilePlan
) -> dict[str, xr.Variable]:
    """Each map, lazy if the summary is."""
    scores = xr.Variable((*places, "model", "window"), maps["score"])
    by_cell = scores.isel(model=slice(plan.models))
    best = xr.apply_ufunc(
        best_indices,
        by_cell,
        input_core_dims=[["model"]],
        dask="parallelized",
        output_dtypes=[float],
    )
    found = {
        "by_cell": by_cell,
        "best_model": best,
        "trend_error_by_cell": xr.Variable((*places, "model"), maps["trend_error"][..., 0]),
    }
    for index, name in enumerate(DIAGNOSTICS):
        found[f"{name}_by_cell"] = xr.Variable((*places, "model"), maps["diagnostics"][..., index])
    if plan.has_floor:
        seasonal = xr.Variable("window", [window.seasonal is not None for window in plan.windows])
        floor = scores.isel(model=-1).where(seasonal)
        found |= {"floor_by_cell": floor, "divergence_by_cell": by_cell - floor}
    return found
