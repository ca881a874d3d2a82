"""The divergence of `rank` against brute force, and against its exact value."""

import numpy as np
import pytest
import rank_trials as trials
import xarray as xr

import xr_movscore

DAYS = xr.date_range("2001", "2009-12-31")


def differences(observed, model, points):
    """A model's distribution function minus the observed one, at these points."""
    return np.subtract(
        *((each.reshape(-1, 1) <= points).mean(axis=0) for each in (model, observed))
    )


def brute_force(obs, model, threshold=None):
    """The design's formula at one place, with (time) and (member, time) values."""
    year, month, total, weight = DAYS.year.values, DAYS.month.values, 0.0, 0.0
    is_shared = ~np.isnan(obs) & ~np.isnan(model).all(axis=0)
    edges = np.unique(np.append(obs, model))
    edges = edges[~np.isnan(edges)] if threshold is None else np.array([threshold, threshold + 1])
    years = np.unique(year)
    for each in range(1, 13):
        fullest = max((~np.isnan(obs) & (month == each) & (year == y)).sum() for y in years)
        curves = {}
        for y in years:
            steps = is_shared & (month == each) & (year == y)
            if steps.sum() >= fullest / 2:
                members = model[:, steps]
                curves[y] = differences(obs[steps], members[~np.isnan(members)], edges[:-1])
        pairs = [
            (1 - abs(a - b) / (2 * years.size / 3), (curves[a] * curves[b]) @ np.diff(edges))
            for a in curves
            for b in curves
            if 1 < abs(a - b) < 2 * years.size / 3
        ]
        weights, tables = np.transpose(pairs)
        steps = (~np.isnan(obs) & (month == each)).sum()
        total, weight = total + steps * np.average(tables, weights=weights), weight + steps
    return total / weight


def rain(values, dims):
    return xr.DataArray(values, {"time": DAYS}, dims, "pr", {"units": "mm/day"})


@pytest.mark.filterwarnings("ignore:Model .* has no value for")
@pytest.mark.parametrize("threshold", [None, 2.0])
@pytest.mark.parametrize("members", [1, 3])
@pytest.mark.parametrize("gaps", [False, True])
def test_it_equals_brute_force_with_ties_gaps_and_members(gaps, members, threshold):
    rng = np.random.default_rng(members)
    obs, model = (rng.gamma(0.5, 5, (n, 3, DAYS.size)).round() for n in (1, members))
    if gaps:
        obs[rng.random(obs.shape) < 0.1] = np.nan
        model[:, rng.random(model.shape[1:]) < 0.1] = np.nan
        obs[0, 0, 400:470] = model[:, 1, 1000:1090] = np.nan
    result = rain(obs[0], ("place", "time")).movscore.rank(
        rain(model, ("member", "place", "time")), member_dim="member", above=threshold
    )
    expected = [brute_force(obs[0, place], model[:, place], threshold) for place in range(3)]
    np.testing.assert_allclose(result.divergence_by_cell[0], expected, rtol=0, atol=1e-11)


def test_temperatures_lose_one_curve_first():
    rng = np.random.default_rng(0)
    obs, runs = trials.study(rng, DAYS, {"warm": (0.5, 1.3)})
    phase = 2 * np.pi * (DAYS.day_of_year.values - 0.5) / (365 + DAYS.is_leap_year)
    time = np.linspace(-1, 1, DAYS.size)
    waves = [f(k * phase) for k in (1, 2, 3) for f in (np.cos, np.sin)]
    terms = np.column_stack([time**0, time, time**2, *waves])
    ours, theirs = obs.values.ravel(), runs["warm"].values.ravel()
    curve = terms @ np.linalg.lstsq(terms, (ours + theirs) / 2)[0]
    expected = brute_force(ours - curve, (theirs - curve)[np.newaxis])
    # The curve's phase in a leap year is a matter of taste.
    assert obs.movscore.rank(runs).divergence.item() == pytest.approx(expected, rel=0.01)


def test_days_that_persist_are_near_their_exact_values():
    means, errors = trials.mean_divergences()
    assert abs(means.sel(model="true")) < 3 * errors.sel(model="true")
    for name in ("bias 0.5", "bias 1", "bias 2", "spread 0.6", "spread 1.5"):
        exact = trials.exact(*trials.MODELS[name])
        assert means.sel(model=name).item() == pytest.approx(exact, rel=0.12)


@pytest.mark.parametrize("debias", ["mean", "monthly"])
def test_a_model_that_is_true_but_for_its_bias_has_a_mean_of_zero(debias):
    obs, runs = trials.study(np.random.default_rng(1), trials.DAYS, {"a": (2, 1)}, places=200)
    cells = trials.quietly(obs, runs, debias=debias)[0].divergence_by_cell
    assert abs(cells.mean()) < 3 * cells.std() / np.sqrt(200)


def test_the_wrong_warming_does_not_beat_the_true_one():
    assert (trials.warming_trials(rate=0.3) <= 0.42).all()


def test_nor_does_it_in_a_large_ensemble(shared):
    members = xr.load_dataset(shared / "data" / "CESM-LE.global_mean.SST.1955-2015.nc").SST
    assert (trials.warming_trials_on(members) <= 0.42).all()


@pytest.mark.slow
def test_intervals_mean_what_they_say():
    shares = trials.interval_trials(600)
    biased = shares.drop_sel(model="true")
    for name in ("covered", "covered by season"):
        assert 0.88 <= biased[name].min() <= biased[name].max() <= 0.98
    assert shares["found"].sel(model="bias 0.3") >= 0.4
    assert shares["ruled out"].sel(model="true") <= 0.05


@pytest.mark.slow
def test_maps_mark_a_bias_and_spare_a_true_model():
    marked, any_false_mark = trials.map_trials(60)
    assert marked >= 0.6
    assert any_false_mark <= 0.1


def test_years_that_persist_widen_the_intervals_and_are_warned_of():
    rng, models = np.random.default_rng(0), {"true": (0, 1)}
    traits = {"places": 30, "year_memory": 0.7}
    result, said = trials.quietly(*trials.study(rng, trials.MONTHS, models, **traits))
    assert f"gap={int(result.advised_gap)}" in said
    assert "perfect model in" not in xr_movscore.verdict(result)
