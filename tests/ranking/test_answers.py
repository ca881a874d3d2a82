"""Answers that hold: wrong trends, products, sentences, and results that a user has changed."""

import itertools
import traceback
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
import rank_trials as trials
import xarray as xr
from helpers import assert_refused, dated, weather
from rank_trials import MONTHS, YEARS, quietly

import xr_movscore
from xr_movscore import plot, synthetic
from xr_movscore._inference.u_statistic import about_a_line, errors_of_table
from xr_movscore._report import page
from xr_movscore._results.scorecard import overall_uncertainty
from xr_movscore._results.view import View

PACKAGE = Path(xr_movscore.__file__).parent
GRID = {"lat": np.arange(40.0, 46), "lon": np.arange(6.0)}


def field(seed, bias=0.0, time=MONTHS):
    """Temperatures with seasons, and a weather of their own."""
    values = 2 * np.random.default_rng(seed).standard_normal((time.size, 6, 6)) + 8 + bias
    return weather(0, time, **GRID).copy(data=values + trials.seasons(time).values[:, None, None])


def verdict(obs, models, **options):
    return " ".join(quietly(obs, models, **options)[0].movscore.verdict().split())


@pytest.mark.parametrize("dimensions", [1, 300])
def test_the_errors_about_a_line_have_the_variance_of_the_estimate(dimensions):
    """Each year's error is a vector with a bias, a trend and noise. A table has their products."""
    rng, year = np.random.default_rng(0), np.arange(30.0)
    lags = abs(year - year[:, None])
    weights = np.maximum(1 - lags / 20, 0) * (lags > 2)
    errors = rng.normal(size=(2000, 30, dimensions))
    errors[..., 0] += 0.5 + (year - 14.5) / 10
    tables = errors @ errors.swapaxes(1, 2)
    found = about_a_line(errors_of_table(tables * weights, weights), tables, weights)
    # The errors by year count the second order twice.
    variance = ((found.by_year**2).sum() - (found.by_pair**2).sum()) / len(tables)
    assert variance == pytest.approx(found.means.var(), rel=0.15)


def test_a_long_record_still_rules_out_a_wild_trend():
    time = xr.date_range("1901", periods=81, freq="YS")
    obs, runs = trials.study(np.random.default_rng(0), time, dict.fromkeys("abc", (0, 1)))
    runs["c"] = runs["c"] + (obs.time.dt.year - 1941) / 10
    result = quietly(obs, runs, products={"other": obs + 0.1}, baseline="a")[0]
    assert result.could_be_best.values.tolist() == [True, True, False]


@pytest.mark.parametrize(("time", "months"), [(YEARS, None), (MONTHS, "DJF"), (MONTHS[6:-6], None)])
def test_a_wild_trend_is_ruled_out(time, months):
    obs, runs = trials.study(np.random.default_rng(0), time, dict.fromkeys("abc", (0, 1)))
    runs["c"] = runs["c"] + (obs.time.dt.year - 1995.5)
    result = quietly(obs, runs, months=months)[0]
    assert result.could_be_best.values.tolist() == [True, True, False]


@pytest.mark.slow
def test_wrong_trends_among_real_runs(shared):
    members = xr.load_dataset(shared / "data" / "CESM-LE.global_mean.SST.1955-2015.nc").SST
    *ruled_out, true = trials.trend_trials_on(members, 60)
    assert (np.array(ruled_out) >= [0.45, 0.9, 0.97]).all()
    assert true <= 0.04


@pytest.mark.slow
@pytest.mark.parametrize("bias", [0.5, 2])
def test_equally_wrong_models_are_kept(bias):
    assert trials.equal_model_trials(300, bias).min() >= 0.93


@pytest.mark.slow
def test_few_models_could_be_best_for_zambias_dry_spells(tutorial_data):
    obs, models = map(tutorial_data, ("zambia_observed", "zambia_models"))
    assert obs.movscore.rank(models, variable="cdd").could_be_best.sum() <= 15


def test_an_old_part_gives_all_models_its_errors():
    size = {"shape": (1, 2), "years": 6, "seed": 7}
    obs, models = synthetic.observations(**size), synthetic.models(**size)
    options = {"baseline": "no_trend", "regions": {"east": obs.lon > 10}}
    old = xr.load_dataset(Path(__file__).parents[1] / "releases/format_3/ranking.nc")
    twin = {"no_trend": models[0], "twin": models[1]}
    whole = xr_movscore.combine([obs.movscore.rank(twin, **options), old])
    assert "table_of_years" in whole.movscore_left_out
    for name in ("divergence_lower", "divergence_upper_by_region", "change_lower_by_season"):
        np.testing.assert_allclose(
            whole[name].sel(model="twin"), old[name].sel(model="too_variable"), 1e-5
        )


