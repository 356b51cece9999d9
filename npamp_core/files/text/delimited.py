"""Delimited text: find the separator, and split the lines into cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice

import numpy as np
import pyarrow as pa

from npamp_core import size_limits
from npamp_core.errors import InputError
from npamp_core.files.grid.annotations import without_flags
from npamp_core.files.grid.cell_grid import COMMENT_MARKS, Grid
from npamp_core.files.grid.numerals import is_word
from npamp_core.files.grid.typed_table import grid_table
from npamp_core.files.grid.units import has_unit
from npamp_core.files.table import SEPARATORS, ReadOptions, Table
from npamp_core.files.text.encodings import lines_of
from npamp_core.files.text.splitting import split_plainly

_DECLARATION = re.compile(r'"?sep=(.)"?[,;\t]*\s*', re.IGNORECASE)
_WIDE_GAP = re.compile(r"[ \t]{2,}|\t")
_SAMPLE_LINES = 300
_SAMPLE_CHARACTERS = 400_000


def read_delimited(data: bytes, options: ReadOptions) -> Table:
    """Read UTF-8 text in any usual dialect."""
    skip = options.skip or 0
    declared = _DECLARATION.fullmatch(next(lines_of(data), ""))
    skip = max(skip, 1) if declared else skip
    separator = options.separator or (declared[1] if declared else None)
    separator = separator or _detect_separator(lines_of(data, skip))
    _check_size(data, separator)
    grid = split_plainly(data, separator, skip) or Grid.from_rows(
        _rows(lines_of(data, skip), separator, skip), "line"
    )
    return replace(grid_table(grid, replace(options, separator=separator)), format="Delimited text")


def _check_size(data: bytes, separator: str) -> None:
    """Count lines and cells in the raw bytes, which allocates little."""
    lines = max(_count(data, "\n"), _count(data, "\r") if b"\r" in data else 0)
    size_limits.check_shape(lines - 1, 1)
    if len(data) <= size_limits.MAX_CELLS:
        return
    if separator.startswith(" "):
        # One byte a character, blank or not: each step from blank to filled starts a cell.
        shapes = bytes(32 if byte <= 32 else 120 for byte in range(256))
        blocks = (data[start : start + 2**22] for start in range(0, len(data), 2**22))
        cells = sum(block.translate(shapes).count(b" x") for block in blocks)
    else:
        cells = lines + (_count(data, separator) if separator.isascii() else 0)
    # The header is free, and so are row labels under an empty corner.
    has_labels = next(lines_of(data)).startswith((separator, '""'))
    size_limits.check_cells(cells - cells // max(lines, 1) - lines * has_labels - 1)


def _count(data: bytes, character: str) -> int:
    codes, step = np.frombuffer(data, dtype=np.uint8), 2**18
    blocks = (codes[start : start + step] for start in range(0, len(codes), step))
    return sum(int(np.count_nonzero(block == ord(character))) for block in blocks)


def _narrow(lines: Iterable[str], separator: str) -> Iterator[str]:
    for line in lines:
        if separator.startswith(" "):
            line = line.strip() if separator == "  " else line.replace("\t", " ").strip()
        if len(line) > size_limits.MAX_COLUMNS:
            gaps = line.count(separator)
            if separator.startswith(" ") and gaps > size_limits.MAX_COLUMNS:
                gaps = len(line.split(maxsplit=size_limits.MAX_COLUMNS + 1)) - 1
            size_limits.check_shape(1, gaps)
        yield line


def _rows(lines: Iterable[str], separator: str, skipped: int) -> Iterator[tuple[int, list[str]]]:
    """Each row's cells, with the number of the line on which it starts."""
    lines = _narrow(lines, separator)
    if separator == "  ":
        for number, line in enumerate(lines, skipped + 1):
            yield number, [cell.strip('"') for cell in _WIDE_GAP.split(line)]
        return
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    start = 1
    try:
        for row in reader:
            # A cell may span lines. One that holds whole rows has swallowed them.
            if reader.line_num > start and any(
                cell.count(separator) >= max(len(row) - 1, 1) * (reader.line_num - start)
                and re.search(rf"\d{re.escape(separator)}|{re.escape(separator)}-?\d", cell)
                for cell in row
            ):
                raise csv.Error
            yield skipped + start, row
            start = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"A quotation mark on line {skipped + start} is not closed, or a cell there is far too "
            "long. Correct that line, or set the separator."
        ) from error


