"""What the command writes to the terminal."""

import io
import sys
import textwrap
from pathlib import Path
from typing import Any

from .._config.secrets import is_our_code, redact, scrub, without_secrets


def tolerate_any_name() -> None:
    """A letter that the terminal's encoding lacks must not fail a finished run."""
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors in (
        "strict",
        "surrogateescape",
    ):
        sys.stdout.reconfigure(errors="backslashreplace")


def say(message: str) -> None:
    """One line on standard error."""
    # In one piece, since the progress is printed from another thread.
    sys.stderr.write(f"movscore: {' '.join(redact(message).split())}\n")


def describe(error: Exception) -> str:
    """An error in one line."""
    if isinstance(error, MemoryError):
        return (
            "There is not enough memory. Use fewer models, regions or years at a time, or fewer "
            "threads with DASK_NUM_WORKERS=1."
        )
    expected = isinstance(error, ValueError | TypeError | OSError | ImportError)
    return (
        str(without_secrets(error)) if expected else f"{scrub(repr(error))} (--debug shows where)"
    )


def show_warning(message: object, category: object, filename: str, *_: Any, **__: Any) -> None:
    """In the place of ``warnings.showwarning``. A cluster's client passes on our workers' ones."""
    is_ours = is_our_code(filename) or Path(filename).match("distributed/client.py")
    say(f"warning: {message if is_ours else scrub(str(message))}")


def print_wrapped(text: str) -> None:
    """Paragraphs on standard output."""
    for line in text.splitlines():
        print(textwrap.fill(line, 100, break_on_hyphens=False))
