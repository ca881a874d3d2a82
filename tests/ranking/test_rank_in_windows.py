"""`rank` judges runs that follow the weather in the paper's windows."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from helpers import assert_refused, weather, with_gaps
from rank_trials import MONTHS, quietly
from weather_trials import driven_study, window_trials

import xr_movscore
from xr_movscore import _cli, plot

TIME = xr.date_range("2001", "2006-12-31")
OBS = with_gaps(weather(0, TIME), 0, 0.02)


def following(seed, correlation, bias=0.0):
    noise = weather(seed, TIME) - weather(seed + 50, TIME)
    return weather(0, TIME) + bias + noise * np.sqrt((correlation**-2 - 1) / 2)


MODELS = {"close": following(1, 0.95), "loose": following(2, 0.7), "warm": following(3, 0.95, 2)}
EAST = OBS.lon > 0
PLACES = ["lat", "lon"]


def rank(window="dv", models=MODELS, obs=OBS, **options):
    return obs.movscore.rank(models, window, **{"weights": None, **options})


@pytest.mark.parametrize("window", ["dv", "of", "ov", "pw", "st", 11])
def test_the_means_are_those_of_the_steps(window):
    result = rank(window, regions={"east": EAST})
    scores = OBS.movscore.crps(MODELS, window)
    divergences = scores - OBS.movscore.crps(OBS, window)
    steps = OBS.movscore.divergence(MODELS["warm"], window)
    xr.testing.assert_allclose(steps, divergences.sel(model="warm", drop=True))
    expected = {
        "moving_score": scores.mean(["time", *PLACES]),
        "moving_score_by_cell": scores.mean("time"),
        "moving_score_by_region": scores.where(EAST)
        .mean(["time", *PLACES])
        .expand_dims(r=1, axis=1),
        "divergence": divergences.mean(["time", *PLACES]),
        "divergence_by_cell": divergences.mean("time"),
        "divergence_by_year": divergences.groupby("time.year").mean(["time", *PLACES]),
        "divergence_by_month": divergences.resample(time="MS").mean(["time", *PLACES]),
        "divergence_by_season": divergences.groupby("time.season")
        .mean(["time", *PLACES])
        .sel(season=result.season),
    }
    for name, values in expected.items():
        np.testing.assert_allclose(
            result[name], values.transpose("model", ...), 1e-9, 0, True, name
        )
    assert result.floor == rank(None).floor
    assert (result.movscore_format, result.movscore_window) == (4, window)


def test_in_a_segment_it_is_the_cramer_distance():
    obs, model = (each.isel(lat=0, lon=0) for each in (weather(0, TIME), MODELS["warm"]))
    is_in = obs.movscore.segment() == 3
    y, x = obs[is_in].values, model[is_in].values
    energy = (
        2 * abs(x - y[:, None]).mean() - abs(x - x[:, None]).mean() - abs(y - y[:, None]).mean()
    )
    assert obs.movscore.divergence(model, "dv")[is_in].mean().item() == pytest.approx(energy / 2)


@pytest.mark.parametrize(
    ("score", "options"),
    [
        ("brier", {"above": 12}),
        ("brier", {"below": OBS.rolling(time=91, min_periods=1).mean()}),
        ("crps", {"debias": "monthly"}),
        ("crps", {"penalty": 40, "min_size": 20, "max_gap": 0}),
        ("crps", {"segments": OBS.movscore.segment(penalty=40)}),
        ("crps", {"segments": OBS.time.dt.month}),
    ],
)
@pytest.mark.parametrize("months", [None, "DJF"])
def test_the_options_are_those_of_the_scores_and_months_picks_steps_afterwards(
    score, options, months
):
    scores = getattr(OBS.movscore, score)(MODELS, "dv", **options)
    if months:
        scores = scores.sel(time=scores.time.dt.season == months)
    result = rank(months=months, **options)
    np.testing.assert_allclose(result.moving_score, scores.mean(["time", *PLACES]))
    assert result.share_scored > 0.999


def test_a_season_keeps_its_own_floor_bias_and_winters():
    result, plain = rank(months="DJF"), rank(None, months="DJF")
    xr.testing.assert_allclose(result[["floor", "bias"]], plain[["floor", "bias"]])
    steps = OBS.movscore.divergence(MODELS["warm"]).time.sel(time=slice("2001-12", "2002-02"))
    winter = OBS.movscore.divergence(MODELS["warm"], "dv").sel(time=steps).mean()
    found = result.divergence_by_year.sel(model="warm", scored_year=2002)
    assert found.item() == pytest.approx(winter.item())


def test_a_mean_bias_is_that_of_the_chosen_months():
    model = MODELS["close"] + 5 * (OBS.time.dt.season == "JJA")
    result = rank("pw", {"a": model, "b": MODELS["close"]}, months="JJA", debias="mean")
    assert result.divergence[0].item() == pytest.approx(result.divergence[1].item())


def test_each_product_has_its_own_windows():
    product = following(9, 0.99).where(OBS.notnull())
    result, alone = rank(products={"other": product}), rank(obs=product)
    for name in ("divergence", "divergence_lower", "ranking"):
        np.testing.assert_allclose(result[f"{name}_by_product"].sel(product="other"), alone[name])


def test_the_maps_show_where_a_change_and_a_lead_are_clear():
    new = MODELS["close"].where(EAST, following(7, 0.7))
    result = rank(models={"old": MODELS["loose"], "new": new}, baseline="old")
    assert result.change_upper.sel(model="new") < 0
    for clear in (result.best_is_clear, result.change_is_clear.sel(model="new")):
        assert clear.where(EAST, True).all()
        assert clear.where(~EAST, False).sum() <= 1
    assert "divergence_is_clear" not in result


MEMBERS = {
    name: xr.concat([model, following(9 + index, 0.9)], "member")
    for index, (name, model) in enumerate(MODELS.items())
}
OPTIONS = {
    "plain": {},
    "months": {"months": "DJF"},
    "regions": {"regions": {"east": EAST, "west": ~EAST}},
    "baseline": {"baseline": "close"},
    "products": {"products": {"other": following(9, 0.99)}},
    "references": {"references": ["loose"]},
    "debias": {"debias": "mean"},
    "rolling": {"rolling": 5},
    "above": {"above": "12 degC"},
    "below": {"below": 0},
    "weights": {"weights": "area"},
    "grid": {"grid": 2.5},
    "regrid": {"regrid": "linear"},
    "resample": {"obs": OBS.resample(time="MS").mean(), "resample": "mean", "window": "pw"},
    "member_dim": {"models": MEMBERS, "member_dim": "member"},
    "variable": {"obs": OBS.to_dataset().assign(other=OBS), "variable": "tas"},
    "others": {"gap": 1, "confidence": 0.9, "dim": "time", "penalty": 30},
    "calendar": {"models": {n: m.convert_calendar("noleap") for n, m in MODELS.items()}},
    "lazy": {"obs": OBS.chunk(lon=2)},
}


def in_parts(options):
    models, parts = options.get("models", MODELS), []
    for names in (["close", "loose"], ["close"] * ("baseline" in options) + ["warm"]):
        own = options | {"models": {name: models[name] for name in names}}
        parts.append(rank(**own | {"references": {*options.get("references", ())} & {*names}}))
    return parts


@pytest.mark.slow
@pytest.mark.parametrize("option", OPTIONS)
def test_each_option_works_with_a_window_and_the_result_combines(option, tmp_path):
    result = rank(**OPTIONS[option]).compute()
    assert result.could_be_best.sel(model="close")
    assert result.ranking.sel(model="close") == 1 or option == "debias"
    assert len(result.movscore.verdict().split("Caution")[0].split()) <= 150
    first, second = in_parts(OPTIONS[option])
    first.to_netcdf(tmp_path / "first.nc")
    combined = xr_movscore.combine([tmp_path / "first.nc", second]).compute()
    assert combined.movscore_left_out == "best_is_clear"
    xr.testing.assert_allclose(combined, result.drop_vars("best_is_clear"))
    card = xr_movscore.scorecard({"weather": combined, "climate": rank(None)})
    assert card.movscore_format == 4
    relative = card.relative_divergence.sel(target="weather")
    np.testing.assert_allclose(relative, result.divergence / result.floor)
    assert "perfect one" not in card.movscore.verdict()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("option", "stored"), [*((option, True) for option in OPTIONS), ("plain", False)]
)
def test_each_option_can_be_shown(option, stored, tmp_path):
    result = rank(**OPTIONS[option]).compute()
    if stored:
        result.to_netcdf(tmp_path / "result.nc")
        result = xr.load_dataset(tmp_path / "result.nc")
    figures = ["ranking", "maps", "best_model", "portrait", "diagnostics", "taylor", "by_month"]
    figures += ["annual_cycle", *{"baseline": ["change"], "products": ["products"]}.get(option, [])]
    for name in figures:
        assert any(ax.has_data() for ax in getattr(plot, name)(result).figure.axes)
        plt.close("all")
    page = result.movscore.report(tmp_path / "report.html").read_text(encoding="utf-8")
    assert f"{result.movscore_window.upper()} windows" in page
    assert "perfect model" not in page
    assert {"moving_score", "correlation"} <= set(
        result.movscore.table(window=result.movscore_window)
    )


@pytest.mark.parametrize(
    ("other", "words"),
    [
        ({"window": None}, "window="),
        ({"window": "of"}, "window="),
        ({"penalty": 9}, "penalty="),
        ({"models": {"b": with_gaps(MODELS["loose"], 5, 0.01)}}, "steps"),
    ],
)
def test_only_like_results_combine(other, words):
    window = "pw" if "models" in other else "dv"
    options = {"window": window, "models": {"b": MODELS["loose"]}} | other
    with pytest.raises(ValueError, match=words):
        xr_movscore.combine([rank(window, {"a": MODELS["close"]}), rank(**options)])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"window": "dw"}, ["Unknown window", "'dv'"]),
        ({"window": 10}, ["odd"]),
        ({"window": "seasonal"}, ["leave out"]),
        ({"window": ["dv", "of"]}, ["one window"]),
        ({"match_years": False}, ["match_years=False", "timing"]),
        ({"window": None, "penalty": 5}, ["penalty=", 'window="dv"']),
        ({"window": None, "segments": OBS.time.dt.month}, ["segments=", 'window="dv"']),
        ({"segments": OBS[:900].movscore.segment()}, ["other data"]),
        ({"segments": OBS.rename("pr").movscore.segment()}, ["other data"]),
        ({"segments": OBS.time.dt.month, "products": {"p": OBS}}, ["segments=", "products="]),
    ],
)
def test_bad_options_are_refused_before_any_work(options, words):
    assert_refused(lambda: rank(obs=OBS.chunk(), **options), *words)


def test_only_free_runs_get_the_warning_of_too_little_variance():
    assert not quietly(OBS, MODELS, window="dv")[1]
    result, said = quietly(OBS, MODELS | {"free": weather(8, TIME)}, window="dv")
    assert said.startswith("'free' does not follow the observed weather.")
    assert "too little variance" in said
    assert f"Caution: {said}" in result.movscore.verdict()
    assert "variance" not in result.sel(model=list(MODELS)).movscore.verdict()


def test_ensembles_of_different_sizes_get_a_warning():
    options = {"window": "pw", "member_dim": "member"}
    assert not quietly(OBS, MEMBERS, **options)[1]
    padded = MEMBERS["close"].where(xr.DataArray([True, False], dims="member"))
    for single in (MODELS["close"], padded):
        assert "from 1 to 2 members" in quietly(OBS, MEMBERS | {"close": single}, **options)[1]


def test_monthly_data_are_sent_to_single_steps():
    obs, runs = driven_study(np.random.default_rng(0), MONTHS, {"a": 0.9}, places=3)
    assert 'Use window="pw".' in quietly(obs, runs, window="dv")[1]
    assert not quietly(obs, runs, window="pw")[1]


def test_the_command_takes_a_window(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, data in {"obs": OBS, **MODELS}.items():
        data.to_netcdf(f"{name}.nc")
    words = ["rank", "obs.nc", "close.nc", "loose.nc", "--no-figures", "-o", "out"]
    assert _cli.main([*words, "--window", "11", "--weights", "equal"]) == 0
    assert "windows of 11 steps" in capsys.readouterr().out
    stored = xr.load_dataset("out/evaluation.nc")
    np.testing.assert_allclose(stored.moving_score, rank(11).moving_score[:2])
    assert '"suspect","moving_score","correlation"' in (tmp_path / "out/ranking.csv").read_text()
    assert _cli.main(words) == 0
    assert "--window dv" in " ".join(capsys.readouterr().out.split())


@pytest.mark.slow
@pytest.mark.parametrize("window", ["dv", "of", "pw"])
def test_closer_runs_lead_and_equal_ones_cannot_be_told_apart(window):
    in_order, holds_zero = window_trials(window, 300)
    assert in_order > 0.97
    assert 0.9 <= holds_zero <= 0.99
