"""Why a model loses, in words. Each function takes one model in one kind of window."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from .._evaluate.metrics.faults import FAULT
from .._inputs import kind_of_values
from .._results.reading import (
    region_names,
)
from .._results.view import View
from .._scores.mistakes import MISTAKES, SUSPICIONS
from .words import amount, listed, percent

_ALSO_NAMED = 0.5  # of the size of the largest fault
_LARGE_PART = 0.1  # of a divergence
_NOTICEABLE_RAIN = 0.15  # of the observed share of wet days
_BEYOND_INTERVAL = 1.5  # so that the test of wet days is about as strict as those of other faults
_SHUFFLED = -0.3  # an error of the lag-one correlation
_BEYOND_SHUFFLING = 0.2  # a fault's size, in observed standard deviations
_BEYOND_THE_MEAN = ("spread", "skew")  # which the squared error does not see


def has_threshold(result: View) -> bool:
    """Whether the score sees only values past a threshold."""
    return "movscore_above" in result.attrs or "movscore_below" in result.attrs


def _directions(bias: xr.DataArray) -> tuple[str, str]:
    words = {"temperature": ("cold", "warm"), "water": ("dry", "wet"), None: ("low", "high")}
    return words[kind_of_values(bias)]


def _has_other_bias(model: View) -> bool:
    """Tell whether its bias is from before a `debias`, and so not what was compared."""
    return model.kind.has_raw_bias and "movscore_debias" in model.attrs


def _bias(model: View) -> float:
    """Give the mean bias as it was compared."""
    if "bias" not in model or _has_other_bias(model):
        return float(model["fault_size"].sel({FAULT: "mean"}))
    return float(model["bias"])


def _off_by(value: float, model: View) -> str:
    low, high = _directions(model["fault_size"])
    return f"{amount(abs(value), model['fault_size'])} too {high if value > 0 else low}"


def _seasons(values: xr.DataArray | None) -> pd.Series:
    """A diagnostic in the seasons that have it, from its highest value to its lowest."""
    if values is None or values.dims != ("season",):
        return pd.Series([], dtype=float)
    return values.to_series().dropna().sort_values(ascending=False)


def _cycle_words(size: float, model: View) -> str:
    biases = _seasons(model.get("bias_by_season"))
    if _has_other_bias(model) or not biases.std(ddof=0) > size / 2:
        return (
            f"its seasonal cycle is wrong, by {amount(size, model['fault_size'])} in a typical "
            "month"
        )
    ends = (f"{_off_by(biases.iloc[end], model)} in {biases.index[end]}" for end in (0, -1))
    return f"its seasonal cycle is wrong, being {' and '.join(ends)}"


def _spread_words(size: float, model: View) -> str:
    ratios, ratio = _seasons(model.get("spread_ratio_by_season")), float(model["spread_ratio"])
    with np.errstate(divide="ignore"):
        error = np.sqrt(2) * size / float(model["observed_spread"])
    if ratios.max() - ratios.min() > abs(error):
        return (
            f"its spread is wrong, from {ratios.iloc[-1]:.2f} times the observed one in "
            f"{ratios.index[-1]} to {ratios.iloc[0]:.2f} times in {ratios.index[0]}"
        )
    told = f"it varies too {'much' if size > 0 else 'little'}"
    # The spread of an amount is judged after its mean has been put right.
    if abs(ratio - 1 - error) > abs(error) / 2:
        return f"{told} for its mean"
    return f"{told}, with {ratio:.2f} times the observed spread"


def _fault_words(name: str, size: float, model: View) -> str:
    direction = "high" if size > 0 else "low"
    match name:
        case "mean":
            return f"it is {_off_by(_bias(model), model)} on average"
        case "pattern":
            return (
                f"its pattern in space is wrong, by {amount(size, model['fault_size'])} at a "
                "typical place"
            )
        case "cycle":
            return _cycle_words(size, model)
        case "trend":
            error = amount(abs(float(model["trend_bias"])), model["fault_size"])
            return f"its trend is {error} per decade too {direction}"
        case "spread":
            return _spread_words(size, model)
        case _:
            error = amount(abs(float(model["skewness_error"])))
            return (
                f"its distribution has the wrong shape, with a skewness that is {error} too "
                f"{direction}"
            )


def clear_faults(model: View) -> dict[str, float]:
    """The faults that exceed chance and their sizes, with the largest first."""
    if "fault_size" not in model:
        return {}
    sizes = model["fault_size"].to_series()[model["fault_is_clear"].values.astype(bool)]
    if model.get("trend_bias_lower", 1) * model.get("trend_bias_upper", 1) < 0:
        sizes = sizes.drop("trend", errors="ignore")  # since its interval holds 0
    return dict(sizes.sort_values(key=abs, ascending=False))


def main_fault(model: View) -> str:
    """The largest clear fault that the score sees, as in "it is 2 K too warm"; or nothing."""
    faults = _seen_faults(model)
    return _fault_words(*next(iter(faults.items())), model) if faults else ""


def _seen_faults(model: View) -> dict[str, float]:
    if has_threshold(model):  # they may lie where the score does not look
        return {}
    unseen = ("spells", *(_BEYOND_THE_MEAN if model.attrs.get("movscore_score") == "se" else ()))
    faults = clear_faults(model)
    # Shuffled days carry the run's chance into every year, where it passes for a small fault.
    is_shuffled = "spells" in faults and model["persistence_error"] < _SHUFFLED
    least = _BEYOND_SHUFFLING * float(model["observed_spread"]) if is_shuffled else 0
    return {
        name: size for name, size in faults.items() if name not in unseen and abs(size) >= least
    }


def _faults(model: View) -> Iterator[str]:
    """The largest fault and those that come near it, and those that the score does not see."""
    faults, seen = clear_faults(model), _seen_faults(model)
    largest = abs(next(iter(seen.values()), 0))
    # In windows, an error of timing may cost more than any of these.
    is_timed = "movscore_window" in model.attrs
    first = "The largest fault of its climate is that" if is_timed else "Its largest fault is that"
    for index, (name, size) in enumerate(seen.items()):
        if abs(size) >= _ALSO_NAMED * largest:
            opening = "Also," if index else first
            yield f"{opening} {_fault_words(name, size, model)}."
    for name in _BEYOND_THE_MEAN if model.attrs.get("movscore_score") == "se" else ():
        if name in faults:
            yield f"The squared error does not see that {_fault_words(name, faults[name], model)}."
    if "spells" in faults:
        error = float(model["persistence_error"])
        told = f"persists too {'much' if error > 0 else 'little'}"
        is_seen = is_timed or "movscore_rolling" in model.attrs
        unseen = "" if is_seen else ", which the ranking does not count"
        yield f"Its weather {told} ({error:+.2f} in lag-one correlation){unseen}."


def _wet_steps(model: View) -> list[str]:
    """Say so if it rains much too often or too seldom."""
    if "wet_share_error" not in model:
        return []
    error, observed = float(model["wet_share_error"]), float(model["observed_wet_share"])
    margin = _BEYOND_INTERVAL * (float(model["wet_share_error_upper"]) - error)
    if not (abs(error) > margin and abs(error) > _NOTICEABLE_RAIN * max(observed, 0.1)):
        return []
    steps = "days" if model.attrs["movscore_step"] == "day" else "steps"
    return [
        f"It rains too {'often' if error > 0 else 'seldom'}: {observed + error:z.0%} of its "
        f"{steps} are wet, and {observed:.0%} of the observed."
    ]


def _parts(model: View) -> str:
    """What corrections would gain, if they are for faults that are really there."""
    faults = clear_faults(model)
    shares = (model["divergence_parts"] / model["divergence"]).to_series()
    mean, both = shares["mean"], shares["mean"] + shares["cycle"]
    gains = []
    if mean > _LARGE_PART and faults.keys() & {"mean", "pattern"}:
        gains.append(
            ("its mean at each place" if model["divergence_by_cell"].size > 1 else "its mean", mean)
        )
    if shares["cycle"] > _LARGE_PART and both > _LARGE_PART and "cycle" in faults:
        gains.append(("the mean of each month", both))
    if not gains:
        return "Correcting its means would gain little." if max(mean, both) < _LARGE_PART else ""
    told = []
    for what, share in gains:
        removed = "nearly all" if share > 0.95 else f"{share:.0%}"
        told.append(f"correcting {what} would remove {removed}")
    return f"Of its divergence, {listed(told)}."


def exceedances(model: View) -> str:
    """How often and how far the threshold is passed."""
    if "observed_frequency" not in model or model["frequency_error"].isnull():
        return ""
    observed = float(model["observed_frequency"])
    own = max(round(observed + float(model["frequency_error"]), 12), 0)
    told = f"It passes the threshold {percent(own)} of the time"
    if observed > 0:
        ratio = amount(own / observed)
        told += f", {'about' if ratio == '1.0' else f'{ratio} times'} as often as observed"
        told += f" ({percent(observed)})"
    else:
        told += ", and the observations never do"
    error = float(model.get("excess_error", np.nan))
    if model.attrs.get("movscore_score") == "crps" and error == error:
        excess = model["observed_excess"]
        by = amount(float(excess) + error, excess)
        told += f", and then by {by} on average (observed: {amount(float(excess), excess)})"
    return told + "."


def why_it_loses(model: View, *, differs: bool) -> list[str]:
    """`differs` says whether the scores show that there is something to explain."""
    if (flag := float(model.get("suspect", 0))) > 0:
        kind = list(MISTAKES)[int(flag)]
        told = [f"Its values look like a mistake in a file ({SUSPICIONS[kind]}); see the warnings."]
        if kind in ("offset", "factor") and "mean" in clear_faults(model):
            told.append(f"As they stand, {_fault_words('mean', 0, model)}.")
        return told
    if "fault_size" not in model or model["fault_size"].isnull().all():
        return []
    told = [exceedances(model), *_faults(model)] if has_threshold(model) else list(_faults(model))
    if not has_threshold(model):
        # Drizzle also shows as a wrong spread or shape, and is the plainer name for those.
        is_second = next(iter(_seen_faults(model)), "spread") not in _BEYOND_THE_MEAN
        told[is_second:is_second] = _wet_steps(model)
    if differs and model.measure.is_zero_if_true and not told and not has_threshold(model):
        told.append("No single cause stands out from chance.")
    if differs and "divergence_parts" in model:
        told.append(_parts(model))
    regions = model.get("divergence_by_region", model.get("difference_by_region"))
    if differs and regions is not None and regions.count() > 1 and regions.max() > 0:
        told.append(
            f"It loses most in {region_names(model.data)[int(np.nanargmax(regions.values))]}."
        )
    return list(filter(None, told))
