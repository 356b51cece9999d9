"""The `npamp` command, run in this process."""

import argparse
import contextlib
import io

from npamp_ui.cli import main as cli


def run(*words):
    with contextlib.redirect_stdout(io.StringIO()) as output:
        assert cli.main([*map(str, words)]) == 0
    return output.getvalue()


def flags(command):
    parser = cli.build_parser(command)
    if command:
        (commands,) = (a for a in parser._actions if isinstance(a, argparse._SubParsersAction))
        parser = commands.choices[command]
    return {flag for action in parser._actions for flag in action.option_strings}
