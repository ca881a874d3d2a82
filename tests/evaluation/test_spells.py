"""`rolling=`, and the manual's other recipes for dependence."""

from collections import Counter

import numpy as np
import pytest
import trials
import xarray as xr
from helpers import assert_refused, clean_pair, with_gaps

import xr_movscore


def by_hand(series, width):
    means = series.rolling(time=width, center=True, min_periods=int(np.ceil(0.8 * width))).mean()
    return means.where(series.notnull())


@pytest.mark.parametrize("options", [{}, {"score": "brier", "above": 10.0}])
@pytest.mark.parametrize("width", [3, 4, 7])
def test_rolling_equals_means_made_by_hand(width, options):
    obs, model = clean_pair("1995", "2001-12-31")
    obs = with_gaps(obs, 0)
    found = obs.chunk(lon=3).movscore.evaluate(model, ["seasonal", "dv"], rolling=width, **options)
    ours, theirs = by_hand(obs, width), by_hand(model.where(obs.notnull()), width)
    expected = ours.movscore.evaluate(theirs, ["seasonal", "dv"], **options)
    names = ["overall", "by_cell", "divergence", "divergence_upper", "floor", "bias"]
    xr.testing.assert_allclose(found[names].compute(), expected[names])


def test_both_sides_are_averaged_over_the_steps_that_both_have_after_any_correction():
    obs, _ = clean_pair("1995", "2001-12-31")
    result = obs.movscore.evaluate(with_gaps(obs, 0) + 2, "seasonal", rolling=11, debias="mean")
    assert abs(result.divergence) < 1e-12


def test_a_model_without_spells_is_found_and_nothing_is_read_twice():
    rng, time, reads = np.random.default_rng(0), xr.date_range("1981", "2000-12-31"), Counter()
    obs, true, white = (
        xr.DataArray(trials.noise(rng, (16, time.size), memory), {"time": time}, ("place", "time"))
        for memory in (0.7, 0.7, 0)
    )

    window = xr_movscore.Seasonal(gap=5)  # the widest that can be advised for 20 years

    def read(block, block_id=None):
        reads[block_id] += 1
        return block

    obs = obs.copy(data=obs.chunk(place=8).data.map_blocks(read, meta=np.empty((0, 0))))
    result = obs.movscore.evaluate({"true": true, "white": white}, window, rolling=7).compute()
    assert set(reads.values()) == {1}
    assert (result.divergence_lower[:, 0] > 0).values.tolist() == [False, True]
    assert result.divergence_upper[0] > 0
    assert "perfect model in the distribution of 7-day means" in xr_movscore.verdict(result)


@pytest.mark.parametrize("width", [0, -3, 2.5, "7", 9999])
def test_other_widths_are_refused(width):
    obs, model = clean_pair()
    assert_refused(
        lambda: obs.movscore.evaluate(model, rolling=width),
        "rolling",
        error=(ValueError, TypeError),
    )


@pytest.mark.parametrize("word", ["rolling=", "area means", "hot_and_dry"])
def test_each_recipe_finds_the_model_without_dependence(recipe, word):
    """Both models have the right distribution at each place and step. Half the days are dry."""
    rng, time = np.random.default_rng(0), xr.date_range("1991", "2000-12-31")
    coords = {"time": time, "lat": np.arange(0.5, 10), "lon": np.arange(0.5, 10)}

    def run(is_linked):
        link = word if is_linked else None
        tas, wet = trials.noise(rng, (2, 10, 10, time.size), 0.6 if link == "rolling=" else 0)
        if link == "area means":
            tas = (tas + rng.normal(size=time.size)) / np.sqrt(2)
        if link == "hot_and_dry":
            wet = 0.6 * wet - 0.8 * tas
        dims = "lat", "lon", "time"
        fields = {
            "tas": (dims, 290 + tas, {"units": "K"}),
            "pr": (dims, np.maximum(wet, 0) ** 2, {"units": "mm/day"}),
        }
        return xr.Dataset(fields, coords)

    names = {"obs": run(True), "models": {"true": run(True), "unlinked": run(False)}}
    exec(recipe("extremes.md", word), names := names | {"xr_movscore": xr_movscore})
    found = xr_movscore.table(names["result"])
    assert found.could_be_best.to_dict() == {"true": True, "unlinked": False}
