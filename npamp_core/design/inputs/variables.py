"""X and y as plain numbers with names: the form between the user's objects and a design."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np

from npamp_core.arrays import Floats
from npamp_core.data.limits import check_shape
from npamp_core.errors import InputError


@dataclass
class Variables:
    """A private copy of the data, which each step of the preparation changes in place."""

    matrix: Floats  # (n, m), Fortran order, NaN where missing
    response: Floats
    names: Sequence[str]
    row_labels: Sequence[Any]
    response_name: str = "y"
    set_aside: dict[int, str] = field(default_factory=dict)
    factors: dict[str, range] = field(default_factory=dict)  # where each factor's dummies stand
    notes: list[str] = field(default_factory=list)


@lru_cache(maxsize=4)
def default_names(count: int) -> tuple[str, ...]:
    """x1, x2, ... for columns that have no names."""
    return tuple(f"x{j + 1}" for j in range(count))


def gather_variables(X: Any, y: Any) -> Variables:
    """Copy X and y into numbers. Plain numeric arrays never touch pandas."""
    X, y = _unwrapped(X, "X"), _unwrapped(y, "y")
    if not (_is_numeric_array(X) and _is_numeric_array(y)):
        from npamp_core.data.frames import variables_from_frames

        return variables_from_frames(X, y)
    check_lengths(len(X), len(y))
    matrix = np.empty(X.shape, order="F")
    # Row blocks keep the transposition of a tall array within the cache.
    for start in range(0, len(X), 2048):
        matrix[start : start + 2048] = X[start : start + 2048]
    response = np.array(y[:, 0], dtype=np.float64)
    return Variables(matrix, response, default_names(X.shape[1]), range(len(X)))


def check_lengths(x_rows: int, y_rows: int) -> None:
    """Refuse X and y of different lengths."""
    if x_rows != y_rows:
        raise InputError(
            f"X has {x_rows:,} rows but y has {y_rows:,} values: their lengths differ. Give one "
            "value of y for each row of X, with the observations in rows."
        )


def _is_numeric_array(data: Any) -> bool:
    return isinstance(data, np.ndarray) and data.dtype.kind in "fiub"


def _unwrapped(data: Any, name: str) -> Any:
    """A pandas object as it is, and anything else as a two-dimensional array or a frame."""
    if hasattr(data, "to_pandas"):  # Polars, Arrow, xarray
        data = data.to_pandas()
    elif hasattr(data, "toarray"):  # SciPy's sparse matrices
        check_shape(data.shape[0], data.shape[-1], name)
        data = data.toarray()
    if not hasattr(data, "iloc"):
        data = _as_array(data, name)
    columns = data.shape[1] if data.ndim == 2 else 1
    check_shape(len(data), columns, name)
    if name == "y" and columns != 1:
        raise InputError(f"y has {columns:,} columns. Give one column as the response.")
    return data


def _as_array(data: Any, name: str) -> Any:
    try:
        if isinstance(data, dict) or getattr(getattr(data, "dtype", None), "names", None):
            import pandas as pd

            return pd.DataFrame(data)
        array = np.asarray(data)
    except ValueError as error:
        raise InputError(
            f"{name} is not a rectangular table. Give rows and columns of equal length."
        ) from error
    if np.ma.is_masked(data):
        array = np.where(data.mask, np.nan if _is_numeric_array(array) else None, array)  # type: ignore[arg-type]
    if array.ndim not in (1, 2):
        given = f"has {array.ndim} dimensions" if array.ndim else f"is {type(data).__name__}"
        raise InputError(f"{name} {given}. Give an array or a table with one row an observation.")
    return array[:, None] if array.ndim == 1 else array
