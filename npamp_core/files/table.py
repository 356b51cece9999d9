"""What the reader can be told, and what it returns."""

import codecs
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import pandas as pd

from npamp_core.arrays import Ints
from npamp_core.errors import InputError
from npamp_core.quoting import counted, listed, numbered

# "space" is any run of blanks. "aligned" is two or more, so that a cell may hold single ones.
SEPARATORS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ","}
SEPARATORS |= {"space": " ", "aligned": "  "}
DECIMAL_MARKS = {"point": ".", "comma": ","}


@dataclass(frozen=True)
class ReadOptions:
    """Overrules the reader's guesses. None leaves a choice to the reader."""

    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: bool | None = None
    skip: int | None = None
    row_labels: str | bool | None = None
    part: str | None = None
    transpose: bool | None = None
    skip_bad_rows: bool = False
    factors: tuple[str, ...] = ()
    numbers: tuple[str, ...] = ()

    @classmethod
    def checked(cls, **given: Any) -> "ReadOptions":
        """Options from keywords, where marks may also go by name, as in separator="tab"."""
        known = [option.name for option in fields(cls)]
        if unknown := [name for name in given if name not in known]:
            raise InputError(f"Unknown option {listed(unknown)}. Use {listed(known, len(known))}.")
        for name, marks in (("separator", SEPARATORS | {"\\t": "\t"}), ("decimal", DECIMAL_MARKS)):
            if isinstance(given.get(name), str):
                given[name] = marks.get(given[name], given[name])
        for name in ("factors", "numbers"):
            columns = given.get(name) or ()
            given[name] = (columns,) if isinstance(columns, str) else tuple(map(str, columns))
        options = cls(**given)
        options._check()
        return options

    def _check(self) -> None:
        mark = self.separator
        one_mark = isinstance(mark, str) and len(mark) == 1 and mark not in '"\r\n'
        for name, valid, allowed in (
            (
                "separator",
                one_mark or mark == "  ",
                f"one character, or {listed([*SEPARATORS], 6)}",
            ),
            ("decimal", self.decimal in (".", ","), '"." or ","'),
            ("encoding", _is_encoding(self.encoding), 'a name such as "utf-8" or "cp1250"'),
            ("header", isinstance(self.header, bool), "True or False"),
            ("skip", isinstance(self.skip, int) and self.skip >= 0, "a number of lines"),
            ("row_labels", isinstance(self.row_labels, str | bool), "a column's name, or False"),
            ("part", isinstance(self.part, str), "the name of a sheet, array or packed file"),
            ("transpose", isinstance(self.transpose, bool), "True or False"),
        ):
            if getattr(self, name) is not None and not valid:
                raise InputError(f"{name} is {getattr(self, name)!r}. Give {allowed}.")

    def given(self) -> dict[str, Any]:
        """The options that differ from their defaults, as keywords of `read_table`."""
        default = vars(ReadOptions())
        return {name: value for name, value in vars(self).items() if value != default[name]}


def _is_encoding(name: Any) -> bool:
    try:
        "".encode(name)
        codecs.getincrementaldecoder(name)
    except (LookupError, TypeError, ValueError):
        return False
    return True


@dataclass(frozen=True, eq=False)
class Origin:
    """Where a table's rows stand in its file, so that a note can point there."""

    lines: Ints
    unit: str = "row"  # or "line", or "record"
    skipped: tuple[tuple[int, str], ...] = ()  # the lines that were left out, and why
    doubts: Mapping[str, str] = field(default_factory=dict)  # a column's "NA" that may be a level

    def where(self, rows: Any) -> str:
        return numbered(self.unit, self.lines[rows].tolist())

    def __deepcopy__(self, _: object) -> "Origin":
        return self  # pandas copies a frame's `attrs` at every step


@dataclass(frozen=True)
class Table:
    """A table as it was read, with a note for each thing dropped, converted or guessed.

    Attributes
    ----------
    frame : pandas.DataFrame
        The data, with any row labels in its index. Numbers are floats, and NaN where missing.
    notes : tuple of str
        What was dropped, converted or guessed.
    format : str
        Such as "Delimited text" or "Excel".
    detected : ReadOptions
        The choices that were made, under the names of `read_table`'s keywords.
    parts : tuple of str
        The sheets, arrays, tables or packed files that `part` can name.
    meanings : mapping
        The file's own labels for its columns, by name.
    likely_codes : mapping
        Numbers such as -999 that look like codes for a missing value, each with its columns.

    Examples
    --------
    >>> import io
    >>> import npamp_core as npamp
    >>> table = npamp.read_table(io.StringIO("dose,yield\\n1,12\\n2,NA\\n3,17"))
    >>> table.frame.shape, table.notes
    ((3, 2), ('Took "NA" as missing.',))
    """

    frame: pd.DataFrame
    notes: tuple[str, ...] = ()
    format: str = ""
    detected: ReadOptions = field(default_factory=ReadOptions)
    parts: tuple[str, ...] = ()
    meanings: Mapping[str, str] = field(default_factory=dict)
    likely_codes: Mapping[float, list[str]] = field(default_factory=dict)
    origin: Origin | None = field(default=None, repr=False, compare=False)

    def describe(self) -> str:
        """What was detected, in one line."""
        found = self.detected
        separator = {mark: name for name, mark in SEPARATORS.items()}.get(found.separator or "")
        facts = [
            self.format,
            f"{counted(len(self.frame), 'row')} by {counted(self.frame.shape[1], 'column')}",
            found.part is not None and f"part {listed([found.part])}",
            found.encoding and f"encoding {found.encoding}",
            found.separator and f"separator: {separator or found.separator}",
            found.decimal and f"decimal {'comma' if found.decimal == ',' else 'point'}",
            found.header is not None and ("with a header" if found.header else "no header"),
            found.skip and f"starts on line {found.skip + 1}",
            isinstance(found.row_labels, str) and f"row labels from {listed([found.row_labels])}",
            found.row_labels is True and "with row labels",
            found.transpose and "variables in rows",
        ]
        return "; ".join(fact for fact in facts if isinstance(fact, str) and fact)
