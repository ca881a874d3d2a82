"""Evaluations of different models as one, which is that of all the models together."""

import json
from collections.abc import Hashable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from .._config.messages import advise, warn
from .._evaluate.metrics.change import changes_from
from .._evaluate.metrics.products import lie_between_products
from .._evaluate.metrics.ranking import own_intervals
from .._evaluate.plan import BLOCK
from .._inference.uncertainty import best_indices
from .._inputs import resolution_attrs, without_file_format
from .._scores.attributes import flag_attrs
from .._scores.results import with_levels_of
from .agreement import Part, require_agreement
from .blocks import in_blocks_like
from .reading import is_ranked, warnings_about_values
from .selections import assign_found, compared_anew, recorded_bootstrap, recorded_sums
from .view import View

_MOST_BYTES_IN_MEMORY = 2**28  # of the maps of all parts
# Trend errors are from the steps that all models have, which gaps and calendars change.
_FROM_COMMON_STEPS = ["trend_error", "trend_error_by_cell", "fingerprint_of_common_steps"]


def _with_small_variables(parts: Sequence[Part]) -> list[Part]:
    """Compute all but the maps. Maps in files stay there, and no part is scored twice."""
    import dask

    is_stored = ["dtype" in result[result.maps[0]].encoding for _, result in parts]
    unscored = [own.data for (_, own), stored in zip(parts, is_stored, strict=True) if not stored]
    scored = iter(dask.persist(*unscored))
    found = []
    for (name, result), stored in zip(parts, is_stored, strict=True):
        data = result.data if stored else next(scored)
        maps = {each: data[each].variable for each in result.maps}
        small = data[[each for each in data.data_vars if each not in maps]].compute()
        size = sum(each.nbytes for each in maps.values()) * len(parts)
        if stored and size > _MOST_BYTES_IN_MEMORY:
            maps = {key: each if each.chunks else each.chunk() for key, each in maps.items()}
        found.append(Part(name, result.with_data(data.assign({**small.data_vars, **maps}))))
    return found


def _names(parts: Sequence[Part]) -> list[Any]:
    """As in `evaluate`: text, unless all are integers."""
    owners: dict[str, str] = {}
    for part in parts:
        for name in map(str, part.result["model"].values):
            if name in owners:
                raise ValueError(
                    f"The model {name!r} is in {owners[name]} and in {part.name}. "
                    + advise(
                        "Leave it out of one with .drop_sel(model=...), or rename it with "
                        ".assign_coords(model=...).",
                        "Evaluate it only once, or under another name, as in NAME=PATH.",
                    )
                )
            owners[name] = part.name
    are_numbers = all(part.result["model"].dtype.kind in "iu" for part in parts)
    return list(map(int if are_numbers else str, owners))


def _joined_variables(results: Sequence[View], lead: View) -> dict[Hashable, Any]:
    """Join what each model has of its own, and take what all share from the `lead`."""
    variables: dict[Hashable, Any] = {}
    for name, record in lead.variables.items():
        if record.compares_models or not all(name in result for result in results):
            continue
        variable = lead[name].variable
        if "model" in variable.dims:
            own = [result[name].variable.transpose(*variable.dims) for result in results]
            variable = xr.Variable.concat(own, "model")
            if variable.chunks:  # Zarr stores only regular chunks
                regular = {dim: max(along) for dim, along in variable.chunksizes.items()}
                variable = variable.chunk(regular | {"model": 1})
        variables[name] = xr.Variable(variable.dims, variable.data, lead[name].attrs)
    if marking := [result for result in results if "is_reference" in result]:
        flags = np.concatenate([~is_ranked(result) for result in results])
        variables["is_reference"] = "model", flags, marking[0]["is_reference"].attrs
    return variables


def _best_of(ranked: Any, scores: Any) -> Any:
    return best_indices(np.where(ranked, scores, np.nan))


