"""Find the table in a grid: its header, its body, and the titles and footnotes around it."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow.compute as pc

from npamp_core.arrays import Bools, Floats, Ints
from npamp_core.data.formats.grid import COMMENT_MARKS, Grid
from npamp_core.data.numerals import is_missing, is_word, read_numbers
from npamp_core.data.table import ReadOptions
from npamp_core.data.wording import quoted
from npamp_core.errors import InputError

_HEAD_ROWS = 300
_TAIL_ROWS = 30
_SAMPLED_COLUMNS = 100
_UNIT = re.compile(r"[\[(].*[\])]|.*[/%°µ$€²³].*|[a-zA-Z]{1,2}|mol|min|sec|ppm|years?|days?|units?")
_SUMMARY = re.compile(
    r"(?i)((grand |sub)?totals?|sum|summe|gesamt|mean|average|median|st\.? ?dev|std|sd):?"
)


@dataclass(frozen=True)
class Layout:
    """Rows are positions in the grid."""

    header: list[str] | None
    header_row: int | None
    body: Ints
    length: int  # the commonest number of cells in a row
    notes: list[str]


class _Sample:
    """What some rows hold, in the first and last columns."""

    def __init__(self, grid: Grid, rows: Ints, length: int) -> None:
        everything = np.arange(length)
        columns = np.union1d(everything[:_SAMPLED_COLUMNS], everything[-10:])
        cells = grid.block(rows, columns)
        shape = len(rows), len(columns)
        point = read_numbers(cells, ".")
        self.values = np.where(np.isnan(point), read_numbers(cells, ","), point).reshape(shape)
        self.numbers = ~np.isnan(self.values)
        self.words = ~self.numbers & ~is_missing(cells).reshape(shape)


def find_layout(grid: Grid, options: ReadOptions) -> Layout:
    """Judge each row at the top and bottom by what it holds in the numeric columns."""
    if not len(grid.lines):
        raise InputError("The file is empty, or no data is left to read. Check the file.")
    comments = _comment_rows(grid)
    rows = np.flatnonzero(~comments)
    length = _usual_length(grid, rows)
    head = rows[:_HEAD_ROWS]
    sample = _Sample(grid, head, length)
    typical = np.flatnonzero(grid.lengths[head] == length)
    typical = typical[len(typical) // 3 :]
    numeric = sample.numbers[typical].sum(axis=0) > sample.words[typical].sum(axis=0)
    usual_fill = np.median(grid.filled[rows[len(rows) // 3 :]])
    full = (grid.filled > usual_fill / 2) | (grid.filled > 3)

    if options.header is not None and options.skip is not None:
        top, start = (0, 1) if options.header else (None, 0)
    else:
        top, start = _find_top(grid, head, sample, numeric, full[head], length, options)
    header_row = None if top is None else int(head[top])
    header = None if header_row is None else grid.row(header_row)
    first = int(rows[min(start, len(rows) - 1)])
    if header is None and options.header is not False and first and comments[first - 1]:
        header = _commented_header(grid.row(first - 1), length)
        header_row = first - 1 if header else None
        comments[first - 1] = not header

    body = rows[start:]
    end = _find_end(grid, body, numeric, full, length, bool(options.transpose))
    notes = []
    for skipped, what in (
        (rows[: start if top is None else top], "above the table"),
        (rows[start if top is None else top + 1 : start], "under the header, as units or labels"),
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


def _comment_rows(grid: Grid) -> Bools:
    """Rows behind a comment mark. A label such as '#12', or a header '% fat', is no comment."""
    firsts = grid.cells.take(grid.starts)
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
    if re.match(r"# |#[A-Za-z]|(%|//)$|#$", cells[0]) and (cells[0] != "#" or len(cells) > length):
        cells[0] = cells[0].lstrip("#%/ ")
        cells = cells if cells[0] else cells[1:]
    return cells if len(cells) == length and (length == 1 or any(cells[1:])) else None


def _find_top(
    grid: Grid,
    head: Ints,
    sample: _Sample,
    numeric: Bools,
    full: Bools,
    length: int,
    options: ReadOptions,
) -> tuple[int | None, int]:
    """The positions in `head` of the header, if there is one, and of the body's first row."""
    numbers, words = sample.numbers[:, numeric].sum(axis=1), sample.words[:, numeric].sum(axis=1)
    fits = full & (grid.lengths[head] >= length - 1) & (grid.extents[head] <= length)
    clean = fits & (numbers > 0) & (words == 0)
    if not clean.any():  # no numbers to go by
        first = int(fits.argmax())
        return (None, first) if options.header is False else (first, first + 1)
    first = int(clean.argmax())
    values = sample.values[:, numeric]
    if options.header is False:
        return None, _first_data_row(first, fits, numbers, words * ~fits)

    candidates = [
        i
        for i in np.flatnonzero(fits[:first] & (words[:first] > 0)).tolist()
        if words[i] >= numbers[i] or _is_ordered(values[i])
    ]
    if not candidates or grid.filled[head[candidates]].max() <= grid.filled[head[first]] / 2:
        one_short = grid.lengths[head[first]] == length - 1
        corner = not sample.numbers[first, 0] and not sample.words[first, 0] and not numeric[0]
        if (
            options.header
            or _are_labels(values[first:])
            or ((one_short or corner) and _is_ordered(values[first]) and length > 3)
        ):
            return first, first + 1
    if not candidates:
        start = _first_data_row(first, fits, numbers, words)
        above = start - 1
        # A line of names that does not fit is reported with the rows, never taken for a title.
        if start and 2 * grid.filled[head[above]] >= max(length, 4) and not numbers[above]:
            return above, start
        return None, start

    def rank(i: int) -> tuple[int, bool, int]:
        cells = [cell for cell in grid.row(head[i])[:1000] if cell]
        units = sum(bool(_UNIT.fullmatch(cell)) for cell in cells) > len(cells) / 2
        follows_names = i - 1 in candidates and grid.lines[head[i]] == grid.lines[head[i - 1]] + 1
        return len(set(cells)) - 2 * bool(numbers[i]), not (units and follows_names), i

    top = candidates[0] if options.transpose else max(candidates, key=rank)
    start = top + 1
    while start < first and not options.transpose:
        cells = grid.row(head[start])
        ruler = all(re.fullmatch("[-=:+_ ]*", cell) for cell in cells) and "--" in "".join(cells)
        units = words[start] > min(1, numeric.sum() - 1) or _UNIT.fullmatch(max(cells, key=len))
        if not ruler and (numbers[start] or not words[start] or not units):
            break
        start += 1
    return top, start


