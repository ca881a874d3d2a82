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
from .place_names import (
    STATIONS,
    are_names,
    are_unique,
    common_names,
    identifiers_along,
    is_identifier,
    labels_along,
    names_along,
    only_counts,
)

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
    # The dimensions whose places no unique labels pair, each with any cause for doubt.
    by_order: dict[Hashable, str] = field(default_factory=dict)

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

    def note_any_doubt(
        self,
        dim: Hashable,
        labels: tuple[xr.Variable, xr.Variable] | None,
        names: Iterable[list[xr.Variable]],
    ) -> None:
        """Record if the `labels` that paired a dimension say less than either side's `names`."""
        if labels is None or all(map(only_counts, labels)):
            if any(not only_counts(each) for own in names for each in own):
                self.by_order[dim] = "only one side labels them"
            elif labels is None:
                self.by_order[dim] = ""
        elif any(are_names(each) and not are_unique(each) for each in labels):
            self.by_order[dim] = "several have the same name"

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


def _meaning(side: Field, name: Hashable) -> str | None:
    """What a dimension or a scalar coordinate is, whatever it is called."""
    station = "station" if identifiers_along(side, name) is not None else None
    return station or dimension_axis(side, name) or vertical_kind(name, side.coords.get(name))


def partner(
    name: Hashable, side: Field, others: Iterable[Hashable], other: Field
) -> Hashable | None:
    """Among `others`, the one with the same name, or else the same meaning."""
    others, meaning = list(others), _meaning(side, name)
    alike = [each for each in others if meaning and _meaning(other, each) == meaning]
    return name if name in others else alike[0] if len(alike) == 1 else None


def _partner_by_names(
    ours: Hashable, observed: Field, their_dims: Iterable[Hashable], other: Field
) -> Hashable | None:
    """Find the dimension along which the other side has the names of the observed places."""
    is_alone = observed.array.sizes[ours] == 1 and not STATIONS.search(str(ours))
    if is_alone or ours in ENSEMBLE_NAMES:
        return None
    free = (
        dim for dim in their_dims if dim not in ENSEMBLE_NAMES and dim not in observed.array.dims
    )
    return next((dim for dim in free if common_names(observed, other, ours, dim)), None)


def _lone_place(
    observed: Field, other: Field, theirs: Hashable
) -> tuple[Hashable, xr.Variable] | None:
    """Find the observed scalar that picks one place along a dimension, and the labels there."""
    scalars = {name: coord for name, coord in observed.coords.items() if not coord.ndim}
    identifiers, index, choices = identifiers_along(other, theirs), other.coords.get(theirs), []
    if (ours := partner(theirs, other, scalars, observed)) is not None:
        by_role = "cf_role" in scalars[ours].attrs or index is None
        if (held := identifiers if by_role and identifiers is not None else index) is not None:
            choices.append((ours, held))
    others = [
        (name, held)
        for name, own in scalars.items()
        if is_identifier(name, own) or STATIONS.search(str(name))
        for held in names_along(other, theirs)
    ]
    for name, held in [*choices, *others] if others else ():
        if find_labels(read(scalars[name]), read(held)) is not None:
            return name, held
    return next(iter(choices), None)


def select_by_labels(
    observed: Field, other: Field, our_dims: list[Hashable], their_dims: list[Hashable]
) -> Selection:
    """Match what can be paired among some dimensions of both sides, or raise `Mismatch`."""
    selection, their_dims = Selection(other.role), list(their_dims)
    our_coords, their_coords = observed.coords, other.coords
    their_scalars = [name for name, coord in their_coords.items() if coord.ndim == 0]
    for ours in our_dims:
        circular = dimension_axis(observed, ours) == "longitude" or ours == "rlon"
        theirs = partner(ours, observed, their_dims, other)
        if theirs is None:
            theirs = _partner_by_names(ours, observed, their_dims, other)
        if theirs is not None:
            their_dims.remove(theirs)
            sizes = observed.array.sizes[ours], other.array.sizes[theirs]
            if ours in ENSEMBLE_NAMES and sizes == (1, 1):  # a catalogue labels a lone run too
                selection.pair(ours, theirs)
                continue
            if labels := labels_along(observed, other, ours, theirs):
                selection.add(ours, *labels, circular, theirs)
            elif sizes[0] == sizes[1]:
                selection.pair(ours, theirs)
            else:
                raise Mismatch(
                    f"along {ours!r} the observations have {sizes[0]} places and {other.role} has "
                    f"{sizes[1]}, without labels on both sides"
                )
            if sizes[0] > 1:
                names = names_along(observed, ours), names_along(other, theirs)
                selection.note_any_doubt(ours, labels, names)
        elif ours in our_coords and ours not in ENSEMBLE_NAMES:
            if (theirs := partner(ours, observed, their_scalars, other)) is not None:
                selection.add(ours, our_coords[ours], their_coords[theirs], circular, theirs)
    for theirs in their_dims:
        if theirs not in ENSEMBLE_NAMES and (lone := _lone_place(observed, other, theirs)):
            circular = dimension_axis(other, theirs) == "longitude"
            selection.add(lone[0], our_coords[lone[0]], lone[1], circular, theirs)
    return selection
