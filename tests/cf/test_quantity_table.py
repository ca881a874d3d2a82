"""Which quantity a file holds, in which form, and whether its values can be right."""

import warnings

import healpix
import numpy as np
import pytest
import xarray as xr
from helpers import DAYS, MONTHS, assert_alike, assert_refused, bounded, dated, errors

import xr_movscore

RNG = np.random.default_rng(0)
VALUES, RAIN = RNG.normal(10, 3, DAYS.size), RNG.normal(0, 4, (2, DAYS.size)).clip(0)
SHORTWAVE = "surface_downwelling_shortwave_flux_in_air"


def warnings_of(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call()
    return [str(each.message) for each in caught if each.category is UserWarning]


@pytest.mark.parametrize(
    ("ours", "theirs", "factor", "offset"),
    [
        *(
            ({"units": "K"}, {"units": spelling}, 10, -2731.5)
            for spelling in [
                "degC/10",
                "deg C / 10",
                "0.1*degC",
                "1/10 degC",
                "degC*0.1",
                "10^-1 Celsius",
                "tenths of degrees C",
                "decidegC",
                "0.1 x °C",
                "(degrees_Celsius)/10",
            ]
        ),
        ({"units": "degC"}, {"units": "K/100"}, 100, 27315),
        ({"units": "degC"}, {"units": "hundredths of a degree Celsius"}, 100, 0),
        ({"units": "degC"}, {"Units": "Fahrenheit_scale"}, 1.8, 32),
        ({"units": "gC m-2 d-1"}, {"units": "kg C m-2 s-1"}, 1e-3 / 86400, 0),
        ({"units": "mm/day"}, {"units": "kg_H2O/m2/s"}, 1 / 86400, 0),
        ({"units": "mm w.e."}, {"units": "m of water equivalent"}, 1e-3, 0),
        (
            {"units": "m2 s-2", "standard_name": "geopotential"},
            {"units": "gpdam"},
            0.1 / 9.80665,
            0,
        ),
        (
            {"units": "MJ m-2", "long_name": "sunshine"},
            {"units": "W m-2", "standard_name": SHORTWAVE},
            1e6 / 86400,
            0,
        ),
        (
            {"units": "mm/day", "standard_name": "lwe_precipitation_rate"},
            {"units": "mm", "standard_name": "thickness_of_rainfall_amount"},
            1,
            0,
        ),
    ],
)
def test_forms_of_one_quantity_convert_in_silence(ours, theirs, factor, offset):
    values = VALUES + 270 * (ours["units"] == "K") + 3
    assert_alike(dated(DAYS, values, **ours), dated(DAYS, values * factor + offset, **theirs))


@pytest.mark.parametrize(
    ("ours", "theirs", "words"),
    [("g C m-2", "kg CO2 m-2", "different substances"), ("K", "degC*10", "'0.1 degC'")],
)
def test_units_that_need_the_users_word(ours, theirs, words):
    assert_refused(lambda: errors(dated(DAYS, 1, units=ours), dated(DAYS, 1, units=theirs)), words)


@pytest.mark.parametrize(
    ("ours", "theirs", "words"),
    [
        ({"standard_name": "eastward_wind"}, {"standard_name": "x_wind"}, "another quantity"),
        ({"name": "snd"}, {"name": "snw"}, "another quantity"),
        ({"long_name": "Mean wave direction", "units": "Degree true"},) * 2 + ("components",),
        ({"long_name": "onset", "units": "1", "is_dayofyear": 1},) * 2 + ("never comes near",),
        ({"cell_methods": "time: mean over years"}, {}, "climatology"),
    ],
)
def test_what_cannot_be_paired_warns(ours, theirs, words):
    with pytest.warns(UserWarning, match=words):
        errors(dated(DAYS, VALUES, **ours), dated(DAYS, VALUES, **theirs))


@pytest.mark.parametrize("kind", ["bounds", "since the start of the run", "since 00 UTC"])
def test_running_totals_that_say_so_are_differenced(kind):
    time = xr.date_range("2001-01-01 06:00", periods=400, freq="6h")
    obs = dated(time, RAIN[0, :400], "pr", units="mm")
    totals = obs.values.reshape(-1, 400 if "start" in kind else 4).cumsum(axis=1).ravel()
    model, starts = obs.copy(data=totals), time - np.timedelta64(6, "h")
    if kind == "bounds":
        obs, model = bounded(obs, starts, time), bounded(model, starts.floor("D"), time)
    else:
        model.attrs["long_name"] = f"precipitation accumulated {kind}"
    assert_alike(obs, model.chunk(time=33), 400 - ("start" in kind))


@pytest.mark.parametrize("chunks", [None, {"time": 700}])
def test_running_totals_are_named_before_a_sum_hides_them(chunks):
    time = xr.date_range("2001-01-01 01:00", periods=24 * 60, freq="h")
    hourly = dated(time, RAIN.ravel()[: time.size], "pr", units="mm")
    hourly = hourly.chunk(chunks) if chunks else hourly
    daily = hourly.resample(time="D").sum(keep_attrs=True)
    running = hourly.copy(data=hourly.data.reshape(-1, 24).cumsum(axis=1).ravel())
    with pytest.warns(UserWarning, match="running total|times the obs"):
        result = daily.movscore.evaluate(running, "pw", resample="auto").compute()
    assert "running total" in xr_movscore.verdict(result)
    assert warnings_of(lambda: errors(daily, hourly, resample="auto").compute()) == []


def spoilt(kind):
    obs, model = (dated(DAYS, each, "pr", units="mm") for each in RAIN)
    if kind in ("far", "zero"):
        obs, model = (dated(DAYS, each + 990, units="hPa") for each in (VALUES, VALUES[::-1]))
    if kind == "anomalies":
        return dated(DAYS, VALUES, units="degC"), dated(DAYS, VALUES, units="K")
    if kind == "small code":
        return obs.where(obs.time.dt.month != 3, -0.1), model
    if kind == "monthly totals":
        obs = obs.assign_attrs(units="mm/day")
        return obs, model.groupby("time.month").cumsum().assign_coords(time=DAYS).assign_attrs(
            model.attrs
        )
    model[100:500] = {"far": 500.0, "zero": 0.0, "impossible": -1.0, "nines": -99.9}[kind]
    return obs, model


@pytest.mark.parametrize(
    ("kind", "words"),
    [
        ("far", "code"),
        ("zero", "code"),
        ("nines", "code"),
        ("impossible", "impossible"),
        ("small code", "impossible"),
        ("anomalies", "kelvin"),
        ("monthly totals", "running total"),
    ],
)
def test_values_that_give_themselves_away_warn_in_every_call(kind, words):
    obs, model = spoilt(kind)
    for call in (
        obs.movscore.evaluate,
        obs.movscore.crps,
        lambda *given: obs.chunk().movscore.se(*given).compute(),
    ):
        with pytest.warns(UserWarning, match=words):
            call(model, "pw")


@pytest.mark.parametrize(
    ("make", "attrs"),
    [
        (lambda x: (4 * x).clip(0) - 1e-9, {"name": "pr", "units": "mm"}),
        (lambda x: (x > 0) * (99 + x.clip(0, 1)), {"name": "siconc", "units": "%"}),
        (lambda x: x + 9, {"long_name": "mean for each day of the year", "units": "degC"}),
        (lambda x: np.round(np.exp(x)), {"units": "days"}),
        (lambda x: x, {"name": "tas", "units": "K"}),  # anomalies that do not say so
        (lambda x: (x + 1).clip(-1.8), {"name": "sst", "units": "degC"}),
        (lambda x: 999 + x.round(1), {"name": "psl", "units": "hPa"}),
        (
            lambda x: 1e6 * (2 + x).clip(0) * (np.arange(x.size) % 4 > 1),
            {"name": "ssrd", "units": "J m-2", "cell_methods": "time: sum"},
        ),
    ],
)
def test_clean_twins_give_no_warning(make, attrs):
    time = xr.date_range("2001", periods=2000, freq="6h")
    obs, model = (
        dated(time, make(each), **attrs)
        for each in np.random.default_rng(1).standard_normal((2, 2000))
    )
    assert (
        warnings_of(lambda: (obs.movscore.evaluate(model, "pw"), obs.movscore.crps(model, "pw")))
        == []
    )


def test_zeros_that_a_store_masks(tmp_path):
    obs = dated(DAYS, RAIN[0], "pr", units="mm")
    obs.to_dataset().to_zarr(tmp_path, zarr_format=2, encoding={"pr": {"_FillValue": 0}})
    stored = xr.open_zarr(tmp_path)
    with pytest.warns(UserWarning, match="every true zero"):
        errors(obs, stored)
    assert_alike(obs, stored.fillna(0).drop_encoding())


def test_leads_and_years_date_their_steps():
    obs, start = dated(DAYS, VALUES), {"standard_name": "forecast_reference_time"}
    early = obs.assign_coords(time=("time", DAYS - np.timedelta64(1, "D"), start))
    assert_alike(obs, early.assign_coords(leadtime=((), 24, {"units": "hours"})))
    one_run = xr.DataArray(VALUES, {"step": DAYS - DAYS[0], "time": DAYS[0]}, "step", "x")
    assert_alike(obs, one_run)
    annual = dated(xr.date_range("1961", periods=40, freq="YS"), VALUES[:40])
    assert_alike(annual, xr.DataArray(VALUES[5:40], {"year": np.arange(1966.5, 2001)}), 35)
    counted = annual.assign_coords(time=np.arange(40))
    assert "by_month" not in counted.movscore.evaluate(counted, "pw")


def test_bounds_that_padding_has_spoilt_still_date_the_steps():
    obs = dated(MONTHS, VALUES[:120])
    whole = bounded(obs.assign_coords(time=MONTHS.shift(1)), MONTHS, MONTHS.shift(1))
    assert_alike(obs, whole.isel(time=slice(13, 100)).reindex(time=whole.time), 87)


def on_healpix(values, level, order):
    mapping = {"grid_mapping_name": "healpix", "healpix_nside": 2**level, "healpix_order": order}
    return xr.DataArray(values, {"time": DAYS[:3], "crs": ((), 0, mapping)}, ("time", "cell"))


def test_healpix_in_other_orders_and_levels():
    fine = np.random.default_rng(0).standard_normal((3, 12 * 16**2))
    ring = on_healpix(fine[:, healpix.ring2nest(16, np.arange(12 * 16**2))], 4, "ring")
    assert_alike(on_healpix(fine, 4, "nest"), ring)
    coarse = on_healpix(fine.reshape(3, -1, 4).mean(axis=2), 3, "nest")
    assert_refused(lambda: errors(coarse, ring), "grids differ")
    assert errors(coarse, ring, regrid="conservative").mean() < 0.02
    assert_refused(lambda: errors(coarse, on_healpix(fine, 4, "nuniq")), "'nested' or 'ring'")


@pytest.mark.slow
def test_the_real_pairs_give_these_warnings_and_no_others(shared):
    def told(obs, model, **options):
        files = [xr_movscore.open_dataset(str(shared / "data" / name)) for name in (obs, model)]
        return warnings_of(
            lambda: files[0].movscore.evaluate(files[1], "seasonal", **options).compute()
        )

    found = {
        "era5": told("era5_daily*", "tas_day_IPSL*", regrid="nearest"),
        **{f"ahccd {v}": told("ahccd*", "CanESM2*", variable=v) for v in ("tasmax", "pr")},
        **{
            v: told("amazon_observed*", "amazon_cmip6*", variable=v)
            for v in ("tas", "tasmin", "pr")
        },
        "cesm": told("CESM*", "CESM*"),
    }
    persists = "The observations seem to persist from"
    assert {name: [" ".join(each.split()[:6]) for each in own] for name, own in found.items()} == {
        **{name: [] for name in ("era5", "ahccd tasmax", "ahccd pr", "tas", "cesm")},
        "tasmin": [persists, "No value at any observed place"],
        "pr": ["Model 'CIESM' has about 0.00132 times"],
    }
