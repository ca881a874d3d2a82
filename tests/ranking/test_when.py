"""When a model is wrong: its years, its odd years and its periods."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import with_gaps
from rank_trials import MONTHS, YEARS, quietly, seasons
from scipy.stats import linregress
from scipy.stats import t as student
from weather_trials import DAYS, driven_study, period_trials, trend_trials

import xr_movscore
from xr_movscore import plot

RAIN = {"units": "mm/day", "standard_name": "lwe_precipitation_rate"}


def study(time=MONTHS, seed=0, correlation=0.9, **traits):
    obs, runs = driven_study(np.random.default_rng(seed), time, {"run": correlation}, **traits)
    return obs, runs["run"]


def since(year, data):
    return data.time.dt.year >= year


@pytest.mark.parametrize(
    ("time", "months"),
    [(DAYS, None), (DAYS[100:-50], None), (DAYS, "DJF"), (MONTHS, "JJA"), (YEARS, None)],
)
@pytest.mark.parametrize("calendar", ["standard", "360_day"])
def test_the_yearly_means_are_the_plain_ones_of_the_raw_values(time, months, calendar):
    obs, model = (
        each.convert_calendar(calendar, align_on="date") for each in study(time, places=3)
    )
    weights = xr.DataArray([1.0, 2.0, 4.0], dims="place")
    options = {"weights": weights, "months": months, "debias": "mean"}
    result = quietly(obs, model + 2, **options)[0].isel(model=0)
    year = obs.time.dt.year + (obs.time.dt.month == 12) * (months == "DJF")
    counts = obs.time.dt.season == months if months else year > 0
    for name, values in {
        "observed_mean": obs,
        "model_mean": model + 2,
        "bias": model + 2 - obs,
    }.items():
        means = values.weighted(weights).mean("place")[counts]
        expected = means.groupby(year[counts].rename("year")).mean()
        np.testing.assert_allclose(result[f"{name}_by_year"], expected, atol=1e-10)
    np.testing.assert_array_equal(result.scored_year, expected.year)


def test_one_series_with_gaps_has_the_means_of_its_steps():
    obs, model = study(DAYS)
    obs, model = with_gaps(obs, 0, 0.2), with_gaps(model, 1)
    errors = (model - obs).groupby("time.year").mean(...)
    np.testing.assert_allclose(quietly(obs, model)[0].bias_by_year[0], errors)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("opens", [False, True])
def test_a_station_that_opens_or_closes_makes_no_trend_and_no_shift(seed, opens):
    obs, model = study(seed=seed, places=3)
    on_a_mountain = xr.DataArray([0, 1, 1], dims="place")
    obs = obs - 20 * on_a_mountain
    model = model + on_a_mountain * (seasons(MONTHS) - 12)
    is_absent = (on_a_mountain > 0) & ((obs.time >= np.datetime64("1996-07")) != opens)
    result = quietly(obs.where(~is_absent), model)[0].isel(model=0)
    assert result.observed_mean_by_year.std() < 0.4
    assert result.bias_by_year.std() < 0.2
    assert abs(result.trend_bias) < 0.15
    assert len(result.movscore.periods()) == 1
    assert not result.is_odd_year.any()


def test_the_interval_of_the_trend_is_that_of_least_squares_widened_for_persistence():
    obs, model = study(YEARS, correlation=0, memory=0.5)
    result, errors = quietly(obs, model)[0].isel(model=0), (model - obs).values.ravel()
    fit = linregress(np.arange(30), errors)
    left = errors - fit.intercept - fit.slope * np.arange(30)
    persistence = np.clip((30 * (left[1:] @ left[:-1]) / (left @ left) + 2) / 25, 0, 0.8)
    count = 30 * (1 - persistence) / (1 + persistence)
    half = 10 * student.ppf(0.975, max(count - 2, 2)) * fit.stderr * np.sqrt(30 / count)
    found = result.trend_bias_lower, result.trend_bias, result.trend_bias_upper
    np.testing.assert_allclose(found, 10 * fit.slope + np.array([-half, 0, half]))


@pytest.mark.slow
def test_the_trials_along_time():
    assert trend_trials(400, year_memory=0.6) >= 0.89
    split, found = period_trials(300, memory=0.2)
    assert split <= 0.07
    assert found >= 0.85


def as_rain(values):
    return (4 * np.maximum(values - seasons(values.time.to_index()), 0) ** 1.5).assign_attrs(RAIN)


def spin_up(obs, model):
    return obs, model - 8 * np.exp(-xr.DataArray(np.arange(obs.time.size), dims="time") / 200)


def fahrenheit(obs, model):
    return (obs + 10).where(~since(2009, obs), 1.8 * (obs + 10) + 32), model + 13


def inches(obs, model):
    return as_rain(obs).where(since(2004, obs), as_rain(obs) / 25.4), as_rain(model)


def slow_start_of_a_river(obs, model):
    filled = 1 - np.exp(-xr.DataArray(np.arange(obs.time.size), dims="time") / 400)
    return 100 * np.exp(obs / 5), 120 * np.exp(model / 5) * filled


def tenths_in_the_model(obs, model):
    return as_rain(obs), as_rain(model).where(model.time.dt.year != 2006, as_rain(model) * 10)


@pytest.mark.parametrize(
    ("fault", "years"),
    [
        (spin_up, "2001"),
        (slow_start_of_a_river, "2001"),
        (fahrenheit, "2009 and 2010"),
        (inches, "2001 to 2003"),
        (tenths_in_the_model, "2006"),
    ],
)
@pytest.mark.parametrize("window", [None, "dv"])
def test_the_verdict_names_odd_years(fault, years, window):
    obs, model = fault(*study(DAYS))
    told = quietly(obs, {"run": model}, window=window)[0].movscore.verdict()
    assert f"Caution: The bias of run in {years}" in told
    assert "spin-up" in told


def test_a_trend_a_missing_winter_and_a_short_year_are_not_odd():
    obs, model = study(DAYS[:-355])
    model = model + 2 * seasons(obs.time.to_index()) + (model.time.dt.year - 2005)
    obs = obs.where((obs.time.dt.year != 2004) | (obs.time.dt.season == "JJA"))
    assert not quietly(obs, model)[0].is_odd_year.any()


@pytest.mark.parametrize("calendar", ["standard", "noleap"])
@pytest.mark.parametrize("months", [None, "DJF"])
def test_a_shift_is_dated_and_told_from_memory_from_a_file_and_from_parts(
    calendar, months, tmp_path
):
    obs = study(places=5)[0].convert_calendar(calendar)
    model = obs + xr.DataArray(
        np.sin(np.arange(360.0)) / 4, dims="time"
    )  # leaves nothing to chance
    obs = with_gaps(obs, 0).rename("tas")
    models = {"shifted": model - 0.5 + since(1996, obs), "warm": model + 3}
    parts = [quietly(obs, {n: each}, months=months)[0] for n, each in models.items()]
    result = quietly(obs.to_dataset(), models, months=months)[0]
    result.to_netcdf(tmp_path / "result.nc")
    for source in (result, tmp_path / "result.nc", xr_movscore.combine(parts)):
        periods = xr_movscore.periods(source)
        assert list(periods) == ["model", "start", "end", "bias"]
        assert periods.model.tolist() == ["shifted", "shifted", "warm"]
        assert [(each.year, each.month) for each in periods.start] == [
            (1981, 1),
            (1996, 1),
            (1981, 1),
        ]
        assert [(each.year, each.month) for each in periods.end] == [(1995, 12), *[(2010, 12)] * 2]
        np.testing.assert_allclose(periods.bias, [-0.5, 0.5, 3], atol=0.07)
    told = " ".join(result.movscore.verdict().split())
    assert "The bias of shifted rises by" in told
    assert "around January 1996. A shift may lie in the observations" in told
    (_, bottom) = plot.timeline(result).axes
    np.testing.assert_allclose(bottom.patches[0].get_data().values, periods.bias[:2])


def test_a_drift_is_not_called_a_shift():
    obs, model = study(places=5)
    result = quietly(obs, model + (model.time.dt.year - 1981) / 15)[0]
    assert len(result.movscore.periods()) > 2
    assert "drifts from about" in result.movscore.verdict()
    assert "shift" not in result.movscore.verdict()


def test_free_runs_short_records_copies_and_empty_models_have_one_period():
    obs, free = study(correlation=0)
    shift = 3 * since(1996, obs)
    models = {"free": free + shift, "copy": (obs + 0.1).astype("f4"), "empty": obs * np.nan}
    periods = quietly(obs, models)[0].movscore.periods()
    assert periods.model.tolist() == list(models)
    assert np.isnan(periods.bias.iloc[-1])
    short = obs.sel(time=slice("1993-07", "1998"))
    assert len(quietly(short, 3 * obs + shift)[0].movscore.periods()) == 1
    assert len(quietly(obs, obs + shift / 3)[0].movscore.periods()) == 2


@pytest.mark.parametrize("reader", [xr_movscore.periods, plot.timeline])
@pytest.mark.parametrize("name", ["format_3/ranking", "format_2/evaluation", "format_3/scorecard"])
def test_a_result_without_the_years_must_be_ranked_again(reader, name):
    stored = xr.load_dataset(Path(__file__).parents[1] / "releases" / f"{name}.nc")
    with pytest.raises(ValueError, match=r"Run rank\(\) again"):
        reader(stored)


def test_the_rivers_spin_up_is_named(tutorial_data):
    river = tutorial_data("river")
    told = river.observed.movscore.rank({"Raven": river.simulated}).movscore.verdict()
    assert "The bias of Raven in 2000 is far" in told
    worst = river.observed.movscore.episodes(river.simulated, count=3)
    assert (worst.start < np.datetime64("2000-06")).all()
