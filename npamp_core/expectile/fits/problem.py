"""The input of the public solvers, which take X as it is given."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from npamp_core.arrays import Floats
from npamp_core.design.inputs.gather import pair_rows
from npamp_core.errors import InputError


@dataclass(frozen=True)
class Problem:
    """Centred copies of X and y. Centring changes only the intercept, and speeds up descent."""

    columns: Floats  # (p, n)
    y: Floats
    column_means: Floats
    y_mean: float

    @classmethod
    def centre(cls, X: Any, y: Any) -> "Problem":
        """From a user's X and y. A fit has no notes, so no row is ever dropped."""
        pair = pair_rows(X, y)
        if pair.unmatched:
            raise InputError(
                "Some row labels are in only one of X and y. Give both the same rows, as with "
                "X.align(y, join='inner', axis=0)."
            )
        matrix, response = _numbers(pair.X, "X"), _numbers(pair.y, "y").ravel()
        matrix = matrix[:, None] if matrix.ndim == 1 else matrix
        if not matrix.shape[1]:
            raise InputError(f"X has shape {matrix.shape}. Give at least one column.")
        if len(response) < 2:
            raise InputError(f"There are too few rows ({len(response)}). Give at least 2.")
        means = matrix.mean(axis=0)
        columns = np.subtract(matrix.T, means[:, None], order="C")
        columns[(matrix == matrix[0]).all(axis=0)] = 0.0
        return cls(columns, response - response.mean(), means, float(response.mean()))


def _numbers(values: Any, name: str) -> Floats:
    try:
        if np.iscomplexobj(values):
            raise TypeError("complex values")
        if hasattr(values, "iloc"):
            values = values.astype(np.float64)  # pd.NA becomes NaN
        numbers = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{name} is not a table of real numbers ({error}). Remove or recode the text."
        ) from None
    if not np.isfinite(numbers).all():
        raise InputError(f"{name} has missing or infinite values. Remove those rows, or fill them.")
    return numbers
