"""Joining the files of one variable along time, as archives hold them."""

import itertools
import re
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from ..._config.messages import show, warn
from ..._config.types import Integers
from ..._tiling.variables import as_indexer
from ..align.labels import ENSEMBLE_NAMES
from ..cf.axes import axis_of, vertical_kind
from ..cf.field import WAS_PACKED, read
from ..cf.lazy import PENDING
from ..cf.time_axis import read_timed
from ..cf.timeline import Period, Timeline, show_stamp, within
from ..cf.udunits import factor_between, parse, units_of
from ..cf.values import warn_of_masked_zeros, with_missing_as_nan
from ..cf.variables import data_fields
from .sources import Location

_MODEL_NAMES = ("source_id", "model_id", "driving_source_id", "driving_model_id")
_MEMBER_NAMES = (
    "variant_label",
    "driving_variant_label",
    "driving_model_ensemble_member",
    "realization",
)
_EXPERIMENT_NAMES = ("experiment_id", "driving_experiment_id", "driving_experiment_name")
_SCENARIO = re.compile(r"ssp|rcp|sres|scen|future|historicalext")
_PACKING = (
    "dtype",
    "scale_factor",
    "add_offset",
    "_FillValue",
    "missing_value",
    "_Unsigned",
    "fill_value",
)


class Part(NamedTuple):
    """One file of a data set."""

    location: Location
    file: xr.Dataset


class _Timed(NamedTuple):
    part: Part
    timeline: Timeline


def not_one_data_set(first: Part, other: Part, cause: str) -> ValueError:
    """The error for two files that do not belong together."""
    return ValueError(
        f"{first.location} and {other.location} are not parts of one data set: {cause}. Give each "
        "model a source of its own, or narrow the pattern."
    )


def _check_experiments(parts: Sequence[Part]) -> None:
    """Only a historical run and one scenario continue each other."""
    for key in _EXPERIMENT_NAMES:
        named = {str(p.file.attrs[key]).lower(): p for p in parts if key in p.file.attrs}
        past = [name for name in named if "hist" in name and not _SCENARIO.search(name)]
        future = [name for name in named if _SCENARIO.search(name)]
        if len(named) > 1 and not (len(named) == 2 and len(past) == len(future) == 1):
            first, other, *_ = named.values()
            warn(
                f"{first.location} and {other.location} are joined, although they are of "
                f"experiments that do not continue each other: {list(named)}. Give each "
                "experiment a source of its own, or narrow the pattern."
            )


def require_one_run(parts: Sequence[Part], names: Sequence[Hashable]) -> None:
    """Refuse files of different models, or with these variables in different units."""
    for key in (*_MODEL_NAMES, *_MEMBER_NAMES):
        named = {str(part.file.attrs[key]): part for part in parts if key in part.file.attrs}
        if len(named) > 1:
            first, other, *_ = named.values()
            if key in _MODEL_NAMES:
                raise not_one_data_set(
                    first, other, f"their {key} is {' and '.join(list(named)[:2])}"
                )
            warn(
                f"{first.location} and {other.location} are joined, although their {key} differs: "
                f"{list(named)}."
            )
    _check_experiments(parts)
    for name, part in itertools.product(names, parts[1:]):
        given = [units_of(each.file[name]) for each in (parts[0], part)]
        ours, theirs = map(parse, given)
        if given[0] != given[1] and not (
            factor_between(theirs, ours) == 1 and abs(theirs.convert(0.0, ours)) < 1e-9
        ):
            units = " and ".join(map(repr, given))
            raise not_one_data_set(
                parts[0], part, f"they give {name!r} in different units, {units}"
            )


def same_but_for_rounding(first: xr.Variable, other: xr.Variable) -> bool:
    """Whether two coordinates are equal, if need be as float32 or to four decimals."""
    if first.dims != other.dims or first.shape != other.shape:
        return False
    if not {first.dtype.kind, other.dtype.kind} <= set("iuf") or "f" not in (
        first.dtype.kind,
        other.dtype.kind,
    ):
        return bool(first.equals(other))
    ours, theirs = read(first), read(other)
    steps = np.abs(np.diff(ours.ravel()))
    tolerance = min(1e-4, steps[steps > 0].min(initial=np.inf) / 10)
    return np.allclose(
        ours, theirs, 0, max(tolerance, 2e-7 * np.nanmax(np.abs(ours), initial=0)), equal_nan=True
    )


def _unpacked(part: Part, names: Sequence[Hashable]) -> Part:
    """What is missing, and how values are packed, can differ from file to file."""
    fields = {}
    for name in names:
        warn_of_masked_zeros(part.file[name], "the files")
        array = with_missing_as_nan(part.file[name], str(part.location))
        attrs = {key: value for key, value in array.attrs.items() if not key.startswith("valid_")}
        encoding = {key: value for key, value in array.encoding.items() if key not in _PACKING}
        encoding[WAS_PACKED] = "scale_factor" in array.encoding
        fields[name] = xr.Variable(array.dims, array.data, attrs, encoding)
    return part._replace(file=part.file.assign(fields))


def keep_pending_warnings(
    joined: xr.Dataset, pieces: Sequence[xr.Dataset], names: Sequence[Hashable]
) -> None:
    """Joining keeps the encoding of the first piece alone."""
    for name in names:
        if pending := [each for piece in pieces for each in piece[name].encoding.get(PENDING, ())]:
            joined.variables[name].encoding[PENDING] = pending


