"""An evaluation as a Dataset: its variables, coordinates and attributes."""

import json
from collections.abc import Hashable, Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from .._alignment.observed import Observed
from .._cf.time.months import month_labels
from .._definitions.secrets import scrub
from .._definitions.settings import SEASONS
from .._definitions.types import Array
from .._definitions.version import __version__
from .._diagnostics.mistakes import MISTAKES
from .._operations.metadata import (
    CONVENTIONS,
    EVALUATION_FORMAT,
    flag_attrs,
    recorded_score_name,
    unit_attrs,
)
from .._operations.results import as_result, without_file_format
from .._results.cautions import neighbouring_steps_caution
from .._results.uncertainty import describe_uncertainty
from .._results.variables import (
    FAULT,
    FAULTS,
    FINGERPRINTS,
    MONTHS,
    PARTS,
    PLACES,
    STATISTICS,
    YEAR,
    Statistic,
)
from .maps import derive_maps
from .reduction.totals import Totals
from .statistics import Setting, derive_statistics


def _wanted(setting: Setting, observed: Observed) -> dict[str, Statistic]:
    """The statistics that this evaluation has."""
    plan, has_dates = setting.plan, setting.timeline.calendar is not None
    given = {
        "dates": has_dates,
        "seasons": has_dates and "season" not in observed.array.dims,
        "regions": bool(setting.regions),
        "floor": plan.has_floor,
        "changepoints": plan.needs_changepoints,
        "thresholds": plan.has_thresholds,
        "references": not all(plan.ranked),
        "explain": plan.explain,
    }
    return {n: each for n, each in STATISTICS.items() if all(given[need] for need in each.needs)}


def _axes(setting: Setting, wanted: Mapping[str, Statistic]) -> dict[Hashable, Any]:
    """The coordinates of all dimensions but those of the places."""
    timeline, plan = setting.timeline, setting.plan
    axes: dict[Hashable, Any] = {
        "model": list(setting.names),
        "window": [window.label for window in plan.windows],
    }
    if timeline.calendar is not None:
        about = {"standard_name": "time", "axis": "T"}
        axes[timeline.dim] = xr.Variable(timeline.dim, month_labels(timeline), about)
        axes[YEAR] = timeline.count("year")[0] + np.arange(plan.year_starts.size)
        axes[FAULT] = list(FAULTS)
    if plan.explain:
        axes["part"] = list(PARTS)
    if "by_season" in wanted:
        axes["season"] = list(SEASONS)
    return axes | {name: without_file_format(each) for name, each in setting.regions.items()}


def _derive(totals: Array, setting: Setting) -> dict[str, Array]:
    return derive_statistics(Totals() + totals.item(), setting)


def _pick(statistics: dict[str, Array], name: str, shape: tuple[int, ...]) -> Array:
    dtype = STATISTICS[name].dtype
    if name not in statistics:  # as if nothing is observed
        return np.full(shape, np.nan if dtype is float else 0, dtype)
    return np.asarray(statistics[name], dtype).reshape(shape)


def _from_totals(
    totals: Any, shapes: dict[str, tuple[int, ...]], setting: Setting
) -> dict[str, Any]:
    """The statistics of these shapes. If they are lazy, one task derives them all."""
    if isinstance(totals, np.ndarray):
        found = _derive(totals, setting)
        return {name: _pick(found, name, shape) for name, shape in shapes.items()}
    derived = totals.map_blocks(partial(_derive, setting=setting), meta=np.empty(0, object))

    def pick(name: str, shape: tuple[int, ...]) -> Any:
        meta: Array = np.empty((0,) * len(shape), STATISTICS[name].dtype)
        return derived.map_blocks(
            _pick, name, shape, chunks=shape, new_axis=range(1, len(shape)), meta=meta
        )

    return {
        name: pick(name, shape) if shape else pick(name, (1,))[0] for name, shape in shapes.items()
    }


def _as_leaf(data: Any) -> Any:
    """The data, with a last layer of their own if lazy.

    `dask.compute(dataset)` and `client.compute(dataset)` fuse away a variable from which another
    is derived, and then miss it.
    """
    if isinstance(data, np.ndarray):
        return data
    return data.map_blocks(np.asarray, meta=np.empty((0,) * data.ndim, data.dtype))


