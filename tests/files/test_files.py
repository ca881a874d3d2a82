"""`open_dataset` on files as archives hold them."""

import json
import os
import pickle
import subprocess
import sys

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import (
    MONTHS,
    assert_alike,
    assert_refused,
    bounded,
    clean_pair,
    dated,
    no_compute,
    weather,
)

from xr_movscore import _cli, open_dataset

TAS = clean_pair()[0]
FIRST, SECOND = TAS[:500], TAS[500:]


@pytest.fixture
def folder(tmp_path):
    def write(*parts, suffix=".nc", **options):
        for number, part in enumerate(parts):
            part.to_netcdf(tmp_path / f"{9 - number}{suffix}", **options)
        return tmp_path

    return write


def assert_holds(opened, expected=TAS):
    assert opened.tas.chunks
    xr.testing.assert_allclose(
        opened.tas.reset_coords(drop=True).transpose(*expected.dims), expected
    )


def refused(source, *words, error=ValueError, **options):
    with pytest.raises(error) as caught:
        open_dataset(source, **options)
    for word in words:
        assert word in str(caught.value)


JOINED = {
    "in turn": (FIRST, SECOND),
    "overlapping": (TAS[:600], TAS[400:], TAS[450:700]),
    "interleaved": (TAS[::2], TAS[1::2]),
    "rounded": (FIRST, SECOND.assign_coords(lat=TAS.lat.astype("f4"), lon=TAS.lon + 3e-5)),
    "equivalent units": (FIRST, SECOND.assign_attrs(units="degrees Celsius")),
    "bands": (FIRST[:, :2], SECOND[:, :2], TAS[:, 2:]),
    "one day, as a scalar": (TAS[0], TAS[1], TAS[2:]),
}


@pytest.mark.parametrize("name", JOINED)
def test_files_are_joined(folder, name):
    assert_holds(open_dataset(folder(*JOINED[name], suffix=".nc4")))


def test_opening_reads_no_data_and_leaves_no_file_open(folder):
    path = folder(FIRST, SECOND)
    with no_compute():
        opened = open_dataset([path / "8.nc", (path / "9.nc").as_uri()])
    assert_holds(pickle.loads(pickle.dumps(opened)))
    assert_holds(opened)
    FIRST.to_netcdf(path / "9.nc")  # the library would refuse this for an open file


def test_a_chunk_a_day_becomes_few_chunks(folder):
    path = folder(
        FIRST, SECOND, unlimited_dims=["time"], encoding={"tas": {"chunksizes": (1, 3, 4)}}
    )
    assert open_dataset(path).tas.data.numblocks == (2, 1, 1)
    warned = pytest.warns(UserWarning, match="1,096 chunks.*open_dataset")
    with xr.open_mfdataset(sorted(path.iterdir())) as plain, warned as caught:
        plain.movscore.evaluate({"a": plain, "b": plain})
    assert len(caught) == 1


def test_each_file_is_unpacked_and_masked_on_its_own(tmp_path):
    for part, scale in ((FIRST, 0.001), (SECOND, 0.01)):
        packing = {"dtype": "int16", "scale_factor": scale, "add_offset": 8.0, "_FillValue": -32767}
        limited = part.assign_attrs(valid_max=np.int16(17 / scale))
        limited = limited.copy(data=np.where(np.arange(len(part))[:, None, None] == 7, 30, limited))
        limited.to_netcdf(tmp_path / f"{scale}.nc", encoding={"tas": packing})
    assert_alike(open_dataset(tmp_path), TAS, count=1094 * 12, atol=0.0051)


def test_several_variables(folder):
    wind = (2 * TAS).rename("sfcWind").assign_coords(height=10.0)
    areas = TAS[0].drop_vars("time").rename("areacella")
    path = folder(FIRST.assign_coords(height=2.0), SECOND.assign_coords(height=2.0), wind, areas)
    assert set(open_dataset(path)) == {"tas", "sfcWind", "areacella"}
    assert_holds(picked := open_dataset(path, variable="tas"))
    assert picked.height == 2
    assert "sfcWind" not in picked
    refused(path, "'pr'", "tas", variable="pr")
    folder(TAS, wind[:400], areas, areas)
    refused(path, "'time' differs", "variable=")
    assert_holds(open_dataset(path, "tas"))


