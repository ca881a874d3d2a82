"""The call `rank`: its defaults, its options, its refusals, and all that reads its result."""

import numpy as np
import pandas as pd
import pytest
import rank_trials as trials
import xarray as xr
from helpers import assert_refused, no_compute, unreadable, weather

import xr_movscore
from xr_movscore import _cli, combine, plot, report, scorecard, table, verdict

TIME = xr.date_range("1991", "2002-12-31")
OBS = weather(0, TIME)
MODELS = {"warm": weather(1, TIME) + 2, "true": weather(2, TIME), "cool": weather(3, TIME) - 1}
MAIN = ["ranking", "divergence", "divergence_lower", "divergence_upper", "could_be_best", "bias"]


@pytest.fixture(scope="module")
def result():
    return OBS.movscore.rank(MODELS)


def test_the_answer_comes_first_and_there_is_no_window(result):
    assert result.ranking.values.tolist() == [3, 1, 2]
    assert result.could_be_best.values.tolist() == [False, True, False]
    assert list(result.data_vars)[:3] == ["ranking", "could_be_best", "divergence"]
    assert not {"window", "overall", "change", "product", "region"} & {*result.variables}
    assert result.attrs["movscore_weights"] == "area"
    assert all("long_name" in each.attrs for each in result.data_vars.values())


@pytest.mark.parametrize("time", [trials.DAYS, trials.MONTHS, trials.YEARS])
def test_weather_that_persists_from_step_to_step_gives_no_warning(time):
    memory = 0 if time is trials.YEARS else 0.5
    obs, runs = trials.study(np.random.default_rng(0), time, places=20, memory=memory)
    assert trials.quietly(obs, runs)[1] == ""


def test_lazy_datasets_give_the_same(result):
    with no_compute():
        lazy = OBS.chunk(lon=3).to_dataset().movscore.rank(MODELS)
    assert lazy.divergence.chunks is not None
    xr.testing.assert_allclose(lazy.compute(), result)


def test_grids_meet_on_the_coarsest_and_stations_take_a_cell():
    fine = weather(0, TIME[:2192], np.arange(40.5, 44), np.arange(0.5, 4))
    coarse = weather(1, TIME[:2192], (41.0, 43.0), (1.0, 3.0))
    assert fine.movscore.rank(coarse).divergence_by_cell.shape == (1, 2, 2)
    stations = fine.isel(lat=xr.Variable("station", [0, 3]), lon=xr.Variable("station", [1, 2]))
    found = stations.movscore.rank(coarse)
    cells = coarse.isel(lat=xr.Variable("station", [0, 1]), lon=xr.Variable("station", [0, 1]))
    assert found.bias.item() == pytest.approx(cells.values.mean() - stations.values.mean())


@pytest.mark.parametrize("months", ["JJA", [6, 7, 8]])
def test_a_season_is_its_months(months):
    summer = OBS.sel(time=OBS.time.dt.season == "JJA")
    found = OBS.movscore.rank(MODELS, months=months)
    xr.testing.assert_allclose(found[MAIN], summer.movscore.rank(MODELS)[MAIN], rtol=0.01)
    assert "June to August" in verdict(found)


def test_a_winter_is_one_year():
    winters = OBS.sel(time=slice("1991-12", "2002-02")).movscore.rank(MODELS, months="DJF")
    assert winters.scored_year.values.tolist() == list(range(1992, 2003))


def test_a_control_run_is_laid_on_the_observed_years():
    obs, model = (each.convert_calendar("noleap") for each in (OBS, MODELS["warm"]))
    control = model.assign_coords(
        time=xr.date_range("0101", periods=model.time.size, calendar="noleap")
    )
    assert_refused(lambda: obs.movscore.rank(control), "match_years=False")
    assert_refused(lambda: obs.movscore.rank(control[:2000], match_years=False), "years")
    found = obs.movscore.rank(control, match_years=False)
    xr.testing.assert_allclose(found[MAIN], obs.movscore.rank(model)[MAIN])


