"""Opening what the command line names, lazily."""

import argparse
from collections import Counter
from collections.abc import Callable, Hashable
from functools import partial
from typing import Any

import xarray as xr

from .._alignment.pairing import is_same_variable
from .._cf.units.attributes import standard_name
from .._cf.variables import data_fields
from .._definitions.messages import warn
from .._files.dataset import cut_period, open_source
from .._operations.models import name_models
from .edits import edit_sources, renamed
from .names import default_name, split_name


def open_field(source: str, opener: Callable[..., xr.Dataset]) -> xr.DataArray:
    """The one variable of a file of weights, regions or thresholds."""
    file = xr.decode_cf(opener(source), decode_coords="all")
    if "region" in file.dims:  # the names of the regions may be variables of their own
        file = file.set_coords(
            [name for name, each in file.data_vars.items() if each.dims == ("region",)]
        )
    if len(file.data_vars) != 1:
        raise ValueError(f"{source} must hold one variable, but it has {list(file.data_vars)}.")
    return next(iter(file.data_vars.values()))


def name_runs(
    opened: list[tuple[str | None, str, xr.Dataset]], member_dim: Hashable | None
) -> dict[str, Any]:
    """The models by name: the given one, else the file's `source_id` if unique, else its name."""
    claims = Counter(file.attrs.get("source_id") for *_, file in opened)
    models: list[tuple[str, Any]] = []
    for name, source, file in opened:
        if "model" in file.dims and member_dim != "model":
            prefix = f"{name}/" if name else ""
            models += [(f"{prefix}{each}", part) for each, part in name_models(file, None).items()]
        else:
            claim = file.attrs.get("source_id")
            unique = claim if claims[claim] == 1 else None
            models.append((str(name or unique or default_name(source)), file))
    if repeated := [
        name for name, count in Counter(name for name, _ in models).items() if count > 1
    ]:
        raise ValueError(f"Several models are called {repeated[0]!r}. Name them as in NAME=PATH.")
    return dict(models)


def _open_synthetic(names: list[str] | None) -> tuple[xr.Dataset, dict[str, Any]]:
    from .. import synthetic

    models = synthetic.models(names=names) if names else synthetic.models()
    named = {model["model"].item(): model.to_dataset() for model in models}
    return synthetic.observations().to_dataset(), named


def open_inputs(
    flags: argparse.Namespace, options: dict[str, Any]
) -> tuple[xr.Dataset, dict[str, Any]]:
    """The observations and the models. Options that name a file are replaced by its variable."""
    dim, period = options.get("dim"), flags.period and tuple(flags.period)
    opener = partial(
        open_source,
        dim=dim,
        drop=flags.drop,
        group=flags.group,
        storage_options=dict(flags.storage_option),
    )
    for name in ("weights", "regions", "above", "below"):
        if isinstance(options.get(name), str) and (name, options[name]) != ("weights", "area"):
            options[name] = open_field(options[name], opener)

    if isinstance(options.get("grid"), str) and options["grid"].lower() != "coarsest":
        options["grid"] = opener(options["grid"])
    if flags.command == "demo":
        observations, models = _open_synthetic(flags.names)
        observations, *files = renamed([observations, *models.values()], dict(flags.rename))
        models = dict(zip(models, files, strict=True))
    else:
        wanted = {options["variable"]} if "variable" in options else set()
        wanted |= {old for old, new in flags.rename if new in wanted}
        observations = opener(flags.observations, wanted=wanted, period=period)
        # Of a model's folder, only the files that could pair with the observations are joined.
        held = wanted & set(observations) or set(observations)
        wanted |= {*held, *filter(None, (standard_name(observations[name]) for name in held))}
        wanted |= {old for old, new in flags.rename if new in wanted}
        given = list(map(split_name, flags.models))
        files = [opener(source, wanted=wanted, period=period) for _, source in given]
        observations, *files = renamed([observations, *files], dict(flags.rename))
        runs = [(name, source, file) for (name, source), file in zip(given, files, strict=True)]
        models = name_runs(runs, options.get("member_dim"))

    # A model may be called "obs" too, but the flags then mean the observations.
    edited = edit_sources({**models, "obs": observations}, flags)
    models = {name: model if name == "obs" else edited[name] for name, model in models.items()}
    if period:
        edited["obs"] = cut_period(edited["obs"], period, dim, "the observations")
    return edited["obs"], models


def with_variable(
    observations: xr.Dataset, models: dict[str, Any], options: dict[str, Any]
) -> dict[str, Any]:
    """The models that have the variable of this target. The others are named."""
    variable, dim = options["variable"], options.get("dim")
    observed = data_fields(observations, "the observations", dim, variable)
    if variable not in observed:
        return models

    def has_it(model: xr.Dataset) -> bool:
        try:
            fields = data_fields(model, "the model", dim, variable)
        except ValueError:
            return False
        others = (field for name, field in fields.items() if name not in observed)
        return variable in fields or any(
            is_same_variable(observed[variable], each) for each in others
        )

    kept = {name: model for name, model in models.items() if has_it(model)}
    if not kept:
        raise ValueError(
            f"No model has {variable!r}. If they call it otherwise, use --rename OLD=NEW."
        )
    if lacking := [name for name in models if name not in kept]:
        warn(f"There is no {variable!r} in {', '.join(lacking)}.")
    options["references"] = [name for name in options.get("references", ()) if name not in lacking]
    return kept
