"""Where compiled code is kept. Whatever is wrong with it, the kernel is only compiled afresh."""

import contextlib
import glob
import hashlib
import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
from numba.core.caching import CompileResultCacheImpl, FunctionCache, NullCache

_PACKAGE = Path(__file__).parents[2]
SOURCES = [*_PACKAGE.glob("_kernels/**/*.py"), *_PACKAGE.glob("_definitions/*.py")]


def _digest(parts: Iterable[bytes]) -> str:
    return hashlib.sha256(b"".join(parts)).hexdigest()[:8]


# Numba's cache notices a change in a kernel's own file only, not in what the kernel calls, and
# processes that add different entries to one cache file can mix them up. With these two tags in the
# file's name and one signature per kernel, a file only ever holds one entry.
SOURCE_TAG = _digest(source.read_bytes() for source in sorted(SOURCES))
_SETTINGS = [
    os.environ.get(f"NUMBA_{name}") for name in ("CPU_NAME", "CPU_FEATURES", "BOUNDSCHECK")
]
TAG = f"_{SOURCE_TAG}_" + _digest([f"{llvmlite.binding.get_host_cpu_name()} {_SETTINGS}".encode()])
_FOLDERS: set[Path] = set()


def _in_folder_of(locator: Any) -> Any:
    """Numba's cache in one of its places, which need not be writable.

    The tag stands for the sources, whose times of change do not survive in a container's image.
    """
    changes = {"ensure_cache_path": lambda _: None, "get_source_stamp": lambda _: SOURCE_TAG}
    place = type("Place", (locator,), changes)
    rules = type("Rules", (CompileResultCacheImpl,), {"_locator_classes": [place]})
    return type("Cache", (FunctionCache,), {"_impl_class": rules})


_NAMED, _BESIDE_THE_SOURCES, _AT_HOME = map(
    _in_folder_of, CompileResultCacheImpl._locator_classes[:3]
)


def _checksum(cache: Any) -> tuple[Path, str]:
    """Where it is kept, and what it is now. Damaged code might load, and then crash."""
    base = Path(cache.cache_path, cache._impl.filename_base)
    files = sorted(base.parent.glob(f"{glob.escape(base.name)}*.nb[ic]"))
    return Path(f"{base}.nbs"), _digest(map(Path.read_bytes, files))


class Cache(NullCache):  # type: ignore[misc]
    """One kernel's: in NUMBA_CACHE_DIR or beside the sources, or else in the home folder."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._places = []
        for kind in (_NAMED if numba.config.CACHE_DIR else _BESIDE_THE_SOURCES, _AT_HOME):
            with contextlib.suppress(RuntimeError):  # the sources are in no folder
                self._places.append(kind(function))
        _FOLDERS.update(Path(each.cache_path) for each in self._places)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """The compiled code, or None."""
        for cache in self._places:
            with contextlib.suppress(Exception):
                path, checksum = _checksum(cache)
                if path.read_text() == checksum and (
                    found := cache.load_overload(signature, context)
                ):
                    return found
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Keep it in the first place that takes it."""
        for cache in self._places:
            with contextlib.suppress(Exception):
                Path(cache.cache_path).mkdir(parents=True, exist_ok=True)
                cache.flush()  # a new index, since the old one may be what is damaged
                cache.save_overload(signature, compiled)
                path, checksum = _checksum(cache)
                path.write_text(checksum)
                return


def can_cache() -> bool:
    """Whether there is a folder that compiled code could be saved to."""
    nearest = (
        next(each for each in (f, *f.absolute().parents) if os.path.lexists(each)) for f in _FOLDERS
    )
    return any(each.is_dir() and os.access(each, os.W_OK) for each in nearest)


def cache_folder() -> str | None:
    """Where the compiled code is kept, if any has been saved."""
    held = [f.absolute() for f in _FOLDERS if glob.glob(f"{glob.escape(str(f))}/*{TAG}*.nbs")]  # noqa: PTH207
    return os.path.commonpath(held) if held else None


def remove_earlier_builds() -> None:
    """Delete cached code of other sources. That for other processors stays, for shared disks."""
    for folder in {*_FOLDERS, _PACKAGE / "_kernels" / "__pycache__"}:
        with contextlib.suppress(OSError):
            for path in folder.glob("*.nb[cis]"):
                if f"_{SOURCE_TAG}_" not in path.name:
                    path.unlink(missing_ok=True)
