"""AMP in plain NumPy, one iteration at a time, for teaching. It has no damping."""

from dataclasses import dataclass

import numpy as np

from npamp_core.arrays import Floats
from npamp_core.expectile.fits.amp_kernels import LARGEST_K, centre_of_score
from npamp_core.expectile.fits.loss import effective_score, solve_b


@dataclass(frozen=True)
class AmpIterates:
    """A row for each iteration."""

    debiased: Floats  # beta + X'G
    coef: Floats  # after thresholding
    noise_level: Floats  # zeta


def amp_iterates(
    columns: Floats, y: Floats, tau: float, alpha: float, iterations: int, onsager: bool = True
) -> AmpIterates:
    """Iterate from beta = 0 on `columns` (p, n), which are centred with unit norm.

    Without the Onsager term this is iterative thresholding, and `debiased` is not Gaussian.
    """
    p, n = columns.shape
    y, coef, score, u = y - y.mean(), np.zeros(p), np.zeros(n), 0.0
    steps = []
    for _ in range(iterations):
        k = min(max(np.count_nonzero(coef), 1) / n, LARGEST_K)
        z = y - coef @ columns + (k * score if onsager else 0.0)
        u, share_below = centre_of_score(z, float(tau), float(k), u, True)
        score = effective_score(z, tau, solve_b(tau, k, share_below), u, k)
        debiased, zeta = coef + columns @ score, np.sqrt(np.mean(score**2))
        coef = np.sign(debiased) * np.maximum(np.abs(debiased) - alpha * zeta, 0.0)
        steps.append((debiased, coef, zeta))
    return AmpIterates(*map(np.array, zip(*steps, strict=True)))
