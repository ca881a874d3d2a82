"""Pairing the dimensions of two variables, and selecting the observations' labels along each."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from ..._config.messages import show, warn
from ..._config.types import Array
from ..._tiling.variables import as_indexer, renamed
from ..cf.axes import axis_of, counts_downward, vertical_kind
from ..cf.field import Field, find_labels, read
from ..cf.udunits import factor_between, parse, units_of

# Dimensions that count runs, not places. ERA5's scalar `realization` must not pick a member.
ENSEMBLE_NAMES = frozenset(
    {"model", "source_id", "member", "member_id", "realization", "number", "ensemble", "run"}
)


class Mismatch(ValueError):
    """Some observed label is absent from the other side."""


@dataclass
class Selection:
    """What to take along each dimension of the other side, and what to call it then."""

    role: str
    indexers: dict[Hashable, Any] = field(default_factory=dict)
    names: dict[Hashable, Hashable] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def add(
        self,
        name: Hashable,
        wanted: xr.Variable,
        held: xr.Variable,
        circular: bool,
        their_name: Hashable = None,
    ) -> None:
        """Find a scalar or an axis of the observations on a scalar or an axis of the other side."""
        ours, theirs = read(wanted), self._in_our_units(name, wanted, their_name or name, held)
        if ours.shape == theirs.shape and ours.dtype == theirs.dtype and (ours == theirs).all():
            if held.ndim:
                self.pair(wanted.dims[0], held.dims[0])
            return
        found = find_labels(ours, theirs, circular=circular)
        if found is None:
            if wanted.ndim or held.ndim:
                raise Mismatch(
                    f"along {name!r} the observations have {show(ours)}, "
                    f"and {self.role} has {show(theirs)}"
                )
            self.notes.append(f"scalar {name} {show(theirs)} taken as {show(ours)}")
            if vertical_kind(name, wanted) == "pressure":
                warn(
                    f"The observations are at the pressure {show(ours)} {units_of(wanted)}, and "
                    f"{self.role} is at {show(theirs)}. Select the same level from both."
                )
        elif held.ndim:
            (dim,) = held.dims
            if wanted.ndim:
                self.pair(wanted.dims[0], dim)
            if not wanted.ndim or not np.array_equal(found, np.arange(held.size)):
                self.indexers[dim] = as_indexer(found) if wanted.ndim else int(found[0])
                done = "reordered" if found.size == held.size else "cut to the observations'"
                self.notes.append(f"{dim} {done}")
            if ours.dtype.kind == theirs.dtype.kind == "f":
                self._note_numbers(dim, np.abs(theirs[found] - ours))

    def _in_our_units(
        self, name: Hashable, wanted: xr.Variable, their_name: Hashable, held: xr.Variable
    ) -> Array:
        values, (ours, theirs) = read(held), (units_of(wanted), units_of(held))
        kinds = {vertical_kind(name, wanted), vertical_kind(their_name, held)}
        if len(kinds - {None}) > 1:
            raise Mismatch(
                f"{name!r} is in {ours} for the observations, and in {theirs} for {self.role}"
            )
        factor = 1.0
        if ours and theirs and ours != theirs and values.dtype.kind in "iuf":
            factor = factor_between(parse(theirs), parse(ours)) or 1.0
        directions = {counts_downward(name, wanted), counts_downward(their_name, held)}
        if kinds == {"length"} and directions == {True, False}:
            factor = -factor
        if factor == 1:
            return values
        self.notes.append(
            f"{their_name} converted from {theirs} to {ours}"
            + (", and its sign turned" if factor < 0 else "")
        )
        return np.asarray(values * factor)

    def _note_numbers(self, dim: Hashable, differences: Array) -> None:
        if (differences > 180).any():
            self.notes.append(f"{dim} shifted by 360 degrees")
        elif (differences > 0).any():
            self.notes.append(f"{dim} matched within rounding")

    def pair(self, ours: Hashable, theirs: Hashable) -> None:
        """Take a dimension of the other side as one of the observations'."""
        self.names[theirs] = ours
        if ours != theirs:
            self.notes.append(f"dimension {theirs!r} taken as {ours!r}")

    def apply(self, variable: xr.Variable) -> xr.Variable:
        """Select and rename, without reading."""
        if self.indexers:
            variable = variable.isel(self.indexers, missing_dims="ignore")
        return renamed(variable, self.names)


def dimension_axis(side: Field, dim: Hashable) -> str | None:
    """Which horizontal axis a dimension or a scalar coordinate is, if any."""
    return axis_of(dim, side.coords.get(dim))


def _identifiers(side: Field, dim: Hashable) -> xr.Variable | None:
    """The coordinate that CF's `cf_role` marks as the stations' identifiers."""
    along = (c for name, c in side.coords.items() if c.dims == (dim,) or name == dim)
    return next((coord for coord in along if str(coord.attrs.get("cf_role")).endswith("_id")), None)


