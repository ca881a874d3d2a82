"""Writing a run's files, all or none."""

import contextlib
import os
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

import xarray as xr

from .._definitions.messages import warn
from .._operations.metadata import has_floor
from .maps_file import plain_maps
from .table import write_csv

_DATASET, _MAPS, _TABLE, _TREND_FIGURE = (
    "evaluation.nc",
    "maps.nc",
    "ranking.csv",
    "trend_error.png",
)
_FIGURES = ("ranking", "by_month", "maps", "best_model")


def _nearest_existing(folder: Path) -> Path:
    return next(path for path in (folder.absolute(), *folder.absolute().parents) if path.exists())


def require_writable(folder: Path) -> None:
    """Refuse before the work a folder that could not take its results."""
    existing = _nearest_existing(folder)
    if not existing.is_dir() or not os.access(existing, os.W_OK | os.X_OK):
        raise OSError(f"Cannot write to {folder}: {existing} is not a writable folder. Change -o.")


def _draw(result: xr.Dataset, folder: Path) -> None:
    try:
        import matplotlib.pyplot as plt
    except ImportError:
        warn("The figures need matplotlib: pip install matplotlib.")
        return
    from .. import plot

    plt.switch_backend("agg")
    jobs = {
        f"{name}_{window}.png": (getattr(plot, name), {"window": window})
        for window in result["window"].values.tolist()
        for name in _FIGURES
    }
    for window in filter(lambda each: has_floor(result.sel(window=each)), result["window"].values):
        jobs[f"maps_{window}.png"][1]["variable"] = "divergence_by_cell"
    jobs[_TREND_FIGURE] = plot.maps, {"variable": "trend_error_by_cell"}
    for name, (draw, options) in jobs.items():
        try:
            draw(result, **options).figure.savefig(folder / name, dpi=130)
        except ValueError as error:  # data with levels have no map, which must not lose the run
            warn(f"Left out {name}. {error}")
        finally:
            plt.close("all")


def _earlier_figures(folder: Path) -> set[str]:
    """The figures of the run that is being replaced, which would pass for this one's."""
    with contextlib.suppress(OSError, ValueError, KeyError):
        with xr.open_dataset(folder / _DATASET, engine="netcdf4") as earlier:
            windows = earlier["window"].values.tolist()
        names = {_TREND_FIGURE, *(f"{name}_{each}.png" for name in _FIGURES for each in windows)}
        return names & {path.name for path in folder.iterdir()}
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
            with _writing(f"the figures in {folder}"):
                _draw(result, new)
        if folder.exists():
            _swap(new, old, folder)
        else:
            folder.parent.mkdir(parents=True, exist_ok=True)
            new.rename(folder)
