"""`evaluate` against the same statistics from `crps()` and plain xarray."""

import threading
import time
from collections import Counter

import dask
import numpy as np
import pytest
import scipy.signal
import scipy.stats
import xarray as xr
from helpers import KINDS, assert_refused, clean_pair, unreadable, weather, with_gaps
from xarray.testing import assert_allclose

from xr_movscore import synthetic

PLACES = ["lat", "lon"]


@pytest.fixture(scope="module")
def case():
    obs, _ = clean_pair("1995", "2001-12-31")
    models = [weather(seed, obs.time) + 0.02 * seed for seed in (2, 3, 4)]
    return obs, xr.concat(models, xr.Variable("model", ["a", "b", "c"]))


@pytest.fixture(scope="module")
def gappy(case):
    obs, models = with_gaps(case[0], 0, 0.02), with_gaps(case[1], 1, 0.01)
    obs[:, 0, 0] = obs[400:500] = obs[900:1300, 1] = np.nan
    models[1, :, 2, 3] = models[2, 1500:1900, :, 1] = np.nan
    return obs, models


def by_hand(scores, weights):
    scores = scores.where(scores.notnull().all("model"))
    overall, by_cell = scores.weighted(weights).mean([*PLACES, "time"]), scores.mean("time")
    return {
        "overall": overall,
        "ranking": overall.copy(data=scipy.stats.rankdata(overall, "min")),
        "difference": overall - overall.min(),
        "by_cell": by_cell,
        "best_model": by_cell.fillna(0).argmin("model").where(by_cell.notnull().all("model")),
        "by_month": scores.weighted(weights).mean(PLACES).resample(time="MS").mean(),
    }


def assert_statistics(result, expected):
    for name, statistic in expected.items():
        assert_allclose(result[name], statistic.transpose(*result[name].dims), rtol=1e-10)


@pytest.mark.parametrize("chunks", [None, {"time": 365, "lon": 3, "lat": 2}])
@pytest.mark.parametrize("weighting", [None, "area", "given"])
@pytest.mark.parametrize("data", ["case", "gappy"])
@pytest.mark.filterwarnings("ignore:No model is scored at 1 place")
def test_every_statistic_equals_plain_xarray(request, data, weighting, chunks):
    obs, models = request.getfixturevalue(data)
    weights = {None: obs.lat * 0 + 1, "area": np.cos(np.radians(obs.lat))}.get(weighting)
    if weighting == "given":
        weighting = weights = abs(obs.isel(time=3, drop=True).fillna(2)) * (obs.lon != 1.1)
    sides = (obs, models) if chunks is None else (obs.chunk(chunks), models.chunk(chunks))
    result = sides[0].movscore.evaluate(sides[1], [*KINDS, 31], weights=weighting).compute()
    for window in [*KINDS, 31]:
        expected = by_hand(obs.movscore.crps(models, window), weights)
        assert_statistics(result.sel(window=str(window), drop=True), expected)
    trends = obs.where(models.notnull().all("model")).movscore.trend_error(models)
    assert_statistics(
        result,
        {"trend_error_by_cell": trends, "trend_error": trends.weighted(weights).mean(PLACES)},
    )


def test_the_bootstrap_equals_plain_xarray(gappy):
    obs, models = gappy
    result = obs.movscore.evaluate(models, resamples=200, seed=5, confidence=0.8).squeeze(drop=True)
    scores = obs.movscore.crps(models)
    scores = scores.where(scores.notnull().all("model")).groupby("time.year")
    draws = xr.DataArray(np.random.default_rng(5).integers(7, size=(200, 7)), dims=("draw", "slot"))
    sums, counts = (
        each.sum(PLACES).isel(year=draws).sum("slot") for each in (scores.sum(), scores.count())
    )
    means = sums / counts
    differences = means - means.isel(model=result.overall.argmin("model"), drop=True)
    half = scipy.stats.t.ppf(0.9, 6) * np.sqrt(7 / 6) * differences.std("draw")
    expected = {
        "difference_lower": result.difference - half,
        "difference_upper": result.difference + half,
        "share_best": (means == means.min("model")).mean("draw"),
    }
    assert result.years == 7
    assert_statistics(result, expected)


@pytest.mark.parametrize(
    ("score", "options"),
    [
        ("crps", {"fair": True, "detrend": True, "above": 12.0, "min_size": 20}),
        ("se", {"fair": True, "penalty": "aic", "max_gap": None}),
        ("brier", {"below": clean_pair()[1].mean("time")}),
    ],
)
@pytest.mark.parametrize("lazy", [False, True])
def test_options_and_members(gappy, score, options, lazy):
    obs, models = gappy
    members = xr.concat([models, models + 1], "member")
    result = (obs.chunk(lon=2) if lazy else obs).movscore.evaluate(
        members, "ov", score=score, member_dim="member", **options
    )
    scores = getattr(obs.movscore, score)(members, "ov", member_dim="member", **options)
    assert_statistics(result.squeeze(drop=True), by_hand(scores, obs.lat * 0 + 1))


