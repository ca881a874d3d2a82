"""A common grid, bias removal, and the parts of the divergence."""

import numpy as np
import pytest
import xarray as xr
from helpers import (
    assert_refused,
    assert_same_scores,
    clean_pair,
    no_compute,
    unreadable,
    weather,
    with_gaps,
)
from scipy.ndimage import gaussian_filter

LAT, LON = 40.125 + np.arange(16) / 4, -1.875 + np.arange(16) / 4
YEARS = xr.date_range("1981", periods=360, freq="MS")


def landscape(seed, kind):
    """Mountains and small storms, with a sea in the south-west that is unlike the land."""
    heights = np.random.default_rng(0).standard_normal((16, 16))
    storms = 3 * gaussian_filter(
        np.random.default_rng(seed).standard_normal((360, 16, 16)), (0, 0.8, 0.8)
    )
    field = xr.DataArray(heights + storms, {"time": YEARS, "lat": LAT, "lon": LON})
    field = field + 3 * ~is_land(field)
    if kind == "rain":
        return np.exp(0.7 * field).rename("pr").assign_attrs(units="mm/day")
    return (280 + 2 * field).rename("tas").assign_attrs(units="K")


def is_land(field):
    return (field.lat + field.lon > 40.1).drop_attrs()


def coarsened(field):
    weights = np.cos(np.radians(field.lat)) * field.notnull()
    sums, total = (each.coarsen(lat=4, lon=4).sum() for each in (field * weights, weights))
    return (sums / total).rename(field.name).assign_attrs(field.attrs)


@pytest.mark.parametrize("kind", ["temperature", "rain"])
def test_a_true_coarse_model_wins_only_on_its_own_grid(kind):
    obs, true, other = (landscape(seed, kind) for seed in (1, 2, 3))
    obs = obs.where(is_land(obs))
    models = {
        "coarse": coarsened(true.where(is_land(true))),
        "biased": other * 1.25 if kind == "rain" else other + 0.7,
        "fine": other,
    }
    with pytest.warns(UserWarning, match="'coarse' .* twice as wide.*grid=") as said:
        fine = obs.movscore.evaluate(models, "seasonal", regrid="nearest")
    assert sum("twice" in str(each.message) for each in said) == 1
    assert fine.ranking.values.ravel().tolist() == [3, 2, 1]
    result = obs.movscore.evaluate(models, "seasonal", grid="coarsest").squeeze()
    assert result.ranking.sel(model="biased") == 3
    held = (result.divergence_lower <= 0) & (result.divergence_upper >= 0)
    assert held.values.tolist() == [True, False, True]
    assert result.by_cell.shape == (3, 4, 4)
    assert "observations: 24 km; coarse: 95." in result.movscore_resolution


@pytest.mark.parametrize("grid", ["coarsest", 1, "object", "coordinates"])
def test_the_common_grid_is_that_of_plain_means(grid):
    obs, model = (landscape(seed, "temperature")[:96] for seed in (1, 2))
    land, coarse = is_land(obs), coarsened(landscape(3, "temperature")[:96])
    masked = obs.where(land)
    grid = {"object": coarse, "coordinates": xr.Dataset(coords=coarse[0].coords)}.get(grid, grid)
    models = {"fine": model, "coarse": coarse.assign_coords(lon=coarse.lon % 360).sortby("lon")}
    north = (obs.lat > 42.5).drop_attrs()
    options = {
        "grid": grid,
        "regions": {"north": north},
        "weights": "area",
        "above": 279 + 0 * land,
    }
    result = masked.movscore.evaluate(models, "seasonal", **options)
    share = coarsened((1.0 * land).broadcast_like(obs[0]))
    expected = (
        coarsened(masked)
        .where(share >= 0.5)
        .movscore.evaluate(
            {"fine": coarsened(model.where(land)), "coarse": coarse},
            "seasonal",
            weights="area",
            above=279,
            regions={"north": coarsened((1.0 * north).where(land)).fillna(0)},
        )
    )
    for name in ("overall", "by_region"):
        np.testing.assert_allclose(result[name], expected[name], rtol=1e-6)
    with no_compute():
        lazy = masked.chunk(time=40, lon=7).movscore.evaluate(models, "seasonal", **options)
    xr.testing.assert_allclose(lazy.compute(), result)


def corrected_in_xarray(obs, model, kind, is_factor):
    both = (obs.notnull() & model.notnull()).any("member")
    fitted = both & ((obs.time.dt.year - obs.time.dt.year[0]) % 2 == 0)
    ours = obs.where(fitted).groupby("time.month").mean("time")
    theirs = model.where(fitted).groupby("time.month").mean(["time", "member"])
    if kind == "mean":
        steps = both.groupby("time.month").sum()
        ours, theirs = (each.weighted(steps).mean("month") + 0 * steps for each in (ours, theirs))
    change = (ours / theirs).clip(0.1, 10) if is_factor else ours - theirs
    change = change.sel(month=obs.time.dt.month).drop_vars("month")
    return (model * change if is_factor else model + change).assign_attrs(model.attrs)


