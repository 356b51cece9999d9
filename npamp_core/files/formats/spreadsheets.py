"""Excel and OpenDocument workbooks."""

import io
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
from python_calamine import CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

from npamp_core.arrays import Bools, Ints
from npamp_core.errors import InputError
from npamp_core.files.grid.cell_grid import Grid, cell_text
from npamp_core.files.grid.typed_table import grid_table
from npamp_core.files.parts import as_part, choose_part
from npamp_core.files.table import ReadOptions, Table
from npamp_core.quoting import counted, listed, quoted
from npamp_core.size_limits import MAX_CELLS, check_cells, check_shape

_Rows = Iterable[tuple[int, Sequence[Any]]]  # each with its number in the sheet

_FAR_ROWS, _FAR_COLUMNS = 20, 10  # the empty ones that part a stray cell from the table
_MOST_STRAYS = 3  # in one place
_STRAY_CELLS = "Use a part of it, or delete any stray cell far from the table."
_ODS_TAG = re.compile(rb"<table:(table|table-row|(?:covered-)?table-cell)(?=[ />])([^>]*)")
_DENSE_CELLS = 2_000_000  # a span that is cheap to hold, however little of it is filled


def read_workbook(data: bytes, options: ReadOptions) -> Table:
    """The table on the sheet asked for, else on the visible sheet with the most numbers."""
    for xml in _members(data, r"content\.xml"):
        _check_open_document(xml)
    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
    except PasswordError as error:
        raise InputError("The workbook has a password. Save a copy without one.") from error
    sheets = [sheet for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    is_sparse = any(map(_is_mostly_empty, _members(data, r"xl/worksheets/[^/]+\.xml")))
    rows_of = _sparse_reader(data) if is_sparse else partial(_dense_rows, workbook)
    sizes = {sheet.name: 0.0 for sheet in sheets}
    wanted, inner = options.part, None
    if wanted is None and len(sheets) > 1:
        for sheet in sheets:
            visible = sheet.visible == SheetVisibleEnum.Visible
            sizes[sheet.name] = _numbers_in(rows_of(sheet.name)) if visible else -1
    elif wanted is not None and wanted not in sizes and "/" in wanted:
        wanted, _, inner = wanted.rpartition("/")
    name = choose_part(sizes, wanted, "sheet")
    grid, notes = _sheet_grid(row for row in rows_of(name) if row[0] > (options.skip or 0))
    table = grid_table(grid, replace(options, separator=None, part=inner))
    if inner is not None and not table.parts:
        raise InputError(f"The sheet has one table and no {quoted(inner)}. Name {quoted(name)}.")
    return as_part(replace(table, notes=(*notes, *table.notes)), name, list(sizes), "sheet")


def _members(data: bytes, pattern: str) -> Iterator[bytes]:
    """The packed files with such a name. The old xls format has none."""
    if data.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            yield from map(archive.read, filter(re.compile(pattern).fullmatch, archive.namelist()))


def _check_open_document(xml: bytes) -> None:
    """Such a file may repeat a cell or a row a million times in a few bytes."""
    row = column = width = 0
    for found in _ODS_TAG.finditer(xml):
        repeated = re.search(rb'-repeated="(\d+)"', found[2])
        count = int(repeated[1]) if repeated else 1
        if found[1] == b"table":
            row = width = 0
        elif found[1] == b"table-row":
            row, column = row + count, 0
        else:
            column += count
            if b"value-type" in found[2]:
                width = max(width, column)
                check_shape(row - 1, width, "The sheet", _STRAY_CELLS)


def _dense_rows(workbook: Any, name: str) -> _Rows:
    sheet = workbook.get_sheet_by_name(name)
    if sheet.start is None:
        return ()
    return enumerate(sheet.to_python(), sheet.start[0] + 1)


def _is_mostly_empty(xml: bytes) -> bool:
    """Whether an xlsx sheet spans far more cells than it holds. Calamine would allocate them."""
    height = max(map(int, re.findall(rb'row r="(\d{1,7})"', xml)), default=0)
    letters = {*re.findall(rb'c r="([A-Z]{2,3})\d', xml), b"Z"}
    width = max(sum((c - 64) * 26**k for k, c in enumerate(s[::-1])) for s in letters)
    return height * width > max(_DENSE_CELLS, min(len(xml), MAX_CELLS))


def _sparse_reader(data: bytes) -> Callable[[str], _Rows]:
    """openpyxl is slower, but holds one row at a time."""
    import openpyxl

    workbook = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)

    def rows_of(name: str) -> Iterator[tuple[int, Sequence[Any]]]:
        sheet = workbook[name]
        sheet.reset_dimensions()
        return (row for row in enumerate(sheet.iter_rows(values_only=True), 1) if row[1])

    return rows_of


def _numbers_in(rows: _Rows) -> float:
    """An estimate from the first rows."""
    remaining = iter(rows)
    head = [row for _, row in islice(remaining, 200)]
    count = sum(isinstance(value, int | float) for row in head for value in row)
    words = sum(value not in ("", None) for row in head for value in row)
    return (count + words / 100) * (len(head) + sum(1 for _ in remaining)) / max(len(head), 1)


def _sheet_grid(rows: _Rows) -> tuple[Grid, list[str]]:
    """The smallest rectangle around the filled cells, without those that lie far from the rest."""
    numbers: list[int] = []
    columns: list[int] = []
    texts: list[str] = []
    for number, row in rows:
        if row.count("") < len(row):
            filled = [j for j, value in enumerate(row) if value is not None and value != ""]
            numbers += [number] * len(filled)
            columns += filled
            texts += [cell_text(row[j]) for j in filled]
            check_cells(len(texts) - number - len(row))
    down, across = np.array(numbers, dtype=np.int64), np.array(columns, dtype=np.int64)
    far = _lie_apart(down, _FAR_ROWS) | _lie_apart(across, _FAR_COLUMNS)
    notes = []
    if far.any():
        strays = [f"{quoted(texts[k])} in row {down[k]}" for k in np.flatnonzero(far).tolist()]
        where = listed(strays, quote=False)
        notes.append(f"Left out {counted(len(strays), 'cell')} far from the table: {where}.")
    if far.all():
        return Grid.from_rows((), "row"), notes
    lines, down = np.unique(down[~far], return_inverse=True)
    across = across[~far] - across[~far].min()
    check_shape(len(lines) - 1, int(across.max()), "The sheet")
    cells = np.full((len(lines), across.max() + 1), "", dtype=object)
    cells[down, across] = np.array(texts, dtype=object)[~far]
    return Grid.from_rows(zip(lines.tolist(), map(list, cells), strict=True), "row"), notes


def _lie_apart(positions: Ints, gap: int) -> Bools:
    """Which cells belong to a small group that empty rows or columns part from a large one."""
    used, inverse = np.unique(positions, return_inverse=True)
    groups = np.cumsum(np.diff(used, prepend=used[:1]) > gap)[inverse]
    sizes = np.bincount(groups)
    return np.asarray(((sizes <= _MOST_STRAYS) & (5 * sizes <= sizes.max(initial=0)))[groups])
