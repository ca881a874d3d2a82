"""The command's flags. Those that are not given keep the defaults of `rank` and `evaluate`."""

import argparse
import json
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NoReturn

from .._config.config import parse_rolling
from .._config.secrets import redact
from .._config.settings import DEBIAS_METHODS, REGRID_METHODS, RESAMPLE_METHODS, SCORES
from .._config.version import __version__
from .._config.windows import WINDOWS


def _number_or_text(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _windows(text: str) -> list[int | str]:
    return [int(word) if word.isdigit() else word for word in text.replace(",", " ").split()]


def _widths(text: str) -> list[int]:
    try:
        return [parse_rolling(int(word)) for word in split_names(text) or [text]]
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"expected numbers of steps, such as 1,7,30, not {text!r}"
        ) from None


def _formats(text: str) -> list[str]:
    if not set(formats := split_names(text.lower())) <= {"png", "pdf", "svg"}:
        raise argparse.ArgumentTypeError(f"choose from png, pdf and svg, not {text!r}")
    return formats


def _weight(text: str) -> tuple[str, float]:
    name, value = _assignment(text)
    return name, float(value)


def split_names(text: str) -> list[str]:
    """Names that are set apart by commas."""
    return [name.strip() for name in text.split(",") if name.strip()]


def _integer_or_none(text: str) -> int | None:
    return None if text.lower() == "none" else int(text)