@pytest.mark.filterwarnings("ignore:The period of product")
@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"months": "summer"}, ["months"]),
        ({"months": [13]}, ["months"]),
        ({"months": []}, ["months"]),
        ({"baseline": "v0"}, ["baseline", "v0"]),
        ({"products": {"ERA5": OBS[:700]}}, ["ERA5"]),
    ],
)
def test_refusals_come_before_any_work(options, words):
    assert_refused(lambda: unreadable(OBS).movscore.rank(MODELS, **options), *words)


def test_too_few_years_and_a_season_that_is_not_there():
    assert_refused(lambda: unreadable(OBS[:1000]).movscore.rank(MODELS), "at least 5 years")
    summer = unreadable(OBS.sel(time=OBS.time.dt.season == "JJA"))
    assert_refused(lambda: summer.movscore.rank(MODELS, months="DJF"), "selects nothing")


@pytest.mark.filterwarnings("ignore:.*(lack|scored|compared)")
def test_no_model_gains_by_a_gap():
    warm = MODELS["true"] + 3 * (OBS.time.dt.season == "JJA")
    hiding = warm.where((OBS.time.dt.season != "JJA") | (OBS.time.dt.year < 1997))
    found = OBS.movscore.rank({"honest": warm, "hiding": hiding}).divergence.values
    assert found[1] == pytest.approx(found[0], rel=0.01)
    assert found[1] == pytest.approx(OBS.movscore.rank(warm).divergence.item(), rel=0.1)


def test_hours_are_compared_at_their_own_time_of_day():
    time = xr.date_range("2001", "2006-12-31 18:00", freq="6h")
    cycle = xr.DataArray(3 * np.sin(time.hour.values * np.pi / 12), {"time": time})
    obs, true, late = (weather(n, time) + k * cycle for n, k in enumerate((1, 1, -1)))
    found = obs.movscore.rank({"true": true, "late": late})
    assert found.divergence_lower[1] > 20 * found.divergence_upper[0]


@pytest.mark.parametrize("suffix", ["nc", "zarr"])
def test_a_stored_result_is_read_as_a_fresh_one(result, tmp_path, suffix):
    path = tmp_path / f"result.{suffix}"
    result.to_zarr(path) if suffix == "zarr" else result.to_netcdf(path, format="NETCDF4_CLASSIC")
    assert verdict(path) == verdict(result)
    pd.testing.assert_frame_equal(table(path), table(result), check_dtype=False)
    assert scorecard({"tas": path}).ranking.values.tolist() == [3, 1, 2]


def test_parts_combine_and_selections_are_ranked_anew():
    options = {"months": "MAM", "debias": "mean", "regions": OBS.lon > 0, "baseline": "true"}
    options["products"] = {"other": weather(4, TIME)}
    whole = OBS.movscore.rank(MODELS, **options)
    parts = [
        OBS.movscore.rank({name: MODELS[name] for name in names}, **options)
        for names in (["warm", "true"], ["true", "cool"])
    ]
    xr.testing.assert_allclose(combine(parts)[list(whole.data_vars)], whole)
    assert sorted(table(whole.sel(model=["warm", "cool"]))["ranking"]) == [1, 2]


def test_the_command_writes_a_ranking_a_result_and_a_report(result, tmp_path, capsys):
    for name, each in {"obs": OBS, "other": OBS + 0.1, **MODELS}.items():
        each.to_netcdf(tmp_path / f"{name}.nc")
    files = [str(tmp_path / f"{name}.nc") for name in ("obs", *MODELS)]
    flags = ["--baseline", "warm", "--product", f"other={tmp_path / 'other.nc'}"]
    assert not _cli.main(["rank", *files, *flags, "-o", str(tmp_path / "out")])
    for text in (capsys.readouterr().out, (tmp_path / "out/report.html").read_text()):
        assert "true is better than the baseline warm" in text
    assert pd.read_csv(tmp_path / "out/ranking.csv").model.tolist() == ["true", "cool", "warm"]
    stored = xr.load_dataset(tmp_path / "out/evaluation.nc")
    xr.testing.assert_allclose(stored.divergence, result.divergence)


