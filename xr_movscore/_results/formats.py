"""Stored results of earlier formats, brought to the present one when they are read.

Only this file knows how the formats differ. What an earlier version did not store stays absent.
"""

import json
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from .._config.settings import ABOVE_OWN_SCORE, PAIRED_YEARS, TABLE_OF_YEARS
from .._evaluate.metrics.faults import FAULT, FAULTS, Faults
from .._evaluate.metrics.products import WITHIN_PRODUCTS, lie_between_products
from .._evaluate.plan import YEAR
from .._inference.uncertainty import crude_chance
from .._scores.attributes import EVALUATION_FORMAT, NEWEST_FORMAT, RANKING_FORMAT
from .._tiling.variables import usual_arithmetic

_SCORE_MINUS_FLOOR = "score minus floor"  # the divergence of format 1
OLD_DIVERGENCE_CAUTION = (
    "This divergence is the score minus the floor, as xr_movscore 0.3 and earlier had it. Under a "
    "trend, that favours models which warm too much or vary too little. Evaluate again before you "
    "rely on the ranking."
)


def _with_crude_faults(result: xr.Dataset) -> xr.Dataset:
    """Format 1 has no sums by year to test a fault by, so only plain ones are taken as clear."""
    spread, bias = result["observed_spread"], result["annual_bias"]
    sizes = {"mean": bias, "spread": (result["annual_spread_ratio"] - 1) * spread / np.sqrt(2)}
    if "bias" in result and "season" in result["bias"].dims:
        seasons = result["bias"]
        sizes["cycle"] = np.sqrt(((seasons - seasons.mean("season")) ** 2).mean("season"))
    steps = result.attrs.get("movscore_steps", 0)
    chance = crude_chance(spread, result["years"].max(), steps, result.get("advised_gap", 0))
    size = xr.concat([sizes.get(name, np.nan * bias) for name in FAULTS], FAULT)
    size = size.assign_coords({FAULT: list(FAULTS)}).drop_attrs().assign_attrs(bias.attrs)
    size.attrs["long_name"] = Faults.variables["fault_size"].long_name
    is_clear = abs(size) > chance
    if "annual_persistence_error" in result:
        spells = abs(result["annual_persistence_error"]) > max(0.1, 3 * np.sqrt(2 / max(steps, 1)))
        is_clear = is_clear.where(size[FAULT] != "spells", spells)
    return result.assign(fault_size=size, fault_is_clear=is_clear.drop_attrs())


def _evaluation_from_format_1(result: xr.Dataset) -> xr.Dataset:
    if "movscore_sizes" not in result.attrs and "best_model" in result:
        if (flags := result["best_model"].attrs.get("flag_values")) is not None:
            result.attrs["movscore_sizes"] = json.dumps({"model": np.size(flags)})
    if "synthetic data from xr_movscore" in result.attrs.get("movscore_observations", ""):
        result.attrs["movscore_synthetic"] = 1
    if {"error_by_year", "floor_error_by_year"} <= set(result.data_vars):
        errors = result["error_by_year"]  # those of the scores
        result["error_by_year"] = errors - result["floor_error_by_year"].fillna(0)
        result["error_by_year"].attrs = errors.attrs
    if {"observed_spread", "annual_bias", "annual_spread_ratio", "years"} <= set(result.data_vars):
        result = _with_crude_faults(result)
    return result


def _with_models_between_products(result: xr.Dataset) -> xr.Dataset:
    """In format 3, `within_products` excused any model that was near one of the products."""
    names = "divergence_by_product", "divergence_lower_by_product", "divergence_between_products"
    flags, result = result["within_products"], result.assign_attrs(movscore_format=NEWEST_FORMAT)
    has_all_products = result.sizes.get("product", 0) == result.sizes.get("other_product")
    if not (has_all_products and all(name in result for name in names)):
        return result.drop_vars("within_products")
    found = {name: np.atleast_2d(result[name]) for name in names}
    flags = flags.copy(data=lie_between_products(found).reshape(flags.shape))
    return result.assign(within_products=flags.assign_attrs(long_name=WITHIN_PRODUCTS.long_name))


@usual_arithmetic()
def upgraded(result: xr.Dataset) -> xr.Dataset:
    """An evaluation or a scorecard in the present format. It keeps the divergence that it has."""
    if (found := result.attrs.get("movscore_format", EVALUATION_FORMAT)) > NEWEST_FORMAT:
        raise ValueError(
            f"The result has format {found}, and this version reads up to {NEWEST_FORMAT}. "
            "Upgrade xr_movscore."
        )
    if found == RANKING_FORMAT and "within_products" in result:
        return _with_models_between_products(result)
    if found >= EVALUATION_FORMAT:
        return result
    result = result.assign_attrs(movscore_format=EVALUATION_FORMAT)
    if "divergence" in result:
        result.attrs["movscore_divergence"] = _SCORE_MINUS_FLOOR
        result.attrs["movscore_least_gap"] = 0  # it left no gap beyond the window's own
    return result if "relative_divergence" in result else _evaluation_from_format_1(result)


def has_old_divergence(attrs: Mapping[Any, Any]) -> bool:
    """Tell whether a result was stored with the divergence that a trend misleads."""
    return attrs.get("movscore_divergence") == _SCORE_MINUS_FLOOR


def scorecard_attrs(of_targets: Iterable[Mapping[Any, Any]]) -> dict[str, Any]:
    """Give the format and the divergence of a scorecard. The latter is its oldest target's."""
    held = {attrs["movscore_divergence"] for attrs in of_targets}
    kinds = _SCORE_MINUS_FLOOR, PAIRED_YEARS, TABLE_OF_YEARS, ABOVE_OWN_SCORE
    oldest = next(each for each in kinds if each in held)
    format_ = RANKING_FORMAT if oldest == TABLE_OF_YEARS else EVALUATION_FORMAT
    if ABOVE_OWN_SCORE in held:
        format_ = NEWEST_FORMAT
    return {"movscore_format": format_, "movscore_divergence": oldest}


def why_targets_lack_intervals(results: Mapping[str, xr.Dataset]) -> str | None:
    """For `movscore_uncertainty`, if any target was stored without each year's error."""
    if not (old := [name for name, each in results.items() if YEAR not in each.dims]):
        return None
    return (
        f"NaN, because {', '.join(map(repr, old))} comes from an earlier version, which did not "
        "store each year's error; evaluate it again"
    )
