"""Where the command computes, and how it shows progress."""

import contextlib
import io
import re
import sys
from typing import Any

import xarray as xr

# Threads would hold all inputs in memory while time is gathered into one chunk. A cluster's workers
# use the disk for that.
_MOST_BYTES_FOR_THREADS = 2**31


class _Tenths(io.StringIO):
    """Turns a progress bar into one line for every ten percent, which suits a log file."""

    def __init__(self) -> None:
        super().__init__()
        self._shown = -1

    def write(self, text: str) -> int:
        found = re.search(r"(\d+)% Completed.*", text)
        if found and int(found[1]) // 10 > self._shown:
            self._shown = int(found[1]) // 10
            print(found[0].strip(), file=sys.stderr, flush=True)
        return len(text)


def connect(address: str | None, input_bytes: int) -> contextlib.AbstractContextManager[Any]:
    """A client of the given scheduler, of a local cluster for large inputs, or else None."""
    if address is None and input_bytes <= _MOST_BYTES_FOR_THREADS:
        return contextlib.nullcontext()
    from distributed import Client

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": "ERROR"}
    client: contextlib.AbstractContextManager[Any] = Client(address, **({} if address else local))
    return client


def compute(lazy: xr.Dataset, client: Any) -> xr.Dataset:
    """Compute, with progress on standard error."""
    stream = sys.stderr if sys.stderr.isatty() else _Tenths()
    if client is None:
        from dask.diagnostics import ProgressBar

        with ProgressBar(out=stream):
            return lazy.compute()
    from distributed import progress

    running = client.compute(lazy)
    with contextlib.redirect_stdout(stream):
        progress(running, notebook=False)
        print()
    result: xr.Dataset = running.result()
    return result
