"""What each command does."""

import argparse
import contextlib
import json
import re
import sys
import textwrap
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

from .._definitions.messages import for_command, recorded_warnings, recording_warnings, warn
from .._definitions.secrets import redact
from .._evaluation.cautions import PERSISTENCE_CAUTION
from .._evaluation.reading import has_floor, leading_window, select_window
from .._evaluation.scorecard import require_one_floor
from .._kernels.machine.cache import cache_folder
from .._kernels.machine.compiling import announcing_compilation
from .._operations.arguments import parse_windows
from .._report.answers import scorecard
from .._report.results import read_result
from .._report.study import findings_attr, judge_study
from .._report.table import format_adjustments, format_table, format_tables, scorecard_table
from .._report.words import listed
from . import cluster
from .arguments import EVALUATE_OPTIONS, split_names
from .inputs import open_inputs, with_variable
from .names import short_names, split_name
from .outputs import EVALUATION, require_writable, save
from .running import compute_locally, compute_on
from .warm_up import compile_all, compiling_meanwhile

_COMPILING = "compiling for this machine, which takes some seconds and is needed only once"


def say(message: object) -> None:
    """One line on standard error."""
    # In one piece, since the progress is printed from another thread.
    sys.stderr.write(f"movscore: {' '.join(redact(for_command(message)).split())}\n")


def describe(error: Exception) -> str:
    """An error in one line."""
    expected = isinstance(error, ValueError | TypeError | OSError | ImportError)
    return for_command(error) if expected else f"{error!r} (--debug shows where)"


def _formats(flags: argparse.Namespace) -> list[str]:
    return [] if flags.no_figures else flags.figure_format or ["png"]


def _is_seasonal(options: Mapping[str, Any]) -> bool:
    return any(each.seasonal for each in parse_windows(options.get("window", "dv")))


@recording_warnings()
def _evaluate(flags: argparse.Namespace, folder: Path, *, in_study: bool = False) -> xr.Dataset:
    options = {name: value for name, value in vars(flags).items() if name in EVALUATE_OPTIONS}
    options.setdefault("explain", _is_seasonal(options) and not flags.no_figures)
    with contextlib.ExitStack() as stack:
        if cluster.is_asked_for(flags):
            client = stack.enter_context(cluster.joined(flags))
        else:
            wait = stack.enter_context(compiling_meanwhile(options, partial(say, _COMPILING)))
        observations, models = open_inputs(flags, options)
        if in_study:
            models = with_variable(observations, models, options)
        build = partial(observations.movscore.evaluate, models, **options)
        if cluster.is_asked_for(flags):
            result = compute_on(client, build())
        else:
            size = sum(data.nbytes for data in (observations, *models.values()))
            result = compute_locally(build, size, wait)
    if result["overall"].isnull().all():
        raise ValueError(
            "No place and step has a score for every model. Check that no input is all missing, "
            "and that the models' domains overlap."
        )
    if flags.command == "evaluate" and (names := short_names(flags.models, models)):
        result.attrs["movscore_short_names"] = json.dumps(names)
    if "movscore_warnings" in result.attrs:
        result.attrs["movscore_warnings"] = "\n".join(map(for_command, recorded_warnings()))
    save(result, folder, _formats(flags), every_map=not in_study)
    return result


@recording_warnings()
def _combine(
    evaluations: Mapping[str, xr.Dataset],
    flags: argparse.Namespace,
    weights: Any = None,
    failed: Sequence[str] = (),
) -> None:
    if failed:
        warn(f"The scorecard lacks {listed(failed)}, which could not be evaluated.")
    card = scorecard(evaluations, weights).assign_attrs(findings_attr(evaluations, for_command))
    save(card, flags.output, _formats(flags))
    print(format_table(scorecard_table(card)))
    lines = judge_study(card).as_text(for_command).splitlines()
    print(*(textwrap.fill(line, 100, break_on_hyphens=False) for line in lines), "", sep="\n")


def _study(flags: argparse.Namespace, variables: Sequence[str]) -> int:
    """Several variables, of which any may fail without the others' results being lost."""
    settings, done = {"window": ["seasonal"], **vars(flags)}, {}
    if not _is_seasonal(settings):
        raise ValueError("A scorecard of several variables needs --window seasonal.")
    if {"above", "below"} & settings.keys():
        raise ValueError(
            "One threshold cannot serve several variables. Evaluate each on its own, and combine "
            "the runs with movscore scorecard."
        )
    for name in variables:
        say(f"evaluating {name}")
        own, folder = (
            argparse.Namespace(**settings | {"variable": name}),
            re.sub(r"^\.|/", "_", name),
        )
        try:
            result = _evaluate(own, flags.output / folder, in_study=True)
            chosen = result.sel(window=[leading_window(result)])
            require_one_floor(chosen, name)
            done[name] = chosen
        except Exception as error:
            if flags.debug:
                raise
            say(f"error: {name} is left out of the scorecard. {describe(error)}")
    failed = [name for name in variables if name not in done]
    if done:
        _combine(done, flags, failed=failed)
        print(f"Results are in {flags.output}")
    return int(bool(failed))


def run_evaluate(flags: argparse.Namespace) -> int:
    """`movscore evaluate` and `movscore demo`."""
    require_writable(flags.output)
    if flags.command == "demo":
        say("the demo's observations and models are synthetic")
    if "," in getattr(flags, "variable", ""):
        return _study(flags, list(dict.fromkeys(split_names(flags.variable))))
    result = _evaluate(flags, flags.output)
    print(format_tables(result))
    print(format_adjustments(result))
    if "movscore_caution" in result.attrs:
        print(textwrap.fill(for_command(PERSISTENCE_CAUTION), 100, break_on_hyphens=False))
    print(f"Results are in {flags.output}")
    return 0


def run_scorecard(flags: argparse.Namespace) -> int:
    """`movscore scorecard`."""
    require_writable(flags.output)
    evaluations = {}
    for given, source in map(split_name, flags.runs):
        path = Path(source).absolute()
        name = given or (path.name if path.is_dir() else path.stem)
        if not (path := path / EVALUATION if path.is_dir() else path).is_file():
            raise OSError(f"There is no {path}. Name the output folders of movscore evaluate.")
        if name in evaluations:
            raise ValueError(f"Several runs are called {name!r}. Name them as in NAME=DIR.")
        result = read_result(path, "scorecard")
        seasonal = [each for each in result["window"].values if has_floor(result.sel(window=each))]
        if flags.window or len(seasonal) == 1:
            result = read_result(select_window(result, flags.window or seasonal[0]), "scorecard")
        evaluations[name] = result
    _combine(evaluations, flags, dict.fromkeys(evaluations, 1.0) | dict(flags.weight))
    print(f"Results are in {flags.output}")
    return 0


def run_compile(_: argparse.Namespace) -> int:
    """`movscore compile`."""
    with announcing_compilation(partial(say, _COMPILING)):
        compile_all()
    if (folder := cache_folder()) is None:
        raise OSError("The compiled code could not be saved. Name a folder in NUMBA_CACHE_DIR.")
    print(f"The compiled code is in {folder}")
    return 0
