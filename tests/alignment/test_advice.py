"""Following the advice of a refusal gives the right number, in Python and on the command line."""

import re

import layouts
import numpy as np
import pytest
import xarray as xr
from helpers import clean_pair
from test_refusals import HOURLY, REFUSALS

from xr_movscore import _cli

OBS, MODEL = clean_pair()


def model_with(change):
    return lambda obs, model: (obs, change(model))


def redated(model):
    return model.assign_coords(time=MODEL.time[-model.sizes["time"] :])


def on_the_observed_grid(obs, model):
    places = [
        [dim for dim in side.dims if dim in ("lat", "lon", "y", "x", "i", "j", "row", "column")]
        for side in (obs, model)
    ]
    model = model.rename(dict(zip(places[1], places[0], strict=True)))
    return obs, model.assign_coords({dim: obs[dim] for dim in places[0]})


def relabelled(obs, model):
    return obs, model.assign_attrs(units=obs.units)


def numbered(obs, model):
    return obs.assign_coords(time=np.arange(1096)), model.assign_coords(time=np.arange(1, 1096))


def monthly(array):
    return array.resample(time="MS").mean()


ERRORS = abs(OBS - MODEL)
# For each refusal: what the message says to do, any options that it names, and the right errors.
FOLLOWED = {
    "no time": (
        model_with(lambda m: m.expand_dims(time=[m.time.values])),
        {"dim": "time"},
        ERRORS[0],
    ),
    "several times": (None, {"dim": "time"}, ERRORS),
    "duplicated": (model_with(lambda m: m.drop_duplicates("time").sortby("time")), {}, ERRORS[:3]),
    "unsorted": (lambda o, m: (o.sortby("time"), m), {}, ERRORS[:3]),
    "NaT": (
        model_with(lambda m: m.isel(time=m["time"].notnull().values)),
        {},
        abs(OBS[:-1].values - MODEL[1:]),
    ),
    "not decoded": (model_with(lambda m: xr.decode_cf(m.to_dataset())), {}, ERRORS),
    "numbers against dates": (model_with(redated), {}, ERRORS),
    "unequal bare axes": (numbered, {}, ERRORS[1:]),
    "frequency": (None, {"resample": "auto"}, abs(monthly(OBS) - monthly(MODEL))),
    "sub-daily": (None, {"resample": "auto"}, abs(OBS - HOURLY[1][:-1].resample(time="D").mean())),
    "other hours": (lambda o, m: (o, m.assign_coords(time=o.time)), {}, abs(HOURLY[0] - HOURLY[1])),
    "period": (lambda o, _: (o, MODEL), {}, ERRORS[:365]),
    "foreign bounds": (model_with(lambda m: m.drop_vars("time_bnds")), {}, ERRORS),
    "incompatible": (relabelled, {}, ERRORS),
    "unreadable": (relabelled, {}, ERRORS),
    "reciprocal": (relabelled, {}, ERRORS),
    "wind is no water": (
        lambda o, m: (o.drop_attrs(deep=False), m.drop_attrs(deep=False)),
        {},
        ERRORS,
    ),
    "still packed": (model_with(lambda m: xr.decode_cf(m.to_dataset())), {}, abs(OBS - MODEL / 10)),
    "grid": (None, {"regrid": "nearest"}, ERRORS),
    "smaller grid": (None, {"regrid": "nearest"}, abs(OBS - MODEL[:, [0, 1, 1]].values)),
    "one cell for a grid": (None, {"regrid": "nearest"}, ERRORS[:, 0, 0]),
    "rotated against regular": (
        lambda o, m: on_the_observed_grid(
            o, m.tas.drop_vars(["lat", "lon"]).rename(rlat="y", rlon="x")
        ),
        {},
        ERRORS,
    ),
    "another pole": (lambda o, m: (o, m.assign(rotated_pole=o.rotated_pole)), {}, 0 * ERRORS),
    "outer product": (on_the_observed_grid, {}, ERRORS),
    "unnamed axes": (on_the_observed_grid, {}, ERRORS),
    "projected": (on_the_observed_grid, {}, ERRORS),
    "a station too few": (
        lambda o, m: (o.sel(station=m.station), m),
        {},
        layouts.stations(ERRORS)[:, 1:],
    ),
    "levels": (lambda o, m: (o, m.assign_coords(plev=o.plev)), {}, ERRORS),
    "no pair": (lambda o, m: (o.assign(tg=OBS), m.rename(tas="tg")), {}, ERRORS),
    "ambiguous pair": (model_with(lambda m: m.rename(tas="tg")), {}, ERRORS),
}


