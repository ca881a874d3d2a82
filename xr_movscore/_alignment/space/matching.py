"""Putting a variable on the observations' places, and on their other dimensions besides time."""

import contextlib
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..._cf.distances import EARTH_RADIUS_KM, SAME_PLACE
from ..._cf.field import Field, show
from ..._cf.healpix import healpix_attrs
from ..._cf.labels import find_labels, renamed
from ..._cf.positions import LatLon, axis_of, grid_mapping, read_latlon
from ..._cf.vertical import vertical_kind
from ..._definitions.messages import advise, option
from ..._definitions.settings import Matching
from .cells import CellTable, locate_places, same_places
from .coordinates import (
    ENSEMBLE_NAMES,
    Mismatch,
    Selection,
    dimension_axis,
    labels_along,
    partner,
    select_by_labels,
)
from .neighbourhoods import neighbourhood_table
from .regridders import regridder

# Where the projected axes agree, latitudes need only confirm the projection, and files round them.
_SAME_PROJECTION = float(np.radians(0.01))
_OTHER_ELLIPSOID = float(np.radians(0.5))  # how far a guess at the Earth's shape can move a cell


REGRID_ADVICE = (
    "Pass "
    + option("regrid", "nearest")
    + ", "
    + option("regrid", "linear")
    + " or "
    + option("regrid", "conservative")
    + advise(
        ", or, if the cells already correspond, give them the observations' coordinates with "
        ".assign_coords().",
        ".",
    )
)


@dataclass(frozen=True)
class Side:
    """A variable, and its dimensions that are not matched here (time, pooled members)."""

    field: Field
    time: Hashable | None
    member: Hashable | None = None

    @cached_property
    def positions(self) -> LatLon | None:
        """Where the cells are."""
        return read_latlon(self.field, self.time)

    @property
    def dims(self) -> list[Hashable]:
        """The dimensions that are matched here."""
        return [dim for dim in self.field.array.dims if dim not in (self.time, self.member)]


class OnGrid(NamedTuple):
    """A variable whose dimensions are the observations', but for time and its own extra ones.

    If there is a `table`, it still has its own horizontal dimensions.
    """

    variable: xr.Variable
    extra: list[Hashable]
    notes: list[str]
    table: CellTable | None = None
    outside: int | None = None  # if it is regridded, the number of places outside its domain


def _by_axes(
    observed: Field, other: Field, here: LatLon, there: LatLon, trust_names: bool
) -> tuple[Selection, bool]:
    """Match cells along whole axes, and say whether that is confirmed to give the same places."""
    if here.rectilinear and there.rectilinear:
        selection = Selection(other.role)
        selection.add(here.lat.dims[0] if here.lat.ndim else "lat", here.lat, there.lat, False)
        selection.add(here.lon.dims[0] if here.lon.ndim else "lon", here.lon, there.lon, True)
        return selection, True
    selection = select_by_labels(observed, other, list(here.dims), list(there.dims))
    taken = LatLon(selection.apply(there.lat), selection.apply(there.lon))
    if set(taken.dims) != set(here.dims):
        return selection, False
    points = xr.Variable((*taken.dims, "_xyz"), taken.points()).transpose(*here.dims, "_xyz")
    # A cell without a position (files mask them over land or sea) contradicts nothing.
    apart = np.nanmax(np.linalg.norm(points.values - here.points(), axis=-1), initial=0)
    labels = [
        labels_along(observed, other, ours, theirs) for theirs, ours in selection.names.items()
    ]
    kinds = {"" if pair is None else pair[0].dtype.kind for pair in labels}
    if not here.dims:  # one station, picked from a list by its name or its number
        kinds = {other.coords[dim].dtype.kind if dim in other.coords else "" for dim in there.dims}
    identified = any(pair and any("cf_role" in each.attrs for each in pair) for pair in labels)
    named = identified or kinds <= set("OSUT")
    if trust_names and len(there.dims) == 1 and named and apart > SAME_PLACE:
        distance = f"{apart * EARTH_RADIUS_KM:.3g} km"
        selection.notes.append(f"places matched by name, though up to {distance} apart")
        return selection, True
    projected = len(there.dims) == 2 and kinds == {"f"}
    if (here.from_projection or there.from_projection) and not _projections_differ(observed, other):
        return selection, apart <= _OTHER_ELLIPSOID
    return selection, apart <= (_SAME_PROJECTION if projected else SAME_PLACE)


