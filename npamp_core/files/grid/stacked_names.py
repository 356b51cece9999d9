"""Complete a header's absent and repeated names from the rows above and below it."""

from collections import Counter
from itertools import accumulate

from npamp_core.files.grid.header import Head

_MOST_ROWS_ABOVE = 5


def stacked_names(head: Head, top: int, start: int) -> list[str]:
    """`top` is the header's position in `head`, and `start` that of the first row of data."""
    names = head.grid.row(head.rows[top])

    def is_aligned(i: int) -> bool:
        return bool(head.grid.lengths[head.rows[i]] == len(names) and head.filled[i] > 1)

    above: list[list[str]] = []
    for i in reversed(range(max(top - _MOST_ROWS_ABOVE, 0), top)):
        if head.after_gap[i + 1] or not is_aligned(i):
            break
        above.insert(0, head.grid.row(head.rows[i]))
    names = _with_words_above(names, above) if above else names
    if top + 1 < min(start, len(head.rows)) and is_aligned(top + 1):
        below = head.grid.row(head.rows[top + 1])
        groups = _merged(names)
        # An empty cell under a merged one, as after a separator at the line's end, is no column.
        counts = Counter(group for group, word in zip(groups, below, strict=True) if word)
        names = [
            f"{group} {word}" if group and word.strip("-=:+_") and counts[group] > 1 else name
            for name, group, word in zip(names, groups, below, strict=True)
        ]
    return names


def _with_words_above(names: list[str], above: list[list[str]]) -> list[str]:
    counts = Counter(names)
    unclear = [j for j, name in enumerate(names) if counts[name] > 1 or (j and not name)]
    spread = above
    if any(names[j] and not any(row[j] for row in above) for j in unclear):
        spread = [_merged(row) for row in above]
    completed = list(names)
    for j in [0, *unclear] if unclear and not names[0] else unclear:
        words = [row[j] for row in (spread if names[j] else above)]
        completed[j] = " ".join(filter(None, [*words, names[j]]))
    return completed


def _merged(row: list[str]) -> list[str]:
    """A merged cell is saved in the first of its columns only."""
    return list(accumulate(row, lambda left, cell: cell or left, initial=""))[1:]
