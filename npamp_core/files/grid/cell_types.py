"""Decide which columns of text cells are numbers, and under which decimal mark."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from npamp_core.arrays import Bools, Floats
from npamp_core.files.dates import NUMBER_LIKE, are_number_like_dates
from npamp_core.files.grid.annotations import (
    code_list_columns,
    flagged_cells,
    is_measured,
    without_flags,
)
from npamp_core.files.grid.decimal_marks import located, settle_decimal
from npamp_core.files.grid.numerals import (
    UNIT_SIGN,
    contains_any,
    is_missing,
    is_word,
    matches,
    read_numbers,
)
from npamp_core.files.grid.units import has_unit, units_of, without_unit
from npamp_core.files.roles import names_identifier
from npamp_core.files.table import ReadOptions
from npamp_core.quoting import counted, listed, names_where, quoted

_RANGE = (
    r"^(?:[<>≤≥~≈]=?|ca?\.|about|over|under) ?-?[0-9.]"
    r"|[0-9] ?(?:\+|\?|(?:[-–/]|to) ?[0-9.,]+)$"
)
BOUND = (
    r"(?i)^(?:[<>≤≥]=?|under|over|(?:less|more) than) ?(?:[-+]?[.,]?[0-9]|(?:[lu]?lo[dq]|m?dl)$)"
    r"|^[0-9.,]+ ?(?:\+|(?:or|and) (?:more|less|fewer|over|under|older))$"
)
_MOST_STRAY_NOTES = 5
_DETECT = ReadOptions()


@dataclass(frozen=True)
class TypedCells:
    """A block of cells, read as numbers where its columns are numeric."""

    values: Floats  # (rows, columns), NaN where a cell is no number
    numeric: Bools  # (columns,)
    decimal: str
    notes: list[str]
    code_lists: list[int]  # the columns of answers such as "1,3"
    gap_words: list[str]  # how the numeric columns spell a missing value


def type_cells(
    cells: Any,
    names: Sequence[str],
    line: Callable[[int], str],
    options: ReadOptions = _DETECT,
) -> TypedCells:
    """Read an Arrow array of trimmed cells, row after row. `line(row)` locates a row."""
    width, decimal, separator = len(names), options.decimal, options.separator
    notes: list[str] = []
    if lists := code_list_columns(cells, width, decimal):
        notes.append(
            f"{listed([names[j] for j in lists])} held lists of codes, such as 1,2, and each list "
            "is a level. If they are numbers, set the decimal mark to a comma."
        )
    if texts := [*lists, *_date_columns(cells, width), *_worded_factors(cells, names, options)]:
        is_text = np.tile(np.isin(np.arange(width), texts), len(cells) // width)
        cells = pc.if_else(pa.array(is_text), "", cells)
    cells = _without_units(cells, names, notes)
    values, mark, mark_notes = _read_values(cells, names, line, decimal, separator)
    words = _words(cells, values)
    flagged = flagged_cells(cells, words, values)
    # Subject 207a is not subject 207.
    labelled = [j for j in np.unique(flagged % width).tolist() if names_identifier(names[j])]
    flagged = flagged[~np.isin(flagged % width, labelled)]
    if len(flagged):
        first = f"{quoted(cells[flagged[0]].as_py())} in {line(int(flagged[0]) // width)}"
        notes.append(
            f"Dropped the flag or footnote mark of {counted(len(flagged), 'cell')} in "
            f"{listed([names[j] for j in np.unique(flagged % width)])}, and kept the numbers: "
            f"{first} is the first."
        )
        chosen = np.zeros(len(cells), dtype=bool)
        chosen[flagged] = True
        bare = without_flags(cells.take(flagged), attached=True)
        cells = pc.replace_with_mask(cells, pa.array(chosen), bare)
        values, mark, mark_notes = _read_values(cells, names, line, decimal, separator)
        words = _words(cells, values)
    notes += mark_notes
    numeric = _numeric_columns(cells, values, words, names, line, notes)
    numeric[texts] = False

    unread = np.flatnonzero(np.isnan(values))
    gaps = cells.take(unread[~words.flat[unread] & numeric[unread % width]])
    if spellings := [word for word in pc.unique(gaps).to_pylist() if word]:
        notes.append(f"Took {listed(spellings)} as missing.")
    if contains_any(cells, "%$€£¥₹"):
        signed = matches(cells, UNIT_SIGN).reshape(values.shape) & ~np.isnan(values)
        if columns := names_where(names, signed.any(axis=0) & numeric):
            notes.append(
                f"Percent and currency signs were dropped (12% is read as 12) in {listed(columns)}."
            )
    if contains_any(cells, "("):
        bracketed = np.asarray(pc.starts_with(cells, "(")).reshape(values.shape) & (values < 0)
        if columns := names_where(names, bracketed.any(axis=0) & numeric):
            notes.append(f"Numbers in brackets were read as negative in {listed(columns)}.")
    return TypedCells(values, numeric, mark, notes, lists, spellings)


def _date_columns(cells: Any, width: int) -> list[int]:
    """Dates that would pass for numbers stay text."""
    fitting = matches(cells[: 5 * width], NUMBER_LIKE).reshape(-1, width)
    found = []
    for j in np.flatnonzero(2 * fitting.sum(axis=0) > len(fitting)).tolist():
        distinct = pc.unique(cells.take(np.arange(j, len(cells), width)))
        if are_number_like_dates(distinct.filter(pa.array(~is_missing(distinct))).to_pylist()):
            found.append(j)
    return found


def _worded_factors(cells: Any, names: Sequence[str], options: ReadOptions) -> list[int]:
    """The levels of a declared factor keep their units and marks, as "5 mg" and "2a" do."""
    declared = (j for j, name in enumerate(names) if name in options.factors)
    columns = {j: cells.take(np.arange(j, len(cells), len(names))) for j in declared}
    return [j for j, own in columns.items() if is_word(own).any() or is_missing(own).all()]


def _without_units(cells: Any, names: Sequence[str], notes: list[str]) -> Any:
    """Doses such as "5 mg" and "10 mg", which recur, stay the levels of a factor."""
    width = len(names)
    head = cells[: width * max(3, min(50, 20_000 // width))]
    dropped = []
    for j in np.flatnonzero(has_unit(head).reshape(-1, width).any(axis=0)).tolist():
        places = np.arange(j, len(cells), width)
        column = cells.take(places)
        if len(pc.unique(column)) <= min(10, len(column) / 2) or names_identifier(names[j]):
            continue
        if found := without_unit(column):
            dropped.append((places, found[0], f"{quoted(names[j])} ({found[1]})"))
        elif has_unit(column).mean() > 0.9 and 1 < len(units := units_of(column)) < 4:
            notes.append(
                f"{quoted(names[j])} was read as text, since its numbers end in {listed(units)}. "
                "To use them as numbers, give them all in one unit."
            )
    if not dropped:
        return cells
    positions, columns, described = zip(*dropped, strict=True)
    notes.append(f"Read as numbers, without their unit: {listed(described, quote=False)}.")
    order = np.arange(len(cells))
    order[np.concatenate(positions)] = len(cells) + np.arange(sum(map(len, positions)))
    return pa.concat_arrays([cells, *columns]).take(order)


def _read_values(
    cells: Any,
    names: Sequence[str],
    line: Callable[[int], str],
    decimal: str | None,
    separator: str | None,
) -> tuple[Floats, str, list[str]]:
    values = read_numbers(cells, decimal or ".", len(names)).reshape(-1, len(names))
    notes: list[str] = []
    return values, decimal or settle_decimal(cells, values, names, line, separator, notes), notes


def _words(cells: Any, values: Floats) -> Bools:
    unread = np.flatnonzero(np.isnan(values))
    words = np.zeros(values.shape, dtype=bool)
    words.flat[unread[~is_missing(cells.take(unread))]] = True
    return words


def _numeric_columns(
    cells: Any,
    values: Floats,
    words: Bools,
    names: Sequence[str],
    line: Callable[[int], str],
    notes: list[str],
) -> Bools:
    """A column of numbers with words in it gets a note, whichever way it is taken."""
    numeric = np.asarray(~words.any(axis=0))
    strays, factors = [], []
    for j in np.flatnonzero(~numeric).tolist():
        rows = np.flatnonzero(words[:, j])
        numbers = values[:, j][~np.isnan(values[:, j])]
        mostly = len(numbers) > len(rows)
        if not mostly and (4 * len(numbers) < len(rows) or not is_measured(numbers)):
            continue
        column = cells.take(np.arange(j, len(cells), len(names)))
        found = pc.unique(column.take(rows))
        if names_identifier(names[j]) and matches(found, "[0-9]").all():
            continue
        # Taken as missing, cells such as "<1" would cut off one tail.
        if mostly and not matches(found, BOUND).any() and _are_strays(numbers, len(rows), found):
            numeric[j] = True
            strays.append(
                f"{quoted(names[j])} is numeric but for {counted(len(rows), 'cell')}, taken as "
                f"missing: {located(column, rows.tolist(), line)}."
            )
        else:
            factors.append(f"{quoted(names[j])} ({listed(found.to_pylist(), 3)})")
    notes += strays[:_MOST_STRAY_NOTES]
    if len(strays) > _MOST_STRAY_NOTES:
        more = counted(len(strays) - _MOST_STRAY_NOTES, "more numeric column")
        notes.append(f"Stray text was also taken as missing in {more}.")
    if factors:
        notes.append(
            "Read as text, for the words among the numbers: "
            f"{listed(factors, quote=False)}. List them as numbers to take those as missing."
        )
    return numeric


def _are_strays(numbers: Floats, words: int, distinct: Any) -> bool:
    """Tell a measurement with a few words in it from a factor such as 0, 1, 2, '3+'."""
    if words <= 2 or is_measured(numbers):
        return True
    share = words / (words + len(numbers))
    if len(np.unique(numbers)) > 5 and len(distinct) > 1 and matches(distinct, _RANGE).all():
        return share <= 0.25
    return share <= 0.1 and len(distinct) > words / 2
