"""Tell the header from the titles above it, the units under it and the first row of data."""

import re
from itertools import pairwise

import numpy as np
import pandas as pd

from npamp_core.arrays import Bools, Floats, Ints
from npamp_core.errors import InputError
from npamp_core.files.grid.cell_grid import Grid, Sample
from npamp_core.files.grid.code_rows import count_code_rows
from npamp_core.files.roles import names_labels, names_variables
from npamp_core.files.table import ReadOptions
from npamp_core.quoting import listed

_UNIT = re.compile(
    r"[\[(].*[\])]|.*[/%°µ$€²³].*|[kcmnu]?[gmlsLV]|k?(Hz|Pa|W|J)|[CKhn-]|mol|min|sec|ppm"
    r"|years?|days?|units?"
)
_TAG = re.compile(r"\{.*\}|<.*>|#[a-z].*")  # for machines, as survey tools and HXL write them


class Head:
    """The first rows of a grid, each with its count of numbers and words in numeric columns."""

    def __init__(
        self, grid: Grid, rows: Ints, sample: Sample, numeric: Bools, full: Bools, length: int
    ) -> None:
        self.grid, self.rows, self.sample, self.numeric = grid, rows, sample, numeric
        self.length = length
        self.values = sample.values[:, numeric]
        self.numbers = sample.numbers[:, numeric].sum(axis=1)
        self.words = sample.words[:, numeric].sum(axis=1)
        self.filled = grid.filled[rows]
        self.fits = full & (grid.lengths[rows] >= length - 1) & (grid.extents[rows] <= length)
        self.after_gap = grid.after_gap(rows)

    def cells(self, i: int) -> list[str]:
        return self.grid.row(self.rows[i])[:1000]


def find_top(head: Head, options: ReadOptions) -> tuple[int | None, int]:
    """The positions in `head` of the header, if there is one, and of the body's first row."""
    fits = head.fits.copy()
    if options.header is not False and not options.transpose:
        fits[: _end_of_preamble(head)] = False
    clean = fits & (head.numbers > 0) & (head.words == 0)
    if not clean.any():  # no numbers to go by
        first = int(fits.argmax())
        return (None, first) if options.header is False else (first, first + 1)
    first = int(clean.argmax())
    if options.header is False:
        return None, _first_data_row(head, first, fits)
    if options.header and head.grid.unit == "column":  # nothing stands above a turned table
        return 0, first_under(head, 0, first or int(clean[1:].argmax()) + 1)

    candidates = [i for i in np.flatnonzero(fits[:first]).tolist() if _could_be_header(head, i)]
    only_titles = not candidates or head.filled[candidates].max() <= head.filled[first] / 2
    if only_titles and (options.header or _numbers_are_names(head, first)):
        return first, first + 1 if options.transpose else first_under(head, first, first)
    if not candidates:
        start = _first_data_row(head, first, fits & (head.words == 0))
        above = start - 1
        for i in range(max(above, 0), start + 1):
            if not options.transpose and _stands_over_labels(head, i):
                return i, i + 1
        # A line of names that does not fit is reported with the rows, never taken for a title.
        if start and 2 * head.filled[above] >= max(head.length, 4) and not head.numbers[above]:
            return above, start
        return None, start

    def rank(i: int) -> tuple[float, bool, int, int]:
        cells = [cell for cell in head.cells(i) if cell]
        under_names = i - 1 in candidates and not head.after_gap[i]
        one_stray_word = head.words[i] == 1 and head.filled[i - 1] >= head.filled[i]
        if under_names and (one_stray_word or _is_data(head, i) or _are_tags(cells)):
            return -2, False, 0, -i
        units = under_names and _mostly(_UNIT, cells)
        if units and len(set(head.cells(i - 1)) - {""}) >= len(cells) - 1:
            return -1, False, 0, -i
        if under_names and not units and _ends_a_stack(head, i):
            return len(cells) + 0.5, True, 0, i
        score = len(set(cells)) - 2 * bool(head.numbers[i])
        # Of adjacent full rows, the names come first and have fewer blanks than the labels.
        block = int(np.count_nonzero(head.after_gap[: i + 1])) * 10_000
        order = -i if len(cells) > 2 else i
        return score, not units, block - sum(" " in cell for cell in cells), order

    if options.transpose:
        return candidates[0], candidates[0] + 1
    top = max(candidates, key=rank)
    return top, first_under(head, top, first)


