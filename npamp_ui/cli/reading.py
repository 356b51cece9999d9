"""The command line's options for reading data. They are those of the app's preview."""

import argparse
import io
import sys
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cache, partial
from typing import TYPE_CHECKING, Any

from npamp_core.errors import InputError

if TYPE_CHECKING:
    from npamp_core.selection.selection import Selection
    from npamp_core.selection.source import Reader, ResponseFrom, Source

SEVERAL: dict[str, Any] = {"nargs": "+", "action": "extend", "default": [], "metavar": "NAME"}
SHARED = ("decimal", "encoding", "skip_bad_rows")  # by a second file
_CODE_WORDS = ("plain", "none")
_PREVIEW_ROWS, _PREVIEW_COLUMNS = 6, 8


@dataclass(frozen=True)
class SavedResponse:
    """The response comes from a settings file, which may not say where it lies."""

    lies: "ResponseFrom | None"


def add_reading_options(parser: argparse.ArgumentParser) -> None:
    """FILE, the choice of columns, and an option for each of the reader's guesses."""
    add = parser.add_argument_group("data").add_argument
    add("file", nargs="?", metavar="FILE", help="a data file of any usual format, or - for stdin")
    add(
        "--example",
        metavar="KEY",
        help="growth, engel, grunfeld, permeability, riboflavin, tecator, supermarket",
    )
    add("--response", metavar="NAME", help="the response's column (V1, V2, ... without a header)")
    add("--response-file", metavar="FILE", help="take the response from a second file")
    add("--response-part", metavar="PART", help="take the response from this sheet or array")
    add("--by-position", action="store_true", help="pair the two tables' rows in their order")
    add("--covariates", **SEVERAL, help="use only these: names, 'gene_*' or 'x1:x20'")
    add("--exclude", **SEVERAL, help="leave these out: names, patterns or ranges")
    add_type_options(add)
    add(
        "--missing",
        choices=["auto", "drop_rows", "drop_columns", "impute"],
        help="what to do about missing covariates (default: auto)",
    )
    add_codes_option(add)

    add = parser.add_argument_group("reading (each is detected unless you give it)").add_argument
    add("--preview", action="store_true", help="show what was read, and stop")
    add_file_options(add)
    add = parser.add_argument_group(
        "reading --new-rows (by default as the first file)"
    ).add_argument
    add_file_options(add, "new-")
    add_type_options(add, "new-")


def add_file_options(add: Callable[..., Any], prefix: str = "") -> None:
    """A flag for each of the reader's guesses. A second file's have a prefix, such as "new-"."""
    either = {"action": argparse.BooleanOptionalAction}
    flags: dict[str, dict[str, Any]] = {
        "separator": {
            "metavar": "MARK",
            "help": "a character, or comma, semicolon, tab, bar, space or aligned",
        },
        "decimal": {"metavar": "MARK", "help": "point or comma"},
        "encoding": {"metavar": "NAME", "help": "such as utf-8 or cp1250"},
        "header": {**either, "help": "whether the first row holds the names"},
        "skip": {"type": int, "metavar": "LINES", "help": "how many lines lie above the table"},
        "row-labels": {"nargs": "?", "const": True, "metavar": "NAME", "help": "their column"},
        "part": {"metavar": "PART", "help": "the sheet, array, R object or packed file to read"},
        "transpose": {**either, "help": "whether the variables are in rows"},
        "skip-bad-rows": {"action": "store_true", "help": "leave out rows that do not fit"},
    }
    for name, keywords in flags.items():
        add(f"--{prefix}{name}", **keywords)
    labels = f"{prefix}row-labels".replace("-", "_")
    add(f"--no-{prefix}row-labels", dest=labels, action="store_const", const=False, help="use none")


def add_codes_option(add: Callable[..., Any]) -> None:
    def code(text: str) -> float | str:
        return text if text in _CODE_WORDS else float(text)

    help = "numbers that mean 'missing'; or plain, for only plain codes such as -999; or none"
    add("--missing-codes", nargs="+", default=[], metavar="NUMBER", type=code, help=help)


def missing_codes(args: argparse.Namespace) -> Any:
    """A word, or a list of numbers. A settings file gives the word by itself."""
    return next((word for word in _CODE_WORDS if word in args.missing_codes), args.missing_codes)


def add_type_options(add: Callable[..., Any], prefix: str = "") -> None:
    add(f"--{prefix}factors", **SEVERAL, help="take these columns as factors")
    add(f"--{prefix}numbers", **SEVERAL, help="take these columns as numbers")


