"""The floor, the divergence, and whether seasonal windows give the right verdict."""

import warnings

import numpy as np
import pytest
import reference
import scipy.stats
import trials
import xarray as xr
from helpers import clean_pair, month_weights, weather, with_gaps
from xarray.testing import assert_allclose

from xr_movscore import Seasonal, simulation, synthetic


@pytest.fixture(scope="module")
def gappy():
    obs = with_gaps(clean_pair("1995", "2001-12-31")[0], 0, 0.02)
    models = xr.concat([weather(2, obs.time), weather(3, obs.time) + 1], "model")
    obs[:, 0, 0] = obs[400:900, 1] = np.nan
    models[1, :, 2, 3] = models[0, 300:, 2, 1] = models[0, 500:2000, 2, 2] = np.nan
    return obs, models


@pytest.mark.parametrize("chunks", [None, {"time": 365, "lon": 3}])
@pytest.mark.parametrize("options", [{}, {"score": "se"}, {"score": "brier", "below": 0.0}])
@pytest.mark.filterwarnings("ignore:Model . has no value for 1.%")
def test_floor_and_divergence_equal_plain_xarray(gappy, chunks, options):
    (obs, models), window = gappy, Seasonal(5, 3)
    source = obs.chunk(chunks) if chunks else obs
    result = source.movscore.evaluate(models, ["dv", window], weights="area", **options).compute()
    options = dict(options)
    divergence = obs.movscore.divergence(models, window, **options)
    method = getattr(obs.movscore, options.pop("score", "crps"))
    scores = method(models, window, **options)
    shared, area = scores.notnull().all("model"), np.cos(np.radians(obs.lat))
    scores, floor = scores.where(shared), method(obs, window, **options).where(shared)
    everywhere, divergence = ["time", "lat", "lon"], divergence.where(shared)
    weights = area * month_weights(divergence, shared)
    expected = {
        "overall": scores.weighted(area).mean(everywhere),
        "floor": floor.weighted(area).mean(),
        "divergence": divergence.weighted(weights).mean(everywhere),
        "floor_by_cell": floor.mean("time"),
        "divergence_by_cell": divergence.weighted(weights).mean("time"),
        "divergence_by_month": divergence.weighted(weights)
        .mean(["lat", "lon"])
        .resample(time="MS")
        .mean(),
    }
    for name, values in expected.items():
        found = result[name].isel(window=1, drop=True)
        np.testing.assert_allclose(found, values.transpose(*found.dims), rtol=1e-9, atol=1e-12)
        assert name == "overall" or result[name].sel(window="dv").isnull().all()
    alone = obs.movscore.evaluate(models, weights="area", score=method.__name__, **options)
    alone = alone.drop_vars("fingerprint_of_scored_steps")
    assert_allclose(result[list(alone)].sel(window=["dv"]), alone)


