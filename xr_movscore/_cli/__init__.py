"""The `movscore` command: open the files, call `evaluate`, and write what it gives."""

import argparse
import re
import signal
import sys
import textwrap
import warnings
from collections.abc import Sequence
from typing import Any

import xarray as xr

from .._definitions.messages import on_command_line, recording_warnings
from .._operations.arguments import Data
from .arguments import EVALUATE_OPTIONS, make_parser
from .edits import edit_sources
from .inputs import cut_period, open_field, open_models, open_source
from .outputs import require_writable, save
from .running import compute, connect
from .table import format_adjustments, format_table

_FLAG = re.compile(rf"\b({'|'.join(EVALUATE_OPTIONS)})=(?:[\"']([\w.]+)[\"']|([\w.]+))?")


def _with_flags(message: object) -> str:
    """One line, with the Python interface's options spelled as flags."""

    def as_flag(found: re.Match[str]) -> str:
        return f"--{found[1].replace('_', '-')} {found[2] or found[3] or ''}".rstrip()

    return _FLAG.sub(as_flag, " ".join(str(message).split()))


def _say(message: object) -> None:
    print("movscore:", _with_flags(message), file=sys.stderr)


def _open(
    arguments: argparse.Namespace, options: dict[str, Any]
) -> tuple[xr.Dataset, dict[str, Any]]:
    if arguments.command == "demo":
        from .. import synthetic

        _say("the demo's observations and models are synthetic")
        models = synthetic.models(**({"names": arguments.names} if arguments.names else {}))
        named = {model["model"].item(): model.to_dataset() for model in models}
        return synthetic.observations().to_dataset(), named
    observations = open_source(arguments.observations)
    return observations, open_models(arguments.models, options.get("member_dim"))


def _run(arguments: argparse.Namespace) -> None:
    require_writable(arguments.output)
    options = {name: value for name, value in vars(arguments).items() if name in EVALUATE_OPTIONS}
    for name in ("weights", "above", "below"):
        if isinstance(options.get(name), str) and (name, options[name]) != ("weights", "area"):
            options[name] = open_field(options[name])
    opened, models = _open(arguments, options)
    # A model may be called "obs" too, but the flags then mean the observations.
    edited = edit_sources({**models, "obs": opened}, arguments)
    observations: Data = edited["obs"]
    models = {name: model if name == "obs" else edited[name] for name, model in models.items()}
    if arguments.period:
        start, end = arguments.period
        observations = cut_period(observations, start, end, options.get("dim"))

    size = sum(data.nbytes for data in (observations, *models.values()))
    with connect(arguments.scheduler, size) as client:
        result = compute(observations.movscore.evaluate(models, **options), client)
    if result["overall"].isnull().all():
        raise ValueError(
            "No place and step has a score for every model. Check that no input is all missing, "
            "and that the models' domains overlap."
        )
    save(result, arguments.output, figures=not arguments.no_figures)
    print(format_table(result))
    print(format_adjustments(result))
    if caution := result.attrs.get("movscore_caution"):
        print(textwrap.fill(_with_flags(caution), 100, break_on_hyphens=False))
    print(f"Results are in {arguments.output}")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    arguments = make_parser().parse_args(argv)
    # A batch system's time limit then unwinds as Ctrl-C does.
    earlier = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with warnings.catch_warnings(), on_command_line(), recording_warnings():
            warnings.filterwarnings("default", module="xr_movscore")
            warnings.showwarning = lambda message, *_, **__: _say(f"warning: {message}")
            _run(arguments)
    except KeyboardInterrupt:
        _say("interrupted")
        return 130
    except Exception as error:
        if arguments.debug:
            raise
        expected = isinstance(error, ValueError | TypeError | OSError | ImportError)
        _say(f"error: {error}" if expected else f"error: {error!r} (--debug shows where)")
        return 1
    finally:
        signal.signal(signal.SIGTERM, earlier)
    return 0
