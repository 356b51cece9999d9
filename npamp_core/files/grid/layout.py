"""Find the table in a grid: its header, its body, and the titles and footnotes around it."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow.compute as pc

from npamp_core.arrays import Bools, Ints
from npamp_core.errors import InputError
from npamp_core.files.grid.cell_grid import COMMENT_MARKS, Grid, Sample
from npamp_core.files.grid.header import Head, code_rows, find_top, first_under
from npamp_core.files.grid.numerals import is_word
from npamp_core.files.grid.stacked_names import stacked_names
from npamp_core.files.table import ReadOptions
from npamp_core.quoting import listed, quoted

_HEAD_ROWS = 300
_TAIL_ROWS = 30
_SUMMARY = re.compile(
    r"(?i)((grand |sub)?totals?|sum|summe|gesamt|mean|average|median|st\.? ?dev):?"
)
_MORE_SUMMARY = re.compile("(?i)sd|std|se|min|max|n|count")  # only beside one of the above


@dataclass(frozen=True)
class Layout:
    """Rows are positions in the grid."""

    header: list[str] | None
    header_row: int | None
    body: Ints
    length: int  # the commonest number of cells in a row
    notes: list[str]


def find_layout(grid: Grid, options: ReadOptions) -> Layout:
    """Judge each row at the top and bottom by what it holds in the numeric columns."""
    if not len(grid.lines):
        raise InputError("The file is empty, or no data is left to read. Check the file.")
    comments = comment_rows(grid)
    rows = np.flatnonzero(~comments)
    length = _usual_length(grid, rows)
    head = rows[:_HEAD_ROWS]
    sample = Sample(grid, head, length)
    typical = np.flatnonzero(grid.lengths[head] == length)
    # Past the names, and any questions or units under them, however few rows follow.
    typical = typical[max(len(typical) // 3, min(3, len(typical) - 1)) :]
    numeric = sample.numbers[typical].sum(axis=0) > sample.words[typical].sum(axis=0)
    usual_fill = np.median(grid.filled[rows[len(rows) // 3 :]])
    full = (grid.filled > usual_fill / 2) | (grid.filled > 3)

    first_rows = Head(grid, head, sample, numeric, full[head], length)
    notes = []
    top: int | None
    if options.header is not None and options.skip is not None:
        top, start = (0, 1) if options.header else (None, 0)
        if options.header and (end := first_under(first_rows, 0)) > 1:
            notes.append(
                f"Kept {grid.where(head[1:end])} as data, since the header and the lines to skip "
                "are set, though it looks like units, labels or codes."
            )
    else:
        top, start = find_top(first_rows, options)
    if top is not None and not options.transpose and not notes:
        count, is_sure = code_rows(first_rows, start)
        if count and not is_sure:
            notes.append(
                f"Kept {grid.where(head[start : start + count])} as data, though unlike the rows "
                "below. Delete what only describes the columns, or choose variables in rows."
            )
    # Told that there is a header, take one behind a comment mark before a row of bare numbers.
    if options.header and top is not None and not sample.words[top].any():
        above = int(head[top]) - 1
        if above >= 0 and comments[above] and _commented_header(grid.row(above), length):
            start = top
            top = None
    header_row = None if top is None else int(head[top])
    header = None if header_row is None else grid.row(header_row)
    if header and top is not None and (names := stacked_names(first_rows, top, start)) != header:
        completed = [new for new, old in zip(names, header, strict=True) if new != old]
        notes.append(f"Names were completed from the header's other rows: {listed(completed)}.")
        header = names
    first = int(rows[min(start, len(rows) - 1)])
    if header is None and options.header is not False and first and comments[first - 1]:
        header = _commented_header(grid.row(first - 1), length)
        header_row = first - 1 if header else None
        comments[first - 1] = not header

    body = rows[start:]
    end = _find_end(grid, body, numeric, full, length, bool(options.transpose))
    under = rows[start if top is None else top + 1 : start]
    for skipped, what in (
        (rows[: start if top is None else top], "above the table"),
        (under, "under the header, as units, labels or codes"),
        (np.flatnonzero(comments), "as comments"),
        (body[end:], "below the table, as notes or totals"),
    ):
        if len(skipped):
            text = " ".join(grid.row(skipped[0])[:20])
            notes.append(f"Skipped {grid.where(skipped)} {what}: {quoted(text)}.")
    return Layout(header, header_row, body[:end], length, notes)


def _usual_length(grid: Grid, rows: Ints) -> int:
    several = rows[grid.filled[rows] > 1]
    rows = several if 3 * len(several) > len(rows) else rows
    counts = np.bincount(grid.lengths[rows])
    tied = rows[counts[grid.lengths[rows]] == counts.max()]
    return int(grid.lengths[tied[-1]])


def comment_rows(grid: Grid) -> Bools:
    """Rows behind a comment mark. A label such as '#12', or a header '% fat', is no comment."""
    firsts = grid.firsts
    marked = np.logical_or.reduce([np.asarray(pc.starts_with(firsts, m)) for m in COMMENT_MARKS])
    if marked.any():
        marked[marked] = is_word(firsts.filter(marked))
    plain = np.flatnonzero(~marked)
    if not marked.any() or grid.unit == "column":
        return np.zeros_like(marked)
    if len(plain) < 3:
        return np.asarray(marked & (grid.lengths != _usual_length(grid, np.flatnonzero(marked))))
    length = _usual_length(grid, plain)
    row_like = marked & (grid.lengths == length) & (grid.filled > 1)
    among_data = row_like & (np.arange(len(marked)) > plain[0])
    labelled = is_word(firsts.take(plain[-50:])).mean() > 0.5
    for i in np.flatnonzero(among_data).tolist() if labelled else ():
        marked[i] = is_word(grid.cells.slice(grid.starts[i], min(length, 200))).all()
    return np.asarray(marked)


def _commented_header(cells: list[str], length: int) -> list[str] | None:
    """NumPy and many instruments write the header as the last comment."""
    if re.match(r"# (?!of )|#[A-Za-z]|(%|//)$|#$", cells[0]) and (
        cells[0] != "#" or len(cells) > length
    ):
        cells[0] = cells[0].lstrip("#%/ ")
        cells = cells if cells[0] else cells[1:]
    return cells if len(cells) == length and (length == 1 or any(cells[1:])) else None


def _find_end(
    grid: Grid, body: Ints, numeric: Bools, full: Bools, length: int, transposed: bool
) -> int:
    """How many rows of the body are left without the footnotes and totals at its end."""
    tail = body[1:][-_TAIL_ROWS:]
    sample = Sample(grid, tail, length)
    numbers, words = sample.numbers[:, numeric].sum(axis=1), sample.words[:, numeric].sum(axis=1)
    labels = grid.cells.take(grid.starts[tail]).to_pylist()
    has_summary = any(map(_SUMMARY.fullmatch, labels[-6:]))
    end = len(body)
    for k in reversed(range(len(tail))):
        i = int(tail[k])
        label = next(filter(None, grid.row(i)))
        opens_with_text = sample.words[k, np.argmax(sample.words[k] | sample.numbers[k])]
        if grid.lengths[i] == length and full[i]:
            prose = words[k] > 0 and not numbers[k] and (words[k] > 1 or " " in label)
            named = _SUMMARY.fullmatch(label) or (has_summary and _MORE_SUMMARY.fullmatch(label))
            total = bool(named) and labels.count(label) < 2
            is_note = not transposed and (prose or total or (numeric[0] and ":" in label))
        else:
            is_note = not numbers[k] or words[k] >= numbers[k] or ":" in label
            is_note |= bool(_SUMMARY.fullmatch(label))
        ruler = re.fullmatch("[-=_*+]{3,}", label) and not numbers[k]
        if not (ruler or (opens_with_text and is_note)):
            break
        end -= 1
    return end
