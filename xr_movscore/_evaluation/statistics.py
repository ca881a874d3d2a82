"""The statistics of an evaluation that are not maps, from the totals that the tiles leave."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from .._cf.time.months import monthly_means
from .._cf.time.timeline import Timeline
from .._definitions.messages import warn
from .._definitions.numbers import divide, divide_or_zero
from .._definitions.settings import SEASONS, Bootstrap
from .._definitions.types import Array, Floats
from .._diagnostics.mistakes import find_mistake
from .._diagnostics.series import WHOLE_YEAR
from .._results.cautions import value_warnings
from .._results.comparing import compare_models, uncertainty_of
from .._results.uncertainty import effective_years
from .._results.variables import BY_REGION, STATISTICS, renamed_by
from .faults import find_faults
from .reduction.plan import TilePlan
from .reduction.totals import Totals
from .reduction.year_persistence import persistence_and_gap
from .reduction.years import PairedYears, Years


@dataclass(frozen=True)
class Setting:
    """What an evaluation is about, apart from the data."""

    plan: TilePlan
    timeline: Timeline
    names: tuple[Any, ...]
    regions: dict[Hashable, xr.Variable]  # the coordinates along `region`, if there are regions
    bootstrap: Bootstrap
    outside: tuple[int | None, ...]  # for regridded models, the places outside their domains
    covered: tuple[float, ...]  # the share of the observed steps that is in each model's period
    shared: float  # and in that of all
    attrs: dict[str, Any]  # the options, as the result records them


def split_divergence(divergence: Floats, corrected: Floats) -> Floats:
    """The (..., part, model) parts, from the (..., correction, model) divergences after each."""
    mean, monthly = corrected[..., 0, :], corrected[..., 1, :]
    return np.stack([divergence - mean, mean - monthly, monthly], axis=-2)


def _of_region(sums: Totals, region: int, gap: int, setting: Setting) -> dict[str, Any]:
    """Each model's own statistics in one window and region."""
    weights = sums["weight_by_year"][region]
    scores = Years(sums["score_by_year"][region], weights)
    found = {
        "overall": scores.means,
        "years": effective_years(weights),
        "share_by_year": divide_or_zero(weights, weights.sum()),
        "error_by_year": scores.errors(),
    }
    if "pairs_by_year" not in sums:
        return found
    floor = Years(sums["floor_by_year"][region], weights)
    pairs = PairedYears.of(sums["pairs_by_year"][region])
    found |= {
        "floor": floor.means,
        "floor_error_by_year": floor.errors_given(sums["floor_changes"][region]),
        "divergence": pairs.means,
        "error_by_year": pairs.errors(is_debiased=setting.plan.is_debiased),
    }
    _, sure = uncertainty_of({**found, "advised_gap": np.array(gap)}, True, setting.bootstrap)
    half = sure.half_widths(None, setting.bootstrap.confidence)
    found |= {"divergence_lower": pairs.means - half, "divergence_upper": pairs.means + half}
    if setting.plan.explain:
        corrected = PairedYears.of(sums["corrected_by_year"][region]).means
        found["divergence_parts"] = split_divergence(pairs.means, corrected).T
    return found


def _over_time(sums: Totals, setting: Setting) -> dict[str, Any]:
    """The statistics of one window in each month and season."""
    assert setting.plan.seasons is not None
    month, season = setting.timeline.count("month"), setting.plan.seasons.season

    def by_season(values: Floats, weights: Floats) -> Floats:
        steps = [season == each for each in range(len(SEASONS))]
        return np.stack(
            [divide(values[..., s].sum(-1), weights[..., s].sum(-1)) for s in steps], -1
        )

    scores, weights = sums["score_by_time"], sums["weight_by_time"]
    found = {
        "by_month": monthly_means(scores, weights, month),
        "by_season": by_season(scores, weights),
    }
    if "pairs_by_year" not in sums:
        return found
    found["floor_by_season"] = by_season(sums["floor_by_time"], weights)
    divergences, weights = sums["divergence_by_time"], sums["divergence_weight_by_time"]
    found["divergence_by_month"] = monthly_means(divergences, weights, month)
    found["divergence_by_season"] = by_season(divergences, weights)
    if setting.plan.explain:
        corrected = np.moveaxis(by_season(sums["corrected_by_time"], weights), -1, 0)
        parts = split_divergence(found["divergence_by_season"].T, corrected)
        found["divergence_parts_by_season"] = parts.T
    return found


def _of_window(sums: Totals, gap: int, setting: Setting) -> dict[str, Any]:
    found, *regions = (_of_region(sums, n, gap, setting) for n in range(setting.plan.regions + 1))
    for name in found.keys() & set(BY_REGION) if regions else ():
        found[renamed_by(name, "region")] = np.stack([each[name] for each in regions], axis=-1)
    return found if setting.plan.months is None else found | _over_time(sums, setting)


