"""Where the command advises CDO, running CDO as advised gives the right number."""

import os
import shutil
import subprocess

import numpy as np
import pytest
import xarray as xr
from test_advice import ERRORS, FOLLOWED, MODEL, OBS, overall, run
from test_refusals import REFUSALS

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not shutil.which("cdo"), reason="CDO is not installed"),
]

DAILY = "settaxis,1999-01-01,00:00:00,1day"
TIME = xr.Variable("time", np.arange(1096.0), {"axis": "T"})
TWICE = MODEL[[0, 1, *range(1, 1096)]]
TWICE["time"] = TWICE.time.values + np.timedelta64(6, "h") * (np.arange(1097) == 2)
ODD_MONTHS = xr.Variable("time", TIME.values / 31, {"units": "months since 1999-01-01"})


def refusal(name, *operators):
    return *REFUSALS[name][:2], *operators, FOLLOWED[name][2]


# The observations, the model, CDO's arguments for each of them, and the right errors.
ADVISED = {
    "duplicated": refusal("duplicated", "", "mergetime"),
    "unsorted": refusal("unsorted", "sorttimestamp", ""),
    "NaT": refusal("NaT", "", "delete,timestep=1"),
    "other hours": refusal("other hours", "", "shifttime,-3hour"),
    "numbers against dates": refusal("numbers against dates", "", DAILY),
    "unequal bare axes": refusal("unequal bare axes", DAILY, DAILY.replace("01,", "02,")),
    "fractions": (OBS, MODEL.assign_coords(time=TIME.copy(data=TIME / 7)), "", DAILY, ERRORS),
    "odd months": (OBS, MODEL.assign_coords(time=ODD_MONTHS), "", DAILY, ERRORS),
    "a date twice": (OBS, TWICE, "", "delete,timestep=3", ERRORS),
    "other numbered steps": (
        OBS[::2].assign_coords(time=TIME[::2]),
        MODEL.assign_coords(time=TIME),
        DAILY,
        f"{DAILY} -seltimestep,1/1096/2",
        ERRORS[::2],
    ),
}


def cdo(words, path):
    changed = path.with_suffix(".new")
    command, settings = ["cdo", "-s", *words.split()], {**os.environ, "SKIP_SAME_TIME": "1"}
    subprocess.run([*command, path, changed], check=True, env=settings)
    changed.replace(path)


def located(array):
    """CDO knows latitudes and longitudes by their units."""
    return array.assign_coords(
        lat=array.lat.assign_attrs(units="degrees_north"),
        lon=array.lon.assign_attrs(units="degrees_east"),
    )


@pytest.mark.parametrize("name", ADVISED)
def test_time_axes(name, tmp_path, capsys):
    obs, model, *operators, expected = ADVISED[name]
    assert run(tmp_path, obs, model) == 1
    message = capsys.readouterr().err
    for file, words in zip(("obs.nc", "m.nc"), operators, strict=True):
        if words:
            assert f"cdo {words.split(',')[0]}" in message
            cdo(words, tmp_path / file)
    assert run(tmp_path, obs, model) == 0
    assert overall(tmp_path) == pytest.approx(float(expected.mean()))


@pytest.mark.parametrize(
    ("weights", "words"),
    [
        (abs(OBS[0]).drop_vars("time").where(OBS.lon > 0), "setmisstoc,0"),
        (abs(OBS[:2]), "--reduce_dim seltimestep,1"),
        (abs(OBS[0]).drop_vars("time").assign_coords(lat=OBS.lat + 0.1), "remapnn,{obs}"),
    ],
)
def test_weights(weights, words, tmp_path, capsys):
    located(weights).to_netcdf(tmp_path / "weights.nc")
    flags = f"--weights {tmp_path / 'weights.nc'}"
    assert run(tmp_path, located(OBS), MODEL, flags) == 1
    assert f"cdo {words.removesuffix(',{obs}')}" in capsys.readouterr().err
    cdo(words.format(obs=tmp_path / "obs.nc"), tmp_path / "weights.nc")
    assert run(tmp_path, OBS, MODEL, flags) == 0
    weights = (
        weights.isel(time=0, drop=True, missing_dims="ignore").fillna(0).assign_coords(lat=OBS.lat)
    )
    assert overall(tmp_path) == pytest.approx(float(ERRORS.weighted(weights).mean()))
