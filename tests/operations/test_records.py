"""A score, a window or a metric is one record, which every layer reads."""

import dataclasses

import numpy as np
import pytest
import xarray as xr
from helpers import clean_pair

from xr_movscore._config.settings import SCORES
from xr_movscore._config.windows import WINDOWS
from xr_movscore._evaluate import metrics

OBS, MODEL = clean_pair()


def test_a_score_without_a_kernel_fails(monkeypatch):
    monkeypatch.setitem(SCORES, "se", dataclasses.replace(SCORES["se"], kernel=7))
    with pytest.raises(NotImplementedError, match="no kernel for the score 'se'"):
        OBS.movscore.se(MODEL)


def test_a_window_without_a_rule_fails(monkeypatch):
    monkeypatch.setitem(WINDOWS, "pw", dataclasses.replace(WINDOWS["pw"], extent=99))
    with pytest.raises(NotImplementedError, match="no rule"):
        OBS.movscore.crps(MODEL, "pw")


def test_lazy_thresholds_are_checked_when_they_are_computed():
    level = xr.full_like(OBS, 5.0).chunk(time=365)
    scores = OBS.movscore.crps(MODEL, above=level, below=4.0)
    with pytest.raises(ValueError, match="not less than"):
        scores.compute()


@pytest.mark.parametrize("call", ["rank", "evaluate"])
def test_the_manuals_metric_gets_its_value_map_and_interval(recipe, request, call):
    names = {"__package__": metrics.__name__, "__name__": f"{metrics.__name__}.frost"}
    exec(recipe("development.md", "FrostError"), names)
    listed = metrics.RANK_METRICS if call == "rank" else metrics.EVALUATE_METRICS
    listed.append(names["FrostError"]())
    request.addfinalizer(listed.pop)

    obs, model = clean_pair("1990")
    result = getattr(obs.movscore, call)(model - 2, weights=None).isel(model=0)
    errors = 1.0 * (model - 2 < 0) - (obs < 0)
    assert result.frost_error.item() == pytest.approx(errors.mean().item())
    np.testing.assert_allclose(result.frost_error_by_cell, errors.mean("time"))
    yearly = errors.groupby("time.year").mean(...)
    half = 2.2 * yearly.std(ddof=1).item() / np.sqrt(12)  # Student's t for twelve years
    assert (result.frost_error_upper - result.frost_error).item() == pytest.approx(half, rel=0.02)
