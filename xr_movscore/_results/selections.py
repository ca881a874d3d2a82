"""An evaluation that a user has selected from, or joined with others.

Ranks, intervals and the set of models that could be best belong to the whole. They are worked out
again for selected models. No other selection can be, and so that is only detected.
"""

import json
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from .._config.settings import Bootstrap
from .._config.types import Array
from .._evaluate.metric import Found, stacked
from .._evaluate.metrics.faults import FAULT
from .._evaluate.metrics.ranking import SUMS, compare_models, depends_on_other_models
from .._evaluate.plan import MONTHS, OTHER_YEAR, PLACES, YEAR
from .formats import upgraded
from .reading import as_found, each_window, has_floor, is_ranking, maps_in, variables_in

_NOT_OF_PLACES = ("season", "part", FAULT, YEAR, OTHER_YEAR, "product", "other_product")


def _recorded_sizes(result: xr.Dataset) -> dict[str, int]:
    sizes: dict[str, int] = json.loads(result.attrs.get("movscore_sizes", "{}"))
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
        if dim in held or (maps_in(result) and dim not in _NOT_OF_PLACES)
    ]


def require_one_evaluation(result: xr.Dataset, names: Iterable[Hashable]) -> None:
    """Refuse evaluations that were concatenated, as these variables show."""
    joined = {"model"} if result.sizes.get("model", 1) > models_evaluated(result) else set()
    known = variables_in(result)
    for name in set(map(str, names)) & known.keys() & set(result.data_vars):
        allowed, dims = set(known[name].dims), set(map(str, result[name].dims))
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


def recorded_sums(chosen: xr.Dataset) -> Found:
    """The `SUMS` of one window, as far as it has them whole."""
    cut, known = set(selected_dims(chosen)), variables_in(chosen)
    return as_found(chosen, [n for n in SUMS if n in known and cut.isdisjoint(known[n].dims)])


def assign_found(result: xr.Dataset, found: Found, attrs_of: xr.Dataset) -> xr.Dataset:
    """Add variables from the metrics, under the attributes that they have in another result."""
    known, usual = variables_in(result), result["divergence" if is_ranking(result) else "overall"]
    return result.assign(
        {
            name: xr.Variable(known[name].dims, values, attrs_of.get(name, usual).attrs).transpose(
                "model", ...
            )
            for name, values in found.items()
        }
    )


def compared_anew(result: xr.Dataset, attrs_of: xr.Dataset) -> xr.Dataset:
    """The result with all that compares its models, under the attributes that it has elsewhere."""
    small, settings = (
        result[[name for name in SUMS if name in result]].compute(),
        recorded_bootstrap(result),
    )
    compared = [
        compare_models(recorded_sums(each), has_floor(each), settings)
        for each in each_window(small)
    ]
    return assign_found(result, compared[0] if is_ranking(result) else stacked(compared), attrs_of)


def along_all(
    result: xr.Dataset, dims: Iterable[str], of: Mapping[Any, Sequence[str]]
) -> xr.Dataset:
    """Give back their dimensions to the variables of a result from which one label was picked."""
    for dim in [dim for dim in dims if dim not in result.dims]:
        along = [name for name in result.data_vars if dim in of.get(name, ())]
        expanded = result[along].assign_coords({dim: result[dim]}).expand_dims(dim)
        result = result.drop_vars([*along, dim]).merge(expanded, compat="override")
    return result


def along_models_and_windows(result: xr.Dataset) -> xr.Dataset:
    """One result in the present format, with these dimensions even if a label was picked."""
    require_one_evaluation(result, ["overall", "divergence", "years"])
    dims = {name: each.dims for name, each in variables_in(result).items()}
    return along_all(
        upgraded(result), ["model"] if is_ranking(result) else ["window", "model"], dims
    )


def _has_its_own_ranks(result: xr.Dataset) -> bool:
    """A selection may repeat a model, and so have as many as were compared."""
    if result.sizes["model"] != models_evaluated(result):
        return False
    if "ranking" not in result or result["ranking"].chunks is not None:
        return True
    ranks = result["ranking"].transpose(..., "model").values
    ahead = (ranks[..., np.newaxis, :] < ranks[..., np.newaxis]).sum(axis=-1)
    return bool(((ranks == 1 + ahead) | np.isnan(ranks)).all())


def among_its_models(result: xr.Dataset) -> xr.Dataset:
    """`along_models_and_windows`, with ranks among the models that it has."""
    result = along_models_and_windows(result)
    if _has_its_own_ranks(result):
        return result
    own = result.drop_vars([n for n in result.data_vars if depends_on_other_models(str(n))])
    return compared_anew(own, result) if {"overall", "pair_divergence"} & set(own) else own
