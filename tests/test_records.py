"""A score or a window is one record, which every layer reads."""

import dataclasses

import numpy as np
import pytest
import xarray as xr
from helpers import KINDS, assert_refused, clean_pair

from xr_movscore import _cli
from xr_movscore._definitions.scores import SCORES, Kernel, Score, ThresholdUse
from xr_movscore._definitions.windows import WINDOWS

OBS, MODEL = clean_pair()


def test_a_new_score_takes_a_record_and_its_formula(monkeypatch, tmp_path, capsys):
    record = Score("ae", "absolute error", Kernel.SQUARED_ERROR, ThresholdUse.REFUSED, 1, np.sqrt)
    monkeypatch.setitem(SCORES, "ae", record)
    result = OBS.movscore.evaluate(MODEL, KINDS, score="ae")
    expected = [np.sqrt(OBS.movscore.se(MODEL, kind)).mean() for kind in KINDS]
    np.testing.assert_allclose(result.overall[0], expected)
    assert result.overall.units == "degC"

    assert_refused(lambda: OBS.movscore.evaluate(MODEL, "seasonal", score="ae"), "unbiased")

    OBS.to_netcdf(path := tmp_path / "obs.nc")
    flags = ["--score", "ae", "--no-figures", "-o", str(tmp_path / "out")]
    assert _cli.main(["evaluate", str(path), str(path), *flags]) == 0
    assert "mean absolute error in degC" in capsys.readouterr().out


def test_a_score_without_a_kernel_fails(monkeypatch):
    monkeypatch.setitem(SCORES, "se", dataclasses.replace(SCORES["se"], kernel=7))
    with pytest.raises(KeyError):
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
