"""The verdict in plain sentences, derived from the numbers."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from .._cf.units.amounts import water_units
from .._cf.units.udunits import involves_temperature, parse, units_of
from .._diagnostics.mistakes import MISTAKES
from .._evaluation.names import region_names
from .._evaluation.reading import has_floor, pretty_units

_NOTICEABLE = 0.08  # a fault as a share of the observed spread
_NOTICEABLE_PERSISTENCE = 0.1


def leading_window(result: xr.Dataset) -> str:
    """The window that the verdict goes by: the first seasonal one, or else the first."""
    windows = result["window"].values.tolist()
    return str(next((each for each in windows if has_floor(result.sel(window=each))), windows[0]))


def _amount(value: float, array: xr.DataArray) -> str:
    return f"{float(f'{value:.2g}'):g} {pretty_units(array)}".rstrip()


def _listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def which_is_best(chosen: xr.Dataset, names: Sequence[str]) -> str:
    """Which models could be best, in one window."""
    overall, level = chosen["overall"].values, 100 * chosen.attrs.get("movscore_confidence", 0.95)
    if np.isnan(overall).all():
        return "No place and time step has a score for every model, so there is no ranking."
    order = np.argsort(overall, kind="stable")
    best = names[order[0]]
    if len(names) == 1:
        return f"{best} is the only model, so there is no ranking."
    if chosen["share_best"].isnull().all():
        return f"{best} has the lowest score, but the record is too short to rule out chance."
    could = (
        chosen["could_be_best"] if "could_be_best" in chosen else chosen["difference_lower"] <= 0
    )
    allowing = "" if "could_be_best" in chosen else ", not allowing for the number of models"
    rivals = [names[each] for each in order[1:] if could[each]]
    if not rivals:
        return (
            f"{best} is the best of the {len(names)} models, with {level:g}% confidence{allowing}."
        )
    return (
        f"{best} has the lowest score, but {_listed(rivals)} could also be the best of the "
        f"{len(names)} models. With {level:g}% confidence{allowing}, the best is one of these "
        f"{len(rivals) + 1}."
    )


def _distance(model: xr.Dataset) -> str:
    if not has_floor(model):
        above = float(model["difference"])
        return (
            f"scores {_amount(above, model['difference'])} above the best"
            if above
            else "has the lowest score"
        )
    value, lower, upper = (float(model[f"divergence{end}"]) for end in ("", "_lower", "_upper"))
    amount = _amount(value, model["divergence"])
    if lower <= 0:
        return f"cannot be told from a perfect model (its divergence is {amount})"
    share = (
        f", which is {value / float(model['floor']):.1%} on top of a perfect model's score"
        if model["floor"] > 0
        else ""
    )
    interval = f" ({lower:.2g} to {upper:.2g})" if upper > lower else ""
    return f"is {amount} from perfect{interval}{share}"


def _directions(bias: xr.DataArray) -> tuple[str, str]:
    if involves_temperature(units := units_of(bias)):
        return "cold", "warm"
    return (
        ("dry", "wet")
        if units.startswith(("mm", "kg m-2")) and water_units(parse(units))
        else ("low", "high")
    )


def _faults(model: xr.Dataset) -> list[tuple[float, str]]:
    """Each fault in words, with the constant bias that would raise the CRPS as much.

    For normal values and small faults, that is the root mean square of an error in the mean, and
    an error in the standard deviation divided by the root of 2.
    """
    bias, ratio = float(model["annual_bias"]), float(model["annual_spread_ratio"])
    (low, high), unit = _directions(model["annual_bias"]), model["annual_bias"]

    def off_by(value: float) -> str:
        return f"{_amount(abs(value), unit)} too {high if value > 0 else low}"

    spread = abs(ratio - 1) * float(model["observed_spread"]) / np.sqrt(2)
    faults = [
        (abs(bias), f"it is {off_by(bias)} on average"),
        (
            spread,
            f"it varies too {'much' if ratio > 1 else 'little'}, "
            f"with {ratio:.2f} times the observed spread",
        ),
    ]
    if "bias" in model and (seasons := model["bias"].dropna("season")).size > 1:
        ends = [seasons.isel(season=int(pick(seasons.values))) for pick in (np.argmax, np.argmin)]
        told = " and ".join(f"{off_by(float(end))} in {end['season'].item()}" for end in ends)
        faults.append((float(seasons.std()), f"its seasonal cycle is wrong, being {told}"))
    if (cells := model["bias_by_cell"]).count() > 1:
        told = f"from {off_by(float(cells.min()))} to {off_by(float(cells.max()))}"
        faults.append((float(cells.std()), f"its pattern in space is wrong, with places {told}"))
    trend, decades = float(model["trend_error"]), model["by_month"].size / 120
    faults.append(
        (
            trend * decades / np.sqrt(12),
            f"its trend is off by {_amount(trend, model['trend_error'])}",
        )
    )
    return [fault for fault in faults if fault[0] > 0]


def _largest_fault(model: xr.Dataset) -> str:
    if (flag := float(model.get("suspect", 0))) > 0:
        kind = list(MISTAKES)[int(flag)].replace("_", " ")
        return f"Its values look like a mistake in a file ({kind}); see the warnings."
    if "annual_bias" not in model or model["annual_bias"].isnull():
        return ""
    size, words = max(_faults(model), default=(0.0, ""))
    is_perfect = has_floor(model) and model["divergence_lower"] <= 0
    if is_perfect or not size > _NOTICEABLE * np.nan_to_num(model["observed_spread"]):
        told = "" if is_perfect else "No large fault shows in its mean, spread or trend."
    else:
        told = f"Its largest fault is that {words}."
        shown = "divergence" if has_floor(model) else "difference"
        if (regions := model.get(f"{shown}_by_region")) is not None and regions.count() > 1:
            told += f" It loses most in {region_names(model)[int(np.nanargmax(regions.values))]}."
    if abs(error := float(model["annual_persistence_error"])) > _NOTICEABLE_PERSISTENCE:
        how = "much" if error > 0 else "little"
        told += f" Its weather persists too {how} ({error:+.2f} in lag-one correlation)."
    return told.strip()


def about_each_model(chosen: xr.Dataset, names: Sequence[str]) -> list[tuple[str, str]]:
    """From best to worst: a model's name, and the sentences that it begins."""
    scored = [
        each
        for each in np.argsort(chosen["overall"].values, kind="stable")
        if chosen["overall"][each].notnull()
    ]
    models = [(names[index], chosen.isel(model=index)) for index in scored]
    return [
        (name, f"{_distance(model)}. {_largest_fault(model)}".strip()) for name, model in models
    ]
