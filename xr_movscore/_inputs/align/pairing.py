"""Which of the model's variables goes with each observed one."""

from collections.abc import Hashable
from typing import NamedTuple

from ..._config.messages import advise, warn
from ..cf.calendars import DAY
from ..cf.field import Field
from ..cf.quantities import extreme_of, quantity_name, standard_name, time_methods
from ..cf.timeline import Timeline, step_length
from ..cf.values import scorable

_MEANS = {"tas", "tmean", "tavg", "tg"}
_EXTREMES = {"max": "maximum", "min": "minimum"}


class Pair(NamedTuple):
    """An observed variable and the model's."""

    observed: Field
    model: Field
    notes: list[str]


def _statistic(field: Field) -> str | None:
    """What was taken over each step, such as "maximum", if the variable says."""
    methods = time_methods(field.array)
    return methods[0] if methods and methods[0] in ("mean", "minimum", "maximum") else None


def _with_standard_name(fields: dict[Hashable, Field], like: Field) -> list[Hashable]:
    wanted, statistic = standard_name(like.array), _statistic(like)
    return [
        name
        for name, field in fields.items()
        if wanted and standard_name(field.array) == wanted
        if statistic is None or _statistic(field) in (None, statistic)
    ]


def is_same_variable(first: Field, second: Field) -> bool:
    """Whether two variables of different names say that they are the same."""
    ours, theirs = quantity_name(first.array), quantity_name(second.array)
    return bool(ours) and ours == theirs and extreme_of(first.array) == extreme_of(second.array)


def pair_variables(observed: dict[Hashable, Field], model: dict[Hashable, Field]) -> list[Pair]:
    """Pair by name, then by a unique standard name, then if each side has just one variable."""
    role = next(iter(model.values())).role
    sides = f"the observations have {list(observed)}, and {role} has {list(model)}"
    advice = advise(
        "Give partners the same name with .rename(), or pick one variable from each side.",
        "Give partners the same name with --rename OLD=NEW, and pick it with --variable NEW.",
    )
    partners = {}
    for name, field in observed.items():
        theirs = _with_standard_name(model, field)
        if name in model:
            partners[name] = name
        elif free := [each for each in theirs if each not in observed]:
            ours = _with_standard_name(observed, model[free[0]])
            if len(ours) > 1 or len(theirs) > 1:
                raise ValueError(
                    f"The pairing of variables is ambiguous: {sides}, of which {ours} and "
                    f"{theirs} share the standard_name {field.array.attrs['standard_name']!r}. "
                    f"{advice}"
                )
            partners[name] = free[0]
    if not partners and len(observed) == len(model) == 1:
        partners = dict(zip(observed, model, strict=True))
    if not partners:
        raise ValueError(f"No variables pair by name or by standard_name: {sides}. {advice}")
    return [
        Pair(
            scorable(observed[ours]),
            scorable(model[theirs]),
            []
            if ours == theirs or None in (ours, theirs)
            else [f"variable {theirs!r} taken as {ours!r}"],
        )
        for ours, theirs in partners.items()
    ]


def _statistics_of(field: Field, other: Field) -> tuple[str | None, str | None]:
    """What a variable is of its shortest periods, and what its steps are of those, if it says.

    A sum and an instant count as a mean: the units and `resample=` deal with those.
    """
    methods = ["mean" if each in ("sum", "point") else each for each in time_methods(field.array)]
    named = extreme_of(field.array)
    declared = next((each for each in methods if each != "mean"), None)
    is_called_a_mean = field.array.name in _MEANS and field.array.name != other.array.name
    plain = "mean" if methods or is_called_a_mean else None
    inner = declared or _EXTREMES.get(str(named)) or plain
    return inner, methods[-1] if methods else None


def check_statistics(observed: Field, model: Field, timeline: Timeline) -> None:
    """Warn if the two sides say that they are different statistics, such as maxima and means."""
    # Daily maxima are often marked as means, since tools write that. Their names tell the truth.
    depth = 2 if step_length(timeline) > DAY and timeline.calendar else 1
    kinds = zip(
        _statistics_of(observed, model)[:depth], _statistics_of(model, observed), strict=False
    )
    for ours, theirs in kinds:
        if ours and theirs and ours != theirs:
            mend = advise(".assign_attrs(cell_methods=...)", "cdo setattribute")
            warn(
                f"The observed {observed.array.name!r} is scored against {model.array.name!r} of "
                f"{model.role}, but their names or cell_methods say that one is a {ours} and the "
                f"other a {theirs}. Use the same statistic of both. If they are the same, correct "
                f"the name with {advise('.rename()', '--rename OLD=NEW')}, or the cell_methods "
                f"with {mend}."
            )
            return
