"""The paper's algorithm in plain NumPy, as a peer for timing: cold starts on a grid of alpha."""

import numpy as np

from npamp_core.arrays import Floats
from npamp_core.expectile.fits.loss import effective_score, expectile, solve_b
from npamp_core.expectile.fits.tuning import alpha_grid


def plain_amp_test(X: Floats, y: Floats) -> Floats:
    """T_j at levels 0.2 and 0.8, with the paper's 100 iterations and tolerance."""
    X, y = X - X.mean(axis=0), y - y.mean()
    X /= np.linalg.norm(X, axis=0)
    (low, low_score), (high, high_score) = (
        min(
            (_fit(X, y, tau, alpha) for alpha in alpha_grid(*X.shape)), key=lambda fit: fit[1].std()
        )
        for tau in (0.2, 0.8)
    )
    return np.asarray((high - low) / np.std(high_score - low_score))


def _fit(X: Floats, y: Floats, tau: float, alpha: float) -> tuple[Floats, Floats]:
    n, p = X.shape
    coef, score = np.zeros(p), np.zeros(n)
    for _ in range(100):
        k = min(max(np.count_nonzero(coef), 1) / n, 0.9)
        z = y - X @ coef + k * score
        u = expectile(z, tau)
        score = effective_score(z, tau, solve_b(tau, k, float(np.mean(z <= u))), u, k)
        debiased = coef + X.T @ score
        new = np.sign(debiased) * np.maximum(np.abs(debiased) - alpha * score.std(), 0)
        if np.mean((new - coef) ** 2) < 1e-8:
            break
        coef = new
    return debiased, score
