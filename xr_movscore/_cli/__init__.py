"""The `movscore` command: open the files, call `rank` or `evaluate`, and write what it gives."""

import contextlib
import os
import signal
import sys
import warnings
from collections.abc import Iterator, Sequence

from .._config.messages import advising_the_command
from .._config.secrets import without_secrets
from .arguments import make_parser
from .commands import run_combine, run_compile, run_evaluate, run_scorecard
from .printing import describe, say, show_warning, tolerate_any_name

_COMMANDS = {
    "rank": run_evaluate,
    "evaluate": run_evaluate,
    "demo": run_evaluate,
    "combine": run_combine,
    "scorecard": run_scorecard,
    "compile": run_compile,
}


@contextlib.contextmanager
def _ending_as_an_interrupt() -> Iterator[None]:
    """A batch system's time limit and a closed terminal unwind as Ctrl-C does, but for nohup."""
    with contextlib.ExitStack() as stack:
        for number in filter(None, (signal.SIGTERM, getattr(signal, "SIGHUP", None))):
            if signal.getsignal(number) is not signal.SIG_IGN:
                stack.callback(
                    signal.signal, number, signal.signal(number, signal.default_int_handler)
                )
        yield


@advising_the_command()
def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    tolerate_any_name()
    flags = make_parser().parse_args(argv)
    if "matplotlib" not in sys.modules:
        os.environ["MPLBACKEND"] = "agg"  # figures go to files, so no display is needed
    try:
        with _ending_as_an_interrupt(), warnings.catch_warnings():
            warnings.filterwarnings("default", module="xr_movscore")
            warnings.showwarning = show_warning
            return _COMMANDS[flags.command](flags)
    except KeyboardInterrupt:
        with contextlib.suppress(OSError):  # the terminal may be gone
            say("interrupted")
        return 130
    except Exception as error:
        if not flags.debug:
            say(f"error: {describe(error)}")
            return 1
        failure = without_secrets(error)
    raise failure
