"""Files and stores whose variables are in a group."""

from collections.abc import Collection, Hashable, Iterator
from dataclasses import replace

import xarray as xr

from .._cf.grids.names import axis_of
from .._definitions.messages import option
from .readers import GROUPS, open_raw
from .sources import Location


def _walk(
    location: Location, raw: xr.Dataset, above: xr.Dataset, opened: list[xr.Dataset]
) -> Iterator[tuple[str, xr.Dataset]]:
    """Each group, with the coordinates and attributes of those that it is in."""
    used = {
        name: c
        for name, c in above.variables.items()
        if set(c.dims) <= set(raw.dims)
        and name not in raw.variables
        and (c.ndim < 2 or axis_of(name, c))
    }
    whole = raw.assign(used).assign_attrs(above.attrs | raw.attrs)
    yield location.group or "", whole
    for name in raw.encoding[GROUPS]:
        # A group may have a dimension of its own, with the name of one further up.
        fitting = {
            key: each
            for key, each in above.variables.items()
            if all(raw.sizes.get(dim, size) == size for dim, size in each.sizes.items())
        }
        inherited = xr.Dataset({**fitting, **raw.variables}, attrs=whole.attrs)
        inner = replace(location, group=f"{location.group or ''}/{name}".lstrip("/"))
        yield from _walk(inner, open_raw(inner, opened), inherited, opened)


def open_group(
    location: Location, group: str | None, wanted: Collection[Hashable], opened: list[xr.Dataset]
) -> xr.Dataset:
    """The named group; else the top of the file, if it has data; else the one group that has."""
    top = open_raw(location, opened)
    if not top.encoding[GROUPS] or (group is None and not wanted and _has_data(top)):
        return top
    groups = dict(_walk(location, top, xr.Dataset(), opened))
    if group is not None and group.strip("/") in groups:
        return groups[group.strip("/")]
    held = [name for name, each in groups.items() if _has_data(each)]
    held = [name for name in held if set(wanted) & set(groups[name])] or held
    if group is None and (len(held) < 2 or "" in held):
        return groups[held[0] if held else ""]
    raise ValueError(
        f"The variables of {location} are in the groups {held}. Pick one with "
        f"{option('group', held[0] if held else '')}."
    )


def _has_data(raw: xr.Dataset) -> bool:
    timed = {
        d
        for each in raw.variables.values()
        if " since " in str(each.attrs.get("units"))
        for d in each.dims
    }
    return any(
        (timed | {"time", "year"}) & set(each.dims)
        for name, each in raw.data_vars.items()
        if "bnds" not in str(name)
    )
