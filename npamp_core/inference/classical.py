"""The classical tests, for comparison where there are more rows than columns."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.special import chdtrc

from npamp_core.arrays import Floats
from npamp_core.fit.expectile.lines import unpenalised_expectile, weighted_gram
from npamp_core.fit.expectile.loss import weights
from npamp_core.inference.covariate_test import SMALLEST_PVALUE
from npamp_core.inference.workspace import Workspace


@dataclass(frozen=True)
class ClassicalTest:
    """A statistic that is chi-squared when rows far outnumber columns."""

    name: str
    statistic: float
    df: int
    pvalue: float

    @classmethod
    def chi_squared(cls, name: str, statistic: float, df: int) -> "ClassicalTest":
        return cls(name, float(statistic), df, max(float(chdtrc(df, statistic)), SMALLEST_PVALUE))


def classical_tests(workspace: Workspace, taus: tuple[float, float]) -> tuple[ClassicalTest, ...]:
    """Those that apply. The Wald test's size grows fast with p, so it needs p^2 <= n / 10."""
    p, n = workspace.columns.shape
    if n <= p + 2:
        return ()
    basis, y = workspace.whitening.basis, workspace.design.response
    y = (y - y.mean()) / y.std()
    wald = (newey_powell(basis, y, taus),) if 10 * len(basis) ** 2 <= n else ()
    return (breusch_pagan(basis, y), *wald)


def breusch_pagan(basis: Floats, y: Floats) -> ClassicalTest:
    """Koenker's n R^2 of the squared residuals on the columns, with the rank as its df.

    `basis` (rank, n) has orthonormal rows that span the centred columns.
    """
    squares = (y - y.mean() - (basis @ y) @ basis) ** 2
    squares -= squares.mean()
    explained, total = np.sum((basis @ squares) ** 2), squares @ squares
    statistic = y.size * explained / total if total > 1e-20 * y.var() ** 2 else 0.0
    return ClassicalTest.chi_squared("Breusch-Pagan (Koenker)", statistic, len(basis))


def newey_powell(basis: Floats, y: Floats, taus: tuple[float, float]) -> ClassicalTest:
    """A Wald test of equal slopes in two unpenalised expectile fits, with a sandwich covariance."""
    n = y.size
    regressors = np.vstack([np.full(n, 1 / np.sqrt(n)), basis]).T
    slopes, sandwiches = [], []
    for sign, tau in zip((-1, 1), taus, strict=True):
        coef = unpenalised_expectile(regressors, y, tau)
        residuals = y - regressors @ coef
        row_weights = weights(residuals, tau)
        bread = sign * np.linalg.inv(weighted_gram(regressors, row_weights))[1:]
        slopes.append(coef[1:])
        sandwiches.append((bread, row_weights * residuals))
    gap, covariance = slopes[1] - slopes[0], np.zeros((len(basis),) * 2)
    for (left, left_score), (right, right_score) in product(sandwiches, repeat=2):
        covariance += left @ weighted_gram(regressors, left_score * right_score) @ right.T
    df = int(np.linalg.matrix_rank(covariance, rtol=1e-10, hermitian=True))
    statistic = gap @ np.linalg.pinv(covariance, rtol=1e-10, hermitian=True) @ gap
    return ClassicalTest.chi_squared("Newey-Powell (Wald)", float(statistic), max(df, 1))
