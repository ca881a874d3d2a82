"""Writing a run's files, all or none, and never at the cost of a file that no run wrote.

A run's Dataset records the names and checksums of the files beside it. The next run replaces or
removes only those that are still as they were written.
"""

import base64
import contextlib
import hashlib
import itertools
import json
import os
import re
import shutil
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

from .._config.messages import warn
from .._inputs import axis_of, positions_of
from .._report.figures import draw_all
from .._report.page import render
from .._report.table import as_frame, write_csv, write_scorecard_csv
from .._results.kinds import SCORECARD as SCORECARD_KIND
from .._results.view import View
from .._scores.attributes import flag_attrs
from .._tiling.on_disk import remove_abandoned, temporary_folder

# ---- The maps of an evaluation in a layout that CDO reads: one plain field for each.


def _word(name: object) -> str:
    return re.sub(r"\W", "_", str(name))


def plain_maps(result: View) -> xr.Dataset:
    """Make a variable for each map, model and window, such as ``by_cell_dv_IPSL``."""
    words = flag_attrs(map(_word, result["model"].values))["flag_meanings"].split()
    positions = positions_of(result[result.maps[0]])
    horizontal = positions.dims if positions else ()
    held = {"".join(chosen.windows): chosen.maps for chosen in result.each_window()}
    fields = {}
    for name in result.maps:
        array, record = result[name].transpose(..., *horizontal), result.variables[name]
        array = array.astype("i4") if record.dtype is bool else array
        split = [dim for dim in ("window", "model", "product", "part") if dim in record.dims]
        for index in np.ndindex(*(array.sizes[dim] for dim in split)):
            field = array.isel(dict(zip(split, index, strict=True)))
            labels = {dim: str(field[dim].item()) for dim in split}
            if "window" in labels and name not in held[labels["window"]]:
                continue
            parts = [
                words[each] if dim == "model" else _word(labels[dim])
                for dim, each in zip(split, index, strict=True)
            ]
            field = field.drop_vars(split).assign_attrs(labels)
            fields["_".join([result.stored_name(name), *parts])] = field

    plain = xr.Dataset(fields, attrs=result.attrs)
    for name, coord in [(str(n), c) for n, c in plain.coords.variables.items()]:
        if axis := {"latitude": "degrees_north", "longitude": "degrees_east"}.get(
            str(axis_of(name, coord))
        ):
            plain[name].attrs = {
                "units": axis,
                "standard_name": axis_of(name, coord),
                **coord.attrs,
            }
        elif "grid_mapping_name" in coord.attrs:
            plain = plain.reset_coords([name])
        elif name in plain.dims and coord.dtype.kind in "OSU":  # CDO takes no text as an axis
            plain = plain.drop_vars([name]).assign({f"{name}_name": coord.to_base_variable()})
    return plain


# ---- Writing a run's files, all or none, and never at the cost of a file that no run wrote.

EVALUATION, SCORECARD = "evaluation.nc", "scorecard.nc"
_REPORT = "report.html"
_RECORD = "movscore_files"


def _existing(folder: Path) -> list[Path]:
    """The folder and its parents, as far as they exist."""
    return [path for path in (folder.absolute(), *folder.absolute().parents) if path.exists()]


def require_writable(folder: Path) -> None:
    """Refuse before the work a folder that could not take its results."""
    existing = _existing(folder)[0]
    if not existing.is_dir() or not os.access(existing, os.W_OK | os.X_OK):
        raise OSError(f"Cannot write to {folder}: {existing} is not a writable folder. Change -o.")
    for each in _existing(folder):
        remove_abandoned(each)


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


