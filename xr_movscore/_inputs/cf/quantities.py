"""What a variable's attributes say that it is, and what is known of each quantity."""

import math
import re
from dataclasses import dataclass
from typing import Any

import xarray as xr

from .field import Field
from .udunits import (
    factor_between,
    involves_temperature,
    parse,
    split_factor,
    stated_units,
    substance_of,
    units_of,
)

# ---- What a variable's attributes say about its values, beyond their units.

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
_BASE_PERIOD = re.compile(
    r"(?i)(?:relative to|respect to|w\.?r\.?t|base|reference[ _]period|climatolog|anomal\w+ \()"
    r"\D{0,30}([12]\d{3})(?:-\d\d){0,2}\D{1,9}([12]\d{3})"
)
_DIFFERENCE_WORDS = re.compile(
    r"anomal|temperature (range|difference)|\b(difference|change)( over time)? (between|in|of)\b"
    r"|standard (deviation|error)|\b(dtr|stdev|stddev|ensemble spread)\b"
)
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


def _methods(array: xr.DataArray, axis: str) -> list[str]:
    text = re.sub(r"\(.*?\)", "", str(array.attrs.get("cell_methods", "")))
    return re.findall(rf"{axis}:\s*(?:\w+:\s*)*(\w+)", text, re.IGNORECASE)


def time_methods(array: xr.DataArray) -> list[str]:
    """What `cell_methods` says was taken over time, in order: ["maximum", "mean"], for example."""
    return _methods(array, r"time\w*")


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
        or stated_units(array).startswith("delta_")
        or {"range", "standard_deviation"} & set(_methods(array, r"\w+"))
        or _DIFFERENCE_WORDS.search(description(array))
    )


def base_period(field: Field) -> str | None:
    """The years that anomalies are relative to, such as "1961-1990", if an attribute says."""
    if not is_difference(field.array):
        return None
    for attrs in (field.array.attrs, {} if field.file is None else field.file.attrs):
        for name, value in attrs.items():
            if name != "history" and (found := _BASE_PERIOD.search(f"{name} {value}")):
                return f"{found[1]}-{found[2]}"
    return None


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


# ---- What is known of each quantity. To teach the package another, add a row to `QUANTITIES`.


@dataclass(frozen=True)
class Quantity:
    """One quantity, in all forms that can be converted to each other."""

    standard_names: str  # CF's, with spaces between them; the first is what messages call it
    names: str = ""  # what variables without a standard name are usually called
    units: str = ""  # those of the range
    low: float = -math.inf  # no real value lies beyond these, with room for a model's noise
    high: float = math.inf
    constant: str = ""  # a factor that turns one of its forms into another
    instead: str = ""  # for a quantity on a circle: what to score in its place


_COMPONENTS = "its eastward and northward components, or its sine and cosine"
_COUNTED_FROM_AFAR = "the time since a date that the event never comes near"
QUANTITIES = (
    Quantity(
        "air_temperature", "tas tasmax tasmin t2m tmax tmin tmean tavg mx2t mn2t", "K", 100, 400
    ),
    Quantity("dew_point_temperature", "tdps d2m", "K", 100, 400),
    Quantity("surface_temperature surface_skin_temperature", "skt", "K", 100, 400),
    Quantity(
        "sea_surface_temperature sea_surface_foundation_temperature sea_surface_skin_temperature "
        "sea_surface_subskin_temperature sea_water_temperature sea_water_potential_temperature "
        "sea_water_conservative_temperature",
        "tos sst thetao",
        "K",
        200,
        330,
    ),
    Quantity(
        "sea_water_salinity sea_water_practical_salinity sea_surface_salinity", "sos sss", low=-1
    ),
    Quantity(
        "precipitation_flux precipitation_amount lwe_precipitation_rate rainfall_flux "
        "rainfall_rate lwe_thickness_of_precipitation_amount rainfall_amount "
        "thickness_of_rainfall_amount",
        "pr precip precipitation prcp tp rr rain rainfall prate total_precipitation",
        low=0,
    ),
    Quantity(
        "snowfall_flux snowfall_amount lwe_snowfall_rate lwe_thickness_of_snowfall_amount",
        "prsn",
        low=0,
    ),
    Quantity(
        "water_evapotranspiration_flux water_evaporation_flux water_evaporation_amount "
        "water_evapotranspiration_amount lwe_water_evaporation_rate "
        "lwe_thickness_of_water_evaporation_amount",
        "evspsbl",
    ),
    Quantity("runoff_flux runoff_amount", "mrro"),
    Quantity("surface_runoff_flux surface_runoff_amount", "mrros"),
    Quantity("surface_snow_thickness", "snd sde snwd", low=0),
    Quantity(
        "surface_snow_amount lwe_thickness_of_surface_snow_amount "
        "liquid_water_content_of_surface_snow",
        "snw swe",
        low=0,
    ),
    Quantity(
        "atmosphere_mass_content_of_water_vapor atmosphere_water_vapor_content "
        "lwe_thickness_of_atmosphere_mass_content_of_water_vapor",
        "prw tcwv",
        low=0,
    ),
    Quantity(
        "mass_content_of_water_in_soil soil_moisture_content "
        "lwe_thickness_of_soil_moisture_content",
        "mrso",
        low=0,
    ),
    Quantity(
        "water_volume_transport_in_river_channel",
        "discharge river_discharge streamflow rivo",
        low=0,
    ),
    Quantity(
        "air_pressure_at_mean_sea_level air_pressure_at_sea_level",
        "psl msl slp mslp prmsl mean_sea_level_pressure sea_level_pressure",
        "hPa",
        800,
        1150,
    ),
    Quantity("surface_air_pressure", "ps sp psfc surface_pressure", "hPa", 250, 1200),
    Quantity("relative_humidity", "hurs", "%", 0, 300),
    Quantity("specific_humidity", "huss", "1", 0, 0.1),
    Quantity("cloud_area_fraction", "clt tcc", "%", 0, 101),
    Quantity("sea_ice_area_fraction", "siconc", "%", 0, 125),
    Quantity("sea_ice_thickness", "sithick", low=0),
    Quantity("wind_speed", "sfcwind si10", "m s-1", 0, 200),
    Quantity("eastward_wind", "uas u10", "m s-1", -200, 200),
    Quantity("northward_wind", "vas v10", "m s-1", -200, 200),
    Quantity(
        "surface_downwelling_shortwave_flux_in_air surface_downwelling_shortwave_flux",
        "rsds ssrd",
        low=0,
    ),
    Quantity(
        "surface_downwelling_longwave_flux_in_air surface_downwelling_longwave_flux",
        "rlds strd",
        low=0,
    ),
    Quantity("geopotential_height geopotential", "zg hgt gh z500", constant="9.80665 m s-2"),
    Quantity("surface_altitude surface_geopotential", "orog", constant="9.80665 m s-2"),
    Quantity("direction", "wdir winddir wind_dir wd10 mwd", instead=_COMPONENTS),
    Quantity("day_of_year", "doy dayofyear", instead=_COUNTED_FROM_AFAR),
    Quantity("time_of_day", "hour_of_day", instead=_COUNTED_FROM_AFAR),
)
_BY_NAME = {
    name: quantity
    for quantity in QUANTITIES
    for name in f"{quantity.standard_names} {quantity.names}".split()
}
# What a standard name may gain and still be the same quantity: summed over time, or an anomaly.
_FORM = re.compile(r"^integral_(wrt_time_)?of_|_wrt_time$|_anomaly$")
_SHARE = re.compile(r"area_fraction|albedo|humidity$|probability")
# Directions and dates have too many names to list.
_ON_A_CIRCLE = {  # their words, and their units
    "direction": (
        r"direction|azimuth|bearing|phase|longitude",
        r"(deg(rees?)?|rad(ians?)?|°)( .*)?",
    ),
    "day_of_year": (
        r"day of (the )?year|dayofyear|doy|julian day",
        r"1?|d|days?( of .*)?|dayofyear|doy",
    ),
    "time_of_day": (r"(hour|time) of (the )?day|local solar time", r"1?|h|hours?|utc"),
}


