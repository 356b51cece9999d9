"""Take X and y in whatever form they come, and copy them into plain numbers."""

from typing import Any

import numpy as np

from npamp_core.design.inputs.variables import Variables, check_lengths, default_names
from npamp_core.errors import InputError
from npamp_core.size_limits import check_shape


def gather_variables(X: Any, y: Any) -> Variables:
    """Copy X and y into numbers. Plain numeric arrays never touch pandas."""
    X, y = _unwrapped(X, "X"), _unwrapped(y, "y")
    if not (_is_numeric_array(X) and _is_numeric_array(y)):
        from npamp_core.design.inputs.frames import variables_from_frames

        return variables_from_frames(X, y)
    check_lengths(len(X), len(y))
    matrix = np.empty(X.shape, order="F")
    # Row blocks keep the transposition of a tall array within the cache.
    for start in range(0, len(X), 2048):
        matrix[start : start + 2048] = X[start : start + 2048]
    response = np.array(y[:, 0], dtype=np.float64)
    return Variables(matrix, response, default_names(X.shape[1]), range(len(X)))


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