# ---- Scorecards


@pytest.mark.slow
def test_no_index_decides_on_the_scale_of_the_noise():
    by_floor, by_noise = trials.index_scorecards()
    assert by_noise < min(0.6, by_floor)


def test_the_scale_is_stored_and_a_selection_leaves_it(tmp_path):
    models = {name: field(name + 1, name / 2) for name in range(4)}
    targets = {"a": field(0).movscore.rank(models), "b": quietly(field(0), models, window="pw")[0]}
    xr_movscore.scorecard(targets, scale="noise").to_netcdf(tmp_path / "card.nc")
    card = xr.load_dataset(tmp_path / "card.nc")
    np.testing.assert_allclose(card.relative_divergence, card.divergence / card.scale)
    assert "in standard errors" in card.movscore.verdict()
    np.testing.assert_allclose(card.sel(model=[0, 1]).movscore.table().overall, card.overall[:2])
    assert_refused(lambda: xr_movscore.scorecard(targets, scale="spread"), "'noise'")
    with pytest.raises(ValueError, match="standard error"):
        xr_movscore.scorecard({"copy": field(0).movscore.rank(field(0))}, scale="noise")


def test_a_target_that_persists_widens_only_its_own_errors():
    rng, models = np.random.default_rng(0), {"a": (0, 1), "b": (1, 1)}
    calm = quietly(*trials.study(rng, MONTHS, models))[0]
    slow = quietly(*trials.study(rng, MONTHS, models, places=30, year_memory=0.8))[0]
    assert slow.advised_gap > 0
    alone = xr_movscore.scorecard({"calm": calm})
    both = xr_movscore.scorecard({"calm": calm, "slow": slow}, weights=[1, 1e-6])
    errors = [overall_uncertainty(View.of(each)).standard_errors() for each in (both, alone)]
    np.testing.assert_allclose(*errors, rtol=1e-4)


# ---- Options together


@pytest.mark.parametrize("debias", ["mean", "monthly"])
@pytest.mark.parametrize(("time", "rolling"), [(MONTHS, 3), (MONTHS, 12), (trials.DAYS[:3652], 45)])
def test_a_correction_leaves_the_rolling_means_of_a_true_model_at_zero(debias, time, rolling):
    obs, runs = trials.study(np.random.default_rng(0), time, {"true": (1, 1)}, places=150)
    result = quietly(obs, runs, debias=debias, rolling=rolling)[0]
    assert abs(result.divergence.item()) < 0.02 * result.floor.item()


@pytest.mark.parametrize("months", ["JJA", "DJF"])
def test_the_rolling_means_of_a_season_reach_beyond_it(months):
    def means(data):
        return data.rolling(time=3, center=True).mean()

    obs, model = field(0), field(1, 1)
    found = obs.movscore.rank(model, months=months, rolling=3)
    expected = means(obs).movscore.rank(means(model), months=months)
    assert found.divergence.item() == pytest.approx(expected.divergence.item(), rel=1e-3)


@pytest.mark.parametrize(
    ("frequency", "months", "season", "is_warned"),
    [
        ("QS-DEC", "MAM", "March to May", False),
        ("QE-NOV", "MAM", "March to May", False),
        ("QS-DEC", "JFM", "the 3-month steps dated in March", True),
        ("QS-DEC", [3], "the 3-month steps dated in March", False),
    ],
)
def test_seasonal_means_are_named_by_what_they_hold(frequency, months, season, is_warned):
    obs, model = (field(seed).resample(time=frequency).mean()[1:-1] for seed in (0, 1))
    result, said = quietly(obs, model, months=months)
    assert f"This is for {season}." in result.movscore.verdict()
    assert bool(said) == is_warned


def test_months_without_values_are_not_named():
    obs = field(0).where(MONTHS.month.isin([6, 7, 8])[:, None, None])
    assert "This is for June to August." in verdict(obs, field(1), months="MJJAS")


def test_padded_time_slices_are_the_runs_that_they_are():
    runs = {
        name: field(seed, time=xr.date_range(start, periods=360, freq="MS"))
        for seed, (name, start) in enumerate({"a": "1851", "b": "1861"}.items(), 1)
    }
    joined = xr.concat(runs.values(), xr.Variable("model", list(runs)), join="outer")
    found, expected = (quietly(field(0), each, match_years=False)[0] for each in (joined, runs))
    xr.testing.assert_allclose(found.divergence, expected.divergence)
    lazy = field(0).movscore.rank(joined.chunk(), match_years=False)
    with pytest.warns(UserWarning, match="padded with NaN"):
        lazy.compute()


