"""Several windows and models in one call, and runs or variables that are not all there."""

import dask
import numpy as np
import pytest
import xarray as xr
from helpers import assert_refused, clean_pair, dated, no_compute, unreadable, weather, with_gaps

from xr_movscore._kernels import arrays

OBS, MODEL = clean_pair()
OBS = with_gaps(OBS, 0)
FINER = weather(3, OBS.time.values, np.arange(46.5, 51, 0.5), np.arange(-4, 4.5, 0.5))
MODELS = {
    "same": MODEL,
    "finer": FINER,
    "kelvin": (MODEL + 274).assign_attrs(units="K").convert_calendar("360_day", align_on="year"),
    "short": MODEL[40:1050],
}
WINDOWS = ["of", "ov", "dv", "pw"]


def assert_equals_single_calls(found, method, windows, **options):
    for name, model in MODELS.items():
        for window in windows:
            single = getattr(OBS.movscore, method)(model, window, regrid="nearest", **options)
            assert single.notnull().any()
            own = found.sel(model=name, window=str(window), drop=True)
            xr.testing.assert_allclose(own, single, rtol=1e-12, atol=1e-12)


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("crps", {}),
        ("crps", {"fair": True, "above": 5}),
        ("se", {"detrend": True}),
        ("brier", {"below": 0}),
    ],
)
def test_one_call_equals_the_single_calls(method, options):
    windows = [*WINDOWS, 31, "seasonal"]
    found = getattr(OBS.movscore, method)(MODELS, windows, regrid="nearest", **options)
    assert found.dims == (*OBS.dims, "model", "window")
    assert_equals_single_calls(found, method, windows, **options)
    assert "windows" not in found.attrs["long_name"]
    assert "movscore_window" not in found.attrs


@pytest.mark.slow
def test_a_tree_on_a_cluster(client, tmp_path):
    tree = xr.DataTree.from_dict({n: m.to_dataset().chunk(time=200) for n, m in MODELS.items()})
    with no_compute():
        lazy = OBS.chunk(lon=2).movscore.crps(tree, WINDOWS, regrid="nearest")
    lazy.to_zarr(tmp_path / "scores.zarr")
    assert_equals_single_calls(xr.load_dataarray(tmp_path / "scores.zarr"), "crps", WINDOWS)


def test_the_observations_are_searched_once(monkeypatch):
    searched, search = [], arrays.number_segments

    def counting(series, *others):
        searched.append(len(series))
        search(series, *others)

    monkeypatch.setattr(arrays, "number_segments", counting)
    OBS.movscore.crps(MODELS, WINDOWS, regrid="nearest")
    assert sum(searched) == OBS[0].size


def test_tiles_shrink_with_the_number_of_scores():
    with dask.config.set({"array.chunk-size": 300_000}):
        lazy = OBS.chunk().movscore.crps(dict.fromkeys("abcd", MODEL), WINDOWS)
    assert lazy.nbytes > 1_500_000
    assert 8 * np.prod(lazy.data.chunksize) <= 300_000


def test_lists_of_one_keep_their_dimensions_and_a_tree_of_one_is_a_model():
    assert OBS.movscore.crps({"a": MODEL}, ["dv"]).shape == (*OBS.shape, 1, 1)
    tree = xr.DataTree.from_dict({"a": MODEL.to_dataset()})
    xr.testing.assert_identical(OBS.movscore.crps(tree), OBS.movscore.crps(MODEL))


def test_members_are_pooled_kept_or_refused():
    ensemble = xr.concat([MODEL, MODEL + 1], "member").assign_coords(member=["r1", "r2"])
    pooled = OBS.movscore.crps({"one": MODEL, "two": ensemble}, member_dim="member")
    expected = OBS.movscore.crps(ensemble, member_dim="member")
    xr.testing.assert_equal(pooled.sel(model="two", drop=True), expected)
    kept = OBS.movscore.crps({"a": ensemble, "b": ensemble + 1})
    xr.testing.assert_equal(kept.sel(model="a", drop=True), OBS.movscore.crps(ensemble))
    assert "member" not in OBS.movscore.crps({"a": ensemble[:1], "b": ensemble[1:]}).coords
    for other in (MODEL, ensemble.assign_coords(member=["r1", "r3"])):
        with pytest.raises(ValueError, match="member_dim='member'"):
            OBS.movscore.crps({"a": ensemble, "b": other})


