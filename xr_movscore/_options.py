"""Checking the arguments that users pass, before any data are touched."""

import math
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, TypeAlias, TypeVar

import numpy as np
import xarray as xr

from ._kernels.settings import Rule, Segmentation, Window

Data: TypeAlias = xr.DataArray | xr.Dataset
DataKind = TypeVar("DataKind", xr.DataArray, xr.Dataset)
Threshold: TypeAlias = float | xr.DataArray | None
KINDS = ("of", "ov", "dv", "pw", "st")


def _is_integer(value: Any) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def whole_number(value: Any, name: str, least: int, alternative: str = "") -> int:
    """An integer argument with a lower limit."""
    if not _is_integer(value) or value < least:
        raise ValueError(
            f"{name} must be an integer of at least {least}{alternative}, not {value!r}."
        )
    return int(value)


def _flag(value: Any, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def parse_window(window: Any) -> Window:
    """A kind of window in lower case, or an odd width."""
    if isinstance(window, str) and window.lower() in KINDS:
        return window.lower()
    if _is_integer(window) and window > 0:
        if window % 2:
            return int(window)
        raise ValueError(
            f"A centred window needs an odd width, and {window} is even. "
            f"Use {window - 1} or {window + 1}, or one of {', '.join(map(repr, KINDS))}."
        )
    raise ValueError(
        f"Unknown window {window!r}. "
        f"Choose one of {', '.join(map(repr, KINDS))}, or a positive odd integer."
    )


def parse_windows(windows: Any) -> tuple[Window, ...]:
    """One window or several."""
    several = isinstance(windows, Iterable) and not isinstance(windows, str)
    parsed = tuple(map(parse_window, windows if several else [windows]))
    if not parsed or len(set(parsed)) < len(parsed):
        raise ValueError(f"window= needs one or more different windows, not {list(parsed)}.")
    return parsed


def parse_segmentation(penalty: Any, min_size: Any, max_gap: Any) -> Segmentation:
    """The options of the changepoint search."""
    if isinstance(penalty, str) and penalty.lower() in ("bic", "aic"):
        penalty = penalty.lower()
    elif (
        isinstance(penalty, Real)
        and not isinstance(penalty, bool)
        and 0 <= float(penalty) < math.inf
    ):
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


@dataclass(frozen=True)
class Scoring:
    """Everything that says how a model is scored, but for the windows."""

    rule: Rule
    regrid: str | None = None
    member_dim: Hashable | None = None
    above: Threshold = None
    below: Threshold = None


def parse_scoring(
    score: Any,
    regrid: Any,
    member_dim: Hashable | None,
    fair: Any = False,
    detrend: Any = False,
    above: Threshold = None,
    below: Threshold = None,
) -> Scoring:
    """The options of a score."""
    score = score.lower() if isinstance(score, str) else score
    if score not in ("crps", "se", "brier"):
        raise ValueError(f"Unknown score {score!r}. Choose 'crps', 'se' or 'brier'.")
    if regrid not in (None, "nearest", "linear"):
        raise ValueError(
            f"Unknown regrid={regrid!r}. Choose 'nearest', 'linear' or None. "
            "For conservative regridding, use xESMF before scoring."
        )
    limited = above is not None or below is not None
    if score == "brier" and not limited:
        raise ValueError("The Brier score needs an event. Pass above= or below=, such as below=0.")
    if score == "se" and limited:
        raise ValueError("The squared error takes no above= or below=. Choose 'crps' or 'brier'.")
    rule = Rule(score, _flag(fair, "fair"), _flag(detrend, "detrend"))
    return Scoring(rule, regrid, member_dim, above, below)


@dataclass(frozen=True)
class Resampling:
    """The bootstrap behind the uncertainty of a ranking."""

    confidence: float
    resamples: int
    seed: int


def parse_resampling(confidence: Any, resamples: Any, seed: Any) -> Resampling:
    """The options of the bootstrap."""
    if not isinstance(confidence, Real) or not 0 < float(confidence) < 1:
        raise ValueError(f"confidence must lie between 0 and 1, such as 0.95, not {confidence!r}.")
    return Resampling(
        float(confidence), whole_number(resamples, "resamples", 100), whole_number(seed, "seed", 0)
    )
