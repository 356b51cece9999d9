"""The front door of every exported call: take X and y in any form, and pair their rows.

Two labelled objects (pandas, Dask, xarray with coordinates) are paired by label, and any others
by position. Plain numeric arrays never touch pandas.
"""

import sys
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from npamp_core.arrays import Ints
from npamp_core.design.inputs.variables import Variables, check_lengths, default_names
from npamp_core.errors import InputError
from npamp_core.quoting import counted, listed
from npamp_core.size_limits import check_shape


@dataclass(frozen=True)
class Pair:
    """X and y with the same rows. Each is a two-dimensional array or a pandas object."""

    X: Any
    y: Any
    given_rows: int  # how many rows X came with
    labels: Any = None  # their index, where X or y came with one
    kept: Ints | None = None  # positions in the given X, where some of its rows had no match
    notes: list[str] = field(default_factory=list)
    unmatched: int = 0  # how many rows of X and of y were dropped

    def variables(self) -> Variables:
        """A private copy as numbers, with dummies for text."""
        X, y = self.X, self.y
        if _is_numeric_array(X) and _is_numeric_array(y):
            matrix = np.empty(X.shape, order="F")
            # Row blocks keep the transposition of a tall array within the cache.
            for start in range(0, len(X), 2048):
                matrix[start : start + 2048] = X[start : start + 2048]
            response = np.array(y[:, 0], dtype=np.float64)
            return Variables(matrix, response, default_names(X.shape[1]), range(len(X)))
        from npamp_core.design.inputs.frames import variables_from_frames

        data = variables_from_frames(X, y)
        data.notes[:0] = self.notes
        return data

    def beside(self, values: Any, name: str) -> Any:
        """A further argument with a value or a row for each row of X, put in the pair's order."""
        table, labelled = as_table(values, name)
        kept = np.arange(self.given_rows) if self.kept is None else self.kept
        labels = None if self.labels is None else self.labels[kept]
        if labelled and labels is not None:
            from npamp_core.design.inputs.alignment import match_rows

            kept = match_rows(self.labels, table.index, name)[0][kept]
            if len(lost := labels[kept < 0]):
                raise InputError(
                    f"{name} has no value for {counted(len(lost), 'row')} of X: "
                    f"{listed(list(lost))}. Give one for each row."
                )
        elif len(table) != self.given_rows:
            raise InputError(
                f"X has {self.given_rows:,} rows but {name} has {len(table):,}: their lengths "
                "differ. Give one for each row of X."
            )
        return _relabelled(table.iloc[kept], labels) if _is_pandas(table) else table[kept]


def pair_rows(X: Any, y: Any) -> Pair:
    """Unwrap X and y, and put y in the order of X. Nothing is copied that need not be."""
    (X, x_labelled), (y, y_labelled) = as_table(X, "X"), as_table(y, "y")
    if y.ndim == 2 and y.shape[1] != 1:
        raise InputError(f"y has {y.shape[1]:,} columns. Give one column as the response.")
    rows = len(X)
    if not (x_labelled and y_labelled):
        check_lengths(rows, len(y))
        labels = X.index if x_labelled else y.index if y_labelled else None
        return Pair(_relabelled(X, labels), _relabelled(y, labels), rows, labels)
    if X.index.equals(y.index):
        return Pair(X, y, rows, X.index)
    from npamp_core.design.inputs.alignment import match_rows

    labels = X.index
    positions, notes = match_rows(labels, y.index)
    kept = np.flatnonzero(positions >= 0) if (positions < 0).any() else None
    if kept is not None:
        X, positions = X.iloc[kept], positions[kept]
    unmatched = rows + len(y) - 2 * len(X)
    return Pair(X, y.iloc[positions].set_axis(X.index), rows, labels, kept, notes, unmatched)


def as_table(data: Any, name: str) -> tuple[Any, bool]:
    """A pandas object or a two-dimensional array, and whether its row labels are the user's."""
    if not _is_pandas(data):
        data = _computed(data)
    labelled = _is_pandas(data)
    if not labelled:
        if hasattr(data, "to_pandas"):  # Polars, Arrow, xarray, cuDF
            first_dimension = next(iter(getattr(data, "dims", ())), None)
            labelled = hasattr(data, "iloc") or first_dimension in getattr(data, "indexes", ())
            data = _converted(data, name)
            data = data if labelled or not _is_pandas(data) else data.reset_index(drop=True)
        elif hasattr(data, "toarray"):  # SciPy's sparse arrays
            check_shape(data.shape[0], int(np.prod(data.shape[1:])), name)
            data = data.toarray()
        elif isinstance(data, dict):
            labelled = any(map(_is_pandas, data.values()))
        if not _is_pandas(data):
            data = _as_array(data, name)
    check_shape(len(data), data.shape[1] if data.ndim == 2 else 1, name)
    return data, labelled


def _is_pandas(data: Any) -> bool:
    pandas = sys.modules.get("pandas")
    return isinstance(data, (getattr(pandas, "DataFrame", ()), getattr(pandas, "Series", ())))


def _is_numeric_array(data: Any) -> bool:
    return isinstance(data, np.ndarray) and data.dtype.kind in "fiub"


def _relabelled(table: Any, labels: Any) -> Any:
    if not _is_pandas(table) or table.index is labels:
        return table
    return table.reset_index(drop=True) if labels is None else table.set_axis(labels)


def _computed(data: Any) -> Any:
    """The content of a lazy Dask or Polars object."""
    if hasattr(data, "__dask_graph__"):
        return data.compute()
    return data.collect() if hasattr(data, "collect") and hasattr(data, "lazy") else data


def _converted(data: Any, name: str) -> Any:
    try:
        return data.to_pandas()
    except (ValueError, TypeError, NotImplementedError) as error:
        raise InputError(
            f"{name} cannot be taken as a table ({error}). Give an array or a pandas DataFrame."
        ) from error


def _as_array(data: Any, name: str) -> Any:
    try:
        if isinstance(data, dict):
            return _frame_of_columns(data)
        if fields := getattr(getattr(data, "dtype", None), "names", None):
            return _frame_of_columns({key: data[key] for key in fields})
        array = _unmasked(data)
    except (ValueError, TypeError) as error:
        raise InputError(
            f"{name} is not a rectangular table. Give rows and columns of equal length."
        ) from error
    if array.ndim not in (1, 2):
        given = f"has {array.ndim} dimensions" if array.ndim else f"is {type(data).__name__}"
        raise InputError(f"{name} {given}. Give an array or a table with one row an observation.")
    return array[:, None] if array.ndim == 1 else array


def _frame_of_columns(columns: dict[Any, Any]) -> Any:
    import pandas as pd

    return pd.DataFrame(
        {key: _unmasked(c) if isinstance(c, np.ndarray) else c for key, c in columns.items()}
    )


def _unmasked(data: Any) -> Any:
    """A plain array, in which masked cells are missing."""
    if isinstance(data, list | tuple) and any(map(np.ma.isMaskedArray, data)):
        data = np.ma.stack(data)
    array = np.asarray(data)
    if not np.ma.is_masked(data):
        return array
    gap: Any = np.nan if _is_numeric_array(array) else None
    return np.where(data.mask, array.dtype.type("NaT") if array.dtype.kind in "mM" else gap, array)
