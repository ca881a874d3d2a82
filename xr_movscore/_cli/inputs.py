"""Opening what the command line names, lazily."""

import argparse
import glob
import re
from collections import Counter
from collections.abc import Callable, Hashable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

from .._alignment.units.quantity import standard_name
from .._evaluation.models import name_models
from .._files.dataset import cut_period, open_source
from .._files.sources import DATA_SUFFIX
from .edits import edit_sources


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


def _split_name(argument: str) -> tuple[str | None, str]:
    name, equals, source = argument.partition("=")
    is_path = "://" in name or any(glob.iglob(argument)) or Path(argument).exists()  # noqa: PTH207
    return (name, source) if name and equals and not is_path else (None, argument)


def _default_name(source: str) -> str:
    path = Path((source.split("?")[0] if source.startswith("http") else source).rstrip("/"))
    stem = re.split(r"[*?\[]", DATA_SUFFIX.sub("", path.name.removesuffix(".zarr")))[0].rstrip(
        "_-. "
    )
    return stem or path.parent.name or "model"


def open_models(
    arguments: list[str], opener: Callable[..., xr.Dataset], member_dim: Hashable | None
) -> dict[str, Any]:
    """The models by name: the given one, else the file's `source_id` if unique, else its name."""
    opened = [(name, source, opener(source)) for name, source in map(_split_name, arguments)]
    claims = Counter(file.attrs.get("source_id") for *_, file in opened)
    models: list[tuple[str, Any]] = []
    for name, source, file in opened:
        if "model" in file.dims and member_dim != "model":
            prefix = f"{name}/" if name else ""
            models += [(f"{prefix}{each}", part) for each, part in name_models(file, None).items()]
        else:
            claim = file.attrs.get("source_id")
            unique = claim if claims[claim] == 1 else None
            models.append((str(name or unique or _default_name(source)), file))
    if repeated := [
        name for name, count in Counter(name for name, _ in models).items() if count > 1
    ]:
        raise ValueError(f"Several models are called {repeated[0]!r}. Name them as in NAME=PATH.")
    return dict(models)


def _open_synthetic(names: list[str] | None) -> tuple[xr.Dataset, dict[str, Any]]:
    from .. import synthetic

    models = synthetic.models(names=names) if names else synthetic.models()
    return synthetic.observations().to_dataset(), {
        m["model"].item(): m.to_dataset() for m in models
    }


def open_inputs(
    flags: argparse.Namespace, options: dict[str, Any]
) -> tuple[xr.Dataset, dict[str, Any]]:
    """The observations and the models. Options that name a file are replaced by its variable."""
    dim, period = options.get("dim"), flags.period and tuple(flags.period)
    opener = partial(
        open_source, dim=dim, drop=flags.drop, storage_options=dict(flags.storage_option)
    )
    for name in ("weights", "regions", "above", "below"):
        if isinstance(options.get(name), str) and (name, options[name]) != ("weights", "area"):
            options[name] = open_field(options[name], opener)

    if flags.command == "demo":
        observations, models = _open_synthetic(flags.names)
    else:
        wanted = {options["variable"]} if "variable" in options else set()
        wanted |= {old for old, new in flags.rename if new in wanted}
        observations = opener(flags.observations, wanted=wanted, period=period)
        # Of a model's folder, only the files that could pair with the observations are joined.
        held = [name for name in observations.data_vars if name in wanted] or list(
            observations.data_vars
        )
        wanted |= {*held, *filter(None, (standard_name(observations[name]) for name in held))}
        wanted |= {old for old, new in flags.rename if new in wanted}
        models = open_models(
            flags.models, partial(opener, wanted=wanted, period=period), options.get("member_dim")
        )

    # A model may be called "obs" too, but the flags then mean the observations.
    edited = edit_sources({**models, "obs": observations}, flags)
    models = {name: model if name == "obs" else edited[name] for name, model in models.items()}
    return cut_period(edited["obs"], period, dim, "the observations") if period else edited[
        "obs"
    ], models


_NAMING_ATTRIBUTES = [
    ("source_id", "model_id"),
    ("driving_source_id", "driving_model_id"),
    (
        "variant_label",
        "driving_variant_label",
        "driving_model_ensemble_member",
        "parent_experiment_rip",
    ),
    ("experiment_id", "driving_experiment_id"),
    ("version_realization", "rcm_version_id"),
]


def short_names(arguments: list[str], models: Mapping[str, xr.Dataset]) -> dict[str, str]:
    """For the figures: from CMIP and CORDEX attributes, for models that are named after files."""
    by_file = {_default_name(source) for name, source in map(_split_name, arguments) if not name}
    described = {
        name: [
            next((str(model.attrs[key]) for key in keys if key in model.attrs), "")
            for keys in _NAMING_ATTRIBUTES
        ]
        for name, model in models.items()
    }
    short = {}
    for name, (model, *details) in described.items():
        if model and name in by_file:
            twins = [others for own, *others in described.values() if own == model]
            telling = [
                each
                for index, each in enumerate(details)
                if len({twin[index] for twin in twins}) > 1
            ]
            short[name] = " ".join(filter(None, [model, *telling]))
    counts = Counter([*short.values(), *(models.keys() - short.keys())])
    return {name: each for name, each in short.items() if counts[each] == 1}
