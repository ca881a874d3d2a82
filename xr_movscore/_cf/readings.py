"""Reading a file's chunk inside a task, so that dask cannot read it early or keep it long."""

from collections.abc import Callable
from functools import partial
from typing import Any

from .._definitions.types import Array


def comes_from_files(data: Any) -> bool:
    """Whether all values of a dask array are read from files."""
    return all(
        "open" in str(name) for name, parents in data.dask.dependencies.items() if not parents
    )


def _read_part(graph: dict[Any, Any], key: Any, take: Callable[[Array], Array], *_: Any) -> Array:
    from dask.core import get

    return take(get(graph, [key])[0])


def own_reading(graph: dict[Any, Any], key: Any, take: Callable[[Array], Array]) -> tuple[Any]:
    """A task that reads a chunk for itself, and keeps only what `take` copies from it.

    Any keys that are added to the task only make it wait.
    """
    from dask.core import get_dependencies

    own, waiting = {}, [key]
    while waiting:
        needed = waiting.pop()
        own[needed] = graph[needed]
        waiting += get_dependencies(graph, needed) - own.keys()
    return (partial(_read_part, own, key, take),)
