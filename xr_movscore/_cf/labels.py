"""Finding the labels of one axis on another."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from .._definitions.types import Array, Integers

_FLOAT32_ROUNDING = 4 * float(np.finfo(np.float32).eps)


def _find_numbers(wanted: Array, held: Array, circular: bool) -> Integers:
    wanted, held = wanted.astype(np.float64), held.astype(np.float64)
    if circular:
        wanted, held = wanted % 360, held % 360
    order = np.argsort(held, kind="stable")
    after = np.searchsorted(held[order], wanted)
    neighbours = order[np.stack([after - 1, after % held.size])]
    distances = np.abs(held[neighbours] - wanted)
    if circular:
        distances = np.minimum(distances, 360 - distances)
    distances = np.nan_to_num(distances, nan=np.inf)
    tolerance = _FLOAT32_ROUNDING * (360 if circular else np.nanmax(np.abs(held), initial=0))
    spacing = np.diff(held[order])
    if (spacing > 0).any():  # on a very fine grid, rounding must not reach the next cell
        tolerance = min(tolerance, float(np.median(spacing[spacing > 0])) / 10)
    nearest = neighbours[distances.argmin(axis=0), np.arange(wanted.size)]
    return np.where(distances.min(axis=0) <= tolerance, nearest, -1)


def _is_text(labels: Array) -> bool:
    return labels.size > 0 and isinstance(labels.flat[0], str | bytes)


def _as_text(labels: Array) -> Array:
    """Names without the padding of a file's character arrays."""
    names = (
        each.decode(errors="replace") if isinstance(each, bytes) else str(each)
        for each in labels.tolist()
    )
    return np.array([name.strip(" \0") for name in names], str)


def find_labels(wanted: Array, held: Array, *, circular: bool = False) -> Integers | None:
    """The index in `held` of every wanted label; None if one is absent or ambiguous."""
    wanted, held = np.atleast_1d(wanted), np.atleast_1d(held)
    if _is_text(wanted) or _is_text(held):
        wanted, held = _as_text(wanted), _as_text(held)
    kinds = {wanted.dtype.kind, held.dtype.kind}
    if np.array_equal(wanted, held, equal_nan=kinds == {"f"}):
        return np.arange(wanted.size)
    if not held.size:
        return None
    if kinds <= set("iuf") and (circular or "f" in kinds):
        found = _find_numbers(wanted, held, circular)
        # An axis with repeated labels, in the same order on both sides, stays as it is.
        if found.shape == held.shape and (found >= 0).all() and (held[found] == held).all():
            return np.arange(wanted.size)
    elif pd.Index(held).is_unique:
        found = pd.Index(held).get_indexer(pd.Index(wanted))
    else:
        return None
    return found if (found >= 0).all() else None


def as_indexer(indices: Integers) -> slice | Integers:
    """A slice where one will do, since slices are cheap for files and for dask."""
    step = int(indices[1] - indices[0]) if indices.size > 1 else 1
    if indices.size and step and (np.diff(indices) == step).all():
        stop = int(indices[-1]) + (1 if step > 0 else -1)
        return slice(int(indices[0]), stop if stop >= 0 else None, step)
    return indices


def renamed(variable: xr.Variable, names: dict[Hashable, Hashable]) -> xr.Variable:
    """The same data, unread, along other dimension names."""
    result = variable.to_base_variable()  # a new object
    result.dims = tuple(names.get(dim, dim) for dim in variable.dims)
    return result
