"""The command line's options for reading data. They are those of the app's preview."""

import argparse
import io
import sys
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any

from npamp_core.errors import InputError

if TYPE_CHECKING:
    from npamp_core.selection.selection import Selection
    from npamp_core.selection.source import ResponseFrom, Source

_PREVIEW_ROWS, _PREVIEW_COLUMNS = 6, 8


@dataclass(frozen=True)
class SavedResponse:
    """The response comes from a settings file, which may not say where it lies."""

    lies: "ResponseFrom | None"


def add_reading_options(parser: argparse.ArgumentParser) -> None:
    """FILE, the choice of columns, and an option for each of the reader's guesses."""
    columns: dict[str, Any] = {"nargs": "+", "action": "extend", "default": [], "metavar": "NAME"}
    either = argparse.BooleanOptionalAction

    add = parser.add_argument_group("data").add_argument
    add("file", nargs="?", metavar="FILE", help="a data file of any usual format, or - for stdin")
    add(
        "--example",
        metavar="KEY",
        help="growth, engel, grunfeld, permeability, tecator, supermarket",
    )
    add("--response", metavar="NAME", help="the response's column (V1, V2, ... without a header)")
    add("--response-file", metavar="FILE", help="take the response from a second file")
    add("--response-part", metavar="PART", help="take the response from this sheet or array")
    add("--covariates", **columns, help="use only these: names, 'gene_*' or 'x1:x20'")
    add("--exclude", **columns, help="leave these out: names, patterns or ranges")
    add("--factors", **columns, help="take these columns as factors")
    add("--numbers", **columns, help="take these columns as numbers")
    add(
        "--missing",
        choices=["auto", "drop_rows", "drop_columns", "impute"],
        help="what to do about missing covariates (default: auto)",
    )
    add(
        "--missing-codes",
        nargs="+",
        default=[],
        metavar="NUMBER",
        type=float,
        help="numbers that mean 'missing', such as -999",
    )

    add = parser.add_argument_group("reading (each is detected unless you give it)").add_argument
    add("--preview", action="store_true", help="show what was read, and stop")
    add("--separator", help="a character, or comma, semicolon, tab, bar, space or aligned")
    add("--decimal", metavar="MARK", help="point or comma")
    add("--encoding", help="such as utf-8 or cp1250")
    add("--header", action=either, help="whether the first row holds the names")
    add("--skip", type=int, metavar="LINES", help="how many lines lie above the table")
    add("--row-labels", nargs="?", const=True, metavar="NAME", help="the column of row labels")
    add("--no-row-labels", dest="row_labels", action="store_const", const=False, help="use none")
    add("--part", help="the sheet, array, R object or packed file to read")
    add("--transpose", action=either, help="whether the variables are in rows")
    add("--skip-bad-rows", action="store_true", help="leave out rows that do not fit the header")


def load(args: argparse.Namespace, saved: SavedResponse | None = None, **model: Any) -> "Selection":
    """The data that the options name. With --preview it is shown, and the command ends.

    `model` holds further keywords of `select`.
    """
    from npamp_core.files.table import ReadOptions
    from npamp_core.quoting import listed
    from npamp_core.selection.selection import select
    from npamp_core.selection.source import Source
    from npamp_core.selection.suggestions import may_have_variables_in_rows

    if (args.file is None) == (args.example is None):
        raise InputError("Give either a data file or --example, as in: npamp check --example engel")
    options = {option.name: getattr(args, option.name) for option in fields(ReadOptions)}
    elsewhere = saved and saved.lies and saved.lies.place != "table"
    if args.example:
        if given := ReadOptions.checked(**options).given():
            raise InputError(f"An example takes no reading options. Leave out {listed([*given])}.")
        source, second, response = Source.from_example(args.example), None, args.response
        if args.response_file or args.response_part or elsewhere:
            raise InputError("An example holds its own response. Choose it with --response.")
    else:
        source, second, response = _read_files(args, options, saved.lies if saved else None)
    notes = _unsaid_place(args.response, source) if saved and not (saved.lies or second) else []
    if args.preview:
        for each in filter(None, (source, second)):
            print(_preview(each))
        raise SystemExit(0)

    home = second or source
    if not response and not names_response(model.get("formula")):
        response = home.likely_response() if second or home.example else None
        if response is None:
            names = listed(home.numeric_names(), 12)
            raise InputError(f"Name the response with --response. The numeric columns are {names}.")
    selection = select(
        source,
        response,
        response_source=second,
        covariates=args.covariates,
        exclude=args.exclude,
        missing=args.missing or "auto",
        missing_codes=args.missing_codes,
        **model,
    )
    declared = any(map(model.get, ("clusters", "time", "absorb")))
    if not (declared or "|" in (model.get("formula") or "") or source.example):
        notes += _offers(source, str(selection.y.name))
    if not second and may_have_variables_in_rows(source):
        notes.append(
            "Each row was taken as an observation, but the rows may be variables, such as genes. "
            "Say which, with --transpose or --no-transpose."
        )
    return replace(selection, notes=(*selection.notes, *notes))


