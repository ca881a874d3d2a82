"""Whether evaluations scored the same things in the same way, so that they can be combined."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from .._config.messages import advise, option, show
from .._evaluate.metrics.fingerprints import FINGERPRINTS
from .._inputs import show_stamp
from .selections import selected_dims
from .view import View

# The attributes that record an option, which must be the same in all parts.
_OPTIONS = (
    *(
        "window",
        "variable",
        "score",
        "fair",
        "detrend",
        "above",
        "below",
        "rolling",
        "debias",
        "weights",
    ),
    *("regrid", "neighbours", "radius", "grid", "resample", "penalty", "min_size", "max_gap"),
    *("confidence", "resamples", "seed", "months", "match_years", "gap"),
)
_OPTIONS_WITH_DIMS = {"explain": "part", "regions": "region", "products": "product"}


def _one_period() -> str:
    return advise(
        "Cut the observations to one period that all models cover, with .sel(time=...)",
        "Give all parts one --period that all models cover",
    )


def _mends() -> dict[str, str]:
    """For each fingerprint that must be the same in all parts."""
    return {
        "fingerprint_of_observations": "Evaluate all against the same file of observations.",
        "fingerprint_of_options": (
            "Give all the same ones. With neighbours, models on different grids belong in one "
            f"part, or need {option('radius')} instead."
        ),
        "fingerprint_of_scored_steps": (
            "A model of one part lacks places or years that the other has scored. "
            f"{_one_period()}, and mask the observations where any model has no values."
        ),
    }


class Part(NamedTuple):
    """An evaluation, and what messages call it."""

    name: str
    result: View


def _differences_in_settings(ours: View, theirs: View) -> Iterator[str]:
    if ours.kind.call != theirs.kind.call:
        yield "in their method: one is from rank, and one from evaluate. Use the same for all."
    first, second = (each.attrs.get("movscore_baseline") for each in (ours, theirs))
    if first and second and first != second:
        yield f"in {option('baseline')}, which is {first} and {second}. Give all the same."
    first, second = (
        each["fault_size" if "fault_size" in each else "moving_score"].attrs.get("units")
        for each in (ours, theirs)
    )
    if first != second:
        yield f"in the units of their observations, {first} and {second}. Give all the same ones."
    for name in ("movscore_period", "movscore_observed_period"):
        if (first := ours.attrs[name]) != (second := theirs.attrs[name]):
            yield f"in their period, {first} and {second}. {_one_period()}."
    for name in _OPTIONS:
        first, second = (each.attrs.get(f"movscore_{name}", "none") for each in (ours, theirs))
        if first != second:
            yield f"in {option(name)}, which is {first} and {second}. Give all the same."
    for name, dim in _OPTIONS_WITH_DIMS.items():
        if (dim in ours.data.dims) != (dim in theirs.data.dims):
            yield f"in {option(name)}, which only one has. Give it to all or to none."
    # What only some versions store along a dimension of its own is left out with its labels.
    records = [*ours.variables.values(), *theirs.variables.values()]
    optional = {dim for each in records for dim in each.dims}
    for name in sorted({*ours.data.coords, *theirs.data.coords}, key=str):
        held = [each.data.coords.variables.get(name) for each in (ours, theirs)]
        if any(each is not None and {"model", "warning"} & set(each.dims) for each in held):
            continue
        if name in optional and not (name in ours and name in theirs):
            continue
        if held[0] is None or held[1] is None or not _are_equal(held[0], held[1]):
            first, second = ("absent" if each is None else show(each.values) for each in held)
            yield (
                f"in their {name!r}, which is {first} and {second}. Give all the same "
                "observations, windows and regions, and a number or a file for any "
                f"{option('grid')}."
            )


def _are_equal(first: xr.Variable, second: xr.Variable) -> bool:
    """A file may give back the same dates or names in another type."""
    if first.shape != second.shape:
        return False
    if {first.dtype.kind, second.dtype.kind} <= set("iufb"):
        return bool(first.broadcast_equals(second))
    return list(map(_as_text, first.values.flat)) == list(map(_as_text, second.values.flat))


def _as_text(label: object) -> str:
    if isinstance(label, bytes):
        return label.decode(errors="replace")
    if label is None or label != label:  # NetCDF gives a missing name back as an empty one
        return ""
    is_date = isinstance(label, np.datetime64) or hasattr(label, "calendar")
    return show_stamp(label) if is_date else str(label)


def _differences_in_values(ours: View, theirs: View) -> Iterator[str]:
    for name, mend in _mends().items():
        if name == "fingerprint_of_scored_steps" and theirs["is_empty"].all():
            continue
        if ours[name] != theirs[name]:
            if name == "fingerprint_of_observations" and "movscore_grid" in ours.attrs:
                mend += (
                    " On a common grid they are averaged over the part that all models cover, so "
                    "mask them where any model has no values."
                )
            yield f"in {FINGERPRINTS[name]}. {mend}"


def require_agreement(parts: Sequence[Part], *, with_values: bool) -> None:
    """Refuse parts that differ in their settings, or else in what their fingerprints are about."""
    for name, result in parts:
        if "fingerprint_of_observations" not in result:
            raise ValueError(
                f"There is no fingerprint in {name} to show what it has scored, as in results of "
                "xr_movscore 0.3 and earlier. Evaluate those models again."
            )
        if dims := selected_dims(result):
            raise ValueError(
                f"The scores of {name} are those of a whole evaluation, but it is a selection "
                f"along {dims}. Pass it whole."
            )
    find = _differences_in_values if with_values else _differences_in_settings
    first = min(parts, key=lambda part: with_values and bool(part.result["is_empty"].all()))
    for part in parts:
        for difference in find(first.result, part.result):
            raise ValueError(
                f"Cannot combine {first.name} and {part.name}. They differ {difference}"
            )