def _assignment(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not (name and equals and value):
        raise argparse.ArgumentTypeError(f"expected a name, '=' and a value, not {text!r}")
    return name, value


def _setting(text: str) -> tuple[str, Any]:
    """A value such as true, 5 or {"a": 1} is read as JSON, and any other is text."""
    name, value = _assignment(text)
    try:
        return name, json.loads(value.lower() if value in ("True", "False") else value)
    except ValueError:
        return name, value


_THRESHOLD = {"type": _number_or_text, "metavar": "VALUE|PATH"}
EVALUATE_OPTIONS: dict[str, dict[str, Any]] = {
    "variable": {
        "metavar": "NAME",
        "help": "the variable to score; several, with commas, give a scorecard",
    },
    "window": {
        "type": _windows,
        "action": "extend",
        "metavar": "KIND[,KIND...]",
        "help": f"{', '.join(WINDOWS)}, seasonal-DAYS-YEARS[-GAP], or an odd width (default: dv)",
    },
    "rolling": {
        "type": _widths,
        "action": "extend",
        "metavar": "N[,N...]",
        "help": "score centred means of N steps, to judge spells; several give a scorecard",
    },
    "weights": {"metavar": "area|PATH", "help": "weights of the places (default: equal)"},
    "regions": {"metavar": "FILE", "help": "a mask of regions, to rank the models in each"},
    "regrid": {"choices": REGRID_METHODS, "help": "take models from other grids"},
    "grid": {
        "type": _number_or_text,
        "metavar": "coarsest|DEGREES|FILE",
        "help": "or average all inputs onto one grid",
    },
    "neighbours": {"type": int, "metavar": "N", "help": "or pool each place's N nearest cells"},
    "radius": {"type": float, "metavar": "KM", "help": "or pool the cells within this distance"},
    "resample": {"choices": RESAMPLE_METHODS, "help": "bring finer time steps to the coarsest"},
    "debias": {"choices": DEBIAS_METHODS, "help": "remove each model's mean bias first"},
    "explain": {
        "action": argparse.BooleanOptionalAction,
        "help": "split the divergence into its parts (default: with a report on seasonal windows)",
    },
    "references": {
        "type": split_names,
        "action": "extend",
        "metavar": "NAME[,NAME...]",
        "help": "models that are other observations, to be scored but not ranked",
    },
    "score": {"choices": SCORES, "help": "the score (default: crps)"},
    "fair": {"action": "store_true", "help": "do not penalise small samples"},
    "detrend": {"action": "store_true", "help": "take the trend out of each window"},
    "above": {**_THRESHOLD, "help": "score values above this, such as 303.15 or '30 degC'"},
    "below": {**_THRESHOLD, "help": "score values below this"},
    "member_dim": {"metavar": "NAME", "help": "a dimension of ensemble members to pool"},
    "penalty": {"type": _number_or_text, "help": "bic (the default), aic or a number"},
    "min_size": {"type": int, "metavar": "N", "help": "the shortest segment (default: 11)"},
    "max_gap": {
        "type": _integer_or_none,
        "metavar": "N|none",
        "help": "the longest gap within a segment (default: 10)",
    },
    "dim": {"metavar": "NAME", "help": "the time dimension, if it is not found"},
    "confidence": {"type": float, "metavar": "LEVEL", "help": "of the intervals (default: 0.95)"},
    "resamples": {"type": int, "metavar": "N", "help": "of the bootstrap (default: 2000)"},
    "seed": {"type": int, "metavar": "N", "help": "of the bootstrap (default: 0)"},
}


def _months(text: str) -> list[int] | str:
    words = split_names(text)
    return [int(word) for word in words] if all(map(str.isdigit, words)) else text


_SHARED_WITH_RANK = [
    *("variable", "rolling", "regions", "references", "debias", "above", "below"),
    *("regrid", "resample", "member_dim", "dim", "confidence", "penalty", "min_size", "max_gap"),
]
RANK_OPTIONS: dict[str, dict[str, Any]] = {
    "window": EVALUATE_OPTIONS["window"]
    | {
        "metavar": "KIND",
        "help": "for runs that follow the observed weather: dv, of, ov, pw or an odd width",
    },
    **{name: EVALUATE_OPTIONS[name] for name in _SHARED_WITH_RANK},
    "months": {"type": _months, "metavar": "JJA|6,7,8", "help": "judge one season"},
    "baseline": {"metavar": "NAME", "help": "the model that the others are to improve on"},
    "weights": {
        "metavar": "area|equal|PATH",
        "help": "weights of the places (default: cells by area, stations equally)",
    },
    "grid": EVALUATE_OPTIONS["grid"]
    | {"help": "average all inputs onto one grid (default: the coarsest, if they differ)"},
    "match_years": {
        "action": argparse.BooleanOptionalAction,
        "help": "with --no-match-years, a control run's years are laid on the observed ones",
    },
    "gap": {"type": int, "metavar": "YEARS", "help": "pair only years that are further apart"},
}


class _Parser(argparse.ArgumentParser):
    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        """An empty value mostly comes from a variable of the shell that was not set."""
        words = list(sys.argv[1:] if args is None else args)
        for before, word in zip(["the command", *words], words, strict=False):
            flag, equals, value = (
                word.partition("=") if word.startswith("--") else (before, "=", word)
            )
            if equals and not value.strip(", \t"):
                self.error(f"the value after {flag} is empty")
        return super().parse_known_args(words, namespace)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"movscore: error: {redact(message)} (see {self.prog} --help)\n")


def _add_output_flags(parser: argparse.ArgumentParser, **output: Any) -> None:
    add = parser.add_argument
    add("-o", "--output", type=Path, metavar="DIR", help="the folder for the results", **output)
    add("--no-figures", action="store_true", help="write no figures and no report")
    add(
        "--figure-format",
        type=_formats,
        action="extend",
        metavar="png|pdf|svg",
        help="one or several (default: png)",
    )
    add("--debug", action="store_true", help="show the traceback of an error")


