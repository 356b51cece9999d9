"""Excel and OpenDocument workbooks."""

import io
from dataclasses import replace
from datetime import timedelta
from itertools import islice
from typing import Any

from python_calamine import CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

from npamp_core.errors import InputError
from npamp_core.files.formats.parts import as_part, choose_part
from npamp_core.files.grid.cell_grid import Grid
from npamp_core.files.grid.typed_table import grid_table
from npamp_core.files.table import ReadOptions, Table
from npamp_core.size_limits import check_shape


def read_workbook(data: bytes, options: ReadOptions) -> Table:
    """The table on the sheet asked for, else on the visible sheet with the most numbers."""
    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
    except PasswordError as error:
        raise InputError("The workbook has a password. Save a copy without one.") from error
    sheets = [sheet for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    sizes = {sheet.name: 0.0 for sheet in sheets}
    if options.part is None and len(sheets) > 1:
        for sheet in sheets:
            visible = sheet.visible == SheetVisibleEnum.Visible
            sizes[sheet.name] = (
                _numbers_in(workbook.get_sheet_by_name(sheet.name)) if visible else -1
            )
    name = choose_part(sizes, options.part, "sheet")
    chosen = workbook.get_sheet_by_name(name)
    check_shape(chosen.height - 1, chosen.width - 1, "The sheet")
    above = chosen.start[0] if chosen.start else 0
    rows = (
        (number, [_text(value) for value in row])
        for number, row in enumerate(chosen.to_python(), above + 1)
        if number > (options.skip or 0)
    )
    table = grid_table(Grid.from_rows(rows, "row"), replace(options, separator=None))
    return as_part(table, name, list(sizes), "sheet")


def _numbers_in(sheet: Any) -> float:
    """An estimate from the first rows."""
    rows = sheet.to_python(nrows=max(20, 100_000 // max(sheet.width, 1)))
    count = sum(isinstance(value, int | float) for row in rows for value in row)
    words = sum(value != "" for row in islice(rows, 100) for value in row)
    return float((count + words / 100) * sheet.height / max(len(rows), 1))


def _text(value: Any) -> str:
    """A cell as text that reads back exactly, so that sheets and text files share one path."""
    if isinstance(value, timedelta):
        value = value.total_seconds()
    if not isinstance(value, float):
        return str(value)
    text = repr(value).removesuffix(".0")
    # 1.2340 cannot be taken for a thousand, as 1.234 could.
    return text + "0" if text[-4:-3] == "." and "e" not in text else text
