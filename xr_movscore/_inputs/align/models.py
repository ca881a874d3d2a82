"""The models of an evaluation: their names, their variable, and the period that all share."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any, Literal

import xarray as xr

from ..._config.config import Data
from ..._config.messages import advise, option, warn
from ..._config.secrets import redact
from ..._config.settings import Matching
from ..cf.axes import axis_of
from ..cf.field import Field, read
from ..cf.quantities import standard_name
from ..cf.stamps import time_dimensions
from ..cf.timeline import Timeline, show_stamp
from ..cf.variables import data_fields
from .labels import ENSEMBLE_NAMES
from .model import AlignedModel, align_model
from .observed import Observed, Side
from .pairing import Pair, pair_variables
from .places import is_same_plain_grid
from .steps import match_time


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
    listed = [(redact(name) if isinstance(name, str) else name, model) for name, model in listed]
    if not listed or len(dict(listed)) < len(listed):
        names = [name for name, _ in listed]
        raise ValueError(
            f"There must be one or more models with different names, not {names}. "
            "Pass a mapping from names to models, or set the names with .assign_coords(model=...)."
        )
    return dict(listed)


def _is_fixed_field(model: object, dim: Hashable | None) -> bool:
    arrays = model.data_vars.values() if isinstance(model, xr.Dataset) else [model]
    return all(
        isinstance(each, xr.DataArray)
        and each.squeeze().ndim <= 3
        and not time_dimensions(field := Field(each, ""), dim)
        and all(
            axis_of(d, field.coords.get(d)) or d not in field.coords or d in ("i", "j")
            for d in each.dims
        )
        for each in arrays
    )


def without_fixed_fields(models: dict[Any, object], dim: Hashable | None) -> dict[Any, object]:
    """Leave out a catalogue's entries such as cell areas, which have no time."""
    fixed = [
        name
        for name, model in models.items()
        # What is empty is no field either, and gets an error later.
        if len(models) > 1 and _is_fixed_field(model, dim) and getattr(model, "data_vars", True)
    ]
    if not fixed or len(fixed) == len(models):
        return models
    warn(f"Left out, since a field without time is no model run: {', '.join(map(repr, fixed))}.")
    return {name: model for name, model in models.items() if name not in fixed}


def models_by_name(given: object, dim: Hashable | None) -> dict[Any, object]:
    """Name the models of a mapping or a tree. One model, which a tree may be too, is None.

    A tree is one model if it has one node with data, or data along time in its root.
    """
    if isinstance(given, xr.DataTree):
        nodes = sum(bool(node.data_vars) for node in given.subtree)
        are_several = nodes > 1 and _is_fixed_field(given.to_dataset(), dim)
    else:
        are_several = isinstance(given, Mapping) and not isinstance(given, xr.Dataset)
    return without_fixed_fields(name_models(given, None), dim) if are_several else {None: given}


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
            f"Cannot score {option('variable', variable)}: the observations have {names[0]}, and "
            f"{role} has {names[1]}. Choose one that both have, or give partners one name with "
            + advise(".rename().", "--rename OLD=NEW.")
        )
    return pair_variables(observed, model)


def pair_models(
    data: Data, models: dict[str, object], variable: Hashable | None, dim: Hashable | None
) -> list[Pair]:
    """One observed variable with each model's partner for it. The models come by their roles."""
    if isinstance(variable, list | set) or (
        isinstance(variable, tuple) and variable not in getattr(data, "data_vars", ())
    ):
        raise ValueError(
            f"One call compares one variable, not variable={variable!r}. Evaluate each, and "
            "combine them with xr_movscore.scorecard({name: evaluation, ...})."
        )
    observed = data_fields(data, "the observations", dim, variable)
    pairs = {}
    for name, model in models.items():
        found = _candidates(observed, data_fields(model, name, dim, variable), variable)
        pairs[name] = {pair.observed.array.name: pair for pair in found}
    shared = [name for name in observed if all(name in each for each in pairs.values())]
    if len(shared) != 1:
        offered = "; ".join(f"{name} has {list(each)}" for name, each in pairs.items())
        raise ValueError(
            f"One call compares one variable, and the models share {len(shared)} with the "
            f"observations ({offered}). Pick one with {option('variable')}."
        )
    return [each[shared[0]] for each in pairs.values()]


