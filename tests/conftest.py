import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import xr_movscore  # noqa: F401

os.environ.setdefault("MPLBACKEND", "agg")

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
