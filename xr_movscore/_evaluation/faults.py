"""Which faults a model has beyond chance, and how large they are.

Each is a statistic of sums by year, and is tested by the jackknife. Its *size* is the constant bias
that would raise the CRPS as much, if the values were normal and the fault small.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from .._definitions.numbers import divide
from .._definitions.types import Floats
from .._diagnostics.faults import times_distant_years
from .._diagnostics.record import Sums
from .._results.uncertainty import (
    FEWEST_YEARS,
    crude_chance,
    degrees_of_freedom,
    effective_years,
    standard_error,
)
from .._results.variables import FAULTS
from .reduction.years import jackknife_errors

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
        self._without_one = self._without(1)

    def _without(self, years_in_term: int) -> Sums:
        return {name: self.whole[name] - years_in_term * each for name, each in self._sums.items()}

    def estimate(self, statistic: Callable[[Sums], Any], years_in_term: int = 1) -> _Estimate:
        """`statistic` takes sums over the years, with any axes in front."""
        without = self._without_one if years_in_term == 1 else self._without(years_in_term)
        errors = jackknife_errors(statistic(without).T, self._held)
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
    for name, factor in (("mean", "yearly_error"), ("mean_weight", "yearly_weight")):
        yearly[name] = times_distant_years(sums[factor][np.newaxis])[0]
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


def find_faults(sums: Sums, run: int, is_amount: bool, steps: int) -> dict[str, Any]:
    """The statistics of one model."""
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
        "trend_bias": 10 * divide(test.whole["trend"], test.whole["trend_weight"]),
        "skewness_error": skewness_error,
    }
