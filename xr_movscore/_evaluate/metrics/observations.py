"""What is told of the observations alone: how their years persist, and if windows hide seasons."""

import math
from collections.abc import Mapping

import numpy as np

from ... import _kernels as kernels
from ..._config.numbers import divide, sum_known, weighted_sum
from ..._config.settings import Months
from ..._config.types import Floats
from ..._config.windows import least_gap
from ..batch import PairedBatch
from ..common import segmented
from ..metric import Found, Metric, Totals, mean_totals
from ..plan import Plan
from ..variables import Variable

_FEWEST_YEARS = 8
_NEGLIGIBLE = 0.1  # a correlation
_LIKELY = 1.3  # standard errors, which independent years reach in about one case of ten
_SURE = 2.0  # and in one of forty


def _persistence_totals(observed: Floats, months: Months, weights: Floats) -> Totals:
    """The sums over some (row, time) observations."""
    anomalies = kernels.yearly_anomalies(observed, months)
    known = ~np.isnan(anomalies)
    # About a quadratic, since a warming that speeds up is no persistence.
    anomalies = np.where(known, anomalies - kernels.quadratic_through(anomalies), 0.0)
    years = known.sum(axis=1)
    variance = divide((anomalies**2).sum(axis=1), years)
    pairs = known[:, 1:] & known[:, :-1]
    # Rounding is all that is left of a series that is constant, or just such a curve.
    varies = variance > 1e-20 * np.fmax.reduce(
        observed[:, :: 1 + observed.shape[1] // 64] ** 2, 1, initial=0
    )
    used = varies & (pairs.sum(axis=1) >= _FEWEST_YEARS - 1)
    products = (anomalies[:, 1:] * anomalies[:, :-1])[used] / variance[used, np.newaxis]
    weights, years, pairs = weights[used], years[used], pairs[used]
    found = products.sum(axis=1) / pairs.sum(axis=1) * (years - 1) / years
    return Totals(
        {
            "weight": weights.sum(),
            "squared_weight": weights @ weights,
            "years": weights @ years,
            "correlation": weights @ found,
            "products": weighted_sum(weights, products),
            "product_weights": weighted_sum(weights, pairs),
        }
    )


def _persistence_and_gap(sums: Totals) -> tuple[float, int]:
    """The mean lag-one correlation, and the years after which it has faded."""
    if not sums["weight"] > 0:
        return np.nan, 0
    found, years = (float(sums[name] / sums["weight"]) for name in ("correlation", "years"))
    # About a sample's own curve, a correlation c comes out too low by about (3 + 7 c) / years.
    correlation = (found * years + 3) / max(years - 7, years / 2)
    # Places that share their weather also share their chance correlations. The product of two
    # years has the variance 1 at one place, so that of its mean tells how many places count.
    variance = float(np.nanvar(divide(sums["products"], sums["product_weights"])))
    places = np.clip(1 / max(variance, 1e-12), 1, sums["weight"] ** 2 / sums["squared_weight"])
    standard_errors = (found + 3 / years) * math.sqrt((years + 5) * places)
    correlation = float(np.clip(correlation, -1, 1))
    if correlation <= _NEGLIGIBLE or standard_errors <= _LIKELY:
        return correlation, 0
    # Many places shrink the noise but not what is left of the persistence, so less may be left.
    gap = math.ceil(math.log(_NEGLIGIBLE / np.cbrt(places)) / math.log(min(correlation, 0.99)))
    whole_years = round(years)
    # A wider gap would leave some years unscored.
    longest = (whole_years - 3) // 3
    if places <= 10:  # there, a wide gap costs more certainty than the persistence does
        longest = min(longest, whole_years // 6)
    if standard_errors <= _SURE:  # then no more than a divergence leaves anyway
        longest = min(longest, least_gap(whole_years))
    return correlation, min(gap, longest)


class YearPersistence(Metric):
    """How much the observations persist from year to year, and the gap that this calls for."""

    needs = ("dates",)
    scope = "observed"
    variables = {
        "year_persistence": Variable(
            (),
            "lag-one correlation of the observed yearly anomalies",
            "1",
            comment="about a quadratic, and corrected for the length of the record",
        ),
        "advised_gap": Variable(
            (),
            "gap of years for seasonal windows",
            None,
            comment=(
                "if it is above 0, all intervals come from the errors of moving runs of one year "
                "more"
            ),
            dtype=np.int32,
        ),
    }

    def accumulate(self, batch: PairedBatch, kept: Mapping[str, Floats]) -> Totals:
        assert batch.plan.months is not None
        return _persistence_totals(batch.observed, batch.plan.months, batch.weights[:, 0])

    def finalize(self, totals: Totals, found: Found, plan: Plan) -> Found:
        return dict(zip(self.variables, _persistence_and_gap(totals), strict=True))


_STRONG_CYCLE = 0.2  # the share of the variance of monthly means that the calendar month explains


def _cycle_shares(batch: "kernels.Batch", months: Months) -> Floats:
    """By an analysis of variance, corrected for what twelve means would explain by chance."""
    sums, counts = sum_known(batch.by_time, months.first_step)
    means = np.ma.masked_invalid(divide(sums, counts)).reshape(batch.shape[0], -1, 12)
    anomalies = means - means.mean(axis=1, keepdims=True)
    freedom = means.count(axis=(1, 2)) - (means.count(axis=1) > 0).sum(axis=1)
    within = divide((anomalies**2).sum(axis=(1, 2)).filled(0), freedom)
    return 1 - divide(within, means.var(axis=(1, 2), ddof=1).filled(0))


def _has_long_segments(batch: "kernels.Batch", months: Months) -> Floats:
    """Give each row 1 if most of its steps are in segments of a year or more; NaN if empty."""
    first_segment, sizes = batch.steps.row_segment, np.diff(batch.row_start)
    lengths = np.diff(batch.steps.segment_start[: first_segment[-1] + 1])
    in_long = np.append(0, np.cumsum(lengths * (lengths >= months.steps_a_year)))
    return np.where(sizes > 0, 2 * np.diff(in_long[first_segment]) > sizes, np.nan)


def _hides_seasonal_cycle(batch: "kernels.Batch", months: Months) -> Floats:
    """Give each row 1 if its segments are that long despite a cycle; NaN if empty."""
    hidden = _has_long_segments(batch, months) * (months.steps_a_year > 1)
    if (hidden > 0).any():
        hidden *= _cycle_shares(batch, months) > _STRONG_CYCLE
    return hidden


class LongWindows(Metric):
    """Whether changepoint windows are too long to see the timing of a run, as on monthly data."""

    needs = ("changepoints",)
    scope = "observed"
    variables = {
        "long_windows": Variable((), "share of places where most segments last a year or more", "1")
    }

    def accumulate(self, batch: PairedBatch, kept: Mapping[str, Floats]) -> Totals:
        assert batch.plan.months is not None
        is_long = _has_long_segments(segmented(batch), batch.plan.months)
        return mean_totals(batch.weights[:, 0], is_long[:, np.newaxis])

    def finalize(self, totals: Totals, found: Found, plan: Plan) -> Found:
        return {"long_windows": divide(totals["sum"], totals["weight"])[0]}


class HiddenCycle(Metric):
    """Whether changepoint windows are too long to see the observations' seasonal cycle.

    A window of a year or more pools summer with winter, so it cannot tell right seasons from wrong
    ones. This happens on monthly data, where a season is shorter than the shortest segment.
    """

    needs = ("dates", "changepoints")
    scope = "observed"
    variables = {
        "hidden_cycle": Variable(
            ("window",), "share of places where the windows hide the seasonal cycle", "1"
        )
    }

    def accumulate(self, batch: PairedBatch, kept: Mapping[str, Floats]) -> Totals:
        assert batch.plan.months is not None
        hidden = _hides_seasonal_cycle(segmented(batch), batch.plan.months)
        return mean_totals(batch.weights[:, 0], hidden[:, np.newaxis])

    def finalize(self, totals: Totals, found: Found, plan: Plan) -> Found:
        share = divide(totals["sum"], totals["weight"])[0]
        return {"hidden_cycle": [share if w.needs_changepoints else np.nan for w in plan.windows]}
