"""The scale and the offset that bring a model's values into the observations' units."""

import re
from typing import Any, NamedTuple

import numpy as np

from ..._config.messages import advise, warn
from ..._config.types import Floats, Integers
from ..cf.amounts import (
    accumulation_seconds,
    energy_units,
    is_per_day,
    is_total,
    may_be_per_day,
    split_calendar_rate,
    water_units,
)
from ..cf.field import Field
from ..cf.quantities import (
    DIFFERENCE,
    base_period,
    description,
    instead_of_circular,
    is_difference,
    is_store,
    is_water,
    positive_direction,
    quantity_name,
    quantity_of,
    standard_name,
)
from ..cf.timeline import Timeline
from ..cf.udunits import (
    AMBIGUOUS_FACTOR,
    factor_between,
    involves_temperature,
    parse,
    rounded,
    split_factor,
    stated_units,
    substance_of,
    units_of,
)

_SALINITY_SCALES = re.compile(r"(?i)psu|pss(-?78)?|ppt|per ?mil(le)?|‰")


class Conversion(NamedTuple):
    """``value * scale + offset``; the scale is an array where the steps differ in length."""

    scale: float | Floats = 1.0
    offset: float = 0.0
    notes: tuple[str, ...] = ()


class _Side(NamedTuple):
    """A variable, whose values are in ``factor * unit``, per `seconds` if there are any."""

    field: Field
    timeline: Timeline
    factor: float
    unit: Any
    seconds: Floats | None

    @property
    def unit_per_second(self) -> Any:
        return self.unit if self.seconds is None else self.unit / parse("s")


def _read_side(field: Field, timeline: Timeline) -> _Side:
    text, words = units_of(field.array), description(field.array)
    # Practical salinity has the unit 1 by definition, but its numbers are those of g/kg.
    if _SALINITY_SCALES.fullmatch(text) and (text != "ppt" or "salinity" in words):
        text = "0.001"
    elif text == "1" and "salinity" in words:
        text = "1" if standard_name(field.array) == "sea_water_salinity" else "0.001"
    text, seconds = split_calendar_rate(text, timeline) or (text, None)
    factor, text = split_factor(text)
    return _Side(field, timeline, factor, parse(text), seconds)


def _on_observed_steps(ours: Floats | None, theirs: Floats | None, source: Integers) -> Any:
    """The observations' seconds over the other side's. None stands for one second."""
    ratio = np.asarray((1 if ours is None else ours) / (1 if theirs is None else theirs[source]))
    if ours is not None and theirs is not None:
        # A month's total is a month's total, even if the calendars disagree on its length.
        ratio = np.where((np.abs(np.log(ratio)) < 0.11) | (source < 0), 1.0, ratio)
    held = ratio[source >= 0] if ratio.ndim else ratio[np.newaxis]
    return ratio if np.ptp(held) else float(held[0])


def _amount_scale(ours: _Side, theirs: _Side, source: Integers) -> tuple[Any, str] | None:
    """The factor between amounts and rates: of water, as a depth or a mass, or of energy."""
    arrays = ours.field.array, theirs.field.array
    of_water = not energy_units(ours.unit_per_second)
    wanted, given = (
        (water_units if of_water else energy_units)(each.unit_per_second) for each in (ours, theirs)
    )
    if not (wanted and given) or (of_water and False in map(is_water, arrays)):
        return None
    seconds, note = [ours.seconds, theirs.seconds], " as liquid water" if of_water else ""
    if wanted.is_rate != given.is_rate or _periods_differ(ours, theirs):
        for index, (side, units) in enumerate([(ours, wanted), (theirs, given)]):
            if not units.is_rate:
                seconds[index] = accumulation_seconds(side.field, side.timeline)
                if seconds[index] is None or is_store(side.field.array):
                    return None
                period = "day" if is_per_day(side.field, side.timeline) else "step"
                note += f", with the amounts of {side.field.role} taken per {period}"
    if of_water and not any(map(is_water, arrays)):
        warn(
            f"{units_of(arrays[1])!r} is converted to {units_of(arrays[0])!r} as for liquid water, "
            "although neither variable says what it is. Give them a standard_name if that is right."
        )
    return rounded(given.size / wanted.size) * _on_observed_steps(
        seconds[0], seconds[1], source
    ), note


def _periods_differ(*sides: _Side) -> bool:
    """Whether two totals may be for different periods, although their steps match."""
    arrays = [side.field.array for side in sides]
    if not all(map(is_total, arrays)):
        return False
    kinds = {
        (is_per_day(s.field, s.timeline), s.field.accumulation, may_be_per_day(s.field, s.timeline))
        for s in sides
    }
    return len(kinds) > 1


def _offset(ours: _Side, theirs: _Side) -> float:
    """Where the other side's zero lies on the observations' scale."""
    if ours.seconds is not None or theirs.seconds is not None:
        return 0.0
    return rounded(theirs.unit.convert(0.0, ours.unit) / ours.factor)


def _advice(other: Field) -> str:
    return advise(
        "convert the values if need be, and set the units with .assign_attrs(units=...)",
        f"state the true units with --units obs=UNITS or --units {other.key}=UNITS",
    )


