"""Writing a run's files, all or none, and never at the cost of a file that no run wrote.

A run replaces or removes only the files that an earlier one recorded, and that are unchanged.
"""

import contextlib
import itertools
import json
import os
import re
import shutil
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

from .._config.messages import warn
from .._report.figures import draw_all
from .._report.page import render
from .._report.table import as_frame, write_csv, write_scorecard_csv
from .._results.kinds import SCORECARD as SCORECARD_KIND
from .._results.view import View
from .._tiling.on_disk import remove_abandoned, temporary_folder
from .folders import EVALUATION, RECORD, REPORT, SCORECARD, checksum, of_earlier_run
from .maps_file import plain_maps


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


@contextlib.contextmanager
def _swapped(new: Path, old: Path, folder: Path, own: set[str]) -> Iterator[None]:
    """Put the files of `new` in the place of a folder's `own`. A failure undoes that."""
    names = sorted({path.name for path in new.iterdir()} | own)
    earlier, aside = [name for name in names if os.path.lexists(folder / name)], {}
    for name in earlier:
        if (path := folder / name).is_dir():
            raise OSError(f"Cannot write {path}, which is a folder. Change -o.")
        shutil.copy2(path, old / name, follow_symlinks=False)
        if name not in own and not (path.is_file() and checksum(path) == checksum(new / name)):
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
        yield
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
def _created(new: Path, folder: Path) -> Iterator[None]:
    """Make `new` a folder that is not there yet. A failure takes it away, with any new parents."""
    parents = [path for path in folder.absolute().parents if not path.exists()]
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        new.rename(folder)
        yield
    except BaseException:
        if not new.exists():
            folder.rename(new)
        for path in parents:
            with contextlib.suppress(OSError):  # another run may have written there
                path.rmdir()
        raise


@contextlib.contextmanager
def _writing(name: object) -> Iterator[None]:
    try:
        yield
    except (OSError, RuntimeError) as error:
        # The netCDF library reports a full disk as an error of HDF, or with a number of its own.
        may_be_full = re.search(r"HDF|space|quota|too large|denied", str(error))
        mend = "Check that the disk has room, or change -o." if may_be_full else "Change -o."
        raise OSError(f"Cannot write {name}: {error}. {mend}") from error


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
    files[REPORT] = render(result, pictures).encode()
    return writers | {name: partial(Path.write_bytes, data=data) for name, data in files.items()}


class Output:
    """A run's files. They are written beside a folder's content, and moved into place together."""

    def __init__(self, folder: Path, formats: Sequence[str], stack: contextlib.ExitStack) -> None:
        self._folder, self._formats, self._stack = folder, formats, stack
        self._staged: list[tuple[Path, Path, str]] = []  # where from, where to, and the Dataset
        self._of_targets: dict[str, str] = {}

    def _stage(self, result: View, folder: Path, record: dict[str, str], every_map: bool) -> Path:
        dataset = SCORECARD if result.kind is SCORECARD_KIND else EVALUATION
        staging = self._stack.enter_context(temporary_folder(_existing(folder)[0]))
        new = staging / "new"
        new.mkdir()
        (staging / "old").mkdir()
        for name, write in _writers(result, self._formats, every_map).items():
            with _writing(folder / name):
                write(new / name)
                record[name] = checksum(new / name)
        with _writing(folder / dataset):
            result.stored().assign_attrs({RECORD: json.dumps(record)}).to_netcdf(new / dataset)
        self._staged.append((staging, folder, dataset))
        return new / dataset

    def add_target(self, result: View, subfolder: str) -> None:
        """Write one target of a study. It comes into place with the study's scorecard."""
        dataset = self._stage(result, self._folder / subfolder, {}, every_map=False)
        self._of_targets[f"{subfolder}/{EVALUATION}"] = checksum(dataset)

    def finish(self, result: View) -> None:
        """Write the result that the folder stands for, and move all files into place."""
        self._stage(result, self._folder, dict(self._of_targets), every_map=bool(result.maps))
        # A scorecard of earlier runs is no run itself, and may be of the one in this folder.
        is_run = bool(self._of_targets or result.maps)
        with contextlib.ExitStack() as moves:
            for staging, folder, dataset in self._staged:
                if not folder.exists():
                    moves.enter_context(_created(staging / "new", folder))
                    continue
                own = of_earlier_run(folder, dataset)
                for other in {EVALUATION, SCORECARD} - {dataset} if is_run else ():
                    own |= of_earlier_run(folder, other, needs_record=True)
                moves.enter_context(_swapped(staging / "new", staging / "old", folder, own))


@contextlib.contextmanager
def writing_to(folder: Path, formats: Sequence[str]) -> Iterator[Output]:
    """Give the `Output` for a folder, which stays as it was unless that is finished."""
    require_writable(folder)
    with contextlib.ExitStack() as stack:
        yield Output(folder, formats, stack)