def test_dates_past_2262(folder):
    time = xr.date_range("2255", "2270", freq="MS", calendar="proleptic_gregorian", use_cftime=True)
    whole = weather(1, time)
    opened = open_dataset(folder(whole[:60], whole[60:]), period=(2259, 2263))
    assert_holds(opened, whole.sel(time=slice("2259", "2263")))


@pytest.mark.parametrize(
    ("units", "counts", "calendar"),
    [
        ("months since 1981-01-01", np.arange(120), "standard"),
        ("months since 1960-01-01 00:00", np.arange(120) + 252.5, "360"),
        ("years since 1981-1-15", np.arange(120) / 12, "noleap"),
    ],
)
def test_months_since(folder, units, counts, calendar):
    monthly = dated(MONTHS, np.arange(120))
    coded = monthly.assign_coords(time=("time", counts, {"units": units, "calendar": calendar}))
    assert_alike(monthly, open_dataset(folder(coded[:50], coded[50:])))
    refused(
        folder(coded.assign_coords(time=coded.time.copy(data=counts / 7))) / "9.nc",
        "whole or half months",
    )


def test_dates_beside_a_counter(folder):
    monthly = dated(MONTHS[:3], [1, 2, 3])
    parts = [
        xr.DataArray(
            [value],
            {"time_counter": [0.0], "time_centered": ("time_counter", [date])},
            "time_counter",
            "x",
        )
        for value, date in zip(monthly.values, MONTHS, strict=False)
    ]
    assert_alike(monthly, open_dataset(folder(*parts)))


def test_the_period_goes_by_the_bounds(folder):
    late = bounded(dated(MONTHS.shift(1), np.arange(120)), MONTHS, MONTHS.shift(1))
    opened = open_dataset(
        folder(late.isel(time=slice(18)), late.isel(time=slice(18, None))),
        period=slice("1982", "1982"),
    )
    assert opened.x.values.tolist() == list(range(12, 24))


def test_an_overlap_that_differs_matters_only_in_the_period(folder):
    path = folder(TAS[:900], TAS[800:] + 1)
    refused(path, "9.nc", "8.nc", "overlap from 2001-03-11 to 2001-06-18")
    assert_holds(open_dataset(path, period=(1999, 2000)), TAS[:731])


def named(array, **attrs):
    return array.to_dataset().assign_attrs(attrs)


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        ((named(FIRST, source_id="A"), named(SECOND, source_id="B")), "source_id is"),
        ((FIRST, SECOND.assign_attrs(units="K")), "different units"),
        ((FIRST, SECOND.assign_coords(lat=TAS.lat + 0.01)), "grids differ"),
        ((FIRST, SECOND.convert_calendar("noleap")), "calendars"),
        ((FIRST, SECOND.resample(time="MS").mean(keep_attrs=True)[1:]), "monthly"),
        ((TAS.assign_coords(plev=850), (TAS - 20).assign_coords(plev=500)), "plev"),
        ((FIRST.assign_coords(plev=850), SECOND.assign_coords(plev=500)), "plev"),
        ((FIRST.drop_vars("time"), SECOND.drop_vars("time")), "no time stamps"),
    ],
)
def test_files_that_do_not_belong_together(folder, parts, words):
    refused(folder(*parts), "not parts of one data set", words)


def test_what_is_passed_over_or_spliced_is_said(folder):
    path = folder(named(FIRST, variant_label="r1"), named(SECOND, variant_label="r2"))
    (path / "7.nc.gz").touch()
    with pytest.warns(UserWarning, match="7.nc.gz|variant_label") as caught:
        assert_holds(open_dataset(path))
    assert len(caught) == 2


