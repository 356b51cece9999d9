"""The AMP iteration for the l1-penalised expectile loss, compiled.

`columns` is (p, n), with centred rows of unit norm. With s non-zero coefficients and
k = max(s, 1) / n, the paper's three steps are

    1.  z = y - X beta + k G
    2.  G = c(z) (z - u) / k,   where c = 2 b w / (1 + 2 b w), and b gives G a mean slope of one
    3.  beta = soft(beta + X'G, alpha zeta),   where zeta = rms G

A fixed point solves the expectile lasso at the penalty 2 alpha rms(w r), whatever k is. Damping
may therefore freeze k and shorten the step without moving the answer.

On correlated columns step 3 overshoots, since every column reacts to the same G. Swept AMP
(Manoel, Krzakala, Tramel and Zdeborova, 2015) updates one coefficient at a time, and G after each.
Onsager's term, the threshold and the fixed point are the same.
"""

import math
from typing import NamedTuple

import numpy as np

from npamp_core.arrays import Floats, Ints
from npamp_core.jit import kernel

TRACE_FIELDS = ("noise_level", "threshold", "nonzeros", "change", "estimated_mse", "b", "u", "step")
LARGEST_K = 0.9  # b has no root at k = 1
_GRACE = 3  # first iterations, whose change may grow
_PATIENCE = 6  # iterations without progress before damping
_SHORTEST_STEP = 0.1
_MOST_PASSES = 100  # of one sweep
_SETTLED = 0.01  # the last pass's change over the first's


class Settings(NamedTuple):
    tau: float
    alpha: float
    known_u: float  # NaN where it is fitted
    known_k: float  # likewise
    tolerance: float  # of zeta, on the length of one iteration's change
    skips: bool  # columns that cannot enter the fit. Stein's estimate in the trace needs them


class State(NamedTuple):
    coef: Floats  # beta, (p,)
    score: Floats  # G, (n,)
    products: Floats  # X'G, (p,), each within its slack of the value at `last_score`
    slack: Floats  # (p,)
    last_score: Floats  # (n,)


@kernel
def run_amp(
    columns: Floats, y: Floats, settings: Settings, order: Ints | None, state: State, trace: Floats
) -> tuple[int, bool]:
    """Iterate `state` in place. Returns the count of iterations, and if they converged.

    `order` (p,) is room for swept AMP, whose code is not even compiled where it is None. Each
    iteration fills a row of `trace`.
    """
    (p, n), (tau, alpha, known_u, known_k, tolerance, skips) = columns.shape, settings
    coef, score, products, z = state.coef, state.score, state.products, np.empty(n)
    fit_u, fit_k = math.isnan(known_u), math.isnan(known_k)
    u, k = 0.0 if fit_u else known_u, known_k
    step, frozen, idle, least = 1.0, False, 0, math.inf
    for t in range(len(trace)):
        # Step 1: adjust the residuals by Onsager's term.
        density = _fill_residuals(columns, y, coef, z) / n
        if fit_k and not frozen:
            k = min(max(density, 1 / n), LARGEST_K)
        _add(z, k if fit_k else density, score)

        # Step 2: update b, and with it the effective score.
        u, share_below = centre_of_score(z, tau, k, u, fit_u)
        b = solve_b(tau, k, share_below)
        slopes = _slope(tau, b, k), _slope(1 - tau, b, k)
        zeta, moved = _fill_score(z, u, slopes, score)

        # Step 3: debias the estimate, and threshold it.
        _update_products(columns, alpha * zeta if skips else 0.0, state)
        if order is None:
            change, shrinkage = _threshold(products, alpha * zeta, step, coef)
        else:
            active = _strongest_first(products, alpha * zeta, coef, order)
            change = _sweep(columns, active, slopes, alpha * zeta, tolerance * zeta, coef, score)
            shrinkage = math.nan

        change, nonzeros = math.sqrt(change + moved / n), _count_nonzero(coef)
        stein = (shrinkage + zeta * zeta * (2 * nonzeros - p)) / p
        for field, value in enumerate(
            (zeta, alpha * zeta, nonzeros, change / zeta, stein, b, u, step)
        ):
            trace[t, field] = value
        if t >= _GRACE:
            step, frozen, idle, least = _damped(step, frozen, idle, least, change, density)
        if change <= tolerance * zeta or step < _SHORTEST_STEP or not change < math.inf:
            return t + 1, change <= tolerance * zeta < math.inf
    return len(trace), False


