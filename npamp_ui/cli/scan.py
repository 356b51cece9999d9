"""`npamp scan`: many responses at once."""

import argparse
from functools import partial
from pathlib import Path
from typing import Any

from npamp_core.errors import InputError
from npamp_ui.cli.check import progress_bar
from npamp_ui.cli.check_outputs import refuse_bad_paths
from npamp_ui.cli.reading import read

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
    several: dict[str, Any] = {"nargs": "+", "action": "extend", "default": [], "metavar": "NAME"}
    add = parser.add_argument
    add("file", metavar="FILE", help="the covariates, such as a sample sheet")
    add(
        "--responses",
        **several,
        help="names, 'gene_*' or 'g1:g900' (default: all of the second file)",
    )
    add("--response-file", metavar="FILE", help="the responses, in its columns or in its rows")
    add("--covariates", **several, help="use only these")
    add("--exclude", **several, help="leave these out")
    add("--factors", **several, help="take these columns as factors")
    add("--spread", **several, help="test along these covariates only")
    add("--level", type=float, default=0.05, help="the false discovery rate (default: 0.05)")
    add("--seed", type=int, default=0, help="fixes the resamples (default: 0)")
    add("--workers", type=int, metavar="N", help="threads (default: one for each core, up to 8)")
    for option, text in _OUTPUTS.items():
        add(option, type=Path, metavar="FILE", help=text)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    from npamp_core.report import scan_view
    from npamp_core.report.export.tables import to_csv
    from npamp_core.selection.many import facing, select_many
    from npamp_core.selection.selection import expand_names
    from npamp_core.verdict.scan.many import analyze_many

    refuse_bad_paths(args)
    if args.table and args.table.suffix.lower() != ".csv":
        raise InputError(f"--table is {args.table}. End its name in .csv.")
    source = read(args.file, args.file, factors=args.factors)
    path = args.response_file
    second = facing(source, partial(read, path, path)) if path else None
    chosen = {name: getattr(args, name) for name in ("responses", "covariates", "exclude")}
    data = select_many(source, second, **chosen)
    spread = expand_names(args.spread, data.X.columns.tolist())
    with progress_bar() as progress:
        scan = analyze_many(
            data.X,
            data.Y,
            spread=spread or None,
            level=args.level,
            seed=args.seed,
            workers=args.workers,
            progress=progress,
        )
    code = scan_view.scan_script(
        data, {"spread": spread or None, "level": args.level, "seed": args.seed}
    )
    for output, content in (
        (args.table, lambda: to_csv(scan.to_frame())),
        (args.report, lambda: scan_view.scan_report(scan, data, code).to_html()),
        (args.script, lambda: code),
    ):
        if output:
            output.write_bytes(text if isinstance(text := content(), bytes) else text.encode())
    print(scan.summary())
    if notes := [*data.notes, *scan.notes]:
        print("\nNotes:", *notes, sep="\n- ")