def _best_model(result: View, attrs: dict[Any, Any]) -> xr.Variable:
    best = []
    for chosen in result.each_window():
        scores = chosen[f"{chosen.measure.variable}_by_cell"].variable
        if scores.chunks:
            scores = scores.chunk({dim: -1 if dim == "model" else "auto" for dim in scores.dims})
        best.append(
            xr.apply_ufunc(
                partial(_best_of, is_ranked(result)),
                scores,
                input_core_dims=[["model"]],
                dask="parallelized",
                output_dtypes=[float],
            )
        )
    found = xr.Variable.concat(best, "window")
    return xr.Variable(found.dims, found.data, attrs | flag_attrs(result["model"].values))


def _travelling_warnings(results: Sequence[View]) -> xr.Dataset:
    given: dict[str, bool] = {}
    for result in (each for each in results if "was_warned" in each):
        for text, is_given in zip(
            result["warning"].values, result["was_warned"].values, strict=True
        ):
            given[str(text)] = given.get(str(text), False) or bool(is_given)
        about = result["was_warned"].attrs
    if not given:
        return xr.Dataset()
    return xr.Dataset(
        {"was_warned": ("warning", list(given.values()), about)}, {"warning": list(given)}
    )


def _lines(results: Sequence[View], name: str) -> Iterator[str]:
    return (line for result in results for line in result.attrs.get(name, "").splitlines())


def _joined_attrs(results: Sequence[View], names: Sequence[Any]) -> dict[str, Any]:
    attrs = {name: value for result in results[::-1] for name, value in result.attrs.items()}
    attrs.pop("movscore_files", None)  # those are beside a part
    for name in attrs.keys() & {"movscore_adjustments", "movscore_warnings"}:
        attrs[name] = "\n".join(dict.fromkeys(_lines(results, name)))
    picks = {"movscore_fewest_cells": min, "movscore_most_cells": max, "movscore_format": max}
    for name, pick in picks.items():
        if name in attrs:
            attrs[name] = pick(result.attrs[name] for result in results)

    def merged(name: str) -> dict[str, Any]:
        tables = (json.loads(result.attrs.get(name, "{}")) for result in results)
        return {key: value for table in tables for key, value in table.items()}

    if short_names := merged("movscore_short_names"):
        attrs["movscore_short_names"] = json.dumps(short_names)
    if "movscore_widths" in attrs:
        widths = [json.loads(result.attrs["movscore_widths"]) for result in results]
        of_models = {name: km for each in widths for name, km in each["models"].items()}
        attrs |= resolution_attrs(widths[0]["observations"], of_models, widths[0]["grid"])
    attrs["movscore_sizes"] = json.dumps(merged("movscore_sizes") | {"model": len(names)})
    return attrs


def _with_one_baseline(parts: Sequence[Part]) -> list[Part]:
    """Each part needs the baseline for its own map of changes, and the whole needs it once."""
    kept, seen = [], set()
    for name, result in parts:
        baseline = result.attrs.get("movscore_baseline")
        is_baseline = result["model"].values.astype(str) == baseline
        if baseline in seen:
            result = result.isel(model=~is_baseline)
        elif is_baseline.any():
            seen.add(baseline)
        kept.append(Part(name, result))
    return kept


def _require_one_baseline(parts: Sequence[Part]) -> None:
    """Refuse baselines that have one name, but are different runs."""
    # A long record's divergence depends a little on whether its years are pooled.
    sign = "bias" if len({BLOCK in result for _, result in parts}) > 1 else "divergence"
    found = []
    for name, result in parts:
        is_baseline = result["model"].values.astype(str) == result.attrs.get("movscore_baseline")
        if is_baseline.any():
            found.append((name, result[sign].values[is_baseline].item()))
    for name, value in found[1:]:
        if not np.isclose(value, found[0][1], 1e-6, 1e-12, equal_nan=True):
            raise ValueError(
                f"Cannot combine {found[0][0]} and {name}. Their baselines have one name, but are "
                "different runs. Give all the same."
            )


