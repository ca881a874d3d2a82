"""A result shows itself, through the accessor."""

import html

import pandas as pd
import pytest
import xarray as xr
from helpers import assert_refused, weather

import xr_movscore

TIME = xr.date_range("1991", periods=144, freq="MS")
OBS = weather(0, TIME)
MARKUP = "<img src=x onerror=alert(1)> $a$ & b"
MODELS = {MARKUP: weather(1, TIME), "warm": weather(2, TIME) + 2, "other": OBS + 0.1}


def scorecard():
    targets = {"<b>all</b>": {}, "mild": {"above": 10}}
    return xr_movscore.scorecard(
        {n: OBS.movscore.rank(MODELS, references="other", **own) for n, own in targets.items()}
    )


RESULTS = {
    "rank": lambda: OBS.chunk().movscore.rank(MODELS, baseline="warm"),
    "evaluate": lambda: OBS.movscore.evaluate(MODELS, ["seasonal", "pw"]),
    "scorecard": scorecard,
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", RESULTS)
def test_the_methods_give_what_the_functions_give(kind, tmp_path):
    result = RESULTS[kind]()
    assert result.movscore.verdict() == xr_movscore.verdict(result)
    for name in MODELS:
        assert result.movscore.verdict(model=name) == xr_movscore.verdict(result, model=name)
    pd.testing.assert_frame_equal(result.movscore.table(), xr_movscore.table(result))
    assert "Which model" in result.movscore.report(tmp_path / "r.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("kind", RESULTS)
def test_the_summary_has_the_verdict_and_the_table_and_names_stay_text(kind):
    result = RESULTS[kind]()
    summary = result.movscore.summary()
    text, page = str(summary), summary._repr_html_()
    assert text.startswith(result.movscore.verdict())
    assert MARKUP in text.split("Ranked by")[1]
    assert result.movscore.verdict().splitlines()[0] in html.unescape(page)
    assert f"<td>{html.escape(MARKUP)}</td>" in page
    assert "<img" not in page
    assert "<b>" not in page


@pytest.mark.parametrize("method", ["verdict", "table", "summary", "report"])
@pytest.mark.parametrize(
    "given", [OBS, OBS.to_dataset(), OBS.expand_dims(model=["a"]).to_dataset()]
)
def test_what_is_no_result_is_refused(method, given, tmp_path):
    arguments = [tmp_path / "report.html"] if method == "report" else []
    call = getattr(given.chunk().movscore, method)
    assert_refused(lambda: call(*arguments), f"{method}()", "rank()")
    assert not list(tmp_path.iterdir())
