"""What is ambiguous raises before any data are read, with the cause, both sides and advice."""

import layouts
import numpy as np
import pytest
import xarray as xr
from helpers import assert_refused, clean_pair, unreadable

OBS, MODEL = clean_pair()
SHIFTED = MODEL.assign_coords(lat=MODEL.lat + 0.25)
HOURLY = clean_pair(end="1999-02-01", freq="6h")
CORDEX = layouts.cordex(MODEL)
OTHER_POLE = CORDEX.assign(
    rotated_pole=CORDEX.rotated_pole.assign_attrs(grid_north_pole_latitude=6.55)
)
UNDECODED = ("time", np.arange(1096), {"units": "days since 1999-01-01"})
DAY = np.timedelta64(1, "D")


def two(array, *names):
    return xr.Dataset(dict.fromkeys(names, array))


def unplaced(file):
    return file.drop_vars(["lat", "lon", "lat_vertices", "lon_vertices"])


# The observations, the model, and the words for the cause, the two sides and advice.
REFUSALS = {
    "no time": (OBS, MODEL.isel(time=0), ["no time dimension", "['lat', 'lon']", "dim="]),
    "several times": (
        OBS,
        MODEL.expand_dims(init=OBS.time.values[:2]),
        ["several time dimensions", "['init', 'time']", "dim="],
    ),
    "duplicated": (OBS, MODEL[[0, 1, 1, 2]], ["duplicated", "1999-01-02", "drop_duplicates"]),
    "unsorted": (OBS[[0, 2, 1]], MODEL, ["unsorted", "1999-01-02 follows 1999-01-03", "sortby"]),
    "NaT": (OBS, MODEL.assign_coords(time=MODEL.time.shift(time=1)), ["NaT", "notnull"]),
    "not decoded": (
        OBS,
        MODEL.assign_coords(time=UNDECODED),
        ["not decoded", "days since", "decode_cf"],
    ),
    "numbers against dates": (
        OBS,
        MODEL.drop_vars("time"),
        ["one time axis has dates", "assign_coords"],
    ),
    "unequal bare axes": (
        OBS.drop_vars("time"),
        MODEL.drop_vars("time")[1:],
        ["one by one", "0 to 1095", "0 to 1094", "assign_coords"],
    ),
    "frequency": (
        OBS,
        MODEL.resample(time="MS").mean(keep_attrs=True),
        ["frequencies differ", "daily", "monthly", 'resample="auto"'],
    ),
    "sub-daily": (
        OBS,
        HOURLY[1],
        ["frequencies differ", "daily", "every 6 hours", 'resample="auto"'],
    ),
    "other hours": (
        HOURLY[0],
        HOURLY[1].assign_coords(time=HOURLY[1].time + np.timedelta64(3, "h")),
        ["no common step", "1999-01-01 to", "1999-01-01 03:00", "assign_coords"],
    ),
    "period": (
        OBS[:365],
        MODEL[365:],
        ["no common period", "1999-12-31", "2000-01-01", "same years"],
    ),
    "foreign bounds": (
        OBS,
        layouts.with_time_bounds(MODEL, 240, 264, 0),
        ["bounds", "1999-01-11", "drop_vars"],
    ),
    "incompatible": (
        OBS,
        MODEL.assign_attrs(units="Pa"),
        ["incompatible", "'degC'", "'Pa'", "assign_attrs"],
    ),
    "unreadable": (
        OBS,
        MODEL.assign_attrs(units="warmth"),
        ["unreadable", "'degC'", "'warmth'", "assign_attrs"],
    ),
    "reciprocal": (OBS.assign_attrs(units="s"), MODEL.assign_attrs(units="Hz"), ["incompatible"]),
    "wind is no water": (
        OBS.assign_attrs(units="m s-1", standard_name="wind_speed"),
        MODEL.assign_attrs(units="kg m-2 s-1"),
        ["incompatible"],
    ),
    "still packed": (
        OBS,
        MODEL.assign_attrs(scale_factor=0.1),
        ["not decoded", "scale_factor", "decode_cf"],
    ),
    "grid": (OBS, SHIFTED, ["grids differ", "47.1", "47.35", 'regrid="nearest"', "conservative"]),
    "smaller grid": (OBS, MODEL[:, :2], ["grids differ", "49.5", "[47.1, 48.3]", "regrid="]),
    "one cell for a grid": (OBS, MODEL[:, 0, 0], ["grids differ", "49.5", "[47.1]", "regrid="]),
    "rotated against regular": (OBS, CORDEX, ["grids differ", "47.1", "49.7", "regrid="]),
    "another pole": (
        unplaced(CORDEX),
        unplaced(OTHER_POLE),
        ["grids differ", "latitudes", "regrid="],
    ),
    "outer product": (
        OBS,
        layouts.projected(MODEL),
        ["grids differ", "'lat': 3", "'y': 3", "rename"],
    ),
    "unnamed axes": (
        OBS.drop_vars(["lat", "lon"]).rename(lat="i", lon="j"),
        MODEL.drop_vars(["lat", "lon"]).rename(lat="row", lon="column"),
        ["grids differ", "'i': 3", "'row': 3", "rename"],
    ),
    "projected": (
        layouts.projected(OBS),
        layouts.projected(MODEL).assign_coords(x=lambda d: d.x + 5000),
        ["grids differ", "3000000", "3005000", ".sel()"],
    ),
    "a station too few": (
        layouts.stations(OBS).drop_vars(["lat", "lon"]),
        layouts.stations(MODEL).drop_vars(["lat", "lon"])[:, 1:],
        ["grids differ", "site 0", "(11 values)", ".sel()"],
    ),
    "levels": (
        OBS.expand_dims(plev=[850]),
        MODEL.expand_dims(plev=[500]),
        ["850", "500", ".sel()"],
    ),
    "no pair": (
        two(OBS.drop_attrs(), "tg", "tx"),
        two(MODEL, "tas"),
        ["No variables pair", "['tg', 'tx']", "['tas']", "rename"],
    ),
    "ambiguous pair": (
        two(OBS, "tg"),
        two(MODEL, "tas", "tasmax"),
        ["ambiguous", "['tg']", "['tas', 'tasmax']", "rename"],
    ),
}


