"""`Config`: the arguments of a call, checked once and before any data are touched."""

import math
import re
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, Literal, TypeAlias, TypeVar

import numpy as np
import xarray as xr

from .messages import advise, option
from .secrets import redact
from .settings import (
    ABOVE_OWN_SCORE,
    DEBIAS_METHODS,
    MOST_NEIGHBOURS,
    REGRID_METHODS,
    RESAMPLE_METHODS,
    SCORES,
    TABLE_OF_YEARS,
    Bootstrap,
    Matching,
    Score,
    Scoring,
    Segmentation,
    ThresholdUse,
)
from .types import is_integer, is_number
from .windows import WINDOWS, Seasonal, Window, centred_window, window_from_label

Data: TypeAlias = xr.DataArray | xr.Dataset
DataKind = TypeVar("DataKind", xr.DataArray, xr.Dataset)
Threshold: TypeAlias = float | str | xr.DataArray | None
Method: TypeAlias = Literal["rank", "evaluate", "steps"]  # the last gives a value for each step
NUMBER_WITH_UNITS = re.compile(
    r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)(\s+\S.*|[^\d\s.].*)"
)
_MOST_RESAMPLES = 1_000_000


def whole_number(value: Any, name: str, least: int, alternative: str = "") -> int:
    """An integer argument with a lower limit."""
    if not is_integer(value) or value < least:
        raise ValueError(
            f"{name} must be an integer of at least {least}{alternative}, not {value!r}."
        )
    return int(value)


def _either(names: Iterable[str]) -> str:
    *first, last = map(repr, names)
    return f"{', '.join(first)} or {last}" if first else last


