"""Results as xarray objects. Attributes are text or numbers, so that NetCDF and Zarr hold them."""

import itertools
import re
import unicodedata
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from .._alignment.field import reference
from .._alignment.model import AlignedModel
from .._alignment.units.quantity import DIFFERENCE
from .._alignment.units.udunits import involves_temperature, units_of
from .._definitions.messages import advise
from .._definitions.scores import ThresholdUse
from .._definitions.settings import Matching, Segmentation
from .._definitions.windows import window_from_label
from .arguments import DataKind, Options, parse_segmentation

# Raise this only together with a tested way to read what the earlier number marks.
FORMAT = 1
CONVENTIONS = "CF-1.11"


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
    counts = [
        count for model in models for count in (model.table.counts if model.table else (1, 1))
    ]
    return {"movscore_fewest_cells": min(counts), "movscore_most_cells": max(counts)}


def adjustment_attrs(notes: list[str]) -> dict[str, Any]:
    """What was done to the model."""
    return {"movscore_adjustments": "; ".join(notes) or "none"}


def score_name(options: Options) -> str:
    """The score in words."""
    score = options.scoring.score
    weighted = options.has_thresholds and score.thresholds is ThresholdUse.CLIP
    return "fair " * options.scoring.fair + "threshold-weighted " * weighted + score.long_name


def window_title(label: object) -> str:
    """The windows of a result, in words."""
    window = window_from_label(str(label))
    if window is None:
        raise ValueError(f"The result has the unknown window {label!r}. Upgrade xr_movscore.")
    return window.title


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


def _with_valid_coordinates(array: xr.DataArray) -> xr.DataArray:
    """A copy whose coordinates name no bounds, which results lack, and need no fill value."""
    array = array.copy(deep=False)
    for name, coord in array.coords.variables.items():
        for key in ("bounds", "climatology"):
            coord.attrs.pop(key, None)
            coord.encoding.pop(key, None)
        # A mesh may have cells without a position.
        complete = name in array.dims or (coord.chunks is None and not coord.isnull().any())
        if complete and "_FillValue" not in coord.attrs:
            coord.encoding.pop("missing_value", None)
            coord.encoding["_FillValue"] = None
    # Zarr's kind of text, which older versions of xarray cannot write to NetCDF.
    texts = {name: c for name, c in array.coords.variables.items() if c.dtype.kind == "T"}
    plain = {
        name: xr.Variable(c.dims, c.values.astype(object), c.attrs) for name, c in texts.items()
    }
    return array.assign_coords(plain) if plain else array


def flag_attrs(names: Iterable[object]) -> dict[str, Any]:
    """CF's attributes for values that count from 0. Meanings are single words, and all differ."""
    words: list[str] = []
    for name in names:
        plain = unicodedata.normalize("NFKD", str(name)).encode("ascii", "ignore").decode()
        word = re.sub(r"[^\w.+@-]", "_", plain) or "_"
        numbered = (f"{word}_{number}" for number in itertools.count(2))
        words.append(next(each for each in itertools.chain([word], numbered) if each not in words))
    return {"flag_values": np.arange(float(len(words))), "flag_meanings": " ".join(words)}


def as_result(
    variable: xr.Variable,
    observed: xr.DataArray,
    attrs: dict[str, Any],
    coords: Mapping[Hashable, Any] | None = None,
) -> xr.DataArray:
    """A result with the observations' name, coordinates and order, and only these attributes."""
    kept = [dim for dim in observed.dims if dim in variable.dims]
    added = {*variable.dims, *(coords or ())} - set(kept)
    stale = [
        name
        for name, coord in observed.coords.variables.items()
        if name in added or not set(coord.dims) <= set(kept)
    ]
    template = observed.drop_vars(stale) if stale else observed
    template = _with_valid_coordinates(template)
    mapping = reference(observed, "grid_mapping")
    if mapping and all(word.rstrip(":") in template.coords for word in mapping.split()):
        attrs = {**attrs, "grid_mapping": mapping}
    variable = variable.transpose(*kept, ...)
    if variable.dims == template.dims:  # the usual case, which need not copy the coordinates
        result = template.copy(deep=False, data=variable.data)
        result.attrs, result.encoding = attrs, {}
    else:
        result = xr.DataArray(variable.data, template.coords, variable.dims, attrs=attrs)
        result.name = observed.name  # the constructor would take dask's name for a nameless array
    return result.assign_coords(coords) if coords else result


def collect(data: DataKind, results: Sequence[xr.DataArray]) -> DataKind:
    """A DataArray for a DataArray, and a Dataset for a Dataset."""
    if isinstance(data, xr.DataArray):
        return results[0]
    return xr.Dataset(
        {result.name: result for result in results},
        attrs={"Conventions": CONVENTIONS, "movscore_format": FORMAT},
    )


def require_free_names(array: xr.DataArray, *names: str) -> None:
    """Refuse observations that already use a name that the result needs for a dimension."""
    for name in names:
        if name in array.dims or name == array.name:
            raise ValueError(
                f"The result needs the name {name!r} for a dimension, but the observations already "
                "use it. Change theirs with " + advise(".rename().", f"--rename {name}=NEW.")
            )


def has_floor(result: xr.Dataset | xr.DataArray) -> bool:
    """Whether an evaluation, of one kind of window, has a floor and divergences."""
    window = window_from_label(str(result["window"].item()))
    return window is not None and window.seasonal is not None


def pretty_units(array: xr.DataArray) -> str:
    """The units as people write them; empty if there are none."""
    units = str(array.attrs.get("units", "1")).replace("degC", "°C").replace("^2", "²")
    return "" if units == "1" else units.replace("(10 year)", "decade")


def is_annual(by_month: xr.DataArray) -> bool:
    """Whether the scores are for one step a year, so that the other months are empty."""
    held = np.flatnonzero(by_month.notnull().any(by_month.dims[:-1]).values)
    return held.size > 1 and not (np.diff(held) % 12).any()
