"""Writing a run's files, all or none."""

import contextlib
import os
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

import xarray as xr

from .._report.figures import draw_all, file_names
from .._report.page import render
from .._report.table import write_csv
from .maps_file import plain_maps

_DATASET = "evaluation.nc"
_MAPS = "maps.nc"
_TABLE = "ranking.csv"
_REPORT = "report.html"


def _nearest_existing(folder: Path) -> Path:
    return next(path for path in (folder.absolute(), *folder.absolute().parents) if path.exists())


def require_writable(folder: Path) -> None:
    """Refuse before the work a folder that could not take its results."""
    existing = _nearest_existing(folder)
    if not existing.is_dir() or not os.access(existing, os.W_OK | os.X_OK):
        raise OSError(f"Cannot write to {folder}: {existing} is not a writable folder. Change -o.")


def _earlier_figures(folder: Path) -> set[str]:
    """The figures and report of the run that is being replaced, which would pass for this one's."""
    with contextlib.suppress(OSError, ValueError, KeyError):
        with xr.open_dataset(folder / _DATASET, engine="netcdf4") as earlier:
            windows = earlier["window"].values.tolist()
        return {_REPORT, *file_names(windows)} & {path.name for path in folder.iterdir()}
    return set()


def _swap(new: Path, old: Path, folder: Path) -> None:
    """Move the files of `new` into a folder. On any failure, put back what was there."""
    names = sorted({path.name for path in new.iterdir()} | _earlier_figures(folder))
    earlier = [name for name in names if os.path.lexists(folder / name)]
    for name in earlier:
        if (folder / name).is_dir():
            raise OSError(f"Cannot write {folder / name}, which is a folder. Change -o.")
        shutil.copy2(folder / name, old / name, follow_symlinks=False)
    try:
        for name in names:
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
        raise


@contextlib.contextmanager
def _writing(name: object) -> Iterator[None]:
    try:
        yield
    except (OSError, RuntimeError) as error:  # the netCDF library reports a full disk as either
        raise OSError(
            f"Cannot write {name}: {error}. Check that the disk has room, or change -o."
        ) from error


def save(result: xr.Dataset, folder: Path, *, figures: bool) -> None:
    """Write everything beside the folder's content first, and only then move it into place."""
    with tempfile.TemporaryDirectory(prefix=".movscore-", dir=_nearest_existing(folder)) as staging:
        new, old = Path(staging, "new"), Path(staging, "old")
        new.mkdir()
        old.mkdir()
        with _writing(folder / _DATASET):
            result.to_netcdf(new / _DATASET)
        with _writing(folder / _MAPS):
            plain_maps(result).to_netcdf(new / _MAPS)
        with _writing(folder / _TABLE):
            write_csv(result, new / _TABLE)
        if figures:
            pictures = draw_all(result)
            files = {picture.file_name: picture.png for picture in pictures}
            for name, content in (files | {_REPORT: render(result, pictures).encode()}).items():
                with _writing(folder / name):
                    (new / name).write_bytes(content)
        if folder.exists():
            _swap(new, old, folder)
        else:
            folder.parent.mkdir(parents=True, exist_ok=True)
            new.rename(folder)
