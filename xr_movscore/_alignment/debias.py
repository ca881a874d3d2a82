"""`debias=`: taking a model's mean bias out at each place, before any threshold.

The correction is fitted on every second year. Fitted on all, it would make a perfect model look
better than perfect. As it is, it flatters the fitted years as much as it penalises the others.
"""

from dataclasses import dataclass

import numpy as np

from .._cf.field import Field
from .._cf.time.months import read_months
from .._cf.time.timeline import Timeline
from .._cf.units.amounts import water_units
from .._cf.units.attributes import is_difference, is_water
from .._cf.units.udunits import parse, units_of
from .._definitions.messages import option
from .._definitions.numbers import divide, sum_periods
from .._definitions.scratch import empty
from .._definitions.types import Array, Floats, Integers
from .observed import Observed

_FACTORS = 0.1, 10.0


@dataclass(frozen=True)
class Debias:
    """A transform of a model's values."""

    kind: str  # "mean" or "monthly"
    is_factor: bool  # else it is a shift
    month_starts: Integers  # the first step of each month, for whole calendar years
    fitted: slice  # of those years

    def _by_month(self, values: Array) -> Floats:
        return sum_periods(values, self.month_starts).reshape(len(values), -1, 12)

    def _means(self, observed: Floats, model: Floats) -> tuple[Floats, Floats, Floats]:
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
        ours, theirs = (
            divide(total[:, self.fitted].sum(axis=1), count[:, self.fitted].sum(axis=1))
            for total, count in zip(sums, counts, strict=True)
        )
        return ours, theirs, counts[0].sum(axis=1)

    def __call__(self, observed: Floats, model: Floats) -> Floats:
        """The corrected (row, member, time) model; NaN where there is nothing to fit on."""
        ours, theirs, steps = self._means(observed, model)
        if self.kind == "mean":
            steps = steps * ~np.isnan(ours)
            ours, theirs = (
                divide(np.nansum(each * steps, axis=1), steps.sum(axis=1))[:, np.newaxis]
                for each in (ours, theirs)
            )
        change = ours - theirs
        if self.is_factor:
            with np.errstate(divide="ignore", invalid="ignore"):
                change = np.where(ours == theirs, 1.0, ours / theirs).clip(*_FACTORS)
        if self.kind == "monthly":
            sizes = np.diff(self.month_starts, append=observed.shape[1])
            change = np.tile(change, sizes.size // 12).repeat(sizes, axis=1)
        apply = np.multiply if self.is_factor else np.add
        return np.asarray(apply(model, change[:, np.newaxis], out=empty(model.shape)))

    def __str__(self) -> str:
        how = "factor" if self.is_factor else "shift"
        return f"{self.kind} bias removed by a {how}, fitted on every second year"


def _is_amount_of_water(*fields: Field) -> bool:
    """Whether the values start at a true zero, which a shift would move."""
    arrays, units = [field.array for field in fields], units_of(fields[0].array)
    said = [is_water(array) for array in arrays]
    if not water_units(parse(units)) or any(map(is_difference, arrays)):
        return False
    return True in said or (False not in said and units.startswith("kg"))


def require_two_years(timeline: Timeline, covered: slice, kind: str) -> None:
    """Refuse a record on which a correction could only be fitted to the very steps it corrects."""
    asked = option("debias", kind) + " fits a correction on every second year"
    if timeline.calendar is None:
        raise ValueError(
            asked + f", but the observations are {timeline.frequency}. Give both sides dates, or "
            "leave it out."
        )
    months = np.unique(timeline.dates.month[covered])
    if np.unique(months % 12 * (timeline.unit != "year"), return_counts=True)[1].min() < 2:
        raise ValueError(
            asked + ", and so needs each month in two years or more, but the shared period is "
            f"{timeline.cut(covered).period}. Use a longer record, or leave it out."
        )


def plan_debias(kind: str, observed: Observed, model: Field, covered: slice) -> Debias:
    """The correction for a model that has the `covered` steps."""
    year = observed.time.count("year")
    fitted = slice(int(year[covered][0] - year[0]), None, 2)
    is_factor = _is_amount_of_water(observed.field, model)
    return Debias(kind, is_factor, read_months(observed.time).first_step, fitted)
