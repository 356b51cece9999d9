"""What `npamp study` and `npamp reproduce` share: where to run, a progress bar, and exports."""

import argparse
import sys
from pathlib import Path

import pandas as pd
from tqdm import tqdm

from npamp_core import __version__
from npamp_core.errors import InputError
from npamp_core.report.export.tables import to_csv, to_latex
from npamp_core.report.prose.power import OUTDATED_STUDY
from npamp_core.studies.cells import Study
from npamp_core.studies.runner import complete
from npamp_core.studies.study_file import saving


def add_running_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("running").add_argument
    add("-R", "--replications", type=int, metavar="R", help="for each cell (default: 400)")
    add("--workers", type=int, help="threads (default: the cores, up to eight)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler's workers")
    add("--save", metavar="FILE", help="save as it runs; the same command resumes from the file")
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print the rows as JSON")
    add("--csv", metavar="FILE", help="also write the rows as CSV")
    add("--latex", metavar="FILE", help="also write the rows as a LaTeX table")
    add("--quiet", action="store_true", help="show no progress bar")


def run_with_progress(study: Study, path: str | None, args: argparse.Namespace) -> Study:
    for output in filter(None, (args.csv, args.latex)):
        check_output(output, path)
    kept = study.ready_to_go_on()
    if others := [version for version in kept.versions if version != __version__]:
        print(f"Note: part of this study comes from npamp {', '.join(others)}.", file=sys.stderr)
    if kept.is_outdated:
        print(f"Note: {OUTDATED_STUDY}", file=sys.stderr)
    bar = tqdm(total=study.wanted, initial=kept.done, unit=" samples", disable=args.quiet)
    try:
        with bar, saving(study, path) as record:

            def on_update(latest: Study) -> None:
                record(latest)
                bar.update(latest.done - bar.n)

            return complete(
                study, workers=args.workers, scheduler=args.scheduler, on_update=on_update
            )
    except KeyboardInterrupt:
        saved = f"{path} holds the work so far. Repeat the command to resume."
        print(f"Stopped. {saved if path else 'Use --save to be able to resume.'}", file=sys.stderr)
        raise


def check_output(output: str, study_path: str | None) -> None:
    """Refuse before the work, and not after it, a file that cannot or must not be written."""
    target = Path(output).resolve()
    if target.is_dir() or not target.parent.is_dir():
        raise InputError(f"Cannot write {output}. Name a file in a folder that exists.")
    if study_path and target == Path(study_path).resolve():
        raise InputError(f"{output} is the study's own file. Choose another name for the export.")


def write_results(frame: pd.DataFrame, text: str, args: argparse.Namespace) -> None:
    """Files come first: printing fails once the reader of a pipe has left."""
    if args.csv:
        Path(args.csv).write_bytes(to_csv(frame))
    if args.latex:
        Path(args.latex).write_text(to_latex(frame), encoding="utf-8")
    print(frame.to_json(orient="records", double_precision=15) if args.json else text)
