"""The simulation study. `benchmarks/simulation_tables.py` runs the options at full size too."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scoringrules
import xarray as xr
from helpers import assert_refused

from xr_movscore import simulation

KEYS, MOVING, REPLICATIONS = ["scenario", "score", "model", "window"], ["of", "ov", "dv"], 1000
TABLES = Path(__file__).parents[2] / "benchmarks" / "paper_tables.csv"
PAPER = pd.read_csv(TABLES, comment="#", index_col=KEYS).to_xarray()


@pytest.fixture(scope="module")
def study():
    # Some of the paper's ranks part models by less than 0.001, which fewer replications blur.
    return simulation.study(10_000)


@pytest.mark.slow
def test_the_averages_are_the_papers(study):
    limits = xr.DataArray([0.003, 0.008], {"score": ["crps", "se"]})
    misses = abs(study.average - PAPER.average)
    assert misses.count() == 170
    assert not (misses > limits).any()
    assert misses.sel(window="theory").max() <= 0.0005 + 1e-12  # the paper prints three decimals


@pytest.mark.slow
def test_the_ranks_are_the_papers(study):
    same = study.ranking == PAPER.ranking
    assert same.sel(score="crps", window=MOVING).all()
    assert same.sel(window="theory").all()  # with the SE's ties


@pytest.mark.parametrize("fair", [False, True])
@pytest.mark.slow
def test_detrending_gives_the_theoretical_ranking(fair):
    ranks = simulation.study(REPLICATIONS, detrend=True, fair=fair).ranking.sel(score="crps")
    assert (ranks.sel(window=MOVING) == ranks.sel(window="theory")).all()


@pytest.mark.slow
def test_each_series_is_as_long_as_its_scenario(study):
    assert study.series.count("time").isel(score=0, model=0, window=1).values.tolist() == [
        200,
        200,
        730,
    ]


@pytest.mark.parametrize("name", ["changepoint", "trend", "periodicity"])
def test_the_closed_form_is_the_expected_score(name):
    models = simulation.scenario(name)
    mu, sigma = models.mu.values[..., None], models.sigma.values[..., None]
    nodes, weights = np.polynomial.hermite_e.hermegauss(150)
    scores = scoringrules.crps_normal(mu[0] + sigma[0] * nodes, mu, sigma, backend="numpy")
    expected = scores @ weights / weights.sum()
    np.testing.assert_allclose(
        simulation.theoretical_scores(name).sel(score="crps"), expected, rtol=1e-6
    )


def test_seeds_and_refusals():
    first, again, other = (simulation.sample("trend", 3, seed=seed) for seed in (1, 1, 2))
    assert first.equals(again)
    assert not first.equals(other)
    assert_refused(lambda: simulation.scenario("T"), "'T'", "'trend'")
    assert_refused(lambda: simulation.study(0), "positive integer")
