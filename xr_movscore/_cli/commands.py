"""What each command does."""

import argparse
import contextlib
import itertools
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

from .._config.config import parse_windows
from .._config.messages import option, recorded_warnings, recording_warnings, warn
from .._evaluate.cautions import neighbouring_steps_caution
from .._inputs.files import open_result
from .._kernels.machine.cache import cache_folder
from .._kernels.machine.compiling import announcing_compilation
from .._report.answers import combine, read_result, scorecard
from .._report.scorecard_verdict import judge_scorecard
from .._report.table import format_adjustments, format_table, format_tables, ranking_table
from .._report.verdict import judge
from .._report.words import listed
from .._results.scorecard import require_one_floor
from .._results.view import View
from .arguments import EVALUATE_OPTIONS, RANK_OPTIONS, split_names
from .folders import evaluations_in, folder_names
from .inputs import open_inputs, short_names, split_name, with_variable
from .outputs import Output, require_writable, writing_to
from .printing import describe, print_wrapped, say
from .running import compute_locally, compute_on, joined_cluster, wants_cluster
from .warm_up import compile_all, compiling_meanwhile

# ---- The targets of a scorecard: their names, and finding those of earlier runs.


def asked_targets(flags: argparse.Namespace) -> dict[str, dict[str, Any]]:
    """The options of each combination of --variable and --rolling, by its name.

    The name is empty if neither flag lists several.
    """
    has_variables = "," in getattr(flags, "variable", "")
    variables = split_names(flags.variable) if has_variables else [None]
    widths = list(dict.fromkeys(getattr(flags, "rolling", [None])))
    targets = {}
    for variable, width in itertools.product(variables, widths):
        words = [variable, f"rolling-{width}" if len(widths) > 1 else None]
        options = {"variable": variable, "rolling": width}
        targets["-".join(filter(None, words))] = {n: v for n, v in options.items() if v is not None}
    return targets


def stored_targets(runs: Iterable[Path]) -> dict[str, list[Path]]:
    """The evaluations of some runs, by target. The name is empty as in `asked_targets`."""
    paths: dict[tuple[str, int], list[Path]] = {}
    given_names = {}
    for name, path in (each for run in runs for each in evaluations_in(run).items()):
        with open_result(path) as result:
            key = result.attrs.get("movscore_variable", ""), result.attrs.get("movscore_rolling", 1)
        paths.setdefault(key, []).append(path)
        if name:
            given_names[key] = name
    if len(paths) == 1 and not given_names:
        return {"": next(iter(paths.values()))}
    if len(set(given_names.values())) == len(paths):
        return {given_names[key]: own for key, own in paths.items()}
    return {
        variable if width == 1 else f"{variable}-rolling-{width}": own
        for (variable, width), own in paths.items()
    }


# ---- What each command does.

_COMPILING = "compiling for this machine, which takes some seconds and is needed only once"


def _formats(flags: argparse.Namespace) -> list[str]:
    return [] if flags.no_figures else flags.figure_format or ["png"]


def _method(flags: argparse.Namespace) -> str:
    return "rank" if flags.command == "rank" or getattr(flags, "rank", False) else "evaluate"


def _options(flags: argparse.Namespace) -> dict[str, Any]:
    """The arguments of the accessor's method, as far as the flags give them."""
    options = {n: v for n, v in vars(flags).items() if n in EVALUATE_OPTIONS | RANK_OPTIONS}
    if _method(flags) == "evaluate":
        options.setdefault("explain", _is_seasonal(options) and not flags.no_figures)
    elif others := sorted(options.keys() - RANK_OPTIONS.keys()):
        raise ValueError(f"{option(others[0])} is a flag of evaluate, and not of rank.")
    return options


def _is_seasonal(options: Mapping[str, Any]) -> bool:
    return any(each.seasonal for each in parse_windows(options.get("window", "dv")))


@recording_warnings()
def _evaluate(flags: argparse.Namespace, *, is_target: bool = False) -> View:
    options = _options(flags)
    with contextlib.ExitStack() as stack:
        if wants_cluster(flags):
            client = stack.enter_context(joined_cluster(flags))
        else:
            wait = stack.enter_context(
                compiling_meanwhile(_method(flags), options, partial(say, _COMPILING))
            )
        observations, models = open_inputs(flags, options)
        if is_target and "variable" in options:
            models = with_variable(observations, models, options)
        build = partial(getattr(observations.movscore, _method(flags)), models, **options)
        if wants_cluster(flags):
            result = compute_on(client, build())
        else:
            size = sum(
                data.nbytes
                for data in (observations, *models.values(), *options.get("products", {}).values())
            )
            result = compute_locally(build, size, wait)
    if result.get("overall", result["difference"]).isnull().all():
        raise ValueError(
            "No place and step has a score for every model. Check that no input is all missing, "
            "and that the models' domains overlap."
        )
    if flags.command != "demo" and (names := short_names(flags.models, models)):
        result.attrs["movscore_short_names"] = json.dumps(names)
    if "movscore_warnings" in result.attrs:
        result.attrs["movscore_warnings"] = "\n".join(recorded_warnings())
    return View.of(result)


