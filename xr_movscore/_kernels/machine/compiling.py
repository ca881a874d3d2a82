"""How the kernels are compiled: serial, without the GIL, on first use."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

from .cache import TAG, keep_on_disk, remove_earlier_builds

if numba.config.DISABLE_JIT:
    raise RuntimeError(
        "The kernels of xr_movscore exist only as compiled code. Unset NUMBA_DISABLE_JIT."
    )

TESTED_NUMBA = (0, 61), (0, 68)  # the oldest and the newest version that the tests have run with

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Compiled code allocates nothing (callers pass scratch space), so it can do without numba's
# reference counting, which otherwise costs an atomic operation per array per call.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


_ANNOUNCEMENTS: list[Callable[[], None]] = []


@contextlib.contextmanager
def announcing_compilation(announce: Callable[[], None]) -> Iterator[None]:
    """In this block, call `announce` once if a kernel is not in the cache and must be compiled."""
    _ANNOUNCEMENTS.append(announce)
    try:
        yield
    finally:
        _ANNOUNCEMENTS.clear()


class _CacheMisses(event.Listener):  # type: ignore[misc]
    cleaned = False

    def on_start(self, compilation: Any) -> None:
        if TAG not in compilation.data["dispatcher"].py_func.__qualname__:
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


def kernel(function: _Function, **options: Any) -> _Function:
    """Compile a function that Python calls, and keep the result on disk where that is possible."""
    function.__qualname__ += TAG
    compiled = numba.njit(**_OPTIONS, **options)(function)
    keep_on_disk(compiled, function)
    return cast(_Function, compiled)


def summing_kernel(function: _Function) -> _Function:
    """A `kernel` that may add in any order, so that its plain loops become vectors."""
    return kernel(function, fastmath={"reassoc"})


def inlined(function: _Function) -> _Function:
    """Compile a function into the kernels that call it."""
    compiled = numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)
    return cast(_Function, compiled)


def subroutine(function: _Function, **options: Any) -> _Function:
    """Compile a function that only kernels call, and that is too long to repeat in each."""
    return cast(_Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS, **options)(function))


def summing_subroutine(function: _Function) -> _Function:
    """A `subroutine` that may add in any order."""
    return subroutine(function, fastmath={"reassoc"})


# A constant that numba takes for a plain integer. For a literal, it compiles each callee twice.
plain_int = cast(Callable[[int], int], np.intp)
