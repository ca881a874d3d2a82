"""From what a user passes to aligned inputs: `align_pairs` for scores, `align_inputs` to rank."""

from collections.abc import Hashable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..._config.config import Config, Data
from ..._config.numbers import precision_of
from ..._config.settings import Expected
from ..._config.types import is_number
from ..._config.windows import Window
from ..._tiling.tiles import Input
from ..cf.field import without_file_format
from ..cf.lazy import pending_warnings
from ..cf.udunits import units_of
from .ancillary import Grids, align_thresholds, threshold_warnings
from .common_grid import choose_common_grid
from .debias import is_amount
from .model import (
    AlignedModel,
    align_model,
    expected_of,
    neighbourhood_attrs,
    on_common_grid,
    read_time_axes,
    with_own_neighbours,
)
from .models import (
    align_models,
    covered_steps,
    name_models,
    pair_models,
    ranked_models,
    without_fixed_fields,
)
from .observed import Observed, Side
from .pairing import Pair, read_pairs
from .resolution import measure_resolution
from .weights import weigh_places
from .years import for_time_axis


class AlignedPair(NamedTuple):
    """One observed variable and the model's, on the same axes."""

    observed: Observed
    model: AlignedModel
    windows: tuple[Window, ...]  # with what they need to know of the calendar
    thresholds: dict[str, xr.Variable]
    neighbourhoods: dict[str, Input]  # the observations with their own neighbours, if pooled
    expected: Expected | None  # None if the observations have no units
    precision: type  # float32 if both sides are, and else float64
    attrs: dict[str, Any]  # what was done to the model


def _neighbourhoods(
    observed: Observed, models: Sequence[AlignedModel], windows: Sequence[Window], config: Config
) -> dict[str, Input]:
    """A floor and a divergence pool the observations over the same ground as the models."""
    if not config.matching.pools_neighbours or not any(each.seasonal for each in windows):
        return {}
    return {"neighbourhoods": with_own_neighbours(observed, models, config.matching)}


def _align_pair(pair: Pair, config: Config) -> AlignedPair:
    observed, ((pair, timeline),) = read_time_axes([pair], config.matching)
    windows = tuple(for_time_axis(window, observed.time) for window in config.windows)
    model = align_model(observed, pair, timeline, config.matching)
    precisions = {precision_of(side.array.dtype) for side in (pair.observed, pair.model)}
    return AlignedPair(
        observed=observed,
        model=model,
        windows=windows,
        thresholds=dict(zip(("above", "below"), align_thresholds(observed, config), strict=True)),
        neighbourhoods=_neighbourhoods(observed, [model], windows, config),
        expected=expected_of(observed) if units_of(observed.array) else None,
        precision=np.float32 if precisions == {np.float32} else np.float64,
        attrs={
            **neighbourhood_attrs([model], config.matching),
            "movscore_adjustments": "; ".join(model.notes) or "none",
        },
    )


def align_pairs(data: Data, model: object, config: Config) -> list[AlignedPair]:
    """Each observed variable that the model has a partner for. No values are read if lazy."""
    pairs = read_pairs(data, model, config.matching.dim)
    units = {pair.observed.array.name: units_of(pair.observed.array) for pair in pairs}
    if len(set(units.values())) > 1 and config.has_thresholds:
        raise ValueError(
            f"One threshold cannot serve variables in different units: {units}. "
            f"Score them one at a time, as in obs[[{next(iter(units))!r}]]."
        )
    return [_align_pair(pair, config) for pair in pairs]


class Inputs(NamedTuple):
    """The observations and several models, on the steps and places that are compared."""

    observed: Observed
    uncut: Observed  # before they were cut to the period that all share
    models: dict[Any, AlignedModel]
    ranked: tuple[bool, ...]  # for each model; false for a reference
    covered: tuple[float, ...]  # the share of the observed steps that is in each model's period
    windows: tuple[Window, ...]
    # The weights, regions, thresholds and any neighbourhoods, as inputs of the kernels.
    ancillary: dict[str, Input]
    region_coords: dict[Hashable, xr.Variable]
    expected: Expected
    is_amount: bool
    pending_warnings: dict[str, xr.Variable]  # those of reading lazy values, and whether given
    attrs: dict[str, Any]


def _pending_warnings(
    observed: Observed, pairs: Sequence[Pair], models: Sequence[AlignedModel], config: Config
) -> dict[str, xr.Variable]:
    pending = [*pending_warnings(observed.array), *threshold_warnings(config)]
    for pair, model in zip(pairs, models, strict=True):
        pending += pending_warnings(pair.model.array, model.taken)
    by_text: dict[str, xr.Variable] = {}
    for text, is_given in pending:
        by_text[text] = by_text[text] | is_given if text in by_text else is_given
    return by_text


def _in_words(argument: Any) -> str:
    """`weights=` or `grid=`, as a result records it."""
    if isinstance(argument, xr.DataArray | xr.Dataset):
        return "given"
    return f"{argument:g}" if is_number(argument) else str(argument).lower()


def align_inputs(data: Data, models: object, config: Config) -> Inputs:
    """Pair the variables, cut the period, and align each model. No values are read if lazy."""
    matching, grid = config.matching, config.ancillary["grid"]
    named = without_fixed_fields(name_models(models, matching.member_dim), matching.dim)
    ranked = ranked_models(list(named), config.references)
    paired = pair_models(data, named, config.variable, matching.dim)
    uncut, pairs = read_time_axes(paired, matching)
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

    grids = Grids(given, observed, common)
    weights = weigh_places(grids, config.ancillary["weights"], config.ancillary["regions"])
    above, below = grids.read(partial(align_thresholds, config=config))
    attrs = {
        **neighbourhood_attrs(aligned, matching),
        **measure_resolution(given, regridded, common),
        "movscore_period": given.time.period,
        "movscore_observed_period": uncut.time.period,
        "movscore_steps": given.time.ticks.size,
        "movscore_step": given.time.step_name,
        "movscore_adjustments": "\n".join(notes),
        "movscore_weights": _in_words(config.ancillary["weights"]),
    }
    if common is not None:
        attrs["movscore_grid"] = _in_words(grid)
    return Inputs(
        observed=observed,
        uncut=uncut,
        models=dict(zip(named, aligned, strict=True)),
        ranked=ranked,
        covered=tuple((each.stop - each.start) / uncut.time.ticks.size for each in covered),
        windows=tuple(for_time_axis(window, observed.time) for window in config.windows),
        ancillary={
            "weights": weights.of_places,
            "regions": weights.regions,
            "above": above,
            "below": below,
            **_neighbourhoods(observed, aligned, config.windows, config),
        },
        region_coords={name: without_file_format(c) for name, c in weights.coords.items()},
        expected=expected_of(observed),
        is_amount=is_amount(observed.field),
        pending_warnings=_pending_warnings(given, [pair for pair, _ in pairs], aligned, config),
        attrs=attrs,
    )
