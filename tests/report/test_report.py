"""The verdict in words, and the page as a browser shows it."""

import contextlib
import html
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr
from helpers import assert_refused, weather

from xr_movscore import report, synthetic, table, verdict

SCRIPT = "<script>document.title='run'</script>"
NAMES = ["perfect", "too_calm", "no_trend", "too_variable", "weak_seasons", "too_warm"]


@pytest.fixture(scope="module")
def result():
    obs = synthetic.observations(shape=(6, 8)).compute()
    models = dict(zip(NAMES, synthetic.models(shape=(6, 8), names=NAMES).compute(), strict=True))
    models["<script>"] = synthetic.models(shape=(6, 8), names=["perfect"], seed=1)[0].drop_attrs(
        deep=False
    )
    regions = {"north": obs.lat > 52, "the <b>south</b>": obs.lat < 52}
    with pytest.warns(UserWarning, match="Only one side has units"):
        return obs.rename(SCRIPT).movscore.evaluate(models, "seasonal", regions=regions).compute()


@pytest.fixture
def words(tmp_path, monkeypatch):
    """The text of a report without figures."""
    monkeypatch.setattr("xr_movscore._report.page.draw_all", lambda _: [])

    def read(result):
        page = report(result, tmp_path / "report.html").read_text(encoding="utf-8")
        return html.unescape(re.sub(r"<[^>]*>", "", page.split("<body>")[1]))

    return read


def test_the_verdict_names_the_known_faults(result, words):
    text = words(result)
    assert re.search(
        r"(perfect|<script>) has the lowest divergence, but (perfect|<script>) could also be", text
    )
    for name, fault in {
        "perfect": "cannot be told from a perfect model",
        "too_calm": "varies too little, with 0.7",
        "no_trend": r"its trend is 0\.\d+ °C per decade too low",
        "too_variable": "varies too much",
        "weak_seasons": r"seasonal cycle is wrong, being 2\.\d °C too warm in DJF",
        "too_warm": "°C too warm on average.* It loses most in the <b>south</b>",
    }.items():
        assert re.search(rf"\n *{name} .*{fault}", text)
    for part in ("Only one side has units", "units assumed to be degC", "jackknife", "numba"):
        assert part in text
    assert "too little variance" not in text


def test_selections_and_short_records(result, words):
    assert "too_warm is the only model" in words(result.sel(model="too_warm", window="seasonal"))
    size = {"shape": (1, 2), "years": 2}
    short = synthetic.observations(**size).movscore.evaluate(synthetic.models(**size))
    assert "too short to rule out chance" in words(short)
    assert "too little variance" in words(short)


def test_a_result_of_the_first_release(tmp_path):
    page = report(
        Path(__file__).parents[1] / "releases/format_1/evaluation.nc", tmp_path / "old.html"
    ).read_text(encoding="utf-8")
    assert "not allowing for the number of models" in page
    assert page.count("<img") == 6


def test_refusals(result, tmp_path):
    assert_refused(lambda: report(result.overall, tmp_path / "r.html"), "evaluate()")
    assert_refused(
        lambda: report(result.assign_attrs(movscore_format=9), tmp_path / "r.html"), "Upgrade"
    )
    assert_refused(lambda: report(result, tmp_path / "none" / "r.html"), "folder", error=OSError)
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_in_a_browser(result, tmp_path):
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("there is no chromium on the PATH")
    from playwright.sync_api import sync_playwright

    result.to_netcdf(tmp_path / "stored.nc")
    address, requests = (
        report(tmp_path / "stored.nc", tmp_path / "r.html").as_uri(),
        [],
    )
    quiet = [
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-quic",
        "--host-resolver-rules=MAP * ~NOTFOUND",
    ]
    with (
        sync_playwright() as driver,
        contextlib.closing(driver.chromium.launch(executable_path=chromium, args=quiet)) as browser,
    ):
        # Without the page's own policy, which would hide a script or a request that got through.
        page = browser.new_page(bypass_csp=True, viewport={"width": 375, "height": 700})
        page.on("request", lambda request: requests.append(request.url))
        page.goto(address)
        assert [url for url in requests if not url.startswith("data:")] == [address]
        widths = page.eval_on_selector_all("img", "all => all.map(each => each.naturalWidth)")
        assert len(widths) == 11
        assert min(widths) > 0
        assert "<script>" in page.locator("ol strong").all_inner_texts()
        assert SCRIPT in page.title()
        assert page.locator("script, b").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") <= 375


def test_selected_models_are_ranked_among_themselves():
    time = xr.date_range("1991", "2000-12-31")
    obs, models = weather(0, time), {n: weather(1 + n, time) + 2 * (n > 0) for n in range(3)}
    selected = obs.movscore.evaluate(models, "seasonal").sel(model=[2, 1])
    expected = obs.movscore.evaluate({n: models[n] for n in (2, 1)}, "seasonal")
    pd.testing.assert_frame_equal(table(selected), table(expected))
    assert "more than chance" not in verdict(selected).split("\n\n")[1]
    assert "earlier version" in verdict(selected.drop_vars("error_by_year"))
    for part in ({"lat": [0]}, {"season": 1}, {"time": slice(12)}):
        assert verdict(expected.isel(part)).startswith("There is no verdict on this selection")


def test_what_is_called_perfect():
    time = xr.date_range("1991", "2000-12-31")
    obs, model = weather(0, time), weather(1, time)
    assert "cannot be told from a perfect model" in verdict(
        obs.movscore.evaluate(model, "seasonal")
    )
    weak = verdict(obs[::365, 0, 0].movscore.evaluate(model[::365], "seasonal"))
    assert "cannot be told" not in weak
    assert "may be chance, or add up to" in weak
    with pytest.warns(UserWarning, match="None of the observations is above 99"):
        assert "no ranking" in verdict(obs.movscore.evaluate(model, "seasonal", above=99))
    result = obs.movscore.evaluate(model + 2, "seasonal", above=18.5)
    ratio = float((model + 2 > 18.5).sum() / (obs > 18.5).sum())
    assert f"{ratio:.2g} times as often" in verdict(result)
    assert "above 18.5 °C" in verdict(result)
    assert "too warm" not in verdict(result)
    assert result.observed_excess == pytest.approx(float((obs - 18.5).where(obs > 18.5).mean()))
    parts = verdict(obs.movscore.evaluate(model + 2, "seasonal", explain=True))
    assert "it is 2.0 °C too warm on average" in parts
    assert "correcting its mean at each place would remove nearly all" in parts