def _of_earlier_run(folder: Path, dataset: str) -> set[str]:
    """The files in a folder that a run wrote, and that nobody has changed since."""
    try:
        with xr.open_dataset(folder / dataset, engine="h5netcdf", decode_cf=False) as earlier:
            attrs = earlier.attrs
        held = {path.name: path for path in folder.iterdir() if path.is_file()}
        if _RECORD in attrs:
            recorded = json.loads(attrs[_RECORD])
            return {
                dataset,
                *(n for n in held.keys() & recorded if _checksum(held[n]) == recorded[n]),
            }
        if "movscore_format" not in attrs:
            return set()
        # Without a record, a figure is known as the run's own by its copy inside the report.
        page = held[_REPORT].read_bytes() if _REPORT in held else b""
        figures = {
            name
            for name, path in held.items()
            if name.endswith(".png") and page and base64.b64encode(path.read_bytes()) + b'"' in page
        }
        own = {dataset, *held.keys() & {"maps.nc", "ranking.csv"}}
        return own | figures | {_REPORT} if figures else own
    except (OSError, ValueError):
        return set()


def _swap(new: Path, old: Path, folder: Path, dataset: str) -> None:
    """Move the files of `new` into a folder. On any failure, put back what was there."""
    own = _of_earlier_run(folder, dataset)
    names = sorted({path.name for path in new.iterdir()} | own)
    earlier, aside = [name for name in names if os.path.lexists(folder / name)], {}
    for name in earlier:
        if (path := folder / name).is_dir():
            raise OSError(f"Cannot write {path}, which is a folder. Change -o.")
        shutil.copy2(path, old / name, follow_symlinks=False)
        if name not in own and not (path.is_file() and _checksum(path) == _checksum(new / name)):
            free = (path.with_stem(f"{path.stem}.kept-{number}") for number in itertools.count(1))
            aside[name] = next(each for each in free if not os.path.lexists(each))
    try:
        for name in names:
            if name in aside:
                (folder / name).rename(aside[name])
            if (new / name).exists():
                (new / name).replace(folder / name)
            else:
                (folder / name).unlink()
    except BaseException:
        for name in names:
            if name in earlier:
                (old / name).replace(folder / name)
            else:
                (folder / name).unlink(missing_ok=True)
        for path in aside.values():
            path.unlink(missing_ok=True)
        raise
    for name, path in aside.items():
        warn(f"{folder / name} was not recorded as an earlier run's, so it is kept as {path.name}.")


@contextlib.contextmanager
def _writing(name: object) -> Iterator[None]:
    try:
        yield
    except (OSError, RuntimeError) as error:  # the netCDF library reports a full disk as either
        raise OSError(
            f"Cannot write {name}: {error}. Check that the disk has room, or change -o."
        ) from error


def _writers(
    result: View, formats: Sequence[str], every_map: bool
) -> dict[str, Callable[[Path], object]]:
    """Give what writes each file beside the Dataset. Without formats there is no report."""
    writers: dict[str, Callable[[Path], object]] = (
        {"maps.nc": plain_maps(result).to_netcdf, "ranking.csv": partial(write_csv, result)}
        if result.maps
        else {"scorecard.csv": partial(write_scorecard_csv, as_frame(result))}
    )
    if not formats:
        return writers
    pictures = draw_all(result, formats, every_map=every_map)
    files = {f"{each.name}.{kind}": each.files[kind] for each in pictures for kind in formats}
    files[_REPORT] = render(result, pictures).encode()
    return writers | {name: partial(Path.write_bytes, data=data) for name, data in files.items()}


def save(result: View, folder: Path, formats: Sequence[str], *, every_map: bool = False) -> None:
    """Write everything beside the folder's content first, and only then move it into place."""
    dataset, record = SCORECARD if result.kind is SCORECARD_KIND else EVALUATION, {}
    with temporary_folder(_existing(folder)[0]) as staging:
        new, old = staging / "new", staging / "old"
        new.mkdir()
        old.mkdir()
        for name, write in _writers(result, formats, every_map).items():
            with _writing(folder / name):
                write(new / name)
                record[name] = _checksum(new / name)
        with _writing(folder / dataset):
            result.stored().assign_attrs({_RECORD: json.dumps(record)}).to_netcdf(new / dataset)
        if folder.exists():
            _swap(new, old, folder, dataset)
        else:
            folder.parent.mkdir(parents=True, exist_ok=True)
            new.rename(folder)