@pytest.mark.parametrize("score", ["crps", "se"])
def test_the_jackknife_equals_leaving_each_year_out(score):
    time = xr.date_range("1991", periods=144, freq="MS", use_cftime=True)
    obs, good, warm = np.random.default_rng(0).standard_normal((3, 144)) + np.c_[[0, 0, 2]]
    obs[[5, 30]] = np.nan

    def means_without_each_year(model):
        terms = reference.divergence_terms(list(time), obs, model[None], 1, "MS", score=score)
        pairs = [
            (t // 12, s // 12, h, 1 / len(own)) for t, own in terms.items() for s, h in own.items()
        ]
        first, second, h, weight = np.transpose(pairs)
        return [np.average(h, weights=weight * (first != y) * (second != y)) for y in range(12)]

    def half(values):
        return scipy.stats.t.ppf(0.95, 11) * np.sqrt(11 * values.var(axis=-1))

    means = np.array([means_without_each_year(each) for each in (good, warm)])
    obs, good, warm = (xr.DataArray(each, {"time": time}) for each in (obs, good, warm))
    result = obs.movscore.evaluate(
        {"good": good, "warm": warm}, "seasonal", score=score, confidence=0.9
    ).squeeze()
    np.testing.assert_allclose(result.divergence_upper - result.divergence, half(means))
    np.testing.assert_allclose(result.difference - result.difference_lower, half(means - means[0]))
    assert "jackknife" in result.divergence_lower.comment


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The observations seem to persist")
@pytest.mark.parametrize(("years", "memory"), [(15, 0), (30, 0.4), (45, 0)])
def test_warming_favours_no_wrong_model(years, memory):
    found, exact = trials.warming_trial(years, memory)
    assert abs(found.pop("true")) < 0.006
    for name, value in found.items():
        low, high = (0.2, 1) if "warming" in name else (0.75, 1.25)
        assert low < value / exact[name] < high


def test_a_correction_does_not_widen_the_intervals():
    time = xr.date_range("1991", periods=240, freq="MS")
    obs, model = (
        xr.DataArray(each, {"time": time}, ("place", "time"))
        for each in np.random.default_rng(0).standard_normal((2, 300, 240))
    )
    plain, after = (
        obs.movscore.evaluate(0.6 * model, "seasonal", debias=d) for d in (None, "monthly")
    )
    assert after.divergence_upper - after.divergence < 2 * (
        plain.divergence_upper - plain.divergence
    )


@pytest.mark.slow
def test_the_intervals_hold_the_truth():
    for held, ratio in trials.interval_trials(years=10, trials=300).values():
        assert held >= 0.93
        assert ratio <= 1.6


def test_equal_models_share_the_first_place(gappy):
    result = gappy[0].movscore.evaluate(dict.fromkeys("abc", gappy[1][1]), "seasonal")
    assert result.ranking.values.ravel().tolist() == [1, 1, 1]
    np.testing.assert_allclose(result.share_best, 1 / 3)


def test_the_study_agrees_with_the_theory():
    excess = simulation.persistence_study(50).excess
    theory, seasonal = excess.sel(window="theory"), excess.sel(window="seasonal")
    assert theory.sel(model="1 K warm") == pytest.approx(trials.true_divergence(1, 1), rel=0.02)
    assert abs(seasonal - theory).max() < 0.015
    assert (seasonal[theory > 0] > 0).all()
    assert excess.sel(window="dv").idxmin() == "no persistence, spread 0.6"


@pytest.mark.parametrize(("variable", "station"), trials.AHCCD_SERIES)
def test_real_weather_of_other_years_comes_first(shared, variable, station):
    file = xr.load_dataset(shared / "data" / "ahccd_1950-2013.nc")
    obs, models = trials.alternate_years(file[variable].sel(location=station))
    assert obs.movscore.evaluate(models, "seasonal").ranking.sel(model="true") == 1


def test_the_sample_models_tell_the_windows_apart():
    models = synthetic.models(shape=(6, 8), names=["perfect", "too_calm"])
    result = synthetic.observations(shape=(6, 8)).movscore.evaluate(models, ["dv", "seasonal"])
    result = result.compute()
    assert result.overall.idxmin("model").values.tolist() == ["too_calm", "perfect"]
    perfect = result.sel(model="perfect", window="seasonal")
    assert perfect.divergence_lower < 0 < perfect.divergence_upper
    assert "use rank()" in result.movscore_caution


@pytest.fixture
def monthly():
    time = xr.date_range("1981", periods=360, freq="MS")
    noise = xr.DataArray(
        np.random.default_rng(0).standard_normal((3, 360)), {"time": time}, ("run", "time")
    )
    return 10 + 9 * np.cos(2 * np.pi * noise.time.dt.month / 12), noise


@pytest.mark.parametrize("lazy", [False, True])
def test_windows_that_hide_the_seasons_give_a_warning(monthly, lazy):
    cycle, noise = monthly
    obs, models = cycle + noise[0], {"right": cycle + noise[1], "reversed": noise[2] + 20 - cycle}
    with pytest.warns(UserWarning, match="100% of the places, the DV windows span a year"):
        (obs.chunk() if lazy else obs).movscore.evaluate(models, ["dv", "pw"]).compute()
    with warnings.catch_warnings(action="error"):
        obs.movscore.crps(models["right"])
        noise[0].movscore.evaluate(noise[1])  # long windows, but no cycle to hide
        result = obs.movscore.evaluate(models, "seasonal")
    assert result.divergence.values.ravel() == pytest.approx([0, 10.4], abs=0.3)
    assert "movscore_caution" not in result.attrs


@pytest.mark.slow
def test_a_cluster_passes_the_warning_on(monthly, client):
    obs = (monthly[0] + monthly[1][0]).chunk()
    with warnings.catch_warnings(record=True, action="always") as caught:
        obs.movscore.evaluate(obs).compute()
        client.submit(int).result()  # the warning travels apart from the result
    assert any("span a year" in str(each.message) for each in caught)
