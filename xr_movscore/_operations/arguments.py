"""Checking the arguments that users pass, before any data are touched."""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, TypeAlias, TypeVar

import numpy as np
import xarray as xr

from .._definitions.messages import option
from .._definitions.scores import SCORES, Score, ThresholdUse
from .._definitions.settings import (
    DEBIAS_METHODS,
    MOST_NEIGHBOURS,
    REGRID_METHODS,
    RESAMPLE_METHODS,
    Bootstrap,
    Matching,
    Scoring,
    Segmentation,
)
from .._definitions.types import is_integer, is_number
from .._definitions.windows import WINDOWS, Seasonal, Window, centred_window, window_from_label

Data: TypeAlias = xr.DataArray | xr.Dataset
DataKind = TypeVar("DataKind", xr.DataArray, xr.Dataset)
Threshold: TypeAlias = float | xr.DataArray | None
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


def parse_windows(windows: Any) -> tuple[Window, ...]:
    """One window or several."""
    several = isinstance(windows, Iterable) and not isinstance(windows, str)
    parsed = tuple(map(parse_window, windows if several else [windows]))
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
    )


@dataclass(frozen=True)
class Options:
    """The checked options of a scoring call."""

    scoring: Scoring
    matching: Matching
    segmentation: Segmentation
    segments: object
    above: Threshold
    below: Threshold

    @property
    def has_thresholds(self) -> bool:
        """Whether `above` or `below` is given."""
        return self.above is not None or self.below is not None

    def for_windows(self, windows: Sequence[Window]) -> "Options":
        """The same options, without those that have no effect in these windows."""
        seasonal = all(each.seasonal is not None for each in windows)
        return replace(self, scoring=Scoring(self.scoring.score)) if seasonal else self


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


def parse_options(score: Any, arguments: Mapping[str, Any]) -> Options:
    """The options that all scoring calls share, from all arguments of such a call."""
    above, below = arguments.get("above"), arguments.get("below")
    record = _parse_score(score, above is not None or below is not None)
    # A divergence has none of the options that belong to the paper's windows.
    given = {**vars(Segmentation()), "fair": False, "detrend": False, "segments": None, **arguments}
    return Options(
        scoring=Scoring(record, *(parse_flag(given[name], name) for name in ("fair", "detrend"))),
        matching=parse_matching(**{name: given[name] for name in Matching.__annotations__}),
        segmentation=parse_segmentation(**{n: given[n] for n in Segmentation.__annotations__}),
        segments=given["segments"],
        above=above,
        below=below,
    )


def parse_rolling(rolling: Any) -> int:
    """The number of steps in each mean; 1 is none."""
    if rolling is None:
        return 1
    if not is_integer(rolling) or rolling < 1 or not rolling % 2:
        raise ValueError(
            f"{option('rolling')} centres a mean on each step, and so needs an odd number of "
            f"steps, such as 7, not {rolling!r}."
        )
    return int(rolling)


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