def _values(
    packed: xr.Variable,
    totals: Any,
    wanted: Mapping[str, Statistic],
    axes: Mapping[Hashable, Any],
    setting: Setting,
) -> dict[str, xr.Variable]:
    dims, map_sizes = {}, {}
    for name, statistic in wanted.items():
        if PLACES in statistic.dims:
            order = [dim for dim in ("window", "part", "model") if dim in statistic.dims]
            map_sizes[name] = {dim: len(axes[dim]) for dim in order}
        elif name not in FINGERPRINTS:
            dims[name] = [setting.timeline.dim if dim == MONTHS else dim for dim in statistic.dims]
    shapes = {name: tuple(len(axes[dim]) for dim in each) for name, each in dims.items()}
    derived = _from_totals(totals, shapes, setting)
    maps = derive_maps(packed, map_sizes, derived, setting)
    for name in derived.keys() & {"is_empty", "advised_gap"}:  # which the maps are derived from
        derived[name] = _as_leaf(derived[name])
    return {name: xr.Variable(each, derived[name]) for name, each in dims.items()} | maps


def _variable_attrs(
    wanted: Mapping[str, Statistic], observed: Observed, setting: Setting, uncertainty: str
) -> dict[str, dict[str, Any]]:
    units = {
        "score": unit_attrs(observed.array, setting.plan.scoring.score.units_power),
        "values": unit_attrs(observed.array),
        "trend": unit_attrs(observed.array, per_decade=True),
        "1": {"units": "1"},
        None: {},
    }
    words = {
        "score": recorded_score_name(setting.attrs),
        "interval": f"{100 * setting.bootstrap.confidence:g}% interval",
        "uncertainty": uncertainty,
    }
    attrs = {}
    for name, statistic in wanted.items():
        attrs[name] = {"long_name": statistic.long_name.format(**words), **units[statistic.units]}
        if statistic.comment:
            attrs[name]["comment"] = statistic.comment.format(**words)
    attrs["best_model"] |= flag_attrs(setting.names)
    attrs["suspect"] |= flag_attrs(MISTAKES)
    return attrs


def _own_attrs(observed: Observed, setting: Setting, uncertainty: str) -> dict[str, Any]:
    attrs = {
        "Conventions": CONVENTIONS,
        "movscore_version": __version__,
        "movscore_confidence": setting.bootstrap.confidence,
        "movscore_resamples": setting.bootstrap.resamples,
        "movscore_seed": str(setting.bootstrap.seed),
        "movscore_uncertainty": uncertainty,
    }
    if observed.array.name is not None:
        attrs["movscore_variable"] = str(observed.array.name)
    if source := observed.array.attrs.get("source"):
        attrs["movscore_observations"] = scrub(str(source))
    if "movscore_synthetic" in observed.array.attrs:
        attrs["movscore_synthetic"] = 1
    if any(window.seasonal is None for window in setting.plan.windows):
        attrs["movscore_caution"] = neighbouring_steps_caution()
    return attrs | setting.attrs | {"movscore_format": EVALUATION_FORMAT}


def as_dataset(
    packed: xr.Variable, totals: Any, observed: Observed, setting: Setting
) -> xr.Dataset:
    """The result of `evaluate`, from the kernel's maps and totals."""
    wanted = _wanted(setting, observed)
    axes = _axes(setting, wanted)
    values = _values(packed, totals, wanted, axes, setting)
    uncertainty = describe_uncertainty(setting.timeline, setting.plan.windows, setting.bootstrap)
    attrs = _variable_attrs(wanted, observed, setting, uncertainty)
    # The observations' coordinates that do not depend on time, and any grid mapping.
    places = as_result(values["by_cell"], observed.array, {})

    variables = {}
    for name, statistic in wanted.items():
        is_map = PLACES in statistic.dims
        first = ("model", "window", "part") if is_map else ("model", "window")
        variables[name] = values[name].transpose(*first, ..., missing_dims="ignore")
        variables[name].attrs = attrs[name] | places.attrs if is_map else attrs[name]
    coords = {name: c for name, c in places.coords.variables.items() if name not in variables}
    result = xr.Dataset(variables, coords | axes, _own_attrs(observed, setting, uncertainty))
    if levels := {n: i for n, i in places.xindexes.items() if n in coords and n not in result.dims}:
        result = result.assign_coords(xr.Coordinates({n: coords[n] for n in levels}, levels))
    sizes = {str(dim): size for dim, size in result.sizes.items()}
    result.attrs["movscore_sizes"] = json.dumps(sizes)
    return result
