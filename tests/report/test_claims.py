"""What the verdict says is true, on models whose faults are known."""

import numpy as np
import planted
import pytest
import xarray as xr

from xr_movscore import verdict
from xr_movscore._report.words import amount, amount_with_interval


def monthly(values, name="tas", units="K"):
    time = xr.date_range("1981", periods=values.shape[-1], freq="MS")
    return xr.DataArray(values, {"time": time}, ("place", "time"), name, {"units": units})


@pytest.mark.parametrize("quantity", ["temperature", "rain"])
@pytest.mark.parametrize(("frequency", "places"), [("D", 5), ("MS", 50)])
def test_each_planted_fault_is_named(quantity, frequency, places):
    named = planted.named_faults(
        *planted.planted(np.random.default_rng(0), quantity, frequency, places)
    )
    assert named.pop("none") == {"perfect"}
    for fault, found in named.items():
        assert fault in found
        assert "perfect" not in found
        assert not planted.false_faults(fault, found, quantity)


def test_a_wrong_factor_is_put_down_to_the_mean():
    obs, model = (
        monthly(each, "pr", "mm/day") for each in np.random.default_rng(0).gamma(4, 1, (2, 9, 360))
    )
    with pytest.warns(UserWarning, match="units were wrong"):
        result = obs.movscore.evaluate(model / 1000, "seasonal", explain=True)
    assert result.divergence_parts.sel(part="mean") > 0.95 * result.divergence
    assert "too dry on average" in verdict(result)


def test_what_the_squared_error_cannot_see_is_no_cause_and_no_perfection():
    obs, model = map(monthly, 280 + np.random.default_rng(0).normal(size=(2, 50, 360)))
    text = verdict(obs.movscore.evaluate(280 + 0.5 * (model - 280), "seasonal", score="se"))
    assert "The squared error does not see that it varies too little" in text
    assert "cannot be told" not in text


def test_a_few_places_that_decide_are_named_and_the_recipe_evens_them_out(recipe):
    wet, rng = np.arange(40)[:, np.newaxis] < 3, np.random.default_rng(0)
    obs, first, second = (
        monthly(np.where(wet, *means) * rng.gamma(4, 0.25, (40, 360)), "pr", "mm/month")
        for means in ((500, 10), (500, 15), (800, 10))
    )
    models = {"first": first, "second": second}
    text = verdict(result := obs.movscore.evaluate(models, "seasonal"))
    assert "first leads at 3 of the 40 places (8%), and second at 37" in text
    assert "A few places decide the mean" in text
    exec(
        recipe("moving-scores.md", "floor_by_cell"),
        names := {"obs": obs, "models": models, "result": result},
    )
    assert verdict(names["result"]).startswith("second is the best")


def test_a_short_record_names_only_gross_faults_and_claims_nothing_of_a_reference():
    obs, true, other = map(monthly, 280 + np.random.default_rng(0).normal(size=(3, 5, 48)))
    models = {"true": true, "warm": true + 6, "other": 0.9 * obs + 0.1 * other}
    text = verdict(obs.movscore.evaluate(models, "seasonal", references=["other"]))
    assert text.count("largest fault") == text.count("too warm on average") == 1
    assert "the data cannot tell whether a model is as close" in text


@pytest.mark.parametrize(
    ("numbers", "text"),
    [
        ((1.02, 0.81, 1.26), "1.02 (0.81 to 1.26)"),
        ((0.0004, -0.0027, 0.0056), "0.0004 (-0.0027 to 0.0056)"),
        ((1234.5, 1201, 1290), "1230 (1200 to 1290)"),
        ((0.999, np.nan, np.nan), "1.0"),
    ],
)
def test_numbers_keep_their_digits(numbers, text):
    assert amount_with_interval(*numbers) == text
    assert amount(0) == "0"
