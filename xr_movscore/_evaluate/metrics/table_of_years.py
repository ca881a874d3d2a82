"""The divergence of `rank`: the Cramér distance between two climates, from the table of years.

In a long record, each row of the table is a block of consecutive years, so its size is bounded.
"""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ... import _kernels as kernels
from ..._config.buffers import borrowing, empty
from ..._config.numbers import divide, divide_or_zero, member_means, weighted_sum
from ..._config.settings import SEASONS
from ..._config.types import Array, Floats
from ..._inference.u_statistic import (
    errors_of_table,
    gamma_p_values,
    persistence_factors,
    swap_moments,
    variance_parts,
    years_in,
)
from ..._inference.uncertainty import FEWEST_YEARS
from ..batch import PairedBatch, once_per_batch
from ..common import as_compared, counted_years, uncounted_steps
from ..estimator import Estimator
from ..metric import Found, Metric, Totals, for_each_region, stacked_by
from ..plan import BLOCK, OTHER_BLOCK, Plan
from ..variables import DIVERGENCE, Variable, for_each, significance_map, with_interval
from .divergence import DIVERGENCE_COLUMN, DIVERGENCE_MAP
from .ranking import persistence_allowed_for, uncertainty_of

PAIRS = (BLOCK, OTHER_BLOCK)
PAIR_DIVERGENCE = Variable(("model", *PAIRS), "{score} divergence from one pair of years")
_PAIR_WEIGHT = Variable(PAIRS, "share of one pair of years in the divergence", "1")
_DIVERGENCE = Variable(
    ("model",), "{score} divergence", comment="0 is perfect", column=DIVERGENCE_COLUMN
)
_WITH_TABLE = {
    **with_interval("divergence", _DIVERGENCE),
    "pair_divergence": PAIR_DIVERGENCE,
    "table_of_years": PAIR_DIVERGENCE._replace(
        comment="of every pair, also those without weight; the intervals come from it",
    ),
}
_FLOOR = Variable((), "{score} of a perfect model")


def _over_rows(weights: Floats, tables: Floats, lag_weights: Floats) -> Floats:
    """Sum tables over the rows: first with the weights of the lags, and then each pair in full."""
    if not (has_weight := weights != 0).all():  # a region has few of a batch's rows
        lag_weights = lag_weights[has_weight] if len(lag_weights) > 1 else lag_weights
        weights, tables = weights[has_weight], tables[has_weight]
    full = weighted_sum(weights, tables)
    is_shared = len(lag_weights) == 1  # as it mostly is
    lagged = full * lag_weights[0] if is_shared else weighted_sum(weights, tables * lag_weights)
    return np.stack([lagged, full], axis=-3)


class Tables(NamedTuple):
    """The tables of years of a batch, in the last two axes."""

    in_full: Floats  # (row, ...)
    lag_weights: Floats
    of_seasons: dict[str, Floats]  # as `_over_rows` gives them, for those that have any step

    @classmethod
    def of(cls, by_season: Floats, batch: PairedBatch) -> "Tables":
        """From (row, season, block, block) tables, for the seasons that the calendar has."""
        assert batch.plan.calendar is not None
        lag_weights = counted_years(batch).lag_weights
        of_seasons = {
            SEASONS[season]: _over_rows(batch.weights[:, 0], by_season[:, index], lag_weights)
            for index, season in enumerate(np.unique(batch.plan.calendar.season).tolist())
            if season < len(SEASONS)
        }
        return cls(by_season.sum(axis=1), lag_weights, of_seasons)

    def of_rows(self) -> Floats:
        """Give each row's table, with the weights of the lags."""
        return self.in_full * self.lag_weights

    def of_region(self, weights: Floats) -> Floats:
        """Sum over the rows with these weights, as `_over_rows` does."""
        return _over_rows(weights, self.in_full, self.lag_weights)


@once_per_batch
def pair_weights(batch: PairedBatch) -> Tables:
    """The weights of the pairs of years. Those of a row add up to its observed steps."""
    assert batch.plan.calendar is not None
    counted, season = counted_years(batch), batch.plan.calendar.season
    is_counted = 1.0 * counted.in_blocks
    weighted = (is_counted * counted.factors[..., np.newaxis]).swapaxes(1, 2)
    by_season = [weighted[..., season == s] @ is_counted[:, season == s] for s in np.unique(season)]
    return Tables.of(np.stack(by_season, axis=1), batch)


