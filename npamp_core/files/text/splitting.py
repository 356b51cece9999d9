"""Split delimited text into cells with array operations, many times quicker than row by row.

Arrow's reader needs rows of one length, and takes twenty times as long over 55,000 columns.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from npamp_core import size_limits
from npamp_core.arrays import Ints
from npamp_core.files.grid.cell_grid import Grid, cleaned

_BLOCK = 2**18  # bytes; its masks stay within the cache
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
    is_end = (codes == ord(separator)) | (codes == _NEWLINE)
    ends = np.flatnonzero(is_end)
    size_limits.check_cells(len(ends) // 2)
    if b'"' not in block:
        content: Any = block.translate(None, f"{separator}\n".encode())
        offsets = ends - np.arange(len(ends))
    else:
        quotes = np.flatnonzero(codes == _QUOTE)
        inside = np.searchsorted(quotes, ends) % 2 == 1
        if len(quotes) % 2 or (codes[ends[inside]] == _NEWLINE).any():
            return None
        opening, closing = quotes[::2], quotes[1::2]
        doubled = codes[closing + 1] == _QUOTE  # "" stands for one quotation mark
        starts_cell = is_end[opening - 1] | np.roll(doubled, 1)  # the block ends in a line feed
        if not (starts_cell.all() and (is_end[closing + 1] | doubled).all()):
            return None
        ends = ends[~inside]
        marks = np.sort(np.concatenate((opening, closing[~doubled])))
        keep = np.ones(len(codes), dtype=bool)
        keep[ends] = keep[marks] = False
        content = codes[keep]
        offsets = ends - np.arange(len(ends)) - np.searchsorted(marks, ends)
    buffers = pa.py_buffer(np.concatenate(([0], offsets)).astype(np.int64)), pa.py_buffer(content)
    line_ends = np.flatnonzero(codes[ends] == _NEWLINE)
    return pa.LargeStringArray.from_buffers(len(ends), *buffers), np.diff(line_ends, prepend=-1)
