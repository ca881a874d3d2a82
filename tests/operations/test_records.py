"""A score, a window or a metric is one record, which every layer reads."""

import dataclasses
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import clean_pair

from xr_movscore import combine, plot
from xr_movscore._config.config import parse_config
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


@pytest.fixture
def frost_error(recipe, monkeypatch):
    """The manual's metric, added as the manual says."""
    names = {"__package__": metrics.__name__, "__name__": f"{metrics.__name__}.frost"}
    exec(recipe("development.md", "FrostError"), names)
    added = names["FrostError"]()
    for method, listed in metrics.METRICS.items():
        monkeypatch.setitem(metrics.METRICS, method, [*listed, added])
    return added


def frost_errors(obs, model):
    return 1.0 * (model < 0) - (obs < 0)


@pytest.mark.parametrize("call", ["rank", "evaluate"])
def test_the_manuals_metric_gets_its_value_map_and_interval(frost_error, call):
    obs, model = clean_pair("1990")
    result = getattr(obs.movscore, call)(model - 2, weights=None).isel(model=0)
    errors = frost_errors(obs, model - 2)
    assert result.frost_error.item() == pytest.approx(errors.mean().item())
    np.testing.assert_allclose(result.frost_error_by_cell, errors.mean("time"))
    yearly = errors.groupby("time.year").mean(...)
    np.testing.assert_allclose(result.frost_error_by_year, yearly)
    half = 2.2 * yearly.std(ddof=1).item() / np.sqrt(12)  # Student's t for twelve years
    assert (result.frost_error_upper - result.frost_error).item() == pytest.approx(half, rel=0.02)


def test_the_manuals_metric_is_shown_split_and_combined_with_no_other_change(frost_error, tmp_path):
    obs, model = clean_pair("1990")
    models = {"old": model - 2, "new": model - 1, "other": model + 1}
    options = {"weights": None, "regions": {"west": obs.lon < 0}, "baseline": "old"}
    result = obs.movscore.rank(models, **options)
    errors = {name: frost_errors(obs, each) for name, each in models.items()}
    new = result.sel(model="new")

    assert result.movscore.table().frost_error["new"] == pytest.approx(errors["new"].mean().item())
    in_west = errors["new"].where(obs.lon < 0).mean().item()
    assert new.frost_error_by_region.item() == pytest.approx(in_west)
    change = (errors["new"] - errors["old"]).mean().item()
    assert new.frost_error_change.item() == pytest.approx(change)
    assert new.frost_error_change_lower < change < new.frost_error_change_upper < 0
    drawn = plot.maps(result, "frost_error_by_cell").axes[1].collections[0].get_array()
    np.testing.assert_allclose(np.sort(drawn, None), np.sort(new.frost_error_by_cell, None))
    page = result.movscore.report(tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<th>frost error</th>" in page
    assert "<th>change of frost error</th>" in page
    assert "<figcaption>Share of the model&#39;s values below 0" in page

    parts = [{name: models[name] for name in ("old", each)} for each in ("new", "other")]
    combined = combine([obs.movscore.rank(each, **options) for each in parts])
    frost = [name for name in result if name.startswith("frost_error")]
    xr.testing.assert_allclose(combined[frost], result[frost])


def test_the_years_of_a_statistic_are_those_of_its_winters(frost_error):
    obs, model = clean_pair("1990")
    result = obs.movscore.rank(model - 2, weights=None, months="DJF").isel(model=0)
    errors = frost_errors(obs, model - 2).sel(time=obs.time.dt.season == "DJF")
    winters = errors.groupby((errors.time.dt.year + (errors.time.dt.month == 12)).rename("y"))
    np.testing.assert_allclose(result.frost_error_by_year, winters.mean(...))


def test_combine_names_all_that_it_leaves_out(frost_error, monkeypatch):
    obs, model = clean_pair("1995")
    first = obs.movscore.rank({"a": model}).assign(difference_of_mine=("model", [1.0]))
    monkeypatch.undo()
    second = obs.movscore.rank({"b": model + 1})
    whole = combine([first, second])
    assert {"frost_error", "difference_of_mine"} <= set(first) - set(whole)
    assert set(whole.attrs["movscore_left_out"].split()) == set(first) - set(whole)


def test_an_unknown_need_or_option_is_an_error(frost_error):
    frost_error.needs = ("date",)
    with pytest.raises(ValueError, match=r"Unknown needs \['date'\]"):
        OBS.movscore.evaluate(MODEL)
    with pytest.raises(TypeError, match=r"Unknown options \['month'\]"):
        parse_config("rank", month=1)


def test_a_verdict_needs_no_reader_of_files_and_no_compiler():
    code = (
        "import sys, xarray as xr, xr_movscore;"
        "xr.load_dataset(sys.argv[1], engine='netcdf4').movscore.verdict();"
        "print(*{'hdf5plugin', 'numba'} & sys.modules.keys())"
    )
    stored = Path(__file__).parents[1] / "releases" / "format_3" / "ranking.nc"
    found = subprocess.run([sys.executable, "-c", code, stored], capture_output=True, check=True)
    assert found.stdout.split() == []
