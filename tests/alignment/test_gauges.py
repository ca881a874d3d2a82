"""Observations as they come from a table, against the files of regional and river models."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xr_movscore

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

DAYS = pd.date_range("2001-01-01", periods=400)
MONTHS = pd.date_range("1991-01-01", periods=240, freq="MS")
ROLE = {"cf_role": "timeseries_id"}


def series(seed, time=DAYS, name="tas", mean=285.0, spread=3.0, **attrs):
    values = np.random.default_rng(seed).normal(mean, spread, len(time))
    return xr.DataArray(values, {"time": time}, "time", name, attrs)


def gauges(dim="station", **coords):
    """Three stations, of which each is 5 warmer than the one before."""
    values = series(0).values[:, np.newaxis] + 5 * np.arange(3)
    along = {
        name: (dim, *own) if isinstance(own, tuple) else (dim, own) for name, own in coords.items()
    }
    return xr.DataArray(values, {"time": DAYS, **along}, ("time", dim), "tas")


def shuffled(array):
    return array[:, [1, 2, 0]]


def error(obs, model, **options):
    return obs.movscore.crps(model, "pw", **options).max().item()


def said(call):
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = call()
    return result, " ".join(str(each.message) for each in caught)


# ---- Stations

IDS = ["0415", "0416", "6335020"]
NUMBERS = [415, 416, 6335020]


@pytest.mark.parametrize(
    "model",
    [
        gauges(station=NUMBERS),
        gauges(station=np.array(NUMBERS, float)),
        gauges("nstations", station_id=(NUMBERS, ROLE)),
        gauges("site", site=IDS),
        gauges("n", gauge_id=NUMBERS),
        gauges(station=[0, 1, 2], code=np.array(IDS, "S9")),
        gauges(station=["Alpha", "Beta", "Gamma"], station_id=(IDS, ROLE)),
    ],
)
@pytest.mark.parametrize("labels", [IDS, NUMBERS])
def test_identifiers_are_found_wherever_and_however_they_are_stored(model, labels):
    obs = gauges(station=labels)
    assert error(obs, shuffled(model)) == 0
    assert obs[:, 1].movscore.crps(shuffled(model), "pw").dims == ("time",)
    assert error(obs[:, 1], shuffled(model)) == 0


def test_a_large_number_is_not_matched_with_its_neighbour():
    with pytest.raises(ValueError, match="grids differ"):
        error(gauges(station=[1e3, 5e6, 6335020.0]), gauges(station=[1e3, 5e6, 6335021.0]))


@pytest.mark.parametrize("moved", [0, 0.02])
@pytest.mark.parametrize("order", [[0, 1, 2], [1, 0, 2], [2, 1, 0]])
def test_stations_of_one_name_are_told_apart_by_their_positions(moved, order):
    obs = gauges(
        station=["Amherst", "Amherst", "Boston"], lat=[43, 42.4, 42.3], lon=[-77, -72.5, -71]
    )
    assert error(obs, obs.assign_coords(lat=obs.lat + moved)[:, order]) == 0


def test_stations_of_one_name_are_told_apart_by_their_identifiers_or_else_warned_of():
    obs = gauges(station=["Amherst", "Amherst", "Boston"], station_id=NUMBERS)
    assert error(obs, obs[:, [1, 0, 2]]) == 0
    with pytest.warns(
        UserWarning, match="wrong ones of the model, since several have the same name"
    ):
        error(*[obs.drop_vars("station_id")] * 2)


def test_places_that_only_one_side_names_are_warned_of_unless_their_positions_agree():
    positions = {"lat": [1.0, 2, 3], "lon": [1.0, 2, 3]}
    for pair in ((gauges(station=IDS), gauges()), (gauges(), gauges(station=NUMBERS))):
        with pytest.warns(
            UserWarning, match="wrong ones of the model, since only one side labels them"
        ):
            error(*pair)
    assert error(gauges(station=IDS, **positions), shuffled(gauges(**positions))) == 0
    assert error(gauges(), gauges()) == 0


def test_positions_of_mixed_type_are_numbers(tmp_path):
    obs = gauges(lat=np.array([1, "2.5", 3.0], object), lon=["1", "2", "3"])
    model = shuffled(gauges(lat=[1, 2.5, 3], lon=[1.0, 2, 3]))
    (scores := obs.movscore.crps(model, "pw", regrid="nearest")).to_netcdf(tmp_path / "a.nc")
    assert scores.max() == 0


# ---- Regional and river models


def nest(north):
    lat, lon = np.meshgrid(np.arange(40.0, 46), np.arange(4.0), indexing="ij")
    dims, lat = ("time", "south_north", "west_east"), lat + north[:, np.newaxis, np.newaxis]
    coords = {"time": DAYS, "XLAT": (dims, lat), "XLONG": (dims, lon + 0 * lat)}
    return xr.DataArray(series(0).values[:, None, None] + lat - 42, coords, dims, "tas")


def test_positions_that_vary_by_rounding_are_fixed_ones():
    model = nest(np.random.default_rng(0).normal(0, 4e-6, DAYS.size))
    assert error(series(0).assign_coords(lat=42, lon=1), model, regrid="nearest") < 1e-4


@pytest.mark.parametrize("regrid", [None, "nearest"])
def test_positions_that_move_are_refused_with_advice_that_works(regrid):
    there_and_back = nest(1.0 * (abs(np.arange(DAYS.size) - 200) < 80))
    fixed = nest(np.zeros(DAYS.size))
    station = series(0).assign_coords(lat=42, lon=1)
    ship = series(0).assign_coords(lat=("time", np.linspace(40, 44, DAYS.size)), lon=1)
    for obs, model in ((station, there_and_back), (fixed, there_and_back), (ship, fixed)):
        with pytest.raises(ValueError, match=r"positions of .* change with time"):
            error(obs, model, regrid=regrid)
    assert error(station, there_and_back[:100], regrid="nearest") < 1e-9
    assert error(ship, ship, regrid=regrid) == 0


def test_regrid_is_not_ignored_for_a_model_without_positions():
    model = nest(np.zeros(DAYS.size)).drop_vars(["XLAT", "XLONG"])
    with pytest.raises(ValueError, match="needs latitude and longitude"):
        error(series(0).assign_coords(lat=42, lon=1), model, regrid="nearest")


def flow(seed, factors=(1, 1, 1), units="m3/s"):
    values = np.random.default_rng(seed).lognormal(3, 0.5, (MONTHS.size, 3)) * factors
    coords = {"time": MONTHS, "gauge": ["Basel", "Köln", "Lobith"]}
    return xr.DataArray(values, coords, name="q", attrs={"units": units})


@pytest.mark.parametrize("lazy", [False, True])
def test_gauges_off_the_river_are_named(lazy):
    obs = flow(0).chunk(gauge=1) if lazy else flow(0)
    models = {"bank": flow(1, (1, 0.02, 1)), "wet": flow(2, (3, 1, 0.3))}
    result, warned = said(lambda: obs.movscore.rank(models).compute())
    assert result.is_off_river.values.tolist() == [[0, 1, 0], [0, 0, 0]]
    assert "model 'bank' is over 8 times too small or too large at 1 place" in warned
    verdict = " ".join(xr_movscore.verdict(result).split())
    assert "flow of bank is over 8 times too small or too large at Köln," in verdict
    assert "off the river" in said(lambda: error(obs.compute(), models["bank"]))[1]


def test_other_quantities_and_blends_of_rivers():
    result = flow(0, units="mm/day").movscore.rank(flow(1, (1, 0.02, 1), units="mm/day"))
    assert "is_off_river" not in result
    grid = nest(np.zeros(DAYS.size)).rename("q").assign_attrs(units="m3 s-1")
    gauge = series(0, name="q", units="m3 s-1").assign_coords(lat=42.5, lon=1)
    with pytest.warns(UserWarning, match="blends the flow of a river"):
        error(gauge, grid, regrid="linear")


@pytest.mark.parametrize(("ours", "theirs"), [("slp", "PSFC"), ("sp", "msl")])
def test_surface_pressure_is_not_that_at_sea_level(ours, theirs):
    obs, model = (series(0, name=name, mean=1000, units="hPa") for name in (ours, theirs))
    with pytest.warns(UserWarning, match="another quantity"):
        error(obs, model)


# ---- Dates


@pytest.mark.parametrize(
    "stamps", [DAYS.strftime("%Y-%m-%d"), DAYS.strftime("%Y-%m-%dT09:00"), DAYS.date, list(DAYS)]
)
def test_dates_of_a_table_are_read(stamps):
    obs = series(0).assign_coords(time=np.array(stamps, object))
    assert error(obs, series(0)[::-1].sortby("time")) == 0
    assert error(series(0), obs.rename(time="date")) == 0


def test_a_period_of_dates_in_text_can_be_drawn():
    obs = series(0).assign_coords(time=DAYS.strftime("%Y-%m-%d"))
    figure = xr_movscore.plot.moving_window(obs, series(1), 11, period="2002")
    assert max(len(line.get_xdata()) for line in figure.axes[0].lines) == 35


def test_other_text_gets_advice_that_works():
    data = series(0).assign_coords(time=DAYS.strftime("%d/%m/%Y"))
    with pytest.raises(ValueError, match="to_datetime") as refusal:
        error(data, series(0))
    exec(re.search(r"as in (.*\)), or", str(refusal.value))[1], {"data": data, "pd": pd})
    assert error(data, series(0)) == 0


def test_days_that_were_read_as_months_are_named():
    text = DAYS.strftime("%d/%m/%Y")
    with pytest.raises(ValueError, match=r"days and months swapped.*dayfirst=True"):
        error(series(0, pd.to_datetime(text, format="mixed")), series(0))
    assert error(series(0, pd.to_datetime(text, dayfirst=True)), series(0)) == 0
    months = series(0, pd.to_datetime(MONTHS.strftime("%d/%m/%Y")))
    with pytest.warns(UserWarning, match=r"first twelve days of each January.*dayfirst=True"):
        months.movscore.segment()


def with_bounds(array, edges):
    data = array.to_dataset().assign(
        time_bnds=(("time", "two"), np.column_stack([edges[:-1], edges[1:]]))
    )
    return data.assign_coords(time=data.time.assign_attrs(bounds="time_bnds"))


@pytest.mark.parametrize(("first", "frequency"), [("1990-12-01", "QS-DEC"), ("2001-01-01", "7D")])
@pytest.mark.parametrize("stamp", [0, 0.5, 1])
def test_steps_with_bounds_meet_those_that_are_stamped_at_their_start(first, frequency, stamp):
    edges = pd.date_range(first, periods=41, freq=frequency)
    plain = series(0, edges[:-1])
    bounded = with_bounds(series(0, edges[:-1] + stamp * (edges[1:] - edges[:-1])), edges)
    for obs, model in ((plain.to_dataset(), bounded), (bounded, plain.to_dataset())):
        assert (obs.movscore.crps(model, "pw").tas == 0).all()


def test_other_seasons_are_refused():
    edges = pd.date_range("1990-12-01", periods=41, freq="QS-DEC")
    winters = with_bounds(series(0, edges[:-1] + pd.Timedelta(days=45)), edges)
    with pytest.raises(ValueError, match="begins in January, and that of the model in December"):
        error(series(0, pd.date_range("1991", periods=40, freq="QS")), winters)
    assert error(series(0, edges[1:] - pd.Timedelta(days=1)), winters) == 0


# ---- Values


def monthly_rain(seed, **attrs):
    values = np.random.default_rng(seed).gamma(12, 10, MONTHS.size)
    return xr.DataArray(values, {"time": MONTHS}, "time", "pr", attrs)


@pytest.mark.parametrize("code", [-99.9, -999, -9999, -1, 9999.9, 9999, 0, 1e18])
@pytest.mark.parametrize("attrs", [{"units": "mm/month"}, {}])
def test_the_advice_for_a_code_masks_just_that(code, attrs):
    if code == -1 and not attrs:
        code = -99  # without units, -1 may be data
    clean, model = monthly_rain(0, **attrs).astype("f4").astype(float), monthly_rain(1, **attrs)
    data = clean.copy()
    data[40:70] = np.float32(code)
    _, warned = said(lambda: data.movscore.rank(model))
    kept = eval(re.search(r"\.where\((.*?)\)\.( |$)", warned)[1], {"data": data})
    assert np.flatnonzero(~kept).tolist() == list(range(40, 70))
    assert said(lambda: data.where(kept).movscore.rank(model))[0].suspect == 0


def test_a_models_code_is_named_in_its_own_units():
    model = (monthly_rain(1) / 10).assign_attrs(units="cm/month")
    model[40:70] = -99.9
    _, warned = said(lambda: monthly_rain(0, units="mm/month").movscore.rank(model))
    assert "such as -99.9" in warned


def test_dry_months_are_no_gaps():
    rng = np.random.default_rng(0)
    shape = np.tile([0.01, 0.01, 0.1, 1, 4, 12, 12, 12, 4, 1, 0.1, 0.01], 20)
    obs, model = (monthly_rain(0, units="mm/month").copy(data=rng.gamma(shape, 10)) for _ in "ab")
    assert said(lambda: obs.round(1).movscore.rank(model + 0.01))[0].suspect == 0


@pytest.mark.parametrize("name", ["pr", "discharge", "sfcWind"])
def test_debias_scales_an_amount_without_units(name):
    obs = monthly_rain(0).rename(name)
    scores = obs.movscore.crps(obs * 1.5, "pw", debias="mean")
    np.testing.assert_allclose(scores, 0, atol=1e-9)


def test_empty_years_change_no_fault():
    months = pd.date_range("1971", "2049-12-01", freq="MS")
    known = (months.year > 2000) & (months.year <= 2012)
    obs = series(0, months).where(known)
    model = series(1, months) + 3 * np.cos(2 * np.pi * months.month.values / 12)
    padded, cut = (obs[steps].movscore.rank(model[steps]) for steps in (slice(None), known))
    xr.testing.assert_allclose(padded.fault_size, cut.fault_size)
    xr.testing.assert_equal(padded.fault_is_clear, cut.fault_is_clear)


@pytest.mark.parametrize("window", [None, "pw"])
def test_a_model_without_common_years_costs_the_others_nothing(window):
    obs = series(0, MONTHS).where(MONTHS.year > 1995)
    models = {"true": series(1, MONTHS), "warm": series(2, MONTHS, mean=288)}
    early = {"early": series(3, MONTHS).where(MONTHS.year <= 1995)}
    alone, _ = said(lambda: obs.movscore.rank(models, window))
    joint, warned = said(lambda: obs.movscore.rank(models | early, window))
    xr.testing.assert_allclose(joint.divergence[:2], alone.divergence)
    assert "no rank: 'early'" in warned


def test_a_model_whose_axis_cuts_off_all_observations_is_named():
    obs = series(0, MONTHS).where(MONTHS.year <= 2002)
    models = {"true": series(1, MONTHS), "late": series(2, MONTHS)[MONTHS.year > 2002]}
    with pytest.warns(
        UserWarning, match=r"since model 'late' begins at 2003-01-01. Leave that out"
    ):
        obs.movscore.rank(models)


def test_coordinates_that_agree_by_chance_match_no_stations():
    obs = gauges(station=IDS, country=["CH", "DE", "NL"], station_id=[1, 2, 3])
    model = gauges(station=["x", "y", "z"], country=["CH", "DE", "NL"], reach_id=[3, 2, 1])
    with pytest.raises(ValueError, match="grids differ"):
        error(obs, model)
    runs = gauges("scenario", scenario=["historical", "low", "high"])
    scores = series(0).assign_coords(experiment_id="historical").movscore.crps(runs, "pw")
    assert scores.sizes["scenario"] == 3


def test_other_labels_that_do_not_tell_stations_apart():
    counted = gauges(station=[0, 1, 2])
    for obs, model in [
        (gauges(station=[7, 7, 9]), gauges(station=[7, 7, 9])),
        (gauges(station=["a", "a", "c"]), gauges(station=["a", "b", "c"])),
        (counted.assign_coords(name=("station", IDS)), counted),
    ]:
        with pytest.warns(UserWarning, match="may be paired with the wrong ones"):
            error(obs, model)
    model = gauges(station=["a", "b", "c"], lat=[1.0, 2, 3], lon=[1.0, 2, 3])
    assert error(model.assign_coords(station=["a", "a", "c"]), model) == 0
    assert error(model[:, [0, 0, 2]], model.assign_coords(lat=model.lat + 0.1)) == 0


def test_plain_numbers_match_stations_only_where_the_positions_cannot():
    obs = gauges(station=[10, 11, 12], lat=[1.0, 2, 3], lon=[1.0, 2, 3])
    assert error(obs, obs.assign_coords(station=[12, 10, 11])) == 0
    assert error(obs, shuffled(obs.assign_coords(lat=obs.lat + 0.05))) == 0
