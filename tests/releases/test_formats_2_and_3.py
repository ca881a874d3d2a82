"""What later releases stored still opens, and still combines with new results.

Commit c9a1a6c wrote the files in `format_2`, and 763c73e those in `format_3`, by the calls in
`COMPUTED` for the first two models of the sample.
"""

import re
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import xr_movscore
from xr_movscore import synthetic

SIZE = {"shape": (1, 2), "years": 6, "seed": 7}
OBS, MODELS = synthetic.observations(**SIZE).compute(), synthetic.models(**SIZE).compute()


def evaluation(models):
    return OBS.movscore.evaluate(models, ["seasonal", "dv"])


def ranking(models):
    return OBS.movscore.rank(models, baseline="no_trend", regions={"east": OBS.lon > 10})


def scorecard_of_evaluations(models):
    frost = OBS.movscore.evaluate(models, "seasonal", below=0)
    return xr_movscore.scorecard({"all": evaluation(models).sel(window="seasonal"), "frost": frost})


def scorecard_of_rankings(models):
    frost = OBS.movscore.rank(models, below=0)
    return xr_movscore.scorecard({"all": ranking(models), "frost": frost})


COMPUTED = {
    "format_2/evaluation": evaluation,
    "format_2/scorecard": scorecard_of_evaluations,
    "format_3/ranking": ranking,
    "format_3/scorecard": scorecard_of_rankings,
}


def estimates(result):
    """Leave out the errors and intervals of `rank`, which version 0.6 has corrected."""
    if result.attrs["movscore_format"] != 3:
        return result
    corrected = "(divergence|difference|change|overall)_(lower|upper)|error_by|could_be|share_best"
    return result.drop_vars([name for name in result if re.match(corrected, name)])


def path_of(name):
    return Path(__file__).parent / f"{name}.nc"


@pytest.mark.parametrize("name", COMPUTED)
def test_a_new_result_has_all_that_was_stored(name):
    old, new = xr.load_dataset(path_of(name)), COMPUTED[name](MODELS[:2])
    xr.testing.assert_allclose(estimates(new[list(old)]), estimates(old), rtol=1e-6, atol=1e-9)
    assert new.attrs["movscore_format"] == old.attrs["movscore_format"]


@pytest.mark.slow
@pytest.mark.parametrize("name", COMPUTED)
def test_a_stored_result_keeps_its_numbers_and_can_be_shown(name, tmp_path):
    stored = xr.load_dataset(path_of(name)).isel(window=0, missing_dims="ignore")
    table = xr_movscore.table(path_of(name))
    assert {"ranking", "could_be_best"} < set(table)
    for column in set(table) & set(stored):
        np.testing.assert_allclose(table[column], stored[column].sel(model=table.index))
    headline = xr_movscore.verdict(path_of(name)).splitlines()[0]
    assert table.index[0] in headline
    page = xr_movscore.report(path_of(name), tmp_path / "report.html").read_text(encoding="utf-8")
    assert headline in page
    assert "data:image/png" in page


@pytest.mark.parametrize(
    ("name", "added"), [("format_2/evaluation", [2]), ("format_3/ranking", [0, 2])]
)
def test_a_stored_result_takes_in_a_new_model(name, added):
    found = xr_movscore.combine([path_of(name), COMPUTED[name](MODELS[added])])
    expected = COMPUTED[name](MODELS[:3])
    xr.testing.assert_allclose(
        estimates(found), estimates(expected[list(found)]), rtol=1e-6, atol=1e-9
    )
    assert set(expected) - set(found) <= set(found.attrs.get("movscore_left_out", "").split())
