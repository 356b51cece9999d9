"""`npamp scan`: many responses at once."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from npamp_core.errors import InputError
from npamp_ui.cli import reading
from npamp_ui.cli.check import progress_bar
from npamp_ui.cli.check_outputs import refuse_bad_paths

if TYPE_CHECKING:
    from npamp_core.selection.source import Source

_OUTPUTS = {
    "--table": "write a row for each response, as .csv",
    "--report": "write a self-contained HTML report",
    "--script": "write a Python script that repeats the scan",
}


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "scan",
        help="test many responses at once",
        description="Test the spread of many responses, with control of the false discovery rate.",
        epilog="example: npamp scan samples.csv --response-file genes.tsv --spread group",
    )
    several = reading.SEVERAL
    add = parser.add_argument
    add("file", metavar="FILE", help="the covariates, such as a sample sheet")
    add("--responses", **several, help="names, 'gene_*' or 'g1:g900' (default: all that are left)")
    add("--response-file", metavar="FILE", help="the responses, in its columns or in its rows")
    add("--by-position", action="store_true", help="pair the two files' samples in their order")
    add("--covariates", **several, help="use only these")
    add("--exclude", **several, help="leave these out")
    add("--spread", **several, help="test along these covariates only")
    add("--transform", choices=["log"], help="test the responses' logarithms")
    reading.add_codes_option(add)
    add("--level", type=float, default=0.05, help="the false discovery rate (default: 0.05)")
    add("--seed", type=int, default=0, help="fixes the resamples (default: 0)")
    add("--workers", type=int, metavar="N", help="threads (default: one for each core, up to 8)")
    add("--preview", action="store_true", help="show what was read, and stop")
    for option, text in _OUTPUTS.items():
        add(option, type=Path, metavar="FILE", help=text)
    for title, prefix in (("reading FILE", ""), ("reading the responses' table", "response-")):
        add = parser.add_argument_group(
            f"{title} (each is detected unless you give it)"
        ).add_argument
        reading.add_file_options(add, prefix)
        reading.add_type_options(add, prefix)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    from npamp_core.report import scan_view
    from npamp_core.report.export.tables import to_csv
    from npamp_core.report.prose.scan import scan_lines
    from npamp_core.selection.many import select_many
    from npamp_core.selection.selection import expand_names
    from npamp_core.verdict.scan.many import analyze_many

    refuse_bad_paths(args)
    if args.table and args.table.suffix.lower() != ".csv":
        raise InputError(f"--table is {args.table}. End its name in .csv.")
    names = "responses", "covariates", "exclude", "spread", "by_position"
    data = select_many(*_tables(args), **{name: getattr(args, name) for name in names})
    keywords = {name: getattr(args, name) for name in ("transform", "level", "seed")}
    keywords["missing_codes"] = reading.missing_codes(args)
    keywords["spread"] = expand_names(args.spread, data.X.columns.tolist()) or None
    with progress_bar() as progress:
        scan = analyze_many(data.X, data.Y, workers=args.workers, progress=progress, **keywords)
    code = scan_view.scan_script(data, keywords)
    for output, content in (
        (args.table, lambda: to_csv(scan.to_frame())),
        (args.report, lambda: scan_view.scan_report(scan, data, code).to_html()),
        (args.script, lambda: code),
    ):
        if output:
            output.write_bytes(text if isinstance(text := content(), bytes) else text.encode())
    lines = scan_lines(scan, data.in_order)
    if scan.likely_groups:
        lines.append("To take a column as a factor, give it with --factors.")
    if scan.follow_the_mean:
        lines.append("To test the logarithms, give --transform log.")
    notes = [*data.notes, *scan.notes]
    lines += ["", "Notes:", *(f"- {note}" for note in notes)] if notes else []
    print(reading.printable("\n".join(lines)))


def _tables(args: argparse.Namespace) -> tuple["Source", "Source | None"]:
    """With --preview they are shown, also where they cannot be paired, and the command ends."""
    from npamp_core.selection.many import one_table, two_tables
    from npamp_core.selection.pairing import UnpairedError

    first, second = reading.reader(args.file, args), None
    if args.response_file or args.response_part:
        shared = {name: first.options[name] for name in reading.SHARED if name in first.options}
        second = reading.reader(args.response_file or args.file, args, "response_", **shared)
    sources: tuple[Source, Source | None]
    try:
        if second:
            sources = two_tables(first, second, args.by_position)
        else:
            named = [*args.responses, *args.covariates, *args.spread]
            sources = first.typed(one_table(first, named)), None
    except UnpairedError as error:
        if not (args.preview and second):
            flags = "--row-labels, --response-row-labels and --by-position"
            raise InputError(f"{error} The options are {flags}.") from error
        sources = first.read(), second.read()
    if args.preview:
        print(*map(reading.preview, filter(None, sources)), sep="\n\n")
        raise SystemExit(0)
    return sources
