"""The `movscore` command."""

import asyncio
import csv
import errno
import gc
import os
import re
import signal
import subprocess
import sys
import threading
from pathlib import Path
from types import SimpleNamespace

import dask
import numpy as np
import pytest
import xarray as xr
from aiohttp import web
from helpers import clean_pair

import xr_movscore
from xr_movscore import _cli
from xr_movscore._results.reading import short_model_names
from xr_movscore._tiling import on_disk
from xr_movscore._tiling.on_disk import temporary_folder

OBS, MODEL = clean_pair("1995", "2000-12-31")
WARM = (MODEL + 274.15).assign_attrs(units="K")


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")
    OBS.to_netcdf(folder / "obs.nc")
    MODEL.to_dataset().assign_attrs(source_id="Good-1").to_zarr(folder / "good.zarr")
    (folder / "run=1").mkdir()
    for year, part in WARM.groupby("time.year"):
        part.to_netcdf(folder / "run=1" / f"warm_{year}.nc", unlimited_dims=["time"])
    MODEL.assign_coords(lat=MODEL.lat + 0.2).to_netcdf(folder / "shifted.nc")
    xr.concat([MODEL, MODEL + 1], xr.Variable("member", [1, 2])).to_netcdf(folder / "members.nc")
    xr.concat([MODEL, MODEL + 1], xr.Variable("model", ["a", "b"])).to_netcdf(folder / "both.nc")
    OBS.mean("time", keep_attrs=True).to_netcdf(folder / "mean.nc")
    (folder / "broken.nc").write_text("not NetCDF")
    (folder / "mixed").mkdir()
    MODEL[:365].to_netcdf(folder / "mixed" / "a.nc")
    WARM[365:].to_netcdf(folder / "mixed" / "b.nc")
    return folder


@pytest.fixture
def run(files, tmp_path, monkeypatch):
    monkeypatch.chdir(files)

    def call(line, figures=False):
        flags = ["-o", str(tmp_path / "out"), *["--no-figures"] * (not figures)]
        try:
            return _cli.main(["evaluate", *line.split(), *flags])
        except SystemExit as stop:
            return stop.code

    return call


def assert_result(folder, models, obs=OBS, **options):
    stored = xr.load_dataset(folder / "out" / "evaluation.nc")
    expected = obs.movscore.evaluate(models, **options)
    xr.testing.assert_allclose(*(each.drop_vars("places_outside") for each in (stored, expected)))


def contents(folder):
    return {path: path.read_bytes() if path.is_file() else None for path in folder.rglob("*")}


def test_files_globs_and_stores(run, tmp_path, capsys):
    assert run("obs.nc run=1/warm_*.nc good.zarr all=run=1 --window of,31 --window DV") == 0
    models = {"warm": WARM, "Good-1": MODEL, "all": WARM}
    assert_result(tmp_path, models, window=["of", 31, "dv"])
    printed, progress = capsys.readouterr()
    ranks = [line.split()[:2] for line in printed.splitlines()[2:5]]
    assert ranks == [["1", "Good-1"], ["2", "warm"], ["2", "all"]]
    assert "100% Completed" in progress
    assert progress.count("Completed") <= 11


@pytest.mark.parametrize(
    ("line", "models", "options"),
    [
        ("both.nc --weights area", {"a": MODEL, "b": MODEL + 1}, {"weights": "area"}),
        ("m=shifted.nc --regrid nearest --weights mean.nc", MODEL, {"weights": OBS.mean("time")}),
        ("m=good.zarr --period 1996 1999-06-30", MODEL, {"obs": OBS.loc["1996":"1999-06-30"]}),
        ("m=good.zarr --score brier --below -1.5", MODEL, {"score": "brier", "below": -1.5}),
        (
            "m=good.zarr --above mean.nc --fair --detrend --variable tas",
            MODEL,
            {"above": OBS.mean("time"), "fair": True, "detrend": True},
        ),
        (
            "m=members.nc --member-dim member --penalty 9 --min-size 20 --max-gap none --seed 3",
            xr.concat([MODEL, MODEL + 1], "run"),
            {"member_dim": "run", "penalty": 9, "min_size": 20},
        ),
    ],
)
def test_flags(run, tmp_path, line, models, options):
    assert run(f"obs.nc {line}") == 0
    assert_result(tmp_path, models if isinstance(models, dict) else {"m": models}, **options)