def _how_to_share_a_period(pairs: Sequence[tuple[Pair, Timeline]]) -> str:
    """A catalogue hands over a historical run and its scenario as two."""
    said = [(pair.model.file or pair.model.array).attrs for pair, _ in pairs]
    runs = [(each.get("source_id"), each.get("variant_label")) for each in said]
    if any(run[0] and runs.count(run) > 1 for run in runs):
        return (
            "Some are parts of one run, such as a historical run and its scenario. Join those "
            + advise("with xr.concat([first, second], 'time').", "by naming their folder or glob.")
        )
    return (
        "Join any that are parts of one run along time. Else leave out a model, or compare each "
        "group of models on its own."
    )


def covered_steps(
    observed: Observed, pairs: list[tuple[Pair, Timeline]]
) -> tuple[list[slice], slice]:
    """The observed steps in each model's period, and those in the period that all share."""
    sides = [(pair.model.role, timeline) for pair, timeline in pairs]
    covered = [match_time(observed.time, timeline, role).covered for role, timeline in sides]
    start, stop = max(each.start for each in covered), min(each.stop for each in covered)
    if start >= stop:
        periods = ", ".join(f"{role} from {timeline.period}" for role, timeline in sides)
        raise ValueError(
            f"There is no period that all share: the observations run from {observed.time.period}, "
            f"{periods}. {_how_to_share_a_period(pairs)}"
        )
    return covered, slice(start, stop)


def ranked_models(names: Sequence[Any], references: Collection[str]) -> tuple[bool, ...]:
    """For each model, whether it is no reference."""
    if unknown := set(references) - set(map(str, names)):
        raise ValueError(
            f"{option('references')} names {sorted(unknown)}, but the models are {list(names)}. "
            "Pass the other observations among the models, and name them here."
        )
    if len(set(references)) == len(names):
        raise ValueError(
            f"{option('references')} names all models. Leave one or more to be ranked."
        )
    return tuple(str(name) not in references for name in names)


def own_matching(matching: Matching, pair: Pair) -> Matching:
    """Give the options for one of several models, of which only some may have members."""
    has_members = matching.member_dim in pair.model.array.dims
    return matching if has_members else replace(matching, member_dim=None)


def require_member_dim(pairs: Sequence[tuple[Pair, Timeline]], matching: Matching) -> None:
    """Refuse a `member_dim` that none of the models has."""
    dims = list(dict.fromkeys(each for pair, _ in pairs for each in pair.model.array.dims))
    if matching.member_dim is not None and matching.member_dim not in dims:
        raise ValueError(
            f"{option('member_dim', matching.member_dim)} is not a dimension of any model. Choose "
            f"from {dims}, or leave {option('member_dim')} out."
        )


def _align(
    observed: Observed, pair: Pair, timeline: Timeline, matching: Matching, **how: bool
) -> AlignedModel:
    own = own_matching(matching, pair)
    model = align_model(observed, pair, timeline, own, **how)
    if extra := {dim: size for dim, size in model.extra.items() if size != 1}:
        first = next(iter(extra))
        if matching.member_dim is not None and own.member_dim is None:
            wanted = matching.member_dim
            raise ValueError(
                f"{option('member_dim', wanted)} names the members, but {pair.model.role} has the "
                f"dimension {first!r}. If those are its members, rename it with "
                + advise(f".rename({{{first!r}: {wanted!r}}}).", f"--rename {first}={wanted}.")
            )
        raise ValueError(
            f"The observations lack the dimensions {extra} of {pair.model.role}. Pool members "
            f"with {option('member_dim', first)}, "
            + advise(
                "pick one with .isel(), or name the dimension 'model'.",
                f"pick one with --select {first}=VALUE, or make models of them with --rename "
                f"{first}=model.",
            )
        )
    return replace(model, variable=model.variable.isel(dict.fromkeys(model.extra, 0)), extra={})


