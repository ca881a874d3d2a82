"""The notebooks and the README's example run."""

import re
from pathlib import Path

import nbformat
import numpy as np
import pytest
import xarray as xr
from helpers import dated
from nbclient import NotebookClient

import xr_movscore

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize(
    "name", ["quick_start", "simulation_study", "case_study", "amazon", "near_duplicates"]
)
@pytest.mark.slow
def test_notebook(name, tmp_path, monkeypatch, request):
    if variable := {"amazon": "AMAZON_DATA", "near_duplicates": "ATLAS_DATA"}.get(name):
        monkeypatch.setenv(variable, str(request.getfixturevalue("shared") / "data"))
    monkeypatch.delenv("MPLBACKEND")
    notebook = nbformat.read(ROOT / "notebooks" / f"{name}.ipynb", as_version=4)
    NotebookClient(notebook, timeout=240, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)


def test_the_readmes_example():
    names = {}
    exec(re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.S)[1], names)
    assert names["result"].ranking.values.ravel().tolist() == [1, 2, 3, 4]


@pytest.mark.slow
def test_the_recipe_for_extremes_and_spells(recipe):
    time = xr.date_range("1981", "2010-12-31")
    obs, true, other = (
        dated(time, each, "pr", units="mm/day", standard_name="lwe_precipitation_rate")
        for each in np.random.default_rng(0).gamma(0.4, 8, (3, time.size))
    )
    drizzle = (other / 2 + 0.9).assign_attrs(other.attrs)
    names = {"obs": obs, "models": {"drizzle": drizzle, "true": true}}
    exec(recipe("studies.md", "xclim"), names)
    assert (names["card"].relative_divergence.idxmin("model") == "true").all()
    assert names["card"].could_be_best.values.tolist() == [False, True]


def test_the_recipe_for_a_models_own_members(recipe, shared):
    members = xr.load_dataset(shared / "data" / "CESM-LE.global_mean.SST.1955-2015.nc").SST
    names = {"members": members, "xr_movscore": xr_movscore}
    exec(recipe("evaluation.md", "yardstick"), names)
    assert names["yardstick"].could_be_best.sum() > 25


def test_the_recipe_for_near_duplicates(recipe, shared):
    names = {"runs": xr.load_dataset(shared / "data" / "atlas_cmip6_tas.nc").tas}
    exec(recipe("studies.md", "distances"), names)
    assert names["distances"].to_series().nsmallest(2).index.tolist() == ["CESM2", "CESM2-WACCM"]


def test_links_lead_somewhere():
    pages = [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]
    links = [
        (page, link)
        for page in pages
        for link in re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    ]
    assert links
    assert [link for page, link in links if not (page.parent / link).exists()] == []