@recording_warnings()
def _write_scorecard(
    evaluations: Mapping[str, xr.Dataset],
    flags: argparse.Namespace,
    output: Output,
    failed: Sequence[str] = (),
) -> None:
    if failed:
        warn(f"The scorecard lacks {listed(failed)}, which could not be evaluated.")
    weights = dict.fromkeys(evaluations, 1.0) | dict(getattr(flags, "weight", ()))
    card = View.of(scorecard(evaluations, weights, scale=getattr(flags, "scale", "floor")))
    output.finish(card)
    print(format_table(ranking_table(card)))
    print_wrapped(judge_scorecard(card).as_text())
    print(f"\nResults are in {flags.output}")


def _write_evaluation(result: View, flags: argparse.Namespace, output: Output) -> None:
    output.finish(result)
    print(format_tables(result))
    if result.kind.call == "rank":  # the report has the adjustments, which are long for many models
        print_wrapped(judge(result).as_text() + "\n\n")
    else:
        print(format_adjustments(result))
    if "movscore_caution" in result.attrs:
        print_wrapped(neighbouring_steps_caution())
    print(f"Results are in {flags.output}")


def _as_target(result: View, name: str) -> xr.Dataset:
    require_one_floor(chosen := result.in_window(), name)
    return chosen.stored()


def _evaluate_targets(
    flags: argparse.Namespace, targets: Mapping[str, Mapping[str, Any]], output: Output
) -> int:
    """Several targets, of which any may fail without the others' results being lost."""
    settings, done = dict(vars(flags)), {}
    if _method(flags) == "evaluate" and not _is_seasonal(
        {"window": settings.setdefault("window", ["seasonal"])}
    ):
        raise ValueError(
            "A scorecard of several targets needs a floor, which evaluate lacks in the paper's "
            "windows. Use movscore rank, with --window if the runs follow the weather."
        )
    if {"above", "below"} & settings.keys() and "," in settings.get("variable", ""):
        raise ValueError(
            "One threshold cannot serve several variables. Evaluate each on its own, and join "
            "the runs with movscore scorecard."
        )
    for name, folder in folder_names(targets).items():
        say(f"evaluating {name}")
        own = argparse.Namespace(**{**settings, **targets[name]})
        try:
            require_writable(flags.output / folder)
            output.add_target(result := _evaluate(own, is_target=True), folder)
            done[name] = _as_target(result, name)
        except Exception as error:
            if flags.debug:
                raise
            say(f"error: {name} is left out of the scorecard. {describe(error)}")
    failed = [name for name in targets if name not in done]
    if done:
        _write_scorecard(done, flags, output, failed)
    return 1 if failed else 0


def run_evaluate(flags: argparse.Namespace) -> int:
    """`movscore rank`, `movscore evaluate` and `movscore demo`."""
    with writing_to(flags.output, _formats(flags)) as output:
        if flags.command == "demo":
            say("the demo's observations and models are synthetic")
        if "" not in (targets := asked_targets(flags)):
            return _evaluate_targets(flags, targets, output)
        flags = argparse.Namespace(**{**vars(flags), **targets[""]})
        _write_evaluation(_evaluate(flags), flags, output)
    return 0


def run_combine(flags: argparse.Namespace) -> int:
    """`movscore combine`. Nothing is written unless all targets can be combined."""
    with writing_to(flags.output, _formats(flags)) as output:
        stored = stored_targets(flags.runs)
        combined = {name: View.of(combine(paths).load()) for name, paths in stored.items()}
        if "" in combined:
            _write_evaluation(combined[""], flags, output)
            return 0
        targets = {name: _as_target(result, name) for name, result in combined.items()}
        for name, folder in folder_names(combined).items():
            output.add_target(combined[name], folder)
        _write_scorecard(targets, flags, output)
    return 0


def _named_evaluations(runs: Iterable[str]) -> Iterator[tuple[str, Path]]:
    """Find each evaluation of the runs that are given as DIR or NAME=DIR. A study has several."""
    for given, source in map(split_name, runs):
        run = Path(source).absolute()
        for target, path in evaluations_in(run).items():
            name = "-".join(filter(None, [given, target]))
            yield name or (run.name if run.is_dir() else run.stem), path


def run_scorecard(flags: argparse.Namespace) -> int:
    """`movscore scorecard`."""
    evaluations = {}
    for name, path in _named_evaluations(flags.runs):
        if name in evaluations:
            raise ValueError(f"Several runs are called {name!r}. Name them as in NAME=DIR.")
        result = read_result(path, "scorecard")
        seasonal = [each for each in result.each_window() if "floor" in each]
        if flags.window or len(seasonal) == 1:
            result = result.in_window(flags.window) if flags.window else seasonal[0]
        evaluations[name] = result.stored()
    with writing_to(flags.output, _formats(flags)) as output:
        _write_scorecard(evaluations, flags, output)
    return 0


def run_compile(_: argparse.Namespace) -> int:
    """`movscore compile`."""
    with announcing_compilation(partial(say, _COMPILING)):
        compile_all()
    if (folder := cache_folder()) is None:
        raise OSError("The compiled code could not be saved. Name a folder in NUMBA_CACHE_DIR.")
    print(f"The compiled code is in {folder}")
    return 0
