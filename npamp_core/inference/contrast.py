"""The contrast across expectile levels that best detects a change of scale."""

import numpy as np

from npamp_core.arrays import Floats
from npamp_core.jit import kernel

RIDGE = 0.01  # of the diagonal: neighbouring levels are nearly collinear


def contrast_weights(covariance: Floats, expectiles: Floats) -> Floats:
    """Weights (..., K) that sum to zero, scaled to give the contrast unit variance.

    With A the differences of neighbouring levels, S their covariance and d the differences of
    the expectiles, the contrast is d' S^-1 A. Two levels give their plain difference. Its sign
    makes a growing spread positive.
    """
    count = expectiles.shape[-1]
    differences = np.diff(np.eye(count), axis=0)
    if count == 2:
        weights = np.broadcast_to(differences[0], expectiles.shape)
    else:
        S = differences @ covariance @ differences.T
        S = S * (1 + RIDGE * np.eye(count - 1)) + 1e-300 * np.eye(count - 1)
        weights = np.linalg.solve(S, np.diff(expectiles)[..., None])[..., 0] @ differences
    variance = np.einsum("...k,...kl,...l->...", weights, covariance, weights)
    return weights / np.sqrt(np.where(variance > 0, variance, np.inf))[..., None]


def spread_scores(residuals: Floats, taus: tuple[float, ...]) -> Floats:
    """D for each row of residuals (B, n): mean zero, mean square one, and mean slope zero.

    It contrasts psi_k = w_k (r - u_k) / mean w_k, where u_k is the tau_k-expectile of r.
    """
    expectiles, slopes, covariance = _influence(residuals, np.array(taus))
    weights = contrast_weights(covariance, expectiles)
    return _combine(residuals, expectiles, slopes * weights[..., None])


@kernel
def _influence(residuals: Floats, taus: Floats) -> tuple[Floats, Floats, Floats]:
    """Each row's expectiles, the slopes of psi above and below them, and psi's covariance."""
    rows, n = residuals.shape
    count = taus.size
    expectiles, slopes = np.zeros((rows, count)), np.empty((rows, count, 2))
    covariance, psi = np.empty((rows, count, count)), np.empty((count, n))
    for row in range(rows):
        r, total = residuals[row], 0.0
        for i in range(n):
            total += r[i]
        for k in range(count):
            tau, u = taus[k], expectiles[max(row - 1, 0), k]
            last_below, mass = -1.0, 1.0
            for _ in range(100):
                below = sum_below = 0.0
                for i in range(n):
                    below += 1.0 if r[i] <= u else 0.0
                    sum_below += r[i] if r[i] <= u else 0.0
                if below == last_below:
                    break
                last_below, mass = below, (1 - tau) * below + tau * (n - below)
                u = ((1 - tau) * sum_below + tau * (total - sum_below)) / mass
            up, down = tau * n / mass, (1 - tau) * n / mass
            expectiles[row, k], slopes[row, k, 0], slopes[row, k, 1] = u, up, down
            for i in range(n):
                psi[k, i] = (r[i] - u) * (up if r[i] > u else down)
            for other in range(k + 1):
                product = 0.0
                for i in range(n):
                    product += psi[k, i] * psi[other, i]
                covariance[row, k, other] = covariance[row, other, k] = product / n
    return expectiles, slopes, covariance


@kernel
def _combine(residuals: Floats, expectiles: Floats, slopes: Floats) -> Floats:
    scores = np.zeros(residuals.shape)
    for row in range(len(residuals)):
        for k in range(expectiles.shape[1]):
            u, up, down = expectiles[row, k], slopes[row, k, 0], slopes[row, k, 1]
            for i in range(residuals.shape[1]):
                gap = residuals[row, i] - u
                scores[row, i] += gap * (up if gap > 0 else down)
    return scores
