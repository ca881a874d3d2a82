"""The divergence in seasonal windows, and with `explain` the parts that corrections remove."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ... import _kernels as kernels
from ..._config.buffers import borrowing
from ..._config.numbers import weighted_sum
from ..._config.settings import DEBIAS_METHODS
from ..._config.types import Floats
from ..._config.windows import Window
from ..._inference.discoveries import p_values, run_index
from ..._inference.jackknife import PairedYears
from ..._inference.uncertainty import Uncertainty, effective_years
from ..batch import PairedBatch, once_per_batch
from ..common import window_scores
from ..metric import Found, Metric, Totals, stacked
from ..plan import MONTHS, Plan
from ..variables import (
    WINDOW_MODEL,
    Column,
    Map,
    Variable,
    for_each,
    significance_map,
    with_interval,
)
from ..whole_series import Paired
from .scores import by_month, by_season, seasonal_windows, with_regions

PARTS = ("mean", "cycle", "variability")
DIVERGENCE_MAP = Map("Divergence{scope}", "from zero")
DIVERGENCE_COLUMN = Column("divergence", has_interval=True)
_DIVERGENCE = Variable(
    WINDOW_MODEL, "{score} divergence", comment="0 is perfect", column=DIVERGENCE_COLUMN
)
_PARTS = Variable(
    (*WINDOW_MODEL, "part"),
    "part of the {score} divergence",
    needs=("explain",),
    comment="what correcting the mean removes, what correcting each month adds, and the rest",
)


class _Sums(NamedTuple):
    """All models' divergences on the scored steps of a batch."""

    by_time: Floats  # (model, time), summed over the rows with their weights
    weight_by_time: Floats
    by_year: Floats  # (model, row, 2, year, 2), as `PairedYears.of` takes it


def _sums(batch: PairedBatch, window: Window, models: Sequence[Paired]) -> _Sums:
    plan, thresholds, weights = batch.plan, batch.rows.thresholds, batch.weights[:, 0]
    assert plan.months is not None
    score, is_scored = plan.config.scoring.score, window_scores(batch, window).is_scored
    divergences = kernels.Divergences(window, plan.months, score, plan.config.has_thresholds)
    pooled = None if batch.rows.neighbourhoods is None else batch.own_model.model

    @borrowing()
    def of_model(paired: Paired) -> tuple[Floats, Floats, Floats]:
        ours = paired.observed[:, np.newaxis] if pooled is None else pooled
        ours = kernels.as_scored(ours, batch.stored_as, None, thresholds, score)
        theirs = kernels.as_scored(
            paired.model, paired.stored_as, paired.alignment, thresholds, score
        )
        sums, own_weights, by_year = divergences.weighted(ours, theirs, is_scored)
        return weighted_sum(weights, sums), weighted_sum(weights, own_weights), by_year

    return _Sums(*map(np.stack, zip(*map(of_model, models), strict=True)))


@once_per_batch
def _plain_sums(batch: PairedBatch, window: Window) -> _Sums:
    return _sums(batch, window, batch.models)


@once_per_batch
def divergences_of_rows(batch: PairedBatch, window: Window) -> tuple[Floats, Floats]:
    """The (model, row) divergences, and their (model, row, year) errors."""
    pairs = PairedYears.of(_plain_sums(batch, window).by_year)
    return pairs.means, pairs.errors(is_debiased=batch.plan.config.matching.debias is not None)


def _split(divergence: Floats, mean: Floats, monthly: Floats) -> Floats:
    """The parts along a last axis, from the divergence and those after the two corrections."""
    return np.stack([divergence - mean, mean - monthly, monthly], axis=-1)


