"""The kernels as machine code: vectorised, without a cache, and loaded late."""

import importlib
import os
import platform
import re
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path

import numba
import pytest
from helpers import clean_pair

import xr_movscore
from xr_movscore._kernels.changepoints import pelt, segments
from xr_movscore._kernels.machine import cache, compiling, self_check
from xr_movscore._kernels.scores import crps_narrow, per_window

ROOT = Path(__file__).parents[2]


def python(*arguments, cwd=ROOT, **variables):
    environment = {**os.environ, **variables}
    done = subprocess.run(
        [sys.executable, *arguments], cwd=cwd, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="reads x86 assembly")
@pytest.mark.slow
def test_the_hot_loops_are_vectorised():
    obs, model = clean_pair()
    obs.movscore.evaluate(model, ["of", "dv"])
    room = segments.allocate_workspace(50, 11)
    search = tuple(map(numba.typeof, (room.values, 1.0, 11, room.sums, room.search)))
    for kernel, signature, packed in [
        (pelt.search_stretch, search, ["ps", "pd"]),
        (crps_narrow.narrow_crps, crps_narrow.narrow_crps.signatures[0], ["pd"]),
        (per_window.per_window_scores, per_window.per_window_scores.signatures[0], ["pd"]),
    ]:
        # Code from the cache cannot be inspected.
        assembly = numba.njit(signature, **compiling._OPTIONS)(kernel.py_func).inspect_asm(
            signature
        )
        for suffix in packed:
            assert len(re.findall(rf"\bv?(?:add|sub|mul|fmadd\d+){suffix}\b", assembly)) > 10
        assert not re.search(r"\blogf?\b|NRT_MemInfo_alloc", assembly)
        assert kernel.targetoptions["nogil"]


@pytest.mark.slow
def test_an_install_with_nowhere_to_cache(tmp_path):
    package = tmp_path / "xr_movscore"
    shutil.copytree(
        Path(xr_movscore.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__")
    )
    # A file where a folder is needed stops root too, which permissions would not.
    for folder in [path.parent for path in package.glob("_kernels/**/__init__.py")]:
        (blocked := folder / "__pycache__").touch()
    code = (
        "import xarray as xr, xr_movscore as m; obs = xr.DataArray([1.0, 3], dims='time');"
        "bounds = obs.movscore.windows('st', segments=obs.astype(int) * 0);"
        "print(m.__file__, bounds.values.tolist())"
    )
    homes = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked))
    printed = python("-c", code, cwd=tmp_path, **homes)
    assert printed.strip() == f"{package / '__init__.py'} [[0, 2], [0, 2]]"
    assert not list(tmp_path.rglob("*.nbi"))


def test_importing_loads_nothing_heavy():
    code = (
        "import sys, xarray; old = {*sys.modules}; import xr_movscore; print(*{*sys.modules} - old)"
    )
    loaded = {name.split(".")[0] for name in python("-c", code).split()}
    assert "xr_movscore" in loaded
    assert not loaded & {
        "numba",
        "scipy",
        "cf_units",
        "cf_xarray",
        "matplotlib",
        "distributed",
        "zarr",
    }


def test_figures_and_reports_need_no_numba():
    code = "import sys, xr_movscore.plot; xr_movscore.report; print('numba' in sys.modules)"
    assert python("-c", code).strip() == "False"


def test_a_newer_numba_is_checked_before_use(monkeypatch):
    monkeypatch.setattr(numba, "__version__", "9.0.0")
    self_check.require_compatible_numba()
    right = self_check._operations

    def one_lane_off(values, double, single):
        right(values, double, single)
        double[1, 10] = 1e-6

    for operations, cause in [(one_lane_off, "wrongly"), (None, "cannot compile")]:
        monkeypatch.setattr(self_check, "_operations", operations)
        with pytest.raises(ImportError, match=rf"numba 9\.0\.0 .*{cause}.*pip install"):
            self_check.require_compatible_numba()


def test_an_old_numba_is_refused_at_the_first_score():
    code = (
        "import numba, pytest, xarray as xr, xr_movscore; numba.__version__ = '0.58.1';"
        "print(pytest.raises(ImportError, xr.DataArray([1.0], dims='time').movscore.segment).value)"
    )
    assert "numba 0.58.1 (it is too old)" in python("-c", code)


