"""What a result holds, and the short names of its models and regions."""

import json
import re
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np
import xarray as xr

from .._config.messages import option
from .._config.settings import TABLE_OF_YEARS
from .._config.windows import window_from_label
from .._evaluate.cautions import gap_caution, value_warnings
from .._evaluate.metric import Found, Variable
from .._evaluate.metrics import EVALUATE_METRICS, RANK_METRICS, variables_of
from .._evaluate.plan import MONTHS, PLACES

# ---- What an evaluation holds.


_NO_UNITS = re.compile(
    r"(?i)^\(?(?:1|no\.?|none|-|unitless|dimensionless|count|number)\)?(?:²|(/\(10 year\)))?$"
)
_MONTH_NAMES = (
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
)


def window_title(label: object) -> str:
    """The windows of a result, in words."""
    window = window_from_label(str(label))
    if window is None:
        raise ValueError(f"The result has the unknown window {label!r}. Upgrade xr_movscore.")
    return window.title


def has_floor(chosen: xr.Dataset) -> bool:
    """Whether a result of `rank`, or one kind of window of an evaluation, has divergences."""
    if is_ranking(chosen):
        return True
    window = window_from_label(str(chosen["window"].item()))
    return window is not None and window.seasonal is not None


def ranked_by(chosen: xr.Dataset) -> str:
    """The variable that a scorecard, or an evaluation of one kind of window, is ranked by."""
    return "divergence" if not is_scorecard(chosen) and has_floor(chosen) else "overall"


def map_ranked_by(chosen: xr.Dataset) -> str:
    """The map of the variable that the models are ranked by."""
    return "divergence_by_cell" if has_floor(chosen) else "by_cell"


def from_best_to_worst(chosen: xr.Dataset) -> list[int]:
    """The indices of its models, references too. Those without a value come last."""
    return list(map(int, np.argsort(chosen[ranked_by(chosen)].values, kind="stable")))


def has_intervals(chosen: xr.Dataset) -> bool:
    """Whether the data could say how sure a ranking is."""
    return bool(chosen["difference_upper"].notnull().any())


def is_annual(by_month: xr.DataArray) -> bool:
    """Whether the scores are for one step a year, so that the other months are empty."""
    held = np.flatnonzero(by_month.notnull().any(by_month.dims[:-1]).values)
    return held.size > 1 and not (np.diff(held) % 12).any()


def pretty_units(array: xr.DataArray) -> str:
    """The units as people write them; empty for plain numbers."""
    units = str(array.attrs.get("units", "")).replace("degC", "°C").replace("^2", "²")
    units = _NO_UNITS.sub(lambda found: "per decade" if found[1] else "", units)
    return "days" if units in ("d", "day") else units.replace("(10 year)", "decade")


def windows_in(chosen: xr.Dataset) -> list[str]:
    """The labels of a result's windows. A result of `rank` has none."""
    return [] if is_ranking(chosen) else list(map(str, np.ravel(chosen["window"])))


def lacks_gap(chosen: xr.Dataset) -> bool:
    """Whether a result, of at most one kind of window, pairs years that are too close."""
    return gap_caution(chosen, windows_in(chosen), chosen.attrs) is not None


def leading_window(result: xr.Dataset) -> str:
    """The window to go by: the first seasonal one, if possible with gap enough, else the first."""
    chosen = [result.sel(window=each) for each in result["window"].values]
    return str(
        min(chosen, key=lambda each: (not has_floor(each), lacks_gap(each)))["window"].item()
    )


def is_scorecard(result: object) -> bool:
    """Whether this is a result of `scorecard`."""
    return isinstance(result, xr.Dataset) and "relative_divergence" in result


def select_window(result: xr.Dataset, window: object = None) -> xr.Dataset:
    """An evaluation for one kind of window, by default the leading one. A ranking is as it is."""
    if is_ranking(result):
        if window is not None:
            raise ValueError(f"A result of rank has no windows. Leave out {option('window')}.")
        return result
    held, window = windows_in(result), leading_window(result) if window is None else window
    if str(window).lower() not in held:
        raise ValueError(f"The result has no window {window!r}. Choose from {held}.")
    return result.isel(window=held.index(str(window).lower()))


