"""Opening what the command line names, lazily."""

import glob
import re
from collections import Counter
from collections.abc import Hashable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from .._alignment.time.axis import read_timed
from .._alignment.time.span import within
from .._alignment.variables import data_fields
from .._evaluation.models import name_models
from .._operations.arguments import Data

_ZARR_MARKS = ("zarr.json", ".zgroup", ".zmetadata")


def _matches(source: str) -> list[str]:
    path = Path(source).expanduser()
    if path.is_dir() and not any((path / mark).exists() for mark in _ZARR_MARKS):
        return sorted(map(str, path.glob("*.nc")))
    if path.exists():
        return [str(path)]
    return sorted(glob.glob(str(path), recursive=True))  # noqa: PTH207


def _in_large_chunks(file: xr.Dataset) -> xr.Dataset:
    """Many files store each day as a chunk, and a task for each would outweigh the work."""
    from dask.array.core import normalize_chunks

    for name, array in file.data_vars.items():
        if array.dtype.kind in "biuf" and array.ndim and array.size:
            stored = array.encoding.get("chunksizes") or (1, *array.shape[1:])
            chunks = normalize_chunks(
                "auto", array.shape, dtype=array.dtype, previous_chunks=stored
            )
            file[name] = array.variable.chunk(dict(zip(array.dims, chunks, strict=True)))
    return file


def _open_one(source: str) -> xr.Dataset:
    is_url = "://" in source
    # Absolute, since a cluster's workers have working directories of their own.
    location = source if is_url else str(Path(source).absolute())
    try:
        if re.match(r"https?://.*\.nc4?$", source):
            location += "#mode=bytes"
        elif is_url or Path(source).is_dir():
            return xr.open_dataset(location, engine="zarr", chunks={})
        return _in_large_chunks(xr.open_dataset(location, engine="netcdf4"))
    except (OSError, ValueError, KeyError) as error:
        raise ValueError(f"Cannot read {source} as NetCDF or Zarr: {error}") from error


def _combine(source: str, files: list[xr.Dataset]) -> xr.Dataset:
    for name in {name for file in files for name in file.data_vars}:
        units = {str(file[name].attrs.get("units")) for file in files if name in file}
        if len(units) > 1:
            raise ValueError(
                f"The files of {source} give {name!r} in different units: {sorted(units)}. "
                "Convert them first, or narrow the pattern to one data set."
            )
    try:
        combined = xr.combine_by_coords(
            files,
            data_vars="minimal",
            coords="minimal",
            compat="equals",
            join="exact",
            combine_attrs="drop_conflicts",
        )
    except (ValueError, TypeError) as error:
        raise ValueError(
            f"The files of {source} are not parts of one data set. Give each model an argument "
            f"of its own. Joining them gave: {error}"
        ) from error
    assert isinstance(combined, xr.Dataset)
    return combined


def open_source(source: str) -> xr.Dataset:
    """A NetCDF file, a glob or folder of them, a Zarr store, or the URL of a file or store."""
    paths = [source] if "://" in source else _matches(source)
    if not paths:
        raise FileNotFoundError(f"Found no NetCDF file or Zarr store at {source}.")
    files = [_open_one(path) for path in paths]
    return files[0] if len(files) == 1 else _combine(source, files)


def open_field(source: str) -> xr.DataArray:
    """The one variable of a file of weights or thresholds."""
    file = xr.decode_cf(open_source(source), decode_coords="all")
    if len(file.data_vars) != 1:
        raise ValueError(f"{source} must hold one variable, but it has {list(file.data_vars)}.")
    return next(iter(file.data_vars.values()))


def _split_name(argument: str) -> tuple[str | None, str]:
    name, equals, source = argument.partition("=")
    is_path = "://" in name or ("://" not in argument and _matches(argument))
    return (name, source) if name and equals and not is_path else (None, argument)


def _default_name(source: str) -> str:
    path = Path(source.rstrip("/"))
    stem = re.split(r"[*?\[]", re.sub(r"\.(nc4?|zarr)$", "", path.name))[0].rstrip("_-. ")
    return stem or path.parent.name or "model"


def open_models(arguments: list[str], member_dim: Hashable | None) -> dict[str, Any]:
    """The models by name: the given one, else the file's `source_id` if unique, else its name."""
    opened = [(name, source, open_source(source)) for name, source in map(_split_name, arguments)]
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


def cut_period(data: Data, start: str, end: str, dim: Hashable | None) -> Data:
    """The observations from one year or date to another."""
    field = next(iter(data_fields(data, "the observations", dim).values()))
    _, line = read_timed(field, dim)
    steps = np.flatnonzero(within(line, start, end)) + field.array.sizes[line.dim] - line.ticks.size
    if not steps.size:
        raise ValueError(
            f"--period {start} {end} selects nothing: the observations run from {line.period}. "
            "Give years, or dates of their calendar such as 1979-01-30."
        )
    return data.isel({line.dim: slice(steps[0], steps[-1] + 1)})
