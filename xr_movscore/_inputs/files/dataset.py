"""From a source to one Dataset."""

import os
from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence, Sized
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ..._config.messages import advise, option, warn
from ..._config.secrets import keeping_secrets
from ..cf.axes import axis_of
from ..cf.field import Field, reference
from ..cf.quantities import standard_name
from ..cf.stamps import holds_dates, time_dimensions
from ..cf.time_axis import read_timed
from ..cf.timeline import Period, within
from ..cf.variables import data_fields
from .decoding import decode
from .joining import (
    Part,
    join_in_time,
    keep_pending_warnings,
    not_one_data_set,
    require_one_run,
    same_but_for_rounding,
)
from .readers import GROUPS, close_all, open_raw
from .sources import Location, locate

# ---- Files and stores whose variables are in a group.

IS_NAMED_GROUP = "movscore_is_named_group"  # an entry of a Dataset's encoding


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
        named = groups[group.strip("/")]
        named.encoding[IS_NAMED_GROUP] = True
        return named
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


# ---- From a source to one Dataset.


def _field_names(part: Part, dim: Hashable | None) -> tuple[Hashable, ...]:
    """The variables of a file that can be scored; none in a file of cell areas, say."""
    try:
        return tuple(data_fields(part.file, str(part.location), dim))
    except ValueError:
        return ()


def _with_time_dimension(file: xr.Dataset) -> xr.Dataset:
    """A file of one step may have its date as a scalar."""
    dates = [
        name
        for name, each in file.coords.variables.items()
        if each.ndim < 2 and holds_dates(each.set_dims(each.dims or "_one"))
    ]
    if not dates or any(file[name].ndim for name in dates):
        return file
    time = "time" if "time" in dates else dates[0]
    bounds = {
        reference(coord, "bounds") for name, coord in file.coords.variables.items() if name != time
    }
    stepwise = [name for name, array in file.data_vars.items() if array.ndim and name not in bounds]
    return (
        file.drop_vars(dates)
        .assign(
            {name: file.variables[name].set_dims((time, *file[name].dims)) for name in stepwise}
        )
        .assign_coords({name: file.variables[name].set_dims(time) for name in dates})
    )


def _decoded(locations: Sequence[Location], raws: Sequence[xr.Dataset]) -> list[Part]:
    parts = [
        Part(location, decode(raw, location)) for location, raw in zip(locations, raws, strict=True)
    ]
    dates = (
        each
        for part in parts
        for each in part.file.variables.values()
        if each.ndim == 1 and each.dtype.kind in "MO"
    )
    if len({each.dtype.kind for each in dates if holds_dates(each)}) > 1:  # numpy's end in 2262
        parts = [
            Part(location, decode(raw, location, use_cftime=True))
            for location, raw in zip(locations, raws, strict=True)
        ]
    return parts


def _same_places(first: Part, other: Part, name: Hashable, dim: Hashable | None) -> bool:
    arrays = [part.file[name] for part in (first, other)]
    ours, theirs = (
        {
            key: c
            for key, c in array.coords.variables.items()
            if c.ndim and not set(c.dims) & set(time_dimensions(Field(array, ""), dim))
        }
        for array in arrays
    )
    shapes = [
        sorted(n for d, n in array.sizes.items() if d not in time_dimensions(Field(array, ""), dim))
        for array in arrays
    ]
    return (
        shapes[0] == shapes[1]
        and ours.keys() == theirs.keys()
        and all(same_but_for_rounding(ours[key], theirs[key]) for key in ours)
    )