@borrowing()
def _table(batch: PairedBatch, observed: Floats, model: Floats, has_curve: Array) -> Floats:
    """The curve lines up the seasons and distant years, and changes no true divergence.

    It is fitted to the mean of both sides, so that it favours neither.
    """
    calendar, counted = batch.plan.calendar, counted_years(batch)
    assert calendar is not None
    if has_curve.any():
        means = observed
        if model.size:
            means = np.add(observed, member_means(model), out=empty(observed.shape))
            means /= 2
        curve = kernels.shared_curve(means, calendar)
        curve[~has_curve] = 0
    else:
        curve = np.zeros(observed.shape)
    if batch.plan.has("blocks") and (is_left_out := uncounted_steps(batch)) is not None:
        observed = np.where(is_left_out, np.nan, observed)  # the rest of its block may count
    return kernels.year_tables(
        observed, model, curve, calendar.in_blocks, counted.in_blocks, counted.factors
    )


def _has_curve(batch: PairedBatch, index: int, model: Floats) -> Array:
    """No row has one with thresholds, and none whose values it would move across their bound."""
    if batch.plan.config.has_thresholds:
        return np.zeros(len(model), bool)
    return ~batch.plan.is_bounded[index](batch.in_period, model)


@once_per_batch
def model_tables(batch: PairedBatch) -> list[Tables]:
    """Each model's. With `debias`, it is the mean of those for the fit too high and too low."""
    tables = []
    for index, raw in enumerate(batch.rows.models):
        has_curve = _has_curve(batch, index, raw)
        fits = [models[index] for models in batch.corrected or [batch.models]]
        each = [_table(batch, *as_compared(batch, paired), has_curve) for paired in fits]
        tables.append(Tables.of(each[0] if len(each) == 1 else np.mean(each, axis=0), batch))
    return tables


def _floor_tables(batch: PairedBatch) -> Tables:
    observed, own = as_compared(batch, batch.own_model)
    return Tables.of(-_table(batch, observed, own[:, :0], _has_curve(batch, 0, own)), batch)


def _with_intervals(sums: Floats, weights: Floats, found: Found, plan: Plan) -> Found:
    """Give the divergences with their intervals and tables, from sums as `Tables` has them."""
    tables = np.where(found["is_empty"][:, None, None, None], np.nan, divide(sums, weights))
    own = {
        "pair_divergence": tables[:, 0],
        "pair_weight": divide_or_zero(weights[0], weights[0].sum()),
        "table_of_years": tables[:, 1],
    }
    sure = uncertainty_of(found | own, DIVERGENCE, plan.config.bootstrap)
    lower, upper = sure.interval()
    return own | {"divergence": sure.means, "divergence_lower": lower, "divergence_upper": upper}


def _sums_in(batch: PairedBatch, region: int = 0) -> tuple[Floats, Floats]:
    """Give the (model, ...) sums over a region, and their weights. 0 is the whole domain."""
    weights = batch.weights[:, region]
    sums = np.stack([tables.of_region(weights) for tables in model_tables(batch)])
    return sums, pair_weights(batch).of_region(weights)


def _change_variances(batch: PairedBatch) -> Floats:
    tables, weights, variances = model_tables(batch), pair_weights(batch).of_rows(), []
    baseline = tables[batch.plan.baseline].of_rows()
    for own in tables:
        errors = errors_of_table(own.of_rows() - baseline, weights)
        variances.append(np.stack(variance_parts(errors.by_year, errors.by_pair), axis=-1))
    return np.stack(variances, axis=1)


BY_TABLE = Estimator(
    "table of years", DIVERGENCE, _WITH_TABLE, _sums_in, _with_intervals, _change_variances
)