def parse_flag(value: Any, name: str) -> bool:
    """An argument that is on or off."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def parse_window(window: Any) -> Window:
    """The record of a kind of window, or of an odd width."""
    kinds = ", ".join(map(repr, WINDOWS))
    if isinstance(window, str | Seasonal) and (known := window_from_label(str(window))):
        return known
    if is_integer(window) and window > 0:
        if window % 2:
            return centred_window(int(window))
        raise ValueError(
            f"A centred window needs an odd width, and {window} is even. "
            f"Use {window - 1} or {window + 1}, or one of {kinds}."
        )
    raise ValueError(
        f"Unknown window {window!r}. Choose one of {kinds}, or a positive odd integer."
    )


def _is_list(given: Any) -> bool:
    return isinstance(given, Iterable) and not isinstance(given, str)


def parse_windows(windows: Any) -> tuple[Window, ...]:
    """One window or several."""
    parsed = tuple(map(parse_window, windows if _is_list(windows) else [windows]))
    if not parsed or len(set(parsed)) < len(parsed):
        raise ValueError(
            f"{option('window')} needs one or more different windows, not "
            f"{[each.attribute for each in parsed]}."
        )
    return parsed


def parse_segmentation(*, penalty: Any, min_size: Any, max_gap: Any) -> Segmentation:
    """The options of the changepoint search."""
    if isinstance(penalty, str) and penalty.lower() in ("bic", "aic"):
        penalty = penalty.lower()
    elif is_number(penalty) and 0 <= float(penalty) < math.inf:
        penalty = float(penalty)
    else:
        raise ValueError(
            f"penalty must be 'bic', 'aic' or a finite, non-negative number, not {penalty!r}."
        )
    return Segmentation(
        penalty,
        whole_number(min_size, "min_size", 2, " (a variance needs two values)"),
        None if max_gap is None else whole_number(max_gap, "max_gap", 0, ", or None"),
    )


def parse_matching(
    *,
    dim: Hashable | None,
    regrid: Any,
    resample: Any,
    member_dim: Hashable | None,
    neighbours: Any = None,
    radius: Any = None,
    debias: Any = None,
    fits_all_years: bool = False,
) -> Matching:
    """The options of the alignment."""
    for name, value, known in (
        ("regrid", regrid, REGRID_METHODS),
        ("resample", resample, RESAMPLE_METHODS),
        ("debias", debias, DEBIAS_METHODS),
    ):
        if value not in (None, *known):
            raise ValueError(f"Unknown {option(name, value)}. Choose {_either(known)}.")
    given = {"regrid": regrid, "neighbours": neighbours, "radius": radius}
    if len(named := [name for name, value in given.items() if value is not None]) > 1:
        raise ValueError(
            f"{option(named[0])} and {option(named[1])} each say which of the model's cells a "
            "place takes. Pass only one."
        )
    if neighbours is not None and whole_number(neighbours, "neighbours", 1) > MOST_NEIGHBOURS:
        raise ValueError(f"neighbours must be at most {MOST_NEIGHBOURS}, not {neighbours}.")
    if radius is not None and not (is_number(radius) and 0 < radius < math.inf):
        raise ValueError(f"radius must be a positive number of kilometres, not {radius!r}.")
    return Matching(
        dim=dim,
        regrid=regrid,
        resample=resample,
        member_dim=member_dim,
        neighbours=None if neighbours is None else int(neighbours),
        radius=None if radius is None else float(radius),
        debias=debias,
        fits_all_years=fits_all_years,
    )


def _parse_score(name: Any, has_thresholds: bool) -> Score:
    score = SCORES.get(name.lower()) if isinstance(name, str) else None
    if score is None:
        raise ValueError(f"Unknown score {name!r}. Choose {_either(SCORES)}.")
    if score.thresholds is ThresholdUse.EVENT and not has_thresholds:
        raise ValueError(
            f"The {score.long_name} needs an event. Pass {option('above')} or {option('below')}, "
            f"such as {option('below', 0)}."
        )
    if score.thresholds is ThresholdUse.REFUSED and has_thresholds:
        others = [s.name for s in SCORES.values() if s.thresholds is not score.thresholds]
        raise ValueError(
            f"The {score.long_name} takes no {option('above')} or {option('below')}. Choose "
            f"{_either(others)}."
        )
    return score


def parse_rolling(rolling: Any) -> int:
    """The number of steps in each mean; 1 is none."""
    return 1 if rolling is None else whole_number(rolling, option("rolling"), 1, ", such as 7")


def parse_months(months: Any) -> tuple[int, ...] | None:
    """The months of a season, which begins after their longest break."""
    if months is None:
        return None
    if isinstance(months, str):
        initials = "JFMAMJJASOND" * 2
        starts = [first for first in range(12) if initials.startswith(months.upper(), first)]
        listed = [(starts[0] + n) % 12 + 1 for n in range(len(months))] if len(starts) == 1 else []
    else:
        listed = np.ravel(list(months) if isinstance(months, Iterable) else months).tolist()
    are_months = all(is_integer(month) and 1 <= month <= 12 for month in listed)
    if not (listed and are_months and len(set(listed)) == len(listed)):
        raise ValueError(
            f"{option('months')} must be different numbers from 1 to 12, such as "
            f"{advise('[6, 7, 8]', '6,7,8')}, or the initials of months in a row, such as 'JJA' or "
            f"'ONDJFM', not {months!r}."
        )
    ordered = np.sort(listed)
    if ordered.size == 12:  # which has no break, and begins as it is given
        return tuple(np.roll(ordered, 1 - listed[0]).tolist())
    return tuple(np.roll(ordered, -np.diff(ordered, prepend=ordered[-1] - 12).argmax()).tolist())


def parse_bootstrap(*, confidence: Any, resamples: Any, seed: Any) -> Bootstrap:
    """The options of the bootstrap."""
    if not isinstance(confidence, Real) or not 0 < float(confidence) < 1:
        raise ValueError(f"confidence must lie between 0 and 1, such as 0.95, not {confidence!r}.")
    if whole_number(resamples, "resamples", 100) > _MOST_RESAMPLES:
        raise ValueError(
            f"resamples must be at most {_MOST_RESAMPLES:,}, not {resamples:,}. More would fill "
            "the memory; 10,000 settle an interval's width to 1%."
        )
    return Bootstrap(float(confidence), int(resamples), whole_number(seed, "seed", 0))


def _threshold_text(threshold: Any) -> Any:
    if not isinstance(threshold, xr.DataArray):
        return threshold if isinstance(threshold, str) else float(threshold)
    return f"DataArray {threshold.name or ''}({', '.join(sorted(map(str, threshold.dims)))})"


# The arguments that may be data. They are checked when they are aligned.
_ANCILLARY = ("above", "below", "segments", "weights", "regions", "grid", "products")


@dataclass(frozen=True)
class Config:
    """The checked arguments of a call. Those that a call lacks have their defaults."""

    method: Method
    scoring: Scoring
    matching: Matching
    segmentation: Segmentation
    windows: tuple[Window, ...]
    lists_windows: bool  # they came as a list, even of one, and so get a dimension
    bootstrap: Bootstrap
    variable: Hashable | None
    references: tuple[str, ...]
    rolling: int
    explain: bool
    has_thresholds: bool
    months: tuple[int, ...] | None  # from 1, in the order of the season
    match_years: bool
    gap: int
    baseline: str | None
    ancillary: Mapping[str, Any]  # by the names in `_ANCILLARY`
    attrs: Mapping[str, Any]  # as the result records the arguments

    @property
    def seasonal_windows(self) -> list[Window]:
        """The windows that have a floor and a divergence."""
        return [window for window in self.windows if window.seasonal is not None]

    @property
    def needs_changepoints(self) -> bool:
        """Whether any window follows the observations' changepoints."""
        return any(window.needs_changepoints for window in self.windows)

    @property
    def looks_beyond_months(self) -> bool:
        """Whether the steps of `months` need those around them, for windows or rolling means."""
        return self.months is not None and bool(self.windows or self.rolling > 1)

    def without_data(self) -> "Config":
        """The arguments without their arrays, which reach a task as its inputs instead."""
        return replace(self, ancillary={})