def _detect_separator(lines: Iterator[str]) -> str:
    """The separator that splits the first lines most evenly, into the most numbers."""
    sample: list[str] = []
    comments: list[str] = []
    size = 0
    for line in islice(lines, 20 * _SAMPLE_LINES):
        if line.strip():
            (comments if line.lstrip('" ').startswith(COMMENT_MARKS) else sample).append(line)
            size += len(line)
        if len(sample) >= _SAMPLE_LINES or (size > _SAMPLE_CHARACTERS and len(sample) > 8):
            break
        if size > 100 * _SAMPLE_CHARACTERS:
            break
    sample = sample if len(sample) > 2 else comments + sample
    if _is_one_column_of_decimal_commas(sample):
        return ";"
    fits = {mark: _fit(sample, mark) for mark in SEPARATORS.values()}
    if fits["\t"][0] > 0.9 and fits["\t"][1] > 0:
        del fits[" "], fits["  "]  # they would also split "1 234" and "New York"
    elif fits["  "][0] > 0.5 and fits["  "] >= fits[" "] and _cells_hold_spaces(sample):
        del fits[" "]
    even = max(evenness for evenness, _ in fits.values())
    if even < 0.4:
        return ","
    # Among equals the first wins: a tab or semicolon is rarely there by accident.
    close = [mark for mark, (evenness, _) in fits.items() if evenness >= 0.6 * even]
    exact = [mark for mark in close if fits[mark][0] == 1 and fits[mark][1] > 0]
    if any(mark.strip(" ") for mark in exact):  # it fits every line, the header included
        close = exact
    return max(close, key=lambda mark: (fits[mark][1], round(fits[mark][0], 1)))


def _cells_hold_spaces(sample: list[str]) -> bool:
    return any(" " in cell for line in sample for cell in _WIDE_GAP.split(line.strip()))


def _is_one_column_of_decimal_commas(sample: list[str]) -> bool:
    if len(sample) < 3 or re.search("[,;\t]", sample[0]):
        return False
    wholes = [line.partition(",")[0] for line in sample[1:]]
    numbered = "1" in wholes[:2] and len(set(wholes)) == len(wholes)  # R's row labels
    return not numbered and all(re.fullmatch(r"-?\d+(,\d+)?\s*|NA\s*", s) for s in sample[1:])


def _fit(sample: list[str], separator: str) -> tuple[float, int]:
    """The share of rows with the commonest length, and a score for the numbers in a typical one."""
    if not any(separator in line or (separator == " " and "\t" in line) for line in sample):
        return 0.0, 0
    sample = list(_narrow(sample, separator))  # a table that is too wide is refused here
    rows: list[list[str]] = []
    try:
        rows.extend(cells for _, cells in _rows(sample, separator, 0))
    except InputError:
        # The sample may end inside a quoted cell. A real fault shows again in the full reading.
        if not rows:
            return 0.0, 0
    later = rows[len(rows) // 3 :]  # past any titles
    width = Counter(map(len, later)).most_common(1)[0][0]
    if width < 2:
        return 0.0, 0
    fitting = [row for row in rows if len(row) == width]
    scores = []
    foreign = re.compile("[;|\t,]" if separator.startswith(" ") else r"[;|\t]|^\d+%? +\S+$")
    for row in fitting[len(fitting) // 2 :][:5]:
        cells = [cell.strip() for cell in row[:2000] if cell.strip()]
        bare = without_flags(pa.array(cells, pa.large_string()))
        words = is_word(bare) & ~has_unit(bare)
        split_badly = sum(
            bool(foreign.search(cell)) for cell, word in zip(cells, words, strict=True) if word
        )
        scores.append(2 * int((~words).sum()) - split_badly)
    evenness = sum(len(row) == width for row in later) / len(later)
    return evenness - 0.01 * (len(fitting) < len(rows)), sorted(scores)[len(scores) // 2]