@pytest.mark.parametrize("kind", ["mean", "monthly"])
@pytest.mark.parametrize("is_factor", [False, True])
@pytest.mark.parametrize("share", [0, 0.1])
def test_debias_is_the_plain_correction(kind, is_factor, share):
    time = xr.date_range("1995-03-10", "2001-08-20")
    obs = with_gaps(weather(1, time), 1, share)
    model = with_gaps(
        xr.concat([1.2 * weather(seed, time) + 2 for seed in (2, 3)], "member"), 2, share
    )
    if is_factor:
        obs, model = (
            abs(each).rename("pr").drop_attrs(deep=False).assign_attrs(units="mm/day")
            for each in (obs, model)
        )
    options = {"member_dim": "member", "above": 6.0}
    expected = obs.movscore.crps(
        corrected_in_xarray(obs, model, kind, is_factor), "seasonal", **options
    )
    found = obs.chunk(lat=1).movscore.crps(model, "seasonal", debias=kind, **options)
    assert_same_scores(found, expected)
    assert ("factor" if is_factor else "shift") in found.movscore_adjustments


@pytest.mark.parametrize("kind", ["mean", "monthly"])
def test_a_correction_removes_a_bias_and_no_other_fault(kind):
    time = xr.date_range("1971", "2000-12-31")
    obs, run = (
        xr.DataArray(each, {"time": time}, ("place", "time"), attrs={"units": "K"})
        for each in np.random.default_rng(0).normal(0, 3, (2, 200, time.size))
    )
    result = obs.movscore.evaluate(
        {"warm": run + 2, "calm": 0.6 * run + 2}, "seasonal", debias=kind
    )
    warm, calm = result.divergence.values.ravel()
    assert abs(warm) < 0.004
    assert calm == pytest.approx(3 * (np.sqrt(2 * 1.36) - 1.6) / np.sqrt(np.pi), abs=0.004)
    obs, run = (each.clip(min=0).assign_attrs(units="mm/day") for each in (obs[:50], run[:50]))
    assert abs(obs.movscore.evaluate(1.5 * run, "seasonal", debias=kind).divergence) < 0.004


def test_the_parts_are_the_steps_between_corrections():
    obs, model = clean_pair("1991", "2000-12-31")
    obs, cycle = with_gaps(obs, 0), np.cos(model.time.dt.month / 2).drop_attrs()
    models = {"warm": model + 2, "cycle": model + 3 * cycle}
    options = {"window": ["seasonal", 11], "regions": {"west": obs.lon < 0}}
    result = obs.chunk(lon=3).movscore.evaluate(models, explain=True, **options).compute()
    runs = [
        obs.movscore.evaluate(models, debias=kind, **options) for kind in (None, "mean", "monthly")
    ]
    for where in ("", "_by_cell", "_by_season", "_by_region"):
        first, mean, monthly = (run[f"divergence{where}"] for run in runs)
        for part, expected in {
            "mean": first - mean,
            "cycle": mean - monthly,
            "variability": monthly,
        }.items():
            xr.testing.assert_allclose(
                result[f"divergence_parts{where}"].sel(part=part, drop=True), expected
            )
    assert result.divergence_parts.sel(window="seasonal").idxmax("part").values.tolist() == [
        "mean",
        "cycle",
    ]
    after = obs.movscore.evaluate(models, explain=True, debias="mean", **options).divergence_parts
    xr.testing.assert_allclose(after, result.divergence_parts * (result.part != "mean"))


def test_a_correction_does_not_hide_wrong_units():
    obs, model = clean_pair()
    with pytest.warns(UserWarning, match="kelvin"):
        assert obs.movscore.evaluate(model + 273.15, "seasonal", debias="mean").suspect == 1


def test_refusals():
    obs, model = map(unreadable, clean_pair())
    assert_refused(lambda: obs[:500].movscore.crps(model, debias="mean"), "two years", "longer")
    assert_refused(lambda: obs.movscore.crps(model, debias="quantile"), "'mean' or 'monthly'")
    assert_refused(lambda: obs.movscore.evaluate(model, explain=True), 'window="seasonal"')
    bare = obs.drop_vars("time")
    assert_refused(lambda: bare.movscore.se(bare, debias="mean"), "dates")


def test_a_common_grid_from_files(tmp_path):
    obs, model = (landscape(seed, "temperature")[:96] for seed in (1, 2))
    sides = {"obs": obs.where(is_land(obs)), "model": model}
    for name, side in sides.items():
        side.chunk(time=40, lon=7).to_dataset().to_zarr(tmp_path / name)
    stored = [xr.open_zarr(tmp_path / name) for name in sides]
    expected = sides["obs"].movscore.evaluate(model, "seasonal", grid=1)
    xr.testing.assert_allclose(
        stored[0].movscore.evaluate(stored[1], "seasonal", grid=1).compute(), expected
    )
