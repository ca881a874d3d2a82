"""The flags that change what was opened: --rename, --select and --units."""

import argparse
from collections.abc import Iterable, Mapping

import numpy as np
import xarray as xr

from .._cf.field import show
from .._cf.labels import find_labels
from .._cf.variables import data_fields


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


def renamed(sources: list[xr.Dataset], names: Mapping[str, str]) -> list[xr.Dataset]:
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