@pytest.mark.parametrize(
    "form", ["NETCDF3_CLASSIC", "NETCDF3_64BIT", "NETCDF3_64BIT_DATA", "NETCDF4"]
)
@pytest.mark.parametrize("unlimited", [[], ["time"]])
def test_a_truncated_file_is_refused(tmp_path, form, unlimited):
    path, days = tmp_path / "x.nc", {"time": {"dtype": "i4", "units": "days since 1999-01-01"}}
    store = xr.backends.NetCDF4DataStore.open(path, "w", format=form)
    TAS.to_dataset().dump_to_store(store, encoding=days, unlimited_dims=unlimited)
    store.close()
    assert_holds(open_dataset(path))
    os.truncate(path, path.stat().st_size - 4)
    refused(path, "x.nc", error=OSError)
    if form != "NETCDF4":
        with xr.open_dataset(path) as plain, pytest.raises(OSError, match="truncated"):
            TAS.movscore.crps(plain)


def test_a_damaged_chunk_names_its_file(folder):
    path = folder(TAS, encoding={"tas": {"zlib": True}}) / "9.nc"
    with path.open("r+b") as file:
        file.seek(path.stat().st_size // 2)
        file.write(bytes(1000))
    with pytest.raises(OSError, match=r"Cannot read 'tas' from .*9\.nc"):
        open_dataset(path).compute()


def test_grib(tmp_path):
    eccodes = pytest.importorskip("eccodes")
    pytest.importorskip("cfgrib")
    for day in (1, 2, 3):
        message = eccodes.codes_grib_new_from_samples("regular_ll_sfc_grib2")
        eccodes.codes_set_key_vals(message, {"dataDate": 20010100 + day, "dataTime": 0, "step": 24})
        eccodes.codes_set_values(
            message, np.full(eccodes.codes_get_size(message, "values"), 280.0 + day)
        )
        with (tmp_path / f"{day // 3}.grib").open("ab") as file:
            eccodes.codes_write(message, file)
    opened = open_dataset(tmp_path)
    assert_alike(opened, dated(pd.date_range("2001-01-02", periods=3), [281, 282, 283], units="K"))
    assert len(list(tmp_path.iterdir())) == 2


def test_a_table_is_refused_and_its_recipe_leads_to_a_verdict(
    tmp_path, monkeypatch, recipe, capsys
):
    days, rng = xr.date_range("2001", "2006-12-31"), np.random.default_rng(0)
    flow = xr.DataArray(rng.gamma(9, 10, days.size).round(1), {"time": days}, name="discharge")
    rows = [
        f"{day:%d/%m/%Y},{gauge},50.21,{lon},{-99.9 if day.year == 2003 else value}"
        for gauge, lon in (("0415", 6.4), ("0416", 6.6))
        for day, value in zip(days, flow.values, strict=True)
    ]
    (tmp_path / "flows.csv").write_text("\n".join(["date,gauge,lat,lon,flow", *rows]))
    grid = {"lat": [50.1, 50.2, 50.3], "lon": [6.4, 6.5, 6.6]}
    shares = xr.DataArray([[0.01] * 3, [1, 1, 0.01], [0.01, 0.01, 1]], grid)
    (flow * shares).rename("discharge").assign_attrs(units="m3s-1").to_netcdf(
        tmp_path / "river_model.nc"
    )
    refused(tmp_path / "flows.csv", "docs/gauges.md", error=OSError)
    monkeypatch.chdir(tmp_path)
    with pytest.warns(UserWarning, match="off the river"):
        exec(recipe("gauges.md", "read_csv"), names := {})
    assert "too small or too large at 0416," in " ".join(capsys.readouterr().out.split())
    assert names["result"].bias_by_cell.sel(gauge="0415").item() == pytest.approx(0, abs=1e-9)
    names["obs"].to_netcdf("flows.nc")
    assert open_dataset("flows.nc").flow.count() == 2 * (days.size - 365)


def test_the_command_takes_only_the_files_that_it_needs(tmp_path):
    (tmp_path / "model").mkdir()
    TAS.rename("t2m").to_netcdf(tmp_path / "obs.nc")
    (TAS + 1).to_netcdf(tmp_path / "model" / "tas.nc")
    FIRST.rename("pr").drop_attrs(deep=False).to_netcdf(tmp_path / "model" / "pr.nc")
    words = [tmp_path / "obs.nc", tmp_path / "model", "-o", tmp_path / "out", "--window", "pw"]
    assert _cli.main(["evaluate", *map(str, words), "--no-figures"]) == 0
    with netCDF4.Dataset(tmp_path / "out" / "evaluation.nc") as file:
        assert file["overall"][0, 0] == pytest.approx(1)


@pytest.mark.parametrize("name", ["groups.nc", "groups.zarr"])
def test_groups(tmp_path, name):
    tas, path = clean_pair()[0], tmp_path / name
    inner = tas.drop_vars(["lat", "lon"])
    tree = {
        "/": xr.Dataset(coords=tas[0].drop_vars("time").coords),
        "/air/daily": inner.to_dataset(),
    }
    tree = xr.DataTree.from_dict(tree | {"/sea": (inner + 1).to_dataset(name="tos")})
    tree.to_netcdf(path) if name.endswith("nc") else tree.to_zarr(path)
    assert_refused(lambda: open_dataset(path), "air/daily", "sea", "group=")
    xr.testing.assert_equal(open_dataset(path, "tas").tas, tas)
    xr.testing.assert_equal(open_dataset(path, group="sea").tos, tas + 1)


def test_references_whose_file_has_gone_are_no_fill_values(tmp_path):
    clean_pair()[0].to_zarr(store := tmp_path / "store", zarr_format=2, consolidated=False)
    files = {
        path.relative_to(store).as_posix(): path for path in store.rglob("*") if path.is_file()
    }
    refs = {key: path.read_text() if ".z" in key else [str(path)] for key, path in files.items()}
    (tmp_path / "refs.json").write_text(json.dumps(refs))
    opened = open_dataset(tmp_path / "refs.json")
    xr.testing.assert_equal(opened.tas, clean_pair()[0])
    files["tas/0.0.0"].unlink()
    with pytest.raises(OSError, match=r"refs\.json"):
        opened.compute()


AGAIN = """
import sys, xarray as xr, xr_movscore
held = [xr.open_dataset(path) for path in sys.argv[1:]]
for _ in range(5):
    names = xr_movscore.open_dataset(sys.argv[1:]).load().model.values
print(*names)
"""


@pytest.mark.slow
def test_files_with_names_open_again_while_xarray_holds_them(tmp_path):
    # In a process of its own, since the fault is a crash.
    named = xr.concat([TAS, TAS + 1], xr.Variable("model", ["first", "second"]))
    paths = [tmp_path / "a.nc", tmp_path / "b.nc"]
    named[:, :500].to_netcdf(paths[0])
    named[:, 500:].to_netcdf(paths[1])
    assert subprocess.check_output([sys.executable, "-c", AGAIN, *paths]).split() == [
        b"first",
        b"second",
    ]


@pytest.mark.parametrize("opener", [open_dataset, xr.open_zarr])
def test_names_of_models_and_regions_as_zarr_gives_them(tmp_path, opener):
    def names(dim, *labels):
        return xr.Variable(dim, np.array(labels, object))

    models = xr.concat([TAS + 3, TAS + 1], names("model", "far", "near"))
    regions = xr.concat([TAS.lat > 48, TAS.lat < 48], names("region", "north", "south"))
    models.to_zarr(tmp_path / "models.zarr", zarr_format=3)
    regions.rename("mask").to_zarr(tmp_path / "regions.zarr", zarr_format=3)
    masks = xr.open_zarr(tmp_path / "regions.zarr").mask
    result = TAS.movscore.evaluate(opener(tmp_path / "models.zarr"), "seasonal", regions=masks)
    result.to_netcdf(tmp_path / "result.nc")
    ranks = xr.load_dataset(tmp_path / "result.nc").ranking_by_region
    assert ranks.sel(model="near", region="south") == 1
