"""From a grid of text cells to a typed table."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from npamp_core.arrays import Bools, Ints, row_blocks
from npamp_core.errors import InputError
from npamp_core.files.grid.cell_grid import Grid
from npamp_core.files.grid.cell_types import TypedCells, type_cells
from npamp_core.files.grid.layout import find_layout
from npamp_core.files.grid.numerals import ALWAYS_MISSING, is_word, read_either
from npamp_core.files.grid.row_fit import fit_rows
from npamp_core.files.grid.sections import split_sides, split_tables
from npamp_core.files.grid.totals import find_totals
from npamp_core.files.missing_codes import MAYBE_LEVELS, is_place
from npamp_core.files.parts import SIDE_BY_SIDE, choose_part, numbered_names
from npamp_core.files.roles import names_labels, names_variables
from npamp_core.files.table import Origin, ReadOptions, Table
from npamp_core.quoting import counted, listed, quoted


def grid_table(grid: Grid, options: ReadOptions) -> Table:
    """The table in a grid. Of several, the part asked for, else the largest."""
    grids = {f"table {k}": one for k, one in enumerate(split_tables(grid), 1)}
    if len(sides := split_sides(grid)) > 1:
        grids = {f"table {k}": one for k, one in enumerate(sides, 1)} | {SIDE_BY_SIDE: grid}
        name = choose_part(dict.fromkeys(grids, 0), options.part or SIDE_BY_SIDE, "table")
        table = _one_table(grids[name], options)
        return replace(table, parts=tuple(grids), detected=replace(table.detected, part=name))
    if len(grids) == 1:
        return _one_table(grid, options)
    sizes = {name: int(one.filled[one.filled > 1].sum()) for name, one in grids.items()}
    name = choose_part(sizes, options.part, "table")
    # `skip` counts from the top of the file, and so places the first table only.
    table = _one_table(grids[name], options if name == "table 1" else replace(options, skip=None))
    places = [
        f"{quoted(key)} from {one.where([0])} ({quoted(' '.join(one.row(0)[:8]))})"
        for key, one in grids.items()
    ]
    note = (
        f"There are {len(grids)} tables, and only {quoted(name)} was read. Choose another as the "
        f"part: {listed(places, quote=False)}."
    )
    detected = replace(table.detected, part=name)
    return replace(table, notes=(note, *table.notes), parts=tuple(grids), detected=detected)


def typed_table(cells: Any, names: Sequence[str], origin: Origin, options: ReadOptions) -> Table:
    """The table of a rectangle of cells. A column without a name is named ''."""
    return _table(cells, _typed(cells, names, origin, options), names, origin, options)


def _typed(cells: Any, names: Sequence[str], origin: Origin, options: ReadOptions) -> TypedCells:
    shown = [name or f"V{j + 1}" for j, name in enumerate(names)]
    typed = type_cells(cells, shown, lambda row: origin.where([row]), options)
    numbers = typed.values[:, 0]
    if not names[0] and np.isnan(numbers).any() and not (numbers % 1 > 0).any():
        labels = set(cells.take(np.arange(0, len(cells), len(names))).to_pylist()) - ALWAYS_MISSING
        typed.numeric[0] &= len(labels) < len(numbers)  # among row labels, "unknown" is a label
    return typed


def _table(
    cells: Any, typed: TypedCells, names: Sequence[str], origin: Origin, options: ReadOptions
) -> Table:
    notes, doubts = list(typed.notes), {}
    frame, spellings = _frame(cells, typed.values, np.flatnonzero(~typed.numeric))
    for j in typed.code_lists:  # declared, so that no later step takes them for numbers
        frame[j] = frame[j].astype("category")
    # Where the numbers have the same word for a gap, it is no level.
    for word in sorted(spellings.keys() - typed.gap_words):
        for j in np.flatnonzero(spellings[word].any(axis=0)).tolist():
            k = int(np.flatnonzero(~typed.numeric)[j])
            if names[k] in options.factors or is_place(word, frame[k].dropna().unique()):
                column = frame[k].astype(object).mask(spellings[word][:, j], word)
                frame[k] = column.astype("category")
                notes.append(f"{quoted(word)} is a level of {quoted(names[k])}, and not missing.")
            elif names[k]:
                doubts[names[k]] = word
    if doubts:
        notes.append(
            f"Took {listed(sorted({*doubts.values()}))} as missing in {listed([*doubts])}. If it "
            "is a level, take the column as a factor."
        )
    frame.columns = pd.Index(names)
    detected = ReadOptions(decimal=typed.decimal)
    return Table(frame, tuple(notes), detected=detected, origin=replace(origin, doubts=doubts))


def _without_totals(
    cells: Any, names: Sequence[str], origin: Origin, options: ReadOptions, notes: list[str]
) -> Table:
    typed = _typed(cells, names, origin, options)
    totals, labelled = find_totals(cells, typed.values, typed.numeric)
    if len(labelled):
        notes.append(
            f"Kept {origin.where(labelled)} as data. Delete any that sums up other rows, as the "
            "label says."
        )
    if len(totals):
        notes.append(f"Skipped {origin.where(totals)}, as totals or means of other rows.")
        is_data = ~np.isin(np.arange(len(origin.lines)), totals)
        skipped = (*origin.skipped, *((line, "a total") for line in origin.lines[totals].tolist()))
        origin = replace(origin, lines=origin.lines[is_data], skipped=skipped)
        cells = cells.filter(pa.array(np.repeat(is_data, len(names))))
        typed = _typed(cells, names, origin, options)
    return _table(cells, typed, names, origin, options)


def _one_table(grid: Grid, options: ReadOptions) -> Table:
    transpose = _is_expression_file(grid) if options.transpose is None else options.transpose
    # With variables in rows, `header` speaks of the table once it is turned.
    outer = replace(options, transpose=transpose, header=None if transpose else options.header)
    layout = find_layout(grid, outer)
    first = layout.header_row if layout.header_row is not None else [*layout.body, 0][0]
    skip = int(grid.lines[first]) - 1
    notes = list(layout.notes)
    if grid.blank_rows and grid.unit == "line":
        notes.append(f"Skipped {counted(grid.blank_rows, 'empty row')}.")
    header, body, width = fit_rows(grid, layout, options, notes)
    if transpose:
        named = _first_column_names(grid, header, body) if options.header is None else None
        named = options.header if named is None else named
        grid = _transposed(grid, header, body, width, bool(named))
        layout = find_layout(grid, ReadOptions(header=named))
        notes += layout.notes
        header, body, width = fit_rows(grid, layout, options, notes)
    if header is None:
        notes.append("No header was found, so the columns are named V1, V2 and so on.")
    elif not is_word(pa.array(header[:200], pa.large_string()))[1:].any() and any(header[1:]):
        notes.append(f"The numbers in {grid.where([layout.header_row or 0])} were taken as names.")
    names = numbered_names(width) if header is None else [" ".join(h.split()) for h in header]

    cells = grid.block(body, np.arange(width))
    others = grid.lines[np.setdiff1d(np.arange(body[0], len(grid.lines)), body, True)].tolist()
    skipped = tuple((line, "no row of data, or it does not fit the header") for line in others)
    origin = Origin(grid.lines[body], grid.unit, skipped)
    table = _without_totals(cells, names, origin, options, notes)
    detected = ReadOptions(
        separator=options.separator,
        decimal=table.detected.decimal,
        header=header is not None,
        skip=skip,
        transpose=transpose,
    )
    return replace(table, notes=(*notes, *table.notes), detected=detected)


def _is_expression_file(grid: Grid) -> bool:
    """GEO's series matrices and GCT files always have their variables in rows."""
    firsts = grid.cells.take(grid.starts[:300]).to_pylist()
    return "ID_REF" in firsts or firsts[:1] == ["#1.2"]


