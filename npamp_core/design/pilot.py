"""A quick least-squares fit, for choices that must be made before the verdict fits its own mean."""

import numpy as np

from npamp_core.arrays import Floats
from npamp_core.design.effects.within import Within
from npamp_core.design.structure import Design
from npamp_core.threads import single_blas_thread

_MOST_COLUMNS = 200
_ROWS_FOR_A_COLUMN = 4


def pilot_columns(design: Design) -> int:
    n, p = design.matrix.shape
    return min(p, _MOST_COLUMNS, n // _ROWS_FOR_A_COLUMN)


def pilot_residuals(design: Design, values: Floats) -> Floats:
    """What the model leaves of (k, n) values, times the roots of the weights. Of many columns,
    those serve that go best with the first of the values."""
    n = design.response.size
    within = Within.of(design.absorbed or {"": np.zeros(n, np.int64)}, design.weights)
    values = within.apply(values * within.roots)
    with single_blas_thread():
        strengths = np.abs(values[0] * within.roots @ design.matrix)
        best = np.argsort(-strengths)[: pilot_columns(design)]
        columns = within.apply(design.matrix.T[best] * within.roots)
        coefs = np.linalg.lstsq(columns @ columns.T, columns @ values.T, rcond=1e-12)[0]
        return np.asarray(values - coefs.T @ columns)
