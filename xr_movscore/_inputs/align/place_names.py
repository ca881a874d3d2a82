"""Which coordinates name the places along a dimension, such as stations and their identifiers."""

import re
from collections.abc import Hashable
from itertools import product

import numpy as np
import pandas as pd
import xarray as xr

from ..cf.axes import axis_of
from ..cf.field import Field, find_labels, read
from ..cf.udunits import units_of

STATIONS = re.compile(r"(?i)station|site|gauge|location")
_IDENTIFIER = re.compile(
    r"(?i)^((station|stn|site|gauge|location|reach|river|riv|com|feature|basin|wmo)_?)?"
    r"(ids?|code|no|names?)$|^(station|site|gauge)_?number$"
)


def identifiers_along(side: Field, dim: Hashable) -> xr.Variable | None:
    """The coordinate that CF's `cf_role` marks as the stations' identifiers."""
    along = (c for name, c in side.coords.items() if c.dims == (dim,) or name == dim)
    return next((coord for coord in along if str(coord.attrs.get("cf_role")).endswith("_id")), None)


def only_counts(index: xr.Variable) -> bool:
    """Tell whether labels are just the numbers from 0 or from 1, in any order."""
    return (
        index.dtype.kind in "iu"
        and index.size > 0
        and np.array_equal(np.sort(read(index)) - read(index).min(), np.arange(index.size))
        and read(index).min() in (0, 1)
    )


def are_unique(labels: xr.Variable) -> bool:
    """Tell whether no label is there twice."""
    return bool(pd.Index(np.ravel(read(labels))).is_unique)


def are_names(labels: xr.Variable) -> bool:
    """Tell whether labels may name places: they are text, or numbers that do more than count."""
    if "cf_role" in labels.attrs or labels.dtype.kind in "OSUT":
        return True
    is_plain = labels.dtype.kind in "iu" and labels.size > 0 and not units_of(labels)
    return is_plain and not only_counts(labels)


def names_along(side: Field, dim: Hashable) -> list[xr.Variable]:
    """List the coordinates that may name a dimension's places, with CF's and its index first."""
    along = {
        name: c for name, c in side.coords.items() if c.dims == (dim,) and not axis_of(name, c)
    }
    names = sorted(along, key=lambda name: ("cf_role" not in along[name].attrs, name != dim))
    # Any other coordinate, such as a country or a height, may agree by chance.
    return [
        along[name]
        for name in names
        if is_identifier(name, along[name]) or (name == dim and are_names(along[name]))
    ]


def is_identifier(name: Hashable, coord: xr.Variable) -> bool:
    """Tell whether CF's mark or its name says that a coordinate names stations."""
    return "cf_role" in coord.attrs or bool(_IDENTIFIER.search(str(name)))


def common_names(
    observed: Field, other: Field, ours: Hashable, theirs: Hashable
) -> tuple[xr.Variable, xr.Variable] | None:
    """Find unique names of the observed places that the other side has all of, wherever."""
    for wanted, held in product(names_along(observed, ours), names_along(other, theirs)):
        if are_unique(held) and are_unique(wanted) and not only_counts(wanted):
            if find_labels(read(wanted), read(held)) is not None:
                return wanted, held
    return None


def _usual_labels(
    observed: Field, other: Field, ours: Hashable, theirs: Hashable
) -> tuple[xr.Variable, xr.Variable] | None:
    """Pick CF's identifiers, else the indexes, else a coordinate that both have beside them."""
    identifiers = identifiers_along(observed, ours), identifiers_along(other, theirs)
    if identifiers[0] is not None and identifiers[1] is not None:
        return identifiers[0], identifiers[1]
    our_index, their_index = observed.coords.get(ours), other.coords.get(theirs)
    shared = [
        (own, other.coords[name])
        for name, own in observed.coords.items()
        if own.dims == (ours,) and name != ours and name != theirs
        if name in other.coords and other.coords[name].dims == (theirs,)
    ]
    for pair in shared:
        if pair[0] is identifiers[0] or pair[1] is identifiers[1]:
            return pair
    if identifiers[0] is not None and their_index is not None and not only_counts(their_index):
        return identifiers[0], their_index
    if identifiers[1] is not None and our_index is not None and not only_counts(our_index):
        return our_index, identifiers[1]
    named = [pair for pair in shared if pair[0].dtype.kind in "OSUT" and are_unique(pair[0])]
    # An index that only counts the stations says less than their names do.
    if our_index is not None and their_index is not None:
        if not (named and our_index.dtype.kind in "iu"):
            return our_index, their_index
    varied = [pair for pair in shared if np.unique(read(pair[0])).size > 1]
    return next(iter(named or varied), None)


def labels_along(
    observed: Field, other: Field, ours: Hashable, theirs: Hashable
) -> tuple[xr.Variable, xr.Variable] | None:
    """What names the places along two dimensions: their indexes, or station names beside them."""
    usual = _usual_labels(observed, other, ours, theirs)
    if usual is not None and all(are_names(each) and are_unique(each) for each in usual):
        if find_labels(*map(read, usual)) is not None:
            return usual
    return common_names(observed, other, ours, theirs) or usual
