"""Rows of text cells, from a text file or a sheet, before anything is known about them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from npamp_core import size_limits
from npamp_core.arrays import Bools, Ints
from npamp_core.files.grid.annotations import without_flags
from npamp_core.files.grid.numerals import (
    byte_edges,
    contains_any,
    end_bytes,
    is_missing,
    read_either,
)
from npamp_core.lazy import cached_property
from npamp_core.quoting import numbered

COMMENT_MARKS = ("#", "%", "!", "//")

# With blanks go the byte-order marks of joined files, and the padding and end mark of old ones.
_BLANKS = " \t\r\n\u00a0\u2009\u202f\u3000\u200b\ufeff\x00\x1a"


@dataclass(frozen=True)
class Grid:
    """The rows that hold anything. All cells stand in one Arrow array, row after row."""

    cells: Any
    starts: Ints  # where each row begins in `cells`
    lengths: Ints
    filled: Ints  # how many of a row's cells hold something
    extents: Ints  # the position after a row's last filled cell
    lines: Ints  # each row's number in the file
    spans: Ints  # how many lines it takes, since a quoted cell may hold line breaks
    unit: str  # what the file's rows are called: "line", "row", or "column" once transposed
    blank_rows: int = 0  # how many rows of separators alone were left out

    @classmethod
    def from_rows(cls, rows: Iterable[tuple[int, Sequence[str]]], unit: str) -> "Grid":
        """Gather numbered rows, a block at a time, within the limits."""
        blocks, lines, lengths = [], [], []
        pending: list[str] = []
        total = 0
        for line, row in rows:
            lines.append(line)
            lengths.append(len(row))
            pending += row
            if len(pending) > 2**16:
                total += len(pending)
                size_limits.check_cells(total - len(lines) - len(row))  # labels and header are free
                blocks.append(cleaned(pa.array(pending, pa.large_string())))
                pending = []
        cells = pa.concat_arrays([*blocks, cleaned(pa.array(pending, pa.large_string()))])
        return cls.from_cells(cells, np.array(lengths, np.int64), np.array(lines, np.int64), unit)

    @classmethod
    def from_cells(cls, cells: Any, lengths: Ints, lines: Ints, unit: str) -> "Grid":
        starts, edges = np.cumsum(lengths) - lengths, byte_edges(cells)
        empty = np.flatnonzero(edges[1:] == edges[:-1])
        gaps_before = np.searchsorted(empty, starts)
        gaps_to_end = np.searchsorted(empty, starts + lengths)
        filled = lengths - (gaps_to_end - gaps_before)
        # A row's trailing gaps are the run of consecutive empty cells that reaches its end.
        run_starts = np.flatnonzero(np.diff(empty, prepend=-2) > 1)
        extents = lengths.copy()
        open_ended = np.flatnonzero(filled < lengths)
        last_gap = gaps_to_end[open_ended] - 1
        run_start = empty[run_starts[np.searchsorted(run_starts, last_gap, side="right") - 1]]
        at_end = empty[last_gap] == (starts + lengths - 1)[open_ended]
        extents[open_ended[at_end]] = (run_start - starts[open_ended])[at_end]
        used = filled > 0
        blank = int(np.count_nonzero(~used & (lengths > 1)))
        spans = np.diff(lines, append=lines[-1:] + 1) if unit == "line" else np.ones_like(lines)
        starts, lengths, filled, extents, lines, spans = (
            values[used] for values in (starts, lengths, filled, extents, lines, spans)
        )
        return cls(cells, starts, lengths, filled, extents, lines, spans, unit, blank)

    @cached_property
    def firsts(self) -> Any:
        """Each row's first cell."""
        return self.cells.take(self.starts)

    def between(self, first: int, end: int) -> "Grid":
        """The rows from `first` to just before `end`."""
        by_row = (self.starts, self.lengths, self.filled, self.extents, self.lines, self.spans)
        starts, lengths, filled, extents, lines, spans = (values[first:end] for values in by_row)
        return Grid(self.cells, starts, lengths, filled, extents, lines, spans, self.unit)

    def after_gap(self, rows: Ints) -> Bools:
        """Which rows have more lines above them, up to the one before, than is usual here."""
        between = self.lines[rows] - np.append(1, (self.lines + self.spans)[rows[:-1]])
        return np.asarray(between > (np.median(between) if len(rows) > 5 else 0))

    def row(self, i: int) -> list[str]:
        return list(self.cells.slice(self.starts[i], self.lengths[i]).to_pylist())

    def block(self, rows: Ints, columns: Ints) -> Any:
        """The cells of a rectangle, row after row. Those past a row's end are empty."""
        width = len(columns)
        whole_rows = len(rows) and (self.lengths[rows] == width).all() and columns[-1] == width - 1
        if whole_rows and (np.diff(self.starts[rows]) == width).all():
            return self.cells.slice(self.starts[rows[0]], len(rows) * width)
        pieces = [pa.array([], pa.large_string())]
        for some in np.array_split(rows, 1 + len(rows) * width // 2**20):
            outside = (columns >= self.lengths[some, None]).ravel()
            positions = pa.array((self.starts[some, None] + columns).ravel(), mask=outside)
            pieces.append(self.cells.take(positions).fill_null(""))
        return pa.concat_arrays(pieces)

    def where(self, rows: Sequence[int] | Ints) -> str:
        return numbered(self.unit, self.lines[np.asarray(rows, dtype=np.int64)].tolist())


class Sample:
    """What some rows hold, in the first and last columns."""

    def __init__(self, grid: Grid, rows: Ints, length: int) -> None:
        everything = np.arange(length)
        columns = np.union1d(everything[:100], everything[-10:])
        cells = without_flags(grid.block(rows, columns))
        shape = len(rows), len(columns)
        self.values = read_either(cells).reshape(shape)
        self.numbers = ~np.isnan(self.values)
        self.words = ~self.numbers & ~is_missing(cells).reshape(shape)


def cell_text(value: Any) -> str:
    """A typed cell as text that reads back exactly, so that every source shares one path."""
    if isinstance(value, timedelta):
        value = value.total_seconds()
    if not isinstance(value, float):
        return "" if value is None else str(value)
    text = repr(value).removesuffix(".0")
    # 1.2340 cannot be taken for a thousand, as 1.234 could.
    return text + "0" if text[-4:-3] == "." and "e" not in text else text


def cleaned(cells: Any) -> Any:
    """Cells without the blanks and quotes around them."""
    if contains_any(cells, _BLANKS) and _may_end_in_blanks(cells):
        cells = pc.utf8_trim(cells, _BLANKS)
    # The separators that a second program added on saving.
    if contains_any(cells, ",;") and np.isin(end_bytes(cells)[0], tuple(b",;")).any():
        cells = pc.if_else(pc.equal(pc.utf8_ltrim(cells, ",;"), ""), "", cells)
    if contains_any(cells, "'"):
        cells = pc.replace_substring_regex(cells, "^'(.*)'$", r"\1")
    return cells


def _may_end_in_blanks(cells: Any) -> bool:
    """Blanks are mostly inside cells. As signed bytes, all of `_BLANKS` are 32 or less."""
    first, last, filled = end_bytes(cells)
    return bool(((np.minimum(first.view(np.int8), last.view(np.int8)) <= 32) & filled).any())
