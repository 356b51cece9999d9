"""The user's choice of response and covariates, as the app and the command line share it."""

import hashlib
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import Any

import numpy as np
import pandas as pd

from npamp_core.errors import InputError
from npamp_core.files.examples import EXAMPLES, load_example, matching_example
from npamp_core.files.frame_facts import has_labels, numeric_columns
from npamp_core.files.missing_codes import code_note
from npamp_core.files.reading import read_table
from npamp_core.files.roles import has_telling_name
from npamp_core.files.table import ReadOptions, Table
from npamp_core.quoting import listed, quoted

_RESPONSE_NAME = re.compile("y|response|outcome|target", re.IGNORECASE)


@dataclass(frozen=True)
class Source:
    """A table, and the call that reads it again."""

    table: Table
    name: str
    call: str  # Python, with `npamp` for the library
    example: str | None = None

    @classmethod
    def from_file(cls, file: Any, name: str, **options: Any) -> "Source":
        """`name` is the path by which a script will find the file."""
        table = read_table(file, **options)
        given = ReadOptions.checked(**options).given()
        arguments = "".join(f", {key}={value!a}" for key, value in given.items())
        call = f"npamp.read_table({name!a}{arguments})"
        return cls(table, re.split(r"[/\\]", name)[-1], call, matching_example(table))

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
class Selection:
    """The data of one analysis."""

    X: pd.DataFrame
    y: pd.Series
    notes: tuple[str, ...]  # from reading; the design adds its own
    keywords: Mapping[str, Any]  # missing and missing_codes, for `analyze`
    digest: str  # of every cell and every choice
    name: str
    script: tuple[str, ...]  # lines that define X and y, after `import npamp_core as npamp`
    example: str | None = None
    meanings: Mapping[str, str] = field(default_factory=dict)
    credit: str = ""


def select(
    source: Source,
    response: str,
    *,
    response_source: Source | None = None,
    covariates: Sequence[str] = (),
    exclude: Sequence[str] = (),
    missing: str = "auto",
    missing_codes: Sequence[float] = (),
) -> Selection:
    """Take y from either source, and X from the first: by default all its other columns."""
    frame = source.table.frame
    home = response_source or source
    response = _column_named(response, home.table.frame.columns.tolist())
    names = frame.columns.tolist()
    unwanted = set(expand_names(exclude, names))
    if response_source is None:
        unwanted.add(response)
    wanted = set(expand_names(covariates, names) if covariates else names) - unwanted
    if not wanted:
        raise InputError(
            "No covariate is left beside the response. Choose some, or set the separator if the "
            "file was read as one column."
        )
    used = [name for name in names if name in wanted]
    unused = [name for name in names if name not in wanted]
    X, y = frame.drop(columns=unused), home.table.frame[response]
    script = [
        f"frame = {source.call}.frame",
        f"X = frame[{used!a}]"
        if len(used) < len(unused)
        else f"X = frame.drop(columns={unused!a})",
        f"y = {f'{home.call}.frame' if response_source else 'frame'}[{response!a}]",
    ]
    notes = _reading_notes(source)
    if response_source:
        notes += [f"Response: {note}" for note in _reading_notes(home)]
        if not has_labels(X.index) and not has_labels(y.index):
            notes.append("X and y have no row labels, so rows were paired in the order given.")
        if home.table.detected.part and re.fullmatch(r"V\d+", response):
            y = y.rename(home.table.detected.part + (response[1:] if response != "V1" else ""))
            script[-1] += f".rename({y.name!a})"
    keywords = {"missing": missing, "missing_codes": tuple(map(float, missing_codes))}
    example = EXAMPLES.get(source.example or "")
    return Selection(
        X=X,
        y=y,
        notes=tuple(notes),
        keywords=keywords,
        digest=_digest(X, y, [script, notes, keywords]),
        name=source.name,
        script=tuple(script),
        example=source.example,
        meanings=example.meanings if example else source.table.meanings,
        credit=example.credit if example else "",
    )


def has_variables_in_rows(source: Source, response: str | None, second: Source | None) -> bool:
    """Whether the response shows that a table must be turned.

    It does if it names a row, or if its own rows match the table's columns and not its rows.
    """
    frame = source.table.frame
    if source.table.detected.transpose:
        return False
    if second is None:
        return (
            response not in frame.columns
            and frame.index.dtype.kind == "O"
            and response in frame.index
        )
    index = second.table.frame.index
    if not has_labels(index):
        return len(index) != len(frame) and len(index) == numeric_columns(frame).sum()
    labels = index.map(str)
    return bool(labels.isin(frame.columns).mean() > 0.5 > labels.isin(frame.index.map(str)).mean())


def expand_names(entries: Sequence[str], names: list[str]) -> list[str]:
    """Columns by name, by a pattern such as 'gene_*', or by a range such as 'x1:x20'."""
    known = set(names)
    found = []
    for entry in entries:
        first, _, last = entry.partition(":")
        if entry in known:
            found.append(entry)
        elif first in known and last in known:
            start, stop = sorted((names.index(first), names.index(last)))
            found += names[start : stop + 1]
        else:
            matched = [name for name in names if fnmatchcase(name, entry)]
            found += matched or [_column_named(entry, names)]
    return found


def _column_named(name: str, names: list[str]) -> str:
    """The column with this name, or the only one that differs from it in case or blanks."""
    if name in names:
        return name
    alike = [other for other in names if other.casefold() == " ".join(name.split()).casefold()]
    if len(alike) != 1:
        raise InputError(f"There is no column {quoted(name)}. The columns are {listed(names, 12)}.")
    return alike[0]


def _reading_notes(source: Source) -> list[str]:
    """The design points out the likely codes that remain, so the reader's notes on them go."""
    about_codes = {code_note(code, names) for code, names in source.table.likely_codes.items()}
    return [note for note in source.table.notes if note not in about_codes]


def _digest(X: pd.DataFrame, y: pd.Series, choices: Any) -> str:
    """Every cell counts: a cache keyed on a sample would miss an edit to one of them."""
    digest = hashlib.sha256(ascii(choices).encode())
    for frame in (X, y.to_frame()):
        numeric = numeric_columns(frame)
        digest.update(ascii([frame.columns.tolist(), frame.index.tolist()]).encode())
        digest.update(numeric.tobytes())
        digest.update(ascii(frame.loc[:, ~numeric].to_numpy().tolist()).encode())
        positions = np.flatnonzero(numeric)
        for block in np.array_split(positions, 1 + len(positions) * len(frame) // 2**21):
            digest.update(frame.iloc[:, block].to_numpy(dtype=np.float64).T.tobytes())
    return digest.hexdigest()
