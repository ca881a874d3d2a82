"""How the kernels are compiled: serial, without the GIL, on first use."""

import contextlib
import hashlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite.binding
import numba
import numpy as np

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


def _build_tag() -> str:
    """A name for these sources on this processor.

    Numba's cache notices a change in a kernel's own file only, not in what the kernel calls, and
    processes that add different entries to one cache file can mix them up. With this tag in the
    file's name and one signature per kernel, a file only ever holds one entry.
    """
    digest = hashlib.sha256(llvmlite.binding.get_host_cpu_name().encode())
    for setting in ("NUMBA_CPU_NAME", "NUMBA_CPU_FEATURES", "NUMBA_BOUNDSCHECK"):
        digest.update(f"{setting}={os.environ.get(setting)}".encode())
    for source in sorted(_SOURCES):
        digest.update(source.read_bytes())
    return digest.hexdigest()[:12]


_BUILD_TAG = _build_tag()


def incompatible_numba(cause: str) -> ImportError:
    """The error for a numba that the kernels do not work with."""
    (major, oldest), (_, newest) = TESTED_NUMBA
    return ImportError(
        f"xr_movscore does not work with numba {numba.__version__} ({cause}). Install a version "
        f"that it was tested with: pip install 'numba>={major}.{oldest},<{major}.{newest + 1}'"
    )


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls, and keep the result on disk where that is possible."""
    function.__qualname__ += f"_{_BUILD_TAG}"
    compiled = numba.njit(**_OPTIONS)(function)
    # No folder is writable (a read-only install and home), so every process compiles for itself.
    with contextlib.suppress(RuntimeError):
        compiled.enable_caching()
    return cast(_Function, compiled)


def inlined(function: _Function) -> _Function:
    """Compile a function into the kernels that call it."""
    compiled = numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)
    return cast(_Function, compiled)


def subroutine(function: _Function) -> _Function:
    """Compile a function that only kernels call, and that is too long to repeat in each."""
    return cast(_Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


# A constant that numba takes for a plain integer. For a literal, it compiles each callee twice.
plain_int = cast(Callable[[int], int], np.intp)