def quantity_name(array: xr.DataArray) -> str:
    """One name for all forms of a variable's quantity; empty if it does not say which it is."""
    stated = _FORM.sub("", standard_name(array))
    if not re.fullmatch(r"[a-z0-9]+(_[a-z0-9]+)+|geopotential", stated):  # it is not one of CF's
        names = stated, array.name, array.attrs.get("long_name")
        found = next(
            filter(None, (_BY_NAME.get(str(n).lower().replace(" ", "_")) for n in names)), None
        )
        return found.standard_names.split()[0] if found else ""
    if stated in _BY_NAME:
        return _BY_NAME[stated].standard_names.split()[0]
    return stated.replace("downward", "upward")  # the same flux, with its sign turned


def quantity_of(array: xr.DataArray) -> Quantity | None:
    """The row of the table, if there is one."""
    return _BY_NAME.get(quantity_name(array))


def is_river_flow(array: xr.DataArray) -> bool:
    """Tell whether a variable is the discharge of a river, which the cells beside it lack."""
    if is_difference(array) or re.search(r"\b(ocean|sea)\b", description(array)):
        return False
    is_called_so = quantity_name(array) == "water_volume_transport_in_river_channel"
    return is_called_so or bool(factor_between(parse(units_of(array)), parse("m3 s-1")))


def instead_of_circular(array: xr.DataArray) -> str:
    """What to score instead, if a variable lies on a circle."""
    units = units_of(array).lower().replace("_", " ")
    words = f"{description(array)} {units}"
    if array.attrs.get("is_dayofyear"):
        words += " dayofyear"
    kinds = (
        _BY_NAME[name]
        for name, (names, own_units) in _ON_A_CIRCLE.items()
        if re.fullmatch(own_units, units) and re.search(rf"\b({names})\b", words)
    )
    quantity = next(kinds, quantity_of(array))
    return quantity.instead if quantity else ""


def physical_range(array: xr.DataArray) -> tuple[float, float]:
    """The least and the greatest possible value, in the variable's units."""
    quantity, (factor, rest) = quantity_of(array), split_factor(units_of(array))
    if quantity is None or not rest or is_difference(array):
        return -math.inf, math.inf
    if not quantity.units:
        return quantity.low, quantity.high
    if not factor_between(own := parse(quantity.units), parse(rest)):
        return -math.inf, math.inf
    return own.convert(float(quantity.low), parse(rest)) / factor, own.convert(
        float(quantity.high), parse(rest)
    ) / factor


def full_share(array: xr.DataArray) -> float:
    """What a whole is in the units of a variable that may be a share of one; else infinite."""
    quantity, name = quantity_of(array), quantity_name(array)
    is_share = quantity.units == "%" if quantity else not name or _SHARE.search(name)
    whole = factor_between(parse("1"), parse(units_of(array))) if units_of(array) else None
    return whole if is_share and whole in (1, 100) else math.inf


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
