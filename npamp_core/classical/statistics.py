"""The tests on least-squares residuals. A `basis` has orthonormal, centred rows."""

import numpy as np

from npamp_core.arrays import Floats, Ints
from npamp_core.classical.result import ClassicalTest
from npamp_core.classical.spans import basis_of, residuals_on


def breusch_pagan(basis: Floats, y: Floats) -> ClassicalTest:
    """Koenker's test of the regression of y on an intercept and the basis."""
    return studentised("koenker", basis, residuals_on(basis, y - y.mean()))


def studentised(key: str, basis: Floats, residuals: Floats) -> ClassicalTest:
    """n R^2 of the squared residuals on the basis, with its rank as the df."""
    squares = residuals**2
    centred = squares - squares.mean()
    explained, total = np.sum((basis @ centred) ** 2), centred @ centred
    varies = total > 1e-20 * (squares @ squares)
    return ClassicalTest.chi_squared(
        key, squares.size * explained / total if varies else 0, len(basis)
    )


def normal_theory(key: str, basis: Floats, residuals: Floats) -> ClassicalTest:
    """Half the explained sum of squares of e^2 / mean(e^2), whose variance is 2 for normal e."""
    scaled = residuals**2 / np.mean(residuals**2) - 1
    return ClassicalTest.chi_squared(key, np.sum((basis @ scaled) ** 2) / 2, len(basis))


def with_products(columns: Floats) -> Floats:
    """The columns, their squares, and the product of each pair."""
    n, k = columns.shape
    terms = np.empty((n, k * (k + 3) // 2), order="F")
    terms[:, :k], start = columns, k
    for j in range(k):
        np.multiply(columns[:, j:], columns[:, [j]], out=terms[:, start : start + k - j])
        start += k - j
    return terms


def goldfeld_quandt(regressors: Floats, y: Floats, order: Ints) -> ClassicalTest | None:
    """The residual variance of the upper half over that of the lower, each with its own fit."""
    variances, degrees = [], []
    for rows in (order[y.size // 2 :], order[: y.size // 2]):
        basis = basis_of(regressors[rows], centre=False)
        residuals = residuals_on(basis, y[rows])
        if rows.size <= len(basis) or residuals @ residuals <= 1e-22 * (y @ y):
            return None
        degrees.append(rows.size - len(basis))
        variances.append(residuals @ residuals / degrees[-1])
    ratio = float(variances[0] / variances[1])
    return ClassicalTest.f_ratio("goldfeld_quandt", ratio, degrees[0], degrees[1], two_sided=True)


def brown_forsythe(codes: Ints, residuals: Floats) -> ClassicalTest | None:
    """The analysis of variance of each residual's distance from its level's median."""
    codes, residuals = codes[codes >= 0], residuals[codes >= 0]
    counts = np.bincount(codes)
    ordered, starts = residuals[np.lexsort((residuals, codes))], np.cumsum(counts) - counts
    medians = (ordered[starts + (counts - 1) // 2] + ordered[starts + counts // 2]) / 2
    distances = np.abs(residuals - medians[codes])
    means = np.bincount(codes, distances) / counts
    within = np.sum((distances - means[codes]) ** 2)
    df, df2 = counts.size - 1, codes.size - counts.size
    if within <= 1e-20 * (distances @ distances):  # as where no level has three rows
        return None
    between = counts @ (means - distances.mean()) ** 2
    return ClassicalTest.f_ratio("brown_forsythe", between / df / (within / df2), df, df2)


def arch(residuals: Floats) -> ClassicalTest | None:
    """Engle's test: (n - 1) R^2 of each squared residual on the one before."""
    basis = basis_of(residuals[:-1, None] ** 2)
    return studentised("arch", basis, residuals[1:]) if len(basis) else None
