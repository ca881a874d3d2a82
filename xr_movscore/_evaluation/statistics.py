"""The statistics of an evaluation that are not maps, from the totals that the tiles leave."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from .._alignment.time.months import monthly_means
from .._alignment.time.timeline import Timeline
from .._definitions.messages import warn
from .._definitions.settings import SEASONS, Bootstrap
from .._definitions.types import Array, Floats
from .._kernels.machine.sums import divide
from .._kernels.summaries.diagnostics import diagnose, observed_spread
from .._kernels.summaries.moments import DROPPED
from .._kernels.summaries.plan import TilePlan
from .doubts import doubts
from .mistakes import find_mistake
from .ranks import ranks
from .uncertainty import estimate_uncertainty
from .variables import BY_REGION, DIAGNOSTICS, renamed_by


@dataclass(frozen=True)
class Study:
    """What an evaluation is about, apart from the data."""

    plan: TilePlan
    line: Timeline
    names: tuple[Any, ...]
    regions: dict[Hashable, xr.Variable]  # the coordinates along `region`, if there are regions
    bootstrap: Bootstrap
    is_temperature: bool | None  # None if the observations have no units
    outside: tuple[int | None, ...]  # for regridded models, the places outside their domains


def _ranking(by_year: Floats, left_out: Floats | None, study: Study) -> dict[str, Any]:
    """The statistics of one window in one region."""
    models, confidence = study.plan.models, study.bootstrap.confidence
    means = divide(by_year[:-1].sum(axis=1), by_year[-1].sum())
    sure = estimate_uncertainty(by_year, left_out, study.bootstrap)
    overall, best = means[:models], int(means[:models].argmin())
    difference, half = overall - overall[best], sure.half_widths(best, confidence)[:models]
    floor = np.nan if left_out is None else means[-1]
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


def _by_month(by_time: Floats, left_out: Floats | None, study: Study) -> dict[str, Any]:
    models = study.plan.models
    by_month = monthly_means(by_time[:-1], by_time[-1], study.line.count("month"))
    floor = np.nan if left_out is None else by_month[-1]
    return {"by_month": by_month[:models], "divergence_by_month": by_month[:models] - floor}


def _by_season(by_time: Floats, left_out: Floats | None, study: Study) -> dict[str, Any]:
    assert study.plan.seasons is not None
    models, season = study.plan.models, study.plan.seasons.season
    sums = np.column_stack([by_time[:, season == each].sum(axis=1) for each in range(len(SEASONS))])
    by_season = divide(sums[:-1], sums[-1])
    floor = by_season[-1] * (np.nan if left_out is None else 1)
    return {
        "by_season": by_season[:models],
        "floor_by_season": floor,
        "divergence_by_season": by_season[:models] - floor,
    }


def _by_region(by_year: Floats, left_out: Floats | None, study: Study) -> dict[str, Any]:
    """The statistics of one window in each region. The first is the whole domain."""
    regions = [
        _ranking(sums, None if left_out is None else left_out[index], study)
        for index, sums in enumerate(by_year)
    ]
    parts = {
        renamed_by(name, "region"): np.array([each[name] for each in regions[1:]]).T
        for name in BY_REGION
    }
    return regions[0] | parts


def _diagnostics(sums: Floats) -> dict[str, Array]:
    """From (model, season, sum) totals, whose last season is for steps that span the year."""
    by_season, annual = diagnose(sums[:, : len(SEASONS)]), diagnose(sums.sum(axis=1))
    found = {"observed_spread": observed_spread(sums.sum(axis=(0, 1)))}
    for index, name in enumerate(DIAGNOSTICS):
        found |= {name: by_season[..., index], f"annual_{name}": annual[..., index]}
    return found


def derive_statistics(vector: Floats, study: Study) -> dict[str, Array]:
    """Each statistic, with `window` as its first axis if it has that dimension."""
    plan, totals, by_window = study.plan, study.plan.named(vector), []
    for index, window in enumerate(plan.windows):
        left_out = totals["left_out"][index] if window.seasonal else None
        found = _by_region(totals["by_year"][index], left_out, study)
        if plan.months is not None:
            found |= _by_month(totals["by_time"][index], left_out, study)
            found |= _by_season(totals["by_time"][index], left_out, study)
            hidden, places = totals["hidden_cycle"]
            found["hidden_cycle"] = divide(hidden, places) if window.needs_changepoints else np.nan
        by_window.append(found)
    statistics = {name: np.array([each[name] for each in by_window]) for name in by_window[0]}
    statistics["trend_error"] = divide(totals["trend_error"][:-1], totals["trend_error"][-1])
    statistics |= _diagnostics(totals["anomalies"])
    mistakes = np.array([find_mistake(each, study.is_temperature) for each in totals["moments"]])
    statistics |= {"suspect": mistakes[:, 0], "suspect_size": mistakes[:, 1]}
    statistics["places_dropped"] = dropped = totals["moments"][:, DROPPED]
    for doubt in doubts(statistics, study.names, [window.label for window in plan.windows]):
        warn(doubt)
    for name, count, outside in zip(study.names, dropped, study.outside, strict=True):
        if outside is not None and count > outside:
            warn(
                f"{count:.0f} places with observations are not scored, since model {name!r} has no "
                "values there after regridding, as along a masked coast. They are left out for all "
                "models."
            )
    return statistics
