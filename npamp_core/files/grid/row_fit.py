"""Fit the rows to the header. A cell is never shifted into another column."""

import re
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from npamp_core.arrays import Bools, Ints
from npamp_core.errors import InputError
from npamp_core.files.grid.cell_grid import Grid
from npamp_core.files.grid.layout import Layout
from npamp_core.files.grid.numerals import is_word, matches, read_either, read_numbers
from npamp_core.files.roles import names_labels
from npamp_core.files.table import ReadOptions
from npamp_core.quoting import counted, quoted
from npamp_core.size_limits import check_shape

_PADDING = re.compile(r"|Unnamed: [1-9]\d*")  # pandas names the empty cells of a header so
_SPLIT_NUMBERS = (
    "Numbers with a decimal comma or a thousands comma seem to be split at it, since commas also "
    "separate the cells. Save the file with semicolons, or with quotes around the numbers."
)


def fit_rows(
    grid: Grid, layout: Layout, options: ReadOptions, notes: list[str]
) -> tuple[list[str] | None, Ints, int]:
    """The header, the rows that fit it, and the table's width."""
    body, length, header = layout.body, layout.length, layout.header
    if header is not None:
        body = _without_repeated_header(grid, body, header, notes)
    if not len(body):
        raise InputError("The file has no rows of data. Check the file, and the lines to skip.")
    usual = body[grid.lengths[body] == length]
    width = int(grid.extents[usual if len(usual) else body].max())
    if header is not None:
        header = _fitted_header(grid, layout, header, body, options)
        width = len(header)

    fits = (grid.lengths[body] == length) & (grid.extents[body] <= width)
    # Extra or absent separators at a line's end are harmless, unless the last cell may be empty:
    # a row that was shifted by one would then look the same.
    if (grid.extents[body[fits]] == width).all():
        fits |= grid.extents[body] == width
    fits |= (grid.lengths[body] == width) & (grid.extents[body] == width)
    # A sheet's cells cannot shift.
    if not fits.all() and (grid.unit != "line" or _are_remarks(grid, body, fits, width, length)):
        notes.append(f"Left out cells to the right of the header, in {grid.where(body[~fits])}.")
    elif not fits.all():
        _report_misfits(grid, body[~fits], width, options, notes)
        body = body[fits]
    check_shape(len(body), width - 1)
    if length > width and grid.unit == "line":
        notes.append(f"Dropped {counted(length - width, 'empty column')} at the end of the lines.")
    if not len(body):
        raise InputError("No row fits the header. Set the separator, or the lines to skip.")
    titles = body[1:][(grid.after_gap(body) & (grid.extents[body] == 1))[1:]]
    if width > 2 and len(titles):
        notes.append(
            f"The rows under the title {quoted(grid.row(titles[0])[0])} in {grid.where(titles[:1])}"
            " have no header of their own, and were kept. If they are another table, delete them."
        )
    return header, body, width


def _fitted_header(
    grid: Grid, layout: Layout, header: list[str], body: Ints, options: ReadOptions
) -> list[str]:
    """A name, or '', for each of the table's columns."""
    length = layout.length
    usual = body[grid.lengths[body] == length]
    extents = grid.extents[usual if len(usual) else body]
    most = int(np.median(extents))
    named = max((j + 1 for j, name in enumerate(header) if name), default=0)
    by_hand = max(
        (j + 1 for j, name in enumerate(header) if not _PADDING.fullmatch(name)), default=0
    )
    one_short = len(header) == length - 1 and extents.max() == length
    # A separator at the header's end hides whether the first column or the last has no name.
    in_doubt = most == named + 1 and bool(header[0]) and not names_labels(header[0])
    if (one_short and _are_row_labels(grid, header, usual, options)) or (
        in_doubt and options.row_labels is True
    ):
        header, named = ["", *header], named + 1
    elif most > by_hand > 0 and _has_split_numbers(grid, body, by_hand, options):
        row = int(body[np.argmax(grid.extents[body] > by_hand)])
        raise InputError(
            f"The header has {counted(by_hand, 'name')}, but {grid.where([row])} has "
            f"{grid.extents[row]} cells ({quoted(','.join(grid.row(row)[:20]))}). "
            f"{_SPLIT_NUMBERS} If the cells are right, give each column a name, or take the "
            "first column as row labels."
        )
    elif named > length or (most > named and len(header) != length):
        raise InputError(
            f"The header in {grid.where([layout.header_row or 0])} has {counted(named, 'name')}"
            f", but the rows from {grid.where(body[:1])} on have {counted(length, 'cell')}. "
            "Correct the header, set the separator, skip that line if it is a title, or take "
            "the first column as row labels."
        )
    elif in_doubt and options.row_labels is None and grid.unit != "column":
        raise InputError(
            f"The header has {counted(named, 'name')} for {most:,} columns, so "
            f"{quoted(header[0])} may name the first column or the second. Take the first column "
            "as row labels if it has no name, or choose no row labels if the last has none."
        )
    return [*header, *[""] * most][: max(named, most)]


