"""Opening what the command line names, lazily."""

import argparse
import re
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from .._config.config import NUMBER_WITH_UNITS
from .._config.messages import show, warn
from .._config.secrets import redact
from .._inputs import data_fields, find_labels, is_same_variable, name_models, standard_name
from .._inputs.files import DATA_SUFFIX, IS_NAMED_GROUP, cut_period, glob_matches, open_source

# ---- The names of the models on a command line.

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


def _exists(pattern: str) -> bool:
    try:
        return Path(pattern).expanduser().exists() or any(glob_matches(pattern))
    except OSError:  # too long for a path, as a model's name may be
        return False


def split_name(argument: str) -> tuple[str | None, str]:
    """The name and the source in NAME=SOURCE, unless the "=" belongs to a path or a URL."""
    name, equals, source = argument.partition("=")
    is_path = "://" in name or ("://" not in source and _exists(argument))
    return (name, source) if name and equals and not is_path else (None, argument)


def default_name(source: str) -> str:
    """The name of a file or folder, up to any wildcard."""
    path = Path(redact(source).rstrip("/"))
    bare = DATA_SUFFIX.sub("", path.name.removesuffix(".zarr"))
    stem = re.split(r"[*?\[]", bare)[0].rstrip("_-. ")
    return stem or path.parent.name or "model"


def short_names(arguments: list[str], models: Mapping[str, xr.Dataset]) -> dict[str, str]:
    """For the figures: from CMIP and CORDEX attributes, for models that are named after files."""
    by_file = {default_name(source) for name, source in map(split_name, arguments) if not name}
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


# ---- The flags that change what was opened: --rename, --select and --units.


def _require_used(flag: str, names: Iterable[str], sources: Iterable[xr.Dataset]) -> None:
    held = {name for source in sources for name in (*source.variables, *source.dims)}
    if unknown := [name for name in names if name not in held]:
        raise ValueError(
            f"{flag} names {unknown[0]!r}, which no input has. They have {sorted(map(str, held))}."
        )


def _pick(source: xr.Dataset, name: str, text: str, key: str) -> xr.Dataset:
    """One level or member, by its label, or by its index if the dimension has no labels."""
    labels = source[name].values
    if labels.ndim > 1:
        raise ValueError(f"--select {name}={text} needs a dimension, but {name!r} has several.")
    try:
        wanted = np.array(float(text) if labels.dtype.kind in "iuf" else text)
        found = find_labels(wanted, labels)
    except ValueError:
        found = None
    if found is None:
        raise ValueError(
            f"--select {name}={text} finds nothing in {key!r}, where {name!r} is {show(labels)}. "
            f"Give one of those, or select in one input alone, as in --select obs:{name}=VALUE."
        )
    return source.isel({source[name].dims[0]: int(found[0])}) if labels.ndim else source


def with_new_names(sources: list[xr.Dataset], names: Mapping[str, str]) -> list[xr.Dataset]:
    """Apply --rename to every input that has the name in question."""
    _require_used("--rename", names, sources)
    return [
        source.rename(
            {old: new for old, new in names.items() if old in (*source.variables, *source.dims)}
        )
        for source in sources
    ]


def edit_sources(
    sources: dict[str, xr.Dataset], flags: argparse.Namespace
) -> dict[str, xr.Dataset]:
    """Apply --select and --units. The observations are "obs"."""
    edited = dict(sources)
    for target, text in flags.select:
        only, _, name = target.rpartition(":")
        keys = [_known(only, edited, "--select")] if only else list(edited)
        _require_used("--select", [name], [edited[key] for key in keys])
        for key in keys:
            if name in (*edited[key].coords, *edited[key].dims):
                edited[key] = _pick(edited[key], name, text, key)

    for key, units in flags.units:
        source = edited[_known(key, edited, "--units")]
        fields = data_fields(source, repr(key), getattr(flags, "dim", None))
        if getattr(flags, "variable", None) in fields:
            fields = {flags.variable: fields[flags.variable]}
        edited[key] = source.assign(
            {name: source[name].assign_attrs(units=units) for name in fields}
        )
    return edited


def _known(key: str, sources: Mapping[str, object], flag: str) -> str:
    if key not in sources:
        raise ValueError(f"{flag} names the input {key!r}. Choose from {list(sources)}.")
    return key


# ---- Opening what the command line names, lazily.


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


def _open_synthetic(
    names: list[str] | None, correlation: float
) -> tuple[xr.Dataset, dict[str, Any]]:
    from .. import synthetic

    chosen: dict[str, Any] = {"names": names} if names else {}
    models = synthetic.models(correlation=correlation, **chosen)
    named = {model["model"].item(): model.to_dataset() for model in models}
    return synthetic.observations().to_dataset(), named


def _names_a_file(name: str, text: str) -> bool:
    if name == "weights":
        return text not in ("area", "equal")
    is_value = name != "regions" and NUMBER_WITH_UNITS.fullmatch(text) is not None
    return not is_value or _exists(text) or DATA_SUFFIX.search(text) is not None


def open_inputs(
    flags: argparse.Namespace, options: dict[str, Any]
) -> tuple[xr.Dataset, dict[str, Any]]:
    """The observations and the models. Options that name a file are replaced by its variable."""
    dim, period = options.get("dim"), flags.period and tuple(flags.period)
    dropped: set[str] = set()
    products: dict[str, xr.Dataset] = {}
    have_group = []

    def opener(source: str, **selection: Any) -> xr.Dataset:
        file = open_source(
            source,
            dim=dim,
            drop=flags.drop,
            dropped=dropped,
            group=flags.group,
            storage_options=dict(flags.storage_option),
            **selection,
        )
        have_group.append(file.encoding.pop(IS_NAMED_GROUP))
        return file

    for name in ("weights", "regions", "above", "below"):
        if isinstance(options.get(name), str) and _names_a_file(name, options[name]):
            options[name] = open_field(options[name], opener)

    if isinstance(options.get("grid"), str) and options["grid"].lower() != "coarsest":
        options["grid"] = opener(options["grid"])
    if flags.command == "demo":
        observations, models = _open_synthetic(flags.names, flags.correlation)
        observations, *files = with_new_names([observations, *models.values()], dict(flags.rename))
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
        others = getattr(flags, "product", [])
        files += [opener(source, wanted=wanted, period=period) for _, source in others]
        observations, *files = with_new_names([observations, *files], dict(flags.rename))
        runs = [(name, source, file) for (name, source), file in zip(given, files, strict=False)]
        products = dict(zip((name for name, _ in others), files[len(given) :], strict=True))
        if len(products) < len(others):
            raise ValueError(
                "Several products have one name. Give each its own, as in --product NAME=PATH."
            )
        models = name_runs(runs, options.get("member_dim"))

    # A model may be called "obs" too, but the flags then mean the observations.
    if unknown := [name for name in flags.drop if name not in dropped]:
        raise ValueError(f"--drop names {unknown[0]!r}, which no input has. Check its spelling.")
    if (flags.group or "").strip("/") and not any(have_group):
        raise ValueError(f"--group names {flags.group!r}, but no input has groups. Leave it out.")
    if both := sorted(products.keys() & {*models, "obs"}):
        raise ValueError(f"The product {both[0]!r} has the name of another input. Give it its own.")
    edited = edit_sources({**models, **products, "obs": observations}, flags)
    if products:
        options["products"] = {name: edited[name] for name in products}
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
