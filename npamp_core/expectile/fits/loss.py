"""The expectile loss L(z) = w(z) (z - u)^2, where w is tau above u and 1 - tau elsewhere."""

import math

import numpy as np
from numpy.typing import ArrayLike

from npamp_core.arrays import Floats
from npamp_core.expectile.fits import amp_kernels


def weights(residuals: ArrayLike, tau: float) -> Floats:
    """w: tau for positive residuals, and 1 - tau for the others."""
    return np.where(np.asarray(residuals) > 0, tau, 1 - tau)


def expectile_loss(z: ArrayLike, tau: float, u: float = 0.0) -> Floats:
    """w(z) (z - u)^2."""
    gap = np.asarray(z, dtype=np.float64) - u
    return weights(gap, tau) * gap**2


def prox(z: ArrayLike, tau: float, b: float, u: float = 0.0) -> Floats:
    """The x that minimises b L(x) + (x - z)^2 / 2, which is u + (z - u) / (1 + 2 b w)."""
    gap = np.asarray(z, dtype=np.float64) - u
    return u + gap / (1 + 2 * b * weights(gap, tau))


def effective_score(z: ArrayLike, tau: float, b: float, u: float = 0.0, k: float = 1.0) -> Floats:
    """G(z) = (z - prox(z)) / k, where k = s / n is the paper's omega / delta."""
    return (np.asarray(z, dtype=np.float64) - prox(z, tau, b, u)) / k


def solve_b(tau: float, k: float, share_below: float) -> float:
    """The b that gives G a mean slope of one, where a share of the z is at most u."""
    return amp_kernels.solve_b(float(tau), float(k), float(share_below))


def expectile(values: ArrayLike, tau: float) -> float:
    """The u that minimises the summed loss of a sample."""
    sample = np.array(values, dtype=np.float64).ravel()
    return amp_kernels.centre_of_score(sample, float(tau), math.nan, float(sample.mean()), True)[0]
