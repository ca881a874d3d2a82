"""Putting a variable on the observations' places, and on their other dimensions besides time."""

import contextlib
from collections.abc import Hashable, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..._config.messages import advise, option, show, warn
from ..._config.settings import HALF, REGRID_METHODS, Matching
from ..._config.types import Floats
from ..._tiling.tables import AxisTable, CellTable
from ..._tiling.variables import OWN_TIME, as_indexer, renamed
from ..cf.axes import axis_of, vertical_kind
from ..cf.field import Field, find_labels, read
from ..cf.healpix import healpix_attrs
from ..cf.locating import grid_mapping, moving_dims
from ..cf.outlines import require_whole_mesh
from ..cf.positions import EARTH_RADIUS_KM, SAME_PLACE, LatLon
from ..cf.quantities import is_river_flow
from .averaging import average
from .footprints import check_distance, check_extents, in_only_cell
from .labels import (
    ENSEMBLE_NAMES,
    Mismatch,
    Selection,
    dimension_axis,
    partner,
    select_by_labels,
)
from .nearby import (
    as_table,
    locate_places,
    neighbourhood_table,
    no_place_inside,
    reach_of,
    same_places,
    source_sizes,
    stations_in_cells,
)
from .observed import Side
from .overlaps import cells_under, covered_shares, table_of_shares
from .place_names import are_names, are_unique, labels_along
from .regridding import table_for

# Where the projected axes agree, latitudes need only confirm the projection, and files round them.
_SAME_PROJECTION = float(np.radians(0.01))
_OTHER_ELLIPSOID = float(np.radians(0.5))  # how far a guess at the Earth's shape can move a cell


def _regrid_advice() -> str:
    """How to score a model on another grid."""
    *others, last = (option("regrid", method) for method in REGRID_METHODS)
    return f"Pass {', '.join(others)} or {last}" + advise(
        ", or, if the cells already correspond, give them the observations' coordinates with "
        ".assign_coords().",
        ".",
    )


class GridsDiffer(ValueError):
    """The refusal of another grid. Its arguments are the cause and the advice."""

    def __str__(self) -> str:
        return "The grids differ: {}. {}".format(*self.args)


class OnGrid(NamedTuple):
    """A variable whose dimensions are the observations', but for time and its own extra ones.

    If there is a `table`, it still has its own horizontal dimensions.
    """

    variable: xr.Variable
    extra: list[Hashable]
    notes: list[str]
    table: CellTable | AxisTable | None = None
    outside: int | None = None  # if it is regridded, the number of places outside its domain
    reach: Floats | None = None  # of a neighbourhood: the chord to each place's farthest cell
    taken: Mapping[Hashable, Any] = MappingProxyType(
        {}
    )  # the parts of its dimensions that are read


def _namesakes(observed: Field, other: Field, here: LatLon, there: LatLon) -> Selection | None:
    """Match stations of which some share a name, if each has a nearest namesake of its own."""
    if len(here.dims) != 1 or len(there.dims) != 1:
        return None
    labels = labels_along(observed, other, here.dims[0], there.dims[0])
    if labels is None or not all(map(are_names, labels)) or are_unique(labels[1]):
        return None
    distinct, theirs = np.unique(read(labels[1]), return_inverse=True)
    if (ours := find_labels(read(labels[0]), distinct)) is None:
        return None
    namesakes, found = pd.Series(theirs).groupby(theirs).indices, []
    for name, point in zip(ours, here.points(), strict=True):
        distances = np.linalg.norm(there.points()[namesakes[name]] - point, axis=1)
        if distances.size > 1 and not 2 * np.sort(distances)[0] < np.sort(distances)[1]:
            return None
        found.append(namesakes[name][distances.argmin()])
    if len(set(found)) < len(found):
        return None
    selection = Selection(other.role, {there.dims[0]: as_indexer(np.array(found))})
    selection.pair(here.dims[0], there.dims[0])
    selection.notes.append("stations of the same name told apart by their positions")
    return selection


