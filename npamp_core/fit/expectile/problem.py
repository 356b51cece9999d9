"""The input of the public solvers, which take X as it is given."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from npamp_core.arrays import Floats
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
        matrix, response = _numbers(X, "X"), _numbers(y, "y")
        if matrix.ndim == 1:
            matrix = matrix[:, None]
        if response.ndim == 2 and response.shape[1] == 1:
            response = response[:, 0]
        if matrix.ndim != 2 or response.ndim != 1 or matrix.shape[1] == 0:
            raise InputError(
                f"X has shape {matrix.shape} and y has shape {response.shape}. "
                "Give X as rows by columns, and y as one value for each row."
            )
        if len(matrix) != len(response):
            raise InputError(
                f"X has {len(matrix)} rows but y has {len(response)}. Give one y for each row."
            )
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
        numbers = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{name} is not a table of real numbers ({error}). Remove or recode the text."
        ) from None
    if not np.isfinite(numbers).all():
        raise InputError(f"{name} has missing or infinite values. Remove those rows, or fill them.")
    return numbers
