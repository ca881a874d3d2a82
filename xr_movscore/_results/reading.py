"""What a result holds, and the short names of its models and regions."""

import json
import re
from collections import Counter
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
import xarray as xr

from .._config.messages import months_in_words
from .._config.types import Array
from .._evaluate.cautions import value_warnings
from .._evaluate.plan import MONTH, MONTHS, PLACES
from .._inference.uncertainty import FEWEST_YEARS
from .selections import selected_dims
from .view import View

# ---- What a result holds.

_NO_UNITS = re.compile(
    r"(?i)^\(?(?:1|no\.?|none|-|unitless|dimensionless|count|number)\)?(?:²|(/\(10 year\)))?$"
)


def from_best_to_worst(chosen: View) -> list[int]:
    """The indices of its models, references too. Those without a value come last."""
    return list(map(int, np.argsort(chosen.ranked_by.values, kind="stable")))


def has_intervals(chosen: View) -> bool:
    """Whether the data could say how sure a ranking is."""
    return bool(chosen["difference_upper"].notnull().any())


def why_no_intervals(result: View) -> Literal["no dates", "few years", "earlier version"]:
    """Give the reason why a result has no intervals."""
    if result.windows and "moving_score_by_month" not in result:
        return "no dates"
    is_short = "years" not in result or result["years"].min() < FEWEST_YEARS
    return "few years" if is_short or "years_per_block" in result else "earlier version"


def could_be_best(chosen: View) -> tuple[Array, str]:
    """Give the confidence set, and how sure it is in words. The first results have no set."""
    sure = f"{100 * chosen.attrs.get('movscore_confidence', 0.95):g}% confidence"
    if "could_be_best" in chosen:
        return chosen["could_be_best"].values.astype(bool), sure
    may_lead = chosen["difference_lower"].values <= 0
    return may_lead, f"{sure}, not allowing for the number of models"


def against_baseline(result: View) -> Array:
    """Tell for each model whether it is "better" or "worse" beyond chance, or else "-"."""
    is_clear = [result["change_upper"].values < 0, result["change_lower"].values > 0]
    return np.select(is_clear, ["better", "worse"], "-")


def is_annual(by_month: xr.DataArray) -> bool:
    """Whether the scores are for one step a year, so that the other months are empty."""
    held = np.flatnonzero(by_month.notnull().any(by_month.dims[:-1]).values)
    return held.size > 1 and not (np.diff(held) % 12).any()


def pretty_units(array: xr.DataArray) -> str:
    """The units as people write them; empty for plain numbers."""
    units = (
        str(array.attrs.get("units", "")).replace("degC", "°C").replace("^2", "²").replace("**", "")
    )
    units = _NO_UNITS.sub(lambda found: "per decade" if found[1] else "", units)
    return "days" if units in ("d", "day") else units.replace("(10 year)", "decade")


def is_ranked(result: View) -> Array:
    """Tell for each model whether it is no reference."""
    return ~np.full(result["model"].shape, result.get("is_reference", False), bool)


def scope_title(chosen: View) -> str:
    """Give what a title adds after a comma: any kind of window, and any season."""
    parts = [chosen.window.title if chosen.window else "", season_words(chosen)]
    return "".join(f", {part}" for part in parts if part)


def season_words(result: View) -> str:
    """Name those of a result's `months=` that are compared, as in "June to August"; or nothing."""
    months = [int(each) for each in str(result.attrs.get("movscore_months", "")).split()]
    if season := result.attrs.get("movscore_season"):  # for steps of several months
        return str(season)
    if months and "bias_by_month" in result and result["bias_by_month"].chunks is None:
        dated = result["bias_by_month"].dropna(MONTH, how="all")[MONTH].dt.month.values
        months = [month for month in months if month in dated] or months
    return months_in_words(months)


