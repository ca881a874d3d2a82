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
from .._definitions.windows import Window
from .._diagnostics import DIAGNOSTICS
from .._diagnostics.mistakes import find_mistake
from .._diagnostics.series import WHOLE_YEAR
from .cautions import value_warnings
from .ranks import ranks
from .reduction.plan import TilePlan
from .reduction.totals import Totals
from .uncertainty import Years, estimate_uncertainty
from .variables import BY_REGION, renamed_by


@dataclass(frozen=True)
class Study:
    """What an evaluation is about, apart from the data."""

    plan: TilePlan
    timeline: Timeline
    names: tuple[Any, ...]
    regions: dict[Hashable, xr.Variable]  # the coordinates along `region`, if there are regions
    bootstrap: Bootstrap
    is_temperature: bool | None  # None if the observations have no units
    outside: tuple[int | None, ...]  # for regridded models, the places outside their domains


def _ranking(sums: Totals, region: int, study: Study) -> dict[str, Any]:
    """The statistics of one window in one region."""
    models, confidence = study.plan.models, study.bootstrap.confidence
    years = Years(*(sums[name][region] for name in Years._fields if name in sums.sums))
    means = divide(years.score_by_year.sum(axis=1), years.weight_by_year.sum())
    sure = estimate_uncertainty(years, study.bootstrap)
    overall, best = means[:models], int(means[:models].argmin())
    difference, half = overall - overall[best], sure.half_widths(best, confidence)[:models]
    floor = _floor(means, study)
    around = sure.half_widths(-1, confidence)[:models]
    return {
        "overall": overall,
        "ranking": ranks(overall),
        "difference": difference,
        "difference_lower": difference - half,
        "difference_upper": difference + half,
        "share_best": sure.share_best(models),
        "could_be_best": sure.could_be_best(overall, confidence),
        "years": sure.years,
        "floor": floor,
        "divergence": overall - floor,
        "divergence_lower": overall - floor - around,
        "divergence_upper": overall - floor + around,
    }


def _floor(means: Floats, study: Study) -> Floats:
    """The mean scores that follow the models', or NaN in a window without a floor."""
    return np.asarray(means[-1] * (1 if len(means) > study.plan.models else np.nan))


def _over_time(sums: Totals, study: Study) -> dict[str, Any]:
    """The statistics of one window in each month and season."""
    assert study.plan.seasons is not None
    models, season = study.plan.models, study.plan.seasons.season
    scores, weights = sums["score_by_time"], sums["weight_by_time"]
    by_month = monthly_means(scores, weights, study.timeline.count("month"))
    steps = [season == each for each in range(len(SEASONS))]
    by_season = np.column_stack([divide(scores[:, s].sum(axis=1), weights[s].sum()) for s in steps])
    return {
        "by_month": by_month[:models],
        "divergence_by_month": by_month[:models] - _floor(by_month, study),
        "by_season": by_season[:models],
        "floor_by_season": _floor(by_season, study),
        "divergence_by_season": by_season[:models] - _floor(by_season, study),
    }


def _of_window(window: Window, totals: Totals, study: Study) -> dict[str, Any]:
    sums = totals["windows"][window.label]
    found, *regions = (_ranking(sums, each, study) for each in range(len(sums["score_by_year"])))
    for name in BY_REGION:
        found[renamed_by(name, "region")] = np.array([each[name] for each in regions]).T
    if study.plan.months is not None:
        hidden = _mean(totals["hidden_cycle"])[0] if window.needs_changepoints else np.nan
        found |= _over_time(sums, study) | {"hidden_cycle": hidden}
    return found


def _mean(totals: Totals) -> Floats:
    return divide(totals["sum"], totals["weight"])


def _diagnostics(totals: Totals) -> dict[str, Array]:
    found = {"trend_error": _mean(totals["trend_error"])}
    for name, record in DIAGNOSTICS.items():
        sums = totals[name].sums
        values = record.combine(sums)
        found |= {name: values[:, : len(SEASONS)], f"annual_{name}": values[:, WHOLE_YEAR]}
        if own := record.observed:
            found[own.name] = own.combine({n: s[:, WHOLE_YEAR].sum() for n, s in sums.items()})
    return found


def derive_statistics(totals: Totals, study: Study) -> dict[str, Array]:
    """Each statistic, with `window` as its first axis if it has that dimension."""
    plan = study.plan
    if not totals.sums:
        return {"years": np.zeros(len(plan.windows)), "places_dropped": np.zeros(plan.models)}
    by_window = [_of_window(window, totals, study) for window in plan.windows]
    statistics = {name: np.array([each[name] for each in by_window]) for name in by_window[0]}
    if plan.months is not None:
        statistics |= _diagnostics(totals)
    own = (
        {n: s[model] for n, s in totals["mistakes"].sums.items()} for model in range(plan.models)
    )
    flags, sizes = np.transpose([find_mistake(each, study.is_temperature) for each in own])
    dropped = totals["places"]["dropped"]
    statistics |= {"suspect": flags, "suspect_size": sizes, "places_dropped": dropped}
    for warning in value_warnings(
        statistics, study.names, [window.label for window in plan.windows]
    ):
        warn(warning)
    for name, count, outside in zip(study.names, dropped, study.outside, strict=True):
        if outside is not None and count > outside:
            warn(
                f"{count:.0f} places with observations are not scored, since model {name!r} has no "
                "values there after regridding, as along a masked coast. They are left out for all "
                "models."
            )
    return statistics
