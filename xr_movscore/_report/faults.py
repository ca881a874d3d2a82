"""Why a model loses, in words. Each function takes one model in one kind of window."""

import math

import numpy as np
import xarray as xr

from .._cf.units.amounts import water_units
from .._cf.units.udunits import involves_temperature, parse, units_of
from .._diagnostics.mistakes import MISTAKES
from .._evaluation.names import region_names
from .._evaluation.reading import has_floor
from .words import amount, listed, percent

_NOTICEABLE = 0.08  # a fault as a share of the observed spread
_NOTICEABLE_PERSISTENCE = 0.1
_PART_NAMES = {
    "mean": "the mean bias",
    "cycle": "the seasonal cycle",
    "variability": "the variability",
}


def has_threshold(result: xr.Dataset) -> bool:
    """Whether the score sees only values past a threshold."""
    return "movscore_above" in result.attrs or "movscore_below" in result.attrs


def _directions(bias: xr.DataArray) -> tuple[str, str]:
    if involves_temperature(units := units_of(bias)):
        return "cold", "warm"
    is_wetness = units.startswith(("mm", "kg m-2")) and water_units(parse(units))
    return ("dry", "wet") if is_wetness else ("low", "high")


def _faults(model: xr.Dataset) -> dict[str, tuple[float, str]]:
    """Each fault in words, with the constant bias that would raise the CRPS as much.

    For normal values and small faults, that is the root mean square of an error in the mean, and
    an error in the standard deviation divided by the root of 2.
    """
    bias, ratio = float(model["annual_bias"]), float(model["annual_spread_ratio"])
    (low, high), unit = _directions(model["annual_bias"]), model["annual_bias"]

    def off_by(value: float) -> str:
        return f"{amount(abs(value), unit)} too {high if value > 0 else low}"

    faults = {"mean": (abs(bias), f"it is {off_by(bias)} on average")}
    if model.attrs.get("movscore_score") != "se":  # which does not see the spread
        faults["spread"] = (
            abs(ratio - 1) * float(model["observed_spread"]) / np.sqrt(2),
            f"it varies too {'much' if ratio > 1 else 'little'}, "
            f"with {ratio:.2f} times the observed spread",
        )
    if "bias" in model and (seasons := model["bias"].dropna("season")).size > 1:
        ends = [seasons.isel(season=int(pick(seasons.values))) for pick in (np.argmax, np.argmin)]
        told = " and ".join(f"{off_by(float(end))} in {end['season'].item()}" for end in ends)
        faults["cycle"] = float(seasons.std()), f"its seasonal cycle is wrong, being {told}"
    if (cells := model["bias_by_cell"]).count() > 1:
        told = f"from {off_by(float(cells.min()))} to {off_by(float(cells.max()))}"
        faults["pattern"] = float(cells.std()), f"its pattern in space is wrong, with places {told}"
    trend, decades = float(model["trend_error"]), model["by_month"].size / 120
    told = f"its trend is off by {amount(trend, model['trend_error'])}"
    faults["trend"] = trend * decades / np.sqrt(12), told
    return {name: fault for name, fault in faults.items() if fault[0] > 0}


def _steps(model: xr.Dataset) -> float:
    return float(model.attrs.get("movscore_steps", model["by_month"].count()))


def _largest_fault(model: xr.Dataset) -> str:
    size, words = max(_faults(model).values(), default=(0.0, ""))
    spread = float(np.nan_to_num(model["observed_spread"]))
    if not size > _NOTICEABLE * spread:
        return "No large fault shows in its mean, spread or trend."
    # Without a divergence to go by, a fault must stand out from chance. Ten days count as one.
    chance = 2.5 * spread * np.sqrt(2 / max(float(model["years"]), _steps(model) / 10))
    return f"Its largest fault is that {words}." if has_floor(model) or size > chance else ""


def _parts(model: xr.Dataset) -> str:
    parts = model["divergence_parts"].to_series().sort_values(ascending=False)
    # To the digits of the largest, so that those which are left out do not show in the sum.
    shown = parts.round(1 - math.floor(math.log10(parts.abs().max())))
    shown = shown[shown != 0]
    told = listed([f"{amount(value)} is {_PART_NAMES[name]}" for name, value in shown.items()])
    told = f"Of its {amount(float(model['divergence']), model['divergence'])}, {told}."
    kinds = {"mean": ("mean", "pattern"), "cycle": ("cycle",), "variability": ("spread", "trend")}
    faults = {} if has_threshold(model) else _faults(model)
    size, words = max((faults[n] for n in kinds[parts.index[0]] if n in faults), default=(0.0, ""))
    is_large = size > _NOTICEABLE * np.nan_to_num(model["observed_spread"])
    return f"{told} {words[0].upper()}{words[1:]}." if is_large else told


def exceedances(model: xr.Dataset) -> str:
    """How often and how far the threshold is passed."""
    if "observed_frequency" not in model or model["annual_frequency_error"].isnull():
        return ""
    observed = float(model["observed_frequency"])
    own = max(round(observed + float(model["annual_frequency_error"]), 12), 0)
    told = f"It passes the threshold {percent(own)} of the time"
    if observed > 0:
        ratio = amount(own / observed)
        told += f", {'about' if ratio == '1' else f'{ratio} times'} as often as observed"
        told += f" ({percent(observed)})"
    else:
        told += ", and the observations never do"
    error, excess = float(model["annual_excess_error"]), model["observed_excess"]
    if model.attrs.get("movscore_score") == "crps" and error == error:
        by = amount(float(excess) + error, excess)
        told += f", and then by {by} on average (observed: {amount(float(excess), excess)})"
    return told + "."


def why_it_loses(model: xr.Dataset, *, differs: bool) -> list[str]:
    """`differs` says whether the data show that there is something to explain."""
    if (flag := float(model.get("suspect", 0))) > 0:
        kind = list(MISTAKES)[int(flag)].replace("_", " ")
        return [f"Its values look like a mistake in a file ({kind}); see the warnings."]
    if "annual_bias" not in model or model["annual_bias"].isnull():
        return []
    told = []
    if differs and has_floor(model) and "divergence_parts" in model:
        told.append(_parts(model))
    elif differs and not has_threshold(model):
        told.append(_largest_fault(model))
    told.append(exceedances(model))
    regions = model.get(f"{'divergence' if has_floor(model) else 'difference'}_by_region")
    if differs and regions is not None and regions.count() > 1 and regions.max() > 0:
        told.append(f"It loses most in {region_names(model)[int(np.nanargmax(regions.values))]}.")
    error = float(model["annual_persistence_error"])
    if abs(error) > max(_NOTICEABLE_PERSISTENCE, 3 * np.sqrt(2 / max(_steps(model), 1))):
        how = "much" if error > 0 else "little"
        told.append(f"Its weather persists too {how} ({error:+.2f} in lag-one correlation).")
    return list(filter(None, told))
