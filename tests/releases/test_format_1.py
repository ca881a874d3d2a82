"""What the first release stored still opens.

The files in `format_1` were written by that release (commit 71e0a9b), from `sample()`:
`obs.movscore.segment()`, `obs.movscore.crps(models[0])` and `obs.movscore.evaluate(models)`.
"""

from pathlib import Path

import pytest
import xarray as xr

from xr_movscore import plot, synthetic


def sample():
    size = {"shape": (1, 2), "years": 5, "seed": 7}
    return synthetic.observations(**size).compute(), synthetic.models(**size).compute()


def stored(name):
    return xr.load_dataset(Path(__file__).parent / "format_1" / f"{name}.nc")


def test_segments_give_the_stored_scores():
    obs, models = sample()
    scores = obs.movscore.crps(models[0], segments=stored("segments"))
    xr.testing.assert_allclose(scores, stored("scores").tas)
    assert stored("scores").tas.attrs.items() <= scores.attrs.items()


def test_an_evaluation_keeps_every_variable_and_attribute():
    obs, models = sample()
    old, new = stored("evaluation"), obs.movscore.evaluate(models)
    xr.testing.assert_allclose(new[list(old)], old)
    assert (old.attrs | {"movscore_format": 2}).items() <= new.attrs.items()


@pytest.mark.parametrize("figure", ["ranking", "by_month", "maps", "best_model"])
def test_an_evaluation_can_be_drawn(figure):
    drawn = getattr(plot, figure)(stored("evaluation"))
    assert drawn.figure.axes[0].has_data()