def set_apart(variable: xr.Variable, there: LatLon, table: CellTable) -> xr.Variable:
    """Rename the horizontal dimensions, which may have the same names as the observations'."""
    return renamed(variable, dict(zip(there.dims, table.source_dims, strict=True)))


def _from_table(
    variable: xr.Variable, there: LatLon, table: CellTable, note: str, inside: Any = False
) -> OnGrid:
    """`inside` marks places that are in the domain even if they take no cell."""
    empty = table.indices.values[..., 0].ravel() < 0
    outside, between = int((empty & np.logical_not(inside)).sum()), int((empty & inside).sum())
    notes = [note, f"{outside} places outside its domain not scored"] if outside else [note]
    notes += [f"{between} places with no cell in the radius not scored"] * bool(between)
    return OnGrid(set_apart(variable, there, table), [], notes, table, outside)


def _horizontal(
    variable: xr.Variable,
    observed: Field,
    other: Field,
    positions: tuple[LatLon, LatLon],
    matching: Matching,
) -> OnGrid:
    (here, there), regrid, cause = positions, matching.regrid, None
    if matching.neighbours == 1:
        regrid = "nearest"
    elif matching.pools_cells:
        pooled = neighbourhood_table(here, there, matching, other.role)
        counts = " to ".join(map(str, dict.fromkeys(pooled.counts)))
        inside = locate_places(here.points().reshape(-1, 3), there)[1] if matching.radius else False
        return _from_table(variable, there, pooled, f"{counts} cells pooled at each place", inside)
    elif regrid and hasattr(method := regridder(regrid), "regridded"):
        # Cells with the same centres may differ in size, so they are not simply picked.
        variable, outside = method.regridded(variable, (observed, other), positions)
        lost = [f"{outside} places outside its domain not scored"] * bool(outside)
        return OnGrid(variable, [], [f"regridded ({regrid})", *lost], None, outside)
    try:
        selection, confirmed = _by_axes(observed, other, here, there, trust_names=regrid is None)
        if confirmed:
            return OnGrid(selection.apply(variable), [], selection.notes)
    except Mismatch as mismatch:
        cause = str(mismatch)
    if not (here.rectilinear and there.rectilinear):
        if (table := same_places(here, there)) is not None:
            notes = ["places matched by their latitude and longitude"]
            return OnGrid(set_apart(variable, there, table), [], notes, table)
    if regrid is None:
        raise Mismatch(cause or f"the observations have {here}, and {other.role} has {there}")
    table = regridder(regrid).cell_table(here, there, other.role)
    return _from_table(variable, there, table, f"regridded ({regrid})")


def _projections_differ(observed: Field, other: Field) -> str | None:
    """How the two grid mappings contradict each other, if they do."""
    ours, theirs = grid_mapping(observed), grid_mapping(other)
    if ours is None or theirs is None:
        return None
    shared = sorted(ours.attrs.keys() & theirs.attrs.keys())
    # Without CF's parameters, there is only the text of the whole definition to go by.
    texts = ["grid_mapping_name"] if "grid_mapping_name" in shared else ["crs_wkt", "spatial_ref"]
    for name in shared:
        first, second = np.asarray(ours.attrs[name]), np.asarray(theirs.attrs[name])
        numbers = {first.dtype.kind, second.dtype.kind} <= set("iuf")
        if (numbers or name in texts) and find_labels(first, second) is None:
            return (
                f"the grid mapping's {name} is {show(first)} for the observations, "
                f"and {show(second)} for {other.role}"
            )
    return None


def _require_no_outer_product(
    observed: Side, other: Side, lacking: list[Hashable], extra: list[Hashable], placed: bool
) -> None:
    """Dimensions left over on both sides are most likely two names for one thing."""
    sizes = other.field.array.sizes
    suspect = [dim for dim in extra if dim not in ENSEMBLE_NAMES and sizes[dim] > 1]
    there = other.positions
    spatial = [d for d in suspect if dimension_axis(other.field, d) or (there and d in there.dims)]
    located = placed or any(dimension_axis(observed.field, dim) for dim in observed.dims)
    if (suspect and lacking) or (spatial and located):
        raise Mismatch(
            f"the observations have the dimensions {dict(observed.field.array.sizes)}, and "
            f"{other.field.role} has {dict(sizes)}, where {suspect} cannot be paired by name or by "
            "latitude and longitude (use "
            + advise(".rename()", "--rename OLD=NEW")
            + " if they are the same dimensions)"
        )


