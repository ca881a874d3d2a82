"""A clean pair, disguised as real files are, gives the clean pair's scores."""

import functools

import layouts
import numpy as np
import pytest
import xarray as xr
from helpers import assert_same_scores, clean_pair, no_compute, weather
from hypothesis import given, settings
from hypothesis import strategies as st


def in_units(units, scale=1.0, offset=0.0):
    return lambda data: (data * scale + offset).assign_attrs(data.attrs, units=units)


def hours_later(hours):
    return lambda data: data.assign_coords(time=data.time + np.timedelta64(hours, "h"))


def longer(data):
    return data.reindex(time=xr.date_range("1997-03-01", "2003-01-05"), fill_value=99)


def wider(data):
    return data.reindex(lat=[45.9, *data.lat.values, 50.7], fill_value=99)


# In an order in which they can be combined. Each comes with the words that must record it.
DISGUISES = {
    "longer period": (longer, "left out"),
    "noon": (hours_later(12), "matched by date"),
    "cftime": (lambda d: d.convert_calendar("standard", use_cftime=True), "none"),
    "fahrenheit": (in_units("degF", 1.8, 32), "degF to degC"),
    "wider": (wider, "lat cut"),
    "0..360": (lambda d: d.assign_coords(lon=d.lon % 360).sortby("lon"), "shifted by 360"),
    "reversed": (lambda d: d.isel(lat=slice(None, None, -1)), "lat reordered"),
    "float32 axes": (lambda d: d.assign_coords(lat=d.lat.astype("f4")), "within rounding"),
    "latitude": (lambda d: d.rename(lat="latitude", lon="longitude"), "'latitude' taken as 'lat'"),
    "height": (lambda d: d.assign_coords(height=2.0), "none"),
    "time name": (lambda d: d.rename(time="valid_time"), "'valid_time' taken as 'time'"),
    "transposed": (lambda d: d.T, "none"),
    "variable name": (lambda d: d.rename("tg"), "'tg' taken as 'tas'"),
    "dataset": (lambda d: d.to_dataset(), "none"),
    "lazy": (lambda d: d.chunk(dict.fromkeys(d.dims, 300)), "none"),
}


@pytest.fixture(scope="module")
def clean():
    obs, model = clean_pair()
    return obs, model, obs.movscore.crps(model)


@pytest.mark.parametrize("name", DISGUISES)
def test_each_disguise_is_undone_and_recorded(clean, name):
    obs, model, expected = clean
    disguise, record = DISGUISES[name]
    scores = obs.movscore.crps(disguise(model))
    assert_same_scores(scores, expected)
    assert record in scores.movscore_adjustments
    xr.testing.assert_identical(scores.coords.to_dataset(), obs.coords.to_dataset())


def disguised(data, names):
    chosen = [disguise for name, (disguise, _) in DISGUISES.items() if name in names]
    return functools.reduce(lambda so_far, disguise: disguise(so_far), chosen, data)


@settings(max_examples=40)
@given(
    ours=st.sets(st.sampled_from(["noon", "cftime", "float32 axes", "latitude", "time name"])),
    theirs=st.sets(st.sampled_from(list(DISGUISES))) | st.just(set(DISGUISES)),
)
def test_disguises_combine_on_both_sides(clean, ours, theirs):
    obs, model = disguised(clean[0], ours), disguised(clean[1], theirs)
    with no_compute():
        scores = obs.movscore.crps(model)
    assert scores.dims == obs.dims
    np.testing.assert_allclose(scores, clean[2], atol=1e-9)


def through_netcdf(file, folder):
    file.to_netcdf(folder / "file.nc")
    return xr.open_dataset(folder / "file.nc")


def through_yearly_files(file, folder):
    for year, part in file.groupby("time.year"):
        xr.Dataset({**part.data_vars, **file.drop_dims("time").data_vars}).to_netcdf(
            folder / f"{year}.nc"
        )
    return xr.open_mfdataset(str(folder / "*.nc"), data_vars="all")


def through_zarr(file, folder):
    file.chunk(time=200).to_zarr(folder / "file.zarr")
    return xr.open_zarr(folder / "file.zarr")


