import functools
import os
import re
import sys
from pathlib import Path

import pytest
import xarray as xr
from hypothesis import HealthCheck, settings
from mirror import published_files, serving

import xr_movscore
from xr_movscore import _cli

os.environ.setdefault("MPLBACKEND", "agg")
# Nothing listens there, so that a test which forgets its mirror cannot reach the public files.
os.environ["XR_MOVSCORE_DATA_URL"] = "http://127.0.0.1:9"

# The same examples on every run. `--hypothesis-profile=thorough` draws many fresh ones.
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=100,
    suppress_health_check=list(HealthCheck),
)
settings.register_profile("brief", settings.get_profile("seeded"), max_examples=20)
settings.register_profile(
    "thorough", settings.get_profile("seeded"), derandomize=False, max_examples=3000
)
settings.load_profile("seeded")


def with_default_options(function):
    @functools.wraps(function)
    def call(*arguments, **options):
        with xr.set_options(keep_attrs="default"):
            return function(*arguments, **options)

    return call


# The tests write `model + 1` for a model in the same units. Older versions of xarray drop the units
# there, so they are told to keep them, but not while the package itself is at work.
if not (xr.DataArray(0, attrs={"units": "K"}) + 1).attrs:
    xr.set_options(keep_attrs=True)
    accessor = type(xr.DataArray().movscore)
    for name in [name for name in vars(accessor) if not name.startswith("_")]:
        setattr(accessor, name, with_default_options(getattr(accessor, name)))
    _cli.main = with_default_options(_cli.main)


@pytest.fixture(autouse=True)
def closing_figures():
    """Matplotlib warns of many open figures, which would fail whichever test came next."""
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture(scope="session")
def shared():
    folder = Path(__file__).parents[2] / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("the real data are not in ../shared/data")
    return folder


@pytest.fixture
def client():
    """A LocalCluster of two worker processes, on loopback."""
    from distributed import Client

    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with Client(n_workers=2, threads_per_worker=1, **options) as connected:
        yield connected


@pytest.fixture
def recipe():
    """Finds the block of Python in a page of the manual that has some word."""

    def find(page, word):
        text = (Path(__file__).parents[1] / "docs" / page).read_text()
        (block,) = (each for each in re.findall(r"```python\n(.*?)```", text, re.S) if word in each)
        return block

    return find


@pytest.fixture(scope="session")
def tutorial_data(shared, tmp_path_factory):
    """Makes `tutorial.open_dataset` download from loopback, here and in child processes."""
    with (
        serving(published_files(shared / "data")) as (url, _),
        pytest.MonkeyPatch.context() as patch,
    ):
        patch.setenv("XR_MOVSCORE_DATA_URL", url)
        patch.setenv("XR_MOVSCORE_DATA_DIR", str(tmp_path_factory.mktemp("cache")))
        yield xr_movscore.tutorial.open_dataset
