"""`npamp` opens the app. Its commands do the same work without a browser."""

import argparse
import atexit
import gc
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from npamp_core import InputError, __version__
from npamp_ui.cli import serve

BROKEN_PIPE = 141  # as a shell reports a command whose reader left early
COMMANDS = {
    "check": "test a data file for heteroscedasticity",
    "scan": "test many responses at once",
    "study": "simulate size and power",
    "reproduce": "compute the paper's tables",
}


def build_parser(command: str | None) -> argparse.ArgumentParser:
    """Only the command in use is imported, so that the app starts without waiting for the rest."""
    parser = argparse.ArgumentParser(
        prog="npamp",
        description="Does the spread of a regression's errors depend on the covariates, and on "
        "which? With no command, npamp opens the app.",
    )
    parser.add_argument("--version", action="version", version=f"npamp {__version__}")
    serve.add_options(parser)
    subparsers = parser.add_subparsers(title="commands", metavar="[COMMAND]")
    for name, summary in COMMANDS.items():
        if name == command:
            import_module(f"npamp_ui.cli.{name}").add_parser(subparsers)
        else:
            subparsers.add_parser(name, help=summary)
    return parser


def _spare_the_collector() -> None:
    """Imports make many objects and no garbage. Walking them takes a fifth of a small job."""
    gc.set_threshold(1_000_000)
    atexit.register(gc.freeze)


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    command = next((word for word in words if word in COMMANDS), None)
    if argv is None and command:
        _spare_the_collector()
        # The work has threads of its own. Those of BLAS would only spin while they start.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    arguments = build_parser(command).parse_args(words)
    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(errors="backslashreplace")  # a Windows code page lacks Greek letters
    try:
        status = int(arguments.run(arguments) or 0)
        sys.stdout.flush()
        return status
    except BrokenPipeError:
        # What is still buffered would fail again when Python exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return BROKEN_PIPE
    except (InputError, OSError) as error:
        print(f"npamp: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