_DEFAULTS = {
    **vars(Matching()),
    **vars(Segmentation()),
    **vars(Bootstrap()),
    **dict.fromkeys([*_ANCILLARY, "variable", "references", "rolling", "months", "baseline"]),
    **dict.fromkeys(["fair", "detrend", "explain"], False),
    "score": "crps",
    "match_years": True,
    "gap": 0,
}


def _names(given: Any) -> tuple[str, ...]:
    """One name or several, as text."""
    if given is None:
        return ()
    return tuple(redact(str(name)) for name in (given if _is_list(given) else [given]))


def _as_attrs(config: Config, arguments: Mapping[str, Any]) -> dict[str, Any]:
    recorded: dict[str, Any] = {}
    if config.windows:
        recorded["score"] = config.scoring.score.name
    if config.windows and config.method != "rank":
        recorded["fair"] = int(config.scoring.fair)
        recorded["detrend"] = int(config.scoring.detrend)
    for name in ("above", "below"):
        if isinstance(threshold := arguments.get(name), Real | str | xr.DataArray):
            recorded[name] = _threshold_text(threshold)
    for name, value in vars(config.matching).items():
        if name not in ("dim", "fits_all_years") and value is not None:
            recorded[name] = value if name in ("neighbours", "radius") else str(value)
    if config.rolling > 1:
        recorded["rolling"] = config.rolling
    settings = vars(config.bootstrap) | {"seed": str(config.bootstrap.seed)}
    recorded |= {name: value for name, value in settings.items() if name in arguments}
    return {f"movscore_{name}": value for name, value in recorded.items()}


def _require_consistent(config: Config) -> None:
    if config.explain and not config.seasonal_windows:
        raise ValueError(
            f"{option('explain')} splits the divergence, which only seasonal windows have. "
            f"Pass {option('window', 'seasonal')} too."
        )
    if config.rolling > 1 and config.ancillary["segments"] is not None:
        raise ValueError(
            "segments= are those of single steps, and rolling= scores their means. Leave "
            "segments= out, and the means are searched for changepoints."
        )