def test_all_ways_to_give_models(case):
    obs, models = case
    expected = obs.movscore.evaluate(models)
    mapping = {name: models.sel(model=name, drop=True) for name in "abc"}
    tree = xr.DataTree.from_dict({name: model.to_dataset() for name, model in mapping.items()})
    for given in (mapping, tree, models.to_dataset(), models.chunk(model=2)):
        xr.testing.assert_identical(obs.to_dataset().movscore.evaluate(given).compute(), expected)
    alone = obs.movscore.evaluate(models.sel(model="b"))
    assert_allclose(alone.overall, expected.overall.sel(model=["b"]))
    assert (alone.ranking.item(), alone.share_best.item()) == (1, 1)


def test_each_model_has_its_own_grid_calendar_units_and_members(case):
    obs, (a, b, c) = case[0], (model.drop_vars("model") for model in case[1])
    models = {
        "kelvin": (a + 273.15).assign_attrs(units="K").rename("t2m").to_dataset(),
        "noleap": b.convert_calendar("noleap"),
        "shifted": xr.concat([c, c], "member").assign_coords(lon=c.lon + 360.2),
    }
    result = obs.movscore.evaluate(models, regrid="nearest", member_dim="member")
    plain = {"kelvin": a, "noleap": b.where(b.time.dt.strftime("%m%d") != "0229"), "shifted": c}
    assert_allclose(result.by_cell, obs.movscore.evaluate(plain).by_cell)
    assert result.movscore_adjustments.splitlines()[2] == "shifted: regridded (nearest)"


def test_all_are_cut_to_the_shared_period_before_the_search(case):
    obs, models = case
    result = obs.movscore.evaluate({"late": models[0, 400:], "early": models[1, :2000]}, "of")
    expected = obs[400:2000].movscore.evaluate({"late": models[0], "early": models[1]}, "of")
    shares = ["share_scored", "share_outside_period"]
    xr.testing.assert_equal(result.drop_vars(shares), expected.drop_vars(shares))
    assert result.share_scored == pytest.approx(1600 / len(obs))
    assert result.share_outside_period[0] == pytest.approx(400 / len(obs))
    assert result.movscore_period == "1996-02-05 to 2000-06-22"


def test_given_segments_are_cut_too(case):
    obs, models = case
    segments = obs.movscore.segment()
    result = obs.chunk(lon=2).movscore.evaluate(models[:, 400:], segments=segments)
    scores = obs[400:].movscore.crps(models, segments=segments[400:])
    assert_statistics(result.squeeze(drop=True), by_hand(scores, obs.lat * 0 + 1))


def test_a_model_does_not_gain_by_having_gaps(case):
    obs, model = case[0], case[1][0].where(case[0].lat < 49, 40)
    with pytest.warns(UserWarning, match="4 places .* 'hiding'"):
        result = obs.movscore.evaluate({"whole": model, "hiding": model.where(obs.lat < 49)})
    assert result.ranking.values.ravel().tolist() == [1, 1]
    assert result.share_best.values.ravel().tolist() == [0.5, 0.5]


def test_ties_share_the_lower_rank(case):
    obs, model = case[0], case[1][0]
    result = obs.movscore.evaluate({1: model + 9, 2: model, 3: model + 5, 4: model})
    assert result.ranking.sel(model=[1, 2, 3, 4]).values.ravel().tolist() == [4, 1, 3, 1]


@pytest.mark.parametrize("chunks", [None, {"lat": 1}])
def test_no_scores_give_no_ranking(case, chunks):
    obs, model = case[0].chunk(chunks) if chunks else case[0], case[1][0]
    with pytest.warns(UserWarning, match="No model is scored"):
        result = obs.movscore.evaluate(
            {"a": model.where(obs.lat < 48), "b": model.where(obs.lat > 48)}
        ).compute()
    assert not result.could_be_best.any()
    assert result.places_dropped.values.tolist() == [8, 4]
    assert all(
        result[name].isnull().all()
        for name in ("overall", "ranking", "by_cell", "best_model", "bias_by_cell")
    )


@pytest.mark.parametrize("calendar", ["360_day", "noleap"])
def test_months_are_in_the_observations_calendar(case, calendar):
    obs = case[0].convert_calendar(calendar, align_on="year")[45:]
    result = obs.movscore.evaluate(case[1]).squeeze(drop=True)
    assert_statistics(result, by_hand(obs.movscore.crps(case[1]), obs.lat * 0 + 1))


@pytest.mark.parametrize("chunks", [None, {}])
def test_one_series_without_dates(case, chunks):
    obs, models = (side.isel(lat=0, lon=0).drop_vars("time") for side in case)
    result = (obs if chunks is None else obs.chunk()).movscore.evaluate(models).squeeze(drop=True)
    assert_allclose(result.overall, obs.movscore.crps(models).mean("time"))
    assert "by_month" not in result
    assert "no dates" in result.share_best.comment


def test_variable_picks_one(case):
    obs, models = (xr.Dataset({"tas": side, "tasmax": 2 * side}) for side in case)
    assert_refused(lambda: obs.movscore.evaluate(models), "['tas', 'tasmax']", "variable=")
    doubled = obs.movscore.evaluate(models, variable="tasmax").overall
    assert_allclose(doubled, 2 * case[0].movscore.evaluate(case[1]).overall)
    assert_refused(lambda: obs.movscore.evaluate(models[["tas"]], variable="tasmax"), "'tasmax'")


