"""`finalize`: from the totals and what is kept for each place to the result. It stays lazy."""

import json
import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from .._config.messages import warn
from .._config.types import Array, Floats
from .._inputs import unit_attrs
from .._scores.attributes import flag_attrs, score_name
from .._scores.mistakes import MISTAKES
from .._scores.results import as_result, with_levels_of
from .cautions import value_warnings
from .metric import Found, Metric, MetricSet, Totals
from .plan import HAS_VALUES, MONTHS, PLACES, Plan
from .prepare import Comparison
from .variables import STORED_NAMES, Variable

_CHUNK_BYTES = 2**25
# A notebook shows only the first dozen variables of a Dataset.
_MAIN = (
    *("ranking", "could_be_best", "divergence", "divergence_lower", "divergence_upper", "overall"),
    *("moving_score", "correlation", "follows_weather"),
    *("change", "change_lower", "change_upper", "divergence_by_cell", "by_cell", "bias"),
    *("difference", "difference_lower", "difference_upper", "floor"),
)
_FIRST_DIMS = ("model", "window", "part")


def _without_empty_models(values: Array, dims: Sequence[str], is_empty: Array) -> Array:
    """NaN for the models that had another's values. `dims` are the last ones of the values."""
    if "model" not in dims or not is_empty.any():
        return values
    later = len(dims) - 1 - dims.index("model")
    return np.where(is_empty.reshape(-1, *(1,) * later), np.nan, values)


def _from_totals(totals: Totals, measured: MetricSet) -> Found:
    """Let each metric finish in turn. Those without sums, as if nothing is observed, give none."""
    plan = measured.plan
    found: Found = {"is_reference": ~np.array(plan.ranked), "advised_gap": 0}
    if "observed" not in totals and plan.why_short:
        period = plan.attrs["movscore_period"]
        warn(f"The observations have no value from {period}, so nothing is ranked.{plan.why_short}")
    if not totals.sums:
        return found | {"is_empty": np.zeros(plan.models, bool)}
    for index, metric in enumerate(measured.metrics):
        if metric.scope not in totals:
            continue
        sums = totals[metric.scope]
        if metric.scope != "compared":
            found |= metric.finalize(sums[index], found, plan)
            continue
        sums = sums.sums.get(tuple(found["is_empty"])) or next(iter(sums.sums.values())) * 0
        for name, values in metric.finalize(sums[index], found, plan).items():
            if (variable := metric.variables.get(name)) and variable.dtype is float:
                values = _without_empty_models(values, variable.dims, found["is_empty"])
            found[name] = values
    for warning in value_warnings(found, plan.labels, plan.attrs):
        warn(warning)
    return found


def _finish(totals: Array, measured: MetricSet) -> Array:
    """`_from_totals` between arrays of one object, as dask passes them."""
    holder = np.empty(1, object)
    holder[0] = _from_totals(Totals() + totals.item(), measured)
    return holder


def _pick(found: Array, name: str, variable: Variable, shape: tuple[int, ...]) -> Array:
    missing = np.nan if variable.dtype is float and not variable.counts else 0
    values: Array = np.asarray(found.item().get(name, missing), variable.dtype)
    is_whole = values.shape == shape and values.flags.writeable  # a large table is not copied
    return values if is_whole else np.full(shape, values)


def _of_totals(found: Any, name: str, variable: Variable, plan: Plan) -> Any:
    shape = tuple(plan.sizes(*variable.dims).values())
    pick = partial(_pick, name=name, variable=variable, shape=shape or (1,))
    if isinstance(found, np.ndarray):
        return pick(found).reshape(shape)
    meta: Array = np.empty((0,) * max(len(shape), 1), variable.dtype)
    picked = found.map_blocks(pick, chunks=shape or (1,), new_axis=range(1, len(shape)), meta=meta)
    return picked if shape else picked[0]


def _maps_of(metric: Metric, measured: MetricSet, joined: Floats, found: Found) -> Found:
    """One metric's maps at some places."""
    kept, is_empty = measured.split_kept(joined), found["is_empty"]
    if metric.scope == "compared":
        # The tiles could not know whether a model that they lack is empty everywhere.
        counts = ((kept[HAS_VALUES] == 1) | is_empty).all(axis=-1) & ~is_empty.all()
        if not counts.all():
            kept = measured.split_kept(np.where(counts[..., np.newaxis], joined, np.nan))
        for name, sizes in measured.kept.items():
            kept[name] = _without_empty_models(kept[name], list(sizes), is_empty)
    return metric.finalize_maps(kept, found, measured.plan)


def _one_map(name: str, measured: MetricSet, joined: Floats, found: Array) -> Floats:
    return np.asarray(_maps_of(measured.variables[name][0], measured, joined, found.item())[name])


