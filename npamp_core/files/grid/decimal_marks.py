"""Decide between the decimal point and the decimal comma, column by column."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyarrow.compute as pc

from npamp_core.arrays import Bools, Floats
from npamp_core.errors import InputError
from npamp_core.files.grid.numerals import contains_any, is_missing, matches, read_numbers
from npamp_core.quoting import listed, names_where, quoted

_MOST_NOTES = 5


def located(column: Any, rows: Sequence[int], place: Callable[[int], str]) -> str:
    """The first few of some cells, each with its line."""
    shown = ", ".join(f"{quoted(column[i].as_py())} in {place(i)}" for i in rows[:5])
    return shown if len(rows) <= 5 else f"{shown} and {len(rows) - 5:,} more"


def settle_decimal(
    cells: Any,
    values: Floats,
    names: Sequence[str],
    place: Callable[[int], str],
    separator: str | None,
    notes: list[str],
) -> str:
    """Switch the columns with decimal commas in `values`, and return the table's usual mark.

    A cell such as 2,5 or 0.125 fits one mark only, and so decides its column. Cells such as
    1,234 fit both, and follow the rest of their column, else the rest of the table.
    """
    if separator != ";" and not contains_any(cells, ","):
        return "."
    other = read_numbers(cells, ",", len(names)).reshape(values.shape)
    as_point, as_comma = ~np.isnan(values), ~np.isnan(other)
    # A text column with the odd number in it does not count.
    others = np.flatnonzero(~(as_point | as_comma))
    words = np.bincount(others[~is_missing(cells.take(others))] % len(names), minlength=len(names))
    mostly_numbers = (as_point | as_comma).sum(axis=0) >= words
    points = (as_point & ~as_comma).sum(axis=0) * mostly_numbers
    commas = (as_comma & ~as_point).sum(axis=0) * mostly_numbers
    twofold = as_point & as_comma & (values != other) & mostly_numbers
    open_columns = twofold.any(axis=0) & (points == commas)
    # Where one reading is a thousand times the other, the smaller tells which mark a cell has.
    by_point = np.zeros_like(twofold)
    by_point[twofold] = np.abs(values[twofold]) < np.abs(other[twofold])
    with_point, with_comma = by_point.any(axis=0), (twofold & ~by_point).any(axis=0)
    both_marks = (with_point | (points > 0)) & (with_comma | (commas > 0))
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
                    f"{quoted(cell)} in {quoted(names[j])}, {place(i)}, is ambiguous: it can be "
                    f"{values[i, j]:g} or {other[i, j]:g}, and no other cell settles it. Set the "
                    "decimal mark to a point or a comma."
                )
            usual = "," if "," in cell else "."
        taken = (other if usual == "," else values)[i, j]
        unsure = abs(taken) >= 1000 or not (commas if usual == "," else points).any()
        if unsure and not both_marks[j]:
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
    doubts = []
    for j in np.flatnonzero(both_marks & ~mixed).tolist():
        column = cells.take(np.arange(j, len(cells), len(names)))
        mark = "," if switched[j] else "."
        doubts.append(_check_grouped(column, values[:, j], twofold[:, j], mark, names[j], place))
    told = [doubt for doubt in doubts if doubt]
    notes += told[:_MOST_NOTES]
    if len(told) > _MOST_NOTES:
        notes.append(f"{len(told) - _MOST_NOTES:,} more columns have both marks. Check them.")
    if mixed.any():
        both = listed(names_where(names, mixed))
        notes.append(f"Both points and commas were read as decimal marks in {both}. Check them.")
    if usual == ",":
        notes.append("Numbers were read with a decimal comma.")
    unusual = (points > commas) if usual == "," else (commas > points)
    if unusual.any():
        odd = listed(names_where(names, unusual))
        notes.append(
            f"Unlike the rest, {odd} had a decimal {'point' if usual == ',' else 'comma'}."
        )
    return usual


def _check_grouped(
    column: Any, values: Floats, twofold: Bools, mark: str, name: str, place: Callable[[int], str]
) -> str | None:
    """Judge cells such as 12.203 among decimal commas, and mend `values` where they are decimals.

    They are thousands only if that fits the size and the style of the column's other numbers.
    """
    group = "." if mark == "," else ","
    grouped = np.asarray(pc.match_substring(column, group))
    suspects = twofold & grouped
    others = ~suspects & ~np.isnan(values)
    marked = others & np.asarray(pc.match_substring(column, mark))
    if not suspects.any() or not marked.any() or (others & grouped).any():
        return None
    too_large = np.abs(values[suspects]) > 10 * np.abs(values[others]).max()
    always_marked = marked.sum() >= max(0.8 * others.sum(), 5)
    three_decimals = twofold[marked].mean() > 0.5
    rows = np.flatnonzero(suspects).tolist()
    found = located(column, rows, place)
    if (always_marked and (three_decimals or too_large.any())) or (
        too_large.all() and others.sum() > len(rows)
    ):
        values[suspects] = read_numbers(column.take(rows), group)
        return f"Both points and commas were read as decimal marks in {quoted(name)}: {found}."
    return f"{quoted(name)} has decimals, but {found} counted as thousands. Check that."
