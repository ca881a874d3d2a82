"""An evaluation that a user has selected from, or joined with others.

Ranks, intervals and the set of models that could be best belong to the whole. They are worked out
again for selected models. No other selection can be, and so that is only detected.
"""

import json
from collections.abc import Hashable, Iterable

import numpy as np
import xarray as xr

from .._config.settings import Bootstrap
from .._evaluate.metric import Found, stacked
from .._evaluate.metrics.ranking import SUMS, compare_models, uncertainty_of
from .._evaluate.plan import MONTHS, PLACES
from .._inference.uncertainty import Uncertainty
from .view import View


def _recorded_sizes(result: View) -> dict[str, int]:
    sizes: dict[str, int] = json.loads(result.attrs.get("movscore_sizes", "{}"))
    return sizes


def models_evaluated(result: View) -> int:
    """Tell how many models the result had when it was computed."""
    return _recorded_sizes(result).get("model", result["model"].size)


def selected_dims(result: View) -> list[str]:
    """Find the dimensions, such as places and regions, that no longer have all their labels."""
    data, records = result.data, result.variables

    def is_needed(dim: str) -> bool:
        along = [name for name, own in records.items() if dim in own.dims]
        return any(name in result for name in along) if along else bool(result.maps)

    return [
        dim
        for dim, size in _recorded_sizes(result).items()
        if dim not in result.kind.dims and data.sizes.get(dim, 1) != size
        if dim in {*data.dims, *data.coords} or is_needed(dim)
    ]


def require_one_evaluation(result: View, names: Iterable[Hashable]) -> None:
    """Refuse results that were concatenated, as these variables show."""
    joined = {"model"} if result["model"].size > models_evaluated(result) else set()
    for name in set(map(str, names)) & result.variables.keys() & set(result.data.data_vars):
        allowed, dims = set(result.variables[name].dims), set(map(str, result[name].dims))
        joined |= (dims & set(result.kind.dims) if allowed & {PLACES, MONTHS} else dims) - allowed
    if joined:
        raise ValueError(
            f"These are several {result.kind.name}s, joined along {min(joined)!r}, and their ranks "
            "and intervals do not hold together. Pass one of them, or combine results of rank and "
            "evaluate with xr_movscore.scorecard({name: result, ...})."
        )


def recorded_bootstrap(result: View) -> Bootstrap:
    """Give the settings behind a result's intervals."""
    return Bootstrap(
        float(result.attrs.get("movscore_confidence", 0.95)),
        int(result.attrs.get("movscore_resamples", 2000)),
        int(result.attrs.get("movscore_seed", 0)),
    )


def recorded_sums(chosen: View) -> Found:
    """Give the `SUMS` of one window, as far as it has them whole."""
    cut, known = set(selected_dims(chosen)), chosen.variables
    return chosen.as_found(
        name for name in SUMS if name in known and cut.isdisjoint(known[name].dims)
    )


def recorded_uncertainty(chosen: View) -> Uncertainty:
    """Give what the models are ranked by in one window, and how sure that is."""
    return uncertainty_of(recorded_sums(chosen), chosen.measure, recorded_bootstrap(chosen))


def assign_found(result: View, found: Found, attrs_of: View) -> View:
    """Add variables from the metrics, under the attributes that they have in another result."""
    usual, variables = result.in_window().ranked_by, {}
    for name, values in found.items():
        own = xr.Variable(result.variables[name].dims, values, attrs_of.get(name, usual).attrs)
        variables[name] = own.transpose("model", ...)
    return result.with_data(result.data.assign(variables))


def compared_anew(result: View, attrs_of: View) -> View:
    """Add all that compares the models, under the attributes that it has in another result."""
    small = result.with_data(result.data[[name for name in SUMS if name in result]].compute())
    compared = [
        compare_models(recorded_sums(each), each.measure, recorded_bootstrap(result))
        for each in small.each_window()
    ]
    found = stacked(compared) if "window" in result.kind.dims else compared[0]
    return assign_found(result, {n: found[n] for n in found if n in result.variables}, attrs_of)


def with_all_dims(result: View) -> View:
    """Give their dimensions back to the variables of a result from which one label was picked."""
    require_one_evaluation(result, ["moving_score", "divergence", "years"])
    data = result.data
    for dim in [dim for dim in result.kind.dims if dim not in data.dims]:
        along = [name for name, own in result.variables.items() if dim in own.dims and name in data]
        expanded = data[along].assign_coords({dim: data[dim]}).expand_dims(dim)
        data = data.drop_vars([*along, dim]).merge(expanded, compat="override")
    return result.with_data(data)


def _has_its_own_ranks(result: View) -> bool:
    """Tell whether the ranks are those of its models. A selection may repeat one."""
    if result["model"].size != models_evaluated(result):
        return False
    if "ranking" not in result or result["ranking"].chunks is not None:
        return True
    ranks = result["ranking"].transpose(..., "model").values
    ahead = (ranks[..., np.newaxis, :] < ranks[..., np.newaxis]).sum(axis=-1)
    return bool(((ranks == 1 + ahead) | np.isnan(ranks)).all())


def with_named_baseline(result: View) -> View:
    """Follow a baseline that a user has renamed. It is the model whose change is surely 0."""
    if not ("change" in result and "change_upper" in result) or result["change"].chunks is not None:
        return result
    is_unchanged = (result["change"] == 0) & ~(result["change_upper"] > 0)
    names = list(map(str, result["model"].values[is_unchanged.values]))
    if not names or result.attrs.get("movscore_baseline") in names:
        return result
    return result.with_data(result.data.assign_attrs(movscore_baseline=names[0]))


def among_its_models(result: View) -> View:
    """Give a result of `rank` or `evaluate` the ranks among the models that it now has."""
    result = with_named_baseline(with_all_dims(result))
    if _has_its_own_ranks(result):
        return result
    comparing = [name for name, own in result.variables.items() if own.compares_models]
    own = result.with_data(result.data.drop_vars(comparing, errors="ignore"))
    has_sums = any(name in own for name in ("moving_score", "pair_divergence"))
    return compared_anew(own, result) if has_sums else own
