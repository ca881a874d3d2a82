"""Telling the user: warnings, and advice that suits Python or the command line."""

import contextlib
import sys
import warnings
from collections.abc import Iterator
from contextvars import ContextVar

_COMMANDS_RUNNING: list[None] = []  # for the whole process, since dask's threads give advice too
_RECORDED: ContextVar[list[str] | None] = ContextVar("recorded_warnings", default=None)


@contextlib.contextmanager
def on_command_line() -> Iterator[None]:
    """Make `advise` speak of flags and files."""
    _COMMANDS_RUNNING.append(None)
    try:
        yield
    finally:
        _COMMANDS_RUNNING.pop()


def advise(python: str, command: str) -> str:
    """What to do about a fault, in the terms of the interface that is in use."""
    return command if _COMMANDS_RUNNING else python


def warn(message: str) -> None:
    """Warn the user, also from a cluster's worker, whose own warnings go only to its log."""
    if (recorded := _RECORDED.get()) is not None:
        if message in recorded:
            return
        recorded.append(message)
    if (distributed := sys.modules.get("distributed")) is not None:
        with contextlib.suppress(ValueError):  # not on a worker
            distributed.get_worker()
            distributed.warn(message)
            return
    warnings.warn(message, stacklevel=2)


def recorded_warnings() -> list[str]:
    """The warnings so far, inside `recording_warnings`."""
    return list(_RECORDED.get() or ())


@contextlib.contextmanager
def recording_warnings() -> Iterator[None]:
    """Keep this block's warnings, after those of an enclosing one. Each is given only once."""
    token = _RECORDED.set(recorded_warnings())
    try:
        yield
    finally:
        _RECORDED.reset(token)
