"""Find where two files name their samples, and read both with those names as row labels."""

from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from npamp_core.errors import InputError
from npamp_core.files.frame_facts import has_labels, numeric_columns
from npamp_core.files.roles import names_identifier, names_labels
from npamp_core.quoting import listed, quoted
from npamp_core.selection.source import Reader, Source, names_a_row

_COLUMNS_AT_EACH_END = 30  # that are searched for names
_FEWEST_SHARED = 3
_FEWEST_IN_TWO_HEADERS = 8  # fewer may be variables that both files hold
_ARRAYS = ("R", "MATLAB", "NumPy", "SciPy sparse")


class UnpairedError(InputError):
    """The files share no names of samples, and only the user knows if their order agrees."""


class Names(NamedTuple):
    """A place in a table that may name its samples."""

    place: str  # "labels", "column" or "header"
    title: str  # of the column, if it has one
    values: list[str]
    plain: bool  # whether it looks like names, also without a match in another file

    def describe(self) -> str:
        title = {"labels": "the row labels", "header": "the header"}.get(self.place)
        return f"{listed(self.values, 3)} in {quoted(self.title) if self.title else title}"


def matched(first: Reader, second: Reader) -> tuple[Source, Source] | None:
    """Both tables with samples in rows and names as labels, or None where they share no names."""
    readers = first, second
    sources = first.read(), second.read()
    pairs = list(product(*map(_names, readers, sources)))
    merits = [_merit(*pair) for pair in pairs]
    if not any(merits):
        return None
    best = pairs[merits.index(max(merits))]
    one, other = map(_labelled, readers, sources, best)
    return one, other


def with_response_apart(
    first: Reader, second: Reader, response: str | None = None, by_position: bool = False
) -> tuple[Source, Source]:
    """The covariates' table and that of one response, which meet as in `paired`."""
    if not by_position and (both := matched(first, second)):
        return both
    source, other = first.read(), second.read()
    if second.may_turn(other) and names_a_row(other, response):
        other = second.read(transpose=True)
    index, frame = other.table.frame.index, source.table.frame
    fits_columns = len(frame) != len(index) == numeric_columns(frame).sum()
    if first.may_turn(source) and fits_columns and not has_labels(index):
        source = first.read(transpose=True)
    # The arrays of one R, MATLAB or NumPy file go together by position, as in those programs.
    are_arrays = source.name == other.name and source.table.format in _ARRAYS
    if not (by_position or are_arrays):
        _refuse_unshared_names((first, source), (second, other))
    return source, other


def paired(first: Reader, second: Reader, by_position: bool = False) -> tuple[Source, Source]:
    """By name. By position only on request, or where neither file has anything like names."""
    if not by_position and (both := matched(first, second)):
        return both
    one, other = first.read(), second.read()
    rows = len(one.table.frame)
    if second.may_turn(other) and len(other.table.frame) != rows:
        width = int(numeric_columns(other.table.frame).sum())
        other = second.read(transpose=True) if width in (rows, rows + 1) else other
    if not by_position:
        _refuse_unshared_names((first, one), (second, other))
    if len(other.table.frame) != rows:
        raise InputError(
            f"{quoted(one.name)} has {rows:,} samples and {quoted(other.name)} has "
            f"{len(other.table.frame):,}, so they cannot be paired by position. Give both a "
            "column with the samples' names."
        )
    return one, other


def _refuse_unshared_names(*tables: tuple[Reader, Source]) -> None:
    """A file with names may be sorted by them, and wrongly paired rows would hide any finding."""
    found = [
        (source.name, next((n for n in _names(reader, source) if n.plain), None))
        for reader, source in tables
    ]
    if any(names for _, names in found):
        held = " ".join(
            f"{quoted(file)} has {names.describe() if names else 'no names'}."
            for file, names in found
        )
        raise UnpairedError(
            f"The two files share no names of samples. {held} Give both the same names, choose "
            "their row labels, or pair the samples by position if their order is the same."
        )


def naming_columns(source: Source) -> list[str]:
    """The columns that name the rows, and so are no responses."""
    frame, labels = source.table.frame, source.table.detected.row_labels
    copy = [labels] if isinstance(labels, str) and labels in frame else []
    return copy + [names.title for names in _columns(frame) if names.plain]


def _names(reader: Reader, source: Source) -> list[Names]:
    frame, detected = source.table.frame, source.table.detected
    title = detected.row_labels if isinstance(detected.row_labels, str) else ""
    found = []
    if has_labels(frame.index):
        labels = _texts(frame.index)
        found.append(Names("labels", title, labels, bool(title) or not _counts_rows(labels)))
    if reader.options.get("row_labels") is None:
        found += [names for names in _columns(frame) if names.title != title]
    if reader.may_turn(source) and detected.header is not False and frame.columns[0] != "V1":
        found.append(Names("header", "", _texts(frame.columns), False))
    return found


def _columns(frame: pd.DataFrame) -> list[Names]:
    """Those of text or whole numbers that hardly repeat."""
    places, found = range(frame.shape[1]), []
    for j in sorted({*places[:_COLUMNS_AT_EACH_END], *places[-_COLUMNS_AT_EACH_END:]}):
        title, column = str(frame.columns[j]), frame.iloc[:, j].dropna()
        if column.nunique() < max(0.9 * len(frame), _FEWEST_SHARED):
            continue
        plain = True
        if column.dtype.kind in "fiu":
            if (column % 1 != 0).any():
                continue
            # Numbers that were handed out in turn leave few gaps, as measurements would.
            in_turn = column.is_unique and np.ptp(column.to_numpy()) < 1.5 * len(column)
            plain = names_identifier(title) or in_turn
        found.append(Names("column", title, _texts(column), plain))
    return found


def _texts(values: Any) -> list[str]:
    """As names, 001, 1 and 1.0 are the same."""
    texts = (str(value).removesuffix(".0") for value in values.tolist())
    return [text.lstrip("0") or "0" if text.isdigit() else text for text in texts]


def _counts_rows(values: list[str]) -> bool:
    return any(values == [str(k + start) for k in range(len(values))] for start in (0, 1))


def _merit(one: Names, other: Names) -> tuple[int, ...]:
    """Empty where the two do not name the same samples. Otherwise larger for a surer match."""
    shared, places = len({*one.values} & {*other.values}), {one.place, other.place}
    fewest = _FEWEST_IN_TWO_HEADERS if places == {"header"} else _FEWEST_SHARED
    if shared < fewest or 2 * shared <= min(len(one.values), len(other.values)):
        return ()
    same_title = bool(one.title) and one.title.casefold() == other.title.casefold()
    numbers = all(value.isdigit() for value in one.values[:50])
    # Small whole numbers overlap by chance, and a file's own row numbers name nothing.
    if numbers and not same_title and "column" in places:
        titles = [names.title for names in (one, other) if names.place != "header"]
        telling = all(map(names_labels, filter(None, titles)))
        if not all(names.plain for names in (one, other) if names.place != "header"):
            return ()
        if not (telling or "header" in places or {*one.values} == {*other.values}):
            return ()
    in_order = _counts_rows(one.values) and _counts_rows(other.values)
    return not in_order or same_title, places != {"header"}, not numbers, same_title, shared


def _labelled(reader: Reader, source: Source, names: Names) -> Source:
    if names.place == "labels":
        return source
    if names.place == "header":
        return reader.read(transpose=True)
    return reader.read(row_labels=names.title)
