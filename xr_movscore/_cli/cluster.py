"""Joining a running dask cluster."""

import argparse
import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from .._definitions.version import __version__


def is_asked_for(flags: argparse.Namespace) -> bool:
    """Whether the flags name a cluster."""
    return flags.scheduler is not None or flags.scheduler_file is not None


def _gateway_client(address: str, stack: contextlib.ExitStack) -> Any:
    """The address names the cluster, but its certificates come from the Gateway's own server."""
    import dask

    try:
        from dask_gateway import Gateway
    except ImportError as error:
        raise ImportError(f"{address} is on a Dask Gateway: pip install dask-gateway") from error
    if not dask.config.get("gateway.address", None):
        raise ValueError(
            f"To join {address}, the command must ask its Dask Gateway for the cluster's "
            "certificates. Put the Gateway's web address in the environment variable "
            "DASK_GATEWAY__ADDRESS, and set up gateway.auth in dask's configuration as you do for "
            "Gateway() in Python."
        )
    gateway = stack.enter_context(Gateway())
    name, running = urlsplit(address).path.strip("/"), [c.name for c in gateway.list_clusters()]
    if name not in running:
        raise ValueError(f"The Dask Gateway has no cluster {name!r}. Yours are {running}.")
    return stack.enter_context(gateway.connect(name)).get_client()


def _require_package(client: Any) -> None:
    def version() -> str | None:  # nested, so that it is sent as code and needs no import
        try:
            return str(__import__("xr_movscore").__version__)
        except ImportError:
            return None

    found = {"The scheduler": client.run_on_scheduler(version)}
    found |= {f"The worker {address}": own for address, own in client.run(version).items()}
    for who, own in found.items():
        if own != __version__:
            has = "lacks xr_movscore" if own is None else f"has version {own} of xr_movscore"
            raise ImportError(
                f"{who} {has}. Install version {__version__} for the scheduler and all workers, "
                "and restart them."
            )


@contextlib.contextmanager
def joined(flags: argparse.Namespace) -> Iterator[Any]:
    """A client of the cluster that the flags name, once it is known to have this package."""
    from distributed import Client

    with contextlib.ExitStack() as stack:
        if flags.scheduler_file is not None:
            if not Path(flags.scheduler_file).is_file():  # dask would wait for it without end
                raise FileNotFoundError(
                    f"There is no scheduler file {flags.scheduler_file}. Start the scheduler first."
                )
            client = Client(scheduler_file=flags.scheduler_file)
        elif flags.scheduler.startswith("gateway://"):
            client = _gateway_client(flags.scheduler, stack)
        else:
            client = Client(flags.scheduler)
        stack.enter_context(client)
        _require_package(client)
        yield client