FILES = {
    "grid": lambda d: d.to_dataset(),
    "cordex": layouts.cordex,
    "projected": lambda d: layouts.projected(d).to_dataset(),
    "stations": lambda d: layouts.stations(d).to_dataset(),
    "end of day": lambda d: layouts.with_time_bounds(d, 0, 24, stamp=24),
}


@pytest.mark.parametrize("store", [through_netcdf, through_yearly_files, through_zarr])
@pytest.mark.parametrize("layout", FILES.values(), ids=FILES)
@pytest.mark.slow
def test_layouts_through_files(clean, layout, store, tmp_path):
    obs, model = layout(clean[0]), layout(in_units("K", 1, 273.15)(clean[1]))
    places = [dim for dim in model.tas.dims if dim != "time"]
    model = model.isel({places[0]: slice(None, None, -1)}).rename(tas="t2m")
    opened = []
    for name, file in (("obs", obs), ("model", model)):
        (tmp_path / name).mkdir()
        opened.append(store(file, tmp_path / name))
    with no_compute():
        scores = opened[0].movscore.crps(opened[1])
        evaluation = opened[0].movscore.evaluate(opened[1])
    assert list(scores) == ["tas"]
    assert_same_scores(scores.tas, layout(clean[2].rename("tas")).tas)
    assert evaluation.overall.values.item() == pytest.approx(clean[2].mean().item())
    for name, result in (("scores", scores), ("evaluation", evaluation)):
        result.to_netcdf(tmp_path / f"{name}.nc")
        result.to_zarr(tmp_path / f"{name}.zarr")
        xr.testing.assert_equal(xr.load_dataset(tmp_path / f"{name}.nc"), result)


def test_packed_files(clean, tmp_path):
    model = clean[1].round(2).where(clean[1] < 20)
    packing = {"dtype": "int16", "scale_factor": 0.01, "add_offset": 10.0, "_FillValue": -32767}
    model.to_netcdf(tmp_path / "packed.nc", encoding={"tas": packing})
    scores = clean[0].movscore.crps(xr.open_dataset(tmp_path / "packed.nc"))
    assert_same_scores(scores, clean[0].movscore.crps(model))


@pytest.mark.parametrize(
    "disguise",
    [
        in_units("K", 1, 273.15),
        in_units("kelvin", 1, 273.15),
        in_units("degrees Fahrenheit", 1.8, 32),
        *map(in_units, ["Celsius", "degrees Celsius", "deg C", "degrees_C", "°C", "C"]),
    ],
)
def test_temperature_units(clean, disguise):
    obs, model, expected = clean
    assert_same_scores(obs.movscore.crps(disguise(model)), expected)
    scale = float(np.ptp(disguise(obs).values) / np.ptp(obs.values))
    assert_same_scores(disguise(obs).movscore.crps(model) / scale, expected)


@pytest.mark.parametrize(
    ("units", "scale"),
    [("kg m-2 s-1", 1 / 86400), ("kg/m2/s", 1 / 86400), ("mm", 1), ("m", 1e-3), ("mm d-1", 1)],
)
def test_water_units(units, scale):
    obs, model = layouts.rain_pair()
    expected = obs.movscore.crps(model)
    assert_same_scores(obs.movscore.crps(in_units(units, scale)(model)), expected)
    assert_same_scores(in_units(units, scale)(obs).movscore.crps(model) / scale, expected)


def test_monthly_totals_go_by_the_length_of_each_month():
    obs, model = layouts.rain_pair(end="2010", freq="MS")
    days = obs.time.dt.days_in_month
    assert_same_scores(obs.movscore.crps(in_units("mm", days)(model)), obs.movscore.crps(model))
    totals, model_totals = (in_units("mm", days)(side) for side in (obs, model))
    assert_same_scores(totals.movscore.crps(model), totals.movscore.crps(model_totals))


def test_equal_or_absent_units_pass_and_one_side_warns(clean):
    obs, model, expected = clean
    odd = in_units("apples per tree")
    assert_same_scores(odd(obs).movscore.crps(odd(model)), expected)
    assert_same_scores(obs.drop_attrs().movscore.crps(model.drop_attrs()), expected)
    with pytest.warns(UserWarning, match="Only one side has units"):
        assert_same_scores(obs.movscore.crps(model.drop_attrs()), expected)