@pytest.fixture
def server(files):
    """The files over HTTP, on loopback."""
    app, loop = web.Application(), asyncio.new_event_loop()
    app.router.add_static("/", files, show_index=True)
    runner = web.AppRunner(app)
    loop.run_until_complete(runner.setup())
    loop.run_until_complete(web.TCPSite(runner, "127.0.0.1", 0).start())
    thread = threading.Thread(target=loop.run_forever)
    thread.start()
    yield f"http://127.0.0.1:{runner.addresses[0][1]}"
    asyncio.run_coroutine_threadsafe(runner.cleanup(), loop).result()
    loop.call_soon_threadsafe(loop.stop)
    thread.join()
    loop.close()


def test_urls(run, tmp_path, server):
    assert run(f"{server}/obs.nc {server}/good.zarr") == 0
    assert_result(tmp_path, {"Good-1": MODEL})


@pytest.mark.slow
def test_a_scheduler(client, run, tmp_path, capsys):
    assert run(f"obs.nc run=1/*.nc --scheduler {client.scheduler.address}") == 0
    assert_result(tmp_path, {"run=1": WARM})
    assert "100% Completed" in capsys.readouterr().err
    assert client.cluster.scheduler.n_tasks > 0


@pytest.mark.slow
def test_a_scheduler_file_and_a_cluster_of_another_version(client, run, tmp_path, capsys):
    client.write_scheduler_file(file := tmp_path / "scheduler.json")
    assert run(f"obs.nc run=1/*.nc --scheduler-file {file}") == 0
    assert_result(tmp_path, {"run=1": WARM})
    assert run(f"obs.nc run=1/*.nc --scheduler-file {tmp_path / 'absent.json'}") == 1
    assert "Start the scheduler first" in capsys.readouterr().err

    worker, tasks = next(iter(client.nthreads())), client.cluster.scheduler.n_tasks
    client.run(exec, "import xr_movscore; xr_movscore.__version__ = '0.0.1'", workers=[worker])
    assert run(f"obs.nc run=1/*.nc --scheduler-file {file}") == 1
    assert f"The worker {worker} has version 0.0.1" in capsys.readouterr().err
    assert client.cluster.scheduler.n_tasks == tasks


def test_a_gateway_address_says_what_it_needs(run, capsys):
    assert run("obs.nc good.zarr --scheduler gateway://127.0.0.1:1/cluster") == 1
    assert re.search("pip install dask-gateway|DASK_GATEWAY__ADDRESS", capsys.readouterr().err)


@pytest.fixture
def scratch(tmp_path_factory, monkeypatch):
    """Makes the command treat any input as large."""
    monkeypatch.setattr("xr_movscore._cli.running._MOST_BYTES_IN_MEMORY", 0)
    folder = tmp_path_factory.mktemp("scratch")
    with dask.config.set({"temporary-directory": str(folder), "array.chunk-size": "64KiB"}):
        yield folder


@pytest.mark.parametrize(("workers", "regrid"), [(2, "nearest"), (2, "linear"), (3, "nearest")])
@pytest.mark.slow
def test_large_inputs_go_through_scratch_files(
    run, tmp_path, scratch, monkeypatch, workers, regrid
):
    seen = []
    monkeypatch.setattr(
        "xr_movscore._tiling.on_disk._StoredArray._path",
        lambda self, chunk, own=on_disk._StoredArray._path: (
            seen.append(own(self, chunk)) or seen[-1]
        ),
    )
    with dask.config.set(num_workers=workers):
        assert run(f"obs.nc run=1 shifted.nc --regrid {regrid} --window dv,seasonal") == 0
    models = {"run=1": WARM, "shifted": MODEL.assign_coords(lat=MODEL.lat + 0.2)}
    assert_result(tmp_path, models, regrid=regrid, window=["dv", "seasonal"])
    assert len({path.name.split("-")[0] for path in seen if scratch in path.parents}) == 3
    assert not list(scratch.iterdir())


