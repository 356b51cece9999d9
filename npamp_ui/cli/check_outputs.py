"""The files that `npamp check` writes."""

import argparse
import os
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from npamp_core import InputError

if TYPE_CHECKING:
    from npamp_core.selection.selection import Selection
    from npamp_core.spread.chosen import Intervals
    from npamp_core.verdict.analysis import Analysis
    from npamp_core.verdict.followup.variance_model import VarianceModel

OPTIONS = {
    "--report": "write a self-contained HTML report",
    "--table": "write every covariate's results: .csv or .tex",
    "--coefficients": "write the coefficients, with robust errors: .csv or .tex",
    "--variance-table": "write the model of --variance: .csv or .tex",
    "--spread-table": "write each row's fitted spread and weight: .csv or .tex",
    "--dropped-rows": "write each dropped row's line and the reason: .csv or .tex",
    "--intervals": "write the intervals of --new-rows: .csv or .tex",
    "--script": "write a Python script that repeats this",
    "--save-settings": "write the choices made, for --settings or the app",
}
_TABLES = [option for option, text in OPTIONS.items() if text.endswith(".csv or .tex")]


class Results(NamedTuple):
    analysis: "Analysis"
    data: "Selection"
    intervals: "Intervals | None"
    variance: "VarianceModel | None"


def refuse_bad_paths(arguments: argparse.Namespace) -> None:
    """Refuse before the work is done, and never write over an input."""
    seen = []
    for option, path in _paths(arguments).items():
        inputs = [(arguments.file, "the data"), (arguments.response_file, "the data")]
        inputs.append((getattr(arguments, "new_rows", None), "the new rows"))
        if option != "--save-settings":
            inputs.append((getattr(arguments, "settings", None), "the settings"))
        for name, content in inputs:
            if name and path.exists() and Path(name).exists() and path.samefile(name):
                raise InputError(f"{path} holds {content}, and would be lost. Choose another name.")
        if path.resolve() in seen:
            raise InputError(f"{path} is named for two outputs. Give each its own file.")
        seen.append(path.resolve())
        usable = path.parent.is_dir() and not path.is_dir()
        if not usable or not os.access(path if path.exists() else path.parent, os.W_OK):
            raise InputError(f"{path} cannot be written. Name a file in a folder that exists.")
        if option in _TABLES and path.suffix.lower() not in (".csv", ".tex"):
            raise InputError(f"{option} is {path}. End its name in .csv or .tex.")


def refuse_without_coefficients(data: "Selection", powers: int) -> None:
    from npamp_core.verdict.followup.coefficients import why_no_table

    if reason := why_no_table(data.design(powers=powers)):
        raise InputError(f"{reason} Leave out --coefficients.")


def write_files(results: Results, arguments: argparse.Namespace) -> None:
    for option, path in _paths(arguments).items():
        content = _content(option, path, results, arguments)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())


def _paths(arguments: argparse.Namespace) -> dict[str, Path]:
    given = {option: getattr(arguments, option[2:].replace("-", "_"), None) for option in OPTIONS}
    return {option: path for option, path in given.items() if path}


def _content(
    option: str, path: Path, results: Results, arguments: argparse.Namespace
) -> str | bytes:
    from npamp_core.report import answer_view
    from npamp_core.report.export import reports, settings_file, tables
    from npamp_core.report.prose.headers import for_readers

    (analysis, data, intervals, variance), terms = results, arguments.variance
    is_latex = path.suffix.lower() == ".tex"
    if option == "--report":
        return reports.analysis_report(analysis, data, None, intervals, terms).to_html()
    if option == "--script":
        return reports.repeating_script(analysis, data, intervals, terms)
    if option == "--save-settings":
        return settings_file.settings_text(
            data, analysis.settings, reweight=analysis.is_reweighted, own_logs=arguments.own_logs
        )
    if option == "--intervals" and intervals:
        frame = intervals.printed() if is_latex else intervals.table
    elif option == "--variance-table" and variance:
        frame = answer_view.variance_table(variance) if is_latex else variance.to_frame()
    elif option == "--dropped-rows":
        frame = analysis.dropped_rows()
    elif option == "--coefficients":
        frame = answer_view.coefficients(analysis)
    else:
        frame = analysis.to_frame() if option == "--table" else answer_view.spread_table(analysis)
    return tables.to_latex(for_readers(frame)) if is_latex else tables.to_csv(frame)
