"""Find the tables that stand one below another, or side by side, in a file or sheet."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from npamp_core.arrays import Bools, Ints
from npamp_core.files.grid.cell_grid import Grid, Sample
from npamp_core.files.grid.layout import comment_rows
from npamp_core.files.grid.numerals import is_word

_MOST_GAPS = 50
_REACH = 8  # the most rows of titles and names between two tables
_ROWS_WITHOUT_HEADER = 10  # fewer, and the rows above a table are taken as its settings


@dataclass(frozen=True)
class _Rows:
    """What the rows near a break hold. The others count as data."""

    data: Bools
    names: Bools
    after_gap: Bools


def split_tables(grid: Grid) -> list[Grid]:
    """A table ends where a blank line or a title has a header and new rows of numbers under it."""
    rows = np.flatnonzero(~comment_rows(grid)) if len(grid.lines) > 3 else grid.lines[:0]
    if len(rows) < 4:
        return [grid]
    kinds = _classify(grid, rows)
    headers = np.flatnonzero(kinds.names[:-1] & kinds.data[1:]).tolist()
    starts = [0]
    seen: list[list[str]] = []
    for h in headers:
        start = h
        while start and not kinds.data[start - 1]:
            start -= 1
        heading = [grid.row(i) for i in rows[start : h + 1]]
        titled = not kinds.names[start:h].all()
        # A row of data with a word such as 'refused' in each numeric column repeats that word.
        names = [cell for cell in heading[0] if cell]
        is_new = heading[0] not in seen and (start < h or len(set(names)) > 0.7 * len(names))
        parted = titled or (kinds.after_gap[start : h + 1].any() and is_new)
        if parted and kinds.data[starts[-1] : start].sum() >= (2 if seen else _ROWS_WITHOUT_HEADER):
            # Footnotes stay with the table above them.
            gaps = start + np.flatnonzero(kinds.after_gap[start : h + 1])
            starts.append(int(gaps[0]) if len(gaps) else start)
        seen = heading if parted or not seen else seen
    edges = [0, *rows[starts[1:]].tolist(), len(grid.lines)]
    return [grid.between(*edges[k : k + 2]) for k in range(len(starts))] if starts[1:] else [grid]


def split_sides(grid: Grid) -> list[Grid]:
    """Empty columns part two tables if their names repeat, or their rows do not go together.

    Otherwise they are taken to be spacing within one table.
    """
    if len(grid.lines) < 4:
        return [grid]
    fullest, rows = int(grid.filled.argmax()), np.arange(len(grid.lines))
    cells = grid.cells.slice(grid.starts[fullest], grid.extents[fullest])
    gaps = np.flatnonzero(np.asarray(pc.equal(cells, "")))[:_MOST_GAPS]
    rows = rows[~comment_rows(grid)] if gaps.size else rows
    empty = [j for j in gaps if pc.all(pc.equal(grid.block(rows, np.array([j])), "")).as_py()]
    spans = [
        np.arange(a + 1, b) for a, b in pairwise([-1, *empty, grid.extents.max()]) if b > a + 2
    ]
    if len(spans) < 2:
        return [grid]
    sides = [
        Grid.from_cells(
            grid.block(rows, own), np.full(len(rows), len(own)), grid.lines[rows], grid.unit
        )
        for own in spans
    ]
    full = [np.flatnonzero(side.filled > 1) for side in sides]
    if min(map(len, full)) < 2:
        return [grid]
    names = [set(side.row(own[0])) - {""} for side, own in zip(sides, full, strict=True)]
    named = all(is_word(pa.array([*own], pa.large_string())).all() for own in names)
    repeated = named and any(2 * len(names[0] & other) > len(other) for other in names[1:])
    ends = [side.lines[own[-1]] for side, own in zip(sides, full, strict=True)]
    return sides if repeated or max(ends) - min(ends) > 1 else [grid]


def _classify(grid: Grid, rows: Ints) -> _Rows:
    filled, lengths = grid.filled[rows], grid.lengths[rows]
    after_gap = grid.after_gap(rows)
    changed = np.diff(lengths, prepend=0) != 0
    breaks = np.flatnonzero(after_gap | changed | (filled == 1))
    data, names = filled > 1, np.zeros(len(rows), dtype=bool)
    if len(breaks) < 2 or not data.any():
        return _Rows(data, names, after_gap)
    near = np.unique(np.minimum(breaks[:, None] + np.arange(_REACH), len(rows) - 1))
    sample = Sample(grid, rows[near], min(int(lengths[near].max()), 30))
    numbers, words = sample.numbers.sum(axis=1), sample.words.sum(axis=1)
    years = sample.values[:, 1:]
    with np.errstate(invalid="ignore"):
        is_year = (years >= 1800) & (years <= 2100) & (years % 1 == 0)
        in_order = ~(np.diff(years, axis=1) <= 0).any(axis=1)
    of_years = (is_year.sum(axis=1) == numbers) & (numbers > 1) & in_order
    of_years[:-1] &= ~of_years[1:]
    # 'Table 2' is two cells where blanks separate them.
    heading = after_gap[near] & changed[near] & np.roll(changed, -1)[near] & sample.words[:, 0]
    data[near] &= (numbers > 0) & ~of_years & ~heading
    # Names stand over the numbers of the next row.
    below = np.roll(sample.numbers, -1, axis=0)
    over_numbers = 2 * (sample.words & below).sum(axis=1) >= below.sum(axis=1)
    one_short = lengths[near] + 1 == np.roll(lengths, -1)[near]
    wide = (filled[near] > 1) | (~sample.words[:, 0] & (words > 0))
    names[near] = of_years | ((numbers == 0) & (words > 0) & wide & (over_numbers | one_short))
    return _Rows(data, names, after_gap)