def test_an_ensemble_with_a_chunk_for_each_member_goes_through_scratch_files(
    run, tmp_path, scratch, capsys
):
    members = xr.concat([MODEL, MODEL + 1, MODEL - 2], xr.Variable("member", [1, 2, 3]))
    members.chunk(member=1, lat=1).to_zarr(tmp_path / "members.zarr")
    OBS.chunk(lat=1).to_zarr(tmp_path / "obs.zarr")
    inputs = f"{tmp_path / 'obs.zarr'} m={tmp_path / 'members.zarr'}"
    assert run(f"{inputs} --member-dim member --window pw") == 0
    assert "into scratch files" in capsys.readouterr().err
    assert_result(tmp_path, {"m": members}, member_dim="member", window="pw")


@pytest.mark.parametrize("fault", ["full", "too small", "interrupt"])
def test_scratch_files_go_after_a_fault(run, scratch, monkeypatch, capsys, fault):
    write = Path.write_bytes

    def second_write_fails(path, data):
        if list(path.parent.iterdir()):
            if fault == "full":
                raise OSError(errno.ENOSPC, "No space left on device")
            terminated()
        return write(path, data)

    monkeypatch.setattr(Path, "write_bytes", second_write_fails)
    if fault == "too small":
        monkeypatch.setattr("shutil.disk_usage", lambda _: SimpleNamespace(free=1000))
    with dask.config.set(num_workers=1):
        assert run("obs.nc run=1") == (130 if fault == "interrupt" else 1)
    assert fault == "interrupt" or f"scratch files to {scratch}" in capsys.readouterr().err
    assert not list(scratch.iterdir())


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("nothing.nc good.zarr", ["nothing.nc"]),
        ("obs.nc none*.nc", ["none*.nc"]),
        ("obs.nc broken.nc", ["broken.nc", "NetCDF"]),
        ("obs.nc mixed/*.nc", ["different units", "'K'", "'degC'"]),
        ("obs.nc [os]*.nc", ["not parts of one data set"]),
        ("obs.nc shifted.nc", ["grids differ", "--regrid nearest"]),
        ("obs.nc members.nc", ["--member-dim member"]),
        ("obs.nc good.zarr good.zarr", ["'good'", "NAME=PATH"]),
        ("obs.nc good.zarr --window 4", ["odd"]),
        ("obs.nc good.zarr --variable pr", ["--variable pr", "['tas']"]),
        ("obs.nc good.zarr --period 2010 2020", ["selects nothing", "1995-01-01"]),
        ("obs.nc good.zarr --period soon later", ["Cannot read 'soon'"]),
        ("obs.nc good.zarr --score brier", ["--above or --below"]),
        ("obs.nc good.zarr --regrid cubic", ["cubic", "nearest"]),
        ("obs.nc", ["MODEL"]),
    ],
)
def test_bad_input_gives_one_line_and_no_files(run, tmp_path, capsys, line, words):
    gc.collect()  # or the command may print a warning about what an earlier test left open
    assert run(line) != 0
    printed, error = capsys.readouterr()
    assert (printed, len(error.splitlines()), contents(tmp_path)) == ("", 1, {})
    for word in ["movscore: error:", *words]:
        assert word in error


def test_an_unusable_folder_is_refused_before_the_work(run, tmp_path, capsys):
    (tmp_path / "out").write_text("mine")
    assert run("obs.nc good.zarr") == 1
    assert "Completed" not in capsys.readouterr().err
    assert (tmp_path / "out").read_text() == "mine"