def read(file: Any, name: str, **options: Any) -> "Source":
    """A command may read three files, so an error says which."""
    from npamp_core.selection.source import Source

    try:
        return Source.from_file(file, name, **options)
    except InputError as error:
        raise InputError(f"{name}: {error}") from error


def _unsaid_place(response: str, source: "Source") -> list[str]:
    from npamp_core.quoting import quoted
    from npamp_core.report.export.settings_file import is_positional, may_lie_elsewhere

    if not may_lie_elsewhere(response, source):
        return []
    unsaid = f"The settings do not say where the response {quoted(response)} lies."
    options = "--response-part or --response-file"
    if response not in source.table.frame or (is_positional(response) and source.table.parts[1:]):
        raise InputError(f"{unsaid} Give {options}, or --response for a column of this table.")
    return [f"{unsaid} It was taken from the covariates' table. For another, give {options}."]


def _offers(source: "Source", response: str) -> list[str]:
    """Undeclared groups can cause false alarms, and only the user knows which they are."""
    from npamp_core.quoting import quoted
    from npamp_core.selection.candidates import groups_and_times

    groups, times = groups_and_times(source.table)
    kinds = (groups, "a group", "--clusters"), (times, "a time", "--time")
    return [
        f"{quoted(name)} looks like {kind}. If it relates the rows' errors, give it as {option}."
        for names, kind, option in kinds
        for name in [name for name in names if name != response][:1]
    ]


def names_response(formula: str | None) -> bool:
    """Whether there is a formula with a left-hand side."""
    if not formula or formula.isspace():
        return False
    from npamp_core.design.models.syntax import sides

    return bool(sides(formula)[0])


def _read_files(
    args: argparse.Namespace, options: dict[str, Any], saved: "ResponseFrom | None"
) -> tuple["Source", "Source | None", str | None]:
    """The covariates' table, the response's if it is another, and the response's name."""
    from npamp_core.selection.source import has_variables_in_rows, names_a_row

    file = io.BytesIO(sys.stdin.buffer.read()) if args.file == "-" else args.file
    source = read(file, args.file, **options)
    response, part = args.response, args.response_part
    shared = {name: options[name] for name in ("decimal", "encoding", "skip_bad_rows")}
    if saved and saved.place != "table":
        if saved.place == "file" and not (args.response_file or part):
            raise InputError(
                f"The settings take the response from a second file, which was {saved.file}. "
                "Give it with --response-file."
            )
        if (saved.place == "file") == bool(args.response_file):
            shared = dict(saved.reading)
            part = part or shared.get("part")
    in_table = response in source.table.frame.columns
    if not args.response_file and not part and not in_table and response in source.table.parts:
        response, part = None, response  # a MATLAB file's y is an array of its own
    second = None
    if args.response_file or part:
        path, shared["part"] = args.response_file or args.file, part
        second = read(args.response_file or file, path, **shared)
        if args.response_file and names_a_row(second, response):
            second = read(path, path, **shared | {"transpose": True})
    if options["transpose"] is None and has_variables_in_rows(source, response, second):
        source = read(file, args.file, **options | {"transpose": True})
    return source, second, response


def _preview(source: "Source") -> str:
    table = source.table
    corner = table.frame.iloc[:_PREVIEW_ROWS, :_PREVIEW_COLUMNS].to_string(max_colwidth=20)
    lines = [f"{source.name}: {table.describe()}", *(f"- {note}" for note in table.notes)]
    return printable("\n".join([*lines, "", corner]))


def printable(text: str) -> str:
    """Control characters in a cell must not reach the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else " " for c in text)