def _require_same_steps(timed: Sequence[_Timed]) -> None:
    first = next((each for each in timed if each.timeline.unit), timed[0])
    for part, timeline in timed:
        if timeline.calendar != first.timeline.calendar and {
            timeline.calendar,
            first.timeline.calendar,
        } != {"standard", "proleptic_gregorian"}:
            raise not_one_data_set(
                first.part,
                part,
                f"their calendars are {first.timeline.calendar} and {timeline.calendar}",
            )
        if (
            timeline.unit
            and timeline.ticks.size > 2
            and first.timeline.ticks.size > 2
            and timeline.frequency != first.timeline.frequency
        ):
            raise not_one_data_set(
                first.part, part, f"they are {first.timeline.frequency} and {timeline.frequency}"
            )


def _require_same_scalars(parts: Sequence[Part], name: Hashable) -> None:
    """A level or a station may be a scalar, of which joining would keep only the first."""
    first = parts[0].file[name].coords.variables
    for part in parts[1:]:
        for key, coord in part.file[name].coords.variables.items():
            places = (
                axis_of(key, coord)
                or vertical_kind(key, coord)
                or key in ("plev", "level", *ENSEMBLE_NAMES)
            )
            if not coord.ndim and key in first and (places or "cf_role" in coord.attrs):
                if not same_but_for_rounding(first[key], coord):
                    cause = f"their {key!r} is {show(first[key].values)} and {show(coord.values)}"
                    raise not_one_data_set(parts[0], part, cause)


def _require_agreement(
    earlier: _Timed, later: _Timed, ticks: Integers, names: Sequence[Hashable]
) -> None:
    sides = [
        part.file.isel({timeline.dim: np.searchsorted(timeline.ticks, ticks)})
        for part, timeline in (earlier, later)
    ]
    for name in names:
        first, other = (side[name].variable for side in sides)
        # Two packings of the same values differ by up to a step.
        steps = [
            abs(float(np.ravel(each.encoding.get("scale_factor", 0))[0])) for each in (first, other)
        ]
        close = (
            (abs(first - other) <= 1e-6 * abs(first) + sum(steps))
            | (first == other)
            | (first.isnull() & other.isnull())
        )
        if not close.all():
            dates = later.timeline.stamps[np.searchsorted(later.timeline.ticks, ticks[[0, -1]])]
            raise not_one_data_set(
                earlier.part,
                later.part,
                f"they overlap from {' to '.join(map(show_stamp, dates))}, where {name!r} differs",
            )


def _new_steps(
    timed: Sequence[_Timed], names: Sequence[Hashable], period: Period | None
) -> list[Integers]:
    """For each file, the steps that no earlier one has. Shared steps in the period must agree."""
    kept = []
    for index, later in enumerate(timed):
        new = np.ones(later.timeline.ticks.size, bool)
        for earlier in timed[:index]:
            if earlier.timeline.ticks[-1] >= later.timeline.ticks[0]:
                shared = np.isin(later.timeline.ticks, earlier.timeline.ticks) & new
                new &= ~shared
                if (
                    matter := shared & (True if period is None else within(later.timeline, *period))
                ).any():
                    _require_agreement(earlier, later, later.timeline.ticks[matter], names)
        kept.append(np.flatnonzero(new))
    return kept


def join_in_time(
    parts: Sequence[Part], names: Sequence[Hashable], dim: Hashable | None, period: Period | None
) -> xr.Dataset:
    """Files that hold these variables at the same places, as one Dataset."""
    require_one_run(parts, names)
    timed = []
    for part in parts:
        _, timeline = read_timed(data_fields(part.file, str(part.location), dim)[names[0]], dim)
        steps = slice(part.file.sizes[timeline.dim] - timeline.ticks.size, None)
        if timeline.calendar is None and not timeline.has_coordinate:
            raise not_one_data_set(parts[0], parts[1], "they have no time stamps to order them by")
        timed.append(_Timed(part._replace(file=part.file.isel({timeline.dim: steps})), timeline))
    _require_same_scalars(parts, names[0])
    timed.sort(key=lambda each: int(each.timeline.ticks[0]))
    _require_same_steps(timed)

    time, kept = timed[0].timeline.dim, _new_steps(timed, names, period)
    pieces = [
        _unpacked(part, names).file.rename({timeline.dim: time}).isel({time: as_indexer(steps)})
        for (part, timeline), steps in zip(timed, kept, strict=True)
        if steps.size
    ]
    along = [
        {name for name, each in piece.variables.items() if time in each.dims} for piece in pieces
    ]
    partly = set.union(*along) - set.intersection(
        *along
    )  # such as bounds that only some files have
    joined = xr.concat(
        [piece.drop_vars(partly, errors="ignore") for piece in pieces],
        time,
        data_vars="minimal",
        coords="minimal",
        compat="override",
        join="override",
        combine_attrs="override",
    )
    keep_pending_warnings(joined, pieces, names)
    joined.attrs = {
        key: value
        for key, value in joined.attrs.items()
        if key == "history"
        or all(np.array_equal(value, piece.attrs.get(key, value)) for piece in pieces)
    }
    ticks = np.concatenate(
        [timeline.ticks[steps] for (_, timeline), steps in zip(timed, kept, strict=True)]
    )
    return joined if (np.diff(ticks) > 0).all() else joined.isel({time: np.argsort(ticks)})
