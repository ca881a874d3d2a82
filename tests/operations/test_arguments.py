"""Bad arguments raise at the call, and name the cause and the valid choices."""

import numpy as np
import pytest
from helpers import assert_refused, clean_pair, unreadable

BAD = [
    ("crps", {"window": "box"}, ["'box'", "'of', 'ov', 'dv', 'pw', 'st', 'seasonal'", "odd"]),
    ("crps", {"window": 30}, ["30", "even", "29 or 31"]),
    ("crps", {"window": -3}, ["-3", "positive odd"]),
    ("crps", {"window": True}, ["True", "'dv'"]),
    ("se", {"window": 5.5}, ["5.5", "integer"]),
    ("crps", {"penalty": -1}, ["-1", "'bic', 'aic'", "non-negative"]),
    ("crps", {"penalty": np.nan}, ["nan", "finite"]),
    ("se", {"penalty": "mbic"}, ["'mbic'", "'bic', 'aic'"]),
    ("crps", {"min_size": 1}, ["min_size", "at least 2"]),
    ("crps", {"max_gap": -1}, ["max_gap", "at least 0", "None"]),
    ("crps", {"dim": "day"}, ['"day"', "['time', 'lat', 'lon']"]),
    ("crps", {"regrid": "spline"}, ["'nearest', 'linear' or 'conservative'"]),
    ("crps", {"fair": "no"}, ["fair", "True or False"]),
    ("crps", {"member_dim": "member"}, ['"member"', "Choose from"]),
    ("crps", {"member_dim": "lat"}, ['"lat"', "only the model"]),
    ("crps", {"above": np.nan}, ["above=", "finite"]),
    ("crps", {"above": 25, "below": 0}, ["between", "one call for each"]),
    ("brier", {}, ["above= or below="]),
    ("trend_error", {"regrid": "cubic"}, ['"cubic"', "'nearest'"]),
    ("evaluate", {"score": "rmse"}, ["'rmse'", "'crps', 'se' or 'brier'"]),
    ("evaluate", {"score": "se", "above": 0}, ["no above="]),
    ("evaluate", {"window": []}, ["one or more"]),
    ("evaluate", {"window": ["dv", "DV"]}, ["different"]),
    ("evaluate", {"weights": "cos"}, ["'cos'", "'area'"]),
    ("evaluate", {"variable": "pr"}, ['"pr"', "['tas']"]),
    ("evaluate", {"member_dim": "member"}, ['"member"', "any model"]),
    ("evaluate", {"confidence": 95}, ["95", "between 0 and 1"]),
    ("evaluate", {"resamples": 0}, ["resamples", "at least 100"]),
    ("evaluate", {"resamples": 10**9}, ["resamples", "at most 1,000,000"]),
    ("crps", {"resample": "median"}, ['"median"', "'auto'"]),
    ("evaluate", {"seed": None}, ["seed", "integer"]),
]


@pytest.mark.parametrize(("method", "options", "words"), BAD)
def test_bad_values(method, options, words):
    obs, model = map(unreadable, clean_pair())
    assert_refused(lambda: getattr(obs.movscore, method)(model, **options), *words)


def test_bad_types():
    obs, model = clean_pair()
    moving = obs.movscore
    assert_refused(lambda: moving.crps(model.values), "ndarray", "xr.DataArray", error=TypeError)
    assert_refused(lambda: moving.crps([model, model]), "as a mapping", error=TypeError)
    assert_refused(lambda: moving.crps(model, above=[1]), "list", "number", error=TypeError)
    assert_refused(lambda: moving.crps(model, segments=[0]), "list", "segment()", error=TypeError)
    assert_refused(lambda: moving.evaluate([model]), "list", "mapping", error=TypeError)
    assert_refused(lambda: moving.crps(model * 1j), "complex", "real", error=TypeError)
    assert_refused(obs.astype(str).movscore.segment, "real numbers", error=TypeError)


def test_no_time_dimension():
    obs = unreadable(clean_pair()[0].isel(time=0))
    assert_refused(obs.movscore.segment, "no time dimension", "['lat', 'lon']", "dim=")
    assert_refused(obs.to_dataset().movscore.windows, "no variable with a time dimension", "dim=")


def test_names_that_a_result_needs():
    obs, model = clean_pair()
    assert_refused(obs.expand_dims("bound").movscore.windows, "'bound'", "rename")
    assert_refused(lambda: obs.expand_dims("window").movscore.evaluate(model), "'window'", "rename")