def _with_changes(whole: View, results: Sequence[View]) -> View:
    """Add the changes of the models whose part had no baseline."""
    names, baseline = list(map(str, whole["model"].values)), whole.attrs.get("movscore_baseline")
    if baseline not in names or "change_lower" in whole:
        return whole
    index, source = names.index(baseline), next(each for each in results if "change" in each)
    changes = changes_from(index, recorded_sums(whole), recorded_bootstrap(whole))
    whole, cells = assign_found(whole, changes, source), whole["divergence_by_cell"].variable
    change_by_cell = cells - cells.isel(model=index)
    change_by_cell.attrs = source["change_by_cell"].attrs
    return whole.with_data(whole.data.assign(change_by_cell=change_by_cell))


def _with_like_errors(whole: View, results: Sequence[View]) -> View:
    """Give all models the errors of the earlier version, if some parts have only those."""
    if "table_of_years" in whole or not any("table_of_years" in each for each in results):
        return whole
    sums, settings = recorded_sums(whole), recorded_bootstrap(whole)
    found = own_intervals(sums, whole.measure, settings)
    if "within_products" in whole:
        between = whole.as_found(["divergence_between_products"])
        found["within_products"] = lie_between_products(between | found)
    whole = assign_found(whole, found, whole)
    return whole.with_data(whole.data.drop_vars("change_lower", errors="ignore"))


def _joined(results: Sequence[View], lead: View, names: Sequence[Any]) -> xr.Dataset:
    """Join all that needs no comparison of the models, with the coordinates that it uses."""
    variables = _joined_variables(results, lead)
    steps = {
        float(each.get("fingerprint_of_common_steps", -1))
        for each in results
        if not each["is_empty"].all()
    }
    if len(steps) > 1:
        variables = {name: own for name, own in variables.items() if name not in _FROM_COMMON_STEPS}
    whole = xr.Dataset(variables, {"model": names}, _joined_attrs(results, names))
    coords = {
        name: without_file_format(xr.Variable(c.dims, c.data, c.attrs, c.encoding))
        for name, c in lead.data.coords.variables.items()
        if set(c.dims) <= set(whole.dims) - {"model"}
    }
    warned = _travelling_warnings(results)
    return whole.assign_coords(coords).assign(warned.data_vars)


def _left_out(results: Sequence[View], whole: xr.Dataset) -> list[str]:
    """Name what any part holds or has left out, and the stored whole lacks."""
    names = []
    for result in results:
        names += [*result.attrs.get("movscore_left_out", "").split(), *result.stored().variables]
    return [str(name) for name in dict.fromkeys(names) if name not in whole.variables]


def combine_parts(parts: Sequence[Part]) -> xr.Dataset:
    """Make one result from several whole ones."""
    names = _names(_with_one_baseline(parts))
    require_agreement(parts, with_values=False)  # before any lazy part is scored
    parts = _with_small_variables(parts)
    require_agreement(parts, with_values=True)
    _require_one_baseline(parts)
    results = [part.result for part in _with_one_baseline(parts)]
    if in_blocks := [result for result in results if BLOCK in result]:
        like = min(in_blocks, key=lambda result: bool(result["is_empty"].all()))
        results = [in_blocks_like(result, like) for result in results]
    # A part whose models are all empty has scored nothing, and costs the others nothing.
    scoring = [result for result in results if not result["is_empty"].all()] or results
    lead = scoring[0]
    whole = compared_anew(lead.with_data(_joined(results, lead, names)), lead)
    whole = _with_changes(_with_like_errors(whole, results), scoring)
    if "best_model" in lead:
        whole.data["best_model"] = _best_model(whole, lead["best_model"].attrs)
    stored = whole.stored()
    in_order = [name for name in lead.stored().data_vars if name in stored]
    stored = stored[[*in_order, *(name for name in stored if name not in in_order)]]
    if left_out := _left_out(results, stored):
        stored.attrs["movscore_left_out"] = " ".join(left_out)
    sizes = json.loads(stored.attrs["movscore_sizes"])
    stored.attrs["movscore_sizes"] = json.dumps({d: sizes[d] for d in sizes if d in stored.dims})
    for told in warnings_about_values(whole):
        warn(told)
    return with_levels_of(lead.data, stored)