# ---- Is the new version better?


def test_the_change_is_the_difference_from_the_baseline():
    found = OBS.movscore.rank(MODELS, baseline="cool", regions=OBS.lon > 0)
    for end in ("", "_by_cell", "_by_season", "_by_region"):
        own = found[f"divergence{end}"]
        np.testing.assert_allclose(found[f"change{end}"], own - own.sel(model="cool"), atol=1e-12)
    assert verdict(found).startswith("true is better than the baseline cool")
    assert "warm is worse than the baseline cool" in verdict(found)


def test_the_map_of_changes_has_the_right_signs():
    right, false = trials.change_map_trial()
    assert right >= 0.85
    assert false <= 0.1


@pytest.mark.slow
def test_equally_bad_versions_are_not_told_apart():
    assert 0.92 <= trials.change_trials(600) <= 0.98


# ---- Would other observations choose another model?


def test_the_choice_depends_on_the_product():
    def monthly(seed, shift, step=1.0):
        axes = np.arange(40 + step / 2, 44, step), np.arange(step / 2, 4, step)
        noise = weather(seed, trials.MONTHS, *axes)
        return noise.copy(data=np.random.default_rng(seed).normal(shift, 1 / step, noise.shape))

    other = (monthly(1, 11, 0.5) + 273.15).assign_attrs(units="K")
    models = {"first": monthly(2, 10), "second": monthly(3, 11), "far": monthly(4, 14)}
    reads = []
    counted = (
        models["far"]
        .chunk()
        .data.map_blocks(lambda b: reads.append(1) or b, meta=np.empty((0,) * 3))
    )
    models["far"] = models["far"].copy(data=counted)
    found = monthly(0, 10).movscore.rank(models, products={"other": other}).compute()
    assert len(reads) == 1
    assert found.could_be_best.values.tolist() == [True, True, False]
    assert found.within_products.values.tolist() == [True, True, False]
    assert found.ranking_by_product.values.tolist() == [[1, 2], [2, 1], [3, 3]]
    assert verdict(found).startswith("The choice depends on the product")


def test_a_short_product_says_what_it_costs():
    with pytest.warns(UserWarning, match="product 'short'.* 50%"):
        OBS.movscore.rank(MODELS, products={"short": OBS.sel(time=slice("1997", None))})


# ---- The familiar numbers.


def test_they_equal_a_plain_weighted_computation():
    obs = OBS + OBS.lon.values
    model = MODELS["warm"] + 0.6 * OBS.lon.values + (OBS.lat.values[:, np.newaxis] - 48)
    weights = np.cos(np.radians(OBS.lat)) * xr.ones_like(OBS.lon)
    found = obs.movscore.rank(model, weights=weights, debias="mean").isel(model=0)
    ours, theirs = obs.mean("time"), model.mean("time")
    expected = {
        "observed_mean": ours.weighted(weights).mean(),
        "bias": (theirs - ours).weighted(weights).mean(),
        "rmse": ((theirs - ours) ** 2).weighted(weights).mean() ** 0.5,
        "pattern_correlation": xr.corr(ours, theirs, weights=weights),
        "pattern_std_ratio": theirs.weighted(weights).std() / ours.weighted(weights).std(),
        "bias_by_cell": theirs - ours,
    }
    for name, values in expected.items():
        np.testing.assert_allclose(found[name], values, err_msg=name)


def test_one_place_has_no_pattern(tmp_path):
    found = OBS[:, 0, 0].movscore.rank(MODELS["warm"][:, 0, 0])
    assert found.pattern_correlation.isnull().all()
    assert found.pattern_std_ratio.isnull().all()
    report(found, tmp_path / "report.html")
    assert "pattern" not in verdict(found) + (tmp_path / "report.html").read_text()
    with pytest.raises(ValueError, match="place"):
        plot.taylor(found)