def _are_repeats(places: LatLon, labels: tuple[xr.Variable, xr.Variable] | None) -> bool:
    """Tell whether all places that share one of the first labels also share their position."""
    if labels is None or len(places.dims) != 1:
        return False
    table = pd.DataFrame(places.points()).assign(label=read(labels[0]))
    return bool(table.drop_duplicates()["label"].is_unique)


def _by_axes(
    observed: Field, other: Field, here: LatLon, there: LatLon, trust_names: bool
) -> tuple[Selection, bool]:
    """Match cells along whole axes, and say whether that is confirmed to give the same places."""
    if here.rectilinear and there.rectilinear:
        selection = Selection(other.role)
        selection.add(here.lat.dims[0] if here.lat.ndim else "lat", here.lat, there.lat, False)
        selection.add(here.lon.dims[0] if here.lon.ndim else "lon", here.lon, there.lon, True)
        if not here.dims and not there.dims:
            check_distance(float(np.linalg.norm(here.points() - there.points())), other.role)
        return selection, True
    namesakes = _namesakes(observed, other, here, there) if trust_names else None
    selection = namesakes or select_by_labels(observed, other, list(here.dims), list(there.dims))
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
    if not named and len(there.dims) == 1 and any(p and all(map(are_names, p)) for p in labels):
        # Plain numbers may be each side's own, so they name places only if the positions cannot.
        named = namesakes is not None or same_places(here, there) is None
    if named and namesakes is None and any(selection.by_order.values()):
        named = _are_repeats(here, labels[0]) and _are_repeats(there, labels[0] and labels[0][::-1])
    if trust_names and len(there.dims) == 1 and named and apart > SAME_PLACE:
        check_distance(apart, other.role)
        distance = f"{apart * EARTH_RADIUS_KM:.3g} km"
        selection.notes.append(f"places matched by name, though up to {distance} apart")
        return selection, True
    projected = len(there.dims) == 2 and kinds == {"f"}
    if (here.from_projection or there.from_projection) and not _projections_differ(observed, other):
        return selection, apart <= _OTHER_ELLIPSOID
    return selection, apart <= (_SAME_PROJECTION if projected else SAME_PLACE)


def set_apart(variable: xr.Variable, there: LatLon) -> xr.Variable:
    """Give the horizontal dimensions the names that they have in a table."""
    return renamed(variable, dict(zip(there.dims, source_sizes(there), strict=True)))


def _from_table(
    variable: xr.Variable,
    there: LatLon,
    table: CellTable | AxisTable,
    note: str,
    outside: int | None,
) -> OnGrid:
    notes = [note, f"{outside} places outside its domain not scored"] if outside else [note]
    taken = dict(zip(there.dims, table.used(), strict=True))
    return OnGrid(set_apart(variable, there), [], notes, table, outside, taken=taken)


def _pooled(
    variable: xr.Variable, here: LatLon, there: LatLon, matching: Matching, role: str
) -> OnGrid:
    table, between = neighbourhood_table(here, there, matching, role), 0
    if matching.radius is not None:
        is_empty = table.indices[..., 0].ravel() < 0
        between = int((is_empty & locate_places(here.points(), there)[1]).sum())
    note = f"{' to '.join(map(str, dict.fromkeys(table.counts)))} cells pooled at each place"
    found = _from_table(variable, there, table, note, table.places_without_cells - between)
    if between:
        found.notes.append(f"{between} places with no cell in the radius not scored")
    return found._replace(reach=reach_of(table, here, there))


def _averaged(variable: xr.Variable, observed: Side, other: Side) -> OnGrid:
    asked, note = option("regrid", "conservative"), "regridded (conservative)"
    here, there = (side.require_cells(asked) for side in (observed, other))
    outside = int((covered_shares(here, there, other.field.role) < HALF).sum())
    # A coarse model travels as it is. A fine one is averaged first, which makes it smaller.
    if (table := table_of_shares(here, there)) is not None:
        return _from_table(variable, there.positions, table, note, outside)
    notes = [note, f"{outside} places outside its domain not scored"] if outside else [note]
    (averaged,) = average([(variable, there)], here, OWN_TIME)
    return OnGrid(averaged, [], notes, None, outside, taken=cells_under(here, there))


