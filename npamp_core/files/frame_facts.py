"""What a frame's labels and types say about it."""

import numpy as np
import pandas as pd

from npamp_core.arrays import Bools
from npamp_core.errors import InputError
from npamp_core.quoting import distinct_names, listed, quoted


def has_labels(index: pd.Index) -> bool:
    """False for the positions 0, 1, ... that pandas gives to rows without labels."""
    return not index.equals(pd.RangeIndex(len(index)))


def column_names(frame: pd.DataFrame) -> list[str]:
    """The columns' labels as text. The levels of a nested label are joined by spaces."""
    return [
        " ".join(map(str, label)).strip() if isinstance(label, tuple) else str(label)
        for label in frame.columns.tolist()
    ]


def distinct_column_names(frame: pd.DataFrame) -> list[str]:
    return distinct_names(column_names(frame))[0]


def no_such_column(name: str, names: list[str]) -> InputError:
    return InputError(f"There is no column {quoted(name)}. The columns are {listed(names, 12)}.")


def numeric_columns(frame: pd.DataFrame) -> Bools:
    """Which columns are numbers by their type."""
    return np.array([dtype.kind in "fiub" for dtype in frame.dtypes.tolist()], dtype=bool)
