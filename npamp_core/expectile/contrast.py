"""The contrast across expectile levels that best detects a change of scale."""

from dataclasses import dataclass

import numpy as np

from npamp_core.arrays import Floats
from npamp_core.jit import kernel

# Of the diagonal. Less gains a little power, but the contrast then follows a skewed law's sharp
# peak, where small errors in the mean pass for spread.
RIDGE = 0.3
_KNOTS_AT_ONCE = 5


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


@dataclass(frozen=True)
class SpreadContrast:
    """The function D of a residual, for each of B samples. It is piecewise linear.

    D contrasts psi_k = w_k (r - u_k) / mean w_k, where u_k is the tau_k-expectile. On its own
    sample it has mean zero, mean square one and mean slope zero.
    """

    knots: Floats  # (B, K), the expectiles
    bends: Floats  # (B, K), the change of slope at each
    slope: Floats  # (B,), below all knots

    @classmethod
    def of(cls, residuals: Floats, taus: tuple[float, ...]) -> "SpreadContrast":
        expectiles, slopes, covariance = _influence(residuals, np.array(taus))
        up, down = np.moveaxis(slopes, -1, 0) * contrast_weights(covariance, expectiles)
        return cls(expectiles, up - down, down.sum(axis=1))

    def __call__(self, residuals: Floats) -> Floats:
        """D (B, n) for the residuals that it was made from."""
        values = self.slope[:, None] * residuals
        for knot, bend in zip(self.knots.T, self.bends.T, strict=True):
            values += bend[:, None] * np.maximum(residuals, knot[:, None])
        values -= values.mean(axis=1, keepdims=True)
        return values

    def after_own_slope(self, residuals: Floats, columns: Floats, scores: Floats) -> Floats:
        """T (B, p): scores_j' D(r - x_j x_j' r), which takes column j out of the mean first.

        A sparse fit leaves weak effects in the residuals. On a skewed column they look like spread.
        """
        padding = ((0, 0), (0, -self.knots.shape[1] % _KNOTS_AT_ONCE))
        knots, bends = np.pad(self.knots, padding), np.pad(self.bends, padding)
        own_slopes = residuals @ columns.T
        return _after_own_slope(residuals, own_slopes, columns, scores, knots, bends, self.slope)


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
def _after_own_slope(
    residuals: Floats,
    own_slopes: Floats,
    columns: Floats,
    scores: Floats,
    knots: Floats,
    bends: Floats,
    slope: Floats,
) -> Floats:
    """Five knots share a pass over the rows. The scores are centred, so D's constant drops out."""
    statistics = np.zeros(own_slopes.shape)
    for j in range(len(columns)):
        for row in range(len(residuals)):
            own, total = own_slopes[row, j], 0.0
            for k in range(0, knots.shape[1], _KNOTS_AT_ONCE):
                u, c, linear = knots[row, k:], bends[row, k:], slope[row] * (k == 0)
                u0, u1, u2, u3, u4 = u[0], u[1], u[2], u[3], u[4]
                c0, c1, c2, c3, c4 = c[0], c[1], c[2], c[3], c[4]
                for i in range(residuals.shape[1]):
                    r = residuals[row, i] - own * columns[j, i]
                    value = linear * r + c0 * (r if r > u0 else u0) + c1 * (r if r > u1 else u1)
                    value += c2 * (r if r > u2 else u2) + c3 * (r if r > u3 else u3)
                    total += scores[j, i] * (value + c4 * (r if r > u4 else u4))
            statistics[row, j] = total
    return statistics