def _join(
    parts: Sequence[Part], names: Sequence[Hashable], dim: Hashable | None, period: Period | None
) -> xr.Dataset:
    """The files of the same variables: along time, and then along any other dimension."""
    groups: list[list[Part]] = []
    for part in parts:
        group = next((each for each in groups if _same_places(each[0], part, names[0], dim)), None)
        if group is None:
            groups.append(group := [])
        group.append(part)
    joined = [
        group[0].file if len(group) == 1 else join_in_time(group, names, dim, period)
        for group in groups
    ]
    if len(joined) == 1:
        return joined[0]
    require_one_run([group[0] for group in groups], names)
    try:
        settings: dict[str, Any] = {
            "data_vars": "minimal",
            "coords": "minimal",
            "compat": "equals",
            "join": "exact",
        }
        combined = xr.combine_by_coords(joined, combine_attrs="drop_conflicts", **settings)
        if combined[names[0]].size != sum(each[names[0]].size for each in joined):
            raise ValueError("they overlap")
    except (ValueError, TypeError) as error:
        raise not_one_data_set(groups[0][0], groups[1][0], "their grids differ") from error
    assert isinstance(combined, xr.Dataset)
    keep_pending_warnings(combined, joined, names)
    return combined


def _merge(files: Sequence[xr.Dataset], parts: Sequence[Part]) -> xr.Dataset:
    """Several variables, such as tas and pr, as one Dataset."""
    merged = files[0]
    for file, part in zip(files[1:], parts[1:], strict=True):
        require_one_run([parts[0], part], [])
        shared = [name for name in file.variables if name in merged.variables]
        differing = [
            name
            for name in shared
            if not same_but_for_rounding(merged.variables[name], file.variables[name])
        ]
        if clash := [name for name in differing if file[name].ndim]:
            raise ValueError(
                f"{parts[0].location} and {part.location} hold different variables, and their "
                f"{clash[0]!r} differs. Pick one with {option('variable')}."
            )
        # A scalar such as the height of 2 m or 10 m belongs to one variable alone.
        merged = xr.merge(
            [merged.drop_vars(differing), file.drop_vars(shared)],
            compat="override",
            join="exact",
            combine_attrs="drop_conflicts",
        )
        merged = merged.assign_attrs(
            {key: value for key, value in files[0].attrs.items() if key == "history"}
        )
    return merged


def _as_one(
    parts: Sequence[Part], wanted: Collection[Hashable], period: Period | None, dim: Hashable | None
) -> xr.Dataset:
    if len(parts) == 1:
        return parts[0].file
    groups: dict[tuple[Hashable, ...], list[Part]] = {}
    for part in parts:
        part = part._replace(file=_with_time_dimension(part.file))
        groups.setdefault(tuple(sorted(_field_names(part, dim), key=str)), []).append(part)
    constant = groups.pop((), [])
    by_name = {name for names in groups for name in names if name in wanted}
    by_meaning = {
        name
        for names, group in groups.items()
        for name in names
        if standard_name(group[0].file[name]) in wanted
    }
    chosen = by_name or by_meaning or {name for names in groups for name in names}

    # A variable is joined from all files that have it, whatever else they hold.
    holders: dict[tuple[tuple[Hashable, ...], ...], list[Hashable]] = {}
    for name in sorted(chosen, key=str):
        holders.setdefault(tuple(names for names in groups if name in names), []).append(name)
    files, firsts = [], []
    for keys, names in holders.items():
        own = [
            part._replace(file=part.file.drop_vars(set(key) - set(names)))
            for key in keys
            for part in groups[key]
        ]
        files.append(_join(own, names, dim, period))
        firsts.append(own[0])
    return _merge([*files, *(part.file for part in constant)], [*firsts, *constant])


@keeping_secrets
def open_source(
    source: object,
    *,
    wanted: Collection[Hashable] = (),
    period: Period | None = None,
    dim: Hashable | None = None,
    drop: Sequence[str] = (),
    dropped: set[str] | None = None,
    group: str | None = None,
    storage_options: Mapping[str, Any] | None = None,
) -> xr.Dataset:
    """Open and join all files, or only those with a `wanted` name or standard name, if any has one.

    Files may overlap and disagree outside the `period`. The names in `drop` that any file has are
    added to `dropped`.
    """
    locations, opened = locate(source, storage_options or {}), list[xr.Dataset]()
    raws = [open_group(each, group, wanted, opened) for each in locations]
    if dropped is not None:
        dropped.update(name for raw in raws for name in drop if name in raw.variables)
    has_group = any(IS_NAMED_GROUP in raw.encoding for raw in raws)
    raws = [raw.drop_vars(drop, errors="ignore") for raw in raws]
    file = _as_one(_decoded(locations, raws), wanted, period, dim)
    file.encoding[IS_NAMED_GROUP] = has_group
    file.set_close(partial(close_all, opened))
    return file


