"""The models of an evaluation: their names, their variable, and the period that all share."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from numbers import Integral
from typing import Any

import xarray as xr

from .._alignment.model import AlignedModel, align_model
from .._alignment.observed import Observed
from .._alignment.pairing import Pair, pair_variables
from .._alignment.time.matching import match_time
from .._cf.field import Field, read
from .._cf.time.timeline import Timeline
from .._cf.variables import data_fields
from .._definitions.messages import advise, option
from .._definitions.settings import Matching
from .._operations.arguments import Data


def _own_name(model: Data) -> object:
    if "model" in model.coords:
        return read(model["model"].variable).item()
    return model.attrs.get("source_id") or model.attrs.get("model_id") or "model"


def _listed(models: object, member_dim: Hashable | None) -> list[tuple[Any, object]]:
    if isinstance(models, xr.DataTree):
        return [
            (
                (leaf.name or "model") if leaf is models else leaf.relative_to(models),
                leaf.to_dataset(),
            )
            for leaf in models.leaves
            if leaf.data_vars
        ]
    if isinstance(models, xr.DataArray | xr.Dataset):
        if "model" not in models.dims:
            return [(_own_name(models), models)]
        if member_dim == "model":
            return [("ensemble", models)]
        names = read(models["model"].variable).tolist()
        return [(name, models.isel(model=index)) for index, name in enumerate(names)]
    if isinstance(models, Mapping):
        return list(models.items())
    raise TypeError(
        "models must be a DataArray, a Dataset, a DataTree or a mapping from names to models, not "
        f"{type(models).__name__}. Name several models as in {{'first': a, 'second': b}}."
    )


def name_models(models: object, member_dim: Hashable | None) -> dict[Any, object]:
    """Each model under its name. Names are text, unless all are integers."""
    listed = _listed(models, member_dim)
    if not all(isinstance(name, Integral) for name, _ in listed):
        listed = [(n.decode() if isinstance(n, bytes) else str(n), model) for n, model in listed]
    if not listed or len(dict(listed)) < len(listed):
        names = [name for name, _ in listed]
        raise ValueError(
            f"evaluate() needs one or more models with different names, not {names}. "
            "Pass a mapping from names to models, or set the names with .assign_coords(model=...)."
        )
    return dict(listed)


def _candidates(
    observed: dict[Hashable, Field], model: dict[Hashable, Field], variable: Hashable | None
) -> list[Pair]:
    if variable is None:
        return pair_variables(observed, model)
    role, names = next(iter(model.values())).role, (list(observed), list(model))
    if variable in observed:
        # The partner of another observed variable must not stand in for this one.
        model = {name: f for name, f in model.items() if name == variable or name not in observed}
        observed = {variable: observed[variable]}
    else:
        model = {name: field for name, field in model.items() if name == variable}
    if not model:
        raise ValueError(
            "Cannot score "
            + option("variable", variable)
            + f": the observations have {names[0]}, and {role} has "
            f"{names[1]}. Choose one that both have, or give partners one name with "
            + advise(".rename().", "--rename OLD=NEW.")
        )
    return pair_variables(observed, model)


def pair_models(
    data: Data, models: dict[Any, object], variable: Hashable | None, dim: Hashable | None
) -> list[Pair]:
    """One observed variable with each model's partner for it."""
    observed = data_fields(data, "the observations", dim, variable)
    pairs = {}
    for name, model in models.items():
        found = _candidates(
            observed, data_fields(model, f"model {name!r}", dim, variable), variable
        )
        pairs[name] = {pair.observed.array.name: pair for pair in found}
    shared = [name for name in observed if all(name in each for each in pairs.values())]
    if len(shared) != 1:
        offered = "; ".join(f"{name!r} has {list(each)}" for name, each in pairs.items())
        raise ValueError(
            f"evaluate() scores one variable, and the models share {len(shared)} with the "
            f"observations ({offered}). Pick one with " + option("variable") + "."
        )
    return [each[shared[0]] for each in pairs.values()]


def _shared_period(observed: Observed, pairs: list[tuple[Pair, Timeline]]) -> slice:
    sides = [(pair.model.role, timeline) for pair, timeline in pairs]
    covered = [match_time(observed.time, timeline, role).covered for role, timeline in sides]
    start, stop = max(each.start for each in covered), min(each.stop for each in covered)
    if start >= stop:
        periods = ", ".join(f"{role} from {timeline.period}" for role, timeline in sides)
        raise ValueError(
            f"There is no period that all share: the observations run from {observed.time.period}, "
            f"{periods}. Leave out a model, or evaluate each group of models on its own."
        )
    return slice(start, stop)


def _align(observed: Observed, pair: Pair, timeline: Timeline, matching: Matching) -> AlignedModel:
    member_dim = matching.member_dim if matching.member_dim in pair.model.array.dims else None
    model = align_model(observed, pair, timeline, replace(matching, member_dim=member_dim))
    if extra := {dim: size for dim, size in model.extra.items() if size != 1}:
        first = next(iter(extra))
        raise ValueError(
            f"The observations lack the dimensions {extra} of {pair.model.role}. Pool members with "
            + option("member_dim", first)
            + ", "
            + advise(
                "pick one with .isel(), or name the dimension 'model'.",
                f"or pick one with --select {first}=VALUE.",
            )
        )
    return replace(model, variable=model.variable.isel(dict.fromkeys(model.extra, 0)))


def align_models(
    uncut: Observed, pairs: list[tuple[Pair, Timeline]], matching: Matching
) -> tuple[Observed, list[AlignedModel]]:
    """The observations in the period that all share, and each model on their axes."""
    dims = list(dict.fromkeys(each for pair, _ in pairs for each in pair.model.array.dims))
    if matching.member_dim is not None and matching.member_dim not in dims:
        raise ValueError(
            option("member_dim", matching.member_dim) + f" is not a dimension of any model. "
            f"Choose from {dims}, or leave " + option("member_dim") + " out."
        )
    observed = uncut.cut(_shared_period(uncut, pairs))
    return observed, [_align(observed, *each, matching) for each in pairs]