def at_weighted_places(result: View) -> View:
    """Blank the maps at the places that have no weight, so that they are not counted."""
    if "has_weight" not in result:
        return result
    counts = result["has_weight"] > 0
    maps = {
        name: result[name] & counts if result[name].dtype == bool else result[name].where(counts)
        for name in result.maps
    }
    return result.with_data(result.data.assign(maps))


def has_places(result: View) -> bool:
    """Tell whether a result is of more than one place."""
    chosen = result.in_window()
    cells = chosen.get(f"{chosen.measure.variable}_by_cell")
    return cells is not None and cells.size > chosen.ranked_by.size


# ---- Short and distinct names of models and regions, for figures and reports.

_LONGEST = 26


def _cut(name: str) -> str:
    return name if len(name) <= _LONGEST else f"{name[: _LONGEST // 2]}…{name[1 - _LONGEST // 2 :]}"


def _differences(names: Sequence[str]) -> list[str]:
    """What is left of file names without the parts that all share, and if possible their dates."""
    parts = [re.split(r"[_/\s]+", name) for name in names]
    # A lone name has nothing to differ from. In CMIP and CORDEX, models are the parts in capitals.
    shared = set.intersection(*map(set, parts)) if len(parts) > 1 else set()
    noise = (
        r"[^A-Z]*|[A-Z]{3}-\d\d\w?|[A-Z]+(mon|day|yr)"
        if len(parts) == 1
        else r"\d{4,}-\d{4,}|v\d{8}"
    )
    for is_noise in (re.compile(noise).fullmatch, lambda _: False):
        left = [" ".join(p for p in each if p not in shared and not is_noise(p)) for each in parts]
        if all(left) and len(set(left)) == len(left):
            return left
    return list(names)


def shorten(names: Sequence[str]) -> list[str]:
    """Short names stay as they are. Long ones keep what tells them apart."""
    long = [name for name in names if len(name) > _LONGEST]
    reduced = dict(zip(long, _differences(long), strict=True)) if long else {}
    short = [_cut(reduced.get(name, name)) for name in names]
    counts = Counter(short)
    return [
        each if counts[each] == 1 else f"{each} ({index + 1})" for index, each in enumerate(short)
    ]


def short_model_names(result: View | xr.Dataset) -> list[str]:
    """The models' names in figures. The command may have found better ones in the files."""
    better = json.loads(result.attrs.get("movscore_short_names", "{}"))
    return shorten([better.get(str(name), str(name)) for name in result["model"].values])


def region_names(result: xr.Dataset | xr.DataArray) -> list[str]:
    """The regions' names, which regionmask keeps beside their numbers."""
    return [str(name) for name in result.coords.get("names", result["region"]).values]


def warnings_about_values(result: View) -> list[str]:
    """Give the warnings that a result gave while it was computed."""
    dims = ("model", "product")
    labels: dict[str, Sequence[Any]] = {
        dim: result[dim].values.tolist() if dim in result.data.dims else [] for dim in dims
    }
    # What a selection has cut, such as the table of years, can no longer tell.
    cut = {PLACES, MONTHS, *selected_dims(result)}
    small = [name for name, each in result.variables.items() if cut.isdisjoint(each.dims)]
    return value_warnings(result.as_found(small), labels | {"window": result.windows}, result.attrs)


def warnings_of(result: View) -> list[str]:
    """All that an evaluation gave, at the call and while it was computed."""
    given = result.attrs.get("movscore_warnings", "").splitlines()
    if "was_warned" in result:
        given += map(str, np.ravel(result["warning"])[np.ravel(result["was_warned"])])
    return list(dict.fromkeys([*given, *warnings_about_values(result)]))


def index_of_model(result: View, model: object) -> int:
    """Where a model is, by its name or by its short name."""
    held = [str(name) for name in result["model"].values]
    for names in (held, short_model_names(result)):
        if str(model) in names:
            return names.index(str(model))
    raise ValueError(f"The result has no model {model!r}. Choose from {held}.")
