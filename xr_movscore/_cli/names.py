"""The names of the models on a command line."""

import re
from collections import Counter
from collections.abc import Mapping
from pathlib import Path

import xarray as xr

from .._definitions.secrets import redact
from .._files.sources import DATA_SUFFIX, glob_matches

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
    return Path(pattern).expanduser().exists() or any(glob_matches(pattern))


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
