"""The paper's ways to make a correlated design look like the independent one that AMP assumes.

`columns` is always (p, n), with centred rows of unit norm.
"""

from dataclasses import dataclass

import numpy as np

from npamp_core.arrays import Floats, row_blocks

_RANK_TOLERANCE = 1e-9  # of the largest singular value
_ROWS_AT_ONCE = 4096


@dataclass(frozen=True)
class Puffer:
    """The generalised puffer transformation F = sqrt(p / n) U D^ U', for p >= n.

    X = U D V', and D^ inverts the singular values after raising them to at least 1 / sqrt(n).
    """

    mixing: Floats  # F, (n, n), symmetric
    columns: Floats  # of F X, scaled back to unit norm
    norms: Floats  # that they had before

    @classmethod
    def of(cls, columns: Floats) -> "Puffer":
        p, n = columns.shape
        squares, vectors = np.linalg.eigh(columns.T @ columns)
        mixing = (vectors * np.sqrt(p / n / np.maximum(squares, 1 / n))) @ vectors.T
        mixed = columns @ mixing
        norms = np.sqrt(np.einsum("ji,ji->j", mixed, mixed))
        mixed /= norms[:, None]
        return cls(mixing, mixed, norms)


@dataclass(frozen=True)
class Whitening:
    """Orthonormal columns with the same span, for n > p. Rows are not mixed."""

    basis: Floats  # (rank, n), the direction of most variance first
    loadings: Floats  # (rank, p): coefficients on the basis times this are those on the columns

    @classmethod
    def of(cls, columns: Floats) -> "Whitening":
        # A QR by blocks of rows keeps the precision of an SVD without its copies of the design.
        p, n = columns.shape
        triangle = np.empty((0, p))
        for rows in row_blocks(n, 1, max(_ROWS_AT_ONCE, 2 * p)):
            stacked = np.vstack([triangle, columns[:, rows].T])
            triangle = np.asarray(np.linalg.qr(stacked, mode="r"))
        try:
            _, values, directions = np.linalg.svd(triangle, full_matrices=False)
        except np.linalg.LinAlgError:  # the quick method can fail on many dependent dummies
            from scipy.linalg import svd

            _, values, directions = svd(triangle, full_matrices=False, lapack_driver="gesvd")
        used = values > _RANK_TOLERANCE * values[0]
        loadings = directions[used] / values[used, None]
        return cls(loadings @ columns, loadings)
