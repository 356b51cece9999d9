"""Least squares through orthonormal bases, so that dependent columns cost no degrees of freedom."""

import numpy as np

from npamp_core.arrays import Floats

_ROUNDING = 1e-10


def basis_of(columns: Floats, *, centre: bool = True) -> Floats:
    """Orthonormal rows, (rank, n), that span the (n, k) columns, or their centred versions."""
    size = np.linalg.norm(columns, axis=0)
    columns = columns - columns.mean(axis=0) if centre else columns
    norms = np.linalg.norm(columns, axis=0)
    varied = norms > _ROUNDING * size
    unit = (columns if varied.all() else columns[:, varied]) / norms[varied]
    if not unit.shape[1]:
        return unit.T
    if unit.shape[1] < len(unit):
        squares, directions = np.linalg.eigh(unit.T @ unit)
        # This is several times faster than a factorisation, but squares the condition number.
        if squares[0] > 1e-5 * squares[-1]:
            return np.asarray((directions / np.sqrt(squares)).T @ unit.T)
    left, singular, _ = np.linalg.svd(unit, full_matrices=False)
    return np.asarray(left.T[singular > _ROUNDING * singular[0]])


def residuals_on(basis: Floats, y: Floats) -> Floats:
    """What the basis leaves of y. The second pass removes the rounding of the first."""
    once = y - (basis @ y) @ basis
    return np.asarray(once - (basis @ once) @ basis)