def _stacked(by_window: list[dict[str, Any]]) -> dict[str, Floats]:
    """Along the windows, with NaN for those that lack a statistic."""
    shapes = {name: np.shape(values) for found in by_window for name, values in found.items()}
    return {
        name: np.array([found.get(name, np.full(shape, np.nan)) for found in by_window])
        for name, shape in shapes.items()
    }


def _mean(totals: Totals) -> Floats:
    return divide(totals["sum"], totals["weight"])


def _of_observations(totals: Totals, plan: TilePlan) -> dict[str, Any]:
    persistence, gap = persistence_and_gap(totals["year_persistence"])
    found: dict[str, Any] = {"year_persistence": persistence, "advised_gap": gap}
    if plan.needs_changepoints:
        hidden = _mean(totals["hidden_cycle"])[0]
        found["hidden_cycle"] = [hidden if w.needs_changepoints else np.nan for w in plan.windows]
    return found


def _diagnostics(totals: Totals, gap: int, setting: Setting) -> dict[str, Any]:
    plan, steps = setting.plan, setting.timeline.ticks.size
    found = {"trend_error": _mean(totals["trend_error"])}
    for name, record in plan.diagnostics.items():
        values = record.combine(totals[name].sums)
        found |= {name: values[:, : len(SEASONS)], f"annual_{name}": values[:, WHOLE_YEAR]}
        if own := record.observed:
            found[own.name] = own.combine(totals[f"observed_{name}"].of_model(0))[WHOLE_YEAR]
    faults = [
        find_faults(totals["faults"].of_model(model), gap + 1, plan.is_amount, steps)
        for model in range(plan.models)
    ]
    return found | {name: np.array([each[name] for each in faults]) for name in faults[0]}


def _of_scores(totals: Totals, held: Array, setting: Setting) -> dict[str, Any]:
    """What comes from the steps that all models have, but for the models that have none at all."""
    plan, kept = setting.plan, totals["by_empty_models"].sums
    shared = kept.get(tuple(~held)) or next(iter(kept.values())) * 0
    found, gap = dict[str, Any](), 0
    if plan.months is not None:
        found |= _of_observations(totals, plan)
        gap = found["advised_gap"]
        found |= _diagnostics(shared, gap, setting)
    sums = [shared["windows"][window.label] for window in plan.windows]
    found |= _stacked([_of_window(each, gap, setting) for each in sums])
    for name, values in found.items():
        if "model" in (dims := STATISTICS[name].dims) and STATISTICS[name].dtype is float:
            np.moveaxis(values, dims.index("model"), 0)[~held] = np.nan  # these were stand-ins
    mistakes = (totals["mistakes"].of_model(model) for model in range(plan.models))
    flags = [find_mistake(each, plan.expected) for each in mistakes]
    found["suspect"], found["suspect_size"] = np.transpose(flags)
    return found | {"scored": np.array([each["weight_by_year"][0].sum() for each in sums])}


def _compared(found: dict[str, Any], setting: Setting) -> dict[str, Array]:
    def of_window(index: int) -> dict[str, Array]:
        return {
            name: np.asarray(values)[index] if "window" in STATISTICS[name].dims else values
            for name, values in found.items()
            if name in STATISTICS
        }

    windows = enumerate(setting.plan.windows)
    given = [(of_window(index), window.seasonal is not None) for index, window in windows]
    return compare_models(given, setting.bootstrap)


def _losses(losses: Totals, scored: Floats, setting: Setting) -> dict[str, Any]:
    # The steps outside the shared period are not read, and are taken to be as complete as the rest.
    whole = np.asarray((losses["observed"] + losses["incomplete"]) / setting.shared)
    return {
        "is_empty": (losses["held"] == 0) & (losses["observed"] > 0),
        "places_dropped": losses["dropped"],
        "places_outside": np.array(setting.outside, float),
        "share_scored": divide(scored, whole),
        "share_outside_period": 1 - np.array(setting.covered),
        "share_in_gaps": divide(losses["in_gaps"], whole),
        "share_at_dropped_places": divide(losses["at_dropped_places"], whole),
        "share_incomplete": divide(losses["incomplete"], whole),
    }


def derive_statistics(totals: Totals, setting: Setting) -> dict[str, Array]:
    """Each statistic, with its axes in the order of `STATISTICS`. What is unknown is left out."""
    plan, nothing = setting.plan, np.zeros(len(setting.plan.windows))
    found: dict[str, Any] = {"advised_gap": 0, "years": nothing, "scored": nothing}
    found |= {"places_dropped": np.zeros(plan.models), "is_reference": ~np.array(plan.ranked)}
    if not totals.sums:
        return found
    if "by_empty_models" in totals:
        found |= _of_scores(totals, totals["losses"]["held"] > 0, setting)
        found |= _compared(found, setting)
    found |= _losses(totals["losses"], found["scored"], setting)
    labels = [window.label for window in plan.windows]
    for warning in value_warnings(found, setting.names, labels, setting.attrs):
        warn(warning)
    return found
