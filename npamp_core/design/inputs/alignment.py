"""Pair the rows of X and y by their labels."""

import numpy as np
import pandas as pd

from npamp_core.arrays import Ints
from npamp_core.errors import InputError
from npamp_core.files.frame_facts import has_labels
from npamp_core.quoting import counted, listed


def _spelling(label: object) -> str:
    """One for 7, 7.0 and "007"."""
    text = str(label).removesuffix(".0")
    return str(int(text)) if text.isdecimal() and len(text) < 100 else text


def match_rows(rows: pd.Index, others: pd.Index, name: str = "y") -> tuple[Ints, list[str]]:
    """For each row of X its position among the rows of `name`, or -1, and notes on the pairing."""
    if rows.equals(others):
        return np.arange(len(rows)), []
    left, right = rows.to_flat_index(), others.to_flat_index()
    if left.dtype != right.dtype and not (left.dtype.kind in "iuf" and right.dtype.kind in "iuf"):
        left, right = left.map(_spelling), right.map(_spelling)
    unique = left.is_unique and right.is_unique
    positions = right.get_indexer(left) if unique else np.full(len(left), -1)
    found = positions >= 0
    same_rows = len(left) == len(right) and found.all()
    if not same_rows and not (has_labels(rows) and has_labels(others)):
        if len(left) != len(right):
            raise InputError(
                f"X has {len(left):,} rows but {name} has {len(right):,} values: their lengths "
                f"differ. Give one value of {name} for each row of X, with the observations in "
                "rows."
            )
        note = f"Only one of X and {name} has row labels, so rows were paired in the order given."
        return np.arange(len(left)), [note]
    if not unique:
        repeated = left[left.duplicated()].append(right[right.duplicated()])
        raise InputError(
            f"X and {name} have different row labels, and some repeat ({listed(list(repeated))}), "
            "so rows cannot be matched. Make the labels distinct, or drop them to pair rows in "
            "order."
        )
    if 2 * found.sum() < min(len(left), len(right)):
        raise InputError(
            f"X and {name} share {counted(int(found.sum()), 'row label')}: X has "
            f"{listed(list(left), 3)}, and {name} has {listed(list(right), 3)}. Use the same "
            "labels in both, or drop them to pair rows in order."
        )
    notes = [f"The rows of X and {name} were matched by their labels."]
    for one, other, lost in (("X", name, left[~found]), (name, "X", right[~right.isin(left)])):
        if len(lost):
            notes.append(
                f"Dropped {counted(len(lost), 'row')} of {one} with no match in {other}: "
                f"{listed(list(lost))}."
            )
    return positions.astype(np.int64), notes