class ClimateFloor(Metric):
    """The score of a perfect free run, which gives any divergence of `rank` a scale."""

    variables = {
        "floor": _FLOOR,
        "floor_error_by_year": Variable((BLOCK,), "each year's part in the error of the floor"),
    }

    def accumulate(self, batch: PairedBatch, kept: Mapping[str, Floats]) -> Totals:
        sums, weights = _floor_tables(batch), pair_weights(batch)
        sizes = np.fmax.reduce(np.abs(batch.series[0][0].extremes), axis=1, initial=0)
        return Totals(
            {
                "sums": sums.of_region(batch.weights[:, 0])[0],
                "weights": weights.of_region(batch.weights[:, 0])[0],
                "size": (batch.weights[:, 0] * counted_years(batch).steps) @ sizes,
            }
        )

    def finalize(self, totals: Totals, found: Found, plan: Plan) -> Found:
        floor = errors_of_table(totals["sums"], totals["weights"])
        # Of observations that do not vary, taking out the curve leaves only rounding.
        is_rounding = abs(totals["sums"].sum()) < 1e-10 * totals["size"]
        is_real = plan.config.has_thresholds or not is_rounding
        return {"floor": floor.means * is_real, "floor_error_by_year": floor.by_year * is_real}


class TableOfYears(Metric):
    """Each model's divergence from the observed climate."""

    needs = (BY_TABLE.need,)
    variables = {
        **_WITH_TABLE,
        "pair_weight": _PAIR_WEIGHT,
        "years": Variable((), "number of years that are compared", None, counts=True),
        "years_per_block": Variable(
            (), "number of years in each row of the table of years", None, ("blocks",)
        ),
        "share_scored": Variable((), "share of the observations that is compared", "1"),
        "divergence_by_cell": _DIVERGENCE.by_cell(DIVERGENCE_MAP),
        "divergence_is_clear": significance_map(
            ("model",), "the divergence is above 0 by more than chance"
        ),
        **for_each("season", {**_WITH_TABLE, "pair_weight": _PAIR_WEIGHT}),
        **for_each("region", {**_WITH_TABLE, "pair_weight": _PAIR_WEIGHT}),
    }

    def kept_for_each_place(self, plan: Plan) -> dict[str, dict[str, int]]:
        each_model = dict.fromkeys(
            ["divergence", "standard_score", "skewness"], plan.sizes("model")
        )
        return {**each_model, "years": {}}

    def accumulate(self, batch: PairedBatch, kept: Mapping[str, Floats]) -> Totals:
        weights, tables = pair_weights(batch), model_tables(batch)
        by_year = weights.of_rows().sum(axis=2)
        kept["years"][:] = years_in(by_year)  # or blocks
        for index, sums in enumerate(map(Tables.of_rows, tables)):
            kept["divergence"][:, index] = divide(sums.sum(axis=(1, 2)), by_year.sum(axis=1))
            kept["standard_score"][:, index], kept["skewness"][:, index] = swap_moments(sums)
        totals: dict[Hashable, Any] = {
            "compared": batch.weights[:, 0] @ counted_years(batch).steps,
            "by_year": batch.weights[:, 0] @ counted_years(batch).is_counted.sum(axis=1),
        }
        for season, season_weights in weights.of_seasons.items():
            sums = np.stack([each.of_seasons[season] for each in tables])
            totals[season] = Totals({"sums": sums, "weights": season_weights})
        # A tile holds the tables of its own regions only.
        for region in {0, *np.flatnonzero(batch.weights.any(axis=0)).tolist()}:
            sums, region_weights = _sums_in(batch, region)
            totals[region] = Totals({"sums": sums, "weights": region_weights})
        return Totals(totals)

    def finalize(self, totals: Totals, found: Found, plan: Plan) -> Found:
        assert plan.calendar is not None
        blocks = {"years_per_block": plan.calendar.years_per_block}

        def of_part(part: Hashable) -> Found:
            own = totals[part] if part in totals else totals[0] * 0
            return _with_intervals(own["sums"], own["weights"], found | blocks, plan)

        everywhere = of_part(0)
        by_year = totals["by_year"] if plan.has("blocks") else everywhere["pair_weight"].sum(axis=1)
        return {
            **everywhere,
            **blocks,
            **for_each_region(of_part, plan.regions),
            **stacked_by("season", list(map(of_part, SEASONS))),
            "years": years_in(by_year),
            "share_scored": divide(totals["compared"], found["observed_weight"]),
        }

    def finalize_maps(self, kept: Mapping[str, Floats], found: Found, plan: Plan) -> Found:
        _, widening = persistence_factors(persistence_allowed_for(found))
        tested = gamma_p_values(kept["standard_score"] / np.sqrt(widening), kept["skewness"])
        has_years = kept["years"][..., np.newaxis] >= FEWEST_YEARS
        return {
            "divergence_by_cell": kept["divergence"],
            "divergence_is_clear": np.where(has_years, tested, np.nan),
        }
