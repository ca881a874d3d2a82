"""Whether a run follows the observed weather, by the correlation of the anomalies in time.

Each place and each member has its own correlation, and these are averaged. The interval is from a
jackknife over the years, on Fisher's scale.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ... import _kernels as kernels
from ..._config.buffers import borrowing
from ..._config.numbers import divide, weighted_sum
from ..._config.settings import SEASONS
from ..._config.types import Floats
from ..._inference.jackknife import jackknife_errors
from ..._inference.uncertainty import Uncertainty, effective_years
from ..._scores.series import Series, whole
from ..batch import PairedBatch
from ..common import scored_rows
from ..metric import Found, Metric, Totals, stacked
from ..plan import Plan
from ..variables import Column, Map, Variable, with_interval

FOLLOWS = 0.3  # a correlation that free runs stay below
_LAGS = "correlation", "correlation_if_late", "correlation_if_early"
_SURE = 0.999  # that a run is a step off, since a warning follows from it
_MOST = 1 - 1e-12  # Fisher's scale ends at infinity


class _Correlations(NamedTuple):
    """One model's, along (row, ...) as means over the members. They are NaN without variance."""

    of_lags: Floats  # (row, lag)
    without_years: Floats  # (row, lag, year)
    of_seasons: Floats  # (row, season)
    least_variance: Floats  # on Fisher's scale: that of independent normal values


def _mean_of_members(values: Floats) -> Floats:
    known = ~np.isnan(values)
    return divide(np.where(known, values, 0.0).sum(axis=1), known.sum(axis=1))


def _correlations(ours: Floats, theirs: Floats, observed: Series, plan: Plan) -> _Correlations:
    """Correlate both sides' anomalies. `observed` tells which steps they have."""
    assert plan.scored_seasons is not None
    sums = kernels.sum_products(ours, theirs, plan.scored_seasons)
    by_year = np.einsum("prmys->rmpy", sums)  # (row, member, product, year)
    total, steps = by_year.sum(axis=-1, keepdims=True), whole(observed.count)
    # Gaps leave fewer pairs of consecutive steps than there are steps.
    per_pair = divide(steps, whole(observed.consecutive))
    factors = np.column_stack([np.ones(steps.size), per_pair, per_pair])[:, None, :, None]

    def of_lags(own: Floats) -> Floats:
        sizes = np.sqrt(np.abs(own[:, :, :1] * own[:, :, 1:2]))
        return np.asarray(divide(own[:, :, 2:] * factors, sizes).clip(-1, 1))

    of_all = of_lags(total)
    # If one year has all the variance, nothing is known without it.
    left = np.where(np.abs(total - by_year) > 1e-12 * np.abs(total), total - by_year, 0.0)
    without = np.nan_to_num(of_lags(left)) + 0 * of_all
    squares, other_squares, products = np.einsum("prmys->prms", sums[:3])[..., : len(SEASONS)]
    # The cycle takes a degree of freedom for each date, and the trend takes two.
    years = np.count_nonzero(observed.count.sum(axis=2), axis=1)
    freedom = steps - divide(steps, years) - 2
    return _Correlations(
        _mean_of_members(of_all[..., 0]),
        _mean_of_members(without),
        _mean_of_members(divide(products, np.sqrt(squares * other_squares))),
        divide(np.ones(1), (freedom - 2) * theirs.shape[1]),
    )


def _weighted(weights: Floats, values: Floats) -> Floats:
    """Give the weighted sums of (row, ...) values without their NaN, and those of the weights."""
    known = ~np.isnan(values)
    return np.stack(
        [weighted_sum(weights, each) for each in (np.where(known, values, 0), 1.0 * known)]
    )


def _fisher(correlations: Floats) -> Floats:
    return np.asarray(np.arctanh(correlations.clip(-_MOST, _MOST)))


