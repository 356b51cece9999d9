"""From a grid of text cells to a typed table."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from npamp_core.arrays import Ints
from npamp_core.errors import InputError
from npamp_core.files.formats.parts import numbered_names
from npamp_core.files.grid.cell_grid import Grid
from npamp_core.files.grid.cell_types import type_cells
from npamp_core.files.grid.layout import Layout, find_layout
from npamp_core.files.grid.numerals import ALWAYS_MISSING, is_word, read_numbers
from npamp_core.files.table import ReadOptions, Table
from npamp_core.quoting import counted, quoted
from npamp_core.size_limits import check_shape


def grid_table(grid: Grid, options: ReadOptions) -> Table:
    """The table in a grid. A column without a name in the header is named ''."""
    transpose = _is_expression_file(grid) if options.transpose is None else options.transpose
    # With variables in rows, `header` speaks of the table once it is turned.
    outer = replace(options, transpose=transpose, header=None if transpose else options.header)
    layout = find_layout(grid, outer)
    first = layout.header_row if layout.header_row is not None else [*layout.body, 0][0]
    skip = int(grid.lines[first]) - 1
    notes = list(layout.notes)
    if grid.blank_rows and grid.unit == "line":
        notes.append(f"Skipped {counted(grid.blank_rows, 'empty row')}.")
    header, body, width = _fit_rows(grid, layout, options, notes)
    if transpose:
        grid = _transposed(grid, header, body, width)
        layout = find_layout(grid, ReadOptions(header=options.header))
        notes += layout.notes
        header, body, width = _fit_rows(grid, layout, options, notes)
    if header is None:
        notes.append("No header was found, so the columns are named V1, V2 and so on.")
    elif not is_word(pa.array(header[:200], pa.large_string()))[1:].any() and any(header[1:]):
        notes.append(f"The numbers in {grid.where([layout.header_row or 0])} were taken as names.")
    names = numbered_names(width) if header is None else [" ".join(h.split()) for h in header]

    cells = grid.block(body, np.arange(width))
    shown = [name or f"V{j + 1}" for j, name in enumerate(names)]
    typed = type_cells(
        cells, shown, lambda row, _: grid.where([body[row]]), options.decimal, options.separator
    )
    if typed.numeric.sum() > 1:
        _refuse_second_table(grid, body, np.isnan(typed.values).all(axis=1))
    frame = _frame(cells, typed.values, np.flatnonzero(~typed.numeric))
    frame.columns = pd.Index(names)
    detected = ReadOptions(
        separator=options.separator,
        decimal=typed.decimal,
        header=header is not None,
        skip=skip,
        transpose=transpose,
    )
    return Table(frame, (*notes, *typed.notes), detected=detected)


def _is_expression_file(grid: Grid) -> bool:
    """GEO's series matrices and GCT files always have their variables in rows."""
    firsts = grid.cells.take(grid.starts[:300]).to_pylist()
    return "ID_REF" in firsts or firsts[:1] == ["#1.2"]


def _fit_rows(
    grid: Grid, layout: Layout, options: ReadOptions, notes: list[str]
) -> tuple[list[str] | None, Ints, int]:
    """The header, the rows that fit it, and the table's width."""
    body, length, header = layout.body, layout.length, layout.header
    if header is not None:
        body = _without_repeated_header(grid, body, header, notes)
    if not len(body):
        raise InputError("The file has no rows of data. Check the file, and the lines to skip.")
    usual = body[grid.lengths[body] == length]
    extents = grid.extents[usual if len(usual) else body]
    width = int(extents.max())
    if header is not None:
        named = max((j + 1 for j, name in enumerate(header) if name), default=0)
        most = int(np.median(extents))
        if len(header) == length - 1 and width == length and _are_row_labels(grid, usual, options):
            header, named = ["", *header], named + 1
        elif named > length or (most > named and len(header) != length):
            raise InputError(
                f"The header in {grid.where([layout.header_row or 0])} has {counted(named, 'name')}"
                f", but the rows from {grid.where(body[:1])} on have {counted(length, 'cell')}. "
                "Correct the header, set the separator, skip that line if it is a title, or take "
                "the first column as row labels."
            )
        width = max(named, most)
        header = [*header, *[""] * width][:width]

    fits = (grid.lengths[body] == length) & (grid.extents[body] <= width)
    # Extra or absent separators at a line's end are harmless, unless the last cell may be empty:
    # a row that was shifted by one would then look the same.
    if (grid.extents[body[fits]] == width).all():
        fits |= grid.extents[body] == width
    fits |= (grid.lengths[body] == width) & (grid.extents[body] == width)
    if grid.unit != "line" and not fits.all():  # a sheet's cells cannot shift
        notes.append(f"Left out cells to the right of the header, in {grid.where(body[~fits])}.")
    elif not fits.all():
        _report_misfits(grid, body[~fits], width, options, notes)
        body = body[fits]
    check_shape(len(body), width - 1)
    if length > width and grid.unit == "line":
        notes.append(f"Dropped {counted(length - width, 'empty column')} at the end of the lines.")
    if not len(body):
        raise InputError("No row fits the header. Set the separator, or the lines to skip.")
    return header, body, width


