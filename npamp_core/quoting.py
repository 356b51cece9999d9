"""Small pieces of the sentences in notes and errors."""

from collections.abc import Iterable, Sequence
from itertools import compress
from typing import Any

_LONGEST_NAME = 60


def quoted(name: Any) -> str:
    """A name or a cell from the user's data, on one line and cut to a readable length."""
    text = " ".join(str(name)[: 4 * _LONGEST_NAME].split())
    return f'"{text}"' if len(text) <= _LONGEST_NAME else f'"{text[:_LONGEST_NAME]}…"'


def counted(count: int, noun: str) -> str:
    """'1 row', '2,000 rows'."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def percent(share: float) -> str:
    return f"{100 * share:g}%"


def listed(items: Sequence[Any], most: int = 5, *, quote: bool = True) -> str:
    """The first few items, and how many more there are."""
    shown = ", ".join(quoted(item) if quote else str(item) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def numbered(unit: str, numbers: Sequence[Any]) -> str:
    """'line 7', or 'lines 7, 9 and 3 more'."""
    return f"{unit}{'s' * (len(numbers) > 1)} {listed(numbers, 8, quote=False)}"


def names_where(names: Sequence[Any], chosen: Any) -> list[Any]:
    """The names at which a boolean array is true."""
    return list(compress(names, chosen.tolist()))


def distinct_names(names: Iterable[str]) -> tuple[list[str], list[str]]:
    """Number the repeats of a name, as in 'x', 'x (2)'. Also returns the note, if one is due."""
    result = list(names)
    taken = set(result)
    if len(taken) == len(result):
        return result, []
    copies: dict[str, int] = {}
    renamed = []
    for j, name in enumerate(result):
        if name not in copies:
            copies[name] = 1
            continue
        while result[j] in taken:
            copies[name] += 1
            result[j] = f"{name} ({copies[name]})"
        taken.add(result[j])
        renamed.append(result[j])
    return result, [f"Repeated column names were numbered: {listed(renamed)}."]
