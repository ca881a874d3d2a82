"""The verdict in words, and the page as a browser shows it."""

import contextlib
import html
import re
import shutil
from pathlib import Path

import pytest
import xarray as xr
from helpers import assert_refused

from xr_movscore import report, synthetic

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
        r"(perfect|<script>) has the lowest score, but (perfect|<script>) could also be", text
    )
    for name, fault in {
        "perfect": "cannot be told from a perfect model",
        "too_calm": "varies too little, with 0.7",
        "no_trend": "its trend is off by 0.",
        "too_variable": "varies too much",
        "weak_seasons": r"seasonal cycle is wrong, being 2\.\d °C too warm in DJF",
        "too_warm": "°C too warm on average. It loses most in the <b>south</b>",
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
        Path(__file__).parents[1] / "format_1" / "evaluation.nc", tmp_path / "old.html"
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


def test_in_a_browser(result, tmp_path):
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("there is no chromium on the PATH")
    from playwright.sync_api import sync_playwright

    result.to_netcdf(tmp_path / "stored.nc")
    address, requests = (
        report(xr.open_dataset(tmp_path / "stored.nc"), tmp_path / "r.html").as_uri(),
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
