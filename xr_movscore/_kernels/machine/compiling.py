"""How the kernels are compiled: serial, without the GIL, on first use."""

import contextlib
import glob
import hashlib
import os
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite.binding
import numba
import numpy as np
from numba.core import event
from numba.core.caching import FunctionCache

if numba.config.DISABLE_JIT:
    raise RuntimeError(
        "The kernels of xr_movscore exist only as compiled code. Unset NUMBA_DISABLE_JIT."
    )

_PACKAGE = Path(__file__).parents[2]
_SOURCES = [*_PACKAGE.glob("_kernels/**/*.py"), *_PACKAGE.glob("_definitions/*.py")]
TESTED_NUMBA = (0, 61), (0, 68)  # the oldest and the newest version that the tests have run with

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Compiled code allocates nothing (callers pass scratch space), so it can do without numba's
# reference counting, which otherwise costs an atomic operation per array per call.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def _digest(parts: Iterable[bytes]) -> str:
    return hashlib.sha256(b"".join(parts)).hexdigest()[:8]


# Numba's cache notices a change in a kernel's own file only, not in what the kernel calls, and
# processes that add different entries to one cache file can mix them up. With these two tags in the
# file's name and one signature per kernel, a file only ever holds one entry.
_SOURCE_TAG = _digest(source.read_bytes() for source in sorted(_SOURCES))
_SETTINGS = [
    os.environ.get(f"NUMBA_{name}") for name in ("CPU_NAME", "CPU_FEATURES", "BOUNDSCHECK")
]
_MACHINE_TAG = _digest([f"{llvmlite.binding.get_host_cpu_name()} {_SETTINGS}".encode()])


_CACHE_FOLDERS = {str(_PACKAGE / "_kernels" / "__pycache__")}
_ANNOUNCEMENTS: list[Callable[[], None]] = []


@contextlib.contextmanager
def announcing_compilation(announce: Callable[[], None]) -> Iterator[None]:
    """In this block, call `announce` once if a kernel is not in the cache and must be compiled."""
    _ANNOUNCEMENTS.append(announce)
    try:
        yield
    finally:
        _ANNOUNCEMENTS.clear()


def can_cache() -> bool:
    """Whether there is a folder that compiled code could be saved to."""
    return any(os.access(folder, os.W_OK) for folder in _CACHE_FOLDERS)


def cache_folder() -> str | None:
    """Where the compiled code is kept, if any has been saved."""
    held = [f for f in _CACHE_FOLDERS if any(Path(f).glob(f"*_{_SOURCE_TAG}_{_MACHINE_TAG}*.nbc"))]
    return os.path.commonpath(held) if held else None


def remove_earlier_builds() -> None:
    """Delete cached code of other sources. That for other processors stays, for shared disks."""
    for folder in _CACHE_FOLDERS:
        with contextlib.suppress(OSError):
            for path in Path(folder).glob("*.nb[cis]"):
                if f"_{_SOURCE_TAG}_" not in path.name:
                    path.unlink(missing_ok=True)


class _CacheMisses(event.Listener):  # type: ignore[misc]
    cleaned = False

    def on_start(self, compilation: Any) -> None:
        if _SOURCE_TAG not in compilation.data["dispatcher"].py_func.__qualname__:
            return
        while _ANNOUNCEMENTS:
            _ANNOUNCEMENTS.pop()()
        if not self.cleaned:
            self.cleaned = True
            remove_earlier_builds()

    def on_end(self, compilation: Any) -> None:
        pass


event.register("numba:compile", _CacheMisses())


def incompatible_numba(cause: str) -> ImportError:
    """The error for a numba that the kernels do not work with."""
    (major, oldest), (_, newest) = TESTED_NUMBA
    return ImportError(
        f"xr_movscore does not work with numba {numba.__version__} ({cause}). Install a version "
        f"that it was tested with: pip install 'numba>={major}.{oldest},<{major}.{newest + 1}'"
    )


class _ForgivingCache(FunctionCache):  # type: ignore[misc]
    """Numba's cache, for which a damaged file or a full disk only means compiling afresh.

    A damaged file may fail in any way, or even load and then crash, so each has a checksum.
    """

    def _files(self) -> tuple[list[Path], Path]:
        base = self._impl.filename_base
        found = sorted(Path(self.cache_path).glob(f"{glob.escape(base)}*.nb[ic]"))
        return found, Path(self.cache_path, f"{base}.nbs")

    def load_overload(self, signature: Any, context: Any) -> Any:
        with contextlib.suppress(Exception):
            files, checksum = self._files()
            if checksum.read_text() == _digest(map(Path.read_bytes, files)):
                return super().load_overload(signature, context)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(Exception):
            self.flush()  # a new index, since the old one may be what is damaged
            super().save_overload(signature, compiled)
            files, checksum = self._files()
            checksum.write_text(_digest(map(Path.read_bytes, files)))


def kernel(function: _Function, **options: Any) -> _Function:
    """Compile a function that Python calls, and keep the result on disk where that is possible."""
    function.__qualname__ += f"_{_SOURCE_TAG}_{_MACHINE_TAG}"
    compiled = numba.njit(**_OPTIONS, **options)(function)
    # No folder is writable (a read-only install and home), so every process compiles for itself.
    with contextlib.suppress(RuntimeError):
        compiled._cache = _ForgivingCache(function)
        _CACHE_FOLDERS.add(compiled.stats.cache_path)
    return cast(_Function, compiled)


def summing_kernel(function: _Function) -> _Function:
    """A `kernel` that may add in any order, so that its plain loops become vectors."""
    return kernel(function, fastmath={"reassoc"})


def inlined(function: _Function) -> _Function:
    """Compile a function into the kernels that call it."""
    compiled = numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)
    return cast(_Function, compiled)


def subroutine(function: _Function) -> _Function:
    """Compile a function that only kernels call, and that is too long to repeat in each."""
    return cast(_Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


# A constant that numba takes for a plain integer. For a literal, it compiles each callee twice.
plain_int = cast(Callable[[int], int], np.intp)
