"""A score, a window, a diagnostic or a regridder is one record, which every layer reads."""

import dataclasses
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import xarray as xr
from helpers import clean_pair

import xr_movscore
from xr_movscore._config.settings import SCORES
from xr_movscore._config.windows import WINDOWS

OBS, MODEL = clean_pair()


@pytest.fixture
def extended(tmp_path):
    """Runs code with a copy of the package that has one more file, and one more entry in a list."""

    def run(name, text, table, entry, added, code):
        package = shutil.copytree(Path(xr_movscore.__file__).parent, tmp_path / "xr_movscore")
        (package / name).write_text(text)
        (package / table).write_text((package / table).read_text().replace(entry, entry + added, 1))
        OBS.assign_coords(lat=[0.0, 9, 18]).to_netcdf(tmp_path / "obs.nc")
        start = "import numpy as np, xarray, xr_movscore; obs = xarray.load_dataarray('obs.nc')"
        subprocess.run([sys.executable, "-c", start + code], cwd=tmp_path, check=True)

    return run


@pytest.mark.slow
def test_the_manuals_diagnostic_reaches_the_result_and_the_maps(recipe, extended):
    file = recipe("development.md", "Diagnostic(")
    code = """
result = obs.movscore.evaluate({"warm": obs + 2}, "pw")
np.testing.assert_allclose(result.annual_p95_error, 2)
np.testing.assert_allclose(result.p95_error, 2)
assert result.p95_error_by_cell.units == "degC"
assert xr_movscore.plot.maps(result, "p95_error_by_cell").axes[0].has_data()
"""
    extended("_diagnostics/p95.py", file, "_diagnostics/__init__.py", '"bias",', '"p95",', code)


@pytest.mark.slow
def test_the_manuals_regridder_is_an_option(recipe, extended):
    file = recipe("development.md", "def cell_table")
    code = """
model = obs.assign_coords(lon=obs.lon + 1.1)
found = obs.movscore.crps(model, "pw", regrid="mean_of_two")
expected = abs(obs.isel(lon=2) - obs.isel(lon=[1, 2]).mean("lon"))
np.testing.assert_allclose(found.isel(lon=2, lat=0), expected.isel(lat=0))
"""
    name = "_alignment/space/regridders/mean_of_two.py"
    extended(name, file, "_definitions/settings.py", '"nearest",', '"mean_of_two",', code)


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
