"""The statistics of an evaluation that are not maps, from the totals that the tiles leave."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from .._cf.time.months import monthly_means
from .._cf.time.timeline import Timeline
from .._definitions.messages import warn
from .._definitions.numbers import divide
from .._definitions.settings import SEASONS, Bootstrap
from .._definitions.types import Array, Floats
from .._diagnostics.mistakes import find_mistake
from .._diagnostics.series import WHOLE_YEAR
from .cautions import value_warnings
from .ranks import rank_models
from .reduction.plan import TilePlan
from .reduction.totals import Totals
from .reduction.year_persistence import persistence_and_gap
from .uncertainty import Years, estimate_uncertainty
from .variables import BY_REGION, STATISTICS, renamed_by


@dataclass(frozen=True)
class Study:
    """What an evaluation is about, apart from the data."""

    plan: TilePlan
    timeline: Timeline
    names: tuple[Any, ...]
    regions: dict[Hashable, xr.Variable]  # the coordinates along `region`, if there are regions
    bootstrap: Bootstrap
    outside: tuple[int | None, ...]  # for regridded models, the places outside their domains
    covered: tuple[float, ...]  # the share of the observed steps that is in each model's period
    shared: float  # and in that of all
    attrs: dict[str, Any]  # the settings, as the result records them


def split_divergence(scores: Any, corrected: Any, floor: Any) -> Any:
    """The parts, along the axis before the models', from the scores after each correction."""
    mean, monthly = corrected[..., 0, :], corrected[..., 1, :]
    return np.stack([scores - mean, mean - monthly, monthly - floor], axis=-2)


def _floor(means: Floats, study: Study) -> Floats:
    """The mean scores that follow the models', or NaN in a window without a floor."""
    return np.asarray(means[-1] * (1 if len(means) > study.plan.models else np.nan))


def _ranking(sums: Totals, region: int, run: int, held: Array, study: Study) -> dict[str, Any]:
    """The statistics of one window in one region."""
    models, confidence = study.plan.models, study.bootstrap.confidence
    years = Years(*(sums[name][region] for name in Years._fields if name in sums.sums))
    overall, floor = years.means[:models], _floor(years.means, study)
    sure, errors = estimate_uncertainty(years, run, study.bootstrap), years.errors()
    around = sure.half_widths(-1, confidence)[:models]
    corrected = sums["corrected"][region] if "corrected" in sums.sums else np.full((2, 1), np.nan)
    corrected = divide(corrected, years.weight_by_year.sum()) + np.zeros(models)
    return rank_models(overall, study.plan.ranked & held, sure, confidence) | {
        "overall": overall,
        "years": years.effective,
        "error_by_year": errors[:models],
        "floor": floor,
        "floor_error_by_year": _floor(errors, study),
        "divergence": overall - floor,
        "divergence_lower": overall - floor - around,
        "divergence_upper": overall - floor + around,
        "divergence_parts": split_divergence(overall, corrected, floor).T,
    }


def _over_time(sums: Totals, study: Study) -> dict[str, Any]:
    """The statistics of one window in each month and season."""
    assert study.plan.seasons is not None
    models, season = study.plan.models, study.plan.seasons.season
    scores, weights = sums["score_by_time"], sums["weight_by_time"]

    def in_seasons(values: Floats) -> Floats:
        steps = (season == each for each in range(len(SEASONS)))
        return np.stack([divide(values[..., s].sum(axis=-1), weights[s].sum()) for s in steps])

    by_month = monthly_means(scores, weights, study.timeline.count("month"))
    by_season = in_seasons(scores).T
    floor, by_season = _floor(by_season, study), by_season[:models]
    corrected = np.full((len(SEASONS), 2, models), np.nan)
    if "corrected_by_time" in sums.sums:
        corrected = in_seasons(sums["corrected_by_time"])
    return {
        "by_month": by_month[:models],
        "divergence_by_month": by_month[:models] - _floor(by_month, study),
        "by_season": by_season,
        "floor_by_season": floor,
        "divergence_by_season": by_season - floor,
        "divergence_parts_by_season": split_divergence(by_season.T, corrected, floor[:, None]).T,
    }


