"""The divergence of each step, against the plain sum."""

import numpy as np
import pytest
import reference
import xarray as xr
from helpers import clean_pair, no_compute, with_gaps
from hypothesis import given, settings
from hypothesis import strategies as st

from xr_movscore import Seasonal

SCORES = [("crps", None), ("crps", 0.5), ("se", None), ("brier", 0.5)]


@st.composite
def cases(draw, members=(1, 1, 2, 7)):
    """A warming record with ties and gaps, as observations and a (member, time) model."""
    frequency = draw(st.sampled_from(["D", "MS", "YS"]))
    years = draw(st.integers(3, {"D": 5, "MS": 14, "YS": 40}[frequency]))
    calendar = draw(st.sampled_from(["standard", "noleap", "360_day"]))
    time = xr.date_range(
        "1999",
        str(1999 + years),
        freq=frequency,
        calendar=calendar,
        use_cftime=True,
        inclusive="left",
    )
    if frequency == "D":  # a winter, which holds the turn of the year and the leap day
        time = time[(time.dayofyear < 65) | (time.dayofyear > 355)]
    rng = np.random.default_rng(draw(st.integers(0, 2**16)))
    values = rng.normal(
        np.linspace(-1, 2, time.size), 1, (1 + draw(st.sampled_from(members)), time.size)
    ).round(1)
    values[rng.random(values.shape) < draw(st.sampled_from([0, 0.15]))] = np.nan
    runs = xr.DataArray(values, {"time": time}, ("member", "time"))
    return runs[0], runs[1:], frequency


@settings(max_examples=60)
@given(cases(), st.sampled_from(SCORES), st.sampled_from([1, 3, 11]), st.integers(0, 2))
def test_it_is_the_plain_sum(case, scoring, days, gap):
    (obs, model, frequency), (score, above) = case, scoring
    gap = min(gap, (np.unique(obs.time.dt.year).size - 3) // 2)
    found = obs.movscore.divergence(
        model, Seasonal(days, gap=gap), score=score, above=above, member_dim="member"
    )
    terms = reference.divergence_terms(
        list(obs.time.values), obs.values, model.values, days, frequency, gap, score, above
    )
    expected = [np.mean(list(terms[t].values())) if t in terms else np.nan for t in range(obs.size)]
    np.testing.assert_allclose(found, expected, atol=1e-10)


@settings(max_examples=30)
@given(cases(members=[1]), st.sampled_from(SCORES))
def test_it_is_symmetric_and_zero_for_a_series_itself(case, scoring):
    (obs, (model,), _), options = case, dict(zip(["score", "above"], scoring, strict=True))
    found = obs.movscore.divergence(model, **options)
    np.testing.assert_allclose(found, model.movscore.divergence(obs, **options), atol=1e-12)
    assert not obs.movscore.divergence(obs, **options).fillna(0).any()


@settings(max_examples=30)
@given(cases(members=[1]), st.sampled_from(SCORES), st.integers(1999, 2000))
def test_swapping_a_year_turns_its_sign(case, scoring, year):
    (obs, (model,), _), options = case, dict(zip(["score", "above"], scoring, strict=True))
    swapped = obs.time.dt.year == year
    before = obs.movscore.divergence(model, Seasonal(1), **options)
    after = obs.where(~swapped, model).movscore.divergence(
        model.where(~swapped, obs), Seasonal(1), **options
    )
    np.testing.assert_allclose(after[swapped], -before[swapped], atol=1e-10)


@pytest.mark.parametrize("options", [{}, {"neighbours": 4}, {"debias": "monthly"}, {"score": "se"}])
def test_lazily_it_is_the_same_and_its_mean_is_that_of_an_evaluation(options):
    obs, model = clean_pair("1995", "2001-12-31")
    obs, models = with_gaps(obs, 0), xr.concat([model, 1.2 * model], "model")
    with no_compute():
        lazy = obs.chunk(time=400, lon=3).movscore.divergence(models, **options)
    xr.testing.assert_allclose(lazy.compute(), obs.movscore.divergence(models, **options))
    result = obs.movscore.evaluate(models, "seasonal", **options)
    np.testing.assert_allclose(lazy.mean(["time", "lat", "lon"]), result.divergence[:, 0])


def test_each_hour_meets_the_same_hour():
    time = xr.date_range("2001", "2004", freq="6h", inclusive="left")
    obs = xr.DataArray(np.zeros(time.size), {"time": time})
    found = obs.movscore.divergence(obs + obs.time.dt.hour, score="se")
    np.testing.assert_allclose(found, obs.time.dt.hour**2)