def why_period_is_short(observed: Observed, roles: Sequence[str], covered: Sequence[slice]) -> str:
    """A sentence on the inputs that begin last and end first, after a space; or nothing."""
    stamps, causes = observed.time.stamps, []
    late = max(range(len(roles)), key=lambda index: covered[index].start)
    early = min(range(len(roles)), key=lambda index: covered[index].stop)
    if covered[late].start > 0:
        causes.append(f"{roles[late]} begins at {show_stamp(stamps[covered[late].start])}")
    if covered[early].stop < stamps.size:
        causes.append(f"{roles[early]} ends at {show_stamp(stamps[covered[early].stop - 1])}")
    if not causes:
        return ""
    return f" The period is cut, since {' and '.join(causes)}. Leave that out to compare on more."


def warn_of_short_yardsticks(
    observed: Observed, roles: Sequence[str], covered: Sequence[slice], ranked: Sequence[bool]
) -> None:
    """A reference or a product is not ranked, and so must not cost the models steps unseen."""
    of_models = [steps for steps, is_ranked in zip(covered, ranked, strict=True) if is_ranked]
    start, stop = max(each.start for each in of_models), min(each.stop for each in of_models)
    for role, steps in zip(roles, covered, strict=True):
        kept = slice(max(start, steps.start), min(stop, steps.stop))
        if (lost := 1 - (kept.stop - kept.start) / (stop - start)) > 0.01:
            warn(
                f"The period of {role} is only {observed.time.cut(kept).period}. All are compared "
                f"on the same steps, so it costs the models {lost:.0%} of theirs. Leave it out to "
                "rank them on their whole period."
            )


def _with_regrid(matching: Matching, observed: Side, side: Side) -> Matching:
    """A grid meets other places at its nearest cells. Stations meet by name or position."""
    there = side.positions
    is_grid = (
        there is not None
        and there.dims
        and (len(there.dims) > 1 or there.rectilinear or side.cells)
    )
    return (
        replace(matching, regrid="nearest")
        if is_grid or (side.are_stations and observed.cells)
        else matching
    )


def align_models(
    observed: Observed,
    pairs: list[tuple[Pair, Timeline]],
    sides: Sequence[Side],
    matching: Matching,
    way: Literal["as asked", "keeping cells", "nearest if needed"],
) -> list[AlignedModel]:
    """Each model on the observations' axes. It keeps its cells for `on_common_grid`."""
    require_member_dim(pairs, matching)
    aligned = []
    for (pair, timeline), side in zip(pairs, sides, strict=True):
        is_needed = way == "nearest if needed" and not is_same_plain_grid(observed.side, side)
        own = _with_regrid(matching, observed.side, side) if is_needed else matching
        how = {"keeps_cells": way == "keeping cells", "is_observed": side.is_observed}
        aligned.append(_align(observed, pair, timeline, own, **how))
    return aligned


def warn_of_observed_members(observed: Observed, pairs: Sequence[tuple[Pair, Timeline]]) -> None:
    """Estimates of one series are no places, unless each has a model's series of its own."""
    for dim, size in observed.places.items():
        coord = observed.field.coords.get(dim)
        is_marked = coord is not None and standard_name(coord) == "realization"
        is_paired = any(dim in pair.model.array.dims for pair, _ in pairs)
        if size > 1 and (is_marked or dim in ENSEMBLE_NAMES) and not is_paired:
            mend = advise(
                f"Pick one with .isel({dim}=0), and pass others to rank as products=",
                f"Pick one with --select {dim}=VALUE, and pass others to rank with --product",
            )
            warn(
                f"The observations have {size} ensemble members along {dim!r}, which are counted "
                f"as places. {mend}, to see whether they change the choice."
            )


def first_member(product: Pair, member_dim: Hashable | None) -> Pair:
    """Take one of a product's members. Their mean would vary less than any observation does."""
    field = product.model
    if field.array.sizes.get(member_dim, 1) == 1 or member_dim in product.observed.array.dims:
        return product
    warn(
        f"Of the {field.array.sizes[member_dim]} members of {field.role}, only the first is taken, "
        "since the models are compared with one series. Pass others as products of their own."
    )
    first = {member_dim: [0]}
    file = None if field.file is None else field.file.isel(first, missing_dims="ignore")
    return product._replace(model=replace(field, array=field.array.isel(first), file=file))
