"""Records of over 80 years, whose table of years is one of blocks, and the limits of size."""

import itertools
import tracemalloc
import warnings

import numpy as np
import pytest
import rank_trials
import xarray as xr

import xr_movscore
from xr_movscore._config import settings
from xr_movscore._inference.u_statistic import of_blocks


def series(seed, years=100, shift=0.0, freq="MS", places=2, first="1851"):
    steps = years * {"MS": 12, "YS": 1}[freq]
    time = xr.date_range(first, periods=steps, freq=freq, calendar="noleap", use_cftime=True)
    values = shift + np.random.default_rng(seed).standard_normal((steps, places))
    return xr.DataArray(values, {"time": time, "place": np.arange(places)}, name="x")


def runs(names, **traits):
    return {name: series(ord(name), shift=0.2 * "abc".index(name), **traits) for name in names}


@pytest.fixture
def as_in_format_3(monkeypatch):
    """Ranks year by year, however long the record, and keeps what version 0.5 stored."""

    def rank(obs, models, **options):
        with monkeypatch.context() as patch:
            patch.setattr(settings, "MOST_BLOCKS", 1000)
            result = obs.movscore.rank(models, **options)
        return result.drop_vars([name for name in result if name.startswith("table_of_years")])

    return rank


@pytest.mark.parametrize(("years", "blocks"), [(81, 41), (160, 80), (161, 54), (1001, 77)])
def test_a_long_record_has_at_most_80_blocks_and_keeps_its_years(years, blocks):
    result = series(0, years, freq="YS").movscore.rank(runs("ab", years=years, freq="YS"))
    assert result.pair_divergence.sizes == {
        "model": 2,
        "scored_block": blocks,
        "other_block": blocks,
    }
    assert result.scored_block[1] == 1851 + result.years_per_block
    assert result.years == result.sizes["scored_year"] == years
    assert result.attrs["movscore_format"] == 4


def test_80_years_are_not_pooled():
    result = series(0, 80, freq="YS").movscore.rank(runs("ab", years=80, freq="YS"))
    assert result.pair_divergence.dims == ("model", "scored_year", "other_year")
    assert "years_per_block" not in result
    assert result.attrs["movscore_format"] == 3


def test_two_blocks_have_the_integral_of_their_pooled_distributions():
    """The values rest on a bound, so that no curve is taken out."""
    obs, model = (series(seed, 170, freq="YS", places=1).clip(0) for seed in (0, 1))
    model[7] = np.nan
    table = obs.movscore.rank(model).table_of_years.squeeze("model")
    grid = np.sort(np.append(obs, model.fillna(0)))

    def difference(block):
        years = [year for year in range(3 * block, min(3 * block + 3, 170)) if year != 7]
        ours, theirs = ((side.values[years] <= grid[:-1]).mean(axis=0) for side in (obs, model))
        return theirs - ours

    for first, second in itertools.combinations([0, 2, 20, 56], 2):
        integral = difference(first) * difference(second) @ np.diff(grid)
        assert table[first, second] == pytest.approx(integral, abs=1e-9)


def test_pooling_moves_an_estimate_by_much_less_than_its_error(as_in_format_3):
    obs, models = series(0, 165), runs("abc", years=165)
    pooled, by_year = obs.movscore.rank(models), as_in_format_3(obs, models)
    standard_error = (by_year.divergence_upper - by_year.divergence_lower) / 4
    assert (abs(pooled.divergence - by_year.divergence) < standard_error / 2).all()
    xr.testing.assert_allclose(pooled.bias_by_year, by_year.bias_by_year)


def test_the_gap_is_counted_in_years():
    weights = series(0, 165).movscore.rank(runs("a", years=165), gap=21).pair_weight[0]
    assert weights.other_block[weights > 0].min() == 1851 + 24  # 22 years after the block's last


@pytest.mark.parametrize("years", [1, 2, 5])
def test_the_persistence_of_blocks_is_that_of_their_means(years):
    values = rank_trials.noise(np.random.default_rng(0), (400, 1000), 0.6)
    means = values.reshape(400, -1, years).mean(axis=2)
    measured = np.mean(means[:, 1:] * means[:, :-1]) / np.mean(means**2)
    assert of_blocks(0.6, years) == pytest.approx(measured, abs=0.01)


@pytest.mark.slow
def test_the_intervals_of_blocks_cover():
    found = rank_trials.long_record_trials(200)
    for name in ("covered", "covered by region"):
        assert 0.88 <= found[name].mean() <= 0.98