def _horizontal(variable: xr.Variable, observed: Side, other: Side, matching: Matching) -> OnGrid:
    here, there, role = observed.positions, other.positions, other.field.role
    assert here is not None
    assert there is not None
    regrid, cause = matching.regrid, None
    if matching.neighbours == 1:
        regrid = "nearest"
    elif matching.pools_cells:
        return _pooled(variable, here, there, matching, role)
    elif regrid == "conservative":  # even the same centres may be those of cells of another size
        return _averaged(variable, observed, other)
    check_extents(observed, other)
    try:
        selection, confirmed = _by_axes(
            observed.field, other.field, here, there, trust_names=regrid is None
        )
        if confirmed:
            return OnGrid(selection.apply(variable), [], selection.notes, taken=selection.indexers)
    except Mismatch as mismatch:
        cause = str(mismatch)
    if not (here.rectilinear and there.rectilinear):
        if (same := same_places(here, there)) is not None:
            note = "places matched by their latitude and longitude"
            return _from_table(variable, there, same, note, None)
    if regrid is None:
        raise Mismatch(cause or f"the observations have {here}, and {role} has {there}")
    observed.warn_of_guessed_positions()
    other.warn_of_guessed_positions()
    if regrid == "nearest" and other.are_stations and observed.cells is not None:
        stations = stations_in_cells(here, there)
        if stations.places_without_cells == here.size:
            raise no_place_inside(here, there, role)
        note = "regridded (nearest), with each station in the cell that it lies in"
        return _from_table(variable, there, stations, note, stations.places_without_cells)
    if there.dims and (inside := in_only_cell(observed, other)) is not None and inside.any():
        only = as_table(here, there, np.where(inside, 0, -1)[:, np.newaxis])
        return _from_table(variable, there, only, "its only cell taken", int((~inside).sum()))
    if regrid == "linear" and is_river_flow(observed.field.array):
        warn(
            f"{option('regrid', 'linear')} blends the flow of a river in {role} with that of its "
            f"banks. Use {option('regrid', 'nearest')}, or select each gauge's own cell."
        )
    table, outside = table_for(regrid, here, there, role)
    return _from_table(variable, there, table, f"regridded ({regrid})", outside)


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


def _unpaired(other: Side, extra: list[Hashable]) -> list[Hashable]:
    """List those of the dimensions that only the other side has which may be ones of places."""
    return [dim for dim in extra if dim not in ENSEMBLE_NAMES and other.field.array.sizes[dim] > 1]


def _require_no_outer_product(
    observed: Side, other: Side, lacking: list[Hashable], extra: list[Hashable], placed: bool
) -> None:
    """Dimensions left over on both sides are most likely two names for one thing."""
    sizes = other.field.array.sizes
    suspect = _unpaired(other, extra)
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


def is_same_plain_grid(observed: Side, other: Side) -> bool:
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
        and (other.field.coords[dim].dtype.kind == "f" or are_unique(other.field.coords[dim]))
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
                f"{option('neighbours')} and {option('radius')} go by distances, but found no "
                f"latitude and longitude in {side.field.role} (coordinates: "
                f"{list(side.field.coords)}). Give both sides their positions or a grid mapping, "
                "or leave these options out."
            )