@kernel
def settle(
    columns: Floats, y: Floats, coef: Floats, tau: float, known_u: float, score: Floats
) -> tuple[float, float, float]:
    """Set G = 2 b w r / k, its value where `coef` is a fixed point. Returns zeta, b and u."""
    residuals, fit_u = np.empty(y.size), math.isnan(known_u)
    k = min(max(_fill_residuals(columns, y, coef, residuals), 1.0) / y.size, LARGEST_K)
    u, share_below = centre_of_score(residuals, tau, math.nan, 0.0 if fit_u else known_u, fit_u)
    b = solve_b(tau, k, share_below)
    return _fill_score(residuals, u, (2 * b * tau / k, 2 * b * (1 - tau) / k), score)[0], b, u


@kernel
def solve_b(tau: float, k: float, q: float) -> float:
    """The positive root of 4 tau (1 - tau)(1 - k) b^2 + 2 [q (1 - tau) + (1 - q) tau - k] b = k."""
    half = q * (1 - tau) + (1 - q) * tau - k
    return k / (half + math.sqrt(half * half + 4 * tau * (1 - tau) * (1 - k) * k))


@kernel
def centre_of_score(z: Floats, tau: float, k: float, u: float, fit_u: bool) -> tuple[float, float]:
    """Newton's method for the root u of mean G = 0, and the share of z at or below it.

    With k = NaN the weights are tau and 1 - tau, so that the root is the plain expectile.
    """
    n, below, last_below = z.size, 0.0, -1.0
    for _ in range(100):
        below = sum_below = total = 0.0
        for i in range(n):
            low = 1.0 if z[i] <= u else 0.0
            below, sum_below, total = below + low, sum_below + low * z[i], total + z[i]
        if below == last_below or not fit_u:
            break
        last_below, up, down = below, tau, 1 - tau
        if not math.isnan(k):
            b = solve_b(tau, k, below / n)
            up, down = _slope(up, b, k), _slope(down, b, k)
        u = (down * sum_below + up * (total - sum_below)) / (down * below + up * (n - below))
    return u, below / n


@kernel
def _slope(weight: float, b: float, k: float) -> float:
    """Of G, on the side of u that has this weight."""
    return 2 * b * weight / (1 + 2 * b * weight) / k


@kernel
def _fill_residuals(columns: Floats, y: Floats, coef: Floats, residuals: Floats) -> float:
    """Set y - X beta. Returns s."""
    for i in range(y.size):
        residuals[i] = y[i]
    for j in range(coef.size):
        value = coef[j]
        if value != 0:
            for i in range(y.size):
                residuals[i] -= value * columns[j, i]
    return _count_nonzero(coef)


@kernel
def _fill_score(
    z: Floats, u: float, slopes: tuple[float, float], score: Floats
) -> tuple[float, float]:
    """Set G, from its slopes above and below u. Returns zeta and G's squared change."""
    squares = moved = 0.0
    for i in range(z.size):
        value = (z[i] - u) * (slopes[0] if z[i] > u else slopes[1])
        moved += (value - score[i]) * (value - score[i])
        squares += value * value
        score[i] = value
    return math.sqrt(squares / z.size), moved


@kernel
def _update_products(columns: Floats, floor: float, state: State) -> None:
    """Set x_j'G, unless beta_j = 0 and it is surely under `floor`, so that beta_j stays there.

    The columns have unit norm, so no product moves further than G does.
    """
    coef, score, products, slack, last_score = state
    squares = 0.0
    for i in range(score.size):
        squares += (score[i] - last_score[i]) * (score[i] - last_score[i])
        last_score[i] = score[i]
    distance = math.sqrt(squares)
    for j in range(coef.size):
        slack[j] += distance
        if coef[j] != 0 or not abs(products[j]) + slack[j] < floor:
            product = 0.0
            for i in range(score.size):
                product += columns[j, i] * score[i]
            products[j], slack[j] = product, 0.0


@kernel
def _threshold(
    products: Floats, threshold: float, step: float, coef: Floats
) -> tuple[float, float]:
    """Update all coefficients at once. Returns their squared change for a whole step, and their
    squared distance from the debiased estimates."""
    change = shrinkage = 0.0
    for j in range(coef.size):
        new = _soft(coef[j] + step * products[j], step * threshold)
        move, coef[j] = new - coef[j], new
        change += move * move
        shrinkage += (move - products[j]) * (move - products[j])
    return change / (step * step), shrinkage


