"""The checks that every worker runs the client's version of the package."""

import importlib
import pickle
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

_PACKAGE = __name__.partition(".")[0]
_OTHER_VERSION = (
    "A worker runs version {} of xr_movscore, and the client version {}. Install the same version "
    "on the client, the scheduler and all workers, and restart them."
)
# A worker that cannot unpickle a task hangs, and another version may lack any name of ours. So
# this expression needs only the standard library. It gives the task, or one that raises the error.
_UNPICKLE = (
    "loads(pickled)() if (own := import_module(package).__version__) == version "
    "else lambda *_, **__: exec('raise RuntimeError(message.format(own, version))')"
)


def _running_version() -> str:
    return str(importlib.import_module(_PACKAGE).__version__)


class Guarded:
    """A function for a task, which raises a clear error where another version runs it."""

    def __init__(self, function: Callable[..., Any], name: str = "task") -> None:
        self.function, self.__name__, self.version = function, name, _running_version()

    def __call__(self, *arguments: Any) -> Any:
        """The function's result."""
        if (own := _running_version()) != self.version:
            raise RuntimeError(_OTHER_VERSION.format(own, self.version))
        return self.function(*arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        names = {
            "pickled": pickle.dumps(partial(Guarded, self.function, self.__name__)),
            "loads": pickle.loads,
            "import_module": importlib.import_module,
            "package": _PACKAGE,
            "version": self.version,
            "message": _OTHER_VERSION,
        }
        return eval, (_UNPICKLE, names)


def require_one_version() -> None:
    """Ask the workers of the cluster that is in use, since not every task can be `Guarded`."""
    import dask

    distributed = sys.modules.get("distributed")
    if distributed is None or dask.config.get("scheduler", None) != "dask.distributed":
        return
    try:
        client = distributed.default_client()
    except ValueError:
        return
    if client.asynchronous:
        return
    # A lambda is pickled whole, and so runs under any version.
    found = client.run(lambda: importlib.import_module(_PACKAGE).__version__, on_error="ignore")
    for own in found.values():
        if own != _running_version():
            raise RuntimeError(_OTHER_VERSION.format(own, _running_version()))
