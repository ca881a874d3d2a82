"""A command that is ended from outside, where it cannot clean up."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

# The workers inherit the pipe, which therefore closes only when the last of them has ended.
WAITING = """
import os, time, dask
from xr_movscore._cli.running import _compute_here

def wait(_):
    print(os.getpid(), flush=True)
    time.sleep(100)

if __name__ == "__main__":
    dask.config.set(num_workers=3)
    _compute_here([dask.delayed(wait)(each) for each in range(3)], in_processes=True)
"""


@pytest.mark.slow
def test_busy_workers_end_with_a_killed_command(tmp_path):
    (tmp_path / "waiting.py").write_text(WAITING)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, tmp_path / "waiting.py"], **pipes) as run:
        workers = {int(run.stdout.readline()) for _ in range(3)}
        run.kill()
        assert len(workers - {run.pid}) == 3
        with ThreadPoolExecutor() as reader:
            assert reader.submit(run.stdout.read).result(timeout=30) == b""
