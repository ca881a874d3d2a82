"""Evaluations of different models as one, which is that of all the models together."""

import json
from collections.abc import Hashable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from .._config.messages import advise, warn
from .._evaluate.metrics.change import changes_from
from .._evaluate.metrics.ranking import depends_on_other_models
from .._inference.uncertainty import best_indices
from .._inputs import resolution_attrs, without_file_format
from .._scores.attributes import flag_attrs
from .._scores.results import with_levels_of
from .agreement import Part, require_agreement
from .reading import is_ranking, map_ranked_by, maps_in, variables_in, warnings_about_values
from .selections import assign_found, compared_anew, is_ranked, recorded_bootstrap, recorded_sums

_MOST_BYTES_IN_MEMORY = 2**28  # of the maps of all parts
_TREND_ERRORS = ["trend_error", "trend_error_by_cell"]


def _with_small_variables(parts: Sequence[Part]) -> list[Part]:
    """All but the maps are computed. Maps in files stay there, and no part is scored twice."""
    import dask

    is_stored = ["dtype" in part.result[maps_in(part.result)[0]].encoding for part in parts]
    unscored = [part.result for part, stored in zip(parts, is_stored, strict=True) if not stored]
    scored = iter(dask.persist(*unscored))
    found = []
    for part, stored in zip(parts, is_stored, strict=True):
        result = part.result if stored else next(scored)
        names = maps_in(result)
        small = result[[name for name in result.data_vars if name not in names]].compute()
        maps = {name: result[name].variable for name in names}
        if (
            stored
            and sum(each.nbytes for each in maps.values()) * len(parts) > _MOST_BYTES_IN_MEMORY
        ):
            maps = {name: each if each.chunks else each.chunk() for name, each in maps.items()}
        found.append(part._replace(result=result.assign({**small.data_vars, **maps})))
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


def _joined_variables(results: Sequence[xr.Dataset], lead: xr.Dataset) -> dict[Hashable, Any]:
    """What each model has of its own, end to end; and what all share, from the `lead`."""
    variables: dict[Hashable, Any] = {}
    known = variables_in(lead)
    for name in lead.data_vars:
        variable = lead.variables[name]
        if name not in known or name == "is_reference" or depends_on_other_models(str(name)):
            continue
        if not all(name in result for result in results):  # it was left out of a combined part
            continue
        if "model" in variable.dims:
            own = [result.variables[name].transpose(*variable.dims) for result in results]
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


def _best_model(result: xr.Dataset, attrs: dict[Any, Any]) -> xr.Variable:
    best = []
    for index in range(result.sizes["window"]):
        chosen = result.isel(window=index)
        scores = chosen[map_ranked_by(chosen)].variable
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


def _travelling_warnings(results: Sequence[xr.Dataset]) -> xr.Dataset:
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


def _lines(results: Sequence[xr.Dataset], name: str) -> Iterator[str]:
    return (line for result in results for line in result.attrs.get(name, "").splitlines())


def _joined_attrs(results: Sequence[xr.Dataset], names: Sequence[Any]) -> dict[str, Any]:
    attrs = {name: value for result in results[::-1] for name, value in result.attrs.items()}
    attrs.pop("movscore_files", None)  # those are beside a part
    for name in attrs.keys() & {"movscore_adjustments", "movscore_warnings"}:
        attrs[name] = "\n".join(dict.fromkeys(_lines(results, name)))
    for name, pick in (("movscore_fewest_cells", min), ("movscore_most_cells", max)):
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
    """The name alone does not show that the parts mean the same run."""
    found = [
        (name, float(own[0]))
        for name, result in parts
        if (
            own := result["divergence"].values[
                result["model"].values.astype(str) == result.attrs.get("movscore_baseline")
            ]
        ).size
    ]
    for name, divergence in found[1:]:
        if not np.isclose(divergence, found[0][1], 1e-6, 1e-12, equal_nan=True):
            raise ValueError(
                f"Cannot combine {found[0][0]} and {name}. Their baselines have one name, but are "
                "different runs. Give all the same."
            )


def _complete_ranking(
    whole: xr.Dataset, results: Sequence[xr.Dataset]
) -> tuple[xr.Dataset, list[str]]:
    """With the changes of models whose part had no baseline; and what is left out."""
    names, baseline = list(map(str, whole["model"].values)), whole.attrs.get("movscore_baseline")
    if baseline not in names or "change_is_clear" in whole:
        return whole, []
    index, source = names.index(baseline), next(each for each in results if "change" in each)
    changes = changes_from(index, recorded_sums(whole), recorded_bootstrap(whole))
    whole, cells = assign_found(whole, changes, source), whole["divergence_by_cell"].variable
    whole["change_by_cell"] = cells - cells.isel(model=index)
    whole["change_by_cell"].attrs = source["change_by_cell"].attrs
    return whole, ["change_is_clear"]


def _complete_evaluation(
    whole: xr.Dataset, results: Sequence[xr.Dataset]
) -> tuple[xr.Dataset, list[str]]:
    """With the map of the best model; and what is left out."""
    lead = results[0]
    whole["best_model"] = _best_model(whole, lead["best_model"].attrs)
    was_tested = "best_is_clear" in lead or "movscore_left_out" in lead.attrs
    left_out = ["best_is_clear"] if was_tested else []
    # Trend errors are from the steps that all models have, which gaps and calendars change.
    steps = {float(result.get("fingerprint_of_common_steps", -1)) for result in results}
    if "by_month" in lead and ("trend_error" not in whole or len(steps) > 1):
        whole = whole.drop_vars([*_TREND_ERRORS, "fingerprint_of_common_steps"], errors="ignore")
        left_out += _TREND_ERRORS
    return whole, left_out


def combine_parts(parts: Sequence[Part]) -> xr.Dataset:
    """One result from several whole ones in the present format."""
    names = _names(_with_one_baseline(parts))
    require_agreement(parts, with_values=False)  # before any lazy part is scored
    parts = _with_small_variables(parts)
    require_agreement(parts, with_values=True)
    if is_ranking(parts[0].result):
        _require_one_baseline(parts)
    results = [part.result for part in _with_one_baseline(parts)]
    # A part whose models are all empty has scored nothing, and costs the others nothing.
    scoring = [result for result in results if not result["is_empty"].all()] or results
    lead = scoring[0]
    coords = {
        name: without_file_format(xr.Variable(c.dims, c.data, c.attrs, c.encoding))
        for name, c in lead.coords.variables.items()
        if not {"model", "warning"} & set(c.dims)
    }
    whole = xr.Dataset(_joined_variables(results, lead), {**coords, "model": names})
    whole = whole.merge(_travelling_warnings(results)).assign_attrs(_joined_attrs(results, names))
    complete = _complete_ranking if is_ranking(whole) else _complete_evaluation
    whole, left_out = complete(compared_anew(whole, lead), scoring)
    if left_out:
        whole.attrs["movscore_left_out"] = " ".join(left_out)
    for told in warnings_about_values(whole):
        warn(told)
    in_order = [name for name in lead.data_vars if name in whole]
    return with_levels_of(lead, whole[[*in_order, *(n for n in whole if n not in in_order)]])
