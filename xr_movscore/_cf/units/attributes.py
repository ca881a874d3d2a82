"""What a variable's attributes say about its values, beyond their units."""

import re

import xarray as xr

from .udunits import stated_units, substance_of

DIFFERENCE = "temperature: difference"
_WATER = re.compile(
    r"precip|\brain|snowfall|snow amount|snow ?melt|\bwater\b|evapo|transpir|run ?off|\blwe\b"
    r"|moist|\bmelt|\b(pr|prcp|prec|pre|ppt|rr|tp|prsn|prc|pet|evspsbl|mrro|swe|snw)\b"
)
_NOT_WATER = re.compile(
    r"\b(wind|sfcwind|speed|velocity|height|elevation|altitude|orog|level|depth|thickness|carbon"
    r"|co2|gpp|npp|biomass|dust|aerosol|salt|emission|sea water)\b"
)
_DEPTH_OF_WATER = re.compile(r"\blwe\b|water equivalent|precip|\brain|run ?off")
_EXTREMES = {
    "max": re.compile(r"\b(max|maximum|tasmax|tmax|tmx|tx|txx|mx2t|sfcwindmax)\b"),
    "min": re.compile(r"\b(min|minimum|tasmin|tmin|tmn|tn|tnn|mn2t)\b"),
}
_STORE = re.compile(r"content|storage|soil moisture|surface snow amount|precipitable|\b(swe|snw)\b")


def standard_name(array: xr.DataArray | xr.Variable) -> str:
    """The CF standard name, or nothing. cfgrib writes "unknown" where there is none."""
    name = str(array.attrs.get("standard_name") or "").strip()
    return "" if name.lower() == "unknown" else name


def _as_words(*names: object) -> str:
    return re.sub(r"[_\W]+", " ", " ".join(str(name or "") for name in names)).lower()


def description(array: xr.DataArray) -> str:
    """All names of a variable, as lower-case words."""
    return _as_words(standard_name(array), array.attrs.get("long_name"), array.name)


def time_methods(array: xr.DataArray) -> list[str]:
    """What `cell_methods` says was taken over time, in order: ["maximum", "mean"], for example."""
    text = re.sub(r"\(.*?\)", "", str(array.attrs.get("cell_methods", "")))
    return re.findall(r"time\w*:\s*(?:\w+:\s*)*(\w+)", text, re.IGNORECASE)


def is_water(array: xr.DataArray) -> bool | None:
    """Whether 1 kg m-2 of this is 1 mm deep; None if its names do not tell."""
    units = stated_units(array)
    words = _as_words(standard_name(array)) or description(array)
    if substance_of(units) == "water" or _DEPTH_OF_WATER.search(words):
        return True
    if _NOT_WATER.search(words):
        return False
    if _WATER.search(words):
        return True
    if standard_name(array):
        return False
    return True if units.startswith(("mm", "millimet")) else None


def is_store(array: xr.DataArray) -> bool:
    """Whether this is water that lies somewhere, such as soil moisture, rather than a total."""
    return _STORE.search(description(array)) is not None


def is_difference(array: xr.DataArray) -> bool:
    """Whether the values are anomalies or spreads, which a change of units does not shift."""
    if "on_scale" in str(array.attrs.get("units_metadata", "")):
        return False
    return bool(
        "difference" in str(array.attrs.get("units_metadata", ""))
        or {"range", "standard_deviation"} & set(time_methods(array))
        or re.search(r"anomal|temperature (range|difference)|\bdtr\b", description(array))
    )


def positive_direction(array: xr.DataArray) -> str | None:
    """Whether a flux counts as positive "up" or "down", if it says."""
    name = standard_name(array)
    if "welling" in name:  # upwelling and downwelling radiation are two quantities
        return None
    declared = str(array.attrs.get("positive", "")).lower()
    named = re.search(r"(?:^|_)(up|down)ward", name)
    return declared if declared in ("up", "down") else named[1] if named else None


def extreme_of(array: xr.DataArray) -> str | None:
    """Whether a variable's names or `cell_methods` speak of a maximum or a minimum."""
    words = " ".join([description(array), *time_methods(array)])
    return next((how for how, pattern in _EXTREMES.items() if pattern.search(words)), None)