@pytest.mark.parametrize(
    ("models", "windows", "words"),
    [
        (MODEL, [], "one or more different windows"),
        (MODEL, ["dv", "DV"], "different windows"),
        (MODEL, [11, "11"], "different windows"),
        (MODEL, ["dv", None], "Unknown window None"),
        ({}, "dv", "one or more models"),
        ({1: MODEL, "1": MODEL}, "dv", "different names"),
        ({"a": MODEL, "b": xr.Dataset()}, "dv", "model 'b'"),
        ({"a": MODEL, "b": None}, "dv", "model 'b'"),
        ({"a": MODEL, "b": MODEL[:0]}, "dv", "model 'b'"),
        ({"a": MODEL.expand_dims(model=2)}, "dv", "already uses it"),
        (xr.DataTree(), "dv", "no variable"),
    ],
)
def test_empty_and_repeated_entries_are_refused(models, windows, words):
    scores = unreadable(OBS).movscore
    assert_refused(lambda: scores.crps(models, windows), words, error=(ValueError, TypeError))


def test_variables_that_a_model_lacks_are_named():
    obs, whole = xr.Dataset({"tas": OBS, "ta": OBS}), xr.Dataset({"tas": MODEL, "ta": MODEL})
    assert "movscore_not_scored" not in obs.movscore.crps(whole).attrs
    for method in ("crps", "se", "divergence", "trend_error"):
        told = getattr(obs.movscore, method)(whole[["tas"]]).attrs["movscore_not_scored"]
        assert told == "'ta' has no partner in the model, which has ['tas']"
    found = obs.chunk().movscore.crps({"b": whole[["tas"]], "a": whole})
    assert found.ta.notnull().any(OBS.dims).values.tolist() == [False, True]
    assert found.model.values.tolist() == ["b", "a"]
    assert "'ta' has no partner in model 'b'" in found.attrs["movscore_not_scored"]


@pytest.mark.parametrize("period", [slice(400, None), slice(None, 1500), slice(40, 1700)])
@pytest.mark.parametrize(
    ("method", "options"),
    [("crps", {}), ("se", {"debias": "monthly"}), ("brier", {"below": 0, "member_dim": "member"})],
)
def test_a_padded_run_is_the_shorter_run(period, method, options):
    obs, model = (each[:, 0, :2] for each in clean_pair("1997"))
    short = xr.concat([model, model + 1], "member").isel(time=period)
    alone, padded = (
        getattr(obs.movscore, method)(each, ["dv", "ov", "st", 91, "seasonal"], **options)
        for each in (short, short.reindex(time=obs.time))
    )
    xr.testing.assert_equal(padded, alone)


def test_a_few_missing_steps_at_an_end_are_a_gap():
    assert MODEL.movscore.crps(MODEL.where(MODEL.time > MODEL.time[2]), "st").notnull().all()


@pytest.mark.parametrize("method", ["crps", "rank"])
@pytest.mark.parametrize("units", [("degC", "K"), ("K", "degC"), ("degC", "degF"), ("degF", "K")])
def test_the_advice_on_anomalies_gives_the_right_number(method, units):
    time, rng = xr.date_range("2001", "2006-12-31"), np.random.default_rng(0)
    values = rng.normal(0, 3, (2, time.size))

    def measure(units, **attrs):
        obs, model = (
            dated(time, own * (1.8 if unit == "degF" else 1), units=unit, **attrs)
            for own, unit in zip(values, units, strict=True)
        )
        found = getattr(obs.movscore, method)(model)
        return float(found.mean() if method == "crps" else found.divergence[0])

    with pytest.warns(UserWarning, match="units_metadata='temperature: difference'"):
        measure(units)
    marked = measure(units, units_metadata="temperature: difference")
    assert marked == pytest.approx(measure([units[0]] * 2))