@pytest.mark.slow
def test_zambias_biases_are_the_published_ones(tutorial_data, shared):
    obs, models = tutorial_data("zambia_observed"), tutorial_data("zambia_models")
    published = pd.read_csv(shared / "data/zambia/model_metrics.csv").set_index("name")
    is_whole = (models.prmean.notnull() == obs.prmean.notnull()).all(obs.prmean.dims)
    assert is_whole.sum() >= 26
    for name in obs:
        found = obs.movscore.rank(models.sel(model=is_whole), variable=name)
        expected = published[f"{name}_bias"][found.model.values]
        np.testing.assert_allclose(found.bias, expected, rtol=1e-6)


# ---- Answers that can be read.


@pytest.mark.slow
def test_zambias_answers_are_short(tutorial_data):
    obs, models = tutorial_data("zambia_observed"), tutorial_data("zambia_models")
    results = {name: obs.movscore.rank(models, variable=name) for name in obs}
    for found in results.values():
        text = verdict(found).split("Caution")[0]
        assert len(text.split()) <= 150
        assert "ruled out" in text
        assert max(map(len, str(table(found)).splitlines())) <= 100
    card = scorecard({name: results[name] for name in ("prmean", "r1mm_pct", "cdd", "sdii")})
    assert card.share_of_variance.sum() == pytest.approx(1)
    assert f"r1mm_pct {card.share_of_variance.sel(target='r1mm_pct').item():.0%}" in verdict(card)


@pytest.mark.parametrize("call", ["rank", "evaluate"])
def test_a_model_fitted_to_the_observations_does_not_rule_out_the_true_one(call):
    obs, runs = trials.study(
        np.random.default_rng(0),
        trials.DAYS,
        {"true": (0, 1), "fitted": (2, 1)},
        places=40,
        memory=0.8,
    )
    errors = (runs["fitted"] - obs).groupby("time.month").mean()
    runs["fitted"] = (runs["fitted"].groupby("time.month") - errors).drop_vars("month")
    with pytest.warns(UserWarning, match="fitted.*(adjusted|fitted) to"):
        found = getattr(obs.movscore, call)(runs, *(["seasonal"] if call == "evaluate" else []))
    assert found.could_be_best.sel(model="true").all()
    with pytest.warns(UserWarning, match="adjusted|fitted to"):
        assert scorecard({"tas": found}).could_be_best.sel(model="true")


@pytest.mark.parametrize("threshold", [{"above": 99}, {"below": 99}, {"above": "30 K"}])
def test_a_threshold_that_parts_no_observations_gives_no_ranking(threshold):
    with pytest.warns(UserWarning, match="tells no observed value from another"):
        found = OBS.movscore.rank(MODELS, **threshold)
    assert "no ranking" in verdict(found)


def test_thresholds_take_units():
    plain, given = (OBS.movscore.rank(MODELS, above=each) for each in (10, "50 degF"))
    xr.testing.assert_allclose(plain[MAIN], given[MAIN])


def test_shuffled_days_are_told_as_that_alone():
    rng = np.random.default_rng(0)
    obs, runs = trials.study(rng, trials.DAYS, {"run": (0, 1)}, places=5, memory=0.8)
    order = np.lexsort((rng.random(trials.DAYS.size), trials.DAYS.month))
    steps = np.argsort(trials.DAYS.month, kind="stable")
    shuffled = runs["run"].copy()
    shuffled.values[steps] = runs["run"].values[order]
    text = verdict(trials.quietly(obs, shuffled)[0])
    assert "persists too little" in text
    assert "largest fault" not in text


def test_scores_are_not_named_as_their_input():
    scores = [OBS.movscore.crps(MODELS["true"]), OBS.movscore.divergence(MODELS["true"])]
    assert all("CRPS" in each.attrs["long_name"] for each in scores)
    assert xr_movscore.table(OBS.movscore.rank(MODELS)).columns[1] == "divergence"


@pytest.mark.parametrize("years", [5, 6, 8])
def test_true_runs_of_a_short_record_are_seldom_called_fitted(years):
    rng, true = np.random.default_rng(years), dict.fromkeys(range(60), (0, 1))
    said = [trials.quietly(*trials.study(rng, trials.YEARS[:years], true))[1] for _ in range(5)]
    assert sum("clearly below 0" in each for each in said) <= 2
