"""What the checks of the values need to know of the observations."""

import numpy as np

from .._alignment.observed import Observed
from .._cf.time.calendars import DAY
from .._cf.units.amounts import energy_units, water_units
from .._cf.units.attributes import is_difference, is_store, is_water
from .._cf.units.quantities import physical_range
from .._cf.units.udunits import involves_temperature, is_logarithmic, parse, units_of
from .._diagnostics.codes import Expected


def expected_of(observed: Observed) -> Expected:
    """From their attributes and their time axis."""
    array, timeline = observed.array, observed.time
    if not (units := units_of(array)):
        return Expected()
    time_of_day, unit = None, parse(units)
    # A model may hold totals where the observations hold a rate.
    if ((water_units(unit) and is_water(array)) or energy_units(unit)) and not is_store(array):
        is_sub_daily = timeline.calendar is not None and timeline.unit == "tick"
        time_of_day = np.unique(timeline.ticks % DAY * is_sub_daily, return_inverse=True)[1]
    low, high = physical_range(array)
    is_temperature = involves_temperature(units)
    may_rest = is_temperature or is_logarithmic(unit) or is_difference(array) or units == "1"
    return Expected(is_temperature, low, high, units in ("%", "1"), time_of_day, may_rest)