def differing_scalars(observed: Field, other: Field) -> list[str]:
    """Notes on the numbers and names that both sides hold as scalars, where they differ."""
    theirs, selection = other.coords, Selection(other.role)
    scalars = [
        name for name, coord in theirs.items() if not coord.ndim and coord.dtype.kind in "iufSU"
    ]
    for name, coord in observed.coords.items():
        if coord.ndim or coord.dtype.kind not in "iufSU" or "grid_mapping_name" in coord.attrs:
            continue
        found = partner(name, observed, scalars, other)
        if found == name or (found is not None and vertical_kind(name, coord)):
            circular = dimension_axis(observed, name) == "longitude"
            with contextlib.suppress(Mismatch):  # one name for two kinds of level
                selection.add(name, coord, theirs[found], circular, found)
    return selection.notes


def _is_same_plain_grid(observed: Side, other: Side) -> bool:
    """Tell the commonest case quickly: equal indexes, and no other coordinate of places."""
    sides = observed, other
    if set(observed.dims) != set(other.dims) or any(
        grid_mapping(s.field) is not None or healpix_attrs(s.field) for s in sides
    ):
        return False
    for side in sides:
        for name, coord in side.field.coords.items():
            of_places = coord.dims != (side.time,) if coord.ndim else axis_of(name, coord)
            if of_places and name not in side.dims:
                return False
    ours, theirs = (side.field.array.xindexes for side in sides)
    return all(
        dim in ours
        and dim in theirs
        and ours[dim].equals(theirs[dim])
        and all(
            observed.field.coords[dim].attrs.get(key) == other.field.coords[dim].attrs.get(key)
            for key in ("units", "positive")
        )
        for dim in other.dims
    )


def _require_positions(*sides: Side) -> None:
    for side in sides:
        if side.positions is None:
            raise ValueError(
                option("neighbours")
                + " and "
                + option("radius")
                + f" go by distances, but found no latitude and longitude in "
                f"{side.field.role} (coordinates: {list(side.field.coords)}). Give both sides "
                "their positions or a grid mapping, or leave these options out."
            )


def put_on_grid(
    variable: xr.Variable, observed: Side, other: Side, matching: Matching, advice: str
) -> OnGrid:
    """Move `variable`, the data of `other`, to the observations' places, or refuse."""
    ours, theirs, notes = observed.dims, other.dims, differing_scalars(observed.field, other.field)
    if matching.pools_cells:
        _require_positions(observed, other)
    elif _is_same_plain_grid(observed, other):
        return OnGrid(variable, [], notes)
    here, there = observed.positions, other.positions
    try:
        if here and there:
            ours = [dim for dim in ours if dim not in here.dims]
            theirs = [dim for dim in theirs if dim not in there.dims]
        else:
            if cause := _projections_differ(observed.field, other.field):
                raise Mismatch(cause)
        rest = select_by_labels(observed.field, other.field, ours, theirs)
        extra = [dim for dim in theirs if dim not in rest.names and dim not in rest.indexers]
        sizes = observed.field.array.sizes
        lacking = [dim for dim in ours if dim not in rest.names.values() and sizes[dim] > 1]
        _require_no_outer_product(observed, other, lacking, extra, here is not None)
        if clash := [dim for dim in extra if dim in sizes]:
            raise Mismatch(
                f"{clash} mean one thing in the observations, another in {other.field.role}"
            )
    except Mismatch as mismatch:
        located = (
            ""
            if (here and there) or matching.regrid is None
            else (option("regrid") + " needs latitude and longitude coordinates on both sides. ")
        )
        raise ValueError(
            "The grids differ: "
            + mismatch.args[0]
            + ". "
            + located
            + "Select the same places on both sides with "
            + advise(".sel(), or set the coordinates with .assign_coords()", "--select NAME=VALUE")
            + (
                "."
                if located or advice != REGRID_ADVICE
                else "; for other cells, see " + option("regrid") + "."
            )
        ) from None
    variable, table, outside = rest.apply(variable), None, None
    if here and there:
        try:
            variable, _, moved, table, outside = _horizontal(
                variable, observed.field, other.field, (here, there), matching
            )
        except Mismatch as mismatch:
            raise ValueError(f"The grids differ: {mismatch}. " + advice) from None
        notes += moved
    notes += [*rest.notes, *(f"the same values used all along {dim}" for dim in lacking)]
    return OnGrid(variable, extra, list(dict.fromkeys(notes)), table, outside)
