"""`npamp check`: the Your data page, without a browser."""

import argparse
import json
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from npamp_core import InputError
from npamp_core.verdict.recipes import RECIPES
from npamp_ui.cli import reading

if TYPE_CHECKING:
    from npamp_core.design.selection import Selection
    from npamp_core.verdict.analysis import Analysis

_KEYWORDS = (
    *("taus", "pairs", "resamples", "seed", "level", "powers"),
    *("screen", "decorrelate", "u", "omega", "workers"),
)


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "check",
        help="test a data file for heteroscedasticity",
        description="Test whether the spread of a response depends on the covariates.",
        epilog="example: npamp check data.csv --response price --report report.html",
    )
    reading.add_reading_options(parser)
    add = parser.add_argument_group("analysis").add_argument
    add("--preset", choices=RECIPES, help="one of the paper's analyses; other options overrule it")
    add("--level", type=float, help="significance level (default: 0.05)")
    add("--resamples", type=int, metavar="B", help="for the p-values (default: 499)")
    add("--seed", type=int, help="fixes the resamples (default: 0)")
    add("--taus", type=_numbers, metavar="T1,T2", help="two or more expectile levels")
    add("--pairs", type=_numbers, nargs="+", metavar="T1,T2", help="pairs of levels to compare")
    add("--powers", type=int, metavar="K", help="add each covariate's powers up to K")
    add("--screen", type=int, metavar="P", help="keep P covariates for the AMP test")
    add("--decorrelate", choices=("auto", "yes", "no"), help="for the AMP test (default: auto)")
    add("--u", type=_u, help="fitted (default), cosales, residuals, or a value for each level")
    add("--omega", type=_omega, help="current (default), initial, or a share")
    add("--workers", type=int, metavar="N", help="threads (default: one for each core, up to 8)")
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print JSON in place of the summary")
    add("--report", type=Path, metavar="FILE", help="write a self-contained HTML report")
    add("--table", type=Path, metavar="FILE", help="write every covariate's results: .csv or .tex")
    add("--script", type=Path, metavar="FILE", help="write a Python script that repeats this")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    if arguments.preset and not (arguments.file or arguments.example):
        arguments.example = arguments.preset
    _check_outputs(arguments)
    data = reading.load(arguments)
    analysis = _analyze(data, arguments)
    if arguments.json:
        result = analysis.to_dict()
        result["notes"] = [*data.notes, *analysis.notes]
        print(json.dumps(result, indent=2, allow_nan=False))
    else:
        print(analysis.summary())
        if data.notes:
            print("\nReading the data:", *data.notes, sep="\n- ")
    _write(analysis, data, arguments)


def _analyze(data: "Selection", arguments: argparse.Namespace) -> "Analysis":
    from tqdm import tqdm

    from npamp_core.verdict.analyze import analyze

    given = {name: getattr(arguments, name) for name in _KEYWORDS}
    given["decorrelate"] = {"yes": True, "no": False}.get(
        given["decorrelate"], given["decorrelate"]
    )
    keywords = {**RECIPES.get(arguments.preset, {}), **data.keywords}
    keywords |= {name: value for name, value in given.items() if value is not None}
    layout = "{desc}: {percentage:3.0f}%|{bar}|"
    with tqdm(total=1.0, bar_format=layout, leave=False, disable=None, file=sys.stderr) as bar:

        def progress(share: float, step: str) -> None:
            bar.n = share
            bar.set_description_str(step)

        return analyze(data.X, data.y, progress=progress, **keywords)


def _check_outputs(arguments: argparse.Namespace) -> None:
    """Refuse before the work is done, and never write over the data."""
    inputs = [Path(name) for name in (arguments.file, arguments.response_file) if name]
    outputs = [path for path in (arguments.report, arguments.table, arguments.script) if path]
    for k, path in enumerate(outputs):
        if path.exists() and any(other.exists() and path.samefile(other) for other in inputs):
            raise InputError(f"{path} holds the data, and would be lost. Choose another name.")
        if path.resolve() in [other.resolve() for other in outputs[:k]]:
            raise InputError(f"{path} is named for two outputs. Give each its own file.")
        if path.is_dir() or not os.access(path if path.exists() else path.parent, os.W_OK):
            raise InputError(f"{path} cannot be written. Name a file in a folder that exists.")
    if arguments.table and arguments.table.suffix.lower() not in (".csv", ".tex"):
        raise InputError(f"--table is {arguments.table}. End its name in .csv or .tex.")


def _write(analysis: "Analysis", data: "Selection", arguments: argparse.Namespace) -> None:
    from npamp_core.report.export import script, tables

    if arguments.report:
        from npamp_core.report.export.reports import analysis_report

        arguments.report.write_text(analysis_report(analysis, data).to_html(), encoding="utf-8")
    if arguments.script:
        text = script.analysis_script(data.script, analysis.settings)
        arguments.script.write_text(text, encoding="utf-8")
    if arguments.table and arguments.table.suffix.lower() == ".tex":
        arguments.table.write_text(tables.to_latex(analysis.to_frame()), encoding="utf-8")
    elif arguments.table:
        arguments.table.write_bytes(tables.to_csv(analysis.to_frame()))


def _numbers(text: str) -> tuple[float, ...]:
    try:
        return tuple(float(part) for part in text.split(","))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a list such as 0.2,0.8") from None


def _u(text: str) -> str | tuple[float, ...]:
    return text if text.isalpha() else _numbers(text)


def _omega(text: str) -> str | float:
    try:
        return float(text)
    except ValueError:
        return text  # `analyze` names the words that it knows
