"""The evaluation of several models: read the inputs, sum over tiles, derive the result."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import xarray as xr

from .._alignment.debias import is_amount, plan_debias
from .._alignment.model import as_own_model
from .._alignment.time.years import for_time_axis
from .._cf.field import usual_arithmetic
from .._cf.time.months import read_months, read_seasons
from .._definitions.messages import option, recorded_warnings, recording_warnings
from .._definitions.settings import DEBIAS_METHODS, Bootstrap, SegmentRules, Transform
from .._definitions.windows import Window
from .._operations.arguments import Data, Options
from .._operations.expectations import expected_of
from .._operations.given_segments import read_segments
from .._operations.metadata import PAIRED_YEARS, scoring_attrs, segmentation_attrs
from .._operations.models import name_models, ranked_models, without_fixed_fields
from .._operations.results import require_free_names
from .._operations.thresholds import align_thresholds
from .._results.variables import FAULT, YEAR
from .._tiling.tiles import Input, Tiles
from .dataset import as_dataset
from .inputs import Inputs, read_inputs, with_pending_warnings
from .reduction.plan import TilePlan
from .reduction.summary import summarise
from .regions import weigh_places
from .statistics import Setting


@dataclass(frozen=True)
class Request:
    """The arguments of the accessor's `evaluate`, checked as far as they can be without data."""

    windows: tuple[Window, ...]
    explain: bool
    rolling: int
    options: Options
    bootstrap: Bootstrap
    weights: object
    regions: object
    variable: Hashable | None
    references: object
    grid: object

    def __post_init__(self) -> None:
        if self.explain and not self.is_seasonal:
            raise ValueError(
                f"{option('explain')} splits the divergence, which only seasonal windows have. "
                f"Pass {option('window', 'seasonal')} too."
            )
        if self.rolling > 1 and self.options.segments is not None:
            raise ValueError(
                "segments= are those of single steps, and rolling= scores their means. Leave "
                "segments= out, and the means are searched for changepoints."
            )

    @property
    def is_seasonal(self) -> bool:
        """Whether any window is."""
        return any(window.seasonal is not None for window in self.windows)


def _corrections(inputs: Inputs, debias: str | None) -> tuple[tuple[Transform, ...], ...]:
    """For `explain`: the corrections that go further than `debias` has gone."""
    kinds = DEBIAS_METHODS[DEBIAS_METHODS.index(debias) + 1 :] if debias else DEBIAS_METHODS
    return tuple(
        tuple(
            replace(plan_debias(kind, inputs.observed, field, slice(None)), takes_any_factor=True)
            for field in inputs.fields
        )
        for kind in kinds
    )


def _plan(
    inputs: Inputs, request: Request, ranked: tuple[bool, ...], rules: SegmentRules, regions: int
) -> TilePlan:
    observed, options, timeline = inputs.observed, request.options, inputs.observed.time
    if request.rolling > timeline.ticks.size:
        raise ValueError(
            f"{option('rolling', request.rolling)} is longer than the {timeline.ticks.size} steps "
            "that are scored. It counts time steps, not days."
        )
    has_dates = timeline.calendar is not None
    return TilePlan(
        rules=rules,
        alignments=tuple(model.alignment for model in inputs.models),
        ranked=ranked,
        windows=tuple(for_time_axis(window, timeline) for window in request.windows),
        scoring=options.scoring,
        months=read_months(timeline) if has_dates else None,
        seasons=read_seasons(timeline) if has_dates else None,
        regions=regions,
        rolling=request.rolling,
        expected=expected_of(observed),
        is_amount=is_amount(observed.field),
        has_thresholds=options.has_thresholds,
        is_resampled=options.matching.resample is not None,
        is_debiased=options.matching.debias is not None,
        pools_observations=request.is_seasonal and options.matching.pools_neighbours,
        explain=request.explain,
        corrections=_corrections(inputs, options.matching.debias) if request.explain else (),
    )


def _recorded_options(inputs: Inputs, request: Request, plan: TilePlan) -> dict[str, Any]:
    weights = "given" if isinstance(request.weights, xr.DataArray) else str(request.weights).lower()
    attrs = {
        **scoring_attrs(request.options),
        **segmentation_attrs(plan.rules.segmentation),
        **inputs.attrs,
        "movscore_weights": weights,
    }
    if request.is_seasonal:
        attrs["movscore_divergence"] = PAIRED_YEARS
    if request.rolling > 1:
        attrs["movscore_rolling"] = request.rolling
    if warned := recorded_warnings():  # those about the values come later, from the variables
        attrs["movscore_warnings"] = "\n".join(warned)
    return attrs


@recording_warnings()
@usual_arithmetic()
def evaluate(data: Data, models: object, request: Request) -> xr.Dataset:
    """See the accessor's `evaluate`."""
    request = replace(request, options=request.options.for_windows(request.windows))
    options, matching = request.options, request.options.matching
    named = without_fixed_fields(name_models(models, matching.member_dim), matching.dim)
    ranked = ranked_models(list(named), request.references)

    inputs = read_inputs(data, named, request.variable, request.grid, matching)
    observed, own_dims = inputs.observed, ["model", "window", YEAR, FAULT]
    require_free_names(
        observed.array.rename(None), *own_dims, *(["part"] if request.explain else [])
    )
    segments = read_segments(observed, options.segments, options.segmentation, inputs.uncut)
    weights = weigh_places(inputs.companions, request.weights, request.regions)
    thresholds = inputs.companions.read(partial(align_thresholds, options=options))
    plan = _plan(inputs, request, ranked, segments.rules, len(weights.names))

    arrays: list[Input] = [observed.array.variable, weights.of_places, weights.regions, *thresholds]
    arrays += [model.values for model in inputs.models]
    if plan.pools_observations:
        arrays.append(as_own_model(observed, inputs.models, matching).values)
    arrays += segments.inputs
    tiles, packed = Tiles(arrays, observed.places), {"_packed": plan.packed_size}
    maps, totals = tiles.apply_and_sum(summarise, arrays, packed, plan=plan)

    setting = Setting(
        plan=plan,
        timeline=observed.time,
        names=inputs.names,
        regions=weights.coords,
        bootstrap=request.bootstrap,
        outside=tuple(model.outside for model in inputs.models),
        covered=inputs.covered,
        shared=observed.time.ticks.size / inputs.uncut.time.ticks.size,
        attrs=_recorded_options(inputs, request, plan),
    )
    return with_pending_warnings(as_dataset(maps, totals, observed, setting), inputs, options)
