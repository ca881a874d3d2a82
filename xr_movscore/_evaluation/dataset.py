"""An evaluation as a Dataset: its variables, coordinates and attributes."""

import json
from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from .._alignment.observed import Observed
from .._cf.time.months import month_labels
from .._definitions.secrets import redact
from .._definitions.settings import SEASONS
from .._definitions.types import Array
from .._definitions.version import __version__
from .._diagnostics.mistakes import MISTAKES
from .._operations.arguments import Options
from .._operations.metadata import CONVENTIONS, flag_attrs, score_name, unit_attrs
from .._operations.results import as_result
from .cautions import PERSISTENCE_CAUTION
from .maps import derive_maps
from .reduction.totals import Totals
from .statistics import Study, derive_statistics
from .uncertainty import describe_uncertainty
from .variables import MONTHS, PARTS, PLACES, STATISTICS, YEAR, Statistic


def _wanted(study: Study, observed: Observed) -> dict[str, Statistic]:
    """The statistics that this evaluation has."""
    given = {
        "dates": study.timeline.calendar is not None,
        "seasons": study.timeline.calendar is not None and "season" not in observed.array.dims,
        "regions": bool(study.regions),
        "floor": study.plan.has_floor,
        "changepoints": study.plan.needs_changepoints,
        "thresholds": study.plan.has_thresholds,
        "references": not all(study.plan.ranked),
        "explain": study.plan.explain,
    }
    return {n: each for n, each in STATISTICS.items() if all(given[need] for need in each.needs)}


def _attributes(
    statistic: Statistic, observed: Observed, words: dict[str, str], power: int
) -> dict[str, Any]:
    units = {
        "score": unit_attrs(observed.array, power),
        "values": unit_attrs(observed.array),
        "trend": unit_attrs(observed.array, per_decade=True),
        "1": {"units": "1"},
        None: {},
    }
    comment = {"comment": statistic.comment.format(**words)} if statistic.comment else {}
    return {"long_name": statistic.long_name.format(**words), **units[statistic.units], **comment}


def _dtype(name: str) -> type:
    return bool if STATISTICS[name].is_flag else np.int32 if name == "advised_gap" else float


def _pick(statistics: dict[str, Array], name: str, shape: tuple[int, ...]) -> Array:
    unknown = np.full(
        shape, False if STATISTICS[name].is_flag else np.nan
    )  # as if nothing is observed
    return np.asarray(statistics.get(name, unknown), _dtype(name)).reshape(shape)


def _derive(totals: Array, study: Study) -> dict[str, Array]:
    return derive_statistics(Totals() + totals.item(), study)


def _from_totals(totals: Any, shapes: dict[str, tuple[int, ...]], study: Study) -> dict[str, Any]:
    """The statistics of these shapes. If they are lazy, one task derives them all."""
    if isinstance(totals, np.ndarray):
        found = _derive(totals, study)
        return {name: _pick(found, name, shape) for name, shape in shapes.items()}
    derived = totals.map_blocks(partial(_derive, study=study), meta=np.empty(0, object))

    def pick(name: str, shape: tuple[int, ...]) -> Any:
        meta: Array = np.empty((0,) * len(shape), _dtype(name))
        return derived.map_blocks(
            _pick, name, shape, chunks=shape, new_axis=range(1, len(shape)), meta=meta
        )

    return {
        name: pick(name, shape) if shape else pick(name, (1,))[0] for name, shape in shapes.items()
    }


def _as_leaf(variable: xr.Variable) -> Any:
    """The data, with a last layer of their own if lazy.

    `dask.compute(dataset)` and `client.compute(dataset)` fuse away a variable from which another
    is derived, and then miss it.
    """
    data: Any = variable.data
    return data if isinstance(data, np.ndarray) else data.map_blocks(np.asarray, meta=data._meta)


def as_dataset(
    packed: xr.Variable, totals: Any, observed: Observed, study: Study, options: Options
) -> xr.Dataset:
    """The result of `evaluate`."""
    timeline, plan, wanted = study.timeline, study.plan, _wanted(study, observed)
    axes: dict[Hashable, Any] = {
        "model": list(study.names),
        "window": [window.label for window in plan.windows],
    }
    if timeline.calendar is not None:
        axes[timeline.dim] = xr.Variable(
            timeline.dim, month_labels(timeline), {"standard_name": "time", "axis": "T"}
        )
        axes[YEAR] = timeline.count("year")[0] + np.arange(plan.year_starts.size)
    if plan.explain:
        axes["part"] = list(PARTS)
    if "by_season" in wanted:
        axes["season"] = list(SEASONS)
    axes |= study.regions
    dims = {
        name: [timeline.dim if dim == MONTHS else dim for dim in each.dims]
        for name, each in wanted.items()
        if PLACES not in each.dims
    }
    shapes = {name: tuple(len(axes[dim]) for dim in each) for name, each in dims.items()}
    derived = _from_totals(totals, shapes, study)
    values = {name: xr.Variable(each, derived[name]) for name, each in dims.items()}
    # Of the parts, the models come last.
    map_sizes = {
        name: {dim: len(axes[dim]) for dim in ("window", "part", "model") if dim in each.dims}
        for name, each in wanted.items()
        if PLACES in each.dims
    }
    maps = derive_maps(packed, map_sizes, derived, study)
    values |= maps

    words = {
        "score": score_name(options),
        "interval": f"{100 * study.bootstrap.confidence:g}% interval",
        "uncertainty": describe_uncertainty(timeline, plan.windows, study.bootstrap),
    }
    # The observations' coordinates that do not depend on time, and any grid mapping.
    places = as_result(maps["by_cell"], observed.array, {})
    variables = {}
    for name, statistic in wanted.items():
        variable = values[name].transpose(
            "model", "window", *["part"] * (name in maps), ..., missing_dims="ignore"
        )
        attrs = _attributes(statistic, observed, words, plan.scoring.score.units_power)
        attrs |= places.attrs if name in maps else {}
        data = variable.data if name in maps else _as_leaf(variable)
        variables[name] = xr.Variable(variable.dims, data, attrs)
    variables["best_model"].attrs |= flag_attrs(study.names)
    variables["suspect"].attrs |= flag_attrs(MISTAKES)
    coords = {name: c for name, c in places.coords.variables.items() if name not in variables}
    attrs = {
        "Conventions": CONVENTIONS,
        "movscore_version": __version__,
        "movscore_confidence": study.bootstrap.confidence,
        "movscore_resamples": study.bootstrap.resamples,
        "movscore_seed": str(study.bootstrap.seed),
        "movscore_uncertainty": words["uncertainty"],
    }
    if observed.array.name is not None:
        attrs["movscore_variable"] = str(observed.array.name)
    if source := observed.array.attrs.get("source"):
        attrs["movscore_observations"] = redact(str(source))
    if any(window.seasonal is None for window in plan.windows):
        attrs["movscore_caution"] = str(PERSISTENCE_CAUTION)
    result = xr.Dataset(variables, coords | axes, attrs | study.attrs)
    if levels := {n: i for n, i in places.xindexes.items() if n in coords and n not in result.dims}:
        result = result.assign_coords(xr.Coordinates({n: coords[n] for n in levels}, levels))
    return result.assign_attrs(
        movscore_sizes=json.dumps({str(d): n for d, n in result.sizes.items()})
    )
