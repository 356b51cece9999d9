"""Split delimited text into cells with array operations, many times quicker than row by row.

Arrow's reader needs rows of one length, and takes twenty times as long over 55,000 columns.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from npamp_core import size_limits
from npamp_core.arrays import Ints
from npamp_core.files.grid.cell_grid import Grid, cleaned

_BLOCK = 2**20  # bytes; its masks stay within the cache
_NEWLINE, _QUOTE = ord("\n"), ord('"')


def split_plainly(data: bytes, separator: str, skip: int) -> Grid | None:
    """The grid of UTF-8 text, or None where its quotes or blanks need the csv module."""
    if separator.startswith(" ") or not separator.isascii() or not data:
        return None
    pieces, lengths = [], []
    for block in _blocks(data, skip):
        split = _split(block, separator)
        if split is None:
            return None
        size_limits.check_shape(1, int(split[1].max()) - 1)
        pieces.append(cleaned(split[0]))
        lengths.append(split[1])
    if not pieces:
        return None
    cells, counts = pa.concat_arrays(pieces), np.concatenate(lengths)
    del pieces
    return Grid.from_cells(cells, counts, np.arange(len(counts)) + skip + 1, "line")


def _blocks(data: bytes, skip: int) -> Iterator[bytes]:
    """Whole lines, each ending in a line feed."""
    start = 0
    while start < len(data):
        end = data.find(b"\n", start + _BLOCK) + 1 or len(data)
        block, start = data[start:end], end
        if b"\r" in block:
            block = block.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        block += b"" if block.endswith(b"\n") else b"\n"
        if skip:
            *skipped, block = block.split(b"\n", min(skip, len(block)))
            skip -= len(skipped)
        if block:
            yield block


def _split(block: bytes, separator: str) -> tuple[Any, Ints] | None:
    """The cells, and how many each line has."""
    codes = np.frombuffer(block, dtype=np.uint8)
    breaks = codes == _NEWLINE
    is_end = breaks | (codes == ord(separator))
    ends = np.flatnonzero(is_end)
    size_limits.check_cells(len(ends) // 2)
    if b'"' in block:
        quotes = np.flatnonzero(codes == _QUOTE)
        inside = np.searchsorted(quotes, ends) % 2 == 1
        if len(quotes) % 2 or breaks[ends[inside]].any():
            return None
        opening, closing = quotes[::2], quotes[1::2]
        doubled = codes[closing + 1] == _QUOTE  # "" stands for one quotation mark
        starts_cell = is_end[opening - 1] | np.roll(doubled, 1)  # the block ends in a line feed
        if not (starts_cell.all() and (is_end[closing + 1] | doubled).all()):
            return None
        ends = ends[~inside]
        marks = np.sort(np.concatenate((opening, closing[~doubled])))
        codes, breaks = np.delete(codes, marks), np.delete(breaks, marks)
        ends -= np.searchsorted(marks, ends)
    buffers = [None, pa.py_buffer(np.append(0, ends + 1)), pa.py_buffer(codes)]
    cells = pc.binary_slice(pa.Array.from_buffers(pa.large_binary(), len(ends), buffers), 0, -1)
    line_ends = ends.searchsorted(np.flatnonzero(breaks))
    return cells.view(pa.large_string()), np.diff(line_ends, prepend=-1)
