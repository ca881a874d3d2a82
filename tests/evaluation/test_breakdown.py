"""Seasons, regions, the diagnostics and the set of models that could be best."""

import numpy as np
import pytest
import trials
import xarray as xr
from helpers import assert_refused, clean_pair, month_weights, no_compute, weather, with_gaps

from xr_movscore import _cli, synthetic

EVERYWHERE = ["time", "lat", "lon"]


@pytest.fixture(scope="module")
def case():
    obs = with_gaps(clean_pair("1995", "2001-12-31")[0], 0, 0.02).drop_isel(time=[700, 701, 1500])
    models = xr.concat(
        [weather(2, obs.time), weather(3, obs.time) * 1.1], xr.Variable("model", ["a", "b"])
    )
    models = with_gaps(models + obs.lon / 5, 1, 0.01).assign_attrs(obs.attrs)
    obs[:, 0, 0] = obs[400:500, 1] = models[1, :, 2, 3] = np.nan
    return obs, models


def assert_close(found, expected):
    np.testing.assert_allclose(found, expected.transpose(*found.dims), rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("chunks", [None, {"time": 365, "lon": 3}])
@pytest.mark.parametrize("window", ["dv", "seasonal"])
def test_seasons_and_regions_are_means_of_the_scores(case, window, chunks):
    obs, models = case
    regions = {"west": obs.lon < 0, "north": obs.lat > 48, "empty": (obs.lat > 47) & (obs.lon > 9)}
    with no_compute():
        result = (obs.chunk(chunks) if chunks else obs).movscore.evaluate(
            models, window, weights="area", regions=regions
        )
    result, area = result.compute().squeeze("window"), np.cos(np.radians(obs.lat))
    scores = obs.movscore.crps(models, window)
    shared = scores.notnull().all("model")
    parts = {"by": (scores.where(shared), area)}
    if window == "seasonal":
        divergence = obs.movscore.divergence(models).where(shared)
        parts["divergence_by"] = divergence, area * month_weights(divergence, shared)
    for name, (values, weights) in parts.items():
        for season in ("DJF", "MAM", "JJA", "SON"):
            within = values.where(values.time.dt.season == season)
            assert_close(
                result[f"{name}_season"].sel(season=season),
                within.weighted(weights).mean(EVERYWHERE),
            )
        for region, mask in regions.items():
            assert_close(
                result[f"{name}_region"].sel(region=region),
                values.weighted(weights * mask).mean(EVERYWHERE),
            )

    alone = obs.movscore.evaluate(models, window, weights=area * regions["west"]).squeeze("window")
    for name in {"ranking", "could_be_best", "difference_lower", "divergence_upper"} & set(alone):
        assert_close(result[f"{name}_by_region"].sel(region="west"), alone[name])
    assert not result.could_be_best_by_region.sel(region="empty").any()


def test_every_form_of_regions(case, tmp_path):
    obs, models = case
    west, east = (mask.broadcast_like(obs.lat) for mask in (obs.lon < 0, obs.lon > 2))
    expected = obs.movscore.evaluate(models, "pw", regions={"W": west, "E": east}).by_region
    numbers = xr.where(west, 3, xr.where(east, 7, np.nan)).drop_attrs(deep=False)
    flagged = numbers.assign_attrs(flag_values=[3, 5, 7], flag_meanings="W unused E")
    layers = xr.concat([west, east], xr.Variable("region", [3, 7])).assign_coords(
        names=("region", ["W", "E"])
    )
    reversed_ = flagged.isel(lat=slice(None, None, -1)).rename(lon="longitude").chunk()
    for regions, labels in [(numbers, [3, 7]), (reversed_, ["W", "E"]), (layers, [3, 7])]:
        result = obs.movscore.evaluate(models, "pw", regions=regions)
        np.testing.assert_array_equal(result.by_region, expected)
        assert result.region.values.tolist() == labels
    assert result.names.values.tolist() == ["W", "E"]

    for name, each in {"obs": obs, "models": models, "flagged": flagged, "layers": layers}.items():
        each.rename("tas").to_netcdf(tmp_path / f"{name}.nc")
    for name in ("flagged", "layers"):
        words = [
            tmp_path / "obs.nc",
            tmp_path / "models.nc",
            "--regions",
            tmp_path / f"{name}.nc",
            "-o",
            tmp_path,
        ]
        assert _cli.main(["evaluate", *map(str, words), "--window", "pw", "--no-figures"]) == 0
        np.testing.assert_allclose(xr.load_dataset(tmp_path / "evaluation.nc").by_region, expected)


def test_unusable_regions(case):
    obs, models = case
    for regions, words, error in [
        (obs.lat / 7, ["not the numbers"], ValueError),
        ({"a": obs.lat}, ["'a'", "0 to 1"], ValueError),
        ({"a": obs > 0}, ["time dimension"], ValueError),
        ({"a": obs.lat > 90}, ["No observed place"], ValueError),
        ({"a": (obs.lat > 0).assign_coords(lat=[1, 2, 3])}, ["grids differ"], ValueError),
        ([obs.lat > 0], ["mapping", "list"], TypeError),
    ]:
        assert_refused(
            lambda r=regions: obs.movscore.evaluate(models, regions=r), *words, error=error
        )


@pytest.mark.parametrize("pooled", [False, True])
def test_diagnostics_equal_plain_xarray(case, pooled):
    obs, models = case
    options = {"member_dim": "model"} if pooled else {}
    result = obs.movscore.evaluate(models, 31, weights="area", **options)
    both = obs.notnull() & models.notnull() & result.by_cell.notnull().all(["model", "window"])
    both, days = both.drop_vars("window", errors="ignore"), xr.date_range("1995", "2001-12-31")
    y, x = (side.where(both).reindex(time=days) for side in (obs, models))
    date = y.time.dt.strftime("%m%d").rename("date")
    anomalies = [
        (side.groupby(date) - side.groupby(date).mean()).drop_vars("date") for side in (y, x)
    ]

    def diagnose(mean):
        squares = [mean(each**2) for each in anomalies]
        lagged = [mean(each * each.shift(time=1)) for each in anomalies]
        persistence = lagged[1] / squares[1] - lagged[0] / squares[0]
        return {
            "bias": mean(x - y),
            "spread_ratio": np.sqrt(squares[1] / squares[0]),
            "persistence_error": persistence,
        }

    area, members = np.cos(np.radians(obs.lat)), ["model"] * pooled
    means = {
        "{}_by_cell": lambda v: v.mean(["time", *members]),
        "annual_{}": lambda v: v.weighted(area).mean(EVERYWHERE + members),
        "{}": lambda v: (
            v.where(v.time.dt.season == "DJF").weighted(area).mean(EVERYWHERE + members)
        ),
    }
    for form, mean in means.items():
        for name, expected in diagnose(mean).items():
            assert_close(result.sel(season="DJF")[form.format(name)].squeeze(), expected)


def test_diagnostics_recover_known_faults():
    names, size = ["perfect", "too_calm", "weak_seasons", "too_warm"], {"shape": (6, 8)}
    obs, models = (
        synthetic.observations(**size).compute(),
        synthetic.models(names=names, **size).compute(),
    )
    shuffled = models[0].copy(
        data=np.random.default_rng(0)
        .permuted(models.values[0, :10950].reshape(30, 365, 6, 8), axis=0)
        .reshape(-1, 6, 8)[np.arange(10957) % 10950]
    )
    result = obs.movscore.evaluate(
        {**dict(zip(names, models, strict=True)), "shuffled": shuffled}, "pw"
    )
    assert abs(result.bias.sel(model="perfect")).max() < 0.15
    np.testing.assert_allclose(result.spread_ratio[:2], [[1] * 4, [0.72] * 4], atol=0.04)
    assert (
        result.bias.sel(model="weak_seasons", season="DJF")
        > 2
        > -2
        > result.bias.sel(model="weak_seasons", season="JJA")
    )
    warming = 6 * (68 - obs.lat) / 32
    assert abs(result.bias_by_cell.sel(model="too_warm") - warming).max() < 0.35
    assert abs(result.annual_persistence_error[0]) < 0.02
    assert result.annual_persistence_error.sel(model="shuffled") == pytest.approx(-0.7, abs=0.06)


def test_annual_data_have_no_seasons():
    obs, model = clean_pair("1950", "2000", "YS")
    result = obs.movscore.evaluate(model + 1, "seasonal")
    assert result.by_season.isnull().all()
    assert result.annual_bias.item() == pytest.approx((model + 1 - obs).mean().item())


# In ten years, a divergence has so few pairs that the worse model stays in one case of twenty.
@pytest.mark.parametrize(("window", "years"), [("seasonal", 20), ("dv", 10)])
# Among thousands of true models, one in two thousand looks fitted to the observations by chance.
@pytest.mark.filterwarnings("ignore:The divergence of .* clearly below 0")
@pytest.mark.slow
def test_the_set_holds_the_best_of_many_and_no_clearly_worse_one(window, years):
    held, worse = trials.best_set_trials(window, years=years, trials=100)
    assert held >= 0.93
    assert worse == 0


def test_too_few_years_exclude_no_model(case):
    result = case[0][:1000].movscore.evaluate({"a": case[1][0], "b": case[1][0] + 9})
    assert result.could_be_best.values.ravel().tolist() == [True, True]
