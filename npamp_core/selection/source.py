"""A table that the user brought, and the call that reads it again."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from npamp_core.files.examples import EXAMPLES, load_example, matching_example
from npamp_core.files.frame_facts import numeric_columns
from npamp_core.files.reading import read_table
from npamp_core.files.roles import has_telling_name
from npamp_core.files.table import ReadOptions, Table

_RESPONSE_NAME = re.compile("y|response|outcome|target", re.IGNORECASE)
_TYPES = ("factors", "numbers")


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
class Reader:
    """A file that can be read in several ways. The user's options overrule every guess."""

    load: Callable[..., Source]  # takes keywords of `read_table`
    options: Mapping[str, Any] = field(default_factory=dict)

    def read(self, **guesses: Any) -> Source:
        """Without the user's types, which name columns that only the final reading has."""
        given = ReadOptions.checked(**self.options).given()
        return self.load(**guesses | {k: v for k, v in given.items() if k not in _TYPES})

    def typed(self, source: Source) -> Source:
        """A reading again, with the user's factors and numbers."""
        types = {
            kind: tuple(dict.fromkeys([*source.options.get(kind, ()), *self.options[kind]]))
            for kind in _TYPES
            if self.options.get(kind)
        }
        return self.load(**{**source.options, **types}) if types else source

    def may_turn(self, source: Source) -> bool:
        return self.options.get("transpose") is None and not source.table.detected.transpose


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


def names_a_row(source: Source, response: str | None) -> bool:
    frame = source.table.frame
    return (
        response not in frame.columns and frame.index.dtype.kind == "O" and response in frame.index
    )
