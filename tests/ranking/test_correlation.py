"""`rank` notices the runs that follow the observed weather."""

import numpy as np
import pytest
import xarray as xr
from helpers import with_gaps
from rank_trials import MONTHS, YEARS, quietly
from weather_trials import DAYS, RECORDS, correlation_trials, driven_study, shared_climate

KNOWN = {"close": 0.9, "loose": 0.6, "free": 0.0}
HOURS = xr.date_range("2001", "2005-12-31 18:00", freq="6h")


def study(time=DAYS, known=KNOWN, seed=0, **traits):
    return driven_study(np.random.default_rng(seed), time, known, **traits)


def plain_correlation(obs, model):
    """Of one series, by one least-squares fit of a mean for each date and a quadratic."""
    both = obs.notnull() & model.notnull()
    obs, model, time = obs[both], model[both], obs.time[both].dt
    years = time.year + (time.dayofyear - 0.5) / time.days_in_year
    dates = (100 * time.month + time.day).values
    design = np.column_stack(
        [dates[:, None] == np.unique(dates), years - 2005, (years - 2005) ** 2]
    )
    values = np.column_stack([obs, model])
    return np.corrcoef((values - design @ np.linalg.lstsq(design, values, rcond=None)[0]).T)[0, 1]


def test_it_is_the_weighted_mean_of_each_places_and_members_own():
    obs, runs = study(DAYS[:2191], climate=shared_climate(DAYS[:2191]), places=3)
    obs = with_gaps(obs * xr.DataArray([1, 5, 1], dims="place"), 0)
    members = xr.concat([with_gaps(runs["close"], 1), runs["loose"]], "member")
    weights, east = xr.DataArray([1, 2, 5], dims="place"), xr.DataArray([0, 1, 1], dims="place")
    options = {"member_dim": "member", "weights": weights, "regions": {"east": east > 0}}
    result = quietly(obs, {"a": members}, **options)[0].isel(model=0)
    expected = np.array(
        [
            [plain_correlation(obs.isel(place=at), each.isel(place=at)) for at in range(3)]
            for each in members
        ]
    ).mean(axis=0)
    np.testing.assert_allclose(result.correlation_by_cell, expected, atol=1e-9)
    assert result.correlation.item() == pytest.approx(np.average(expected, weights=weights))
    assert result.correlation_by_region.item() == pytest.approx(expected[1:] @ [2, 5] / 7)


@pytest.mark.parametrize(
    ("time", "places"),
    [(DAYS, 10), (DAYS[DAYS.month == 7], 100), (MONTHS, 100), (YEARS, 1000), (HOURS, 5)],
    ids=["days", "one month", "months", "years", "hours"],
)
def test_a_shared_trend_and_cycle_count_for_nothing(time, places):
    result = quietly(*study(time, climate=shared_climate(time), places=places))[0]
    np.testing.assert_allclose(result.correlation, list(KNOWN.values()), atol=0.02)
    assert result.follows_weather.values.tolist() == [True, True, False]


def test_each_season_has_its_own():
    obs, runs = study(places=10)
    model = runs["close"].where(obs.time.dt.season != "JJA", runs["free"])
    seasons = obs.movscore.rank(model).correlation_by_season.isel(model=0)
    np.testing.assert_allclose(seasons.sel(season=["DJF", "JJA"]), [0.9, 0], atol=0.03)


def test_it_is_of_the_raw_values_and_needs_the_observed_years():
    obs, runs = study()
    plain = obs.movscore.rank(runs).correlation
    for options in ({"debias": "monthly"}, {"rolling": 7}, {"above": 1}):
        xr.testing.assert_allclose(quietly(obs, runs, **options)[0].correlation, plain)
    laid = obs.movscore.rank(runs, match_years=False)
    assert laid.correlation.isnull().all()
    assert not laid.follows_weather.any()
    assert "weather" not in laid.movscore.verdict()


def test_a_climatology_has_none_and_a_copy_has_one():
    obs, _ = study()
    cycle = obs.groupby("time.month").mean().sel(month=obs.time.dt.month).drop_vars("month")
    result = obs.movscore.rank({"cycle": cycle, "copy": 2 * obs})
    np.testing.assert_allclose(result.correlation_lower, [np.nan, 1])
    assert result.follows_weather.values.tolist() == [False, True]


@pytest.mark.parametrize("years", [5, 6, 8])
def test_a_few_annual_values_do_not_pass_for_the_weather(years):
    free = dict.fromkeys(range(200), 0.0)
    assert quietly(*study(YEARS[:years], free))[0].follows_weather.mean() < 0.04


@pytest.mark.parametrize(("time", "window"), [(DAYS, "dv"), (HOURS, "dv"), (MONTHS, "pw")])
def test_the_verdict_names_the_window(time, window):
    obs, runs = study(time)
    result = obs.movscore.rank(runs)
    told = result.movscore.verdict()
    assert "follow the observed weather" in told
    assert f'This ranking ignores timing; judge it with window="{window}".' in told
    assert "does not follow" in result.movscore.verdict(model="free")
    assert "timing" not in result.sel(model=["free"]).movscore.verdict()
    assert "timing" not in obs.movscore.rank(runs, references=["close", "loose"]).movscore.verdict()


def test_persisting_years_are_no_caution_for_runs_that_share_them():
    obs, runs = study(MONTHS, places=30, year_memory=0.85)
    assert "persist from year to year" in quietly(obs, runs)[1]
    result, said = quietly(obs, {"close": runs["close"]})
    assert "persist" not in said + result.movscore.verdict()


@pytest.mark.parametrize(("steps", "side"), [(1, "late"), (-1, "early")])
@pytest.mark.parametrize("memory", [0.0, 0.8])
def test_a_run_that_is_a_step_off_is_named_and_the_advice_mends_it(steps, side, memory):
    obs, runs = study(memory=memory)
    runs["close"] = runs["close"].shift(time=steps)
    result, said = quietly(with_gaps(obs, 0, 0.1), runs)
    assert f"Model 'close' looks one day {side}" in said
    assert f"looks one day {side}" in result.movscore.verdict()
    assert result[f"correlation_if_{side}"][0].item() == pytest.approx(0.9, abs=0.03)
    assert f".shift(time={-steps})" in said
    assert not quietly(obs, runs["close"].shift(time=-steps))[1]


@pytest.mark.slow
@pytest.mark.parametrize("record", RECORDS)
def test_the_interval_covers(record):
    found = correlation_trials(record, 300)
    assert abs(found["error"]).max() < 0.02
    assert 0.9 <= found["covered"].min() <= found["covered"].max() <= 0.99
    assert found["follows"][0] < 0.01
    assert found["a step off"].max() == 0


@pytest.mark.slow
def test_the_river_follows_after_its_spin_up_and_no_zambian_model_does(shared, tutorial_data):
    river = xr.load_dataset(shared / "data" / "q_sim.nc")
    obs = river.q_obs.where(river.q_obs >= 0)
    assert obs.sel(time=slice("2001", None)).movscore.rank(river.q_sim).follows_weather
    assert "cannot tell whether" in quietly(obs, river.q_sim)[0].movscore.verdict()
    obs, models = map(tutorial_data, ("zambia_observed", "zambia_models"))
    result = obs.movscore.rank(models, variable="r1mm_pct")
    assert not result.follows_weather.any()
    assert "weather" not in result.movscore.verdict()
