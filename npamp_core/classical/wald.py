"""Newey and Powell's own test, for many more rows than columns."""

from itertools import product

import numpy as np

from npamp_core.arrays import Floats
from npamp_core.classical.result import ClassicalTest
from npamp_core.expectile.fits.lines import unpenalised_expectile, weighted_gram
from npamp_core.expectile.fits.loss import weights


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
    return ClassicalTest.chi_squared("newey_powell", float(statistic), max(df, 1))