def _first_data_row(first_clean: int, fits: Bools, numbers: Ints, words: Ints) -> int:
    """Without a header, faulty rows of numbers at the top belong to the body."""
    start = first_clean
    while start and (
        numbers[start - 1] > words[start - 1] or (fits[start - 1] and not words[start - 1])
    ):
        start -= 1
    return start


def _is_ordered(values: Floats) -> bool:
    steps = np.diff(values[np.isfinite(values)])
    return bool((steps > 0).all() or (steps < 0).all())


def _are_labels(values: Floats) -> bool:
    """Whether a first row of numbers names the columns: years, wavelengths, or 0, 1, 2."""

    def even(row: Floats) -> bool:
        steps = np.diff(row[np.isfinite(row)][: _SAMPLED_COLUMNS // 2])
        return bool(len(steps) and steps[0] and np.allclose(steps, steps[0], rtol=0.02, atol=0))

    row, below = values[0][np.isfinite(values[0])], values[1:20]
    if not len(row) or not len(below):
        return False
    fractions = bool((np.nan_to_num(below, posinf=0, neginf=0) % 1 != 0).any(axis=0).all())
    if np.array_equal(row, np.arange(len(row))) and fractions:
        return True
    years = (row % 1 == 0).all() and row.min() >= 1800 and row.max() <= 2100
    if len(row) > 1 and years and _is_ordered(row):
        return fractions or not ((below >= 1700) & (below <= 2200)).any()
    if len(row) >= 5 and even(row):
        return not any(even(other) for other in below[:3])
    return len(row) >= 12 and _is_ordered(row) and not any(map(_is_ordered, below[:5]))


def _find_end(
    grid: Grid, body: Ints, numeric: Bools, full: Bools, length: int, transposed: bool
) -> int:
    """How many rows of the body are left without the footnotes and totals at its end."""
    tail = body[1:][-_TAIL_ROWS:]
    sample = _Sample(grid, tail, length)
    numbers, words = sample.numbers[:, numeric].sum(axis=1), sample.words[:, numeric].sum(axis=1)
    labels = grid.cells.take(grid.starts[tail]).to_pylist()
    end = len(body)
    for k in reversed(range(len(tail))):
        i = int(tail[k])
        label = next(filter(None, grid.row(i)))
        opens_with_text = sample.words[k, np.argmax(sample.words[k] | sample.numbers[k])]
        if grid.lengths[i] == length and full[i]:
            prose = words[k] > 0 and not numbers[k] and (words[k] > 1 or " " in label)
            total = bool(_SUMMARY.fullmatch(label)) and labels.count(label) < 2
            is_note = not transposed and (prose or total or (numeric[0] and ":" in label))
        else:
            is_note = not numbers[k] or words[k] >= numbers[k] or ":" in label
            is_note |= bool(_SUMMARY.fullmatch(label))
        ruler = re.fullmatch("[-=_*+]{3,}", label) and not numbers[k]
        if not (ruler or (opens_with_text and is_note)):
            break
        end -= 1
    return end