def _of_model(sums: Mapping[str, Floats], run: int, plan: Plan) -> Found:
    """Give one model's variables, from the sums over all places."""
    lags, steps = divide(*sums["of_lags"]), sums["steps"]
    years = float(effective_years(steps))
    errors = jackknife_errors(_fisher(divide(*sums["without_years"])), steps > 0)
    errors *= np.sqrt(years / max(years - 1, 1))  # the cycle was fitted to all years
    sure = Uncertainty(_fisher(lags), errors, years, plan.config.bootstrap, run)
    # Few years may agree by chance, and the jackknife of a short record is then far too sure.
    least = np.sqrt(divide(sums["least_variance"], sums["of_lags"][1, 0] ** 2))
    noise = np.maximum(sure.standard_errors(), least if least > 0 else np.nan)
    lower, upper = np.tanh(sure.means[0] + np.array([-1, 1]) * sure.critical_value * noise[0])
    limit = sure.student(_SURE)
    is_higher = sure.means - sure.means[0] > limit * np.maximum(sure.standard_errors(0), least)
    is_off = is_higher & (np.tanh(sure.means - limit * noise) > FOLLOWS)
    return {
        **dict(zip(_LAGS, lags, strict=True)),
        "correlation_lower": min(lower, lags[0]),
        "correlation_upper": max(upper, lags[0]),
        "correlation_by_season": divide(*sums["of_seasons"]),
        "correlation_by_region": divide(*sums["of_regions"]),
        "follows_weather": lower > FOLLOWS,
        "steps_late": (0, 1, -1)[int(np.where(is_off, lags, -1).argmax())],
    }


_CORRELATION = Variable(
    ("model",),
    "anomaly correlation in time",
    "1",
    comment="of the raw values, less each side's own seasonal cycle and quadratic trend",
)
_MAP = Map("Anomaly correlation in time", "correlation")


class Correlation(Metric):
    """How closely each model follows the observed weather, and whether it is a step off."""

    def __init__(self, need: str, *, is_shown: bool) -> None:
        self.needs = (need,)
        tables = ("frame", "csv", "ranking") if is_shown else ("csv",)
        caption = "How closely each model follows the observed weather." * is_shown
        own = _CORRELATION._replace(column=Column("correlation", tables, ".2f"))  # type: ignore[arg-type]
        self.variables = {
            **with_interval("correlation", own, "from a jackknife over the years"),
            "follows_weather": Variable(
                ("model",),
                f"the correlation is clearly above {FOLLOWS}",
                None,
                comment="false does not mean a free run, if the interval holds that value",
                dtype=bool,
            ),
            "correlation_by_cell": own.by_cell(_MAP._replace(caption=caption)),
            "correlation_by_season": own.along("season"),
            "correlation_by_region": own.along("region"),
            "correlation_if_late": _CORRELATION._replace(
                long_name="correlation of each observed step with the model's next one"
            ),
            "correlation_if_early": _CORRELATION._replace(
                long_name="correlation of each observed step with the model's step before"
            ),
            "steps_late": Variable(
                ("model",), "1 if the model is clearly a step late, -1 if early, and else 0", None
            ),
        }

    def kept_for_each_place(self, plan: Plan) -> dict[str, dict[str, int]]:
        return {"correlation": plan.sizes("model")}

    def accumulate(self, batch: PairedBatch, kept: Mapping[str, Floats]) -> Totals:
        plan, scored, models = batch.plan, scored_rows(batch), []
        if not plan.config.match_years:
            return Totals()
        assert plan.calendar is not None
        assert plan.seasons is not None
        weights, layout = batch.weights * scored[:, np.newaxis], (plan.seasons, plan.calendar.time)
        (complete, _), *pairs = batch.raw_series
        shared = kernels.detrended_anomalies(complete.values, *layout)
        for index, (observed, model) in enumerate(pairs):
            with borrowing():
                ours = shared
                if observed is not complete:
                    ours = kernels.detrended_anomalies(observed.values, *layout)
                theirs = kernels.detrended_anomalies(model.values, *layout)
                own = _correlations(ours, theirs, observed, plan)
            kept["correlation"][scored, index] = own.of_lags[scored, 0]
            counting = weights[:, 0] * ~np.isnan(own.of_lags[:, 0])
            steps = observed.in_years_of(plan.scored_seasons).count.sum(axis=2)
            models.append(
                {
                    "of_lags": _weighted(weights[:, 0], own.of_lags),
                    "without_years": _weighted(weights[:, 0], own.without_years),
                    "of_seasons": _weighted(weights[:, 0], own.of_seasons),
                    "of_regions": _weighted(weights[:, 1:], own.of_lags[:, 0]),
                    "least_variance": counting**2 @ np.nan_to_num(own.least_variance),
                    "steps": weighted_sum(counting, steps),
                }
            )
        return Totals(stacked(models))

    def finalize(self, totals: Totals, found: Found, plan: Plan) -> Found:
        if not totals.sums:
            return {}
        models = map(totals.of_model, range(plan.models))
        return stacked([_of_model(sums, found["advised_gap"] + 1, plan) for sums in models])

    def finalize_maps(self, kept: Mapping[str, Floats], found: Found, plan: Plan) -> Found:
        return {"correlation_by_cell": kept["correlation"]}