def test_differing_scalars_are_recorded(clean):
    scores = clean[0].assign_coords(height=1.5).movscore.crps(clean[1].assign_coords(height=2.0))
    assert_same_scores(scores, clean[2])
    assert (scores.height, scores.movscore_adjustments) == (1.5, "scalar height [2] taken as [1.5]")


def test_a_member_dimension_of_length_one(clean):
    obs, model, expected = clean
    model = model.expand_dims(member_id=["r1i1p1f1"])
    assert_same_scores(obs.movscore.crps(model).sel(member_id="r1i1p1f1"), expected)
    assert_same_scores(obs.movscore.crps(model, member_dim="member_id"), expected)
    assert obs.movscore.evaluate(model).overall.item() == pytest.approx(expected.mean().item())


STATIONS = {
    "by name": lambda d: d,
    "by name alone": lambda d: d.drop_vars(["lat", "lon"]),
    "by position": lambda d: d.drop_vars("station"),
    "numbered anew": lambda d: d.assign_coords(station=np.arange(d.sizes["station"])),
}


@pytest.mark.parametrize("identify", STATIONS.values(), ids=STATIONS)
def test_stations_in_another_order(clean, identify):
    obs, model, expected = map(layouts.stations, clean)
    shuffled = model.isel(station=np.random.default_rng(0).permutation(12))
    assert_same_scores(identify(obs[:, :9]).movscore.crps(identify(shuffled)), expected[:, :9])


def test_stations_at_the_centres_of_cells(clean):
    obs, _, expected = map(layouts.stations, clean)
    assert_same_scores(obs.movscore.crps(clean[1]), expected)


def test_levels_are_matched_by_their_values(clean):
    obs, model = (xr.concat([d, 2 * d], xr.Variable("plev", [850.0, 500.0])) for d in clean[:2])
    scores = obs.movscore.crps(model.sortby("plev"))
    assert_same_scores(scores.sel(plev=850), clean[2])
    assert_same_scores(obs.sel(plev=500).movscore.crps(model), 2 * clean[2])


def test_variables_pair_by_name_then_by_standard_name(clean):
    rain, model_rain = layouts.rain_pair()
    obs = xr.Dataset(
        {"tg": clean[0], "pr": rain, "snow": rain.drop_attrs(), "orog": rain[0].drop_vars("time")}
    )
    scores = obs.movscore.crps(xr.Dataset({"pr": model_rain, "tas": clean[1]}))
    assert list(scores) == ["tg", "pr"]
    assert_same_scores(scores.tg, clean[2])
    assert_same_scores(scores.pr, rain.movscore.crps(model_rain))


def test_lone_variables_pair_whatever_their_names(clean):
    obs, model = (xr.Dataset({name: d.drop_attrs()}) for name, d in zip("ab", clean, strict=False))
    assert_same_scores(obs.movscore.crps(model).a, clean[2])


@pytest.mark.parametrize(
    "name", ["wider", "0..360", "reversed", "float32 axes", "latitude", "lazy"]
)
def test_weights_thresholds_and_segments_are_aligned_too(clean, name):
    obs, model, _ = clean
    disguise, level = DISGUISES[name][0], weather(3, obs.time.values[:1]).squeeze(drop=True)
    limit = disguise(in_units("K", 1, 273.15)(level))
    scores = obs.movscore.crps(model, above=limit, segments=disguise(obs.movscore.segment()))
    assert_same_scores(scores, obs.movscore.crps(model, above=level))
    overall = obs.movscore.evaluate(model, weights=disguise(level)).overall
    assert overall.values.item() == pytest.approx(clean[2].weighted(level).mean().item())


def test_a_threshold_in_time_is_matched_by_date(clean):
    obs, model, _ = clean
    level = weather(3, obs.time.values)
    scores = obs.movscore.brier(model, above=disguised(level, {"longer period", "noon", "cftime"}))
    assert_same_scores(scores, obs.movscore.brier(model, above=level))
