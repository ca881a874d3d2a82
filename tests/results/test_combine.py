"""Evaluations of some models each are, together, the evaluation of all."""

import functools
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import assert_refused, weather, with_gaps
from hypothesis import given, settings
from hypothesis import strategies as st

from xr_movscore import _cli, combine, scorecard, table, verdict
from xr_movscore._results import combining

TIME = xr.date_range("1991", periods=144, freq="MS")
OBS = with_gaps(weather(0, TIME), 0)
MODELS = {name: weather(seed, TIME) + 0.3 * seed for seed, name in enumerate("abcd", 1)}
MODELS["reference"] = OBS + 0.1
OPTIONS = {"window": ["seasonal", 11], "weights": "area", "explain": True}
OPTIONS["regions"] = {"west": OBS.lon < 0, "north": OBS.lat > 48}


@functools.cache
def evaluated(names, lazy=False):
    references = {"reference"} & set(names)
    obs = OBS.chunk(lon=2) if lazy else OBS
    return obs.movscore.evaluate({n: MODELS[n] for n in names}, references=references, **OPTIONS)


def handed_over(names, how, folder):
    path = Path(folder, f"{names[0]}.{how}")
    if how in ("nc", "zarr"):
        getattr(evaluated(names), "to_netcdf" if how == "nc" else "to_zarr")(path)
        return path
    return evaluated(names, how == "lazy")


@pytest.mark.slow
@settings(max_examples=12)
@given(st.permutations("abcd"), st.sets(st.integers(1, 3)), st.data())
def test_any_split_gives_the_joint_evaluation(order, cuts, data):
    groups = [each.tolist() for each in np.split(np.array(order), sorted(cuts))]
    data.draw(st.sampled_from(groups)).append("reference")
    ways = st.sampled_from(["fresh", "lazy", "nc", "zarr"])
    with tempfile.TemporaryDirectory() as folder:
        found = combine([handed_over(tuple(g), data.draw(ways), folder) for g in groups]).compute()
    joint = evaluated(tuple(name for group in groups for name in group))
    assert found.attrs.pop("movscore_left_out") == "best_is_clear"
    xr.testing.assert_allclose(found, joint.drop_vars("best_is_clear"), rtol=1e-9, atol=1e-12)
    assert found.attrs == joint.attrs
    assert verdict(found).splitlines()[4:] == verdict(joint).splitlines()[4:]


def test_a_combination_takes_in_another_model_and_large_maps_stay_in_their_files(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(combining, "_MOST_BYTES_IN_MEMORY", 0)
    combine([evaluated(("a",)), evaluated(("b",))]).to_netcdf(tmp_path / "first.nc")
    found = combine([tmp_path / "first.nc", handed_over(("c",), "zarr", tmp_path)])
    assert found.by_cell.chunks
    assert found.ranking.chunks is None
    xr.testing.assert_allclose(
        found.compute(), evaluated(("a", "b", "c")).drop_vars("best_is_clear")
    )


def plain(obs=OBS, name="b", model=None, **options):
    with warnings.catch_warnings(action="ignore"):
        return obs.movscore.evaluate(
            {name: MODELS["b"] if model is None else model}, **{"window": "seasonal", **options}
        )


@pytest.mark.parametrize(
    ("other", "words"),
    [
        (lambda: plain(name="a"), ["'a' is in part 1 and in part 2"]),
        (lambda: plain(model=MODELS["b"][12:]), ["period", "1992-01-01", ".sel(time="]),
        (lambda: plain(OBS + 1e-3 * (OBS > 21)), ["observed values"]),
        (lambda: plain(debias="mean"), ["debias=", "none and mean"]),
        (lambda: plain(rolling=3), ["rolling="]),
        (lambda: plain(window="dv"), ["'window'"]),
        (lambda: plain(OBS[..., 1:]), ["'lon'"]),
        (lambda: plain(model=MODELS["b"].where(OBS.lon > 0)), ["steps and places", "mask"]),
        (lambda: plain().isel(lat=[0]), ["selection"]),
        (lambda: scorecard({"tas": plain()}), ["scorecard"]),
        (
            lambda: Path(__file__).parents[1] / "releases/format_1/evaluation.nc",
            ["fingerprint", "again"],
        ),
    ],
)
def test_parts_that_do_not_belong_together_are_refused(other, words):
    parts = [plain(name="a"), other()]
    assert_refused(lambda: combine(parts), *words)


def test_other_weights_are_refused_and_trends_from_other_steps_are_left_out():
    weighted = [plain(name=name, weights=OBS.lat**power) for power, name in enumerate("ab")]
    assert_refused(lambda: combine(weighted), "weights")
    found = combine([plain(name="a"), plain(model=MODELS["b"].where(OBS.time != TIME[50]))])
    assert "trend_error" not in found
    assert "trend errors are left out" in verdict(found)


def test_the_warnings_of_a_part_stay():
    with pytest.warns(UserWarning, match="kelvin"):
        found = combine(
            [
                plain(name="a", model=MODELS["a"].drop_attrs(deep=False)),
                plain(model=MODELS["b"] + 273),
            ]
        )
    assert "Only one side has units" in verdict(found)


@pytest.mark.parametrize(
    "flags", [["--variable", "tas,other", "--rolling", "1,3"], ["--variable", "tas"]]
)
@pytest.mark.slow
def test_the_command_joins_runs_as_one_command_writes_them(flags, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, each in {"obs": OBS, **MODELS}.items():
        xr.Dataset({"tas": each, "other": 2 * each[::-1].assign_coords(time=TIME)}).to_netcdf(
            f"{name}.nc"
        )
    flags = [*flags, "--window", "seasonal", "--no-figures"]
    for folder in ("abc", "ab", "c"):
        assert (
            _cli.main(["evaluate", "obs.nc", *(f"{n}.nc" for n in folder), "-o", folder, *flags])
            == 0
        )
    assert _cli.main(["combine", "ab", "c", "-o", "ab", "--no-figures"]) == 0
    written = [sorted(str(p.relative_to(f)) for p in Path(f).rglob("*")) for f in ("ab", "abc")]
    assert written[0] == written[1]
    name = "scorecard.nc" if "--rolling" in flags else "evaluation.nc"
    assert "--rolling" not in flags or "other-rolling-3/evaluation.nc" in written[0]
    pd.testing.assert_frame_equal(table(f"ab/{name}"), table(f"abc/{name}"))

    assert (
        _cli.main(["evaluate", "obs.nc", "d.nc", "-o", "d", "--period", "1992", "2002", *flags])
        == 0
    )
    assert _cli.main(["combine", "ab", "d", "-o", "refused"]) == 1
    assert "one --period" in capsys.readouterr().err
    assert not Path("refused").exists()