def _of_window(sums: Totals, run: int, held: Array, study: Study) -> dict[str, Any]:
    found, *regions = (
        _ranking(sums, each, run, held, study) for each in range(len(sums["score_by_year"]))
    )
    for name in BY_REGION if regions else ():
        found[renamed_by(name, "region")] = np.stack([each[name] for each in regions], axis=-1)
    return found | (_over_time(sums, study) if study.plan.months is not None else {})


def _mean(totals: Totals) -> Floats:
    return divide(totals["sum"], totals["weight"])


def _diagnostics(totals: Totals, plan: TilePlan) -> dict[str, Array]:
    found = {"trend_error": _mean(totals["trend_error"])}
    for name, record in plan.diagnostics.items():
        sums = totals[name].sums
        values = record.combine(sums)
        found |= {name: values[:, : len(SEASONS)], f"annual_{name}": values[:, WHOLE_YEAR]}
        if own := record.observed:
            found[own.name] = own.combine({n: s[:, WHOLE_YEAR].sum() for n, s in sums.items()})
    return found


def _of_scores(totals: Totals, held: Array, study: Study) -> dict[str, Any]:
    """What comes from the steps that all models have, but for the models that have none at all."""
    plan, kept, found = study.plan, totals["by_empty_models"].sums, dict[str, Any]()
    shared = kept.get(tuple(~held)) or next(iter(kept.values())) * 0
    if plan.months is not None:
        found |= _diagnostics(shared, plan)
        persistence = persistence_and_gap(totals["year_persistence"])
        found["year_persistence"], found["advised_gap"] = persistence
        if plan.needs_changepoints:
            hidden = _mean(totals["hidden_cycle"])[0]
            found["hidden_cycle"] = [
                hidden if w.needs_changepoints else np.nan for w in plan.windows
            ]
    sums = [shared["windows"][window.label] for window in plan.windows]
    by_window = [_of_window(each, found.get("advised_gap", 0) + 1, held, study) for each in sums]
    found |= {name: np.array([each[name] for each in by_window]) for name in by_window[0]}
    for name, values in found.items():
        if "model" in (dims := STATISTICS[name].dims) and not STATISTICS[name].is_flag:
            np.moveaxis(values, dims.index("model"), 0)[~held] = np.nan  # these were stand-ins
    own = (
        {n: s[model] for n, s in totals["mistakes"].sums.items()} for model in range(plan.models)
    )
    mistakes = np.transpose([find_mistake(each, plan.expected) for each in own])
    found["suspect"], found["suspect_size"] = mistakes
    return found | {"scored": np.array([each["weight_by_year"][0].sum() for each in sums])}


def derive_statistics(totals: Totals, study: Study) -> dict[str, Array]:
    """Each statistic, with its axes in the order of `STATISTICS`. What is unknown is left out."""
    plan, found = study.plan, dict[str, Any](advised_gap=0, scored=0)
    found |= {"years": np.zeros(len(plan.windows)), "places_dropped": np.zeros(plan.models)}
    found["is_reference"] = ~np.array(plan.ranked)
    if not totals.sums:
        return found
    losses = totals["losses"]
    if "by_empty_models" in totals.sums:
        found |= _of_scores(totals, losses["held"] > 0, study)
    # The steps outside the shared period are not read, and are taken to be as complete as the rest.
    whole = np.asarray((losses["observed"] + losses["incomplete"]) / study.shared)
    found |= {
        "is_empty": (losses["held"] == 0) & (losses["observed"] > 0),
        "places_dropped": losses["dropped"],
        "places_outside": np.array(study.outside, float),
        "share_scored": divide(found["scored"] + np.zeros(len(plan.windows)), whole),
        "share_outside_period": 1 - np.array(study.covered),
        "share_in_gaps": divide(losses["in_gaps"], whole),
        "share_at_dropped_places": divide(losses["at_dropped_places"], whole),
        "share_incomplete": divide(losses["incomplete"], whole),
    }
    labels = [window.label for window in plan.windows]
    for warning in value_warnings(found, study.names, labels, study.attrs):
        warn(warning)
    return found
