"""From what a user passes to `rank` or `evaluate` to inputs on the same steps and places."""

from collections.abc import Hashable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..._config.config import Config, Data
from ..._config.settings import OWN_PRODUCT, Calendar, Expected
from ..._config.types import Integers, is_number
from ..._config.windows import Window
from ..._tiling.tiles import Input
from ..cf.amounts import wet_threshold
from ..cf.field import without_file_format
from ..cf.lazy import pending_warnings
from ..cf.timeline import Timeline
from .ancillary import Grids, align_thresholds, threshold_warnings
from .common_grid import choose_common_grid
from .debias import is_amount
from .model import (
    AlignedModel,
    expected_of,
    neighbourhood_attrs,
    on_common_grid,
    own_neighbourhoods,
    read_time_axes,
    with_shared_steps,
)
from .models import (
    align_models,
    covered_steps,
    first_member,
    name_models,
    pair_models,
    ranked_models,
    warn_of_observed_members,
    warn_of_short_yardsticks,
    why_period_is_short,
    without_fixed_fields,
)
from .observed import Observed, Side
from .pairing import Pair
from .resolution import coarsest_if_grids_differ, measure_resolution
from .weights import chosen_weights, weigh_places
from .years import for_time_axis, in_months, read_calendar, season_attrs


class Inputs(NamedTuple):
    """The observations and several models, on the steps and places that are compared."""

    observed: Observed  # on the steps that are compared
    whole: Observed  # on those that are read, which windows and rolling means may need more of
    in_months: Integers | None  # where the former are among the latter; None if they are the same
    uncut: Observed  # `whole`, before it was cut to the period that all share
    share_in_period: float  # the share of the observed steps that is in that period
    models: dict[Any, AlignedModel]
    products: dict[Any, AlignedModel]  # further observations, aligned as the models are
    why_short: str  # a sentence on the inputs that cut the period, for errors
    ranked: tuple[bool, ...]  # for each model; false for a reference
    covered: tuple[
        float, ...
    ]  # the share of the observed steps in each model's or product's period
    windows: tuple[Window, ...]
    calendar: Calendar | None  # for `rank`
    # The weights, regions, thresholds and any neighbourhoods, as inputs of the kernels.
    ancillary: dict[str, Input]
    region_coords: dict[Hashable, xr.Variable]
    expected: Expected
    is_amount: bool
    wet_threshold: float | None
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


def _named_products(products: object) -> dict[Any, object]:
    if products is None:
        return {}
    if not isinstance(products, Mapping) or isinstance(products, xr.Dataset):
        raise TypeError(
            "products must be a mapping from names to observations, as in {'ERA5': era5}, not "
            f"{type(products).__name__}."
        )
    named = name_models(products, None) if products else {}
    if OWN_PRODUCT in named:
        raise ValueError(f"The product {OWN_PRODUCT!r} has the name of the first. Rename it.")
    return {str(name): product for name, product in named.items()}


def _on_one_grid(
    given: Observed,
    pairs: list[tuple[Pair, Timeline]],
    is_model: Mapping[Any, bool],
    config: Config,
) -> tuple[Grids, list[AlignedModel], dict[str, Any]]:
    """All inputs at the same places, and the attributes that say how."""
    matching, grid, common = config.matching, config.ancillary["grid"], None
    sides = [
        Side(pair.model, timeline.dim, is_observed=not is_ranked)
        for (pair, timeline), is_ranked in zip(pairs, is_model.values(), strict=True)
    ]
    chooses = config.method == "rank" and grid is None and matching.regrid is None
    if chooses:
        grid, common = "coarsest", coarsest_if_grids_differ([given.side, *sides], matching)
    elif grid is not None:
        common = choose_common_grid(grid, [given.side, *sides], matching)
    if common is None:
        way: Any = "nearest if needed" if chooses else "as asked"
        observed, aligned, attrs = given, align_models(given, pairs, sides, matching, way), {}
    else:
        kept = align_models(given, pairs, sides, matching, "keeping cells")
        (observed, aligned), attrs = (
            on_common_grid(common, given, kept),
            {"movscore_grid": _in_words(grid)},
        )
    regridded = {
        name: side if common or model.outside is not None else None
        for name, side, model in zip(is_model, sides, aligned, strict=True)
    }
    attrs |= measure_resolution(given, regridded, common, warns=not chooses)
    return Grids(given, observed, common), aligned, attrs