@pytest.mark.parametrize("name", REFUSALS)
def test_in_python(name):
    (obs, model, _), (follow, options, expected) = REFUSALS[name], FOLLOWED[name]
    obs, model = follow(obs, model) if follow else (obs, model)
    scores = obs.movscore.crps(model, "pw", **options)
    scores = scores.to_dataarray() if isinstance(scores, xr.Dataset) else scores
    assert float(scores.mean()) == pytest.approx(float(expected.mean()))


def levels(array, values):
    return xr.concat([array + n for n in range(len(values))], xr.Variable("plev", values))


ON_THE_COMMAND_LINE = {
    "frequency": (*REFUSALS["frequency"][:2], "--resample auto", FOLLOWED["frequency"][2]),
    "grid": (*REFUSALS["grid"][:2], "--regrid nearest", ERRORS),
    "units": (*REFUSALS["unreadable"][:2], "--units m=degC", ERRORS),
    "bounds": (*REFUSALS["foreign bounds"][:2], "--drop time_bnds", ERRORS),
    "names": (*REFUSALS["ambiguous pair"][:2], "--rename tas=tg", ERRORS),
    "members": (OBS, xr.concat([OBS, MODEL], "member"), "--select member=1", ERRORS),
    "levels": (levels(OBS, [850, 500]), levels(MODEL, [850, 700]), "--select plev=850", ERRORS),
    "variables": (
        *(xr.Dataset({"a": side, "b": side * 2}) for side in (OBS, MODEL)),
        "--variable a",
        ERRORS,
    ),
}


def run(folder, obs, model, flags=""):
    if not (folder / "obs.nc").exists():
        obs.to_netcdf(folder / "obs.nc")
        model.to_netcdf(folder / "m.nc")
    words = [folder / "obs.nc", folder / "m.nc", "-o", folder / "out", *flags.split()]
    return _cli.main(["evaluate", *map(str, words), "--window", "pw", "--no-figures"])


def overall(folder):
    return xr.load_dataset(folder / "out" / "evaluation.nc").overall.item()


@pytest.mark.parametrize("name", ON_THE_COMMAND_LINE)
def test_on_the_command_line(name, tmp_path, capsys):
    obs, model, flags, expected = ON_THE_COMMAND_LINE[name]
    assert run(tmp_path, obs, model) == 1
    assert flags.split()[0] in capsys.readouterr().err
    assert run(tmp_path, obs, model, flags) == 0
    assert overall(tmp_path) == pytest.approx(float(expected.mean()))


@pytest.mark.parametrize("name", sorted(REFUSALS.keys() - {"not decoded", "still packed"}))
def test_the_command_never_advises_python(name, tmp_path, capsys):
    status, message = run(tmp_path, *REFUSALS[name][:2]), capsys.readouterr().err
    assert status == 1 or name in ("duplicated", "unsorted")
    assert not re.search(r"\.\w+\(|\b(dim|regrid|resample)=| \.$", message)


def test_the_command_says_what_it_compared_and_what_looks_wrong(tmp_path, capsys):
    assert run(tmp_path, OBS, MODEL.rename("t2m").assign_attrs(units="K")) == 0
    printed, warned = capsys.readouterr()
    for words in ("observations' 'tas'", "'t2m' taken as 'tas'", "K to degC", "SUSPECT: offset"):
        assert words in printed
    assert warned.count("--units m=UNITS") == 1
    assert (tmp_path / "out" / "ranking.csv").read_text().endswith('"offset"\n')


def test_the_period_goes_by_the_time_bounds(tmp_path):
    late = layouts.with_time_bounds(OBS, 0, 24, stamp=24)
    assert run(tmp_path, late, MODEL, "--period 2000 2000-06") == 0
    assert overall(tmp_path) == pytest.approx(
        float(ERRORS.sel(time=slice("2000", "2000-06")).mean())
    )
