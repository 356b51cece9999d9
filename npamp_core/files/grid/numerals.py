"""Numbers as people write them. Whole arrays of cells are read at once, whatever their shape."""

from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from npamp_core.arrays import Bools, Floats, Ints

# These mean "missing" in any column. The wider set does so only among numbers: in a text column
# "none" or "-" is as likely to be a level.
ALWAYS_MISSING = frozenset({"", "NA", "N/A", "n/a", "NaN", "nan", "NULL", "null", "<NA>", "#N/A"})
ALWAYS_MISSING |= {".", "?", "\\N", "NaT"}
MISSING_AMONG_NUMBERS = frozenset(word.lower() for word in ALWAYS_MISSING) | {
    *("none", "nil", "missing", "unknown", "n.a.", "n.a", "n.d.", "nd", "n/d", "k.a.", "-nan"),
    *("-", "--", "---", "–", "—", "−", "..", "...", "…", ":", "*", "#na", "#nv", "(blank)"),
    *("#div/0!", "#value!", "#num!", "#null!", "#ref!", "#name?", "1.#qnan", "-1.#ind", "._"),
    *(f".{letter}" for letter in "abcdefghijklmnopqrstuvwxyz"),
}

_MISSING = pa.array(sorted(MISSING_AMONG_NUMBERS), pa.large_string())
_SWAPPED_MARKS = bytes.maketrans(b",.", b".,")
_GAPS = " '’\u00a0\u202f\u2009"
_CURRENCY = "[$€£¥₹]"
_SPACE = "[ \u00a0\u202f]?"
UNIT_SIGN = f"%|{_CURRENCY}"
_NO_NUMBER = "^[A-HJ-Za-hj-z]|[:/_]|[0-9]-[0-9]"  # labels and dates, which need no closer look


def matches(cells: Any, pattern: str) -> Bools:
    """Which cells contain the pattern."""
    return np.asarray(pc.match_substring_regex(cells, pattern))


def byte_edges(cells: Any) -> Ints:
    """Where each cell of a large_string begins among its raw bytes, and where the last ends."""
    return np.frombuffer(cells.buffers()[1], dtype=np.int64)[cells.offset :][: len(cells) + 1]


def contains_any(cells: Any, characters: str) -> bool:
    """Whether any cell has one of the characters: a quick look at a large_string's raw bytes."""
    if not len(cells):
        return False
    content, (first, end) = cells.buffers()[2], byte_edges(cells)[[0, -1]]
    for start in range(first, end, 2**18):
        block = content[start : min(start + 2**18 + 3, end)].to_pybytes()
        # Looking for one byte is many times quicker than looking for several.
        if any(code[0] in block and code in block for code in map(str.encode, characters)):
            return True
    return False


def is_missing(cells: Any) -> Bools:
    """Which cells would mean 'missing' in a column of numbers."""
    return np.asarray(pc.is_in(pc.ascii_lower(cells), _MISSING))