def _meaning(side: Field, name: Hashable) -> str | None:
    """What a dimension or a scalar coordinate is, whatever it is called."""
    station = "station" if _identifiers(side, name) is not None else None
    return station or dimension_axis(side, name) or vertical_kind(name, side.coords.get(name))


def partner(
    name: Hashable, side: Field, others: Iterable[Hashable], other: Field
) -> Hashable | None:
    """Among `others`, the one with the same name, or else the same meaning."""
    others, meaning = list(others), _meaning(side, name)
    alike = [each for each in others if meaning and _meaning(other, each) == meaning]
    return name if name in others else alike[0] if len(alike) == 1 else None


def _only_counts(index: xr.Variable) -> bool:
    return (
        index.dtype.kind in "iu"
        and np.array_equal(np.sort(read(index)) - read(index).min(), np.arange(index.size))
        and read(index).min() in (0, 1)
    )


def labels_along(
    observed: Field, other: Field, ours: Hashable, theirs: Hashable
) -> tuple[xr.Variable, xr.Variable] | None:
    """What names the places along two dimensions: their indexes, or station names beside them."""
    identifiers = _identifiers(observed, ours), _identifiers(other, theirs)
    if identifiers[0] is not None and identifiers[1] is not None:
        return identifiers[0], identifiers[1]
    sides = []
    for coords, dim in ((observed.coords, ours), (other.coords, theirs)):
        beside = {name: c for name, c in coords.items() if c.dims == (dim,) and name != dim}
        sides.append((coords.get(dim), beside))
    (our_index, our_beside), (their_index, their_beside) = sides
    shared = [name for name in our_beside if name in their_beside]
    for identifier, index, order in (
        (identifiers[0], their_index, 1),
        (identifiers[1], our_index, -1),
    ):
        if identifier is None:
            continue
        if same := [
            name
            for name in shared
            if identifier is (our_beside if order == 1 else their_beside)[name]
        ]:
            return our_beside[same[0]], their_beside[same[0]]
        if index is not None and not _only_counts(index):
            return (identifier, index) if order == 1 else (index, identifier)
    named = [name for name in shared if our_beside[name].dtype.kind in "OSUT"]
    named = [
        name
        for name in named
        if np.unique(read(our_beside[name]).astype(str)).size == our_beside[name].size
    ]
    if our_index is not None and their_index is not None:
        # An index that only counts the stations says less than their names do.
        if not (named and our_index.dtype.kind in "iu"):
            return our_index, their_index
    for name in named or [name for name in shared if np.unique(read(our_beside[name])).size > 1]:
        return our_beside[name], their_beside[name]
    return None


def select_by_labels(
    observed: Field, other: Field, our_dims: list[Hashable], their_dims: list[Hashable]
) -> Selection:
    """Match what can be paired among some dimensions of both sides, or raise `Mismatch`."""
    selection, their_dims = Selection(other.role), list(their_dims)
    our_coords, their_coords = observed.coords, other.coords
    our_scalars = [name for name, coord in our_coords.items() if coord.ndim == 0]
    their_scalars = [name for name, coord in their_coords.items() if coord.ndim == 0]
    for ours in our_dims:
        circular = dimension_axis(observed, ours) == "longitude" or ours == "rlon"
        if (theirs := partner(ours, observed, their_dims, other)) is not None:
            their_dims.remove(theirs)
            sizes = observed.array.sizes[ours], other.array.sizes[theirs]
            if ours in ENSEMBLE_NAMES and sizes == (1, 1):  # a catalogue labels a lone run too
                selection.pair(ours, theirs)
            elif labels := labels_along(observed, other, ours, theirs):
                selection.add(ours, *labels, circular, theirs)
            elif sizes[0] == sizes[1]:
                selection.pair(ours, theirs)
            else:
                raise Mismatch(
                    f"along {ours!r} the observations have {sizes[0]} places and {other.role} has "
                    f"{sizes[1]}, without labels on both sides"
                )
        elif ours in our_coords and ours not in ENSEMBLE_NAMES:
            if (theirs := partner(ours, observed, their_scalars, other)) is not None:
                selection.add(ours, our_coords[ours], their_coords[theirs], circular, theirs)
    for theirs in their_dims:
        held = _identifiers(other, theirs)
        held = their_coords.get(theirs) if held is None else held
        if held is not None and theirs not in ENSEMBLE_NAMES:
            if (ours := partner(theirs, other, our_scalars, observed)) is not None:
                circular = dimension_axis(other, theirs) == "longitude"
                by_role = "cf_role" in our_coords[ours].attrs or theirs not in their_coords
                labels_held = held if by_role else their_coords[theirs]
                selection.add(ours, our_coords[ours], labels_held, circular, theirs)
    return selection