def test_names_stay_text_in_the_csv(files, tmp_path):
    names = ["007", "1e5", 'a,b "c"', "+SUM(A1)", "@x", "Météo"]
    models = [f"{name}={files / 'good.zarr'}" for name in names]
    assert (
        _cli.main(["evaluate", str(files / "obs.nc"), *models, "-o", str(tmp_path), "--no-figures"])
        == 0
    )
    with (tmp_path / "ranking.csv").open(encoding="utf-8", newline="") as file:
        table = list(csv.DictReader(file, quoting=csv.QUOTE_NONNUMERIC))
    assert [row["model"] for row in table] == [*names[:3], "'+SUM(A1)", "'@x", "Météo"]
    stored = xr.load_dataset(tmp_path / "evaluation.nc")
    assert stored.model.values.tolist() == names
    assert [row["overall"] for row in table] == stored.overall.values.ravel().tolist()


def disk_full(*_, **__):
    raise OSError("No space left on device")


def terminated(*_, **__):
    os.kill(os.getpid(), signal.SIGTERM)


def hung_up(*_, **__):
    os.kill(os.getpid(), signal.SIGHUP)


@pytest.fixture
def without_nohup():
    """The command rightly goes on ignoring a hang-up that its caller ignores."""
    before = signal.signal(signal.SIGHUP, signal.SIG_DFL)
    yield
    signal.signal(signal.SIGHUP, before)


@pytest.mark.usefixtures("without_nohup")
@pytest.mark.parametrize("fault", [disk_full, terminated, hung_up])
@pytest.mark.parametrize("stage", ["computing", "writing", "moving"])
@pytest.mark.parametrize("earlier", [False, True])
def test_a_failed_run_leaves_things_as_they_were(run, tmp_path, monkeypatch, fault, stage, earlier):
    if earlier:
        assert run("obs.nc good.zarr") == 0
    before, replace = contents(tmp_path), Path.replace

    def second_move_fails(path, target):
        return fault() if path.match("new/ranking.csv") else replace(path, target)

    if stage == "moving":
        monkeypatch.setattr(
            Path, *(("replace", second_move_fails) if earlier else ("rename", fault))
        )
    else:
        name = {"computing": "commands.compute_locally", "writing": "outputs.write_csv"}[stage]
        monkeypatch.setattr(f"xr_movscore._cli.{name}", fault)
    assert run("obs.nc both.nc") == (1 if fault is disk_full else 130)
    assert contents(tmp_path) == before


def test_a_new_run_replaces_only_its_own_files(run, tmp_path):
    assert run("obs.nc good.zarr --window of", figures=True) == 0
    figures = {path.name for path in (tmp_path / "out").glob("*.png")}
    each = ("ranking", "portrait", "annual_cycle", "by_month", "maps", "best_model")
    once = ("diagnostics", "bias", "spread_ratio", "persistence_error", "trend_error")
    assert figures == {*(f"{name}_of.png" for name in each), *(f"{name}.png" for name in once)}
    assert (tmp_path / "out" / "report.html").read_text(encoding="utf-8").count("<img") == 11
    (tmp_path / "out" / "maps_2021.png").write_text("mine")
    assert run("obs.nc both.nc") == 0
    assert {p.name for p in (tmp_path / "out").iterdir()} == {
        "evaluation.nc",
        "maps.nc",
        "ranking.csv",
        "maps_2021.png",
    }
    assert_result(tmp_path, {"a": MODEL, "b": MODEL + 1})


