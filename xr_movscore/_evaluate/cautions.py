"""What an evaluation tells its user when its ranking may mislead."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._config.messages import advise, option
from .._config.settings import Bootstrap
from .._config.types import Array
from .._config.windows import (
    Seasonal,
    least_gap,
    least_gap_of_table,
    seasonal_option,
    window_from_label,
)
from .._scores.mistakes import describe_mistake
from .._scores.rivers import off_the_river_warning
from .metric import Found
from .metrics.ranking import of_window, uncertainty_of
from .timing import MANY_PLACES, timing_warnings
from .variables import DIVERGENCE

_LARGE_LOSS = 0.1
_ENOUGH_BLOCKS = 15
_PERSISTENT = 0.3  # the lag-one correlation from which the paper's windows mislead


def neighbouring_steps_caution() -> str:
    """Why the paper's windows are not the ones to rank by."""
    return (
        "Windows of neighbouring time steps favour models with too little variance when the "
        "weather persists from step to step, as real daily weather does. To rank free-running "
        f"models, use {advise('rank()', 'movscore rank')}."
    )


def gap_used(
    seasonal: Seasonal | None, statistics: Mapping[Any, Any], attrs: Mapping[Any, Any]
) -> int:
    """Give the gap that the divergence has left in a seasonal window, or in the table of years."""
    years = int(np.max(np.asarray(statistics.get("years", 0))))
    if seasonal is None:
        return int(max(attrs.get("movscore_gap", 0), least_gap_of_table(years)))
    return max(seasonal.gap, int(attrs.get("movscore_least_gap", least_gap(years))))