class Divergence(Metric):
    """What a model's errors add to the score of a perfect one."""

    needs = ("floor",)
    variables = {
        **with_interval("divergence", _DIVERGENCE),
        "divergence_by_cell": _DIVERGENCE.by_cell(DIVERGENCE_MAP),
        "divergence_is_clear": significance_map(
            WINDOW_MODEL, "the divergence is above 0 by more than chance"
        ),
        "divergence_by_month": _DIVERGENCE._replace(dims=(*WINDOW_MODEL, MONTHS), column=None),
        "divergence_parts": _PARTS,
        "divergence_parts_by_cell": _PARTS.by_cell(),
        **for_each("season", {"divergence": _DIVERGENCE, "divergence_parts": _PARTS}),
        **for_each(
            "region", {**with_interval("divergence", _DIVERGENCE), "divergence_parts": _PARTS}
        ),
    }

    def kept_for_each_place(self, plan: Plan) -> dict[str, dict[str, int]]:
        sizes = plan.sizes(*WINDOW_MODEL)
        kept = {"divergence": sizes, "divergence_p_value": sizes | {"run": len(plan.runs)}}
        return kept | ({"parts": sizes | plan.sizes("part")} if plan.config.explain else {})

    def accumulate(self, batch: PairedBatch, kept: Mapping[str, Floats]) -> Totals:
        plan, totals = batch.plan, {}
        for index, window in seasonal_windows(plan).items():
            means, errors = divergences_of_rows(batch, window)
            years = effective_years(window_scores(batch, window).by_year.weights)
            tested = p_values(means, errors, years, plan.runs)
            kept["divergence"][:, index] = means.T
            kept["divergence_p_value"][:, index] = tested.swapaxes(0, 1)
            stages = [_plain_sums(batch, window)]
            if plan.config.explain:
                stages *= 1 + len(DEBIAS_METHODS) - len(batch.corrected)  # what `debias=` has done
                stages += [_sums(batch, window, models) for models in batch.corrected]
                after = (PairedYears.of(stage.by_year).means.T for stage in stages)
                kept["parts"][:, index] = _split(*after)
            by_time, weight_by_time, by_year = map(np.stack, zip(*stages, strict=True))
            totals[index] = Totals(
                {
                    "by_time": by_time,
                    "weight_by_time": weight_by_time[0],
                    "by_year": weighted_sum(batch.weights, np.moveaxis(by_year, 2, 0)),
                }
            )
        return Totals(totals)

    def _of_window(self, sums: Totals, of_scores: Found, gap: int, plan: Plan) -> Found:
        config = plan.config

        def of_region(region: int) -> Found:
            pairs = PairedYears.of(sums["by_year"][region, 0])
            errors = pairs.errors(is_debiased=config.matching.debias is not None)
            shares = (
                of_scores["share_by_year_by_region"][:, region - 1]
                if region
                else of_scores["share_by_year"]
            )
            years = float(effective_years(shares))
            lower, upper = Uncertainty(
                pairs.means,
                errors if gap else errors[:, shares > 0],
                years,
                config.bootstrap,
                gap + 1,
            ).interval()
            own = {
                "divergence": pairs.means,
                "divergence_lower": lower,
                "divergence_upper": upper,
                "error_by_year": errors,
            }
            if config.explain:
                own["divergence_parts"] = _split(*PairedYears.of(sums["by_year"][region]).means)
            return own

        own, weights = with_regions(of_region, plan), sums["weight_by_time"]
        seasons = by_season(sums["by_time"], weights, plan)
        own["divergence_by_season"] = seasons[0]
        own["divergence_by_month"] = by_month(sums["by_time"][0], weights, plan)
        if config.explain:
            own["divergence_parts_by_season"] = _split(*seasons).swapaxes(1, 2)
        return own

    def finalize(self, totals: Totals, found: Found, plan: Plan) -> Found:
        """In seasonal windows, `error_by_year` becomes that of the divergence."""
        windows = []
        for index in range(len(plan.windows)):
            own = {name: found[name][index] for name in found if "_by_year" in name}
            if index in totals:
                own |= self._of_window(totals[index], own, found["advised_gap"], plan)
            windows.append(own)
        own = stacked(windows)
        for name in own.keys() & {"error_by_year", "error_by_year_by_region"}:
            own[name][:, found["is_empty"]] = np.nan
        return own

    def finalize_maps(self, kept: Mapping[str, Floats], found: Found, plan: Plan) -> Found:
        run = run_index(plan.runs, found["advised_gap"])
        return {
            "divergence_by_cell": kept["divergence"],
            "divergence_is_clear": kept["divergence_p_value"][..., run],
            "divergence_parts_by_cell": kept.get("parts"),
        }