def parse_config(method: Method, **arguments: Any) -> Config:
    """Check the arguments of a call. Those that are not given have their defaults."""
    if unknown := sorted(arguments.keys() - {*_DEFAULTS, "window"}):
        raise TypeError(f"Unknown options {unknown}. Choose from {sorted(_DEFAULTS)}.")
    given = {**_DEFAULTS, **arguments}
    windows = parse_windows(given["window"]) if "window" in given else ()

    def those_of(record: type) -> dict[str, Any]:
        return {name: given[name] for name in record.__annotations__}

    has_thresholds = given["above"] is not None or given["below"] is not None
    score = _parse_score(given["score"], has_thresholds)
    scoring = Scoring(score, *(parse_flag(given[name], name) for name in ("fair", "detrend")))
    if all(window.seasonal is not None for window in windows):  # where those have no effect
        scoring = Scoring(score)
    config = Config(
        method=method,
        scoring=scoring,
        matching=parse_matching(**those_of(Matching)),
        segmentation=parse_segmentation(**those_of(Segmentation)),
        windows=windows,
        lists_windows=_is_list(given.get("window")),
        bootstrap=parse_bootstrap(**those_of(Bootstrap)),
        variable=given["variable"],
        references=_names(given["references"]),
        rolling=parse_rolling(given["rolling"]),
        explain=parse_flag(given["explain"], "explain"),
        has_thresholds=has_thresholds,
        months=parse_months(given["months"]),
        match_years=parse_flag(given["match_years"], "match_years"),
        gap=whole_number(given["gap"], "gap", 0),
        baseline=None if given["baseline"] is None else redact(str(given["baseline"])),
        ancillary={name: given[name] for name in _ANCILLARY},
        attrs={},
    )
    _require_consistent(config)
    return replace(config, attrs=_as_attrs(config, arguments))


def _window_of_ranking(window: Any, search: Mapping[str, Any], arguments: Mapping[str, Any]) -> Any:
    """Give `rank`'s one window, and refuse the options that contradict it or its absence."""
    if window is None:
        for name, value in search.items():
            if isinstance(value, xr.DataArray | xr.Dataset) or value != _DEFAULTS[name]:
                raise ValueError(
                    f"{option(name)} belongs to the paper's windows, and rank has none by default. "
                    f"Pass {option('window', 'dv')} too, or leave {option(name)} out."
                )
        return None
    first, *others = parse_windows(window)
    if others:
        raise ValueError(
            f"rank takes one window, not {1 + len(others)}. Call it once for each, or use evaluate."
        )
    if first.seasonal is not None:
        raise ValueError(
            "rank judges the climate of each season by default, so leave out "
            f"{option('window', first.label)}. For runs that follow the observed weather, pass "
            f"one of the paper's, such as {option('window', 'dv')}."
        )
    if not parse_flag(arguments["match_years"], "match_years"):
        raise ValueError(
            f"{option('window')} judges the timing of a run, but "
            f"{advise('match_years=False', '--no-match-years')} says that its years are not the "
            "observed ones. Leave one of them out."
        )
    if search["segments"] is not None and arguments["products"]:
        raise ValueError(
            "segments= are those of the observations, but each of products= needs its own. Leave "
            "segments= out, and each is searched for changepoints."
        )
    return first.label


def parse_ranking(window: Any, search: Mapping[str, Any], **arguments: Any) -> Config:
    """Check the arguments of `rank`. `search` has those that make the segments of a window."""
    has_thresholds = arguments["above"] is not None or arguments["below"] is not None
    window = _window_of_ranking(window, search, arguments)
    # In a window, a correction is that of `crps`, so that the scores are too.
    of_method = {"fits_all_years": True} if window is None else {"window": window, **search}
    config = parse_config(
        "rank", score="brier" if has_thresholds else "crps", **of_method, **arguments
    )
    recorded = {
        "score": config.scoring.score.name,
        "divergence": TABLE_OF_YEARS if window is None else ABOVE_OWN_SCORE,
        "window": window and config.windows[0].attribute,
        "months": config.months and " ".join(map(str, config.months)),
        "match_years": None if config.match_years else "no",
        "gap": config.gap or None,
        "baseline": config.baseline,
    }
    attrs = {f"movscore_{name}": value for name, value in recorded.items() if value is not None}
    return replace(config, attrs={**config.attrs, **attrs})