def each_window(result: xr.Dataset) -> list[xr.Dataset]:
    """A result for each of its kinds of window; a result of `rank` once."""
    return [select_window(result, label) for label in windows_in(result)] or [result]


def scope_title(chosen: xr.Dataset) -> str:
    """What a title adds after a comma: the kind of window, or the season of `rank`; or nothing."""
    if not is_ranking(chosen):
        return f", {window_title(chosen['window'].item())}"
    return f", {season}" if (season := season_words(chosen)) else ""


def season_words(result: xr.Dataset) -> str:
    """The `months=` of a result, such as "June to August"; empty if it has none."""
    months = [int(each) for each in str(result.attrs.get("movscore_months", "")).split()]
    names = [_MONTH_NAMES[month - 1] for month in months]
    is_run = len(months) > 2 and (np.diff(months) % 12 == 1).all()
    return f"{names[0]} to {names[-1]}" if is_run else ", ".join(names)


def mean_biases(result: xr.Dataset) -> tuple[xr.DataArray | None, xr.DataArray | None]:
    """The bias over the year and in each season, which `rank` and `evaluate` name differently."""
    names = ("bias", "bias_by_season") if is_ranking(result) else ("annual_bias", "bias")
    return result.get(names[0]), result.get(names[1])


def has_places(result: xr.Dataset) -> bool:
    """Whether a result is of more than one place."""
    cells, whole = (
        ("divergence_by_cell", "divergence") if is_ranking(result) else ("by_cell", "overall")
    )
    return result[cells].size > result[whole].size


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


def short_model_names(result: xr.Dataset) -> list[str]:
    """The models' names in figures. The command may have found better ones in the files."""
    better = json.loads(result.attrs.get("movscore_short_names", "{}"))
    return shorten([better.get(str(name), str(name)) for name in result["model"].values])


def region_names(result: xr.Dataset | xr.DataArray) -> list[str]:
    """The regions' names, which regionmask keeps beside their numbers."""
    return [str(name) for name in result.coords.get("names", result["region"]).values]


def is_ranking(result: xr.Dataset) -> bool:
    """Whether this is a result of `rank`."""
    return result.attrs.get("movscore_divergence") == TABLE_OF_YEARS and not is_scorecard(result)


def variables_in(result: xr.Dataset) -> dict[str, Variable]:
    """The records of all variables that a result of this kind may have."""
    return variables_of(RANK_METRICS if is_ranking(result) else EVALUATE_METRICS)


def as_found(result: xr.Dataset, names: Iterable[str]) -> Found:
    """Some variables of a result as the metrics give them: arrays along their `Variable.dims`."""
    known = variables_in(result)
    return {
        name: result.variables[name].transpose(*known[name].dims, missing_dims="ignore").values
        for name in names
        if name in result and name in known
    }


def warnings_about_values(result: xr.Dataset) -> list[str]:
    """The warnings that a result gave while it was computed."""
    dims = ("model", "window", "product")
    labels = {dim: list(result[dim].values) if dim in result.dims else [] for dim in dims}
    small = [
        n for n, each in variables_in(result).items() if {PLACES, MONTHS}.isdisjoint(each.dims)
    ]
    return value_warnings(as_found(result, small), labels, result.attrs)


def maps_in(result: xr.Dataset) -> list[str]:
    """The names of the variables along the places."""
    return [n for n, each in variables_in(result).items() if n in result and PLACES in each.dims]


def warnings_of(result: xr.Dataset) -> list[str]:
    """All that an evaluation gave, at the call and while it was computed."""
    given = result.attrs.get("movscore_warnings", "").splitlines()
    if "was_warned" in result:
        given += map(str, np.ravel(result["warning"])[np.ravel(result["was_warned"])])
    return list(dict.fromkeys([*given, *warnings_about_values(result)]))


def index_of_model(result: xr.Dataset, model: object) -> int:
    """Where a model is, by its name or by its short name."""
    held = [str(name) for name in result["model"].values]
    for names in (held, short_model_names(result)):
        if str(model) in names:
            return names.index(str(model))
    raise ValueError(f"The result has no model {model!r}. Choose from {held}.")