def _convert(ours: _Side, theirs: _Side, source: Integers) -> Conversion:
    observed, other = ours.field.array, theirs.field.array
    wanted, given = units_of(observed), units_of(other)
    if wanted == given and not _periods_differ(ours, theirs):
        return Conversion()
    if wanted == given and all(
        may_be_per_day(side.field, side.timeline) for side in (ours, theirs)
    ):
        warn(
            f"Both the observations and {theirs.field.role} look like ERA5's monthly "
            "precipitation, but only one is known to be in metres per day. They are taken to be "
            "alike; if not, " + _advice(theirs.field) + ", such as 'm/month'."
        )
        return Conversion()
    sides = (
        f"the observations are in {stated_units(observed) or None!r}, "
        f"and {theirs.field.role} is in {stated_units(other) or None!r}"
    )
    advice = _advice(theirs.field)
    if not (wanted and given):
        warn(f"Only one side has units: {sides}. They are taken to be the same; if not, {advice}.")
        return Conversion(notes=(f"units assumed to be {wanted or given} on both sides",))
    if ours.unit is None or theirs.unit is None:
        unreadable = wanted if ours.unit is None else given
        raise ValueError(f"The units {unreadable!r} are unreadable: {sides}. Please {advice}.")

    if len(substances := {substance_of(wanted), substance_of(given)} - {None}) > 1:
        raise ValueError(
            "The units are of different substances, "
            f"{' and '.join(sorted(map(str, substances)))}: {sides}. Please {advice}."
        )
    for text in map(stated_units, (observed, other)):
        if involves_temperature(wanted) and AMBIGUOUS_FACTOR.search(text):
            raise ValueError(
                f"The units {text!r} may mean that the unit is multiplied, or the values: "
                f"{sides}. Please {advice}, such as '0.1 degC' for tenths of a degree."
            )
    note, factor = f"units converted from {given} to {wanted}", theirs.factor / ours.factor
    plain = factor_between(theirs.unit_per_second, ours.unit_per_second)
    if plain and not _periods_differ(ours, theirs):
        scale = rounded(plain * factor) * _on_observed_steps(ours.seconds, theirs.seconds, source)
        if (offset := _offset(ours, theirs)) and (is_difference(observed) or is_difference(other)):
            offset, note = 0.0, f"{note} as a difference"
        if "salinity" in description(observed) and np.any(scale != 1) and "1" in (wanted, given):
            warn(
                f"A salinity in '1' is taken as a mass fraction near 0.035: {sides}. If not, "
                f"{advice}."
            )
        return Conversion(scale, offset, (note,) if offset or np.any(scale != 1) else ())
    if amount := _amount_scale(ours, theirs, source):
        return Conversion(amount[0] * factor, notes=(note + amount[1],))
    for quantity in filter(None, map(quantity_of, (observed, other))):
        if constant := quantity.constant and parse(quantity.constant):
            for unit in (theirs.unit * constant, theirs.unit / constant):
                if scale := factor_between(unit, ours.unit):
                    return Conversion(scale * factor, notes=(f"{note} by {quantity.constant}",))
    raise ValueError(
        f"The units are incompatible: {sides}. Check that both are the same quantity; then "
        f"{advice}."
    )


def convert_units(
    observed: tuple[Field, Timeline], other: tuple[Field, Timeline], source: Integers
) -> Conversion:
    """How to get `other` into the observations' units. `source` is its step for each of theirs."""
    return _convert(_read_side(*observed), _read_side(*other), source)


def _check_anomalies(observed: Field, model: Field) -> None:
    ours, theirs = base_period(observed), base_period(model)
    if ours and theirs and ours != theirs:
        warn(
            f"The observations are anomalies from the base period {ours}, and {model.role} from "
            f"{theirs}, so their zeros differ. Subtract from each its own mean over the same "
            "years, and correct the attributes that name the base period."
        )
    if is_difference(observed.array) == is_difference(model.array):
        return
    anomaly, other = (observed, model) if is_difference(observed.array) else (model, observed)
    cause = f"The values of {anomaly.role} are anomalies or differences, but those of {other.role}"
    advice = advise(
        "Subtract a climatology from both or from neither. If both are differences already, set "
        f"units_metadata={DIFFERENCE!r} on both with .assign_attrs().",
        "Give files that both hold anomalies (cdo ydaysub makes them), or both absolute values.",
    )
    if "on_scale" in str(other.array.attrs.get("units_metadata", "")):
        raise ValueError(f"{cause} are absolute. {advice}")
    warn(f"{cause} do not say so. Both are taken as differences. {advice}")


def _check_quantities(observed: Field, model: Field) -> None:
    ours, theirs = quantity_name(observed.array), quantity_name(model.array)
    if ours and theirs and ours != theirs:
        warn(
            f"The observations hold {standard_name(observed.array) or ours}, but {model.role} "
            f"holds {standard_name(model.array) or theirs}, which is another quantity. Convert "
            "one to the other, or pick another variable. If they are the same, give both one "
            "standard_name " + advise("with .assign_attrs().", "with cdo setattribute.")
        )
    for field in (observed, model):
        if instead := instead_of_circular(field.array):
            warn(
                f"The values of {field.role} lie on a circle, but the scores take them to lie on a "
                f"line, whose two ends are then far apart. Score {instead} instead."
            )
            break


def convert_model(
    observed: tuple[Field, Timeline], model: tuple[Field, Timeline], source: Integers
) -> Conversion:
    """`convert_units`, and what else must agree between a model and the observations."""
    scale, offset, notes = convert_units(observed, model, source)
    _check_anomalies(observed[0], model[0])
    _check_quantities(observed[0], model[0])
    ours, theirs = positive_direction(observed[0].array), positive_direction(model[0].array)
    if ours and theirs and ours != theirs:
        return Conversion(-scale, offset, (*notes, f"sign turned from positive {theirs} to {ours}"))
    return Conversion(scale, offset, notes)
