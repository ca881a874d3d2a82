"""Reading again after a fault that may pass, and naming the file after one that does not."""

import errno
import re
import time
from collections.abc import Callable, Iterator
from typing import TypeVar

from .._definitions.secrets import holds_secret, redact, scrub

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
    return scrub(str(error)) or type(error).__name__


def with_retries(read: Callable[[], _Result], name: object) -> _Result:
    """The result of `read`, or an OSError that names what it was reading."""
    for pause in (*PAUSES, None):
        try:
            return read()
        except (ImportError, MemoryError, Warning):
            raise
        except Exception as error:
            is_ours = isinstance(error, OSError) and str(error).startswith(
                ("Cannot read", "The NetCDF")
            )
            told = str(error) if is_ours else f"Cannot read {name}: {_describe(error)}"
            if pause is None or not _may_pass(error):
                if "://" in told or holds_secret(error):
                    break
                raise OSError(told) from error
        time.sleep(pause)
    # Without its cause, which may hold a secret, and which a worker could not send back.
    raise OSError(redact(told))
