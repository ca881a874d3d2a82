"""Where compiled code is kept. Whatever is wrong with it, the kernel is only compiled afresh."""

import contextlib
import functools
import glob
import hashlib
import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba

_PACKAGE = Path(__file__).parents[2]
SOURCES = [*_PACKAGE.glob("_kernels/**/*.py"), _PACKAGE / "_config" / "compiled.py"]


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


@functools.cache
def _kinds_of_cache() -> list[Any]:
    """Numba's cache in NUMBA_CACHE_DIR or beside the sources, and in the home folder.

    They need not be writable. The tag stands for the sources, whose times of change do not survive
    in a container's image.
    """
    from numba.core.caching import CompileResultCacheImpl, FunctionCache

    named, beside_the_sources, at_home = CompileResultCacheImpl._locator_classes[:3]
    changes = {"ensure_cache_path": lambda _: None, "get_source_stamp": lambda _: SOURCE_TAG}
    kinds = []
    for locator in (named if numba.config.CACHE_DIR else beside_the_sources, at_home):
        place = type("Place", (locator,), changes)
        rules = type("Rules", (CompileResultCacheImpl,), {"_locator_classes": [place]})
        kinds.append(type("Cache", (FunctionCache,), {"_impl_class": rules}))
    return kinds


def _checksum(base: Path) -> tuple[Path, str]:
    """Where it is kept, and what it is now. Damaged code might load, and then crash."""
    files = sorted(base.parent.glob(f"{glob.escape(base.name)}*.nb[ic]"))
    return Path(f"{base}.nbs"), _digest(map(Path.read_bytes, files))


class _Cache:
    """One kernel's, in the first of several places that has it or takes it."""

    def __init__(self, function: Callable[..., Any], no_cache: Any) -> None:
        self._no_cache, self._places = no_cache, []
        for kind in _kinds_of_cache():
            with contextlib.suppress(RuntimeError):  # the sources are in no folder
                cache = kind(function)
                self._places.append((cache, Path(cache.cache_path, cache._impl.filename_base)))
        _FOLDERS.update(base.parent for _, base in self._places)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._no_cache, name)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """The compiled code, or None."""
        for cache, base in self._places:
            with contextlib.suppress(Exception):
                path, checksum = _checksum(base)
                if path.read_text() == checksum and (
                    found := cache.load_overload(signature, context)
                ):
                    return found
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Keep it in the first place that takes it."""
        for cache, base in self._places:
            with contextlib.suppress(Exception):
                base.parent.mkdir(parents=True, exist_ok=True)
                cache.flush()  # a new index, since the old one may be what is damaged
                cache.save_overload(signature, compiled)
                path, checksum = _checksum(base)
                path.write_text(checksum)
                return


def keep_on_disk(compiled: Any, function: Callable[..., Any]) -> None:
    """Give a kernel our cache. If that no longer fits numba's internals: numba's own, or none."""
    try:
        compiled._cache = _Cache(function, compiled._cache)
    except Exception:
        with contextlib.suppress(Exception):
            compiled.enable_caching()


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
