"""An evaluation that a user has selected from, or joined with others.

Ranks, intervals and the set of models that could be best belong to the whole. They are worked out
again for selected models. No other selection can be, and so that is only detected.
"""

import json
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from .._definitions.settings import Bootstrap
from .._definitions.types import Array
from .ranks import rank_models
from .uncertainty import Uncertainty, from_errors
from .variables import MONTHS, PLACES, STATISTICS, YEAR

_OF_ALL_MODELS = ("best_", "ranking_", "could_be_best_", "difference_")


def _recorded_sizes(result: xr.Dataset) -> dict[str, int]:
    sizes: dict[str, int] = json.loads(result.attrs.get("movscore_sizes", "{}"))
    if (
        not sizes and "best_model" in result and "flag_values" in result["best_model"].attrs
    ):  # from before version 0.3
        sizes["model"] = np.size(result["best_model"].attrs["flag_values"])
    return sizes


def models_evaluated(result: xr.Dataset) -> int:
    """How many models the result had when it was computed."""
    return _recorded_sizes(result).get("model", result.sizes.get("model", 1))


def selected_dims(result: xr.Dataset) -> list[str]:
    """The dimensions of places, times and regions that no longer have all their labels."""
    held = {*result.dims, *result.coords}
    return [
        dim
        for dim, size in _recorded_sizes(result).items()
        if dim not in ("model", "window") and result.sizes.get(dim, 1) != size
        if dim in held or ("by_cell" in result and dim not in ("season", "part", YEAR))
    ]


def require_one_evaluation(result: xr.Dataset, names: Iterable[Hashable]) -> None:
    """Refuse evaluations that were concatenated, as these variables show."""
    joined = {"model"} if result.sizes.get("model", 1) > models_evaluated(result) else set()
    for name in set(map(str, names)) & STATISTICS.keys() & set(result.data_vars):
        allowed, dims = set(STATISTICS[name].dims), set(map(str, result[name].dims))
        joined |= (dims & {"model", "window"} if allowed & {PLACES, MONTHS} else dims) - allowed
    if joined:
        raise ValueError(
            f"These are several evaluations, joined along {min(joined)!r}, and their ranks and "
            "intervals do not hold together. Combine them with xr_movscore.scorecard({name: "
            "evaluation, ...}), or pass one of them."
        )


def recorded_bootstrap(result: xr.Dataset) -> Bootstrap:
    """The settings behind a result's intervals."""
    return Bootstrap(
        float(result.attrs.get("movscore_confidence", 0.95)),
        int(result.attrs.get("movscore_resamples", 2000)),
        int(result.attrs.get("movscore_seed", 0)),
    )


def is_ranked(result: xr.Dataset) -> Array:
    """For each model, whether it is no reference."""
    return ~np.full(result["model"].shape, result.get("is_reference", False), bool)


def recorded_uncertainty(chosen: xr.Dataset) -> Uncertainty:
    """That of `overall` in one window, from the errors of its years if it has them all."""
    overall, known = chosen["overall"].values, "error_by_year" in chosen
    known = known and YEAR not in selected_dims(chosen)
    errors = chosen["error_by_year"].transpose("model", YEAR).values if known else overall
    years, run = float(chosen["years"]) if known else 0, int(chosen.get("advised_gap", 0)) + 1
    return from_errors(overall, errors, years, run, recorded_bootstrap(chosen))


def ranked_anew(chosen: xr.Dataset) -> dict[str, Array]:
    """The statistics that compare the models of one window."""
    sure, confidence = recorded_uncertainty(chosen), recorded_bootstrap(chosen).confidence
    return rank_models(chosen["overall"].values, is_ranked(chosen), sure, confidence)


def along_all(
    result: xr.Dataset, dims: Iterable[str], of: Mapping[Any, Sequence[str]]
) -> xr.Dataset:
    """Give back their dimensions to the variables of a result from which one label was picked."""
    for dim in [dim for dim in dims if dim not in result.dims]:
        along = [name for name in result.data_vars if dim in of.get(name, ())]
        expanded = result[along].assign_coords({dim: result[dim]}).expand_dims(dim)
        result = result.drop_vars([*along, dim]).merge(expanded, compat="override")
    return result


def among_its_models(result: xr.Dataset) -> xr.Dataset:
    """The result along `model` and `window`, with ranks among the models that it has."""
    require_one_evaluation(result, ["overall", "years"])
    result = along_all(
        result, ("window", "model"), {n: each.dims for n, each in STATISTICS.items()}
    )
    if result.sizes["model"] == models_evaluated(result):
        return result
    stale = [n for n in result.data_vars if str(n).startswith(_OF_ALL_MODELS)]
    sizes = json.dumps(_recorded_sizes(result))
    result = result.drop_vars(stale).assign_attrs(movscore_sizes=sizes)
    if "overall" not in result:
        return result
    needed = {"overall", "years", "error_by_year", "advised_gap", "is_reference"}
    small = result[[*needed & set(result)]].compute()
    found = [ranked_anew(small.isel(window=each)) for each in range(result.sizes["window"])]
    for name in found[0]:
        attrs = result.get(name, result["overall"]).attrs
        result[name] = ("model", "window"), np.transpose([each[name] for each in found]), attrs
    if "by_month" in result and "error_by_year" not in result:
        result.attrs["movscore_uncertainty"] = (
            "NaN, because the models were selected from a result of an earlier version; evaluate "
            "them again"
        )
    return result
