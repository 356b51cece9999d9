"""Decide which columns of text cells are numbers, and under which decimal mark."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow.compute as pc

from npamp_core.arrays import Bools, Floats
from npamp_core.errors import InputError
from npamp_core.files.grid.numerals import (
    UNIT_SIGN,
    contains_any,
    is_missing,
    matches,
    read_numbers,
)
from npamp_core.quoting import counted, listed, names_where, quoted

_MOST_STRAY_NOTES = 5


@dataclass(frozen=True)
class TypedCells:
    """A block of cells, read as numbers where its columns are numeric."""

    values: Floats  # (rows, columns), NaN where a cell is no number
    numeric: Bools  # (columns,)
    decimal: str
    notes: list[str]


def type_cells(
    cells: Any,
    names: Sequence[str],
    place: Callable[[int, int], str],
    decimal: str | None = None,
    separator: str | None = None,
) -> TypedCells:
    """Read an Arrow array of trimmed cells, row after row. `place(row, column)` locates a cell."""
    width = len(names)
    values = read_numbers(cells, decimal or ".").reshape(-1, width)
    notes: list[str] = []
    if decimal is None:
        decimal = _settle_decimal(cells, values, names, place, separator, notes)
    unread = np.flatnonzero(np.isnan(values))
    others = cells.take(unread)
    missing = is_missing(others)
    words = np.zeros(values.shape, dtype=bool)
    words.flat[unread[~missing]] = True
    numeric = np.asarray(~words.any(axis=0))
    numbers = np.count_nonzero(~np.isnan(values), axis=0)

    strays = []
    for j in np.flatnonzero(~numeric & (numbers > 0)).tolist():
        rows = np.flatnonzero(words[:, j])
        found = cells.take(rows * width + j)
        if _are_strays(values[:, j], len(rows), len(pc.unique(found))):
            numeric[j] = True
            strays.append(
                f"{quoted(names[j])} is numeric but for {counted(len(rows), 'cell')}, taken as "
                f"missing: {quoted(found[0].as_py())} in {place(int(rows[0]), j)}"
                + (" is the first." if len(rows) > 1 else ".")
            )
    notes += strays[:_MOST_STRAY_NOTES]
    if len(strays) > _MOST_STRAY_NOTES:
        more = counted(len(strays) - _MOST_STRAY_NOTES, "more numeric column")
        notes.append(f"Stray text was also taken as missing in {more}.")

    spellings = pc.unique(others.filter(missing & numeric[unread % width])).to_pylist()
    if spellings := [word for word in spellings if word]:
        notes.append(f"Took {listed(spellings)} as missing.")
    if contains_any(cells, "%$€£¥₹"):
        signed = matches(cells, UNIT_SIGN).reshape(values.shape) & ~np.isnan(values)
        if columns := names_where(names, signed.any(axis=0) & numeric):
            notes.append(
                f"Percent and currency signs were dropped (12% is read as 12) in {listed(columns)}."
            )
    return TypedCells(values, numeric, decimal, notes)


def _are_strays(column: Floats, words: int, distinct_words: int) -> bool:
    """Tell a measurement with a few words in it from a factor such as 0, 1, 2, '3+'."""
    numbers = column[~np.isnan(column)]
    if len(numbers) <= words:
        return False
    if words <= 2 or (numbers % 1 != 0).any() or len(np.unique(numbers)) > 10:
        return True
    return words <= 0.05 * len(column) and distinct_words > words / 2


def _settle_decimal(
    cells: Any,
    values: Floats,
    names: Sequence[str],
    place: Callable[[int, int], str],
    separator: str | None,
    notes: list[str],
) -> str:
    """Switch the columns with decimal commas in `values`, and return the table's usual mark.

    A cell such as 2,5 or 0.125 fits one mark only, and so decides its column. Cells such as
    1,234 fit both, and follow the rest of their column, else the rest of the table.
    """
    if separator != ";" and not contains_any(cells, ","):
        return "."
    other = read_numbers(cells, ",").reshape(values.shape)
    as_point, as_comma = ~np.isnan(values), ~np.isnan(other)
    # A text column with the odd number in it has no say.
    others = np.flatnonzero(~(as_point | as_comma))
    words = np.bincount(others[~is_missing(cells.take(others))] % len(names), minlength=len(names))
    mostly_numbers = (as_point | as_comma).sum(axis=0) >= words
    points = (as_point & ~as_comma).sum(axis=0) * mostly_numbers
    commas = (as_comma & ~as_point).sum(axis=0) * mostly_numbers
    twofold = as_point & as_comma & (values != other) & mostly_numbers
    open_columns = twofold.any(axis=0) & (points == commas)
    usual = "," if commas.sum() > points.sum() else "."

    if open_columns.any():
        unmarked = (as_point & ~twofold & (values != 0)).any(axis=0)
        j = int(np.argmax(open_columns * (1 + unmarked)))
        i = int(twofold[:, j].argmax())
        cell = cells[i * len(names) + j].as_py()
        if not points.any() and not commas.any() and separator != ",":
            # Where every cell has the mark, the two readings differ only in their units.
            if unmarked[j]:
                raise InputError(
                    f"{quoted(cell)} in {quoted(names[j])}, {place(i, j)}, is ambiguous: it can be "
                    f"{values[i, j]:g} or {other[i, j]:g}, and no other cell settles it. Set the "
                    "decimal mark to a point or a comma."
                )
            usual = "," if "," in cell else "."
        taken = (other if usual == "," else values)[i, j]
        if abs(taken) >= 1000 or not (commas if usual == "," else points).any():
            notes.append(
                f"{quoted(cell)} in {quoted(names[j])} was read as {taken:g}. If that is wrong, "
                "set the decimal mark."
            )

    switched = (commas > points) | ((commas == points) & (usual == ","))
    np.copyto(values, other, where=switched)
    mixed = (points > 0) & (commas > 0)
    for j in np.flatnonzero(mixed).tolist():
        column = cells.take(np.arange(j, len(cells), len(names)))
        # Where 2.5 stands beside 2,5, a lone mark is a decimal one, also in 2.125 and 2,125.
        lone = matches(column, "^[^.,]*[.,][^.,]*$")
        values[lone, j] = read_numbers(pc.replace_substring(column.filter(lone), ",", "."), ".")
    if mixed.any():
        where = listed(names_where(names, mixed))
        notes.append(f"Both points and commas were read as decimal marks in {where}. Check them.")
    if usual == ",":
        notes.append("Numbers were read with a decimal comma.")
    unusual = (points > commas) if usual == "," else (commas > points)
    if unusual.any():
        where = listed(names_where(names, unusual))
        notes.append(
            f"Unlike the rest, {where} had a decimal {'point' if usual == ',' else 'comma'}."
        )
    return usual
