"""`debias=`: which correction suits a quantity, and on which years it is fitted."""

import math
import re

import numpy as np

from .._cf.field import Field
from .._cf.time.months import read_months
from .._cf.time.timeline import Timeline
from .._cf.units.amounts import water_units
from .._cf.units.attributes import description, is_difference, is_water
from .._cf.units.quantities import full_share, physical_range, quantity_of
from .._cf.units.udunits import involves_temperature, parse, units_of
from .._definitions.messages import option
from .corrections import Debias, Form
from .observed import Observed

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
    # Any other known quantity lies far from its bounds, as pressure does, or has none.
    return Form.SHIFT if any(map(quantity_of, arrays)) else Form.FACTOR_IF_AT_BOUND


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


def plan_debias(kind: str, observed: Observed, model: Field, covered: slice) -> Debias:
    """The correction for a model that has the `covered` steps."""
    year = observed.time.count("year")
    return Debias(
        kind=kind,
        form=_form(observed.field, model),
        full=full_share(observed.array),
        month_starts=read_months(observed.time).first_step,
        fitted=slice(int(year[covered][0] - year[0]), None, 2),
    )