@kernel
def _damped(
    step: float, frozen: bool, idle: int, least: float, change: float, density: float
) -> tuple[float, bool, int, float]:
    """The step, whether k is frozen, the iterations without progress, and the least change.

    A cycle most often comes from s flipping, which freezing k alone ends.
    """
    idle = 0 if change < 0.95 * least else idle + 1
    if idle < _PATIENCE and change <= 10 * least:
        return step, frozen, idle, min(least, change)
    freezing_may_do = not frozen and idle >= _PATIENCE and density <= LARGEST_K
    return step if freezing_may_do else 0.6 * step, density <= LARGEST_K, 0, change


@kernel
def _strongest_first(products: Floats, threshold: float, coef: Floats, order: Ints) -> Ints:
    """The columns that are in the fit or could enter it, in an order that ignores their own."""
    strengths, size = np.empty(coef.size), 0
    for j in range(coef.size):
        strength, k = abs(coef[j] + products[j]), size
        if strength > threshold or coef[j] != 0:
            while k and strength > strengths[k - 1]:
                order[k], strengths[k] = order[k - 1], strengths[k - 1]
                k -= 1
            order[k], strengths[k], size = j, strength, size + 1
    return order[:size]


@kernel
def _sweep(
    columns: Floats,
    active: Ints,
    slopes: tuple[float, float],
    threshold: float,
    enough: float,
    coef: Floats,
    score: Floats,
) -> float:
    """Update the active coefficients in turn, and G after each. Returns the first pass's squared
    change. Near copies hand an effect to each other slowly, so passes repeat."""
    gains, fitted = np.empty(score.size), np.zeros(score.size)  # G's slope; the fit's move
    curvatures, moves = np.empty(active.size), np.zeros(active.size)
    for i in range(score.size):
        gains[i] = slopes[0] if score[i] > 0 else slopes[1]
    for k, j in enumerate(active):
        curvature = 0.0
        for i in range(score.size):
            curvature += columns[j, i] * columns[j, i] * gains[i]
        curvatures[k] = curvature
    first = 0.0
    for turn in range(_MOST_PASSES):
        change = 0.0
        for k, j in enumerate(active):
            product = 0.0
            for i in range(score.size):
                product += columns[j, i] * score[i]
            new = _soft(coef[j] + product / curvatures[k], threshold / curvatures[k])
            move, coef[j] = new - coef[j], new
            moves[k], change = moves[k] + move, change + move * move
            for i in range(score.size if move else 0):
                fitted[i] += move * columns[j, i]
                score[i] -= move * columns[j, i] * gains[i]
        first = first if turn else change
        if change <= max(_SETTLED * _SETTLED * first, 0.01 * enough * enough):
            break
        _line_search(active, moves, fitted, gains, threshold, coef, score)
    return first


@kernel
def _line_search(
    active: Ints,
    moves: Floats,
    fitted: Floats,
    gains: Floats,
    threshold: float,
    coef: Floats,
    score: Floats,
) -> None:
    """Go further along `moves`, which move the fit by `fitted`, but change no sign.

    Both are left as the way that this went, so that the next direction builds on it.
    """
    descent, curvature, room = 0.0, 0.0, math.inf
    for i in range(score.size):
        descent += fitted[i] * score[i]
        curvature += fitted[i] * fitted[i] * gains[i]
    for k, j in enumerate(active):
        descent -= math.copysign(threshold, coef[j]) * moves[k]
        if moves[k] != 0 and coef[j] * moves[k] <= 0:
            room = min(room, -coef[j] / moves[k])
    length = min(descent / curvature, room) if descent > 0 and curvature > 0 else 0.0
    for k, j in enumerate(active):
        moves[k] *= length
        coef[j] += moves[k]
    for i in range(score.size):
        fitted[i] *= length
        score[i] -= gains[i] * fitted[i]


@kernel
def _soft(value: float, threshold: float) -> float:
    return math.copysign(max(abs(value) - threshold, 0.0), value)


@kernel
def _add(values: Floats, factor: float, more: Floats) -> None:
    for i in range(values.size):
        values[i] += factor * more[i]


@kernel
def _count_nonzero(coef: Floats) -> float:
    count = 0.0
    for j in range(coef.size):
        count += 1.0 if coef[j] != 0 else 0.0
    return count