def reader(path: str, args: argparse.Namespace, prefix: str = "", **shared: Any) -> "Reader":
    """A file under its own flags, and else under those that it shares with the first file."""
    from npamp_core.files.table import ReadOptions
    from npamp_core.selection.source import Reader

    names = (option.name for option in fields(ReadOptions))
    own = {name: getattr(args, prefix + name, None) for name in names}
    own["skip_bad_rows"] = bool(own["skip_bad_rows"])
    file = io.BytesIO(sys.stdin.buffer.read()) if path == "-" else path
    given = ReadOptions.checked(**shared).given() | ReadOptions.checked(**own).given()
    return Reader(cache(partial(_read, file, path)), given)


def new_rows(args: argparse.Namespace, data: "Selection") -> "Source":
    from npamp_core.selection.new_rows import read_new_table

    return read_new_table(data, reader(args.new_rows, args, "new_"))


def load(args: argparse.Namespace, saved: SavedResponse | None = None, **model: Any) -> "Selection":
    """The data that the options name. With --preview it is shown, and the command ends.

    `model` holds further keywords of `select_mixed`.
    """
    from npamp_core.files.table import ReadOptions
    from npamp_core.quoting import listed
    from npamp_core.selection.mixed import select_mixed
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
        source, second, response = _read_files(args, saved.lies if saved else None)
    notes = _unsaid_place(args.response, source) if saved and not (saved.lies or second) else []
    if args.preview:
        for each in filter(None, (source, second)):
            print(preview(each))
        raise SystemExit(0)

    home = second or source
    if not response and not names_response(model.get("formula")):
        response = home.likely_response() if second or home.example else None
        if response is None:
            names = listed(home.numeric_names(), 12)
            raise InputError(f"Name the response with --response. The numeric columns are {names}.")
    selection = select_mixed(
        source,
        response,
        response_source=second,
        covariates=args.covariates,
        exclude=args.exclude,
        missing=args.missing or "auto",
        missing_codes=missing_codes(args),
        **model,
    )
    declared = any(map(model.get, ("clusters", "time", "absorb")))
    if not (declared or "|" in (model.get("formula") or "") or source.example):
        notes += _offer_of_time(source, str(selection.y.name))
    if not second and may_have_variables_in_rows(source):
        notes.append(
            "Each row was taken as an observation, but the rows may be variables, such as genes. "
            "Say which, with --transpose or --no-transpose."
        )
    return replace(selection, notes=(*selection.notes, *notes))


def _read(file: Any, name: str, **options: Any) -> "Source":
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


def _offer_of_time(source: "Source", response: str) -> list[str]:
    from npamp_core.quoting import quoted
    from npamp_core.selection.candidates import groups_and_times

    times = [name for name in groups_and_times(source.table)[1] if name != response]
    return [
        f"{quoted(name)} looks like a time. If it relates the rows' errors, give it as --time."
        for name in times[:1]
    ]


def names_response(formula: str | None) -> bool:
    """Whether there is a formula with a left-hand side."""
    if not formula or formula.isspace():
        return False
    from npamp_core.design.models.syntax import sides

    return bool(sides(formula)[0])


def _read_files(
    args: argparse.Namespace, saved: "ResponseFrom | None"
) -> tuple["Source", "Source | None", str | None]:
    """The covariates' table, the response's if it is another, and the response's name."""
    from npamp_core.selection.pairing import UnpairedError, with_response_apart
    from npamp_core.selection.source import Reader, names_a_row

    first = reader(args.file, args)
    response, part = args.response, args.response_part
    shared = {name: first.options[name] for name in SHARED if name in first.options}
    if saved and saved.place != "table":
        if saved.place == "file" and not (args.response_file or part):
            raise InputError(
                f"The settings take the response from a second file, which was {saved.file}. "
                "Give it with --response-file."
            )
        if (saved.place == "file") == bool(args.response_file):
            shared = dict(saved.reading)
            part = part or shared.get("part")
    source = first.read()
    in_table = response in source.table.frame.columns
    if not args.response_file and not part and not in_table and response in source.table.parts:
        response, part = None, response  # a MATLAB file's y is an array of its own
    if not (args.response_file or part):
        if first.may_turn(source) and names_a_row(source, response):
            source = first.read(transpose=True)
        return first.typed(source), None, response
    load = reader(args.response_file, args, "response_").load if args.response_file else first.load
    other = Reader(load, shared | {"part": part})
    try:
        source, second = with_response_apart(first, other, response, args.by_position)
    except UnpairedError as error:
        if not args.preview:
            raise InputError(f"{error} The option for that is --by-position.") from error
        second = other.read()
    return first.typed(source), second, response


def preview(source: "Source") -> str:
    table = source.table
    corner = table.frame.iloc[:_PREVIEW_ROWS, :_PREVIEW_COLUMNS].to_string(max_colwidth=20)
    lines = [f"{source.name}: {table.describe()}", *(f"- {note}" for note in table.notes)]
    return printable("\n".join([*lines, "", corner]))


def printable(text: str) -> str:
    """Control characters in a cell must not reach the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else " " for c in text)