@pytest.mark.parametrize("order", [1, -1])
def test_a_long_result_of_format_3_combines_with_a_new_part(as_in_format_3, tmp_path, order):
    obs, models = series(0), runs("abc")
    obs[:200, 0] = np.nan
    regions = {"first": obs.place == 0}
    options = {"baseline": "a", "regions": regions, "products": {"other": series(9)}}
    as_in_format_3(obs, runs("ab"), **options).to_netcdf(tmp_path / "old.nc")
    new = obs.movscore.rank(runs("ac"), **options)
    combined = xr_movscore.combine([tmp_path / "old.nc", new][::order]).sortby("model")
    whole = obs.movscore.rank(models, **options)
    for ending in ("", "_by_region", "_by_season", "_by_product"):
        width = whole[f"divergence_upper{ending}"] - whole[f"divergence_lower{ending}"]
        error = abs(combined[f"divergence{ending}"] - whole[f"divergence{ending}"])
        assert (error < width / 50).all()
    xr.testing.assert_equal(combined.ranking, whole.ranking)
    xr.testing.assert_allclose(combined.change, combined.divergence - combined.divergence.values[0])
    assert combined.attrs["movscore_format"] == 4
    combined.to_netcdf(tmp_path / "combined.nc")
    assert "1851" in xr_movscore.report(tmp_path / "combined.nc", tmp_path / "a.html").read_text()


def test_parts_in_blocks_combine_exactly():
    obs = series(0)
    combined = xr_movscore.combine([obs.movscore.rank(runs(names)) for names in ("a", "bc")])
    xr.testing.assert_allclose(combined, obs.movscore.rank(runs("abc")))


def test_a_scorecard_of_one_long_target_has_its_intervals():
    result = series(0, 165).movscore.rank(runs("abc", years=165))
    card = xr_movscore.scorecard({"x": result}, scale="noise")
    for end in ("lower", "upper"):
        scaled = card[f"overall_{end}"] * card.scale.item()
        np.testing.assert_allclose(scaled, result[f"divergence_{end}"])


def test_a_scorecard_lines_up_blocks_with_the_years_of_other_targets(as_in_format_3):
    """The same target twice shares all its weather, so it is no surer than once."""
    obs, models = series(0, 165), runs("abc", years=165)
    pooled = obs.movscore.rank(models)
    once = xr_movscore.scorecard({"x": pooled})
    twice = xr_movscore.scorecard({"x": pooled, "y": as_in_format_3(obs, models)})
    widths = [(card.overall_upper - card.overall_lower).sel(model="c") for card in (once, twice)]
    assert widths[1] / widths[0] == pytest.approx(1, abs=0.1)
    recent = obs[-480:]
    others = {
        "short": recent.movscore.rank(models),
        "timed": rank_trials.quietly(obs, models, window="pw")[0],
    }
    mixed = xr_movscore.scorecard({"x": pooled, **others})
    assert mixed.overall_upper.notnull().all()
    assert "a has the lowest" in xr_movscore.verdict(mixed)


def test_a_long_axis_with_few_years_of_values_is_named():
    obs = series(0, 400, freq="YS")
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = obs.where(obs.time.dt.year < 1871).movscore.rank(runs("ab", years=400, freq="YS"))
    assert any("pooled in blocks of 5" in str(each.message) for each in caught)
    assert "too short to rule out chance" in " ".join(xr_movscore.verdict(result).split())


def test_a_tile_holds_the_tables_of_its_own_regions_only():
    obs, models = series(0, places=40), runs("abc", places=40)
    regions = {f"r{each}": obs.place == each for each in range(40)} | {"two": obs.place < 2}
    whole = obs.movscore.rank(models, regions=regions)
    lazy = obs.chunk(place=2).movscore.rank(models, regions=regions)
    tracemalloc.start()
    tiled = lazy.compute(scheduler="sync")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    xr.testing.assert_allclose(tiled, whole)
    assert peak < 6 * whole.nbytes  # twenty tiles with all regions would take many more


def test_a_result_past_the_limits_is_refused_before_any_work():
    obs = series(0, 80, freq="YS", places=700).chunk()
    regions = obs.place.copy(data=np.arange(700))
    with pytest.raises(ValueError, match=r"30 models in 700 regions .* 2\.2 GB .* fewer regions"):
        obs.movscore.rank(dict.fromkeys(range(30), obs), regions=regions)
    obs = series(0, 7000, freq="YS", places=1).chunk()
    with pytest.raises(ValueError, match=r"memory: the years \(7,000\) times the models \(30\)"):
        obs.movscore.rank(dict.fromkeys(range(30), obs))


def test_a_long_record_without_any_value_has_no_ranking():
    result = (series(0) * np.nan).movscore.rank(runs("a"))
    assert "there is no ranking" in xr_movscore.verdict(result)