@pytest.mark.parametrize(
    ("frequency", "units"), [("MS", "mm/month"), ("YS", "mm/year"), ("MS", "mm")]
)
def test_totals_keep_their_own_leap_days_in_other_years(frequency, units):
    ours, theirs = (xr.date_range(str(y), str(y + 12), freq=frequency) for y in (1991, 2030))
    days = np.diff(theirs.values) / np.timedelta64(1, "D")
    obs, model = (
        dated(ours[:-1], 1, "pr", units="mm/day"),
        dated(theirs[:-1], days, "pr", units=units),
    )
    result = quietly(obs, model, match_years=False)[0]
    np.testing.assert_allclose(result.bias_by_year, 0, atol=1e-9)


# ---- Products


def at_stations(grid, dim="station"):
    lat, lon = (
        xr.DataArray([41.2, 43.9, 44.1, 80], dims=dim),
        xr.DataArray([1, 3.1, 3.3, 0], dims=dim),
    )
    return grid.sel(lat=lat, lon=lon, method="nearest").assign_coords(lat=lat, lon=lon)


@pytest.mark.parametrize("regrid", [None, "nearest"])
@pytest.mark.parametrize("role", ["product", "reference", "model"])
def test_stations_meet_only_the_cells_that_they_lie_in(role, regrid):
    obs, models = field(0), {"true": field(1)}
    options = {
        "product": {"models": models, "products": {"gauges": at_stations(obs, "x")}},
        "reference": {"models": models | {"gauges": at_stations(obs, "x")}, "references": "gauges"},
        "model": {"models": models | {"gauges": at_stations(obs)}},
    }[role]
    result, said = quietly(obs, regrid=regrid, weights="equal", **options)
    assert result.divergence_by_cell.isel(model=0).count() == 2
    assert result.share_scored.item() == pytest.approx(2 / 36)
    assert "gauges" in said
    same = result.divergence_between_products.max() if role == "product" else result.divergence[1]
    assert abs(same) < 1e-9


def test_a_products_members_are_not_averaged():
    members = xr.concat([field(5), field(6)], "member")
    models = {"a": xr.concat([field(1), field(2)], "member")}
    result, said = quietly(field(0), models, products={"p": members}, member_dim="member")
    first = quietly(field(0), models, products={"p": field(5)}, member_dim="member")[0]
    xr.testing.assert_allclose(result.divergence_by_product, first.divergence_by_product)
    assert "only the first" in said


@pytest.mark.parametrize(
    ("product", "words"),
    [(field(5, 273.15), "kelvin"), (field(5).where(field(6) < 13, -9999), "code for missing")],
)
def test_a_product_is_checked_as_a_model_is(product, words):
    result, said = quietly(field(0), field(1), products={"other": product})
    assert said.startswith("Product 'other'")
    assert words in result.movscore.verdict()


def test_a_model_lies_between_the_products_only_if_it_is_near_two():
    obs, models = field(0), {"true": field(1), "between": field(2, -2), "hot": field(3, 2)}
    result = obs.movscore.rank(models, products={"good": obs + 0.05, "cold": obs - 4})
    assert result.within_products.values.tolist() == [True, True, False]
    earlier = result.assign(within_products=result.within_products | True)
    earlier.attrs["movscore_format"] = 3
    assert earlier.movscore.table().within_products.sort_index().tolist() == [True, False, True]


# ---- Sentences


def test_a_model_is_called_closer_than_a_reference_or_as_close():
    models = {"true": field(1), "like": field(2, 1), "far": field(3, 3), "R": field(4, 1)}
    told = verdict(field(0), models, references="R")
    assert "true is closer to the observations than the reference R." in told
    assert "like is as close to the observations as the reference R" in told


@pytest.mark.parametrize("call", ["rank", "evaluate"])
def test_places_without_weight_are_not_counted(call):
    window = ["seasonal"] * (call == "evaluate")
    models, weights = {"a": field(1, 1), "b": field(2, 2)}, 1.0 * (field(0).lat < 41)
    result = getattr(field(0).movscore, call)(models, *window, weights=weights)
    assert "of the 6 places" in result.movscore.verdict()
    assert "36" not in result.movscore.verdict(model="b").split("exceeds chance")[1]