def test_refusals(case):
    obs, models = map(unreadable, case)
    evaluate = obs.movscore.evaluate
    assert_refused(lambda: evaluate({}), "one or more models")
    assert_refused(lambda: evaluate(models.assign_coords(model=list("aab"))), "different names")
    assert_refused(lambda: evaluate(models.rename(model="member")), "'member': 3", "member_dim=")
    apart = {"early": models[0, :365], "late": models[1, 365:]}
    assert_refused(lambda: evaluate(apart), "no period that all share", "1995-12-31", "1996-01-01")


def test_the_sample_models_rank_by_their_faults():
    result = synthetic.observations().movscore.evaluate(synthetic.models(), KINDS[:3]).compute()
    assert (result.ranking.T == [1, 2, 3, 4]).all()
    assert result.trend_error.idxmax() == "no_trend"
    # Each model is best where its fault vanishes.
    best = result.best_model.sel(window="dv")
    for place, name in {(41, 11): 0, (57, 35): 1, (51, -11): 2, (67, 11): 3}.items():
        assert best.sel(lat=place[0], lon=place[1]) == name


def test_too_few_years_give_nan_and_say_why(case):
    result = case[0].sel(time=slice("1998")).movscore.evaluate(case[1])
    assert (
        result[["difference_lower", "difference_upper", "share_best"]].to_dataarray().isnull().all()
    )
    assert result.difference.notnull().all()
    assert "at least 5, but the shared period has 4" in result.difference_lower.comment
    mostly_missing = case[0].where((case[0].time.dt.year < 1998) | (case[0].time.dt.dayofyear < 9))
    result = mostly_missing.movscore.evaluate(case[1])
    assert result.years == 3
    assert result.share_best.isnull().all()


@pytest.mark.parametrize("years", [6, 30])
@pytest.mark.slow
def test_the_interval_holds_zero_as_often_as_it_says(years):
    time, trials = xr.date_range("1961", f"{1960 + years}-12-31"), 200
    shocks = np.random.default_rng(0).standard_normal((trials, 3, time.size))
    runs = scipy.signal.lfilter([1], [1, -0.8], shocks) + 8 * np.cos(np.arange(time.size) / 58.13)
    held = 0
    for trial in xr.DataArray(runs, {"time": time}, ("trial", "model", "time")):
        result = trial[0].movscore.evaluate(trial[1:], resamples=1000)
        worse = result.isel(window=0, model=result.overall.argmax("model").item())
        held += bool(worse.difference_lower <= 0 <= worse.difference_upper)
    print(f"{years} years: zero is inside in {held} of {trials} trials")
    assert 0.90 <= held / trials <= 0.99


@pytest.mark.parametrize("finish", ["compute", "to_netcdf", "to_zarr"])
def test_each_chunk_is_read_once_and_no_daily_scores_are_kept(finish, tmp_path):
    reads, sizes, lock = Counter(), [], threading.Lock()

    def counted(array, name):
        def read(block, block_id=None):
            with lock:
                reads[name, block_id] += 1
            return block

        return array.copy(data=array.data.map_blocks(read, meta=array.data._meta, name=name))

    obs, models = (
        make(shape=(20, 40), years=2) for make in (synthetic.observations, synthetic.models)
    )
    result = counted(obs, "obs").movscore.evaluate(counted(models, "models"), KINDS)

    def note_size(key, value, *_):
        parts = value if isinstance(value, tuple) else [value]
        sizes.extend(part.nbytes for part in parts if getattr(part, "dtype", None) == "f8")

    with dask.callbacks.Callback(posttask=note_size):
        result.compute() if finish == "compute" else getattr(result, finish)(tmp_path / "result")
    assert Counter(reads.values()) == {1: 5 * 6}
    assert 0 < max(sizes) < 16 * 16 * 730 * 8  # less than one model's scores in one chunk


def test_dask_can_compute_the_dataset_as_one_collection(case):
    lazy = case[0].chunk(lon=2).movscore.evaluate(case[1])
    xr.testing.assert_identical(dask.compute(lazy)[0], lazy.compute())


@pytest.mark.slow
def test_losing_a_worker_changes_nothing(client):
    obs, models = (
        make(shape=(32, 48), years=6) for make in (synthetic.observations, synthetic.models)
    )
    lazy = obs.movscore.evaluate(models, KINDS[:3])
    expected = lazy.compute(scheduler="threads")

    running, scheduler = client.compute(lazy), client.cluster.scheduler
    while not (
        busy := [w for w in list(scheduler.workers.values()) if w.has_what and w.processing]
    ):
        assert not running.done()
        time.sleep(0.005)
    (nanny,) = (n for n in client.cluster.workers.values() if n.worker_address == busy[0].address)
    nanny.process.process._process.kill()
    assert not running.done()

    xr.testing.assert_identical(running.result(), expected)
    assert busy[0].address not in scheduler.workers