def _refuse_second_table(grid: Grid, body: Ints, without_numbers: Any) -> None:
    """New names after a blank line start another table, whose columns may be other things."""
    after_gap = np.diff(grid.lines[body], prepend=grid.lines[body[0]]) > 1
    full = grid.filled[body] >= np.median(grid.filled[body])
    for i in body[without_numbers & after_gap & full][:50].tolist():
        if is_word(pa.array(list(filter(None, grid.row(i))), pa.large_string())).all():
            raise InputError(
                f"A second table seems to start in {grid.where([i])}. Keep one table in a file or "
                "sheet, or skip the lines above the one that you want."
            )


def _report_misfits(
    grid: Grid, rows: Ints, width: int, options: ReadOptions, notes: list[str]
) -> None:
    if options.skip_bad_rows:
        notes.append(f"Skipped {grid.where(rows)}, without the {width} cells of the other rows.")
        return
    first = int(rows[0])
    count = grid.extents[first] if grid.extents[first] > width else grid.lengths[first]
    raise InputError(
        f"The table has {counted(width, 'column')}, which {grid.where(rows)} "
        f"{'does' if len(rows) == 1 else 'do'} not fit: {grid.where([first])} has "
        f"{counted(int(count), 'cell')} ({quoted(' | '.join(grid.row(first)[:20]))}). Correct the "
        "file, set the separator, or choose to skip bad rows."
    )


def _are_row_labels(grid: Grid, rows: Ints, options: ReadOptions) -> bool:
    """R leaves the header one cell short above its row labels, which are distinct."""
    firsts = grid.cells.take(grid.starts[rows])
    if options.row_labels is True:
        return True
    if len(pc.unique(firsts)) < len(rows) or is_word(firsts).any():
        return len(pc.unique(firsts)) == len(rows)
    numbers = read_numbers(firsts, ".")
    # An unquoted 1,234 in every row also gives one cell too many.
    in_order = options.separator != "," or (np.diff(numbers) > 0).all()
    return bool((numbers % 1 == 0).all() and in_order)


def _without_repeated_header(grid: Grid, body: Ints, header: list[str], notes: list[str]) -> Ints:
    """Files that were joined repeat their header."""
    j = next((j for j, name in enumerate(header) if name), 0)
    if not is_word(pa.array(header[j : j + 1], pa.large_string())).all():
        return body
    alike = body[np.asarray(pc.equal(grid.block(body, np.array([j])), header[j]))]
    repeats = [i for i in alike.tolist() if grid.row(i) == header]
    if repeats:
        notes.append(f"Skipped the repeated header in {grid.where(repeats)}.")
    return np.setdiff1d(body, repeats).astype(np.int64)


def _transposed(grid: Grid, header: list[str] | None, body: Ints, width: int) -> Grid:
    columns = np.arange(width)
    if header is not None and header[1:2] == ["Description"]:  # GCT's second name of each gene
        columns, header, width = np.delete(columns, 1), [header[0], *header[2:]], width - 1
    cells, height = grid.block(body, columns), len(body)
    if header is not None:
        # The corner names the variables' kind, as in "gene", and not the row labels under it.
        has_names = is_word(cells.take(np.arange(min(height, 50)) * width)).any()
        labels_repeat = len(set(header[1:])) < width - 1  # then the row is a text variable
        corner = "" if (has_names or not header[0]) and not labels_repeat else header[0]
        cells = pa.concat_arrays([pa.array([corner, *header[1:]], pa.large_string()), cells])
        height += 1
    order = np.arange(height * width, dtype=np.int32).reshape(height, width).T.ravel()
    return Grid.from_cells(
        cells.take(order), np.full(width, height), np.arange(1, width + 1), "column"
    )


def _frame(cells: Any, values: Any, text_columns: Ints) -> pd.DataFrame:
    """Numbers stay in one block, however many columns there are."""
    rows, width = values.shape
    if not len(text_columns):
        return pd.DataFrame(values, copy=False)
    texts = cells.take((np.arange(rows)[:, None] * width + text_columns).ravel())
    coded = texts.dictionary_encode()
    levels = [None if text in ALWAYS_MISSING else text for text in coded.dictionary.to_pylist()]
    block = np.array(levels, dtype=object)[np.asarray(coded.indices)].reshape(rows, -1)
    numeric = np.setdiff1d(np.arange(width), text_columns)
    pieces = [
        pd.DataFrame(values[:, numeric], columns=numeric, copy=False),
        pd.DataFrame(block, columns=text_columns, dtype=object),
    ]
    return pd.concat(pieces, axis=1)[np.arange(width)]
