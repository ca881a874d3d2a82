"""Which faults a model has beyond chance, and how large they are.

Each is a statistic of sums by year, and is tested by the jackknife. Its *size* is the constant bias
that would raise the CRPS as much, if the values were normal and the fault small.
"""

import functools
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..._config.numbers import divide, divide_or_zero, weighted_sum
from ..._config.types import Floats, Integers
from ..._config.windows import least_gap
from ..._inference.along_time import trend_margin
from ..._inference.jackknife import jackknife_errors
from ..._inference.uncertainty import (
    FEWEST_YEARS,
    crude_chance,
    degrees_of_freedom,
    effective_years,
    standard_error,
)
from ..._scores.series import Series, Sums
from ..batch import PairedBatch
from ..common import scored_rows
from ..metric import Found, Metric, Totals, stacked
from ..plan import Plan
from ..variables import Variable, with_interval

FAULT, FAULTS = "fault_kind", ("mean", "pattern", "cycle", "trend", "spread", "skew", "spells")

# ---- The sums by year from which a model's faults are told from chance.
#
# A wrong pattern or cycle is a mean of squared errors, which noise alone would make positive. So
# each year's error is multiplied by those of distant years instead of by itself.


def times_distant_years(values: Floats, held: Integers) -> Floats:
    """Each year of (row, year, ...) values, times their sum over the years beyond the least gap.

    That gap goes by the years that are `held` in each row, and not by the length of the axis.
    """
    rows, count, *others = values.shape
    year, near = np.arange(count), np.empty(values.shape)
    before = np.zeros((rows, count + 1, *others))
    values.cumsum(axis=1, out=before[:, 1:])
    for gap in np.unique(gaps := least_gap(held)):
        own = slice(None) if (gaps == gap).all() else gaps == gap
        first, stop = (before[own].take(at, 1, mode="clip") for at in (year - gap, year + gap + 1))
        near[own] = stop - first
    return np.asarray(values * (before[:, -1:] - near))


