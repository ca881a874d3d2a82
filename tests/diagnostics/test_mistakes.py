"""`evaluate` flags values that look like a mistake, and not those of a poor model."""

import layouts
import numpy as np
import pytest
import xarray as xr
from helpers import clean_pair

from xr_movscore import synthetic

WARM = clean_pair()
RAIN = [
    side.copy(data=np.random.default_rng(n).gamma(0.5, 6, side.shape))
    for n, side in enumerate(layouts.rain_pair())
]
FLUX = [(side + 80).assign_attrs(units="W m-2") for side in WARM]


def with_stray(value):
    def spoil(model):
        model = model.copy()
        model[500, 1, 1] = value
        return model

    return spoil


def flags(result):
    meanings = result.suspect.flag_meanings.split()
    return [meanings[int(flag)] for flag in result.suspect.values]


@pytest.mark.parametrize(
    ("pair", "spoil", "flag", "words"),
    [
        (WARM, lambda m: m + 273.15, "offset", r"\+273"),
        (WARM, lambda m: m.assign_attrs(units="K"), "offset", "-273"),
        (WARM, lambda m: m * 10, "factor", "about 10"),
        (RAIN, lambda m: m / 30, "factor", "0.03"),
        (RAIN, lambda m: m * 1000, "factor", "units were wrong"),
        (RAIN, lambda m: m / 86400, "factor", "e-05"),
        (RAIN, lambda m: -m, "opposite_sign", "opposite sign"),
        (FLUX, lambda m: -m, "opposite_sign", "positive="),
        (WARM, lambda m: -m, "opposite_sign", "opposite sign"),
        (WARM, with_stray(-9999), "fill_value", "-9999"),
        (WARM, with_stray(-99.9), "fill_value", "-99.9"),
        (RAIN, with_stray(1e30), "fill_value", r"1e\+30"),
        (
            WARM,
            lambda m: with_stray(-999)(m + 273.15).assign_attrs(units="K"),
            "fill_value",
            "such as -999.",
        ),
    ],
)
@pytest.mark.parametrize("lazy", [False, True])
def test_mistakes_are_flagged(pair, spoil, flag, words, lazy):
    obs, models = (
        pair[0].chunk(lon=2) if lazy else pair[0],
        {"good": pair[1], "bad": spoil(pair[1])},
    )
    with pytest.warns(UserWarning, match=f"Model 'bad'.*{words}") as caught:
        result = obs.movscore.evaluate(models, 11).compute()
    assert flags(result) == ["none", flag]
    assert len(caught) == 1


def test_a_stray_in_the_observations():
    with pytest.warns(UserWarning, match="observations that have values such as -9999"):
        result = with_stray(-9999)(WARM[0]).movscore.evaluate(WARM[1], 11)
    assert flags(result) == ["fill_value_in_observations"]


def test_poor_models_are_not():
    (obs, model), (rain, wet) = WARM, RAIN
    poor = [
        model + 25,
        model - 16,
        16 - model,
        (model - 8) * 3 + 8,
        model * 0 + 8,
        model.roll(time=182),
    ]
    assert set(flags(obs.movscore.evaluate(dict(enumerate(poor)), 11))) == {"none"}
    poor = [wet * 4, wet / 4, wet * 0 + 3, wet.where(wet > 10, 0)]
    assert set(flags(rain.movscore.evaluate(dict(enumerate(poor)), 11))) == {"none"}
    pressure = (obs + 980).round().clip(max=999).assign_attrs(units="hPa")
    assert flags(pressure.movscore.evaluate(pressure, 11)) == ["none"]


def test_the_sample_data_give_no_warning():
    result = synthetic.observations(years=5).movscore.evaluate(
        synthetic.models(years=5), ["dv", "seasonal"]
    )
    assert set(flags(result.compute())) == {"none"}
    assert "movscore_warnings" not in result.attrs


def test_a_masked_coast_is_counted():
    obs, model = WARM
    land = model.where(model.lon > 0).assign_coords(lon=model.lon + 0.1)
    with pytest.warns(UserWarning, match="No model is scored at 6 places"):
        result = obs.movscore.evaluate({"all": model, "land": land}, regrid="nearest")
    assert result.places_dropped.values.tolist() == [0, 6]


def test_warnings_about_the_files_are_kept():
    with pytest.warns(UserWarning, match="Only one side has units"):
        result = WARM[0].movscore.evaluate(xr.DataArray(WARM[1].values, WARM[1].coords))
    assert "Only one side has units" in result.movscore_warnings
