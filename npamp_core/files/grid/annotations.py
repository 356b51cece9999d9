"""Cells that hold more than a number: a flag behind it, or a list of answer codes."""

import re
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from npamp_core.arrays import Bools, Floats, Ints
from npamp_core.files.grid.numerals import contains_any, is_missing, matches, read_either
from npamp_core.files.grid.units import has_unit

# The letters that statistical offices use. Those of units and multiples (k, m, g) are left out.
_LETTERS = "b[cdefprsuz]{0,2}|[acdefinprsuz][bcdefnprsuz]{0,2}|[A-EPR]"
_SET_OFF = (
    rf"[ \x{{a0}}]*(?:[*†‡§#]{{1,3}}|\((?:{_LETTERS}|[0-9])\)|\[[\w ,]{{1,12}}\]|[¹²³⁰-⁹ᵃ-ᵛ]+[)⁾]?)"
    rf"|[ \x{{a0}}]+(?:(?:{_LETTERS})(?:, ?[a-z])*|[0-9][)/])"
)
_ATTACHED = "[abcdeprsu]{1,2}|[AEPR]"
_IN_FRONT = r"(?:[*†]{1,2} ?|\([eprEPR]\) ?|[epr] )"
_STEM = r"^(.*?[0-9%]|:|\.\.\.?)"
_CODES = "^[0-9]{1,3}(?:(?:[,;|] ?| )[0-9]{1,3})*$"
_NO_LIST = "^[0-9]+[, ](?:0[0-9]*|[0-9]{4,})$|^-[0-9]+,[0-9]|^[-0-9, ]*[.][0-9]+$"


def without_flags(cells: Any, *, attached: bool = False) -> Any:
    """'12.3 e', '12.3*' and '(p) 12.3' as '12.3', and with `attached` also '12.3e'."""
    flag = f"{_SET_OFF}|{_ATTACHED}" if attached else _SET_OFF
    bare = pc.replace_substring_regex(cells, f"{_STEM}(?:{flag})$", r"\1")
    bare = pc.replace_substring_regex(bare, f"^{_IN_FRONT}(-?[0-9][0-9.,]*)$", r"\1")
    return pc.replace_substring_regex(bare, "^: ?[a-z@]{1,3}$", ":")


def is_measured(numbers: Floats) -> bool:
    """Fractions, or many values: not the codes of a factor."""
    return bool((numbers % 1 != 0).any() or len(np.unique(numbers)) > 10)


def flagged_cells(cells: Any, words: Bools, read: Floats) -> Ints:
    """Where numeric columns have flags. `words` marks the unread cells of the (rows, columns)."""
    width = words.shape[1]
    positions = np.flatnonzero(words)
    texts = cells.take(positions)
    coded = texts.dictionary_encode()
    near = matches(coded.dictionary, f"^{_IN_FRONT}?[-+−$€£(]?[0-9.:]")
    near &= ~matches(coded.dictionary, "^[0-9].*[0-9]$")  # dates and ranges
    near = near[np.asarray(coded.indices)]
    positions, texts = positions[near], texts.filter(pa.array(near))
    stems = without_flags(texts, attached=True)
    values = read_either(stems)
    flagged = ~np.isnan(values) | is_missing(stems)
    if not flagged.any():
        return positions[:0]
    set_off = np.asarray(pc.equal(stems, without_flags(texts)))
    # Beside '3 kg' or '1.2M', a letter is a unit, and dropping it would change the value.
    with_units = set((positions[~flagged & has_unit(texts)] % width).tolist())
    suffixes = np.asarray(pc.replace_substring_regex(texts, "^.*[0-9]", ""))
    order = np.flatnonzero(flagged)
    order = order[np.argsort(positions[order] % width, kind="stable")]
    columns, starts = np.unique(positions[order] % width, return_index=True)
    word_counts, numbers = words.sum(axis=0), np.count_nonzero(~np.isnan(read), axis=0)
    sure, likely = [], []
    for j, own in zip(columns.tolist(), np.split(order, starts[1:]), strict=True):
        if j in with_units or word_counts[j] - len(own) >= numbers[j] + len(own):
            continue
        found = values[own][~np.isnan(values[own])]
        apart, fractions = set_off[own].all(), (found % 1 != 0).any()
        usual = numbers[j] > 0 or len(set(suffixes[own])) == 1
        if (usual and (fractions or (apart and is_measured(found)))) or (
            numbers[j] >= len(found) and (apart or (len(set(found)) > 3 and found.max() > 10))
        ):
            sure.append(positions[own])
        elif apart:
            likely.append(positions[own])
    return np.sort(np.concatenate(sure + likely)) if sure else positions[:0]


def code_list_columns(cells: Any, width: int, decimal: str | None) -> list[int]:
    """The columns of answers such as '1,3' to a question that allows several."""
    head = cells[: width * max(20, 20_000 // width)]
    if not contains_any(head, ",;| "):
        return []
    codes = matches(head, _CODES).reshape(-1, width)
    several = codes & matches(head, "[,;| ]").reshape(-1, width)
    if not several.any():
        return []
    others = ~codes & ~is_missing(head).reshape(-1, width)  # such as "other", or -99
    no_list = matches(head, _NO_LIST).reshape(-1, width)
    possible = (4 * others.sum(axis=0) <= codes.sum(axis=0)) & several.any(axis=0)
    possible &= ~no_list.any(axis=0)
    if not possible.any():
        return []
    fraction = "^[-+]?[0-9]+[{}](?:[0-9]{{1,2}}|[0-9]{{4,}})$"
    points = bool(matches(head, fraction.format(".")).any())
    commas = np.asarray(matches(head, fraction.format(",")).reshape(-1, width).any(axis=0))
    evidence = {}
    for j in np.flatnonzero(possible).tolist():
        answers = pc.unique(cells.take(np.arange(j, len(cells), width)))
        if not matches(answers, _NO_LIST).any():
            answers = answers.filter(pa.array(matches(answers, _CODES)))
            evidence[j] = _list_evidence(answers[:2000].to_pylist(), points)
            commas[j] &= not evidence[j]
    needed = 2 if decimal == "," or commas.any() else 1
    return [j for j, strength in evidence.items() if strength >= needed]


def _list_evidence(answers: list[str], beside_points: bool) -> int:
    """2 for lists that no number looks like, 1 for pairs that could be decimals, else 0."""
    lists = [codes for answer in answers if len(codes := re.findall("[0-9]+", answer)) > 1]
    singles = {answer for answer in answers if answer.isdigit()}
    repeats = any(len(set(codes)) < len(codes) for codes in lists)
    if any(len(code) == 3 for codes in lists for code in codes[1:]):  # or grouped thousands
        return 2 * (not repeats and all(singles.issuperset(codes) for codes in lists))
    longer = sum(len(codes) > 2 for codes in lists)
    if longer > repeats or not any("," in text for text in answers):
        return 2
    tails = {codes[-1] for codes in lists}
    if repeats or tails == {"5"}:  # decimals, or halves
        return 0
    known = len(tails & (singles | {codes[0] for codes in lists})) / len(tails)
    rising = all(int(codes[0]) < int(codes[1]) for codes in lists)
    if not beside_points:
        return int(rising and (tails <= singles or (known > 0.5 and len(lists) > 2)))
    if len(lists) > 3 and (known == 1 or (rising and len({codes[0] for codes in lists}) > 1)):
        return 1
    return int(known >= 0.5 and (rising or bool(singles)))