def _products(errors: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """From (row, year, month) sums of errors: each year's products, and their weight."""
    shares = divide_or_zero(np.ones(1), counts.sum(axis=1))  # so that a place counts by its steps
    held = np.count_nonzero(counts.any(axis=2), axis=1)
    products, weights = (
        np.einsum("rym,rm->ry", times_distant_years(each, held), shares)
        for each in (errors, counts)
    )
    return products, weights


def fault_sums(observed: Series, model: Series, weights: Floats, is_amount: bool) -> Sums:
    """Sums over the rows, along the years and then any seasons.

    For amounts, a place's errors are shares of its mean. Half the rain everywhere is then neither
    a wrong pattern nor a wrong cycle.
    """
    (ours, counts), (theirs, _) = observed.by_month, model.by_month
    errors, yearly_steps = theirs - ours, counts.sum(axis=2, keepdims=True)
    steps = yearly_steps.sum(axis=1, keepdims=True)
    scale, scaled = np.ones(steps.shape), errors
    if is_amount:
        means = [divide(each.sum(axis=(1, 2), keepdims=True), steps) for each in (ours, theirs)]
        scale = np.nan_to_num(np.abs(means[0]) + np.abs(means[1])) / 2
        relative = divide(theirs, np.abs(means[1])) - divide(ours, np.abs(means[0]))
        scaled = np.nan_to_num(relative) * scale

    yearly = divide_or_zero(errors.sum(axis=2, keepdims=True), scale)
    in_year = scaled - counts * divide_or_zero(scaled.sum(axis=2, keepdims=True), yearly_steps)
    pattern, cycle = _products(yearly, yearly_steps), _products(in_year, counts)

    usual = divide_or_zero(errors.sum(axis=1, keepdims=True), counts.sum(axis=1, keepdims=True))
    index = np.arange(counts.shape[1])[:, np.newaxis]
    year = index - divide_or_zero((index * yearly_steps).sum(axis=1, keepdims=True), steps)
    anomalies = (errors - counts * usual).sum(axis=2)
    by_place = {
        "anomalies": anomalies,
        "centred_year": (year * yearly_steps)[..., 0],
        "yearly_error": yearly[..., 0] * scale[:, 0],
        "yearly_weight": yearly_steps[..., 0] * scale[:, 0],
        "pattern": pattern[0] * scale[:, 0],
        "pattern_weight": pattern[1] * scale[:, 0],
        "cycle": cycle[0],
        "cycle_weight": cycle[1],
        "trend": year[..., 0] * anomalies,
        "trend_weight": (year**2 * yearly_steps)[..., 0],
        "steps": observed.moments.steps,
    }
    for side, moments in (("observed", observed.moments), ("model", model.moments)):
        by_place[f"{side}_values"] = moments.values
        by_place[f"{side}_squares"] = moments.residual_squares
        by_place[f"{side}_cubes"] = moments.residual_cubes
        by_place[f"{side}_lagged"] = moments.residual_lagged
    return {name: weighted_sum(weights, values) for name, values in by_place.items()}


# ---- Which faults a model has beyond chance, and how large they are.

_CHANCE = 0.003  # for each test, so that a true model passes all in about 97 of 100 cases
_NOTICEABLE = 0.02  # a size, in observed standard deviations; a tenth of that for a bias or a trend
_NOTICEABLE_SPELLS = 0.05  # in the lag-one correlation
_PER_SKEWNESS = np.sqrt(3 / 4) / 6  # from the first term of Edgeworth's series


class _Estimate(NamedTuple):
    value: Any
    noise: Any  # its standard error


class _Tester:
    """One model's sums, whose first axis is the year."""

    def __init__(self, sums: Sums, steps: Floats, run: int) -> None:
        self._sums, self._run, self._held = sums, run, steps > 0
        self.years = float(effective_years(steps))
        self.whole = {name: each.sum(axis=0) for name, each in sums.items()}
        self._without = functools.cache(self._without_each_year)

    def _without_each_year(self, years_in_term: int) -> Sums:
        return {name: self.whole[name] - years_in_term * each for name, each in self._sums.items()}

    def estimate(self, statistic: Callable[[Sums], Any], years_in_term: int = 1) -> _Estimate:
        """`statistic` takes sums over the years, with any axes in front."""
        errors = jackknife_errors(statistic(self._without(years_in_term)).T, self._held)
        return _Estimate(statistic(self.whole), standard_error(errors, self._run))

    def is_clear(self, estimate: _Estimate, chance: float = _CHANCE / 2) -> Any:
        """Whether a value is further from 0 than has this chance on its side."""
        from scipy.special import stdtrit

        limit = stdtrit(degrees_of_freedom(self.years, self._run), 1 - chance)
        return (np.abs(estimate.value) > limit * estimate.noise) & (self.years >= FEWEST_YEARS)


def _spread(sums: Sums, side: str = "observed") -> Floats:
    return np.sqrt(divide(sums[f"{side}_squares"], sums["steps"]))


def _bias(sums: Sums) -> Floats:
    return divide(sums["model_values"] - sums["observed_values"], sums["steps"])


def _spread_error(sums: Sums, is_amount: bool) -> Floats:
    """Of an amount, what is left once its mean is right."""
    theirs = _spread(sums, "model")
    if is_amount:
        theirs = theirs * sums["observed_values"] / sums["model_values"]
    return np.asarray(theirs - _spread(sums))


def _skewness(sums: Sums, side: str) -> Floats:
    return np.asarray(sums[f"{side}_cubes"] / sums["steps"] / _spread(sums, side) ** 3)


def _skew_error(sums: Sums) -> Floats:
    """On a scale that flattens where a distribution is very skewed already, as rain is."""
    return np.asarray(
        np.arcsinh(_skewness(sums, "model")) - np.arcsinh(_skewness(sums, "observed"))
    )


def _spells_error(sums: Sums) -> Floats:
    theirs = sums["model_lagged"] / sums["model_squares"]
    return np.asarray(theirs - sums["observed_lagged"] / sums["observed_squares"])


def _pattern(sums: Sums) -> Floats:
    """The variance of the places' biases: their mean square, less the square of their mean."""
    return divide(sums["pattern"], sums["pattern_weight"]) - divide(
        sums["mean"], sums["mean_weight"]
    )


def _of_whole_years(sums: Sums) -> Sums:
    """Without the seasons, and with the products for the square of the mean bias."""
    yearly = {name: each.sum(axis=1) if each.ndim > 1 else each for name, each in sums.items()}
    held = np.count_nonzero(yearly["steps"], keepdims=True)
    for name, factor in (("mean", "yearly_error"), ("mean_weight", "yearly_weight")):
        yearly[name] = times_distant_years(sums[factor][np.newaxis], held)[0]
    return yearly


def _beyond_noise(estimate: _Estimate) -> Any:
    return np.sqrt(np.maximum(estimate.value**2 - estimate.noise**2, 0))


def _faults(
    test: _Tester, by_season: _Tester, is_amount: bool
) -> Iterator[tuple[str, float, bool]]:
    """Each fault's name and size, and whether it is clear."""
    year = test.whole
    spread, mean = _spread(year), year["observed_values"] / year["steps"]
    least = _NOTICEABLE * spread

    bias = test.estimate(_bias)
    # A wrong factor changes the spread with the mean.
    widening = np.hypot(1, spread / np.sqrt(2) / mean) if is_amount and mean else 1
    yield "mean", bias.value * widening, test.is_clear(bias) and abs(bias.value) > least / 10

    trend = test.estimate(lambda sums: divide(sums["trend"], sums["trend_weight"]))
    size = trend.value * np.sqrt(year["trend_weight"] / year["steps"])
    yield "trend", size, test.is_clear(trend) and abs(size) > least / 10

    scale = year["yearly_weight"] / year["steps"]
    pattern = test.estimate(_pattern, years_in_term=2)
    cycle = test.estimate(lambda sums: divide(sums["cycle"], sums["cycle_weight"]), years_in_term=2)
    for name, square, unit in (("pattern", pattern, scale), ("cycle", cycle, 1)):
        size = unit * np.sqrt(np.maximum(square.value, 0))
        # Where there is no fault, the jackknife of products gives twice their variance.
        yield name, size, test.is_clear(square, 5 * _CHANCE) and size > least

    overall = test.estimate(lambda sums: _spread_error(sums, is_amount))
    seasons = by_season.estimate(lambda sums: _spread_error(sums, is_amount))
    squares = np.nan_to_num(_beyond_noise(seasons) ** 2) @ by_season.whole["steps"] / year["steps"]
    size = np.sqrt(max(squares, overall.value**2) / 2)
    is_clear = test.is_clear(overall) or test.is_clear(seasons, _CHANCE / 8).any()
    yield "spread", np.copysign(size, overall.value), is_clear and size > least

    skew = test.estimate(_skew_error)
    size = _PER_SKEWNESS * skew.value * spread
    yield "skew", size, test.is_clear(skew) and abs(size) > least

    # The score does not see spells, so they have no size.
    spells = test.estimate(_spells_error)
    yield "spells", np.nan, test.is_clear(spells) and abs(spells.value) > _NOTICEABLE_SPELLS


def _trend_bias(yearly: Sums, level: float) -> Found:
    """Give the error of the trend per decade, and its interval."""
    spread_of_years = yearly["trend_weight"].sum()
    slope = divide(yearly["trend"].sum(), spread_of_years)
    residuals = divide(yearly["anomalies"] - slope * yearly["centred_year"], yearly["steps"])
    margin = trend_margin(residuals, yearly["steps"], spread_of_years, level)
    ends = {
        "trend_bias": slope,
        "trend_bias_lower": slope - margin,
        "trend_bias_upper": slope + margin,
    }
    return {name: 10 * each for name, each in ends.items()}


def _find_faults(sums: Sums, run: int, plan: Plan) -> Found:
    """Give the statistics of one model."""
    is_amount, steps = plan.is_amount, plan.attrs["movscore_steps"]
    yearly = _of_whole_years(sums)
    test, by_season = (_Tester(each, yearly["steps"], run) for each in (yearly, sums))
    with np.errstate(all="ignore"):  # a model without values or without spread has no such fault
        faults = _faults(test, by_season, is_amount)
        found = {name: (size, is_clear) for name, size, is_clear in faults}
        skewness_error = _skewness(test.whole, "model") - _skewness(test.whole, "observed")
        if test.years < FEWEST_YEARS:
            chance = crude_chance(_spread(test.whole), test.years, steps)
            for name in ("mean", "cycle", "spread"):
                found[name] = found[name][0], abs(found[name][0]) > chance
    return {
        "fault_size": [found[name][0] for name in FAULTS],
        "fault_is_clear": [bool(found[name][1]) for name in FAULTS],
        **_trend_bias(yearly, plan.config.bootstrap.confidence),
        "skewness_error": skewness_error,
    }


_TREND_BIAS = Variable(("model",), "trend of the model minus the observations'", "trend")


class Faults(Metric):
    """Each model's faults over the whole domain, from which the verdict says why it loses."""

    needs = ("dates",)
    variables = {
        "fault_size": Variable(
            ("model", FAULT),
            "constant bias that would cost as much as the fault",
            "values",
            comment="negative where the model has too little of something; NaN for spells",
        ),
        "fault_is_clear": Variable(("model", FAULT), "the fault exceeds chance", None, dtype=bool),
        **with_interval(
            "trend_bias",
            _TREND_BIAS._replace(needs=("rank",)),
            "allowing for the persistence of the yearly errors",
        ),
        "trend_bias": _TREND_BIAS,
        "skewness_error": Variable(
            ("model",), "skewness of the model's anomalies minus the observations'", "1"
        ),
    }

    def accumulate(self, batch: PairedBatch, kept: Mapping[str, Floats]) -> Totals:
        weights = batch.weights[:, 0] * scored_rows(batch)
        sums = [fault_sums(*pair, weights, batch.plan.is_amount) for pair in batch.series[1:]]
        return Totals({name: np.stack([each[name] for each in sums]) for name in sums[0]})

    def finalize(self, totals: Totals, found: Found, plan: Plan) -> Found:
        models = map(totals.of_model, range(plan.models))
        own = stacked([_find_faults(sums, found["advised_gap"] + 1, plan) for sums in models])
        own["fault_is_clear"][found["is_empty"]] = False
        return own