def _add_flags(parser: argparse.ArgumentParser, options: Mapping[str, Any], **output: Any) -> None:
    _add_output_flags(parser, **output)
    add = parser.add_argument
    add("--period", nargs=2, metavar=("START", "END"), help="years or dates, both included")
    for name, settings in options.items():
        add(f"--{name.replace('_', '-')}", default=argparse.SUPPRESS, **settings)
    several: dict[str, Any] = {"action": "append", "default": []}
    for flag, form, purpose in [
        (
            "--select",
            "[INPUT:]NAME=VALUE",
            "pick a level or member; INPUT is obs or a model's name",
        ),
        ("--units", "INPUT=UNITS", "state the true units of obs or of a model"),
        ("--rename", "OLD=NEW", "rename a variable or dimension wherever it occurs"),
    ]:
        add(flag, type=_assignment, metavar=form, help=purpose, **several)
    add(
        "--storage-option",
        type=_setting,
        metavar="KEY=VALUE",
        help="for URLs, such as anon=true",
        **several,
    )
    add("--group", metavar="NAME", help="the group to read, in files that have several")
    add("--drop", metavar="NAME", help="ignore a variable, such as wrong time bounds", **several)
    where = parser.add_mutually_exclusive_group().add_argument
    where("--scheduler", metavar="ADDRESS", help="a running dask scheduler (default: this machine)")
    where("--scheduler-file", metavar="FILE", help="or the file that such a scheduler wrote")


def make_parser() -> argparse.ArgumentParser:
    """The parser of all commands."""
    # Abbreviated flags would break in scripts as soon as a new flag began the same way.
    parser = _Parser(
        "movscore", description="Rank climate models against observations.", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True)

    for name, options, about in [
        ("rank", RANK_OPTIONS, "choose among models, and say how sure that is"),
        ("evaluate", EVALUATE_OPTIONS, "compare models by the paper's moving scores"),
    ]:
        command = commands.add_parser(name, help=about, description=about, allow_abbrev=False)
        add = command.add_argument
        add("observations", metavar="OBS", help="a file, folder, quoted glob, Zarr store or URL")
        add("models", metavar="[NAME=]MODEL", nargs="+", help="one for each model")
        _add_flags(command, options, required=True)
    commands.choices["rank"].add_argument(
        "--product",
        type=_assignment,
        action="append",
        default=[],
        metavar="NAME=PATH",
        help="further observations to rank against; once for each",
    )

    demo = commands.add_parser(
        "demo", help="evaluate or rank synthetic sample data", allow_abbrev=False
    )
    demo.add_argument(
        "--models",
        dest="names",
        type=split_names,
        metavar="NAME[,NAME...]",
        help="the synthetic models, such as perfect,too_calm (default: four with faults)",
    )
    demo.add_argument(
        "--correlation",
        type=float,
        default=0.0,
        metavar="R",
        help="of the models' weather with the observed, such as 0.9 (default: 0, for free runs)",
    )
    demo.add_argument("--rank", action="store_true", help="run rank in the place of evaluate")
    _add_flags(demo, EVALUATE_OPTIONS, default=Path("demo-output"))

    about = "join runs of different models into the run of them all"
    combine = commands.add_parser("combine", help=about, description=about, allow_abbrev=False)
    combine.add_argument("runs", type=Path, metavar="DIR", nargs="+", help="their output folders")

    about = "rank models over runs of different targets"
    scorecard = commands.add_parser("scorecard", help=about, description=about, allow_abbrev=False)
    add = scorecard.add_argument
    add("runs", metavar="[NAME=]DIR", nargs="+", help="an output folder for each target")
    add("--window", metavar="KIND", help="which seasonal window, if a run has several")
    for parser_of_runs in (combine, scorecard):
        parser_of_runs.add_argument(
            "--weight",
            type=_weight,
            action="append",
            default=[],
            metavar="NAME=WEIGHT",
            help="of a target (default: 1)",
        )
        _add_output_flags(parser_of_runs, required=True)
    for name in ("rank", "evaluate", "combine", "scorecard"):
        commands.choices[name].add_argument(
            "--scale",
            choices=("floor", "noise"),
            default="floor",
            help="what a scorecard divides each target by (default: floor)",
        )

    about = "compile all code now, for an image or a shared install"
    commands.add_parser("compile", help=about, description=about).set_defaults(debug=False)
    return parser
