"""The kernel of `evaluate`: all models and windows on one tile, a few series at a time."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._definitions.cells import Source
from ..._definitions.types import Array, Floats, Integers
from ..._kernels.machine.threads import map_batches
from ..._kernels.scores.thresholds import Thresholds, read_thresholds
from ..._kernels.series import hashing
from ..._kernels.series.packed_model import aligned_values, as_floats
from ..._kernels.series.rows import rows_with_values, take_members, take_rows
from ..._kernels.trends import trend_errors
from .diagnosing import compared_series, sum_diagnostics, sum_mistakes
from .hidden_cycle import hides_seasonal_cycle
from .losses import loss_totals, padding
from .plan import TilePlan
from .scores import Scored, sum_windows
from .sides import Read, Sides, prepare_sides
from .totals import Totals, mean_totals
from .year_persistence import persistence_totals


def _row_weights(weights: Array, regions: Array, count: int) -> Floats:
    """(row, region) weights with the whole domain first, from those of `PlaceWeights`."""
    shares = regions == np.arange(count) if regions.dtype.kind == "i" else regions
    return np.column_stack([weights, weights * shares]).astype(float)


def _fill_fingerprints(
    read: Read, thresholds: Thresholds | None, weights: Floats, maps: dict[str, Floats]
) -> None:
    """Those of the inputs, before any model has had a say in which steps count."""
    options = [weights, *(thresholds or ()), read.segments, read.pooled]
    hashes = [hashing.of_values(each) for each in options if each is not None]
    maps["fingerprint_of_options"][:] = hashing.of_all(hashes)
    maps["fingerprint_of_observations"][:] = hashing.of_all([hashing.of_values(read.observed)])


def _sum_trends(sides: Sides, weights: Floats, plan: TilePlan, maps: dict[str, Floats]) -> Totals:
    assert plan.months is not None
    pairs = [(model.observed, model.by_time) for model in sides.models]
    maps["trend_error"][:], common = trend_errors(pairs, plan.months)
    maps["fingerprint_of_common_steps"][:] = hashing.of_all([hashing.of_steps(common)])
    return Totals({"trend_error": mean_totals(weights, maps["trend_error"])})


def _sum_observed(sides: Sides, weights: Floats, plan: TilePlan) -> Totals:
    """What is told of the observations alone."""
    assert plan.months is not None
    totals = {"year_persistence": persistence_totals(sides.batch.by_time, plan.months, weights)}
    if plan.needs_changepoints:
        hidden = hides_seasonal_cycle(sides.batch, plan.months)[:, np.newaxis]
        totals["hidden_cycle"] = mean_totals(weights, hidden)
    return Totals(totals)


def _summarise_batch(
    read: Read,
    is_empty: Array,
    thresholds: Thresholds | None,
    weights: Floats,
    plan: TilePlan,
    maps: dict[str, Floats],
) -> Totals:
    """Fill in the batch's part of the maps, and return its totals.

    A model that is empty everywhere must not cost the others their scores, and one that is only
    empty here must. Which it is shows at the end. So another model stands in for it, and the totals
    are kept apart by the models that are empty.
    """
    cut = padding(read.models, plan.months)
    observed = read.observed if cut is None else np.where(cut, np.nan, read.observed)
    if (sides := prepare_sides(read, observed, plan)) is None:
        return Totals()
    compared, of_domain = compared_series(sides, plan), weights[:, 0]
    totals = Totals({"mistakes": sum_mistakes(read, observed, compared, of_domain, plan)})

    filled, rivals = sides.standing_in(is_empty), np.flatnonzero(plan.ranked & ~is_empty)
    shared = Totals(
        {"windows": sum_windows(Scored(filled, thresholds, weights, rivals, plan), maps)}
    )
    if plan.months is not None:
        scored = np.asarray(~np.isnan(maps["score"][:, 0]).all(axis=1))
        shared += sum_diagnostics(sides, compared, thresholds, of_domain, scored, plan, maps)
        shared += _sum_trends(filled, of_domain, plan, maps)
        totals += _sum_observed(sides, of_domain, plan)
    maps["score"][..., is_empty] = np.nan
    return totals + Totals({"by_empty_models": Totals({tuple(is_empty): shared})})


def _read_rows(
    stored: Array, others: Sequence[Source], shape: tuple[int, ...], rows: Integers, plan: TilePlan
) -> Read:
    taken = [take_members(each, shape, rows) for each in others]
    models, rest = taken[: plan.models], taken[plan.models :]
    pooled = as_floats(rest.pop(0)) if plan.pools_observations else None
    return Read(
        observed=as_floats(stored),
        observed_as=stored.dtype,
        pooled=pooled,
        models=list(map(aligned_values, models, plan.alignments)),
        models_as=[model.dtype for model in models],
        segments=rest[0][:, 0] if rest else None,
    )


def summarise(
    observed: Array,
    weights: Array,
    regions: Array,
    above: Array,
    below: Array,
    *others: Any,
    plan: TilePlan,
    threads: int,
) -> tuple[Floats, Totals]:
    """The packed maps and the totals of arrays that are shaped (*places, member, time).

    `others` is the models, then the observations with any neighbours, and then any segments.
    """
    shape, size = observed.shape[:-2], observed.shape[-1]
    packed = np.full((math.prod(shape), plan.packed_size), np.nan)

    def work(rows: Integers) -> Totals:
        stored = take_members(observed, shape, rows)[:, 0]
        read = _read_rows(stored, others, shape, rows, plan)
        thresholds = read_thresholds(above, below, shape, rows)
        own_weights, own_regions = (take_rows(e[..., 0], shape, rows) for e in (weights, regions))
        row_weights = _row_weights(own_weights, own_regions, plan.regions)
        losses = loss_totals(stored, read.models, row_weights[:, 0], plan.is_resampled)

        maps = plan.unpack(own_packed := packed[rows])
        _fill_fingerprints(read, thresholds, row_weights, maps)
        totals = _summarise_batch(read, losses["held"] == 0, thresholds, row_weights, plan, maps)
        packed[rows] = own_packed
        return totals + Totals({"losses": losses})

    has_segments = len(others) > plan.models + plan.pools_observations
    rows = np.arange(len(packed)) if has_segments else rows_with_values(observed)
    row_size = max(size * max(each.shape[-2] for each in others), 12 * plan.year_starts.size)
    totals = sum(map_batches(work, rows, row_size, threads), Totals())
    return packed.reshape(*shape, plan.packed_size), totals
