"""`prepare`: from the arguments of a call to a `Comparison`. No lazy values are read."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from .. import _kernels as kernels
from .._config.config import Config, Data
from .._config.messages import advise, option, recorded_warnings
from .._config.secrets import scrub
from .._config.settings import (
    DEBIAS_METHODS,
    OWN_PRODUCT,
    PAIRED_YEARS,
    SEASONS,
    Calendar,
    Seasons,
    Transform,
)
from .._config.types import Floats, Integers
from .._config.version import __version__
from .._inference.uncertainty import FEWEST_YEARS, effective_years
from .._inputs import AlignedModel, Inputs, Observed, align_inputs, require_free_names
from .._scores.attributes import CONVENTIONS, EVALUATION_FORMAT, NEWEST_FORMAT, RANKING_FORMAT
from .._scores.own_segments import Segments, read_segments
from .._tiling.tiles import Input
from .._tiling.variables import model_input
from .cautions import neighbouring_steps_caution
from .metric import Metric, MetricSet
from .metrics.divergence import PARTS
from .metrics.faults import FAULT, FAULTS
from .plan import BLOCK, MONTH, MONTHS, OTHER_BLOCK, OTHER_YEAR, YEAR, Plan

# Of all that a result holds besides its maps. One task finishes it, and needs three times as much.
_MOST_RESULT_BYTES = 2 * 10**9
_MOST_MODEL_YEARS = 200_000  # a task needs about 7 kB for the sums of each


@dataclass(frozen=True)
class Comparison:
    """The observations and the models: aligned, labelled and lazy."""

    observed: Observed
    arrays: dict[str, Input]  # the inputs of the tasks by name, with the observations first
    coords: dict[Hashable, Any]  # those of the result, but for the places'
    pending_warnings: dict[str, xr.Variable]  # those of reading lazy values, and whether given
    measured: MetricSet


def _features(inputs: Inputs, config: Config) -> dict[str, bool]:
    has_dates = inputs.observed.months is not None
    return {
        "rank": config.method == "rank",
        "dates": has_dates,
        "seasons": has_dates and "season" not in inputs.observed.array.dims,
        "regions": bool(inputs.region_coords),
        "windows": bool(config.windows),
        "table of years": not config.windows,
        "blocks": inputs.calendar is not None and inputs.calendar.years_per_block > 1,
        "floor": bool(config.seasonal_windows),
        "changepoints": config.needs_changepoints,
        "thresholds": config.has_thresholds,
        "references": not all(inputs.ranked),
        "given weights": inputs.attrs["movscore_weights"] == "given",
        "rain": inputs.wet_threshold is not None and config.rolling == 1,
        "river flow": inputs.expected.is_river_flow,
        "explain": config.explain,
        "baseline": config.baseline is not None,
        "products": bool(inputs.products),
    }


def _labels(inputs: Inputs, config: Config) -> dict[str, Any]:
    """The labels along every dimension that a result may have."""
    timeline = inputs.observed.time
    labels: dict[str, Any] = {
        "model": list(inputs.models),
        "window": [window.label for window in inputs.windows if config.method == "evaluate"],
        "season": list(SEASONS),
        "part": list(PARTS),
        FAULT: list(FAULTS),
    }
    if timeline.calendar is not None:
        years = timeline.count("year")
        labels[YEAR] = np.arange(years[0], years[-1] + 1)
        months = np.arange(timeline.dates.month[0], timeline.dates.month[-1] + 1)
        labels |= dict.fromkeys([MONTHS, MONTH], months)
    if inputs.calendar is not None:
        years = inputs.calendar.first_year + np.arange(inputs.calendar.shape[1])
        labels |= dict.fromkeys([YEAR, OTHER_YEAR], years)
        labels |= dict.fromkeys([BLOCK, OTHER_BLOCK], years[:: inputs.calendar.years_per_block])
    if inputs.products:
        labels |= dict.fromkeys(["product", "other_product"], (OWN_PRODUCT, *inputs.products))
    if inputs.region_coords:
        labels["region"] = inputs.region_coords["region"].values.tolist()
    return labels


def _coords(inputs: Inputs, measured: MetricSet) -> dict[Hashable, Any]:
    plan = measured.plan
    used = {dim for _, variable in measured.variables.values() for dim in variable.dims}
    coords: dict[Hashable, Any] = {
        dim: np.array(each) for dim, each in plan.labels.items() if dim in used
    }
    require_free_names(inputs.observed.array.rename(None), *(d for d in plan.labels if d in used))
    timeline = inputs.observed.time
    if coords.pop(MONTHS, None) is not None:
        about = {"standard_name": "time", "axis": "T"}
        coords[timeline.dim] = xr.Variable(timeline.dim, timeline.month_labels(), about)
    if MONTH in coords:
        coords[MONTH] = timeline.month_labels()
    return coords | inputs.region_coords


def _rolling_means(clock: Integers, width: int, values: Floats) -> Floats:
    return kernels.rolling_means(values[:, np.newaxis], ~np.isnan(values), clock, width)[:, 0]


def _corrections(
    aligned: Sequence[AlignedModel], clock: Integers, config: Config
) -> tuple[tuple[Transform, ...], ...]:
    """For `explain`, those that go further than `debias`. For `rank`, its fit a little off."""
    done, changes = config.matching.debias, list[dict[str, Any]]()
    if config.explain:
        kinds = DEBIAS_METHODS[DEBIAS_METHODS.index(done) + 1 :] if done else DEBIAS_METHODS
        changes = [{"kind": kind, "takes_any_factor": True} for kind in kinds]
    elif done and config.matching.fits_all_years:
        smooth = partial(_rolling_means, clock, config.rolling) if config.rolling > 1 else None
        changes = [{"standard_errors": sign, "smooth": smooth} for sign in (1, -1)]
    return tuple(
        tuple(replace(model.debias(), **change) for model in aligned) for change in changes
    )


def _in_scored_years(
    seasons: Seasons | None, calendar: Calendar | None, config: Config
) -> Seasons | None:
    """Count the years as the result labels them, where a season runs across New Year."""
    if not (seasons and calendar and config.months) or config.months[0] <= config.months[-1]:
        return seasons
    month = np.searchsorted(seasons.month_starts, np.arange(calendar.year.size), "right") - 1
    in_order = 12 * calendar.year + (month - config.months[0] + 1) % 12
    starts = np.searchsorted(in_order, np.arange(12 * calendar.shape[1]))
    return replace(seasons, year=calendar.year, month_starts=starts)


def _describe_uncertainty(observed: Observed, config: Config) -> str:
    """How the intervals were made, or why there are none."""
    timeline, settings = observed.time, config.bootstrap
    seasonal = [window.seasonal is not None for window in config.windows]
    method = "the jackknife leaves out" if all(seasonal) else "the bootstrap resamples"
    needs = f"{method} whole years and needs at least {FEWEST_YEARS}"
    if timeline.calendar is None:
        return f"NaN, because {needs}, but the time axis has no dates"
    if (years := np.unique(timeline.count("year")).size) < FEWEST_YEARS:
        return f"NaN, because {needs}, but the shared period has {years}"
    bootstrap = f"from {settings.resamples} paired resamples of whole years (seed {settings.seed})"
    jackknife = "in seasonal windows, from a jackknife that leaves out one year at a time"
    parts = [jackknife if is_seasonal else bootstrap for is_seasonal in sorted(set(seasonal))]
    return "; ".join([*parts, f"NaN if the scores amount to fewer than {FEWEST_YEARS} years"])


def _require_rankable(inputs: Inputs, config: Config) -> None:
    timeline = inputs.observed.time
    if inputs.calendar is None:
        raise ValueError(
            f"rank needs dates, but the observations are {timeline.frequency} ({timeline.period}). "
            "Give both sides dates with " + advise(".assign_coords().", "cdo settaxis.")
        )
    years = int(effective_years(np.bincount(inputs.calendar.year).astype(float)))
    if years < FEWEST_YEARS:
        raise ValueError(
            f"rank compares distant years and needs at least {FEWEST_YEARS} years, but the period "
            f"that all inputs share, {timeline.period}, has {years}. Use a longer record, or the "
            f"moving scores of evaluate.{inputs.why_short}"
        )
    if config.gap > (longest := max((years - 3) // 3, 1)):
        raise ValueError(
            f"{option('gap', config.gap)} leaves too few pairs of the {years} years. The largest "
            f"gap that this record allows is {longest}."
        )
    if config.baseline is not None and config.baseline not in map(str, inputs.models):
        raise ValueError(
            f"The baseline {config.baseline!r} is not among the models {list(inputs.models)}. Pass "
            f"it as one of them, and give its name as {option('baseline')}."
        )


def _require_room(measured: MetricSet) -> None:
    """Refuse a result whose totals would not fit into the one task that finishes them."""
    plan, years = measured.plan, measured.plan.year_starts.size
    if plan.models * years > _MOST_MODEL_YEARS:
        raise ValueError(
            f"The sums by year would take too much memory: the years ({years:,}) times the models "
            f"({plan.models}) may be at most {_MOST_MODEL_YEARS:,}. Use a shorter period, or take "
            f"fewer models at a time and {advise('combine()', 'movscore combine')} the results."
        )
    totals = [each for _, each in measured.variables.values() if not each.is_from_places]
    size = 8 * sum(math.prod(plan.sizes(*each.dims).values()) for each in totals)
    if size > _MOST_RESULT_BYTES:
        regions = f" in {plan.regions} regions" if plan.regions else ""
        raise ValueError(
            f"The result for {plan.models} models{regions} over {years} years "
            f"would take {size / 1e9:.1f} GB of memory besides its maps, and the limit is "
            f"{_MOST_RESULT_BYTES / 1e9:g} GB. Make several calls, each with fewer "
            f"{'regions, or with fewer ' if plan.regions else ''}models."
        )


def _method_attrs(inputs: Inputs, config: Config, segments: Segments) -> dict[str, Any]:
    if config.method == "rank" and config.windows:
        how = "from a jackknife over the years; NaN if fewer than five years count"
        return {**segments.attrs, "movscore_uncertainty": how, "movscore_format": NEWEST_FORMAT}
    if config.method == "rank":
        how = "from a jackknife over the table of years; NaN if fewer than five years count"
        # `within_products` and the tables of blocks mean what format 3 does not know.
        is_new = inputs.products or _features(inputs, config)["blocks"]
        format_ = NEWEST_FORMAT if is_new else RANKING_FORMAT
        return {"movscore_uncertainty": how, "movscore_format": format_}
    attrs = {
        **segments.attrs,
        "movscore_uncertainty": _describe_uncertainty(inputs.observed, config),
        "movscore_format": EVALUATION_FORMAT,
    }
    if config.seasonal_windows:
        attrs["movscore_divergence"] = PAIRED_YEARS
    if len(config.seasonal_windows) < len(config.windows):
        attrs["movscore_caution"] = neighbouring_steps_caution()
    return attrs


def _attrs(inputs: Inputs, config: Config, segments: Segments) -> dict[str, Any]:
    array = inputs.observed.array
    attrs = {
        "Conventions": CONVENTIONS,
        "movscore_version": __version__,
        **config.attrs,
        **inputs.attrs,
        **_method_attrs(inputs, config, segments),
    }
    if array.name is not None:
        attrs["movscore_variable"] = str(array.name)
    if source := array.attrs.get("source"):
        attrs["movscore_observations"] = scrub(str(source))
    if "movscore_synthetic" in array.attrs:
        attrs["movscore_synthetic"] = 1
    if warned := recorded_warnings():  # those about the values come later, from the variables
        attrs["movscore_warnings"] = "\n".join(warned)
    return attrs


def prepare(data: Data, models: object, config: Config, metrics: Sequence[Metric]) -> Comparison:
    """Align the inputs, and plan the work of those `metrics` that apply to them."""
    inputs = align_inputs(data, models, config)
    if config.method == "rank":
        _require_rankable(inputs, config)
    observed, aligned = inputs.observed, [*inputs.models.values(), *inputs.products.values()]
    steps = inputs.whole.time.ticks.size
    if config.rolling > steps:
        raise ValueError(
            f"{option('rolling', config.rolling)} is longer than the {steps} steps that are "
            "scored. It counts time steps, not days."
        )
    given = config.ancillary["segments"]
    segments = read_segments(inputs.whole, given, config.segmentation, inputs.uncut)
    labels = _labels(inputs, config)
    month = observed.time.count("month") if MONTHS in labels else np.empty(0)
    plan = Plan(
        config=config.without_data(),
        labels=labels,
        attrs=_attrs(inputs, config, segments),
        alignments=tuple(model.alignment for model in aligned),
        ranked=inputs.ranked,
        outside=tuple(model.outside for model in inputs.models.values()),
        covered=inputs.covered,
        corrections=_corrections(aligned, segments.rules.clock, config),
        is_bounded=tuple(model.debias().is_bounded for model in aligned if inputs.calendar),
        calendar=inputs.calendar,
        place_dims=tuple(observed.places),
        share_in_period=inputs.share_in_period,
        why_short=inputs.why_short,
        windows=inputs.windows,
        rules=segments.rules,
        in_months=inputs.in_months,
        months=observed.months,
        seasons=observed.seasons,
        scored_seasons=_in_scored_years(observed.seasons, inputs.calendar, config),
        month_starts=np.searchsorted(month, labels.get(MONTHS, [])),
        expected=inputs.expected,
        is_amount=inputs.is_amount,
        wet_threshold=inputs.wet_threshold,
        features=_features(inputs, config),
    )
    arrays = {
        "observed": inputs.whole.array.variable,
        **inputs.ancillary,
        **{model_input(index): model.values for index, model in enumerate(aligned)},
        **segments.inputs,
    }
    measured = MetricSet(metrics, plan)
    _require_room(measured)
    return Comparison(
        inputs.whole, arrays, _coords(inputs, measured), inputs.pending_warnings, measured
    )