def _require_fixed_places(
    observed: Side, other: Side, rest: Selection, extra: list[Hashable], matching: Matching
) -> None:
    """Refuse to pair places of which one side's have no position that lasts."""
    unpaired = _unpaired(other, extra)
    for side, opposite in ((observed, other), (other, observed)):
        if side.positions or (dims := moving_dims(side.field, side.time)) is None:
            continue
        cells = dims | set(opposite.positions.dims if opposite.positions else ())
        if cells & set(unpaired) or (opposite.positions and cells & rest.by_order.keys()):
            raise ValueError(
                f"The positions of {side.field.role} change with time, as those of a moving nest "
                "or a ship do, so its places cannot be matched with fixed ones. Select a period in "
                "which they stay, or put its values on a fixed grid first. If the changes are too "
                "small to matter, keep the first positions, as in "
                + advise(".assign_coords(lat=data.lat.isel(time=0, drop=True)).", "cdo setgrid.")
            )
    if matching.regrid and not other.positions:
        if unlabelled := [dim for dim in unpaired if dim not in other.field.coords]:
            raise Mismatch(f"{other.field.role} has no positions along {unlabelled}")


def _notes_on_order(rest: Selection, *, warns: bool) -> list[str]:
    """Say where places are paired without unique labels, although some have names."""
    doubts = {dim: cause for dim, cause in rest.by_order.items() if cause}
    for dim, cause in doubts.items() if warns else ():
        warn(
            f"The places along {dim!r} may be paired with the wrong ones of {rest.role}, since "
            f"{cause}. Give both sides unique identifiers, or their positions. A variable that is "
            "taken out of its Dataset leaves behind the identifiers that are no coordinate."
        )
    return [f"{dim} paired without unique labels" for dim in doubts]


def put_on_grid(
    variable: xr.Variable,
    observed: Side,
    other: Side,
    matching: Matching,
    advice: str | None = None,
    *,
    keeps_cells: bool = False,
) -> OnGrid:
    """Move `variable`, the data of `other`, to the observations' places, or refuse.

    With `keeps_cells`, only its other dimensions are matched. `advice` is for data that cannot be
    regridded.
    """
    ours, theirs, notes = observed.dims, other.dims, differing_scalars(observed.field, other.field)
    if matching.pools_cells:
        _require_positions(observed, other)
    elif is_same_plain_grid(observed, other):
        return OnGrid(variable, [], notes)
    here, there = observed.positions, other.positions
    for side in (observed, other) if matching.regrid and not (here and there) else ():
        require_whole_mesh(side.field)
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
        _require_fixed_places(observed, other, rest, extra, matching)
        _require_no_outer_product(observed, other, lacking, extra, here is not None)
        if clash := [dim for dim in extra if dim in sizes]:
            raise Mismatch(
                f"{clash} mean one thing in the observations, another in {other.field.role}"
            )
    except Mismatch as mismatch:
        for side in (observed, other):
            require_whole_mesh(side.field)
        located = (
            ""
            if (here and there) or matching.regrid is None
            else (
                f"{option('regrid')} needs latitude and longitude coordinates on both sides, "
                "as numbers. "
            )
        )
        raise GridsDiffer(
            mismatch,
            f"{located}Select the same places on both sides with "
            + advise(".sel(), or set the coordinates with .assign_coords()", "--select NAME=VALUE")
            + ("." if located or advice else f"; for other cells, see {option('regrid')}."),
        ) from None
    moved = OnGrid(rest.apply(variable), [], [])
    if here and there and not keeps_cells:
        try:
            moved = _horizontal(moved.variable, observed, other, matching)
        except Mismatch as mismatch:
            raise GridsDiffer(mismatch, advice or _regrid_advice()) from None
    notes += [*moved.notes, *rest.notes, *_notes_on_order(rest, warns=advice is None)]
    notes += [f"the same values used all along {dim}" for dim in lacking]
    taken = {**rest.indexers, **moved.taken}
    return moved._replace(extra=extra, notes=list(dict.fromkeys(notes)), taken=taken)


def has_the_cells_of(observed: Side, other: Side) -> bool:
    """Whether another grid has a cell at the centre of each observed one."""
    here, there = observed.positions, other.positions
    if here is None or there is None:
        return True
    with contextlib.suppress(Mismatch):
        if _by_axes(observed.field, other.field, here, there, trust_names=False)[1]:
            return True
    return not (here.rectilinear and there.rectilinear) and same_places(here, there) is not None
