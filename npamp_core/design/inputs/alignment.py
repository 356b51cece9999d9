"""Pair the rows of X and y by their labels."""

import numpy as np
import pandas as pd

from npamp_core.design.inputs.variables import check_lengths
from npamp_core.errors import InputError
from npamp_core.files.frame_facts import has_labels
from npamp_core.quoting import counted, listed


def align_rows(X: pd.DataFrame, y: pd.Series) -> tuple[pd.DataFrame, pd.Series, list[str]]:
    """X and y with the same rows in X's order, and notes on how they were paired."""
    if X.index.equals(y.index):
        return X, y, []
    left, right = X.index.to_flat_index(), y.index.to_flat_index()
    if left.dtype != right.dtype and not (left.dtype.kind in "iuf" and right.dtype.kind in "iuf"):
        left, right = left.map(str), right.map(str)
    unique = left.is_unique and right.is_unique
    positions = right.get_indexer(left) if unique else np.full(len(left), -1)
    found = positions >= 0
    same_rows = len(X) == len(y) and found.all()
    if not same_rows and not (has_labels(X.index) and has_labels(y.index)):
        check_lengths(len(X), len(y))
        note = "Only one of X and y has row labels, so rows were paired in the order given."
        return X, y.set_axis(X.index), [note]
    if not unique:
        repeated = left[left.duplicated()].append(right[right.duplicated()])
        raise InputError(
            f"X and y have different row labels, and some repeat ({listed(list(repeated))}), so "
            "rows cannot be matched. Make the labels distinct, or drop them to pair rows in order."
        )
    if 2 * found.sum() < min(len(X), len(y)):
        raise InputError(
            f"X and y share {counted(int(found.sum()), 'row label')}: X has {listed(list(left), 3)}"
            f", and y has {listed(list(right), 3)}. Use the same labels in both, or drop them to "
            "pair rows in order."
        )
    notes = ["The rows of X and y were matched by their labels."]
    for name, other, lost in (("X", "y", left[~found]), ("y", "X", right[~right.isin(left)])):
        if len(lost):
            notes.append(
                f"Dropped {counted(len(lost), 'row')} of {name} with no match in {other}: "
                f"{listed(list(lost))}."
            )
    X = X if found.all() else X.iloc[found]
    return X, y.iloc[positions[found]].set_axis(X.index), notes
