"""Telling the user: warnings, and advice that suits Python or the command line."""

import contextlib
import functools
import sys
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any, TypeVar, cast

from .secrets import redact

_Function = TypeVar("_Function", bound=Callable[..., Any])
_RECORDED: ContextVar[list[str] | None] = ContextVar("recorded_warnings", default=None)


class Message(str):
    """Text for a user of Python, which carries its wording for the command too.

    Adding text keeps both wordings. An f-string or `join` keeps only Python's.
    """

    command: str

    def __add__(self, other: str) -> "Message":
        return advise(str(self) + str(other), self.command + for_command(other))

    def __radd__(self, other: str) -> "Message":
        return advise(other + str(self), other + self.command)


def advise(python: str, command: str) -> Message:
    """What to do about a fault, in Python and with the command."""
    message = Message(python)
    message.command = for_command(command)
    return message


def option(name: str, value: object = None) -> Message:
    """An option of `evaluate`, such as regrid="nearest", which is a flag of the command."""
    flag = f"--{name.replace('_', '-')}"
    if value is None:
        return advise(f"{name}=", flag)
    written = f"{value:g}" if isinstance(value, float) else value
    quotes = '"' * isinstance(value, str)
    return advise(f"{name}={quotes}{written}{quotes}", f"{flag} {written}")


def for_command(said: object) -> str:
    """The command's wording of a message, or of the error or warning that holds one."""
    if (
        isinstance(said, BaseException)
        and len(said.args) == 1
        and isinstance(said.args[0], Message)
    ):
        said = said.args[0]
    return said.command if isinstance(said, Message) else str(said)


def warn(message: str) -> None:
    """Warn the user, also from a cluster's worker, whose own warnings go only to its log."""
    message = advise(redact(message), redact(for_command(message)))
    if (recorded := _RECORDED.get()) is not None:
        if message in recorded:
            return
        recorded.append(message)
    if (distributed := sys.modules.get("distributed")) is not None:
        with contextlib.suppress(ValueError):  # not on a worker
            distributed.get_worker()
            distributed.warn(str(message))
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


def without_secrets(error: Exception) -> Exception:
    """The same error, or if it or its causes hold a secret, a plain one with the same words."""
    told = "".join(traceback.format_exception(error)) + repr(error)
    if redact(told) == told:
        return error
    kinds = (FileNotFoundError, OSError, ImportError, TypeError, ValueError)
    kind = next((each for each in kinds if isinstance(error, each)), RuntimeError)
    plain = kind(advise(redact(str(error)), redact(for_command(error))))
    return plain.with_traceback(error.__traceback__)


def keeping_secrets(function: _Function) -> _Function:
    """Let no secret leave a function in an error, not even in one that it was caused by."""

    @functools.wraps(function)
    def guarded(*arguments: Any, **options: Any) -> Any:
        try:
            return function(*arguments, **options)
        except Exception as error:
            if (plain := without_secrets(error)) is error:
                raise
        raise plain  # out here, so that it has no context

    return cast(_Function, guarded)