def _are_remarks(grid: Grid, body: Ints, fits: Bools, width: int, length: int) -> bool:
    """Words to the right of a numeric last column, which no shift can have pushed there."""
    rows = body[~fits]
    if (grid.lengths[rows] != length).any() or not fits.any():
        return False
    lasts = grid.block(np.concatenate((rows, body[fits][:200])), np.array([width - 1]))
    extra = grid.block(rows, np.arange(width, length))
    return not is_word(lasts).any() and bool(np.isnan(read_either(extra)).all())


def _report_misfits(
    grid: Grid, rows: Ints, width: int, options: ReadOptions, notes: list[str]
) -> None:
    if options.skip_bad_rows:
        notes.append(f"Skipped {grid.where(rows)}, without the {width} cells of the other rows.")
        return
    first = int(rows[0])
    advice = "Correct the file, set the separator, or choose to skip bad rows."
    if grid.filled[first] == 1 and is_word(grid.cells.slice(grid.starts[first], 1)).all():
        advice += " If that line is the title of another table, skipping it would merge the two."
    elif _has_split_numbers(grid, rows, width, options):
        advice = f"{_SPLIT_NUMBERS} Otherwise correct the file, or choose to skip bad rows."
    count = grid.extents[first] if grid.extents[first] > width else grid.lengths[first]
    raise InputError(
        f"The table has {counted(width, 'column')}, which {grid.where(rows)} "
        f"{'does' if len(rows) == 1 else 'do'} not fit: {grid.where([first])} has "
        f"{counted(int(count), 'cell')} ({quoted(' | '.join(grid.row(first)[:20]))}). {advice}"
    )


def _are_row_labels(grid: Grid, header: list[str], rows: Ints, options: ReadOptions) -> bool:
    """R leaves the header one cell short above its row labels, which are distinct."""
    firsts = grid.firsts.take(rows)
    if options.row_labels is True:
        return True
    if names_labels(header[0]) and _has_split_numbers(grid, rows, len(header), options):
        return False
    if len(pc.unique(firsts)) < len(rows) or is_word(firsts).any():
        return len(pc.unique(firsts)) == len(rows)
    numbers = read_numbers(firsts, ".")
    numbers = numbers[~np.isnan(numbers)]  # a label may read "unknown"
    # An unquoted 1,234 in every row also gives one cell too many.
    in_order = options.separator != "," or (np.diff(numbers) > 0).all()
    return bool((numbers % 1 == 0).all() and in_order)


def _has_split_numbers(grid: Grid, rows: Ints, named: int, options: ReadOptions) -> bool:
    """Whether the cells beyond the named ones can be explained by commas within numbers."""
    long = rows[grid.extents[rows] > named][:200]
    if options.separator != "," or not len(long):
        return False
    width = int(grid.extents[long].max())
    cells = grid.block(long, np.arange(width))

    def where(pattern: str) -> Any:
        return matches(cells, pattern).reshape(-1, width)

    leading = where("^[-−$€£]?[0-9]+(?:[.][0-9]{3})*$")[:, :-1]
    decimals = (leading & where("^[0-9]+ ?[%€]?$")[:, 1:]).any(axis=1)
    thousands = (leading & where("^[0-9]{3}(?:[.][0-9]+)?$")[:, 1:]).any(axis=1)
    has_points = where("^-?[0-9]*[.](?:[0-9]{1,2}|[0-9]{4,})$").any()
    return bool(thousands.all() or (decimals.all() and not has_points))


def _without_repeated_header(grid: Grid, body: Ints, header: list[str], notes: list[str]) -> Ints:
    """Files that were joined repeat their header."""
    j = next((j for j, name in enumerate(header) if name), 0)
    if not is_word(pa.array(header[j : j + 1], pa.large_string())).all():
        return body
    alike = body[np.asarray(pc.equal(grid.block(body, np.array([j])), header[j]))]
    repeats = [i for i in alike.tolist() if grid.row(i) == header]
    for i in np.setdiff1d(alike, repeats)[:20].tolist():
        names = grid.cells.slice(grid.starts[i], grid.extents[i])
        if i > body[0] and len(pc.unique(names)) == len(names) > 1 and is_word(names).all():
            above = grid.cells.slice(grid.starts[body[0]], grid.extents[body[0]])
            if 2 * is_word(above).sum() <= len(above):
                raise InputError(
                    f"There is a second header with other names in {grid.where([i])} "
                    f"({quoted(' | '.join(grid.row(i)[:20]))}). Put an empty line above it, and "
                    "the tables become parts to choose from."
                )
    if repeats:
        notes.append(f"Skipped the repeated header in {grid.where(repeats)}.")
    return body[~np.isin(body, repeats)]
