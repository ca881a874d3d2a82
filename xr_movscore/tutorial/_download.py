"""Fetching the tutorial's files from their pinned addresses into a cache."""

import logging
import os
import warnings
from collections.abc import Sequence
from importlib import resources
from pathlib import Path

from .._config.secrets import redact

_GITHUB = "https://raw.githubusercontent.com"
_ZAMBIA = "nephatmwanza/zambia-cmip6-evaluation/135c173617afb9b49e00a359c1d486b7a9a1f1e4"
_CANADA = "Ouranosinc/xclim-testdata/e9097a8d5167d5c0f48c772a14f63f0362f569d3"
_FOLDERS = {
    "model_names.json": f"{_ZAMBIA}/data/processed",
    "zambia_province_mask.nc": f"{_ZAMBIA}/data/processed",
    "ahccd_1950-2013.nc": f"{_CANADA}/data/sdba",
    "CanESM2_1950-2100.nc": f"{_CANADA}/data/sdba",
    "q_sim.nc": f"{_CANADA}/data/Raven",
}
_TIMEOUT = 60  # seconds without an answer
_RETRIES = 2


def checksums() -> dict[str, str]:
    """The SHA-256 of each file, by its name."""
    lines = resources.files(__package__).joinpath("checksums.sha256").read_text().splitlines()
    return {name: checksum for checksum, name in map(str.split, lines)}


def published_path(name: str) -> str:
    """A file's repository, commit and path."""
    return f"{_FOLDERS.get(name, f'{_ZAMBIA}/data/processed/indices')}/{name}"


def fetch(
    names: Sequence[str],
    base_url: str | None,
    cache_dir: str | os.PathLike[str] | None,
    progress: bool,
) -> dict[str, Path]:
    """Where each file lies in the cache, once its checksum is right."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "IProgress not found")  # the bar here is plain text
            import pooch
        from tqdm import tqdm
    except ImportError as error:
        raise ImportError(
            "The tutorial's data are downloaded with pooch. To get it: pip install pooch tqdm"
        ) from error

    base = (base_url or os.environ.get("XR_MOVSCORE_DATA_URL") or _GITHUB).rstrip("/")
    cache = cache_dir or os.environ.get("XR_MOVSCORE_DATA_DIR") or pooch.os_cache("xr_movscore")
    folder, known = Path(cache).expanduser(), checksums()
    is_cached = all((folder / name).exists() for name in names)
    files = pooch.Pooch(
        folder,
        base,
        registry={name: f"sha256:{known[name]}" for name in names},
        urls={name: f"{base}/{published_path(name)}" for name in names},
        retry_if_failed=_RETRIES,
    )

    def download(url: str, temporary: str, _: object) -> None:
        Path(temporary).unlink()  # which only its owner may read. A new file follows the umask.
        pooch.HTTPDownloader(timeout=_TIMEOUT)(url, temporary, files)

    level = (logger := pooch.get_logger()).level
    logger.setLevel(logging.WARNING)  # one bar, rather than two lines for each file
    try:
        for name in tqdm(names, "Downloading", unit="file", disable=is_cached or not progress):
            try:
                files.fetch(name, downloader=download)
            except (OSError, ValueError) as error:
                path = folder / name  # which another call may have brought meanwhile
                if not (path.is_file() and pooch.file_hash(str(path)) == known[name]):
                    raise _failure(error, files.get_url(name), path) from None
    finally:
        logger.setLevel(level)
    return {name: folder / name for name in names}


def _failure(error: Exception, url: str, path: Path) -> OSError:
    if path.is_file() and os.access(path.parent, os.W_OK):
        path.unlink()  # pooch downloads over a cached file only if that is corrupt
    is_corrupt = not isinstance(error, OSError)  # as requests' own errors all are
    cause = "it arrived corrupt, with another SHA-256 checksum" if is_corrupt else str(error)
    return OSError(
        redact(
            f"Cannot download {url} to {path.parent}: {cause}. Nothing of it was kept. Check the "
            "connection and try again, or name a mirror with base_url= or another folder with "
            "cache_dir=."
        )
    )
