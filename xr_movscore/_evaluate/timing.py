"""What `rank` tells its user about the timing of the runs, and about windows that do not suit."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from .._config.messages import advise, option
from .._config.types import Array
from .metrics.correlation import FOLLOWS

MANY_PLACES = 0.25
_MOST_NAMED = 4


def some_names(names: Sequence[Any], chosen: Array) -> str:
    """Quote the first few of the chosen models' names, and count the others."""
    quoted = [repr(name) for name, is_chosen in zip(names, chosen, strict=True) if is_chosen]
    if len(quoted) > _MOST_NAMED:
        quoted[_MOST_NAMED - 1 :] = [f"{len(quoted) - _MOST_NAMED + 1} other models"]
    return " and ".join(filter(None, [", ".join(quoted[:-1]), quoted[-1]]))


def of_models(statistics: Mapping[Any, Any], name: str, count: int) -> Array:
    """Give a variable along the models as floats, or NaN if a result lacks it."""
    return np.full(count, np.asarray(statistics.get(name, np.nan), float))


def suitable_window(statistics: Mapping[Any, Any], attrs: Mapping[Any, Any]) -> str:
    """Name the option that judges the timing. The search needs many steps within a season."""
    steps_a_year = attrs["movscore_steps"] / max(float(statistics.get("years", 1)), 1)
    return option("window", "dv" if attrs["movscore_step"] == "day" or steps_a_year > 40 else "pw")


def _step_off(statistics: Mapping[Any, Any], names: Sequence[Any], step: str) -> Iterator[str]:
    for side, steps in (("late", 1), ("early", -1)):
        if not (is_off := of_models(statistics, "steps_late", len(names)) == steps).any():
            continue
        plain, shifted = (
            of_models(statistics, name, len(names))[is_off].mean()
            for name in ("correlation", f"correlation_if_{side}")
        )
        subject = "Model {} looks" if is_off.sum() == 1 else "The models {} look"
        yield (
            f"{subject.format(some_names(names, is_off))} one {step} {side}: the anomaly "
            f"correlation is {plain:z.2f} as the steps are dated, and {shifted:.2f} after a shift. "
            "That is the usual sign of a wrong time stamp, in the model or in the observations. If "
            f"it is one, mend it with {advise(f'.shift(time={-steps})', 'cdo shifttime')}."
        )


def _not_following(statistics: Mapping[Any, Any], names: Sequence[Any]) -> str:
    """Warn of the runs that show no sign of following the weather."""

    def found(name: str) -> Array:
        return of_models(statistics, name, len(names))

    is_free = ~(found("correlation") > FOLLOWS) & (found("steps_late") == 0)
    is_free &= (found("is_reference") != 1) & (found("is_empty") != 1)
    if not is_free.any():
        return ""
    which, verb_s = some_names(names, is_free), "s" * int(is_free.sum() == 1)
    told = f"{which} do{'es' * len(verb_s)} not follow the observed weather"
    if (~(found("correlation_upper") <= FOLLOWS) & ~np.isnan(found("correlation")))[is_free].any():
        told = f"The data cannot tell whether {which} follow{verb_s} the observed weather"
    return (
        f"{told}. Among runs that do not, these windows reward too little variance. To rank free "
        f"runs, leave out {option('window')}."
    )


def _unequal_ensembles(statistics: Mapping[Any, Any], names: Sequence[Any]) -> str:
    members = of_models(statistics, "members", len(names))
    members = members[(of_models(statistics, "is_reference", len(names)) != 1) & (members > 0)]
    if not members.size or members.max() - members.min() < 0.5:
        return ""
    return (
        f"The models have from {members.min():.0f} to {members.max():.0f} members, and these "
        "windows favour the larger ensembles, even if they are biased. Give all models the same "
        "number of members."
    )


def _long_windows(statistics: Mapping[Any, Any], attrs: Mapping[Any, Any]) -> str:
    if not (share := float(statistics.get("long_windows", 0))) >= MANY_PLACES:
        return ""
    where = "" if share > 0.995 else f"at {share:.0%} of the places "
    return (
        f"The search finds few changepoints or none, as is usual in monthly data. So {where}the "
        f"{str(attrs['movscore_window']).upper()} windows span a year or more, and score the "
        f"climate rather than the timing. Use {option('window', 'pw')}."
    )


def timing_warnings(
    statistics: Mapping[Any, Any], names: Sequence[Any], attrs: Mapping[Any, Any]
) -> list[str]:
    """Give the warnings that follow from a result's correlations and its window."""
    told = list(_step_off(statistics, names, attrs.get("movscore_step", "step")))
    if "movscore_window" in attrs:
        told += [
            _long_windows(statistics, attrs),
            _not_following(statistics, names),
            _unequal_ensembles(statistics, names),
        ]
    return list(filter(None, told))