def _gap_advice(
    statistics: Mapping[Any, Any], windows: Sequence[str], attrs: Mapping[Any, Any]
) -> str:
    """Name the option that leaves the advised gap; nothing if the result has it."""
    gap = int(statistics.get("advised_gap", 0))
    if not windows:
        # The intervals widen for any persistence, and a short gap may be advised by chance.
        years = int(statistics.get("years", 0))
        enough = max(gap_used(None, statistics, attrs), least_gap(years))
        gap = min(gap, (years - 3) // 3)
        return option("gap", gap) if gap > enough else ""
    seasonal = [each.seasonal for each in map(window_from_label, windows) if each and each.seasonal]
    if not (short := [each for each in seasonal if gap_used(each, statistics, attrs) < gap]):
        return ""
    advised = replace(short[0], gap=gap)
    if advised.years is not None and advised.years < gap + 2:  # or the ends would have no pairs
        advised = replace(advised, years=2 * gap)
    return seasonal_option(advised)


def gap_caution(
    statistics: Mapping[Any, Any], windows: Sequence[str], attrs: Mapping[Any, Any]
) -> str | None:
    """What to say if the divergence pairs years that are closer than the advised gap."""
    # The errors of a run that follows the weather do not share the years' persistence.
    is_exempt = np.logical_or(
        np.asarray(statistics.get("follows_weather", False)),
        np.asarray(statistics.get("is_reference", False)),
    )
    if "movscore_window" in attrs or ("follows_weather" in statistics and is_exempt.all()):
        return None
    if not (advice := _gap_advice(statistics, windows, attrs)):
        return None
    return (
        "The observations seem to persist from year to year (a lag-one correlation of "
        f"{float(statistics['year_persistence']):.2f}), so even a perfect model may appear to "
        f"diverge. Use {advice}."
    )


def _window_warnings(
    found: Mapping[str, Array], ranked: int, windows: Sequence[str], attrs: Mapping[Any, Any]
) -> Iterator[str]:
    if (affected := (shares := found["hidden_cycle"]) >= MANY_PLACES).any():
        kinds = ", ".join(np.array(windows)[affected]).upper()
        yield (
            f"At {shares[affected][0]:.0%} of the places, the {kinds} windows span a year or "
            "more, although the observations have a seasonal cycle. A model with the wrong "
            "seasons can then score as well as a right one. Use "
            f"{advise('rank()', 'movscore rank')} for free runs, and {option('window', 'pw')} for "
            "those that follow the weather."
        )
    chance = 3 / math.sqrt(attrs.get("movscore_steps", 1))
    if ranked > 1 and found["step_persistence"][0] > max(_PERSISTENT, chance):
        if set(windows) != {"st"} and not any(each.startswith("seasonal") for each in windows):
            yield (
                "The observations persist from step to step (a lag-one correlation of "
                f"{found['step_persistence'][0]:.2f}). {neighbouring_steps_caution()}"
            )


def _loss_warnings(
    found: Mapping[str, Array], models: Sequence[Any], attrs: Mapping[Any, Any], in_windows: bool
) -> Iterator[str]:
    """A large loss of observations, with its cause."""
    empty, at_places = found["is_empty"] == 1, found["share_at_dropped_places"]
    in_period = 1 - np.max([*found["share_outside_period"], *found["share_outside_product"]])
    large = _LARGE_LOSS * in_period
    if empty.any():
        names = ", ".join(repr(name) for name, none in zip(models, empty, strict=True) if none)
        yield f"No value at any observed place and step, and so no rank: {names}. Check the input."
        outside = found["share_outside_period"]
        if outside.max() > outside[~empty].max(initial=0):
            yield (
                f"The time axis of {names} has still cut the period of all models to "
                f"{attrs.get('movscore_period')}. Leave out what is empty."
            )
    lost = found["share_in_gaps"] + at_places
    if "movscore_match_years" in attrs and (lost > large).any():
        yield (
            f"With {advise('match_years=False', '--no-match-years')}, each run is taken from the "
            "start of its time axis. If one is padded with NaN there, as xr.concat leaves it, pass "
            "the runs one by one, each with its own years."
        )
    if (share := found["share_incomplete"][0]) > large:
        yield (
            f"{share / in_period:.0%} of the observed periods are not scored, since "
            f"{option('resample')} leaves out a period with any gap. To accept incomplete "
            "periods, resample the observations beforehand."
        )
    for index in np.flatnonzero(~empty & ~np.isnan(at_places)).tolist():
        name, count = models[index], found["places_dropped"][index]
        if (share := found["share_in_gaps"][index]) > large:
            cause = f" after {option('resample')}" if "movscore_resample" in attrs else ""
            where = "with an empty window" if in_windows else "in a month that it mostly lacks"
            yield (
                f"Model {name!r} has no value for {share / in_period:.0%} of the "
                f"observations{cause}. Steps before it begins, after it ends or {where} "
                "are left out for all models, and in its other gaps it is judged by the "
                "values around them. If the gaps stand for a value, such as 0, fill them in; else "
                "consider leaving it out."
            )
        outside, least = found["places_outside"][index], at_places[~empty].min()
        if count > outside and "movscore_radius" in attrs:
            cause = f"no value within {option('radius', float(attrs['movscore_radius']))} km"
        elif count > outside:
            cause = "no values there after regridding, as along a masked coast"
        elif at_places[index] > min(0.5 * in_period, large + (least if outside >= 0 else 0)):
            cause = "no values there"
        else:
            continue
        places = "1 place" if count == 1 else f"{count:.0f} places"
        yield (
            f"No model is scored at {places} with observations, since model {name!r} has {cause}."
        )
    explained = np.nansum(lost[~empty]) + found["share_incomplete"][0] + large
    explained += in_period * found["share_lacking"].sum()
    if not empty.all() and (share := in_period - found["share_scored"].min()) > explained + large:
        too_few = (
            "their window holds no pair of years. Check those options; a seasonal window needs at "
            "least two more years than its gap."
        )
        if "movscore_window" in attrs:
            too_few = "their window holds no value of a model."
        if not in_windows:
            too_few = "their month has too few steps or years. A place needs four years."
            if (width := found["years_per_block"][0]) > 1:
                too_few += f" In so long a period, it needs four blocks of {width:.0f} years."
        yield (
            f"{share / in_period:.0%} of the observations have no score, since a threshold or a "
            f"correction is missing there, a rolling mean has too many gaps, or {too_few}"
        )


_OF_MODELS = (
    *("is_reference", "is_empty", "suspect", "suspect_size", "places_dropped", "places_outside"),
    *("share_outside_period", "share_in_gaps", "share_at_dropped_places"),
)


def fitted_warning(models: Sequence[Any], is_fitted: Array) -> str | None:
    """The warning of models whose divergence is clearly below 0."""
    if not (names := [repr(name) for name, own in zip(models, is_fitted, strict=True) if own]):
        return None
    return (
        f"The divergence of {', '.join(names)} is clearly below 0, which no model reaches by being "
        "right. It looks bias-adjusted or otherwise fitted to these observations, so its rank "
        "means little. Judge it on years that it was not fitted to."
    )


def _are_fitted(statistics: Found, labels: Mapping[str, Sequence[Any]]) -> Array:
    is_fitted = np.zeros(len(labels["model"]), bool)
    if "divergence" in statistics and (labels["window"] or "pair_divergence" in statistics):
        windows = [of_window(statistics, index) for index in range(len(labels["window"]))]
        for sums in windows or [statistics]:
            is_fitted |= uncertainty_of(sums, DIVERGENCE, Bootstrap()).are_clearly_below_zero()
    return np.asarray(is_fitted & np.logical_not(statistics.get("is_reference", False)))


def threshold_text(attrs: Mapping[Any, Any], units: str = "") -> str:
    """Which values a threshold selects, such as "above 30 °C"; empty if there is none."""
    words = []
    for side in ("above", "below"):
        if isinstance(value := attrs.get(f"movscore_{side}"), str):
            words.append(f"{side} {'the given field' if value.startswith('DataArray') else value}")
        elif value is not None:
            words.append(f"{side} {value:g} {units}".strip())
    return " and ".join(words)


def _threshold_warning(frequency: float, attrs: Mapping[Any, Any]) -> str | None:
    if not (frequency == 0 or frequency > 1 - 1e-12):
        return None
    how_many = "Every observation is" if frequency else "None of the observations is"
    return (
        f"{how_many} {threshold_text(attrs)}, so that threshold tells no observed value from "
        "another, and the ranking says little about it. A plain number is in the observations' "
        "units. Choose one within their range, or give its units, as in "
        f"{option('above', '30 degC')}."
    )


def _padding_warning(statistics: Found) -> str | None:
    """Warn if the blocks are set by a time axis that is mostly empty, and so are few."""
    width, years = (np.max(statistics.get(name, 1)) for name in ("years_per_block", "years"))
    if not (width > 1 and 0 < years < _ENOUGH_BLOCKS * width):
        return None
    return (
        f"Only {years:.0f} years are compared, but the time axis is so long that its years are "
        f"pooled in blocks of {width:.0f}. So few blocks give wide intervals, or none. Cut the "
        f"empty years off with {advise('.sel(time=...)', '--period')}."
    )


def _river_warnings(statistics: Found, models: Sequence[Any]) -> Iterator[str]:
    for name, count in zip(models, statistics.get("places_off_river", ()), strict=False):
        if count > 0:
            places = "1 place" if count == 1 else f"{count:,.0f} places"
            yield off_the_river_warning(f"model {name!r}", f"at {places}, which is_off_river marks")


def _product_warnings(statistics: Found, products: Sequence[Any]) -> Iterator[str | None]:
    flags = (statistics.get(name, ()) for name in ("product_suspect", "product_suspect_size"))
    for name, flag, size in zip(products, *flags, strict=False):
        yield describe_mistake(name, flag, size, "comparison", "Product")
    for name, share in zip(products, statistics.get("share_lacking", ()), strict=False):
        if share > _LARGE_LOSS / 2:
            yield (
                f"The product {name!r} lacks {share:.0%} of the observations. All are compared on "
                "the same steps and places, so those are left out for every model."
            )


def value_warnings(
    statistics: Found, labels: Mapping[str, Sequence[Any]], attrs: Mapping[Any, Any]
) -> list[str]:
    """The warnings that depend on the values, from the variables and attributes of a result."""
    models, windows = labels["model"], labels["window"]
    sizes = {
        **dict.fromkeys(_OF_MODELS, len(models)),
        **dict.fromkeys(["hidden_cycle", "share_scored"], max(len(windows), 1)),
        **dict.fromkeys(["step_persistence", "share_incomplete", "observed_frequency"], 1),
        "years_per_block": 1,
    }
    found = {
        name: np.full(size, np.asarray(statistics.get(name, np.nan), float))
        for name, size in sizes.items()
    }
    found |= {
        n: np.ravel(statistics.get(n, 0.0)) for n in ("share_outside_product", "share_lacking")
    }
    ranked = int(((found["is_reference"] != 1) & (found["is_empty"] != 1)).sum())
    warnings = [
        *map(describe_mistake, models, found["suspect"], found["suspect_size"]),
        *_river_warnings(statistics, models),
        fitted_warning(models, _are_fitted(statistics, labels)),
        _threshold_warning(found["observed_frequency"][0], attrs),
        *(_window_warnings(found, ranked, windows, attrs) if windows else ()),
        gap_caution(statistics, windows, attrs),
        _padding_warning(statistics),
        *timing_warnings(statistics, models, attrs),
        *_loss_warnings(found, models, attrs, bool(windows) or "movscore_window" in attrs),
        *_product_warnings(statistics, labels.get("product", ())),
    ]
    return list(filter(None, warnings))
