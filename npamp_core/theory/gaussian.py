"""Closed forms for the positive parts of Gaussians.

The effective score and the soft threshold are both sums of such ramps, so these give every
Gaussian expectation that state evolution needs.
"""

import math

import numpy as np
from scipy.special import ndtr, owens_t

from npamp_core.arrays import Floats

_NEARLY_ONE = 1 - 1e-12
_NEARLY_ZERO = 1e-12


def ramp_moments(mean: Floats, sd: Floats) -> tuple[Floats, Floats, Floats]:
    """P(X > 0), E X+ and E (X+)^2 for X ~ N(mean, sd^2)."""
    ratio = mean / sd
    share = ndtr(ratio)
    first = mean * share + sd * _density(ratio)
    return share, first, mean * first + sd * sd * share


def ramp_product(
    mean_x: Floats, sd_x: Floats, mean_y: Floats, sd_y: Floats, correlation: Floats
) -> Floats:
    """E X+ Y+ for jointly Gaussian X and Y."""
    h, k = _off_zero(mean_x / sd_x), _off_zero(mean_y / sd_y)
    r = np.clip(correlation, -_NEARLY_ONE, _NEARLY_ONE)
    rest = np.sqrt(1 - r * r)
    k_given_h, h_given_k = (k - r * h) / rest, (h - r * k) / rest
    # Owen's formula for the chance that both are positive.
    both = (ndtr(h) + ndtr(k) - (h * k < 0)) / 2
    both = both - owens_t(h, k_given_h / h) - owens_t(k, h_given_k / k)
    standard = (
        (r + h * k) * both
        + h * _density(k) * ndtr(h_given_k)
        + k * _density(h) * ndtr(k_given_h)
        + rest * _density(h) * _density(k_given_h)
    )
    return np.asarray(sd_x * sd_y * standard)


def _density(x: Floats) -> Floats:
    return np.exp(-x * x / 2) / math.sqrt(2 * math.pi)


def _off_zero(x: Floats) -> Floats:
    return np.where(np.abs(x) < _NEARLY_ZERO, _NEARLY_ZERO, x)
