"""What an output folder holds: its newest finished run, as that run has recorded it.

A run's Dataset records the names and checksums of the files beside it. That of a study, which is
its scorecard, also records those of its targets' Datasets.
"""

import base64
import hashlib
import itertools
import json
import re
from collections.abc import Iterable
from pathlib import Path

import xarray as xr

from .._inputs.files import open_result

EVALUATION, SCORECARD, REPORT = "evaluation.nc", "scorecard.nc", "report.html"
RECORD = "movscore_files"
_LONGEST_NAME = 255  # bytes, in NetCDF and in most file systems


def short_enough(name: str) -> str:
    """Cut the name of a file or of a variable that is too long. It stays unlike all others."""
    if len(encoded := name.encode(errors="surrogateescape")) <= _LONGEST_NAME:
        return name
    return f"{encoded[:200].decode(errors='ignore')}_{hashlib.sha256(encoded).hexdigest()[:8]}"


def folder_names(targets: Iterable[str]) -> dict[str, str]:
    """A folder for each target. They differ in more than case, which some systems ignore."""
    folders: dict[str, str] = {}
    for target in targets:
        plain = short_enough(re.sub(r"^\.|[/\\]", "_", target))
        taken = {each.casefold() for each in folders.values()}
        choices = itertools.chain([plain], (f"{plain}-{number}" for number in itertools.count(2)))
        folders[target] = next(each for each in choices if each.casefold() not in taken)
    return folders


def checksum(path: Path) -> str:
    """Give what the record holds of a file."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


def _without_a_record(held: dict[str, Path], dataset: str) -> set[str]:
    """Tell the files of an early version. A figure is known by its copy inside the report."""
    page = held[REPORT].read_bytes() if REPORT in held else b""
    figures = {
        name
        for name, path in held.items()
        if name.endswith(".png") and page and base64.b64encode(path.read_bytes()) + b'"' in page
    }
    own = {dataset, *held.keys() & {"maps.nc", "ranking.csv"}}
    return own | figures | {REPORT} if figures else own


def of_earlier_run(folder: Path, dataset: str, *, needs_record: bool = False) -> set[str]:
    """Name the files in a folder that a run wrote, and that nobody has changed since."""
    try:
        with xr.open_dataset(folder / dataset, engine="h5netcdf", decode_cf=False) as earlier:
            attrs = earlier.attrs
        held = {path.name: path for path in folder.iterdir() if path.is_file()}
        if RECORD in attrs:
            recorded = json.loads(attrs[RECORD])
            return {
                dataset,
                *(n for n in held.keys() & recorded if checksum(held[n]) == recorded[n]),
            }
        is_result = "movscore_format" in attrs and not needs_record
        return _without_a_record(held, dataset) if is_result else set()
    except (OSError, ValueError):
        return set()


def _targets_in(folder: Path) -> dict[str, Path]:
    """Find the Datasets of the targets that a folder's scorecard has."""
    with open_result(folder / SCORECARD) as card:
        folders = folder_names(map(str, card["target"].values))
        recorded = json.loads(card.attrs.get(RECORD, "{}"))
    for name in (f"{each}/{EVALUATION}" for each in folders.values()):
        path = folder / name
        if name in recorded and path.is_file() and checksum(path) != recorded[name]:
            raise ValueError(
                f"{path} is not the file that the study in {folder} wrote. Run the study again, or "
                "name the folders of its targets one by one."
            )
    return {target: folder / own / EVALUATION for target, own in folders.items()}


def evaluations_in(run: Path) -> dict[str, Path]:
    """Find the Datasets of a folder's newest run by their targets. A single one has no name."""
    single, card = run / EVALUATION if run.is_dir() else run, run / SCORECARD
    found = {"": single}
    if card.is_file() and not single.is_file():
        found = _targets_in(run)
    elif card.is_file() and card.stat().st_mtime_ns > single.stat().st_mtime_ns:
        # Earlier versions left a run under a study. A scorecard may also be of other folders.
        targets = _targets_in(run)
        found = targets if all(path.is_file() for path in targets.values()) else found
    for path in found.values():
        if not path.is_file():
            raise OSError(
                f"There is no {path}. Name the output folders of movscore rank or evaluate."
            )
    return found
