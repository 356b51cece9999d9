"""The contrast across expectile levels that best detects a change of scale."""

from dataclasses import dataclass

import numpy as np

from npamp_core.arrays import Floats, Singles, in_single_precision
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
        levels, n = np.array(taus), residuals.shape[1]
        expectiles, sums = (
            np.zeros((len(residuals), len(taus))),
            np.empty((3, len(residuals), len(taus) + 1)),
        )
        _fill_expectiles(residuals, levels, expectiles, sums)
        mass = ((1 - levels) * sums[0, :, :-1] + levels * (n - sums[0, :, :-1])) / n
        up, down = levels / mass, (1 - levels) / mass  # the slopes of psi
        weights = contrast_weights(_cross_products(expectiles, up, down, sums) / n, expectiles)
        return cls(expectiles, (up - down) * weights, (down * weights).sum(axis=1))

    def __call__(self, residuals: Floats) -> Floats:
        """D (B, n) for the residuals that it was made from."""
        values = self.slope[:, None] * residuals
        _add_bends(residuals, self.knots, self.bends, values)
        values -= values.mean(axis=1, keepdims=True)
        return values

    def after_own_slope(self, residuals: Floats, columns: Floats, scores: Floats) -> Floats:
        """T (B, p): scores_j' D(r - x_j x_j' r), which takes column j out of the mean first.

        A sparse fit leaves weak effects in the residuals. On a skewed column they look like spread.
        """
        unit = np.abs(residuals).max(axis=1, keepdims=True) + 1e-300  # or singles could overflow
        padding, scaled = ((0, 0), (0, -self.knots.shape[1] % _KNOTS_AT_ONCE)), residuals / unit
        parts = (
            scaled @ columns.T,
            np.pad(self.knots / unit, padding),
            np.pad(self.bends * unit, padding),
            self.slope * unit[:, 0],
        )
        singles = (part.astype(np.float32, order="C") for part in parts)
        return _after_own_slope(in_single_precision(scaled), columns, scores, *singles)


def _cross_products(expectiles: Floats, up: Floats, down: Floats, sums: Floats) -> Floats:
    """(B, K, K): the sums of psi_k psi_l, from `_fill_expectiles`. The levels rise."""
    order = np.arange(expectiles.shape[1])
    low, high = np.minimum.outer(order, order), np.maximum.outer(order, order)
    a, b = expectiles[:, low], expectiles[:, high]
    # The sums of (r - a)(r - b): up to a, up to b, and over all rows.
    to_a, to_b, whole = (
        sums[2][:, edge] - (a + b) * sums[1][:, edge] + a * b * sums[0][:, edge]
        for edge in (low, high, np.full_like(low, -1))
    )
    below_b = down[:, low] * to_a + up[:, low] * (to_b - to_a)
    return np.asarray(down[:, high] * below_b + up[:, low] * up[:, high] * (whole - to_b))


@kernel
def _fill_expectiles(residuals: Floats, taus: Floats, expectiles: Floats, sums: Floats) -> None:
    """Newton's method for each row of (B, n), from the last row's expectiles (B, K).

    `sums` (3, B, K + 1) gets the sums of the powers 0 to 2 of the residuals up to each expectile,
    and last those of all.
    """
    n = residuals.shape[1]
    for row in range(len(residuals)):
        for k in range(taus.size, -1, -1):
            u, last_count = np.inf if k == taus.size else expectiles[max(row - 1, 0), k], -1.0
            for _ in range(100):
                count = total = squares = 0.0
                for i in range(n):
                    inside = 1.0 if residuals[row, i] <= u else 0.0
                    value = inside * residuals[row, i]
                    count, total, squares = count + inside, total + value, squares + value * value
                sums[0, row, k], sums[1, row, k], sums[2, row, k] = count, total, squares
                if k == taus.size or count == last_count:
                    break
                tau, last_count = taus[k], count
                above = sums[1, row, taus.size] - total
                u = ((1 - tau) * total + tau * above) / ((1 - tau) * count + tau * (n - count))
                expectiles[row, k] = u


@kernel
def _add_bends(residuals: Floats, knots: Floats, bends: Floats, values: Floats) -> None:
    for row in range(len(residuals)):
        for k in range(knots.shape[1]):
            knot, bend = knots[row, k], bends[row, k]
            for i in range(residuals.shape[1]):
                values[row, i] += bend * (residuals[row, i] if residuals[row, i] > knot else knot)


@kernel
def _after_own_slope(
    residuals: Singles,
    columns: Floats,
    scores: Floats,
    own_slopes: Singles,
    knots: Singles,
    bends: Singles,
    slope: Singles,
) -> Floats:
    """Five knots share a pass over the rows. The scores are centred, so D's constant drops out."""
    statistics = np.zeros(own_slopes.shape)
    x, score = np.zeros(residuals.shape[1], np.float32), np.zeros(residuals.shape[1], np.float32)
    for j in range(len(columns)):
        for i in range(columns.shape[1]):
            x[i], score[i] = columns[j, i], scores[j, i]
        for row in range(len(residuals)):
            own, total = own_slopes[row, j], np.float32(0)
            for k in range(0, knots.shape[1], _KNOTS_AT_ONCE):
                u, c, linear = knots[row, k:], bends[row, k:], slope[row] * np.float32(k == 0)
                u0, u1, u2, u3, u4 = u[0], u[1], u[2], u[3], u[4]
                c0, c1, c2, c3, c4 = c[0], c[1], c[2], c[3], c[4]
                for i in range(x.size):
                    r = residuals[row, i] - own * x[i]
                    value = linear * r + c0 * (r if r > u0 else u0) + c1 * (r if r > u1 else u1)
                    value += c2 * (r if r > u2 else u2) + c3 * (r if r > u3 else u3)
                    total += score[i] * (value + c4 * (r if r > u4 else u4))
            statistics[row, j] = total
    return statistics