def read_numbers(cells: Any, decimal: str, width: int = 1) -> Floats:
    """The value of each trimmed cell under one decimal mark, and NaN where it is no number.

    `width`, the number of cells in a row, only helps to read faster.
    """
    values = np.empty(len(cells))
    step = width * max(1, 2**17 // width)
    for start in range(0, len(cells), step):
        values[start : start + step] = _read_block(cells[start : start + step], decimal, width)
    return values


def read_either(cells: Any) -> Floats:
    """With a decimal point, else with a decimal comma."""
    values = read_numbers(cells, ".")
    unread = np.isnan(values)
    values[unread] = read_numbers(cells.filter(pa.array(unread)), ",")
    return values


def read_texts(texts: list[str], decimal: str) -> Floats:
    """`read_numbers` for a list of strings."""
    return read_numbers(pc.utf8_trim_whitespace(pa.array(texts, pa.large_string())), decimal)


def is_word(cells: Any) -> Bools:
    """Which cells are neither missing nor a number under either decimal mark."""
    return np.asarray(np.isnan(read_either(cells)) & ~is_missing(cells))


def _digits(decimal: str, whole: str = "[0-9]+") -> str:
    return rf"(?:(?:{whole})(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)"


def _to_floats(cells: Any, decimal: str, chosen: Bools | None = None) -> Floats:
    """NaN for all but the `chosen` cells, which Arrow skips as nulls."""
    if not len(cells):
        return np.empty(0)
    edges, text = byte_edges(cells), cells.buffers()[2]
    if decimal == ",":  # Arrow's own replacement takes several times as long
        text = pa.py_buffer(text[edges[0] : edges[-1]].to_pybytes().translate(_SWAPPED_MARKS))
        edges = edges - edges[0]
    valid = None if chosen is None else pa.py_buffer(np.packbits(chosen, bitorder="little"))
    cells = pa.LargeStringArray.from_buffers(len(cells), pa.py_buffer(edges), text, valid)
    return np.asarray(pc.cast(cells, pa.float64()))


def _read_block(cells: Any, decimal: str, width: int) -> Floats:
    """Most cells are plain numbers, and converting them is quicker than matching them."""
    pattern = rf"^[+-]?{_digits(decimal)}(?:[eE][+-]?[0-9]+)?$"
    head = cells[: width * max(1, 500 // width)]
    plain = matches(head, pattern)
    if plain.all():
        with suppress(pa.ArrowInvalid):
            return _to_floats(cells, decimal)
    # Columns of dates or grouped numbers also begin and end with digits.
    misleading = (_has_numeric_ends(head) & ~plain).reshape(-1, width).any(axis=0)
    hopeful = (_has_numeric_ends(cells).reshape(-1, width) & ~misleading).ravel()
    if not hopeful.any():
        return _read_matched(cells, decimal, pattern)
    try:
        values, others = np.require(_to_floats(cells, decimal, hopeful), None, "W"), ~hopeful
    except pa.ArrowInvalid:
        return _read_matched(cells, decimal, pattern)
    rest = cells.filter(pa.array(others)).dictionary_encode()  # levels and gaps repeat
    values[others] = _read_matched(rest.dictionary, decimal, pattern)[np.asarray(rest.indices)]
    return values


def end_bytes(cells: Any) -> tuple[Any, Any, Bools]:
    """Each cell's first and last byte, and whether it has any."""
    content, edges = cells.buffers()[2], byte_edges(cells)
    codes = np.frombuffer(content if edges[0] < edges[-1] else b"x", dtype=np.uint8)
    first, last = codes.take(edges[:-1], mode="clip"), codes.take(edges[1:] - 1, mode="clip")
    return first, last, edges[1:] > edges[:-1]


def _has_numeric_ends(cells: Any) -> Bools:
    """Which cells start with a digit or a minus, and end with a digit."""
    first, last, filled = end_bytes(cells)
    zero = np.uint8(ord("0"))
    starts = (first - zero < 10) | (first == ord("-"))
    return np.asarray(starts & (last - zero < 10) & filled)


def _read_matched(cells: Any, decimal: str, pattern: str) -> Floats:
    plain = matches(cells, pattern)
    values = np.full(len(cells), np.nan)
    values[plain] = _to_floats(cells.filter(pa.array(plain)), decimal)
    rest = np.flatnonzero(~plain)
    # Worth a closer look: a digit beside some other character, or a group of three digits.
    dressed = r"(?i)inf|[∞０-９]|[0-9].*[^0-9.,]|[^0-9.,+-].*[0-9]|[.,][0-9]{3}(?:[.,]|$)"
    rest = rest[matches(cells.take(rest), dressed)]
    rest = rest[~matches(cells.take(rest), _NO_NUMBER)]
    if len(rest):
        values[rest] = _read_dressed(cells.take(rest), decimal)
    return values


def _read_dressed(cells: Any, decimal: str) -> Floats:
    """Numbers with grouped digits, units, typographic signs, or accountants' brackets."""
    mark = "," if decimal == "." else "."
    group = f"[{mark}{_GAPS}]"
    if matches(cells, "[０-９]").any():
        narrow = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}  # full-width to ASCII
        cells = pa.array([cell.translate(narrow) for cell in cells.to_pylist()], pa.large_string())
    for pattern, replacement in (
        ("[−–—‐‑－]", "-"),
        (r'^="(.*)"$', r"\1"),  # how exports keep a spreadsheet from reformatting a cell
        ("^'", ""),
        (r"^\((.*[0-9].*)\)$", r"-\1"),
        (f"^([+-]?){_CURRENCY}{_SPACE}", r"\1"),
        (f"{_SPACE}(?:{UNIT_SIGN})$", ""),
        ("^([0-9][0-9.,]*)-$", r"-\1"),
        ("([0-9])[dD]([+-][0-9]+)$", r"\1e\2"),  # Fortran
        ("(?i)^([+-]?)(?:infinity|∞)$", r"\1inf"),
    ):
        cells = pc.replace_substring_regex(cells, pattern, replacement)
    thousands = f"[1-9][0-9]{{0,2}}(?:{group}[0-9]{{3}})+"
    lakhs = "|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}" if decimal == "." else ""
    digits = _digits(decimal, f"[0-9]+|{thousands}{lakhs}")
    valid = matches(cells, rf"^[+-]?(?:{digits}(?:[eE][+-]?[0-9]+)?|[iI][nN][fF])$")
    values = np.full(len(cells), np.nan)
    bare = pc.replace_substring_regex(cells.filter(pa.array(valid)), group, "")
    values[valid] = _to_floats(bare, decimal)
    return values
