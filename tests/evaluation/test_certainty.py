"""Years that persist, places that are clear, and observations that are not scored."""

import numpy as np
import pytest
import reference
import scipy.signal
import scipy.stats
import xarray as xr
from helpers import clean_pair, with_gaps

from xr_movscore import Seasonal, synthetic, table, verdict


def years(seed, correlation=0.0, places=1, count=30):
    shocks = np.random.default_rng(seed).standard_normal((count + 40, places))
    values = scipy.signal.lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], shocks, 0)[40:]
    return xr.DataArray(
        values, {"time": xr.date_range("1961", periods=count, freq="YS")}, ("time", "place")
    )


def test_year_persistence_is_the_corrected_correlation_about_a_quadratic():
    year = np.arange(30.0)
    obs = years(0, 0.6, places=200) + xr.DataArray(0.02 * year**2, dims="time")
    anomalies = obs.values - np.vander(year, 3) @ np.polyfit(year, obs.values, 2)
    found = (anomalies[1:] * anomalies[:-1]).sum(axis=0) / (anomalies**2).sum(axis=0)
    with pytest.warns(UserWarning, match=r"persist from year to year.*Seasonal\(gap=\d\)"):
        result = obs.chunk(place=70).movscore.evaluate(obs + 1, "seasonal").compute()
    assert result.year_persistence == pytest.approx((30 * found.mean() + 3) / 23)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*persist from year")
@pytest.mark.parametrize("correlation", [0.3, 0.5])
def test_the_advised_gap_cures_a_false_divergence_of_moderate_persistence(correlation):
    holds_zero = []
    for seed in range(0, 20, 2):
        obs, twin = (years(each, correlation, places=400) for each in (seed, seed + 1))
        gap = int(obs.movscore.evaluate(twin, "seasonal").advised_gap)
        cured = obs.movscore.evaluate(twin, Seasonal(gap=gap))
        holds_zero.append(bool(cured.divergence_lower <= 0 <= cured.divergence_upper))
    assert sum(holds_zero) >= 9


@pytest.mark.filterwarnings("error")
def test_the_advised_gap_lessens_a_false_divergence_and_the_verdict_says_so():
    obs, twin = (years(seed, 0.7, places=400) for seed in (0, 1))
    with pytest.warns(UserWarning, match="persist from year"):
        result = obs.movscore.evaluate({"twin": twin, "warm": twin + 4}, "seasonal")
    assert result.divergence_lower.sel(model="twin") > 0
    assert f"gap={int(result.advised_gap)})" in verdict(result)
    about_twin, about_warm = (verdict(result, model=n).splitlines()[0] for n in ("twin", "warm"))
    assert "may come from the years' persistence" in about_twin
    assert "persistence" not in about_warm
    assert "too high on average" in about_warm
    cured = obs.movscore.evaluate(twin, Seasonal(years=None, gap=int(result.advised_gap)))
    assert cured.divergence.item() < result.divergence.sel(model="twin").item() / 2
    assert "which adds" not in verdict(cured)  # what is left of it is not called a fault
    assert cured.share_scored == 1
    for plain in (years(2, places=100), 0 * obs + 280.1):
        assert plain.movscore.evaluate(plain.roll(place=1), "seasonal").advised_gap == 0


@pytest.mark.parametrize("score", ["crps", "se"])
@pytest.mark.parametrize("gap", [0, 2])
def test_each_years_error_of_the_floor_is_that_of_leaving_it_out(score, gap):
    obs = years(0, count=14)[:, 0]
    result = obs.movscore.evaluate(obs + 1, Seasonal(years=6, gap=gap), score=score)
    stamps = list(xr.date_range("1961", periods=14, freq="YS", use_cftime=True))
    blocks = reference.seasonal_blocks(stamps, obs.values, 1, 6, "YS", range(14), gap)

    def mean_without(year):
        kept = {
            t: {y: b for y, b in own.items() if y != 1961 + year}
            for t, own in blocks.items()
            if t != year
        }
        return np.nanmean(
            [
                reference.seasonal_score(obs.values[t], obs.values[None], own, score, gap=gap)
                for t, own in kept.items()
            ]
        )

    means = np.array([mean_without(year) for year in range(14)])
    np.testing.assert_allclose(
        result.floor_error_by_year.squeeze(), (means - means.mean()) * np.sqrt(13 / 14), atol=1e-12
    )


