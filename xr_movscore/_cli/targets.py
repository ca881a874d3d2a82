"""The targets of a scorecard: their names, their folders, and finding those of earlier runs."""

import argparse
import itertools
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from .._files.readers import open_result
from .arguments import split_names
from .outputs import EVALUATION, SCORECARD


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


def folder_names(targets: Iterable[str]) -> dict[str, str]:
    """A folder for each target. They differ in more than case, which some systems ignore."""
    folders: dict[str, str] = {}
    for target in targets:
        plain = re.sub(r"^\.|[/\\]", "_", target)
        taken = {each.casefold() for each in folders.values()}
        choices = itertools.chain([plain], (f"{plain}-{number}" for number in itertools.count(2)))
        folders[target] = next(each for each in choices if each.casefold() not in taken)
    return folders


def _evaluations_in(run: Path) -> Iterator[tuple[str | None, Path]]:
    """Each evaluation of a run, with its name if it is a target."""
    if (run / SCORECARD).is_file() and not (run / EVALUATION).is_file():
        with open_result(run / SCORECARD) as card:
            folders = folder_names(map(str, card["target"].values))
        yield from ((target, run / folder / EVALUATION) for target, folder in folders.items())
    else:
        yield None, run / EVALUATION if run.is_dir() else run


def stored_targets(runs: Iterable[Path]) -> dict[str, list[Path]]:
    """The evaluations of some runs, by target. The name is empty as in `asked_targets`."""
    paths: dict[tuple[str, int], list[Path]] = {}
    given_names = {}
    for name, path in itertools.chain.from_iterable(map(_evaluations_in, runs)):
        if not path.is_file():
            raise OSError(f"There is no {path}. Name the output folders of movscore evaluate.")
        with open_result(path) as result:
            key = result.attrs.get("movscore_variable", ""), result.attrs.get("movscore_rolling", 1)
        paths.setdefault(key, []).append(path)
        if name is not None:
            given_names[key] = name
    if len(paths) == 1 and not given_names:
        return {"": next(iter(paths.values()))}
    if len(set(given_names.values())) == len(paths):
        return {given_names[key]: own for key, own in paths.items()}
    return {
        variable if width == 1 else f"{variable}-rolling-{width}": own
        for (variable, width), own in paths.items()
    }
