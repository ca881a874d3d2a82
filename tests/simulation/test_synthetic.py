"""The sample data have the properties that their documentation promises."""

import numpy as np
import pytest
import xarray as xr
from helpers import assert_refused, no_compute

from xr_movscore import synthetic

PLACE = {"lat": 51, "lon": 11}


def traits(series):
    """The mean, the trend per decade, the seasons' amplitude, and the weather around them."""
    day = np.arange(series.size)
    terms = np.column_stack([day**0, (day - day.mean()) / 3652.5, -np.cos((day - 15) / 58.131)])
    fit = np.linalg.lstsq(terms, series.values)[0]
    weather = series.values - terms @ fit
    return np.array([*fit, weather.std()]), np.corrcoef(weather[1:], weather[:-1])[0, 1]


def test_any_size_is_lazy_and_named_as_synthetic():
    with no_compute():
        made = synthetic.observations(shape=(721, 1440)), synthetic.models(shape=(1, 1), years=500)
    assert [each.shape for each in made] == [(10957, 721, 1440), (4, 182622, 1, 1)]
    assert all("synthetic" in each.long_name and "synthetic" in each.source for each in made)


def test_seeds():
    first, again, other = (
        synthetic.observations(years=1, seed=seed).compute() for seed in (1, 1, 2)
    )
    xr.testing.assert_identical(first, again)
    assert not (first == other).any()


def test_the_sea_is_missing_on_every_day():
    missing = synthetic.observations(years=1).isnull().compute()
    assert 0.15 < missing.mean() < 0.4
    assert (missing.all("time") == missing.any("time")).all()


def test_each_model_has_its_one_fault():
    true, persistence = traits(synthetic.observations().sel(PLACE))
    np.testing.assert_allclose(true, [9.44, 0.67, 9.35, 2.54], atol=0.25)
    assert persistence == pytest.approx(0.7, abs=0.03)
    faults = [[0, -0.67, 0, 0], [0, 0, 0, 1.85], [0, 0, -2.24, 0], [3.19, 0, 0, 0]]
    found = [traits(model)[0] - true for model in synthetic.models().sel(PLACE)]
    np.testing.assert_allclose(found, faults, atol=0.4)


def test_bad_sizes():
    assert_refused(lambda: synthetic.models(shape=10), "two positive integers")
    assert_refused(lambda: synthetic.observations(years=0), "positive")