def test_persistence_widens_the_intervals_of_the_papers_windows():
    obs, first, second = (years(seed, 0.8, count=60)[:, 0] for seed in range(3))
    result = obs.movscore.evaluate({"a": first, "b": second}, "pw").squeeze()
    losses, run = (abs(first - obs) - abs(second - obs)).values, int(result.advised_gap) + 1
    sums = np.convolve(losses - losses.mean(), np.ones(run))
    half = scipy.stats.t.ppf(0.975, 90 / run - 1) * np.sqrt(sums @ sums / run / 60 / 59)
    assert run > 3
    assert (result.difference_upper - result.difference).max() == pytest.approx(half)


@pytest.mark.parametrize("window", ["seasonal", 11])
def test_only_true_differences_are_clear(window):
    time = xr.date_range("1981", periods=360, freq="MS")
    obs, first, second = (
        xr.DataArray(each, {"time": time}, ("time", "place"))
        for each in np.random.default_rng(0).normal(0, 2, (3, 360, 300))
    )
    equal = obs.movscore.evaluate({"a": first, "b": second}, window)
    assert equal.best_is_clear.mean() <= 0.03
    off = xr.DataArray(np.arange(300) < 150, dims="place")
    result = (
        obs.chunk(place=70).movscore.evaluate({"a": first, "b": second + 2 * off}, window).compute()
    )
    flags = [result.best_is_clear]
    if window == "seasonal":
        assert equal.divergence_is_clear.mean() <= 0.03
        flags.append(result.divergence_is_clear.sel(model="b"))
    for clear in flags:
        assert clear[0, :150].mean() >= 0.9
        assert clear[0, 150:].mean() <= 0.05
    assert f"At {int(result.best_is_clear.sum())} of the places, one model is ahead" in verdict(
        result
    )


@pytest.mark.parametrize("window", ["seasonal", "dv"])
@pytest.mark.parametrize("part", [slice(None, 1500), slice(800, None)])
def test_a_padded_run_counts_as_the_short_one(window, part):
    obs, model = clean_pair("1991", "1998-12-31")
    runs = {"short": model[part], "long": model.roll(lon=1) + 0.3}
    expected = obs.movscore.evaluate(runs, window)
    padded = runs | {"short": runs["short"].reindex_like(model).chunk(lon=3)}
    with pytest.warns(UserWarning, match="'short' has no value for"):
        result = obs.movscore.evaluate(padded, window).compute()
    names = [
        "overall",
        "by_cell",
        "difference_upper",
        "share_scored",
        "annual_bias",
        "year_persistence",
    ]
    xr.testing.assert_allclose(result[names], expected[names])


def test_an_empty_model_is_named_and_costs_the_others_nothing():
    obs, model = clean_pair("1991", "1998-12-31")
    models = {"part": model.where(model.lat > 48), "warm": model + 1}
    with pytest.warns(UserWarning, match="No model is scored|'empty'") as said:
        result, expected = (
            obs.chunk(lat=1).movscore.evaluate(each, "seasonal").compute()
            for each in ({"empty": model * np.nan} | models, models)
        )
    assert any("'empty'" in str(each.message) for each in said)
    assert result.overall.sel(model="empty").isnull().all()
    same = [name for name in expected.data_vars if name != "best_model"]
    xr.testing.assert_allclose(result.sel(model=list(models))[same], expected[same])
    assert table(result).index.tolist() == ["part", "warm", "empty"]


def test_options_that_cost_much_are_named():
    obs, model = clean_pair("1991", "1998-12-31")
    with pytest.warns(UserWarning, match="resample= leaves out"):
        result = with_gaps(obs, 0, 0.02).movscore.evaluate(
            model.resample(time="MS").mean(), "pw", resample="mean"
        )
    assert result.share_scored + result.share_incomplete == pytest.approx(1)
    with pytest.warns(UserWarning, match="radius=20"):
        assert obs.movscore.evaluate(model[:, ::2], "pw", radius=20).share_scored == pytest.approx(
            2 / 3
        )
    with pytest.warns(UserWarning, match="a threshold or a correction is missing"):
        obs.movscore.evaluate(model, "pw", above=obs[0].where(obs.lat > 49).drop_vars("time"))


@pytest.mark.filterwarnings("error")
def test_the_papers_windows_warn_only_when_they_rank_persistent_weather():
    obs, models = (
        synthetic.observations(shape=(2, 2), years=4).compute(),
        synthetic.models(shape=(2, 2), years=4).compute(),
    )
    with pytest.warns(UserWarning, match="step to step.*use rank"):
        obs.movscore.evaluate(models)
    obs.movscore.evaluate(models[0])
    obs.movscore.crps(models)
    obs = obs.copy(data=np.random.default_rng(0).normal(10, 5, obs.shape))
    assert obs.movscore.evaluate(models, "pw").step_persistence < 0.1
