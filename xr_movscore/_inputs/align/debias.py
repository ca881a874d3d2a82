"""Taking a model's mean bias out at each place, so that its values stay possible.

Fitted on all years, a correction makes a perfect model look better than perfect. So the scores fit
it on every second year, where it flatters the fitted years as much as it penalises the others.
`rank` fits it on all, and puts the noise back by aiming a standard error too high and too low.

A shift suits values of either sign. A factor keeps 0 where it is. For a share, the factor goes to
its odds, which keeps both ends where they are.
"""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Enum

import numpy as np

from ..._config.buffers import empty
from ..._config.messages import option
from ..._config.numbers import divide, divide_or_zero, member_means, sum_periods
from ..._config.settings import Matching
from ..._config.types import Array, Floats, Integers
from ..cf.amounts import water_units
from ..cf.field import Field
from ..cf.quantities import (
    description,
    full_share,
    is_difference,
    is_water,
    physical_range,
    quantity_of,
)
from ..cf.timeline import Timeline
from ..cf.udunits import involves_temperature, parse, units_of
from .observed import Observed

_MOST_FACTOR = 10.0  # a month that is all but dry would otherwise multiply its noise
_NOISE = 0.01  # a model's values may reach this share of their largest below 0
_NEWTON_STEPS = 8


class Form(Enum):
    """Which correction a quantity gets. Where its attributes do not say, each place's values do."""

    SHIFT = "a shift"
    FACTOR = "a factor"
    FACTOR_IF_ONE_SIGN = "a factor, or a shift where the values have either sign"
    FACTOR_IF_AT_BOUND = "a shift, or a factor where the values rest on a bound"


def _ends(values: Floats) -> tuple[Floats, Floats]:
    rows = values.reshape(len(values), -1)
    return np.fmin.reduce(rows, axis=1), np.fmax.reduce(rows, axis=1)


