"""The attributes of results. All are text or numbers, so that NetCDF and Zarr can hold them."""

import itertools
import re
import unicodedata
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from .._config.config import parse_segmentation
from .._config.settings import SCORES, Segmentation, ThresholdUse

# Raise this only together with a tested way to read what the earlier number marks.
FORMAT = 1  # of segments and scores
EVALUATION_FORMAT = 2  # and of evaluations and scorecards
RANKING_FORMAT = 3  # of the results of `rank`, and of scorecards that hold any
NEWEST_FORMAT = 4  # of those among them whose names mean something new, as with a window
CONVENTIONS = "CF-1.11"
TREND_COMMENT = "per decade, of annual means; NaN where fewer than two years are complete"


def segmentation_attrs(settings: Segmentation) -> dict[str, Any]:
    """The settings of the search."""
    return {
        "movscore_format": FORMAT,
        "movscore_penalty": settings.penalty,
        "movscore_min_size": settings.min_size,
        "movscore_max_gap": "none" if settings.max_gap is None else settings.max_gap,
    }


def recorded_segmentation(attrs: Mapping[Any, Any]) -> Segmentation | None:
    """The reverse of `segmentation_attrs`; None for segments that do not record their settings."""
    if attrs.get("movscore_format", FORMAT) > FORMAT:
        raise ValueError(
            f"segments= has format {attrs['movscore_format']}, and this version of xr_movscore "
            f"reads formats up to {FORMAT}. Upgrade xr_movscore, or run segment() again."
        )
    names = ("movscore_penalty", "movscore_min_size", "movscore_max_gap")
    if not all(name in attrs for name in names):
        return None
    penalty, min_size, max_gap = (attrs[name] for name in names)
    return parse_segmentation(
        penalty=penalty, min_size=min_size, max_gap=None if max_gap == "none" else max_gap
    )


def score_name(attrs: Mapping[Any, Any]) -> str:
    """The score in words, from the attributes of a result or of its `Config`."""
    score = SCORES[attrs["movscore_score"]]
    name = score.long_name
    if score.thresholds is ThresholdUse.CLIP and {"movscore_above", "movscore_below"} & set(attrs):
        name = f"threshold-weighted {name}"
    return f"fair {name}" if attrs.get("movscore_fair") else name


def flag_attrs(names: Iterable[object]) -> dict[str, Any]:
    """CF's attributes for values that count from 0. Meanings are single words, and all differ."""
    words: list[str] = []
    for name in names:
        plain = unicodedata.normalize("NFKD", str(name)).encode("ascii", "ignore").decode()
        word = re.sub(r"[^\w.+@-]", "_", plain) or "_"
        numbered = (f"{word}_{number}" for number in itertools.count(2))
        words.append(next(each for each in itertools.chain([word], numbered) if each not in words))
    return {"flag_values": np.arange(float(len(words))), "flag_meanings": " ".join(words)}
