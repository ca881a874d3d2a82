"""The inputs of an evaluation, on the steps and places that are scored."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import xarray as xr

from .._alignment.companions import Companions
from .._alignment.model import AlignedModel, on_common_grid, read_time_axes
from .._alignment.observed import Observed
from .._alignment.space.common_grid import choose_common_grid
from .._alignment.space.side import Side
from .._cf.field import Field
from .._cf.lazy import pending_warnings
from .._definitions.settings import Matching
from .._operations.arguments import Data, Options
from .._operations.metadata import neighbourhood_attrs
from .._operations.models import align_models, covered_steps, pair_models
from .._operations.thresholds import threshold_warnings
from .resolution import measure_resolution


class Inputs(NamedTuple):
    """The observations and the models."""

    uncut: Observed  # before they were cut to the period that all share
    companions: Companions
    names: tuple[Any, ...]
    models: list[AlignedModel]
    fields: list[Field]  # the models as they were given
    covered: tuple[float, ...]  # the share of the observed steps that is in each model's period
    attrs: dict[str, Any]

    @property
    def observed(self) -> Observed:
        """The observations as they are scored."""
        return self.companions.scored


def read_inputs(
    data: Data,
    named: dict[Any, object],
    variable: Hashable | None,
    grid: object,
    matching: Matching,
) -> Inputs:
    """Pair the variables, cut the period, and align each model. No values are read if lazy."""
    uncut, pairs = read_time_axes(pair_models(data, named, variable, matching.dim), matching)
    covered, shared = covered_steps(uncut, pairs)
    observed = given = uncut.cut(shared)
    sides, common = [Side(pair.model, own.dim) for pair, own in pairs], None
    if grid is not None:
        common = choose_common_grid(grid, [given.side, *sides], matching)
    aligned = align_models(given, pairs, matching, keeps_cells=common is not None)
    if common is not None:
        observed, aligned = on_common_grid(common, given, aligned)

    regridded, notes = {}, []
    for name, side, model in zip(named, sides, aligned, strict=True):
        regridded[name] = side if common or model.outside is not None else None
        notes.append(f"{name}: {'; '.join(model.notes) or 'none'}")
    attrs = {
        **neighbourhood_attrs(aligned, matching),
        **measure_resolution(given, regridded, common),
        "movscore_period": given.time.period,
        "movscore_observed_period": uncut.time.period,
        "movscore_steps": given.time.ticks.size,
        "movscore_step": given.time.step_name,
        "movscore_adjustments": "\n".join(notes),
    }
    if common is not None:
        attrs["movscore_grid"] = (
            "given" if isinstance(grid, xr.DataArray | xr.Dataset) else _as_text(grid)
        )
    return Inputs(
        uncut=uncut,
        companions=Companions(given, observed, common),
        names=tuple(named),
        models=aligned,
        fields=[pair.model for pair, _ in pairs],
        covered=tuple((each.stop - each.start) / uncut.time.ticks.size for each in covered),
        attrs=attrs,
    )


def _as_text(grid: Any) -> str:
    return grid.lower() if isinstance(grid, str) else f"{grid:g}"


def with_pending_warnings(result: xr.Dataset, inputs: Inputs, options: Options) -> xr.Dataset:
    """Let the warnings that arise while the inputs are read travel with the result."""
    pending = [*pending_warnings(inputs.companions.given.array), *threshold_warnings(options)]
    for field, model in zip(inputs.fields, inputs.models, strict=True):
        pending += pending_warnings(field.array, model.taken)
    by_text: dict[str, xr.Variable] = {}
    for text, is_given in pending:
        by_text[text] = by_text[text] | is_given if text in by_text else is_given
    if not by_text:
        return result
    was_warned = xr.Variable.concat(by_text.values(), "warning")
    was_warned.attrs = {"long_name": "whether reading the inputs gave this warning"}
    return result.assign(was_warned=was_warned).assign_coords(warning=list(by_text))