def align_inputs(data: Data, models: object, config: Config) -> Inputs:
    """Pair the variables, cut the period, and align each model. No values are read if lazy."""
    matching = config.matching
    named = without_fixed_fields(name_models(models, matching.member_dim), matching.dim)
    products = _named_products(config.ancillary["products"])
    ranked = ranked_models(list(named), config.references)
    by_role = {f"model {name!r}": model for name, model in named.items()}
    by_role |= {f"product {name!r}": product for name, product in products.items()}
    roles, names = list(by_role), [*named, *(f"product {name}" for name in products)]
    if len(set(names)) < len(names):
        raise ValueError(f"A model is called as a product is, in {names}. Rename one of them.")

    paired = pair_models(data, by_role, config.variable, matching.dim)
    paired[len(named) :] = [
        first_member(each, matching.member_dim) for each in paired[len(named) :]
    ]
    is_model = [*ranked, *(False for _ in products)]
    in_own_years = [] if config.match_years else np.flatnonzero(ranked).tolist()
    record, pairs = read_time_axes(paired, matching, in_own_years)
    warn_of_observed_members(record, pairs)
    season = record if config.months is None else in_months(record, config.months)
    covered, shared = covered_steps(season, pairs)
    why_short = why_period_is_short(season, roles, covered)
    uncut = record if config.looks_beyond_months else season
    given = uncut.cut(shared if uncut is season else covered_steps(uncut, pairs)[1])
    try:
        windows = tuple(for_time_axis(window, given.time) for window in config.windows)
    except ValueError as error:
        raise ValueError(f"{error}{why_short}") from None
    warn_of_short_yardsticks(season, roles, covered, is_model)

    grids, aligned, attrs = _on_one_grid(
        given, pairs, dict(zip(names, is_model, strict=True)), config
    )
    aligned, compared, steps = with_shared_steps(aligned), grids.scored, None
    if uncut is not season:
        steps = np.searchsorted(given.time.ticks, season.time.ticks[shared])
        compared = compared.cut(steps)
    asked_weights = chosen_weights(grids.scored, config.ancillary["weights"])
    weights = weigh_places(grids, asked_weights, config.ancillary["regions"])
    above, below = grids.read(partial(align_thresholds, config=config))
    notes = zip(names, ("; ".join(model.notes) or "none" for model in aligned), strict=True)
    attrs |= {
        **neighbourhood_attrs(aligned, matching),
        **season_attrs(compared.time, config.months),
        "movscore_period": compared.time.period,
        "movscore_observed_period": season.time.period,
        "movscore_steps": compared.time.ticks.size,
        "movscore_step": given.time.step_name,
        "movscore_adjustments": "\n".join(f"{name}: {note}" for name, note in notes),
        "movscore_weights": _in_words(asked_weights),
    }
    shares = [(each.stop - each.start) / season.time.ticks.size for each in covered]
    calendar = None
    if config.method == "rank" and given.months is not None:
        calendar = read_calendar(compared, config.months)
    return Inputs(
        observed=compared,
        whole=grids.scored,
        in_months=steps,
        uncut=uncut,
        share_in_period=compared.time.ticks.size / season.time.ticks.size,
        models=dict(zip(named, aligned, strict=False)),
        products=dict(zip(products, aligned[len(named) :], strict=True)),
        why_short=why_short,
        ranked=ranked,
        covered=tuple(shares),
        windows=windows,
        calendar=calendar,
        ancillary={
            "weights": weights.of_places,
            "regions": weights.regions,
            "above": above,
            "below": below,
            **own_neighbourhoods(grids.scored, aligned, config),
        },
        region_coords={name: without_file_format(c) for name, c in weights.coords.items()},
        expected=expected_of(compared),
        is_amount=is_amount(grids.scored.field),
        wet_threshold=wet_threshold(compared.field, compared.time),
        pending_warnings=_pending_warnings(given, [pair for pair, _ in pairs], aligned, config),
        attrs=attrs,
    )