def first_under(head: Head, top: int, first_clean: int | None = None) -> int:
    """The first row of data, past any units, labels and codes under the header."""
    start, end = top + 1, len(head.rows) - 1 if first_clean is None else first_clean
    while start < end and _is_under_header(head, start):
        start += 1
    count, is_sure = code_rows(head, start)
    return start + count * is_sure


def code_rows(head: Head, start: int) -> tuple[int, bool]:
    """How many rows from `start` on seem to describe the columns, and whether that is sure."""
    below = slice(start, None)
    labels = head.grid.cells.take(head.grid.starts[head.rows[below]]).to_pylist()
    measures = head.numeric & (np.arange(len(head.numeric)) > 0)
    values, words = head.sample.values[below, measures], head.sample.words[below, measures]
    return count_code_rows(labels, values, words)


def _mostly(pattern: re.Pattern[str], cells: list[str]) -> bool:
    return sum(bool(pattern.fullmatch(cell)) for cell in cells) > len(cells) / 2


def _are_tags(cells: list[str]) -> bool:
    return _mostly(_TAG, cells)


def _ends_a_stack(head: Head, i: int) -> bool:
    """A header that is spread over several rows is fullest in its last, where names may repeat."""
    cells, upper = head.cells(i), head.cells(i - 1)
    gained = head.filled[i] - head.filled[i - 1]
    if gained < 0 or head.numbers[i]:
        return False
    if not gained:  # a group's name may be written over each of its columns
        grouped = any(left == right != "" for left, right in pairwise(upper))
        return grouped and len(set(zip(upper, cells, strict=False))) == len(cells)
    varied = len(set(cells)) >= 0.6 * len(cells)
    terse = sum(" " in cell for cell in cells) <= sum(" " in cell for cell in upper) + 1
    return bool(gained > 1 or (varied and terse))


