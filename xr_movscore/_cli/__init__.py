"""The `movscore` command: open the files, call `evaluate`, and write what it gives."""

import argparse
import json
import os
import signal
import sys
import textwrap
import warnings
from collections.abc import Sequence
from functools import partial

from .._definitions.messages import for_command, recording_warnings
from .._evaluation.cautions import PERSISTENCE_CAUTION
from .._kernels.machine.compiling import announcing_compilation
from .._report.table import format_adjustments, format_table
from .arguments import EVALUATE_OPTIONS, make_parser
from .inputs import open_inputs
from .names import short_names
from .outputs import require_writable, save
from .running import compute

_COMPILING = "compiling for this machine, which takes some seconds and is needed only once"


def _say(message: object) -> None:
    print("movscore:", *for_command(message).split(), file=sys.stderr)


def _run(arguments: argparse.Namespace) -> None:
    require_writable(arguments.output)
    options = {name: value for name, value in vars(arguments).items() if name in EVALUATE_OPTIONS}
    if arguments.command == "demo":
        _say("the demo's observations and models are synthetic")
    observations, models = open_inputs(arguments, options)
    size = sum(data.nbytes for data in (observations, *models.values()))
    with announcing_compilation(partial(_say, _COMPILING)):
        result = compute(
            partial(observations.movscore.evaluate, models, **options), size, arguments.scheduler
        )
    if result["overall"].isnull().all():
        raise ValueError(
            "No place and step has a score for every model. Check that no input is all missing, "
            "and that the models' domains overlap."
        )
    if arguments.command == "evaluate" and (names := short_names(arguments.models, models)):
        result.attrs["movscore_short_names"] = json.dumps(names)
    save(result, arguments.output, figures=not arguments.no_figures)
    print(format_table(result))
    print(format_adjustments(result))
    if "movscore_caution" in result.attrs:
        print(textwrap.fill(for_command(PERSISTENCE_CAUTION), 100, break_on_hyphens=False))
    print(f"Results are in {arguments.output}")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    arguments = make_parser().parse_args(argv)
    if "matplotlib" not in sys.modules:
        os.environ["MPLBACKEND"] = "agg"  # figures go to files, so no display is needed
    # A batch system's time limit then unwinds as Ctrl-C does.
    earlier = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with warnings.catch_warnings(), recording_warnings():
            warnings.filterwarnings("default", module="xr_movscore")
            warnings.showwarning = lambda message, *_, **__: _say(
                f"warning: {for_command(message)}"
            )
            _run(arguments)
    except KeyboardInterrupt:
        _say("interrupted")
        return 130
    except Exception as error:
        if arguments.debug:
            raise
        expected = isinstance(error, ValueError | TypeError | OSError | ImportError)
        _say(
            f"error: {for_command(error)}"
            if expected
            else f"error: {error!r} (--debug shows where)"
        )
        return 1
    finally:
        signal.signal(signal.SIGTERM, earlier)
    return 0