def test_without_matplotlib_the_rest_is_written(run, tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    assert run("obs.nc good.zarr --period 1995 1996", figures=True) == 0
    printed, error = capsys.readouterr()
    assert "pip install matplotlib" in error
    assert "needs at least 5" in printed
    assert len(contents(tmp_path / "out")) == 4


def test_era5_against_ipsl(shared, tmp_path):
    sources = [str(shared / "data" / name) for name in ("era5_daily*", "tas_day_IPSL*")]
    flags = [
        "--regrid",
        "nearest",
        "--period",
        "1979",
        "2008",
        "--no-figures",
        "--window",
        "dv,seasonal",
    ]
    assert _cli.main(["evaluate", *sources, *flags, "-o", str(tmp_path)]) == 0
    found = xr.load_dataset(tmp_path / "evaluation.nc").by_cell.sel(lon=10).sortby("lat").squeeze()
    assert found.sel(window="seasonal", lat=50) == pytest.approx(2.187285, abs=1e-4)
    with (shared / "reference" / "mean_crps.csv").open() as file:
        expected = [float(row["dv"]) for row in csv.DictReader(file) if "era5" in row["pair"]]
    np.testing.assert_allclose(found[0], expected, atol=1e-4)


def test_attributes_give_short_names_for_the_figures_alone(run, tmp_path):
    for name, member in (("one", "r1"), ("two", "r2")):
        MODEL.to_dataset().assign_attrs(source_id="ESM", variant_label=member).to_netcdf(
            tmp_path / f"{name}.nc"
        )
    assert run(f"obs.nc {tmp_path}/one.nc {tmp_path}/two.nc good.zarr") == 0
    stored = xr.load_dataset(tmp_path / "out" / "evaluation.nc")
    assert stored.model.values.tolist() == ["one", "two", "Good-1"]
    assert short_model_names(stored) == ["ESM r1", "ESM r2", "Good-1"]


def test_files_that_no_run_wrote_are_never_lost(run, tmp_path, capsys):
    out = tmp_path / "out"
    out.mkdir()
    (out / "maps.nc").write_text("mine")
    assert run("obs.nc good.zarr") == 0
    (out / "ranking.csv").write_text("edited")
    assert run("obs.nc both.nc") == run("obs.nc good.zarr") == 0
    kept = {path.name: path.read_text() for path in out.glob("*.kept*")}
    assert kept == {"maps.kept-1.nc": "mine", "ranking.kept-1.csv": "edited"}
    assert "kept as ranking.kept-1.csv" in capsys.readouterr().err


def test_any_attribute_of_zarr_can_be_written(run, tmp_path):
    obs = OBS.copy(deep=True)
    obs["lat"].attrs |= {
        "a/b": None,
        "flag": True,
        "mixed": [1, "x"],
        "nested": [[1], [2, 3]],
        "NAME": [],
    }
    obs.to_dataset().to_zarr(tmp_path / "odd.zarr")
    assert run(f"{tmp_path}/odd.zarr good.zarr") == 0
    assert xr.load_dataset(tmp_path / "out" / "evaluation.nc").lat.attrs["mixed"] == '[1, "x"]'


def test_only_the_folders_of_dead_runs_are_removed(run, scratch):
    code = "import sys; from xr_movscore._tiling.on_disk import *\n"
    code += "with temporary_folder(Path(sys.argv[1])): os._exit(0)"
    (scratch / "movscore-mine").mkdir()
    subprocess.run([sys.executable, "-c", code, scratch], check=True)
    with temporary_folder(scratch) as alive:
        assert len(list(scratch.iterdir())) == 3
        assert run("obs.nc good.zarr") == 0
        assert set(scratch.iterdir()) == {alive, scratch / "movscore-mine"}


@pytest.mark.slow
def test_a_common_grid_and_a_workers_warning_through_scratch_files(run, tmp_path, scratch):
    ranged = MODEL.assign_attrs(valid_max=19.0)
    ranged.to_netcdf(tmp_path / "m.nc")
    with dask.config.set(num_workers=3):
        assert run(f"obs.nc {tmp_path}/m.nc --grid coarsest --debias mean") == 0
    stored = xr.load_dataset(tmp_path / "out" / "evaluation.nc")
    expected = OBS.movscore.evaluate(MODEL.where(MODEL <= 19), debias="mean")
    assert stored.overall.item() == pytest.approx(expected.overall.item())
    assert "outside the valid range" in xr_movscore.verdict(stored)


def test_the_demo_ranks_rightly_where_the_papers_score_does_not(tmp_path, capsys):
    flags = ["demo", "-o", str(tmp_path), "--no-figures", "--models", "too_calm,perfect,too_warm"]
    assert _cli.main([*flags, "--rank"]) == 0
    assert "perfect is the best" in capsys.readouterr().out
    assert _cli.main([*flags, "--window", "dv"]) == 0
    printed = capsys.readouterr().out
    assert re.search(r"1  too_calm", printed)
    assert "too little variance" in printed
    assert (tmp_path / "ranking.csv").read_text().startswith('"window","rank","model","overall"')