def test_observations_that_do_not_vary_have_no_floor():
    obs = xr.full_like(field(0), 285)
    result = quietly(obs, obs + 1)[0]
    assert result.floor == 0
    assert "perfect model's score" not in result.movscore.verdict()


@pytest.mark.parametrize(("units", "size"), [("mm/day", 1), ("kg m-2 s-1", 1 / 86400), ("m", 1e-3)])
@pytest.mark.parametrize(("share", "words"), [(0.8, "too often"), (0.15, "too seldom"), (0.35, "")])
def test_rain_that_falls_too_often_or_too_seldom_is_named(units, size, share, words):
    rng, time = np.random.default_rng(0), trials.DAYS[:3652]

    def rain(wet):
        amounts = 1 + rng.exponential(2.5 / wet - 1, time.size)
        return dated(time, size * amounts * (rng.random(time.size) < wet), "pr", units=units)

    result = quietly(rain(0.35), rain(share))[0]
    assert result.observed_wet_share.item() == pytest.approx(0.35, abs=0.02)
    assert (f"It rains {words}" in result.movscore.verdict()) == bool(words)


def test_what_must_be_told_is_kept_when_the_room_runs_out():
    long = {name: f"{name} version of a model" for name in ("old", "new", "newer")}
    models = {
        long["old"]: field(3, 2),
        long["new"]: field(1),
        long["newer"]: field(7, 0.1),
        "R": field(8, 1),
    }
    options = {"months": "JJA", "rolling": 3, "references": "R", "products": {"warm": field(5, 2)}}
    told = verdict(field(0), models, baseline=long["old"], **options)
    assert len(told.split("Caution")[0].split()) <= 150
    for words in ("depends on the product", "June to August", "3-month means", "reference R"):
        assert words in told


# ---- A result that a user has changed


@pytest.fixture(scope="module", params=[None, "pw"])
def full(request):
    obs, models = field(0), {"new": field(1), "old": field(2, 1), "older": field(3, 2)}
    options = {"baseline": "old", "regions": {"s": obs.lat < 43, "n": obs.lat >= 43}}
    return quietly(obs, models, window=request.param, products={"p": field(5)}, **options)[0]


@pytest.mark.parametrize("names", [["a", "b", "c"], ["old", "new", "c"]])
def test_a_renamed_baseline_stays_the_baseline(full, names):
    told = full.assign_coords(model=names).movscore.verdict()
    assert told.startswith(f"{names[0]} is better than the baseline {names[1]}")


def test_a_stored_selection_of_poor_models_is_not_called_damaged(full, tmp_path):
    full.sel(model=["older"]).to_zarr(tmp_path / "older.zarr")
    assert "older is worse than the baseline" in xr_movscore.verdict(tmp_path / "older.zarr")


def test_places_may_lie_along_a_dimension_called_window():
    obs, runs = trials.study(np.random.default_rng(0), MONTHS, {"a": (0, 1)}, places=3)
    result = quietly(obs.rename(place="window"), runs["a"].rename(place="window"), window="pw")[0]
    assert "PW windows" in result.movscore.verdict()


def crash_of(reader, result):
    """The traceback of any error that is not the package's own refusal."""
    try:
        with warnings.catch_warnings(action="ignore"):
            reader(result)
    except Exception as error:
        last = traceback.extract_tb(error.__traceback__)[-1]
        if not (last.line.startswith("raise") and Path(last.filename).is_relative_to(PACKAGE)):
            return traceback.format_exc()
    finally:
        plt.close("all")
    return None


@pytest.mark.slow
def test_any_selection_gets_an_answer_or_a_clear_error(full, tmp_path, monkeypatch):
    monkeypatch.setattr(page, "draw_all", lambda _: [])  # each figure is tried on its own
    readers = [
        *(xr_movscore.verdict, xr_movscore.table, xr_movscore.periods),
        lambda result: result.movscore.verdict(model="new"),
        lambda result: result.movscore.summary(),
        lambda result: result.movscore.report(tmp_path / "report.html"),
        lambda result: xr_movscore.combine([result]),
        lambda result: xr_movscore.scorecard({"a": result}),
        *(getattr(plot, name) for name in set(plot.__all__) - {"climate", "moving_window"}),
    ]
    ways = [(0, False), (0, True), ([1], False)]
    for dim, (index, drop) in itertools.product(full.dims, ways):
        selection = full.isel({dim: index}, drop=drop)
        for reader in readers:
            assert (cause := crash_of(reader, selection)) is None, (dim, index, drop, cause)
