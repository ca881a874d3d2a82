"""The field's spellings of units mean the same to UDUNITS and to pint."""

import sys

import numpy as np
import pytest
import xarray as xr
from helpers import dated

from xr_movscore._inputs.cf import udunits

DAYS = xr.date_range("2001", periods=90)
YEAR = 31_556_925.9747
# A spelling, plain units, and what 2 of the former are in the latter.
SPELLINGS = [
    *(
        (each, "m s-1", 2)
        for each in ("ms-1", "m.s-1", "m s**-1", "m s⁻¹", "mps", "[m/s]", "m/sec")
    ),
    *((each, "W m-2", 2) for each in ("Wm-2", "Wm^-2", "w/m2", "W/m²", "W m$^{-2}$")),
    *((each, "m3 s-1", 2) for each in ("m3s-1", "m^3s^-1", "m³/s", "cumecs", "cms", "CMS")),
    *((each, "m3 s-1", 2 * 0.3048**3) for each in ("cfs", "cusec", "ft3/s", "ft3s-1")),
    *((each, "kg m-2 s-1", 2) for each in ("kgm-2s-1", "kg.m-2.s-1", "kg m-2s-1", "kg/m2s")),
    *((each, "mm/day", 2) for each in ("mmd-1", "mmday-1", "mm per day", "MM/DAY", "mm d^-1")),
    *((each, "mm/day", 2 * 86_400 / YEAR) for each in ("mm a-1", "mm/a", "mm/y", "mmyr-1")),
    *((each, "Pa", 200) for each in ("hpa", "mb", "hectopascal")),
    ("kilogram / meter ** 2 / second", "kg m-2 s-1", 2),
    ("meter ** 3 / second", "m3 s-1", 2),
    ("millimeter / day", "mm/day", 2),
    ("mm/mo", "mm/day", 2 * 3 / 90),
    ("mm/3h", "mm/day", 16),
    ("g/cm^2/day", "kg m-2 s-1", 20 / 86_400),
    ("MJ m-2 d-1", "W m**-2", 2e6 / 86_400),
    ("1e-3", "g kg-1", 2),
    ("degF", "degC", -50 / 3),
    ("mph", "m s-1", 2 * 0.44704),
    ("kph", "m s-1", 2 / 3.6),
    ("kmh-1", "m s-1", 2 / 3.6),
    ("cms-1", "m s-1", 0.02),
    ("kt", "m s-1", 2 * 1852 / 3600),
    ("kts", "m s-1", 2 * 1852 / 3600),
    ("l/s", "m3 s-1", 0.002),
    ("ML/d", "m3 s-1", 2000 / 86_400),
    ("acre-feet/day", "m3 s-1", 2 * 43_560 * 0.3048**3 / 86_400),
    ("gkg-1", "1", 0.002),
    ("ppbv", "ppm", 0.002),
    ("dimensionless", "%", 200),
    ("mm-1", "m-1", 2000),
    ("m2s-2", "J kg-1", 2),
    ("K @ 273.15", "degC", 2),
    ("0.1 K @ 2731.5", "K", 273.35),
    ("0.555555555555556 K @ 459.67", "degF", 2),
    ("degree_Celsius", "K", 275.15),
    ("delta_degree_Fahrenheit", "K", 10 / 9),
    ("degree_Celsius / day", "K/day", 2),
]


@pytest.fixture(params=["cf_units", "pint"])
def library(request, monkeypatch):
    if request.param == "pint":
        monkeypatch.setitem(sys.modules, "cf_units", None)
    udunits.parse.cache_clear()
    yield
    udunits.parse.cache_clear()


@pytest.mark.usefixtures("library")
def test_each_spelling_is_converted():
    def converted(spelling, plain):
        zeros = dated(DAYS, 0.0, "x", units=plain)
        if "delta" in spelling:
            zeros.attrs["units_metadata"] = "temperature: difference"
        return zeros.movscore.crps(dated(DAYS, 2.0, "x", units=spelling), "pw").mean().item()

    with pytest.MonkeyPatch.context() as patch:  # constant values look like a mistake
        patch.setattr("xr_movscore._scores.mistakes.Inspector.__call__", lambda *_: None)
        found = {spelling: converted(spelling, plain) for spelling, plain, _ in SPELLINGS}
    assert found == pytest.approx(
        {spelling: abs(value) for spelling, _, value in SPELLINGS}, rel=1e-9
    )


@pytest.mark.parametrize(
    ("attrs", "is_difference"),
    [
        ({"cell_methods": "realization: standard_deviation"}, True),
        ({"cell_methods": "time: mean lat: lon: range"}, True),
        ({"standard_name": "air_temperature standard_error"}, True),
        ({"standard_name": "change_over_time_in_sea_water_temperature"}, True),
        ({"long_name": "Ensemble spread of 2 m temperature"}, True),
        ({"long_name": "Bias-corrected temperature under climate change"}, False),
        ({"cell_methods": "area: mean time: maximum (comment: range of hours)"}, False),
    ],
)
def test_a_spread_or_a_difference_is_not_shifted(attrs, is_difference):
    values = np.random.default_rng(0).normal(8, 1, DAYS.size)
    obs = dated(DAYS, values, "x", units="degC", **attrs)
    model = dated(DAYS, values + 273.15 * (not is_difference), "x", units="K", **attrs)
    np.testing.assert_allclose(obs.movscore.crps(model, "pw"), 0, atol=1e-9)
