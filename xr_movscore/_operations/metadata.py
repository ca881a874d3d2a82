"""The attributes of results. All are text or numbers, so that NetCDF and Zarr can hold them."""

import itertools
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from .._alignment.model import AlignedModel
from .._cf.units.attributes import DIFFERENCE
from .._cf.units.udunits import involves_temperature, units_of
from .._definitions.scores import SCORES, ThresholdUse
from .._definitions.settings import Matching, Segmentation
from .._tiling.tables import CellTable
from .arguments import Options, parse_segmentation

# Raise this only together with a tested way to read what the earlier number marks.
FORMAT = 1  # of segments and scores
EVALUATION_FORMAT = 2  # and of evaluations and scorecards
# The values of the attribute `movscore_divergence`. Format 1 held the second.
PAIRED_YEARS, SCORE_MINUS_FLOOR = "paired years", "score minus floor"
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


def _threshold_text(threshold: Any) -> Any:
    if not isinstance(threshold, xr.DataArray):
        return float(threshold)
    return f"DataArray {threshold.name or ''}({', '.join(sorted(map(str, threshold.dims)))})"


def scoring_attrs(options: Options) -> dict[str, Any]:
    """The settings of a score."""
    attrs: dict[str, Any] = {
        "movscore_score": options.scoring.score.name,
        "movscore_fair": int(options.scoring.fair),
        "movscore_detrend": int(options.scoring.detrend),
    }
    for name, threshold in (("above", options.above), ("below", options.below)):
        if threshold is not None:
            attrs[f"movscore_{name}"] = _threshold_text(threshold)
    return attrs | alignment_attrs(options.matching)


def alignment_attrs(matching: Matching) -> dict[str, Any]:
    """The settings that say how the model is read."""
    given = {
        name: value for name, value in vars(matching).items() if name != "dim" and value is not None
    }
    numbers = ("neighbours", "radius")
    return {
        f"movscore_{name}": value if name in numbers else str(value)
        for name, value in given.items()
    }


def neighbourhood_attrs(models: Sequence[AlignedModel], matching: Matching) -> dict[str, Any]:
    """How many cells the places pool, among those that have any."""
    if not matching.pools_cells:
        return {}
    tables = [model.table for model in models if isinstance(model.table, CellTable)]
    counts = [count for table in tables for count in table.counts] or [1]
    return {"movscore_fewest_cells": min(counts), "movscore_most_cells": max(counts)}


def adjustment_attrs(notes: list[str]) -> dict[str, Any]:
    """What was done to the model."""
    return {"movscore_adjustments": "; ".join(notes) or "none"}


def score_name(options: Options) -> str:
    """The score in words."""
    return recorded_score_name(scoring_attrs(options))


def recorded_score_name(attrs: Mapping[Any, Any]) -> str:
    """The same from a result's attributes."""
    score = SCORES[attrs["movscore_score"]]
    name = score.long_name
    if score.thresholds is ThresholdUse.CLIP and {"movscore_above", "movscore_below"} & set(attrs):
        name = f"threshold-weighted {name}"
    return f"fair {name}" if attrs["movscore_fair"] else name


def unit_attrs(
    observed: xr.DataArray, power: int = 1, *, per_decade: bool = False
) -> dict[str, Any]:
    """The observations' units to a power. Temperatures are marked as differences."""
    if power == 0:
        return {"units": "1"}
    if not (units := units_of(observed)):
        return {}
    marks = {"units_metadata": DIFFERENCE} if involves_temperature(units) else {}
    base = units if units.isalpha() else f"({units})"
    if per_decade:
        units = f"{base}/(10 year)"
    elif power != 1 and units != "1":
        units = f"{base}^{power}"
    return {"units": units, **marks}


def flag_attrs(names: Iterable[object]) -> dict[str, Any]:
    """CF's attributes for values that count from 0. Meanings are single words, and all differ."""
    words: list[str] = []
    for name in names:
        plain = unicodedata.normalize("NFKD", str(name)).encode("ascii", "ignore").decode()
        word = re.sub(r"[^\w.+@-]", "_", plain) or "_"
        numbered = (f"{word}_{number}" for number in itertools.count(2))
        words.append(next(each for each in itertools.chain([word], numbered) if each not in words))
    return {"flag_values": np.arange(float(len(words))), "flag_meanings": " ".join(words)}
