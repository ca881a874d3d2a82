"""With any two options of `rank`, a true model is kept, and the result can be shown."""

import itertools

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from helpers import weather
from rank_trials import quietly, seasons

from xr_movscore import plot

TIME = xr.date_range("1991", periods=240, freq="MS")
GRID = {"lat": (47.0, 49.0), "lon": (1.0, 3.0, 5.0, 7.0)}


def own_weather(seed):
    return 2 * np.random.default_rng(seed).standard_normal((TIME.size, 2, 4))


CLIMATE = 8 + seasons(TIME).values[:, None, None]
OBS = weather(0, TIME, **GRID).copy(data=CLIMATE + own_weather(0))
OPTIONS = {
    "window": "pw",
    "months": "DJF",
    "regions": {"west": OBS.lon < 4, "east": OBS.lon > 4},
    "baseline": "wide",
    "products": {"other": OBS + 0.1},
    "references": ["warm"],
    "debias": "monthly",
    "rolling": 3,
    "above": "8 degC",
    "below": 15,
    "weights": 1.0 * (OBS.lon > 2),
    "grid": 4,
    "regrid": "linear",
    "resample": "mean",
    "member_dim": "member",
    "match_years": False,
    "gap": 3,
    "confidence": 0.99,
    "variable": "tas",
}
# These contradict each other, and are refused.
EXCLUSIVE = [{"window", "match_years"}, {"grid", "regrid"}]
PAIRS = [pair for pair in itertools.combinations(OPTIONS, 2) if set(pair) not in EXCLUSIVE]


def run(seed, follows, spread=1.0):
    """The climate of the observations, with a weather that follows theirs or not."""
    anomalies = own_weather(seed)
    if follows:
        anomalies = 0.9 * own_weather(0) + np.sqrt(0.19) * anomalies
    return OBS.copy(data=CLIMATE + spread * anomalies)


@pytest.mark.slow
@pytest.mark.parametrize("pair", PAIRS, ids="+".join)
def test_a_true_model_is_kept_and_the_result_can_be_shown(pair, tmp_path):
    follows, seeds = "window" in pair, itertools.count(100 * PAIRS.index(pair) + 1)

    def model(spread, bias=0):
        members = [run(next(seeds), follows, spread) + bias for _ in range(2)]
        return xr.concat(members, "member") if "member_dim" in pair else members[0]

    models = {"true": model(1), "wide": model(1.8), "warm": model(1.3, 2)}
    result = quietly(OBS, models, **{name: OPTIONS[name] for name in pair})[0]
    assert result.could_be_best.sel(model="true")
    assert len(result.movscore.verdict().split("Caution")[0].split("Warning")[0].split()) <= 150
    assert len(result.movscore.table()) == 3
    # The report draws every figure that a result has anything for, but for these.
    page = result.movscore.report(tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.count("<figure>") >= 6
    assert "Some figures are left out" not in page
    for figure in (plot.diagnostics, *[plot.annual_cycle] * follows):
        assert any(ax.has_data() for ax in figure(result).figure.axes)
        plt.close("all")
