"""Units that UDUNITS alone would get wrong, and what else gives a value its meaning."""

import numpy as np
import pytest
import xarray as xr
from helpers import DAYS, assert_alike, assert_refused, dated, errors, no_compute

WAVE = 10 + 5 * np.sin(np.arange(DAYS.size))


@pytest.mark.parametrize(
    ("units", "values"),
    [
        ("0.1 degC", 10 * WAVE),
        ("tenths of degrees C", 10 * WAVE),
        ("0.01 K", 100 * (WAVE + 273.15)),
    ],
)
def test_scaled_temperatures(units, values):
    scaled = dated(DAYS, values, units=units)
    for other in (dated(DAYS, WAVE, units="degC"), dated(DAYS, WAVE + 273.15, units="K")):
        assert_alike(scaled, other)
        assert_alike(other, scaled)


def test_scaled_amounts():
    assert_alike(dated(DAYS, 10 * WAVE, "rr", units="0.1 mm"), dated(DAYS, WAVE, units="mm/day"))


@pytest.mark.parametrize(
    "attrs",
    [
        {"cell_methods": "area: mean time: range"},
        {"cell_methods": "time: standard_deviation (interval: 1 hour)"},
        {"long_name": "Surface temperature anomaly"},
        {"long_name": "diurnal temperature range"},
        {"standard_name": "air_temperature_anomaly"},
    ],
)
def test_differences_are_not_shifted(attrs):
    assert_alike(dated(DAYS, WAVE, units="degC", **attrs), dated(DAYS, WAVE, units="K", **attrs))
    assert_alike(
        dated(DAYS, WAVE, units="K", **attrs), dated(DAYS, 1.8 * WAVE, units="degF", **attrs)
    )


def test_anomalies_against_absolute_values():
    anomaly = dated(DAYS, WAVE, units="K", standard_name="air_temperature_anomaly")
    plain = dated(DAYS, WAVE, units="degC")
    with pytest.warns(UserWarning, match="anomalies or differences.*units_metadata"):
        assert_alike(plain, anomaly)
    absolute = plain.assign_attrs(units_metadata="temperature: on_scale")
    assert_refused(lambda: errors(absolute, anomaly), "are absolute", "units_metadata")
    assert_alike(absolute.assign_attrs(units_metadata="temperature: difference"), anomaly)


@pytest.mark.parametrize("units", ["0.001", "1e-3", "psu", "PSS-78", "g/kg", "ppt"])
def test_salinity(units):
    practical = dated(DAYS, 35, units="1", standard_name="sea_water_practical_salinity")
    other = dated(DAYS, 35, units=units, standard_name="sea_water_salinity")
    assert_alike(practical, other)
    assert_alike(other, practical)
    assert_alike(other, dated(DAYS, 0.035, units="kg/kg", long_name="salinity"))


@pytest.mark.parametrize(
    ("down", "up"),
    [
        ({"positive": "down"}, {"positive": "Up"}),
        (
            {"standard_name": "surface_downward_latent_heat_flux"},
            {"standard_name": "surface_upward_latent_heat_flux"},
        ),
    ],
)
def test_the_sign_is_turned(down, up):
    obs, model = (
        dated(DAYS, -WAVE, units="W m-2", **down),
        dated(DAYS, WAVE / 1e3, units="kW m-2", **up),
    )
    assert_alike(obs, model)
    assert "sign turned" in errors(obs, model).movscore_adjustments
    assert obs.movscore.brier(model, "pw", below=-12.0).max() == 0


@pytest.mark.parametrize("lazy", [False, True])
def test_pint_quantities(lazy):
    pytest.importorskip("pint_xarray")
    obs, model = dated(DAYS, WAVE, units="degC"), dated(DAYS, WAVE + 273.15, units="K")
    rain, flux = dated(DAYS, 86400 * WAVE, units="mm/day"), dated(DAYS, WAVE, units="kg/m^2/s")
    sides = [(each.chunk() if lazy else each).pint.quantify() for each in (obs, model, rain, flux)]
    assert_alike(sides[0].to_dataset(), sides[1])
    assert_alike(obs, sides[1])
    assert_alike(sides[2], sides[3], atol=1e-6)
    threshold = xr.DataArray(283.15, attrs={"units": "K"}).pint.quantify()
    np.testing.assert_allclose(
        obs.movscore.crps(obs, above=threshold), obs.movscore.crps(obs, above=10), atol=1e-9
    )


def test_durations():
    hours = np.round(24 * WAVE)
    spells = dated(DAYS, 0).copy(data=hours.astype("m8[h]").astype("m8[s]"))
    spells[3] = np.timedelta64("NaT", "s")
    assert_alike(spells.to_dataset(), dated(DAYS, hours, units="hours"), count=729)
    with no_compute():
        assert errors(spells.chunk(), spells).units == "days"
    # A duration that only describes the time steps is not scored.
    assert list(xr.Dataset({"x": dated(DAYS, 1), "average_DT": spells}).movscore.segment()) == ["x"]
