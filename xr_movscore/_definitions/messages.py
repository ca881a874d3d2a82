"""Telling the user: warnings, and advice that suits Python or the command line."""

import contextlib
import sys
import warnings
from collections.abc import Iterator
from contextvars import ContextVar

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
