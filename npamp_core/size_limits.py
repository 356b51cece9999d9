"""How much data is taken. Each check comes before the allocation that it guards."""

from npamp_core.errors import InputError

MIN_ROWS = 10
MAX_ROWS = 2_000_000
MAX_COLUMNS = 250_000
MAX_CELLS = 50_000_000  # 400 MB as doubles; also after dummies and powers are added
MAX_BYTES = 500_000_000  # of a file, and again of what it unpacks to
MAX_LEVELS = 1_000
MAX_POWER = 10


def check_shape(
    rows: int, columns: int, what: str = "The table", remedy: str = "Use a part of it."
) -> None:
    """Refuse a table with too many rows, columns or cells."""
    for count, limit, unit in (
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (rows * columns, MAX_CELLS, "cells"),
    ):
        if count > limit:
            raise InputError(
                f"{what} is too large: it reaches {count:,} {unit}, and the limit is {limit:,}. "
                + remedy
            )


def check_bytes(size: int, what: str = "The file") -> None:
    """Refuse a file, or its unpacked content, that is too large."""
    if size > MAX_BYTES:
        raise InputError(
            f"{what} is larger than the limit of {MAX_BYTES / 1e6:g} MB. "
            "Save only the rows and columns that you need."
        )


def check_cells(cells: int) -> None:
    """Refuse a table whose shape is not yet known by its number of cells."""
    if cells > MAX_CELLS:
        raise InputError(
            f"The table is too large: it has more than the limit of {MAX_CELLS:,} cells. "
            "Use a part of it."
        )