def test_compiling_is_announced_once_and_clears_earlier_builds(tmp_path):
    code = """
import pathlib, sys, numpy as np
from xr_movscore._kernels.machine import cache, compiling
from xr_movscore._kernels.series import rows
folder = rows._copy_columns_of_8_bytes._cache._places[0][1].parent
folder.mkdir(exist_ok=True)
for name in ("old_0123456789ab-9.py311.nbi", f"new_{cache.SOURCE_TAG}_elsewhere-9.py311.nbi"):
    (folder / name).touch()
with compiling.announcing_compilation(lambda: print("compiling")):
    rows._copy_columns_of_8_bytes(np.zeros((1, 1)), np.zeros(1, int), np.zeros((1, 1)))
print(*sorted(path.name[:3] for path in folder.glob("*-9.*")))
"""
    folder = {"NUMBA_CACHE_DIR": str(tmp_path)}
    assert python("-c", code, **folder).split() == ["compiling", "new"]
    assert "compiling" not in python("-c", code, **folder)


@pytest.mark.slow
def test_a_damaged_cache_is_compiled_afresh(tmp_path):
    code = """
import numpy as np
from xr_movscore._kernels.series.rows import _copy_columns_of_8_bytes as copy
copy(np.full((1, 1), 7.0), np.zeros(1, int), out := np.zeros((1, 1)))
print(out.item(), sum(copy.stats.cache_hits.values()))
"""
    run = partial(python, "-c", code, NUMBA_CACHE_DIR=str(tmp_path))
    assert run().split() == ["7.0", "0"]
    (path,) = tmp_path.rglob("*.nbc")
    path.write_bytes(path.read_bytes()[:600] + bytes(400) + path.read_bytes()[1000:])
    assert run().split() == ["7.0", "0"]
    # One that cannot be written to is still read. Permissions would not stop root.
    code = "import os, tempfile; os.makedirs = os.mkdir = tempfile.TemporaryFile = None" + code
    assert python("-c", code, NUMBA_CACHE_DIR=str(tmp_path)).split() == ["7.0", "1"]


@pytest.mark.slow
def test_the_compile_command_fills_the_cache_with_every_kernel(tmp_path):
    python(
        "-c",
        "from xr_movscore._cli import main; raise SystemExit(main(['compile']))",
        NUMBA_CACHE_DIR=str(tmp_path),
    )
    sources = [path for path in cache.SOURCES if path.name != "self_check.py"]
    assert len(list(tmp_path.rglob("*.nbc"))) == sum(
        path.read_text().count("kernel\ndef ") for path in sources
    )


@pytest.mark.parametrize(
    ("change", "hits"),
    [("del caching.CacheImpl.filename_base", 0), ("del caching.CacheImpl._locator_classes[2:]", 1)],
)
@pytest.mark.slow
def test_other_internals_of_numba_cost_at_most_the_cache(change, hits, tmp_path):
    code = f"""
import numpy as np
from numba.core import caching
{change}
from xr_movscore._kernels.series.rows import _copy_columns_of_8_bytes as copy
copy(np.full((1, 1), 7.0), np.zeros(1, int), out := np.zeros((1, 1)))
print(out.item(), sum(copy.stats.cache_hits.values()))
"""
    python("-c", code, NUMBA_CACHE_DIR=str(tmp_path))
    assert python("-c", code, NUMBA_CACHE_DIR=str(tmp_path)).split() == ["7.0", str(hits)]


def test_the_cache_is_tagged_with_all_that_is_compiled_in_and_little_else():
    importlib.import_module("xr_movscore._kernels.arrays")
    compiled = [
        value.py_func
        for name, module in list(sys.modules.items())
        if name.startswith("xr_movscore._kernels")
        for value in vars(module).values()
        if hasattr(value, "py_func")
    ]
    assert len(compiled) > 50
    untagged = [
        module
        for name, module in list(sys.modules.items())
        if name.startswith("xr_movscore._config.") and Path(module.__file__) not in cache.SOURCES
    ]
    defined = {
        target
        for module in untagged
        for target in re.findall(r"(?m)^(?:def |class )?(\w+)", Path(module.__file__).read_text())
    }
    for function in compiled:
        assert Path(function.__code__.co_filename) in cache.SOURCES
        for name in defined & set(function.__code__.co_names) & function.__globals__.keys():
            value = function.__globals__[name]
            assert not any(vars(module).get(name) is value for module in untagged), name
    assert not {"settings.py", "config.py", "windows.py"} & {
        path.name for path in cache.SOURCES if path.parent.name == "_config"
    }
