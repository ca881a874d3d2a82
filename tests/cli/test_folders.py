"""An output folder stands for its newest finished run."""

import csv
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from xr_movscore import _cli

STUDY = "--variable tas,tasmax"


def series(seed, steps=120, places=2):
    dates = xr.date_range("1991", periods=steps, freq="MS")
    values = np.random.default_rng(seed).normal(280 + seed / 9, 1, (steps, places))
    return xr.DataArray(values, {"time": dates}, ("time", "place"), "tas", {"units": "K"})


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed, name in enumerate(["obs", "old", "new"]):
        xr.Dataset({"tas": series(seed), "tasmax": series(seed + 3)}).to_netcdf(f"{name}.nc")


def run(line, *more):
    return _cli.main([*line.split(), *more, "--no-figures"])


def models_in(folder):
    paths = Path(folder).rglob("evaluation.nc")
    return {path.parent.name: xr.load_dataset(path).model.values.tolist() for path in paths}


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in Path(folder).rglob("*")}


def test_a_study_replaces_a_single_run_and_the_other_way_round():
    assert run("rank obs.nc old.nc --variable tas -o out") == 0
    Path("out/ranking.csv").write_text("my notes")
    assert run(f"rank obs.nc new.nc {STUDY} -o out") == 0
    assert models_in("out") == {"tas": ["new"], "tasmax": ["new"]}
    assert Path("out/ranking.csv").read_text() == "my notes"
    assert not Path("out/maps.nc").exists()
    assert run("scorecard out -o card") == 0
    assert xr.load_dataset("card/scorecard.nc").target.values.tolist() == ["tas", "tasmax"]
    assert run("rank obs.nc old.nc --variable tas -o out") == 0
    assert not list(Path("out").glob("scorecard.*"))
    assert run("combine out -o all") == 0
    assert models_in("all") == {"all": ["old"]}


def test_a_run_that_an_earlier_version_left_under_a_study_is_passed_over():
    assert run("rank obs.nc old.nc --variable tas -o single") == 0
    assert run(f"rank obs.nc new.nc {STUDY} -o out") == 0
    shutil.copy2("single/evaluation.nc", "out")
    assert run("combine out -o all") == 0
    assert models_in("all") == {"tas": ["new"], "tasmax": ["new"]}


def test_a_scorecard_leaves_the_run_that_it_is_made_of():
    assert run("rank obs.nc old.nc --variable tas -o out") == 0
    assert run("scorecard out -o out") == 0
    assert run("combine out -o all") == 0
    assert models_in("all") == {"all": ["old"]}


def test_a_target_that_fails_is_not_taken_from_the_run_before():
    assert run(f"rank obs.nc old.nc {STUDY} -o out") == 0
    assert run(f"rank obs.nc new.nc {STUDY} --drop tasmax -o out") == 1
    assert run("combine out -o all") == 0
    assert models_in("all") == {"tas": ["new"]}


def test_a_target_that_was_written_over_is_refused_with_advice_that_works(capsys):
    assert run(f"rank obs.nc old.nc {STUDY} -o out") == 0
    assert run("rank obs.nc new.nc --variable tas -o out/tas") == 0
    assert run("combine out -o all") == 1
    assert "name the folders of its targets" in capsys.readouterr().err
    assert run("combine out/tas out/tasmax -o all") == 0
    assert models_in("all") == {"tas": ["new"], "tasmax": ["old"]}


@pytest.mark.parametrize("earlier", [False, True])
@pytest.mark.parametrize("moment", ["write_scorecard_csv", "of_earlier_run"])
def test_a_study_that_is_ended_leaves_the_folder_as_it_was(monkeypatch, earlier, moment):
    if earlier:
        assert run(f"rank obs.nc old.nc {STUDY} -o deep/out") == 0
    before, usual = contents("."), getattr(_cli.outputs, moment)

    def ended_at_the_scorecard(*arguments, **options):
        if any(str(each).endswith(("scorecard.csv", "scorecard.nc")) for each in arguments):
            os.kill(os.getpid(), signal.SIGTERM)
        return usual(*arguments, **options)

    monkeypatch.setattr(_cli.outputs, moment, ended_at_the_scorecard)
    assert run(f"rank obs.nc new.nc {STUDY} -o deep/out") == 130
    assert contents(".") == before


@pytest.mark.slow
def test_sigterm_ends_a_task_at_its_next_batch():
    """Without that, this task would go on for the ten minutes that its batches are made to take."""
    series(0, 360, 60_000).astype("f4").to_netcdf("large.nc")
    code = """
import sys, time
from xr_movscore import _cli
from xr_movscore._evaluate import run
def slowly(*_):
    print("at work", flush=True)
    time.sleep(2)
    return run.Totals()
run._accumulate_batch = slowly
sys.exit(_cli.main("rank large.nc large.nc -o out".split()))
"""
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE) as process:
        assert b"at work" in process.stdout.readline()
        process.terminate()
        assert process.wait(timeout=60) == 130
        assert process.stdout.read().count(b"at work") < 2 * os.cpu_count()
    assert not Path("out").exists()


@pytest.mark.parametrize("letter", ["a", "é"])
def test_long_names_stay_whole_and_apart(letter):
    names = [letter * 300 + end for end in "12"]
    models = [f"{name}=new.nc" for name in names]
    assert run("rank obs.nc", *models, "--variable", "tas", "-o", "out") == 0
    maps = xr.load_dataset("out/maps.nc")
    assert [maps[each].model for each in maps if each.startswith("bias_by_cell")] == names


@pytest.mark.parametrize("space", ["\n", "\u00a0", " \v", "\ufeff"])
def test_a_formula_after_any_white_space_is_marked(space):
    names = pd.Index([f"{space}=1+1", "b"], name="model")
    xr.concat([series(1), series(2)], names).to_netcdf("models.nc")
    assert run("rank obs.nc models.nc --variable tas -o out") == 0
    with Path("out/ranking.csv").open(newline="", encoding="utf-8") as file:
        assert {row["model"] for row in csv.DictReader(file)} == {f"'{names[0]}", "b"}


def test_a_group_must_be_in_some_input(capsys):
    assert run("rank obs.nc new.nc --variable tas --group surface -o out") == 1
    assert "--group names 'surface', but no input has groups" in capsys.readouterr().err
    series(1).to_netcdf("grouped.nc", group="surface")
    assert run("rank obs.nc grouped.nc --variable tas --group surface -o out") == 0
