"""`rank` on long records: its memory, its growth with the years, and its intervals."""

import resource
import subprocess
import sys
import warnings
from pathlib import Path

import dask
import numpy as np
import xarray as xr
from common import print_table, seconds

import xr_movscore  # noqa: F401 (it adds the accessor)

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import rank_trials

# The steps, their frequency, the stations and the regions. Each study has 30 models.
STUDIES = {
    "165 years of months, 116 stations, 58 regions": (1980, "MS", 116, 58),
    "1,000 annual values, 100 stations": (1000, "YS", 100, 0),
}


def study(steps, frequency, stations, regions, models=30):
    time = xr.date_range("1001", periods=steps, freq=frequency, calendar="noleap", use_cftime=True)
    values = np.random.default_rng(0).standard_normal((models + 1, steps, stations), np.float32)
    obs, *runs = xr.DataArray(values, {"time": time}, ("run", "time", "station"))
    masks = {f"r{each}": obs.station // 2 == each for each in range(regions)}
    return obs, dict(enumerate(runs)), masks or None


def measure(name):
    """In a process of its own, so that the peak is that of this study."""
    obs, runs, regions = study(*STUDIES[name])
    result = obs.movscore.rank(runs, regions=regions)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(f"{peak / 1e3:.0f} {result.nbytes / 1e6:.0f}")


def memory():
    for name in STUDIES:
        yield name, *subprocess.check_output([sys.executable, __file__, name], text=True).split()


def growth():
    studies = [study(12 * years, "MS", 100, 0, models=4) for years in (30, 300)]
    with dask.config.set(num_workers=1):
        short, long = seconds(*(lambda s=each: s[0].movscore.rank(s[1]) for each in studies))
    yield "300 years of months ÷ 30", f"{long / short:.1f}"


def coverage():
    for persistence in (0, 0.6):
        found = rank_trials.long_record_trials(500, year_memory=persistence)
        ranges = (np.percentile(found[name], [0, 100]) for name in ("covered", "covered by region"))
        yield persistence, *("{:.1%} to {:.1%}".format(*each) for each in ranges)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if sys.argv[1:]:
        measure(sys.argv[1])
    else:
        print_table("Growth", ["inputs", "times as long"], growth())
        print_table("Memory", ["study", "peak (MB)", "result (MB)"], memory())
        print_table("165 years", ["years persist by", "covered", "by region"], coverage())
