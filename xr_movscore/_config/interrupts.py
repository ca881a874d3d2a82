"""Ending the tasks that run in threads, which a signal to the process does not reach."""

import contextlib
import threading
from collections.abc import Iterator
from concurrent.futures import CancelledError

_IS_STOPPING = threading.Event()


@contextlib.contextmanager
def stopping_tasks() -> Iterator[None]:
    """Within this block, each task of the process ends at its next batch of places."""
    _IS_STOPPING.set()
    try:
        yield
    finally:
        _IS_STOPPING.clear()


def stop_if_asked() -> None:
    """Raise an error within `stopping_tasks`."""
    if _IS_STOPPING.is_set():
        raise CancelledError
