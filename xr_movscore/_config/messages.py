"""Telling the user: warnings, and advice that suits Python or the command line."""

import contextlib
import itertools
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextvars import ContextVar
from typing import Any

import numpy as np

from .secrets import redact

_RECORDED: ContextVar[list[str] | None] = ContextVar("recorded_warnings", default=None)


_is_command = False  # for the whole process, since the command computes on many threads


@contextlib.contextmanager
def advising_the_command() -> Iterator[None]:
    """In this block, messages name the command's flags rather than arguments in Python."""
    global _is_command
    before, _is_command = _is_command, True
    try:
        yield
    finally:
        _is_command = before


def advise(python: str, command: str) -> str:
    """What to do about a fault, in Python or with the command."""
    return command if _is_command else python


def option(name: str, value: object = None) -> str:
    """An option of `evaluate`, such as regrid="nearest", which is a flag of the command."""
    flag = f"--{name.replace('_', '-')}"
    if value is None:
        return advise(f"{name}=", flag)
    if isinstance(value, str):
        return advise(f'{name}="{value}"', f"{flag} {value}")
    written = f"{value:g}" if isinstance(value, float) else value
    return advise(f"{name}={written}", f"{flag} {written}")


def warn(message: str) -> None:
    """Warn the user, also from a cluster's worker, whose own warnings go only to its log."""
    message = redact(message)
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
    """Keep this block's warnings, with those of an enclosing one. Each is given only once."""
    enclosing = _RECORDED.get()
    token = _RECORDED.set([] if enclosing is None else enclosing)
    try:
        yield
    finally:
        _RECORDED.reset(token)


def show(values: Any) -> str:
    """A few values for a message."""
    flat = np.ravel(values)
    words = [f"{x:.7g}" if isinstance(x, np.floating) else str(x) for x in (*flat[:4], *flat[-1:])]
    if flat.size > 4:
        return f"[{', '.join(words[:3])}, ..., {words[-1]}] ({flat.size} values)"
    return f"[{', '.join(words[: flat.size])}]"


SEGMENTS_ADVICE = "Pass the result of segment() on these observations, or leave segments= out."


def other_years_advice() -> str:
    """What to do with a model that has none of the observed years."""
    return advise(
        "Open files for the same years, or widen the .sel() that cut them. For a control run or a "
        "time slice, whose years are arbitrary, use rank() with match_years=False.",
        "Open files for the same years, or widen --period. For a control run or a time slice, "
        "whose years are arbitrary, use movscore rank with --no-match-years.",
    )


class Unreadable(OSError):
    """A file that cannot be read. Unlike a library's error, its message names the file."""


_MONTH_NAMES = (
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
)


def months_in_words(months: Sequence[int]) -> str:
    """Name months that count from 1. Three or more in a row are as in "June to August"."""
    names = [_MONTH_NAMES[month - 1] for month in months]
    is_run = all((later - month) % 12 == 1 for month, later in itertools.pairwise(months))
    return f"{names[0]} to {names[-1]}" if is_run and len(names) > 2 else ", ".join(names)
