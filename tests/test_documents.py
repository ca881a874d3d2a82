"""The notebooks and the README's example run."""

import re
from pathlib import Path

import manual
import nbformat
import numpy as np
import pytest
import xarray as xr
from helpers import dated
from nbclient import NotebookClient

import xr_movscore

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
@pytest.mark.slow
def test_notebook(path, tmp_path, monkeypatch, request):
    if "tutorial" in path.read_text():
        request.getfixturevalue("tutorial_data")
    monkeypatch.delenv("MPLBACKEND")
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, timeout=240, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)


def test_the_readmes_example(tutorial_data, capsys):
    text, names = (ROOT / "README.md").read_text(), {}
    first, _, last = re.findall(r"```python\n(.*?)```", text, re.S)
    exec(first + last, names)
    shown = re.search(r"```text\n(.*?)```", text, re.S)[1]
    assert capsys.readouterr().out.split() == shown.split()
    assert names["scores"].tasmax.count() > 20_000


@pytest.mark.slow
def test_the_recipe_for_extremes_and_spells(recipe):
    time = xr.date_range("1981", "2010-12-31")
    obs, true, other = (
        dated(time, each, "pr", units="mm/day", standard_name="lwe_precipitation_rate")
        for each in np.random.default_rng(0).gamma(0.4, 8, (3, time.size))
    )
    drizzle = (other / 2 + 0.9).assign_attrs(other.attrs)
    models = {"drizzle": drizzle.to_dataset(), "true": true.to_dataset()}
    names = {"obs": obs.to_dataset(), "models": models, "xr_movscore": xr_movscore}
    exec(recipe("extremes.md", "xclim"), names)
    assert (names["card"].relative_divergence.idxmin("model") == "true").all()
    assert names["card"].could_be_best.values.tolist() == [False, True]


@pytest.mark.parametrize("page", manual.PAGES, ids=lambda page: page.stem)
@pytest.mark.slow
def test_the_examples_draw_their_figures(page, tutorial_data):
    drawn = [any(ax.has_data() for ax in figure.axes) for figure, _ in manual.figures_of(page)]
    assert drawn
    assert all(drawn)


def test_the_recipe_for_a_models_own_members(recipe, shared):
    members = xr.load_dataset(shared / "data" / "CESM-LE.global_mean.SST.1955-2015.nc").SST
    names = {"members": members}
    exec(recipe("best-model.md", "yardstick"), names)
    assert names["yardstick"].could_be_best.sum() > 25


def test_the_recipe_for_near_duplicates(recipe, shared):
    names = {"runs": xr.load_dataset(shared / "data" / "atlas_cmip6_tas.nc").tas}
    exec(recipe("best-model.md", "distances"), names)
    assert names["distances"].divergence.idxmin() == "CESM2-WACCM"


def test_links_lead_somewhere():
    pages = [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]
    links = [
        (page, link)
        for page in pages
        for link in re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    ]
    assert links
    assert [link for page, link in links if not (page.parent / link).exists()] == []
