"""What xarray, pandas and archives leave in data: outer joins, hours, types and layouts."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import assert_alike, assert_refused, bounded, clean_pair, dated, errors

from xr_movscore import combine, open_dataset, scorecard, verdict

HOURS = pd.date_range("2001-03-20", periods=24 * 12, freq="h")
VALUES = np.random.default_rng(0).gamma(2, 1, HOURS.size)


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize(
    ("freq", "dim", "shifts"),
    [
        ("D", "lat", [0, 1e-6, -1e-6]),
        ("D", "lon", [0, 0.004]),
        ("MS", "time", pd.to_timedelta([14, 15, 14.5], "D")),
        ("D", "time", pd.to_timedelta([0, 30], "min")),
    ],
)
def test_an_outer_join_is_undone(freq, dim, shifts, lazy):
    obs, model = clean_pair(freq=freq)
    runs = [model + number for number in range(len(shifts))]
    moved = [run.assign_coords({dim: run[dim] + s}) for run, s in zip(runs, shifts, strict=True)]
    joined = xr.concat(moved, "member", join="outer")
    options = {"member_dim": "member", "regrid": "nearest"}
    found = errors(obs, joined.chunk(member=1) if lazy else joined, **options)
    np.testing.assert_allclose(found, errors(obs, xr.concat(runs, "member"), **options))


def test_a_join_that_cannot_be_told_from_finer_data_is_named():
    obs, model = clean_pair()
    noon = model.assign_coords(time=model.time + pd.Timedelta(hours=12))
    assert_refused(lambda: errors(obs, xr.concat([model, noon], "run", join="outer")), "xr.concat")
    with pytest.raises(ValueError, match="values at both"):
        errors(obs.resample(time="MS").mean(), model[model.time.dt.day < 3])


def test_a_lone_member_of_the_observations_meets_any_members():
    obs, model = clean_pair()
    members = xr.concat([model, model + 1], pd.Index(["r1", "r2"], name="member_id"))
    lone = obs.expand_dims(member_id=["r9"])
    found = errors(lone, members, member_dim="member_id")
    np.testing.assert_allclose(found[0], errors(obs, members, member_dim="member_id"))
    assert_alike(lone, obs.expand_dims(member_id=["r1"]))


@pytest.mark.parametrize("attrs", [{"cell_methods": "time: point"}, {"GRIB_stepType": "instant"}])
def test_instants_meet_instants(attrs):
    hours = dated(HOURS, VALUES, units="m s-1", **attrs)
    assert_alike(hours[1::6], hours, resample="auto")
    assert_alike(hours, hours[1::6], resample="auto")
    means = hours.assign_attrs(cell_methods="time: mean")
    assert_refused(lambda: errors(hours[::6], means, resample="auto"), "instants", '"mean"')


@pytest.mark.parametrize(
    ("name", "attrs"),
    [
        ("tp", {}),
        ("rain", {"GRIB_stepType": "accum"}),
        ("rain", {"comment": "in the preceding hour"}),
    ],
)
def test_totals_that_are_stamped_at_their_end_belong_to_the_hour_before(name, attrs):
    hour = pd.Timedelta(hours=1)
    ended = dated(HOURS + hour, VALUES, name, units="m", long_name="precipitation", **attrs)
    days = dated(
        HOURS[::24], VALUES.reshape(-1, 24).sum(1), "pr", units="m", cell_methods="time: sum"
    )
    assert_alike(days, ended, resample="auto")
    assert_alike(ended[5::6].copy(data=VALUES.reshape(-1, 6).sum(1)), ended, resample="auto")
    assert_alike(bounded(dated(HOURS, VALUES, "pr", units="m"), HOURS, HOURS + hour), ended)
    assert_alike(dated(HOURS + hour, VALUES, "pr", units="m"), ended)


@pytest.mark.parametrize(
    ("freq", "attrs"), [("MS", {"GRIB_dataType": "fcmean"}), ("D", {"GRIB_stepType": "max"})]
)
def test_a_forecast_of_a_period_is_valid_at_its_end(freq, attrs):
    time = pd.date_range("2001", periods=7, freq=freq)
    coords = {"step": time[1:] - time[0], "valid_time": ("step", time[1:])}
    assert_alike(dated(time[:-1], VALUES[:6]), xr.DataArray(VALUES[:6], coords, "step", "x", attrs))


@pytest.mark.parametrize("zone", ["Europe/Berlin", "Asia/Tokyo"])
def test_two_sides_with_time_zones_share_the_local_days(zone):
    hours = pd.Series(VALUES, HOURS.tz_localize("UTC").tz_convert(zone))
    days = hours.resample("D").mean()[1:-1]
    obs, model = (dated(each.index, each.values, units="K") for each in (days, hours))
    if not hasattr(obs.time.dtype, "tz"):
        pytest.skip("this xarray keeps no time zone")
    assert_alike(obs, model, resample="auto")


@pytest.mark.parametrize(("since", "minutes"), [("1850", 0), ("1990", 30)])
def test_stamps_in_single_precision_keep_their_hours(since, minutes):
    time = HOURS + pd.Timedelta(minutes=minutes)
    days = ((time - pd.Timestamp(since)) / pd.Timedelta(days=1)).to_numpy("float32")
    stored = dated(time, VALUES).assign_coords(
        time=("time", days, {"units": f"days since {since}-01-01"})
    )
    assert_alike(dated(time, VALUES), xr.decode_cf(stored.to_dataset()))


def at_stations():
    _, model = clean_pair(end="1999-01-09")
    cells = {name: xr.DataArray([0, 2, 1], dims="station") for name in ("lat", "lon")}
    return model.isel(cells).assign_coords(station=["a", "b", "c"]), model


def test_a_table_with_nullable_types_and_positions_in_each_row():
    stations, model = at_stations()
    obs = stations.to_dataframe().iloc[1:-1].convert_dtypes().to_xarray()
    obs.tas.attrs = stations.attrs
    assert_alike(obs, model, count=stations.size - 2, regrid="nearest")


@pytest.mark.parametrize("is_contiguous", [True, False])
def test_ragged_arrays_are_scored_by_station(is_contiguous, tmp_path):
    stations, model = at_stations()
    rows = stations.T.to_dataframe().reset_index().iloc[2:]
    rows = rows if is_contiguous else rows.sort_values("time")
    file = xr.Dataset(
        {"tas": ("obs", rows.tas.values, stations.attrs)},
        {"time": ("obs", rows.time.values), "lat": stations.lat, "lon": stations.lon},
    )
    if is_contiguous:
        file["size"] = "station", [7, 9, 9], {"sample_dimension": "obs"}
    else:
        file["index"] = (
            "obs",
            list(map("abc".index, rows.station)),
            {"instance_dimension": "station"},
        )
    assert_alike(file, model, count=25, regrid="nearest")
    file.to_netcdf(tmp_path / "ragged.nc")
    opened = open_dataset(tmp_path / "ragged.nc", period=("1999-01-02", "1999"))
    assert_alike(opened, model, count=23, regrid="nearest")


@pytest.mark.filterwarnings("ignore:Duplicate dimension names")
def test_a_variable_with_one_dimension_twice_is_passed_over(tmp_path):
    obs, _ = clean_pair()
    file = obs.to_dataset().assign(covariance=(("lat", "lat"), np.eye(3)))
    file.to_netcdf(tmp_path / "model.nc")
    assert_alike(obs, file)
    assert_alike(obs, open_dataset(tmp_path / "model.nc"))


@pytest.mark.parametrize("other", ["tasmin", "tas"])
def test_a_maximum_is_not_scored_against_another_statistic_in_silence(other):
    obs, model = clean_pair()
    with pytest.warns(UserWarning, match=f"'tasmax' is scored against '{other}'"):
        obs.to_dataset(name="tasmax").movscore.evaluate(
            model.to_dataset(name=other), "pw", variable="tasmax"
        )


@pytest.mark.parametrize("call", ["crps", "evaluate"])
def test_a_run_of_one_negative_value_is_a_code(call):
    flow = dated(HOURS, 30 + VALUES, units="l/s")
    coded = flow.where(HOURS.day != 25, -1.0)
    with pytest.warns(UserWarning, match=r"such as -1\..*data >= 0"):
        getattr(flow.movscore, call)(coded, "pw")
    freezing = dated(HOURS, np.where(HOURS.day == 25, -1.8, VALUES), units="degC")
    assert freezing.movscore.evaluate(freezing, "pw").suspect == 0


@pytest.mark.parametrize(
    ("ours", "theirs", "factor"),
    [
        ("dBZ", "dBZ", 1),
        ("lg(re 1 mW)", "lg(re mW)", 1),
        ("N", "mN", 1e3),
        ("C m-2", "mC m-2", 1e3),
    ],
)
def test_units_that_look_like_others(ours, theirs, factor):
    obs, model = dated(HOURS, VALUES, units=ours), dated(HOURS, factor * VALUES, units=theirs)
    assert obs.movscore.evaluate(model, "pw", score="se").overall < 1e-20
    assert_refused(lambda: errors(obs, model.assign_attrs(units="mm")), "incompatible")


@pytest.mark.parametrize("lazy", [False, True])
def test_strict_options_of_xarray_change_nothing(lazy):
    obs, model = clean_pair("1995", "2000-12-31", lat=[47.0, 48, 49], lon=[1.0, 2, 3, 4])
    regions, obs = {"west": obs.lon < 3, "north": obs.lat > 47}, obs.chunk(lat=2) if lazy else obs
    options = {"regions": regions, "weights": "area", "explain": True, "grid": 2}

    def study():
        parts = [obs.movscore.evaluate({name: model}, "seasonal", **options) for name in "ab"]
        return verdict(combine(parts)), verdict(scorecard({"tas": combine(parts)}))

    expected = study()
    with xr.set_options(arithmetic_broadcast=False, arithmetic_join="exact"):
        assert study() == expected