@dataclass(frozen=True)
class Debias:
    """A transform of a model's values."""

    kind: str  # "mean" or "monthly"
    form: Form
    full: float  # the upper bound of a share, and else infinite
    month_starts: Integers  # the first step of each month, for whole calendar years
    fits_all_years: bool
    standard_errors: int = 0  # so many are added to the observed mean that is aimed at
    # What `rolling` does to (row, time) errors. The standard errors are those of its means.
    smooth: Callable[[Floats], Floats] | None = None
    takes_any_factor: bool = False  # for `explain`, which must put a wrong factor down to the mean

    def _by_month(self, values: Array) -> Floats:
        return sum_periods(values, self.month_starts).reshape(len(values), -1, 12)

    def _monthly_means(self, observed: Floats, model: Floats) -> tuple[Floats, Floats, Floats]:
        """For each (row, calendar month): both sides' fitted means, and their shared steps."""
        sums = [self._by_month(observed), self._by_month(model.sum(axis=1))]
        sizes = np.diff(self.month_starts, append=observed.shape[1]).reshape(1, -1, 12)
        counts = [sizes, sizes * model.shape[1]]
        if np.isnan(sums).any():
            known = ~np.isnan(model + observed[:, np.newaxis])
            both = np.asarray(known.any(axis=1))
            kept = np.where(both, observed, 0.0), np.where(known, model, 0.0).sum(axis=1)
            sums = [self._by_month(each) for each in kept]
            counts = [self._by_month(each) for each in (both, known.sum(axis=1))]
        # Counted from each row's first year, so that padding with NaN changes nothing.
        first = counts[0].any(axis=2).argmax(axis=1)[:, np.newaxis]
        is_fitted = ((np.arange(sizes.shape[1]) - first) % 2 == 0) | self.fits_all_years
        fitted = is_fitted[..., np.newaxis]
        ours, theirs = (
            divide((total * fitted).sum(axis=1), (count * fitted).sum(axis=1))
            for total, count in zip(sums, counts, strict=True)
        )
        return ours, theirs, counts[0].sum(axis=1)

    def _means(self, observed: Floats, model: Floats) -> tuple[Floats, Floats]:
        """Both sides' means, along (row, calendar month) or (row, 1)."""
        ours, theirs, steps = self._monthly_means(observed, model)
        if self.kind == "monthly":
            return ours, theirs
        steps = steps * ~np.isnan(ours)
        total = steps.sum(axis=1, keepdims=True)
        ours, theirs = (np.nansum(each * steps, axis=1, keepdims=True) for each in (ours, theirs))
        return divide(ours, total), divide(theirs, total)

    def _on_steps(self, change: Floats, size: int) -> Floats:
        """From the layout of `_means` to one that broadcasts to (row, member, time)."""
        if self.kind == "monthly":
            sizes = np.diff(self.month_starts, append=size)
            change = np.tile(change, sizes.size // 12).repeat(sizes, axis=1)
        return change[:, np.newaxis]

    def _shifted(self, observed: Floats, model: Floats) -> Floats:
        ours, theirs = self._means(observed, model)
        shift = self._on_steps(ours - theirs, model.shape[2])
        return np.asarray(np.add(model, shift, out=empty(model.shape)))

    def _scaled(self, observed: Floats, model: Floats) -> Floats:
        ours, theirs = self._means(observed, model)
        with np.errstate(divide="ignore", invalid="ignore"):
            factor, middle = np.where(ours == theirs, 1.0, ours / theirs), np.ones((len(ours), 1))
            if self.takes_any_factor:
                whole = np.nansum(ours, axis=1, keepdims=True) / np.nansum(
                    theirs, axis=1, keepdims=True
                )
                is_beyond = np.isfinite(np.log(whole)) & (
                    np.abs(np.log(whole)) > np.log(_MOST_FACTOR)
                )
                middle = np.where(is_beyond, whole, 1.0)
        factor = self._on_steps(
            factor.clip(middle / _MOST_FACTOR, middle * _MOST_FACTOR), model.shape[2]
        )
        return np.asarray(np.multiply(model, factor, out=empty(model.shape)))

    def _with_scaled_odds(self, observed: Floats, model: Floats) -> Floats:
        """The factor is the one that gives the observed mean, found by Newton's method."""
        shares, size = (model / self.full).clip(0, 1), model.shape[2]

        def moved(log_factor: Floats) -> Floats:
            scaled = shares * self._on_steps(np.exp(log_factor), size)
            return np.asarray(scaled / (1 - shares + scaled))

        wanted, _ = self._means(observed / self.full, shares)
        log_factor, limit = 0 * wanted, np.log(_MOST_FACTOR)
        for _ in range(_NEWTON_STEPS):
            new = moved(log_factor)
            mean, slope = (self._means(observed, each)[1] for each in (new, new * (1 - new)))
            step = np.nan_to_num(divide(wanted - mean, slope)).clip(-1, 1)
            log_factor = (log_factor + step).clip(-limit, limit)
        # What lies at a bound or beyond it, as humidity may, is left as it is.
        return np.asarray(model + self.full * (moved(log_factor) - shares))

    def is_bounded(self, observed: Floats, model: Floats) -> Array:
        """Whether each row's values rest on a bound, as rain does, and so take a factor."""
        if self.form in (Form.SHIFT, Form.FACTOR):
            return np.full(len(model), self.form is Form.FACTOR)
        lows, highs = zip(_ends(observed), _ends(model), strict=True)
        low, high = np.minimum(*lows), np.maximum(*highs)
        if self.form is Form.FACTOR_IF_ONE_SIGN:
            return np.asarray((low >= -_NOISE * high) | (high <= -_NOISE * low))
        return np.asarray((low == 0) | ((low > 0) & (high == self.full)))

    def _standard_error(self, observed: Floats, model: Floats) -> Floats:
        """That of the fit, from the errors that it leaves in each year, along (row, time)."""
        errors = observed - member_means(replace(self, standard_errors=0)(observed, model))
        errors = errors if self.smooth is None else self.smooth(errors)
        sums, counts = self._by_month(np.nan_to_num(errors)), self._by_month(~np.isnan(errors))
        if self.kind == "mean":
            sums, counts = (each.sum(axis=2, keepdims=True) for each in (sums, counts))
        years = np.count_nonzero(counts, axis=1)
        variance = divide_or_zero(years * (sums**2).sum(axis=1), years - 1)
        size = divide_or_zero(np.sqrt(variance), counts.sum(axis=1))
        return self._on_steps(size, observed.shape[1])[:, 0]

    def __call__(self, observed: Floats, model: Floats) -> Floats:
        """The corrected (row, member, time) model; NaN where there is nothing to fit on."""
        by_factor = self.is_bounded(observed, model)
        by_odds = by_factor & math.isfinite(self.full)
        if self.form is Form.FACTOR_IF_AT_BOUND and by_odds.any():  # a leaf area index is no share
            by_odds &= np.maximum(_ends(observed)[1], _ends(model)[1]) <= self.full
        if self.standard_errors:
            observed = observed + self.standard_errors * self._standard_error(observed, model)
        ways = [
            (~by_factor, self._shifted),
            (by_factor & ~by_odds, self._scaled),
            (by_odds, self._with_scaled_odds),
        ]
        for rows, correct in ways:
            if rows.all():
                return correct(observed, model)
        corrected = empty(model.shape)
        for rows, correct in ways:
            if rows.any():
                corrected[rows] = correct(observed[rows], model[rows])
        return corrected

    def __str__(self) -> str:
        how = self.form.value
        if math.isfinite(self.full):
            how = how.replace("a factor", "a factor (for a share, to its odds)")
        years = "all years" if self.fits_all_years else "every second year"
        return f"{self.kind} bias removed by {how}, fitted on {years}"


# ---- `debias=`: which correction suits a quantity, and on which years it is fitted.

_OF_EITHER_SIGN = re.compile(r"\b(minus|balance|budget|net|p e|convergence|divergence|tendency)\b")


def _is_amount_of_water(*fields: Field) -> bool:
    arrays, units = [field.array for field in fields], units_of(fields[0].array)
    said = [is_water(array) for array in arrays]
    if not water_units(parse(units)):
        return False
    return True in said or (False not in said and units.startswith("kg"))


def _form(*fields: Field) -> Form:
    """From the attributes. The observations come first."""
    arrays, units = [field.array for field in fields], units_of(fields[0].array)
    if involves_temperature(units) or any(map(is_difference, arrays)):
        return Form.SHIFT
    if any(physical_range(array)[0] == 0 for array in arrays):
        return Form.FACTOR
    if any(_OF_EITHER_SIGN.search(description(array)) for array in arrays):
        return Form.SHIFT
    if _is_amount_of_water(*fields):
        return Form.FACTOR_IF_ONE_SIGN
    known = list(filter(None, map(quantity_of, arrays)))
    if not units and any(quantity.low == 0 for quantity in known):  # as a table leaves it
        is_share = any(quantity.units == "%" for quantity in known)
        return Form.FACTOR_IF_AT_BOUND if is_share else Form.FACTOR_IF_ONE_SIGN
    # Any other known quantity lies far from its bounds, as pressure does, or has none.
    return Form.SHIFT if known else Form.FACTOR_IF_AT_BOUND


def is_amount(observed: Field) -> bool:
    """Whether the values start at a true zero and have no upper bound, as rain has."""
    is_factor = _form(observed) in (Form.FACTOR, Form.FACTOR_IF_ONE_SIGN)
    return is_factor and math.isinf(full_share(observed.array))


def require_two_years(timeline: Timeline, covered: slice, kind: str) -> None:
    """Refuse a record on which a correction could only be fitted to the very steps it corrects."""
    asked = f"{option('debias', kind)} fits a correction on every second year"
    if timeline.calendar is None:
        raise ValueError(
            f"{asked}, but the observations are {timeline.frequency}. Give both sides dates, or "
            "leave it out."
        )
    months = np.unique(timeline.dates.month[covered])
    of_year = np.zeros_like(months) if timeline.unit == "year" else months % 12
    if np.unique(of_year, return_counts=True)[1].min() < 2:
        raise ValueError(
            f"{asked}, and so needs each month in two years or more, but the shared period is "
            f"{timeline.cut(covered).period}. Use a longer record, or leave it out."
        )


def plan_debias(matching: Matching, observed: Observed, model: Field) -> Debias:
    """The correction that suits a model's quantity. Without `debias=`, it is that of the mean."""
    assert observed.months is not None
    return Debias(
        kind=matching.debias or "mean",
        form=_form(observed.field, model),
        full=full_share(observed.array),
        month_starts=observed.months.first_step,
        fits_all_years=matching.fits_all_years,
    )