def cut_period(file: xr.Dataset, period: Period, dim: Hashable | None, role: str) -> xr.Dataset:
    """The steps from one year or date to another."""
    _, timeline = read_timed(next(iter(data_fields(file, role, dim).values())), dim)
    steps = (
        np.flatnonzero(within(timeline, *period)) + file.sizes[timeline.dim] - timeline.ticks.size
    )
    if not steps.size:
        given = advise(f"period={period!r}", f"--period {period[0]} {period[1]}")
        raise ValueError(
            given + f" selects nothing from {role}, which covers {timeline.period}. Give years, or "
            "dates such as 1979-01-30."
        )
    return file.isel({timeline.dim: slice(steps[0], steps[-1] + 1)})


@keeping_secrets
def open_dataset(
    source: str | os.PathLike[str] | Sequence[str | os.PathLike[str]],
    variable: Hashable | None = None,
    period: Sequence[object] | slice | None = None,
    *,
    dim: Hashable | None = None,
    group: str | None = None,
    storage_options: Mapping[str, Any] | None = None,
) -> xr.Dataset:
    """Open published files as one lazy Dataset, in chunks that suit the scores.

    Files are joined along time. They may overlap where they agree. Files of two models, and a
    truncated file, are refused. A read that fails is tried again if the fault may pass, and its
    error names the file.

    Parameters
    ----------
    source : path, or list of paths
        A NetCDF or GRIB file, a folder or glob of them, a Zarr store or kerchunk's references. Or a
        URL: of a NetCDF file, a store or references, of a folder or glob in a bucket, or of
        OPeNDAP. GRIB files must be local.
    variable : hashable, optional
        The one variable to keep, with its coordinates and bounds.
    period : (start, end), optional
        Years or dates, both included. Time bounds decide if there are any.
    dim : hashable, optional
        The time dimension, where it cannot be told from the coordinates.
    group : str, optional
        The group to read, in a file that has its variables in several.
    storage_options : mapping, optional
        For fsspec, such as ``{"anon": True}`` for a public S3 bucket.

    Returns
    -------
    Dataset

    Examples
    --------
    >>> import tempfile
    >>> from xr_movscore import synthetic
    >>> folder = tempfile.TemporaryDirectory()
    >>> for year, part in synthetic.observations(shape=(2, 2), years=4).groupby("time.year"):
    ...     part.to_netcdf(f"{folder.name}/tas_{year}.nc")
    >>> open_dataset(folder.name, variable="tas", period=(1962, 1963)).tas.shape
    (730, 2, 2)
    >>> folder.cleanup()
    """
    ends = (period.start, period.stop) if isinstance(period, slice) else period
    if ends is not None and (
        isinstance(ends, str) or not isinstance(ends, Sized) or len(ends) != 2
    ):
        raise ValueError(
            f"period must be a start and an end, such as (1979, 2008), not {period!r}."
        )
    span = None if ends is None else (ends[0] or 0, ends[1] or 9999)
    wanted = [] if variable is None else [variable]
    file = whole = open_source(
        source, wanted=wanted, period=span, dim=dim, group=group, storage_options=storage_options
    )
    if not file.encoding.pop(IS_NAMED_GROUP) and (group or "").strip("/"):
        warn(f"The source has no groups, so its top is read, and not group={group!r}.")
    if variable is not None:
        if variable not in file.data_vars:
            raise ValueError(
                f"There is no variable={variable!r} in {source}. Choose from "
                f"{list(file.data_vars)}."
            )
        file = file.drop_vars(set(_field_names(Part(Location("", {}), file), dim)) - {variable})
    if span is not None:
        file = cut_period(file, span, dim, "the source")
    if file is not whole:
        file.set_close(whole.close)
    return file