def _first_column_names(grid: Grid, header: list[str] | None, body: Ints) -> bool | None:
    """Whether whole numbers in the first column name the variables in the rows, and are no sample.

    None leaves it to the usual search for a header.
    """
    if header is None or len(header) < 3:
        return None
    firsts = read_either(grid.block(body, np.array([0])))
    numbers, corner = firsts[~np.isnan(firsts)], header[0]
    if not numbers.size or (numbers % 1 != 0).any():
        return None
    if not corner or names_variables(corner) or numbers.size < len(firsts):
        return True
    stem, *stems = (re.sub(r"\d+", "#", name) for name in header[:200])
    if stem in stems or len(np.unique(numbers)) < 0.9 * numbers.size:
        return None
    beside = read_either(grid.block(body[:200], np.array([1, len(header) - 1])))
    if names_labels(corner) or 2 * len(set(stems)) <= len(stems) or (beside % 1 > 0).any():
        return True
    raise InputError(
        f"The numbers under {quoted(corner)} may be the variables' names, or a sample's values. "
        "Say whether there is a header: with variables in rows, that is the first column."
    )


def _transposed(grid: Grid, header: list[str] | None, body: Ints, width: int, named: bool) -> Grid:
    columns = np.arange(width)
    if header is not None and header[1:2] == ["Description"]:  # GCT's second name of each gene
        columns, header, width = np.delete(columns, 1), [header[0], *header[2:]], width - 1
    cells, height = grid.block(body, columns), len(body)
    if header is not None:
        # The corner names the variables' kind, as in "gene", and not the row labels under it.
        has_names = named or is_word(cells.take(np.arange(min(height, 50)) * width)).any()
        labels_repeat = len(set(header[1:])) < width - 1  # then the row is a text variable
        corner = "" if (has_names or not header[0]) and not labels_repeat else header[0]
        cells = pa.concat_arrays([pa.array([corner, *header[1:]], pa.large_string()), cells])
        height += 1
    order = np.arange(height * width, dtype=np.int32).reshape(height, width).T.ravel()
    return Grid.from_cells(
        cells.take(order), np.full(width, height), np.arange(1, width + 1), "column"
    )


def _frame(cells: Any, values: Any, text_columns: Ints) -> tuple[pd.DataFrame, dict[str, Bools]]:
    """Numbers stay in one block. Also where the text columns have words such as "NA"."""
    rows, width = values.shape
    if not len(text_columns):
        return pd.DataFrame(values, copy=False), {}
    texts = cells.take((np.arange(rows)[:, None] * width + text_columns).ravel())
    coded = texts.dictionary_encode()
    spelt, codes = coded.dictionary.to_pylist(), np.asarray(coded.indices).reshape(rows, -1)
    block = np.array([None if text in ALWAYS_MISSING else text for text in spelt], object)[codes]
    words = {text: codes == k for k, text in enumerate(spelt) if text in MAYBE_LEVELS}
    numeric = np.setdiff1d(np.arange(width), text_columns)
    numbers = np.empty((rows, len(numeric)), order="F")  # as later steps read them
    for some in row_blocks(rows, width, 2**16):
        numbers[some] = values[some, numeric]
    pieces = [
        pd.DataFrame(numbers, columns=numeric, copy=False),
        pd.DataFrame(block, columns=text_columns, dtype=object),
    ]
    return pd.concat(pieces, axis=1)[np.arange(width)], words
