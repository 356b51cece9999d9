"""A table that the user brought, and the call that reads it again."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from npamp_core.files.examples import EXAMPLES, load_example, matching_example
from npamp_core.files.frame_facts import has_labels, numeric_columns
from npamp_core.files.reading import read_table
from npamp_core.files.roles import has_telling_name
from npamp_core.files.table import ReadOptions, Table

_RESPONSE_NAME = re.compile("y|response|outcome|target", re.IGNORECASE)


@dataclass(frozen=True)
class Source:
    """A table, and the call that reads it again."""

    table: Table
    name: str
    call: str  # Python, with `npamp` for the library
    example: str | None = None
    options: Mapping[str, Any] = field(default_factory=dict)  # that overruled the reader

    @classmethod
    def from_file(cls, file: Any, name: str, **options: Any) -> "Source":
        """`name` is the path by which a script will find the file."""
        table = read_table(file, **options)
        given = ReadOptions.checked(**options).given()
        arguments = "".join(f", {key}={value!a}" for key, value in given.items())
        call = f"npamp.read_table({name!a}{arguments})"
        return cls(table, re.split(r"[/\\]", name)[-1], call, matching_example(table), given)

    @classmethod
    def from_example(cls, key: str) -> "Source":
        return cls(load_example(key), EXAMPLES[key].title, f"npamp.load_example({key!a})", key)

    def likely_response(self) -> str | None:
        """The column that an example, a telling name, or the lack of any other marks out."""
        if self.example:
            return EXAMPLES[self.example].response
        names = self.numeric_names()
        named = [name for name in names if _RESPONSE_NAME.fullmatch(name)]
        return next(iter(named or (names if len(names) == 1 else ())), None)

    def numeric_names(self) -> list[str]:
        """The columns that could be a response."""
        frame = self.table.frame
        names = frame.columns[numeric_columns(frame)].tolist()
        return [name for name in names[:20] if not has_telling_name(name)] + names[20:]


@dataclass(frozen=True)
class ResponseFrom:
    """Where the response lies: in the covariates' "table", another "part" or another "file"."""

    place: str = "table"
    file: str = ""  # the other file's name
    reading: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, source: Source, second: Source | None) -> "ResponseFrom":
        if second is None:
            return cls()
        same_file = second.name == source.name and {*second.table.parts} == {*source.table.parts}
        if same_file and "part" in second.options:
            return cls("part", "", second.options)
        return cls("file", second.name, second.options)


def has_variables_in_rows(source: Source, response: str | None, second: Source | None) -> bool:
    """Whether the response shows that a table must be turned.

    It does if it names a row, or if its own rows match the table's columns and not its rows.
    """
    frame = source.table.frame
    if source.table.detected.transpose:
        return False
    if second is None:
        return names_a_row(source, response)
    index = second.table.frame.index
    if not has_labels(index):
        return len(index) != len(frame) and len(index) == numeric_columns(frame).sum()
    labels = index.map(str)
    return bool(labels.isin(frame.columns).mean() > 0.5 > labels.isin(frame.index.map(str)).mean())


def names_a_row(source: Source, response: str | None) -> bool:
    frame = source.table.frame
    return (
        response not in frame.columns and frame.index.dtype.kind == "O" and response in frame.index
    )