def _in_fewer_chunks(kept: Any) -> Any:
    """A tile's maps are tiny, so they are joined before each map gets a task for every chunk."""
    room = _CHUNK_BYTES / (kept.itemsize * math.prod(kept.chunksize))
    lengths = list(kept.chunksize)
    for axis in reversed(range(kept.ndim - 1)):
        joined = max(1, min(int(room), kept.numblocks[axis]))
        lengths[axis], room = joined * lengths[axis], room / joined
    return kept.rechunk(lengths, method="tasks")


def _maps(kept: Any, found: Any, measured: MetricSet) -> Found:
    """Every variable that comes from the places, before its last step `over_places`."""
    maps: Found = {}
    if isinstance(kept, np.ndarray):
        for metric in measured.metrics:
            maps |= _maps_of(metric, measured, kept, found.item())
        return maps
    kept, found = _in_fewer_chunks(kept), found.reshape(())
    for name, (_, variable) in measured.variables.items():
        if variable.is_from_places:
            chunks = (*kept.chunks[:-1], *measured.plan.sizes(*variable.dims[1:]).values())
            maps[name] = kept.map_blocks(
                partial(_one_map, name, measured),
                found,
                drop_axis=-1,
                new_axis=range(kept.ndim - 1, len(chunks)),
                chunks=chunks,
                meta=np.empty((0,) * len(chunks)),
            )
    return maps


def _attrs_of_variables(comparison: Comparison) -> dict[str, dict[str, Any]]:
    measured, observed = comparison.measured, comparison.observed.array
    plan = measured.plan
    units = {
        "score": unit_attrs(observed, plan.config.scoring.score.units_power),
        "values": unit_attrs(observed),
        "levels": {n: v for n, v in unit_attrs(observed).items() if n == "units"},
        "trend": unit_attrs(observed, per_decade=True),
        "1": {"units": "1"},
        None: {},
    }
    words = {
        "score": score_name(plan.attrs),
        "interval": f"{100 * plan.config.bootstrap.confidence:g}% interval",
        "uncertainty": plan.attrs["movscore_uncertainty"],
    }
    attrs = {}
    for name, (_, variable) in measured.variables.items():
        attrs[name] = {"long_name": variable.long_name.format(**words), **units[variable.units]}
        if variable.comment:
            attrs[name]["comment"] = variable.comment.format(**words)
    for name, meanings in (("best_model", plan.labels["model"]), ("suspect", MISTAKES)):
        if name in attrs:
            attrs[name] |= flag_attrs(meanings)
    return attrs


def _with_pending_warnings(result: xr.Dataset, pending: Mapping[str, xr.Variable]) -> xr.Dataset:
    """Let the warnings that arise while the inputs are read travel with the result."""
    if not pending:
        return result
    was_warned = xr.Variable.concat(pending.values(), "warning")
    was_warned.attrs = {"long_name": "whether reading the inputs gave this warning"}
    return result.assign(was_warned=was_warned).assign_coords(warning=list(pending))


def finalize(comparison: Comparison, kept: xr.Variable, totals: Any) -> xr.Dataset:
    """The result. If the totals are lazy, one task finishes all metrics."""
    measured, observed, places = comparison.measured, comparison.observed, kept.dims[:-1]
    plan, stored_names = measured.plan, STORED_NAMES[measured.plan.config.method]
    if isinstance(totals, np.ndarray):
        found: Any = _finish(totals, measured)
    else:
        found = totals.map_blocks(partial(_finish, measured=measured), meta=np.empty(0, object))
    maps, attrs = _maps(kept.data, found, measured), _attrs_of_variables(comparison)
    # The observations' coordinates that do not depend on time, and any grid mapping.
    template = as_result(kept[..., 0], observed.array, {})
    own_dims = {PLACES: places, MONTHS: (observed.time.dim,)}
    variables = {}
    for name, (_, variable) in measured.variables.items():
        values = maps[name] if variable.is_from_places else _of_totals(found, name, variable, plan)
        if variable.over_places is not None:
            values = variable.over_places(values, len(places), plan)
        dims = [own for dim in variable.dims for own in own_dims.get(dim, (dim,))]
        is_map = PLACES in variable.dims
        first = [dim for dim in _FIRST_DIMS[: 3 if is_map else 2] if dim in variable.dims]
        order = [*first, *(dim for dim in dims if dim not in first)]
        if order != dims:
            values = values.transpose([dims.index(dim) for dim in order])
        own_attrs = attrs[name] | template.attrs if is_map else attrs[name]
        variables[stored_names.get(name, name)] = xr.Variable(order, values, own_attrs)
    coords = {name: c for name, c in template.coords.variables.items() if name not in variables}
    first_variables = {name: variables[name] for name in _MAIN if name in variables}
    result = xr.Dataset(first_variables | variables, coords | comparison.coords, plan.attrs)
    result = with_levels_of(template, result)
    sizes = {str(dim): size for dim, size in result.sizes.items()}
    result.attrs["movscore_sizes"] = json.dumps(sizes)
    return _with_pending_warnings(result, comparison.pending_warnings)
