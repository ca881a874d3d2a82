"""Temporary folders that the next run removes, if theirs was killed.

A run holds a lock on its folder, which the system lifts when the process ends in any way. Locks
need not reach across machines, so only the folders of this machine are ever removed.
"""

import contextlib
import os
import platform
import shutil
import tempfile
import zlib
from collections.abc import Iterator
from pathlib import Path

_MARK = f"movscore-{zlib.crc32(platform.node().encode()):08x}-"


@contextlib.contextmanager
def _locking(folder: Path) -> Iterator[bool]:
    """Whether the lock could be had. Some file systems have none."""
    with contextlib.ExitStack() as stack:
        try:
            import fcntl

            stack.callback(os.close, handle := os.open(folder, os.O_RDONLY | os.O_NOFOLLOW))
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
            locked = True
        except (ImportError, OSError):
            locked = False
        yield locked


def remove_abandoned(parent: Path) -> None:
    """Remove the folders in `parent` whose runs are no longer alive."""
    with contextlib.suppress(OSError):
        for folder in parent.glob(f".{_MARK}*.locked"):
            with _locking(folder) as is_free:
                if is_free:
                    shutil.rmtree(folder, ignore_errors=True)


@contextlib.contextmanager
def temporary_folder(parent: Path) -> Iterator[Path]:
    """A new folder in `parent`, which is removed at the end."""
    folder = Path(tempfile.mkdtemp(prefix=f".{_MARK}", dir=parent)).absolute()
    with _locking(folder) as locked:
        try:
            if locked:  # only now may other runs see it
                folder = folder.rename(f"{folder}.locked")
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)