def _end_of_preamble(head: Head) -> int:
    """A short block such as 'n,14' ends at a blank line that has new names under it."""
    names = head.fits & (head.words == head.numeric.sum()) & (head.words > 0) & head.after_gap
    for i in reversed(np.flatnonzero(names[: min(len(names) // 4 + 1, 50)]).tolist()):
        new = all(head.cells(i) != head.cells(k) for k in range(i))
        if new and not head.after_gap[i + 1 : i + 2].any() and not _is_data(head, i):
            return int(i)
    return 0


def _stands_over_labels(head: Head, i: int) -> bool:
    """R and pandas leave the corner above the row labels empty, as in ',x' or ',0'."""
    cells = head.cells(i)
    if len(cells) != head.length or len(cells) < 2 or cells[0] or not all(cells[1:]):
        return False
    labels = [head.cells(k)[0] for k in range(i + 1, min(i + 30, len(head.rows)))]
    if len(labels) < 3 or not all(labels) or len(set(labels)) < len(labels):
        return False
    if (head.sample.values[i + 1 : i + 30, 0] % 1 > 0).any():
        return False
    counting = labels[:3] in (["0", "1", "2"], ["1", "2", "3"])
    row = head.sample.values[i]
    return bool(
        counting or not head.sample.numbers[i].any() or (len(cells) > 4 and _is_ordered(row))
    )


def _could_be_header(head: Head, i: int) -> bool:
    """Mostly words, or a name or two beside numbers in order, as in 'fat,850,852'."""
    if not head.words[i] or head.words[i] >= head.numbers[i]:
        return bool(head.words[i])
    row = head.values[i][np.isfinite(head.values[i])]
    if not i and head.words[i] == head.sample.words[i, 0] and _could_be_identifiers(row):
        return True
    return _is_ordered(row) and (len(row) >= 5 or bool((row % 1 == 0).all()))


def _is_data(head: Head, i: int) -> bool:
    """Words such as '<LOD', or a factor's level that comes again, mark a row of data."""
    cells = head.cells(i)[:100]
    if any(re.fullmatch(r"[<>≤≥] ?[\w.,]+", cell) for cell in cells):
        return True
    texts = np.flatnonzero(~head.numeric[: len(cells)] & head.sample.words[i, : len(cells)])
    below = [head.cells(k) for k in range(i + 1, min(i + 30, len(head.rows)))] if len(texts) else []
    below = [row for row in below if row[:100] != cells]
    return any(row[j : j + 1] == [cells[j]] for row in below for j in texts)


def _is_under_header(head: Head, i: int) -> bool:
    """A ruler, or a row of units or labels."""
    cells = head.cells(i)
    if all(re.fullmatch("[-=:+_ ]*", cell) for cell in cells) and "--" in "".join(cells):
        return True
    if head.numbers[i] or not head.words[i] or _is_data(head, i):
        return False
    return bool(head.words[i] > 1 or any(map(_UNIT.fullmatch, cells)))


def _first_data_row(head: Head, first_clean: int, belongs: Bools) -> int:
    """Without a header, faulty rows of numbers at the top are part of the body."""
    start = first_clean
    while start and (belongs[start - 1] or head.numbers[start - 1] > head.words[start - 1]):
        start -= 1
    return start


def _is_ordered(values: Floats) -> bool:
    steps = np.diff(values[np.isfinite(values)])
    return bool((steps > 0).all() or (steps < 0).all())


def _is_evenly_spaced(values: Floats) -> bool:
    steps = np.diff(values[np.isfinite(values)][:50])
    return bool(len(steps) and steps[0] and np.allclose(steps, steps[0], rtol=0.02, atol=0))


def _could_be_identifiers(row: Floats) -> bool:
    return len(set(row)) == len(row) >= 5 and bool(((row % 1 == 0) & (row >= 0)).all())


def _are_identifiers(head: Head, first: int, row: Floats, below: Floats) -> bool:
    """Whether numbers in no order name the columns, as genes' or samples' numbers do."""
    if not _could_be_identifiers(row):
        return False
    corner, *labels = (head.cells(i)[0] for i in range(first, first + 1 + len(below)))
    numbered = [bool(re.search(r"\d", label)) for label in (corner, *labels)]
    has_corner = not head.numeric[0] and (
        not corner
        or names_variables(corner)
        or (names_labels(corner) and len(corner) > 1)
        or (all(numbered[1:]) and not numbered[0])  # as "mouse" stands over m1, m2
    )
    one_short = head.grid.lengths[head.rows[first]] == head.length - 1
    fractions = (np.nan_to_num(below, posinf=0, neginf=0) % 1 != 0).mean()
    if has_corner or one_short or (fractions > 0.8 and len(below) >= 3):
        return True
    low, high = np.fmin.reduce(below), np.fmax.reduce(below)
    if len(below) >= 8 and np.mean((row > 2 * high - low) | (row < 2 * low - high)) > 0.7:
        raise InputError(
            f"The numbers in {head.grid.where(head.rows[first : first + 1])} "
            f"({listed(head.cells(first), 3)}) are unlike those below, and may be names. Say "
            "whether there is a header."
        )
    return False


def _numbers_are_names(head: Head, first: int) -> bool:
    """Whether a first row of numbers names the columns: years, wavelengths, or 0, 1, 2."""
    present = np.isfinite(head.values[first])
    row, below = head.values[first][present], head.values[first + 1 : first + 30][:, present]
    if not len(row) or not len(below):
        return False
    years = (row % 1 == 0).all() and row.min() >= 1800 and row.max() <= 2100
    # Under the names of groups, the same years come again.
    if not _is_ordered(pd.unique(row) if years and first else row):
        return _are_identifiers(head, first, row, below)
    one_short = head.grid.lengths[head.rows[first]] == head.length - 1
    empty_corner = not head.numeric[0] and not head.cells(first)[0]
    if (one_short or empty_corner) and head.length > 3:
        return True
    fractions = (np.nan_to_num(below, posinf=0, neginf=0) % 1 != 0).any(axis=0).all()
    if fractions and np.array_equal(row, np.arange(len(row))) and (len(row) > 1 or not first):
        return True
    low, high = np.fmin.reduce(below), np.fmax.reduce(below)
    far_out = ((row > 2 * high - low) | (row < 2 * low - high)).all()
    if len(row) > 1 and ((years and fractions) or (far_out and len(below) >= 8)):
        return True
    if len(row) >= 5 and _is_evenly_spaced(row):
        return not any(map(_is_evenly_spaced, below[:3]))
    return len(row) >= 12 and not any(map(_is_ordered, below[:5]))
