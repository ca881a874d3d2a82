"""The attributes of results. All are text or numbers, so that NetCDF and Zarr can hold them."""

from collections.abc import Hashable, Mapping
from typing import Any

import xarray as xr

from ._alignment.field import reference
from ._alignment.units import DIFFERENCE, involves_temperature, squared, units_of
from ._kernels.settings import Segmentation, Window
from ._options import Scoring, parse_segmentation

# Raise this only together with a tested way to read what the earlier number marks.
FORMAT = 1
_SCORE_NAMES = {"crps": "CRPS", "se": "squared error", "brier": "Brier score"}


def segmentation_attrs(settings: Segmentation) -> dict[str, Any]:
    """The settings of the search."""
    return {
        "movscore_format": FORMAT,
        "movscore_penalty": settings.penalty,
        "movscore_min_size": settings.min_size,
        "movscore_max_gap": "none" if settings.max_gap is None else settings.max_gap,
    }


def recorded_segmentation(attrs: Mapping[Any, Any]) -> Segmentation | None:
    """The reverse of `segmentation_attrs`; None for labels that do not record their settings."""
    if attrs.get("movscore_format", FORMAT) > FORMAT:
        raise ValueError(
            f"segments= has format {attrs['movscore_format']}, and this version of xr_movscore "
            f"reads formats up to {FORMAT}. Upgrade xr_movscore, or run segment() again."
        )
    names = ("movscore_penalty", "movscore_min_size", "movscore_max_gap")
    if not all(name in attrs for name in names):
        return None
    penalty, min_size, max_gap = (attrs[name] for name in names)
    return parse_segmentation(penalty, min_size, None if max_gap == "none" else max_gap)


def _threshold_text(threshold: Any) -> Any:
    if not isinstance(threshold, xr.DataArray):
        return float(threshold)
    return f"DataArray {threshold.name or ''}({', '.join(sorted(map(str, threshold.dims)))})"


def scoring_attrs(scoring: Scoring) -> dict[str, Any]:
    """The settings of a score."""
    attrs: dict[str, Any] = {
        "movscore_score": scoring.rule.score,
        "movscore_fair": int(scoring.rule.fair),
        "movscore_detrend": int(scoring.rule.detrend),
    }
    for name, threshold in (("above", scoring.above), ("below", scoring.below)):
        if threshold is not None:
            attrs[f"movscore_{name}"] = _threshold_text(threshold)
    return attrs | placing_attrs(scoring)


def placing_attrs(scoring: Scoring) -> dict[str, Any]:
    """The settings that say how the model is read."""
    given = {"movscore_regrid": scoring.regrid, "movscore_member_dim": scoring.member_dim}
    return {name: str(value) for name, value in given.items() if value is not None}


def adjustment_attrs(notes: list[str]) -> dict[str, Any]:
    """What was done to the model."""
    return {"movscore_adjustments": "; ".join(notes) or "none"}


def score_name(scoring: Scoring) -> str:
    """The score in words."""
    limited = scoring.above is not None or scoring.below is not None
    weighted = "threshold-weighted " if limited and scoring.rule.score == "crps" else ""
    return f"{'fair ' * scoring.rule.fair}{weighted}{_SCORE_NAMES[scoring.rule.score]}"


def window_name(window: Window) -> str:
    """The windows in words. A width may be text, as it is along an evaluation's `window`."""
    name = str(window)
    return f"windows of {name} steps" if name.isdigit() else f"{name.upper()} windows"


def unit_attrs(observed: xr.DataArray, kind: str) -> dict[str, Any]:
    """The units of a score, or of a "trend". Temperatures are marked as differences."""
    if kind == "brier":
        return {"units": "1"}
    if not (units := units_of(observed)):
        return {}
    marks = {"units_metadata": DIFFERENCE} if involves_temperature(units) else {}
    if kind == "trend":
        return {"units": f"{units if units.isalpha() else f'({units})'}/(10 year)", **marks}
    return {"units": squared(units) if kind == "se" else units, **marks}


def labelled(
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
    if (mapping := reference(observed, "grid_mapping")) in template.coords:
        attrs = {**attrs, "grid_mapping": mapping}
    variable = variable.transpose(*kept, ...)
    if variable.dims == template.dims:  # the usual case, which need not copy the coordinates
        result = template.copy(deep=False, data=variable.data)
        result.attrs, result.encoding = attrs, {}
    else:
        result = xr.DataArray(variable.data, template.coords, variable.dims, attrs=attrs)
        result.name = observed.name  # the constructor would take dask's name for a nameless array
    return result.assign_coords(coords) if coords else result
