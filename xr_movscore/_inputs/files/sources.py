"""Which files or stores a source stands for, and reading them again after a fault that may pass."""

import errno
import glob
import os
import re
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import unquote, urlsplit

from ..._config.messages import Unreadable, warn
from ..._config.secrets import holds_secret, redact, remember_secrets, scrub

# ---- Reading again after a fault that may pass, and naming the file after one that does not.

_Result = TypeVar("_Result")
PAUSES = (0.2, 1.0, 3.0)  # seconds before each further try


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__


def _may_pass(error: BaseException) -> bool:
    """Whether a server was busy or a connection broke. A missing file stays missing."""
    for cause in _causes(error):
        if isinstance(status := getattr(cause, "status", None), int):
            return status >= 500 or status in (408, 429)
        names = " ".join(kind.__name__ for kind in type(cause).__mro__)
        if (
            re.search("Connection|Timeout|Payload|Incomplete", names)
            or getattr(cause, "errno", 0) == errno.EBUSY
        ):
            return True
    return False


def _describe(error: BaseException) -> str:
    for cause in _causes(error):
        if isinstance(status := getattr(cause, "status", None), int):
            return f"the server answered with status {status}"
    if isinstance(error, FileNotFoundError):
        return "there is no such file"
    told = scrub(str(error)) or type(error).__name__
    if re.search("HDF error|Unknown file format|synchronously|checksum|decompress", told):
        return f"{told}. It seems to be damaged. Copy it or make it again."
    return told


def with_retries(read: Callable[[], _Result], name: object) -> _Result:
    """The result of `read`, or an OSError that names what it was reading."""
    for pause in (*PAUSES, None):
        try:
            return read()
        except (ImportError, MemoryError, Warning):
            raise
        except Exception as error:
            is_ours = isinstance(error, Unreadable)
            told = str(error) if is_ours else f"Cannot read {name}: {_describe(error)}"
            if pause is None or not _may_pass(error):
                if "://" in told or holds_secret(error):
                    break
                raise Unreadable(told) from error
        time.sleep(pause)
    # Without its cause, which may hold a secret, and which a worker could not send back.
    raise Unreadable(redact(told))


# ---- Which files or stores a source stands for.

_ZARR_MARKS = ("zarr.json", ".zgroup", ".zmetadata")
DATA_SUFFIX = re.compile(r"(?i)\.(nc[34]?|cdf|netcdf|grib[12]?|grb[12]?)$")
_HTTP_OPTIONS = ("headers", "client_kwargs", "cookies", "auth", "ssl", "timeout")


@dataclass(frozen=True, repr=False)
class Location:
    """A local path, or a URL with the options of its file system."""

    address: str
    options: Mapping[str, Any]
    group: str | None = None

    def __post_init__(self) -> None:
        remember_secrets(self.address, self.options)

    @property
    def is_remote(self) -> bool:
        """Whether it is a URL."""
        return "://" in self.address

    @property
    def is_http(self) -> bool:
        """Whether it is on a web server."""
        return self.address.startswith(("http://", "https://"))

    @property
    def storage_options(self) -> dict[str, Any]:
        """The options for fsspec. Those for buckets mean nothing to a web server."""
        if not self.is_http:
            return dict(self.options)
        encoded = (
            {"encoded": True} if "%" in self.address else {}
        )  # a signed URL must stay as it is
        return encoded | {
            name: value for name, value in self.options.items() if name in _HTTP_OPTIONS
        }

    def __repr__(self) -> str:
        return redact(self.address.split("?")[0] if self.is_http else self.address)


def file_system(location: Location) -> tuple[Any, str]:
    """The fsspec file system of a URL, and the path on it."""
    import fsspec

    try:
        system, path = fsspec.core.url_to_fs(location.address, **location.storage_options)
    except ImportError as error:
        raise ImportError(f"Cannot read {location}: {scrub(str(error))}") from error
    return system, path


def _in_folder(folder: Path) -> list[Path]:
    files = [
        path
        for path in sorted(folder.iterdir())
        if not path.name.startswith(".") and not path.is_dir()
    ]
    if passed := [
        path.name
        for path in files
        if re.search(r"(?i)\.(nc4?|gri?b2?)[._]", path.name)
        and not DATA_SUFFIX.search(path.name)
        and path.suffix not in (".idx", ".md5", ".sha256", ".xml", ".json")
    ]:
        warn(
            f"{len(passed)} files in {folder} are not read, such as {passed[0]}. Unpack or rename "
            "them if they belong."
        )
    return [path for path in files if DATA_SUFFIX.search(path.name)]


def glob_matches(pattern: str) -> Iterator[str]:
    """Absolute paths. The names of the working folder and the home folder are no patterns."""
    first, *others = Path(pattern).parts or [""]
    if first.startswith("~"):
        root, pattern = Path(first).expanduser(), str(Path(*others))
    else:
        root = Path.cwd()
    return (str(root / each) for each in glob.iglob(pattern, root_dir=root, recursive=True))  # noqa: PTH207


def local_matches(source: str) -> list[str]:
    """The absolute paths of a file, a store, a folder's files or a glob's matches."""
    path = Path(source).expanduser().absolute()  # a cluster's workers have other working folders
    if path.is_dir() and not any((path / mark).exists() for mark in _ZARR_MARKS):
        return list(map(str, _in_folder(path)))
    if path.exists():
        return [str(path)]
    return sorted(glob_matches(source))


def _remote_matches(location: Location) -> list[str]:
    """The files of a glob or a folder in a bucket."""
    address = location.address
    is_glob = glob.has_magic(address) and not location.is_http
    if not is_glob and (
        location.is_http
        or address.startswith("dap")
        or DATA_SUFFIX.search(address)
        or ".zarr" in address
    ):
        return [address]
    system, path = file_system(location)
    try:
        listed = with_retries(
            lambda: system.glob(path) if is_glob else system.ls(path, detail=False), location
        )
    except OSError:
        if is_glob:
            raise
        listed = []  # a Zarr store can be read in a bucket that cannot be listed
    files = [
        system.unstrip_protocol(each)
        for each in sorted(listed)
        if is_glob or DATA_SUFFIX.search(each)
    ]
    return files if files or is_glob else [address]


def locate(source: object, options: Mapping[str, Any]) -> list[Location]:
    """The files of a path, folder, glob or URL, or of several."""
    if not isinstance(source, str | os.PathLike):
        if not isinstance(source, Iterable) or not (sources := list(source)):
            raise TypeError(
                f"The source must be a path, a glob, a URL or a list of them, not {source!r}."
            )
        return [location for each in sources for location in locate(each, options)]
    text = os.fspath(source)
    if text.startswith("file://"):
        text = unquote(urlsplit(text).path)
    found = _remote_matches(Location(text, options)) if "://" in text else local_matches(text)
    if not found:
        raise FileNotFoundError(
            f"Found no NetCDF file, GRIB file or Zarr store at {text}. For files in subfolders, "
            "use a pattern such as 'folder/**/*.nc'."
        )
    return [Location(address, options) for address in found]
