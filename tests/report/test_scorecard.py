"""Several targets as one answer."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rank_trials
import trials
import xarray as xr
from helpers import assert_refused, weather

from xr_movscore import _cli, plot, report, scorecard, table, verdict

TIME = xr.date_range("1991", "2000-12-31")
OBS = weather(0, TIME)
RUNS = {name: weather(seed, TIME) for seed, name in enumerate(["=good", "<b>warm", "mixed"], 1)}


@pytest.fixture(scope="module")
def targets():
    biases = {"first": (0, 1, 0), "second": (0, 1, 2)}
    return {
        name: OBS.movscore.evaluate(
            {n: RUNS[n] + b for n, b in zip(RUNS, own, strict=True)}, "seasonal"
        )
        for name, own in biases.items()
    }


def test_the_overall_score_is_the_weighted_mean_of_relative_divergences(targets):
    card = scorecard(targets, {"second": 3, "first": 1})
    first, second = ((each.divergence / each.floor).values[:, 0] for each in targets.values())
    np.testing.assert_allclose(card.relative_divergence, np.column_stack([first, second]))
    np.testing.assert_allclose(card.overall, (first + 3 * second) / 4)
    assert table(card).index.tolist() == list(RUNS)
    assert verdict(card).startswith("=good is the best of the 3 models")
    assert "worse half of the models for second (rank 3 of 3" in verdict(
        scorecard(targets, [1, 0.0001])
    )


def test_a_target_given_twice_adds_no_certainty_and_selections_are_combined_anew(targets):
    once, twice = (
        scorecard({"first": targets["first"]}),
        scorecard(dict.fromkeys("ab", targets["first"])),
    )
    for name in ("overall_lower", "difference_upper", "could_be_best"):
        xr.testing.assert_allclose(twice[name], once[name])
    pd.testing.assert_frame_equal(table(scorecard(targets).sel(target="first")), table(once))
    assert table(scorecard(targets).sel(model=["mixed", "<b>warm"])).ranking.tolist() == [1, 2]


def test_a_model_that_lacks_a_target_has_no_overall_rank(targets):
    with pytest.warns(UserWarning, match="mixed has no overall rank, for lack of second"):
        card = scorecard(targets | {"second": targets["second"].isel(model=[1, 0])})
    np.testing.assert_array_equal(card.ranking, [1, 2, np.nan])
    assert card.relative_divergence.count() == 5


def test_references_are_yardsticks():
    models = {
        "other": RUNS["mixed"] + 0.3,
        "near": RUNS["=good"] + 0.32,
        "far": RUNS["<b>warm"] + 2,
    }
    result = OBS.movscore.evaluate(models, "seasonal", references=["other"])
    np.testing.assert_array_equal(result.ranking.squeeze(), [np.nan, 1, 2])
    assert (result.best_model == 1).all()
    for each in (result, scorecard({"tas": result})):
        assert "near is the best of the 2 models" in verdict(each)
        assert "near is as close to the observations as the reference other" in verdict(each)
    assert_refused(lambda: OBS.movscore.evaluate(models, references=["era5"]), "era5", "'near'")


def test_stored_scorecards_give_the_same_report(targets, tmp_path):
    card = scorecard(targets)
    card.to_netcdf(tmp_path / "card.nc")
    card.to_zarr(tmp_path / "card.zarr")
    first, *others = (
        report(each, tmp_path / "r.html").read_text(encoding="utf-8")
        for each in (card, tmp_path / "card.nc", xr.open_zarr(tmp_path / "card.zarr"))
    )
    assert others == [first] * 2
    assert first.count("<img") == 2
    assert "<b>" not in first


def test_an_earlier_releases_result_gives_no_intervals(shared):
    old = xr.load_dataset(shared / "released" / "4b5f24d" / "evaluation.nc")
    card = scorecard({"tas": old.sel(window="seasonal")})
    assert card.overall.notnull().all()
    assert card.overall_lower.isnull().all()
    assert "earlier version" in verdict(card)
    assert table(old).ranking.tolist() == [1, 2, 3]


def test_refusals(targets):
    def card_of(window, obs=OBS):
        return lambda: scorecard({"t": obs.movscore.evaluate(OBS, window)})

    assert_refused(card_of(["seasonal", 11]), "several windows", ".sel(")
    assert_refused(card_of("dv"), "rank()", 'window="dv"')
    assert_refused(card_of("seasonal", OBS.round(-3)), "floor of 0")
    assert_refused(lambda: scorecard(targets, {"first": 1}), "'second'")
    assert_refused(lambda: scorecard(list(targets.values())), "mapping", error=TypeError)
    assert_refused(lambda: OBS.movscore.evaluate(OBS, variable=["a", "b"]), "scorecard")
    for dim in ("variable", "model"):
        joined = xr.concat(list(targets.values()), dim, "all")
        for reader in (verdict, table, plot.ranking, plot.maps, plot.by_month, plot.diagnostics):
            assert_refused(partial(reader, joined), dim, "scorecard")


@pytest.mark.slow
def test_the_command_survives_a_missing_and_a_broken_variable(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def file(field, **others):
        return xr.Dataset({"a": field, "b": field, "c": field} | others)

    file(OBS).to_netcdf("obs.nc")
    file(RUNS["=good"], c=OBS.assign_attrs(units="m")).to_netcdf("one.nc")
    file(RUNS["mixed"] + 1).drop_vars("b").to_netcdf("two.nc")
    assert (
        _cli.main(
            [
                "evaluate",
                "obs.nc",
                "+1=one.nc",
                "two.nc",
                "--variable",
                "c,a,b",
                "--no-figures",
                "-o",
                "out",
            ]
        )
        == 1
    )
    assert "c is left out of the scorecard" in capsys.readouterr().err
    rows = pd.read_csv("out/scorecard.csv")
    assert rows.model.tolist() == ["'+1", "two"]
    assert rows.b.isna().tolist() == [False, True]
    assert (
        _cli.main(
            [
                "scorecard",
                "x=out/a",
                "out/b",
                "--weight",
                "b=0",
                "--figure-format",
                "pdf,svg",
                "-o",
                "both",
            ]
        )
        == 0
    )
    assert xr.load_dataset("both/scorecard.nc").ranking.values.tolist() == [1, 2]
    assert Path("both/portrait.pdf").read_bytes().startswith(b"%PDF")
    assert {"ranking.svg", "report.html"} <= {path.name for path in Path("both").iterdir()}


@pytest.mark.slow
def test_the_amazon(shared, tmp_path):
    files = [str(shared / "data" / f"amazon_{name}.nc") for name in ("observed", "cmip6")]
    flags = ["--variable", "tas,tasmin,tasmax,pr", "--window", "seasonal", "-o", str(tmp_path)]
    assert _cli.main(["evaluate", *files, *flags]) == 0
    rows = pd.read_csv(tmp_path / "scorecard.csv")
    opening = (tmp_path / "report.html").read_text(encoding="utf-8").split("<h2")[0]
    assert (len(rows), rows.ranking.isna().sum()) == (25, 5)
    assert all(name in opening for name in rows.model[rows.ranking.isna()])
    assert "The pr of CIESM is suspect" in opening
    for name, best, *expected in [
        ("tas", "FGOALS-F3-L", 0.229, 0.298),
        ("pr", "IPSL-CM6A-LR", 16.71, 28.24),
    ]:
        result = xr.load_dataset(tmp_path / name / "evaluation.nc").squeeze()
        assert table(result).index[0] == best
        found = result.overall.min() - result.floor, result.floor
        np.testing.assert_allclose(found, expected, rtol=2e-3)


# Among thousands of true models, one in two thousand looks fitted to the observations by chance.
@pytest.mark.filterwarnings("ignore:The divergence of .* clearly below 0")
@pytest.mark.slow
def test_joint_intervals_hold_the_truth():
    assert (trials.scorecard_trials(300) >= [0.93, 0.93, 0.95]).all()


def test_errors_by_year_have_one_sign_in_all_kinds_of_target():
    """A year in which a warm model is warmer still is an error of the same sign in each."""
    rng = np.random.default_rng(0)
    obs, runs = rank_trials.study(rng, rank_trials.MONTHS, {"warm": (1, 1)})
    ranked = obs.movscore.rank(runs)
    targets = {
        "table": ranked,
        "as in format 3": ranked.drop_vars("table_of_years"),
        "evaluate": obs.movscore.evaluate(runs, "seasonal"),
    }
    errors = scorecard(targets).error_by_year.squeeze("model")
    assert np.corrcoef(errors).min() > 0.5