@pytest.mark.parametrize("method", ["crps", "evaluate", "trend_error"])
@pytest.mark.parametrize("name", REFUSALS)
def test_refusals(name, method):
    obs, model, words = REFUSALS[name]
    if method == "trend_error" and name == "unequal bare axes":
        words = ["needs dates", "assign_coords"]
    assert_refused(lambda: getattr(unreadable(obs).movscore, method)(unreadable(model)), *words)


@pytest.mark.parametrize(
    ("model", "method", "words"),
    [
        (
            MODEL.stack(cell=["lat", "lon"])
            .reset_index("cell", drop=True)
            .assign_coords(lat=("cell", np.arange(47.0, 59)), lon=("cell", np.zeros(12))),
            "linear",
            ["rows and columns", "['cell']", '"nearest"'],
        ),
        (MODEL.assign_coords(lon=MODEL.lon + 90), "nearest", ["No observed place", "-3.3", "86.7"]),
        (layouts.projected(MODEL), "nearest", ["regrid= needs latitude and longitude"]),
    ],
)
def test_impossible_regridding(model, method, words):
    assert_refused(lambda: unreadable(OBS).movscore.crps(unreadable(model), regrid=method), *words)


@pytest.mark.parametrize("argument", ["weights", "above", "below"])
@pytest.mark.parametrize(
    ("field", "words"),
    [
        (SHIFTED, ["grids differ", "47.1", "47.35", ".interp()"]),
        (MODEL[:, :2], ["grids differ", "49.5", "[47.1, 48.3]"]),
        (layouts.projected(MODEL), ["grids differ", "'y': 3"]),
        (MODEL.expand_dims(quantile=[0.9, 0.99]), ["['quantile']", ".sel()"]),
    ],
)
def test_weights_and_thresholds_are_as_strict(argument, field, words):
    given = {argument: unreadable(abs(field).isel(time=0, drop=True))}
    moving = unreadable(OBS).movscore
    assert_refused(lambda: moving.evaluate(SHIFTED, regrid="nearest", **given), argument, *words)


def test_thresholds_in_unusable_units():
    moving, level = unreadable(OBS).movscore, xr.DataArray(5.0, attrs={"units": "mm"})
    assert_refused(lambda: moving.crps(MODEL, above=level), "incompatible", "'degC'", "'mm'")
    both = xr.Dataset({"tas": OBS, "pr": layouts.rain_pair()[0]})
    assert_refused(lambda: both.movscore.brier(both, above=1), "different units", "one at a time")
