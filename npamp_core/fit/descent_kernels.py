"""Coordinate descent for a penalised, asymmetrically weighted sum of squares, compiled.

The loss is sum w_i r_i^2, with w_i = sides[0, i] where r_i > 0 and sides[1, i] elsewhere. That
covers the expectile lasso, COSALES (two stacked blocks of rows) and folds (rows of weight zero).
`columns` is (p, n). The intercept and the first `free` columns bear no penalty. `concavity` is 0
for the lasso, and 1 / gamma for MCP.

`state` is (3, n): the residuals r, the weights w, and w r.
"""

import math

import numpy as np

from npamp_core.arrays import Bools, Floats, Ints
from npamp_core.jit import kernel

_MEMORY = 3  # sweeps before the first Newton step is worth considering


@kernel
def _move(state: Floats, sides: Floats, direction: Floats, distance: float) -> float:
    """Subtract distance * direction from the residuals. Returns the loss."""
    residuals, weights, weighted = state[0], state[1], state[2]
    above, below = sides[0], sides[1]
    loss = 0.0
    for i in range(direction.size):
        r = residuals[i] - distance * direction[i]
        up, down = above[i], below[i]
        w = up if r > 0 else down
        residuals[i], weights[i], weighted[i] = r, w, w * r
        loss += w * r * r
    return loss


@kernel
def _dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for i in range(left.size):
        total += left[i] * right[i]
    return total


@kernel
def _weighted_dot(left: Floats, weights: Floats, right: Floats) -> float:
    total = 0.0
    for i in range(left.size):
        total += left[i] * weights[i] * right[i]
    return total


@kernel
def _append_largest(priority: Floats, work: Ints, size: int, most: int) -> int:
    """Append up to `most` columns of positive priority, the highest first.

    The order depends on values alone, so a concave fit ignores the order of the columns.
    """
    end = size
    for j in range(priority.size):
        if priority[j] > 0:
            work[end] = j
            end += 1
    stop = min(end, size + most)
    for place in range(size, stop):
        best = place
        for other in range(place + 1, end):
            if priority[work[other]] > priority[work[best]]:
                best = other
        work[place], work[best] = work[best], work[place]
    return stop


@kernel
def _newton_step(
    columns: Floats, sides: Floats, state: Floats, coef: Floats, active: Ints, slopes: Floats
) -> float:
    """Solve for the active coefficients at once, where correlated columns make sweeps crawl.

    `slopes` are the penalty's signed derivatives. A coefficient that would change sign stops
    at zero, and the rest go on. The intercept is not part of the step. Returns the length taken.
    """
    size, n = active.size, state.shape[1]
    gram, factor = np.empty((size, size)), np.empty((size, size))
    gradient, delta, total = np.empty(size), np.empty(size), np.zeros(size)
    for a in range(size):
        gradient[a] = _dot(columns[active[a]], state[2]) - slopes[a] / 2
        for c in range(a + 1):
            gram[a, c] = gram[c, a] = _weighted_dot(
                columns[active[a]], state[1], columns[active[c]]
            )
    for _ in range(min(size, 8)):
        for a in range(size):
            stopped = slopes[a] != 0 and coef[active[a]] + total[a] == 0
            for c in range(a):
                inner = gram[a, c] - _dot(factor[a, :c], factor[c, :c])
                factor[a, c] = inner / factor[c, c]
            pivot = gram[a, a] - _dot(factor[a, :a], factor[a, :a])
            # An infinite pivot holds a coefficient still. The floor lets dependent columns
            # slide until one of them reaches zero.
            held = stopped or gram[a, a] == 0
            factor[a, a] = math.inf if held else math.sqrt(max(pivot, 1e-13 * gram[a, a]))
            delta[a] = (gradient[a] - _dot(factor[a, :a], delta[:a])) / factor[a, a]
        for a in range(size - 1, -1, -1):
            delta[a] /= factor[a, a]
            for c in range(a):
                delta[c] -= factor[a, c] * delta[a]
        length, blocker = 1.0, -1
        for a in range(size):
            value = coef[active[a]] + total[a]
            if slopes[a] != 0 and value * (value + length * delta[a]) < 0:
                length, blocker = -value / delta[a], a
        for a in range(size):
            total[a] += length * delta[a]
            gradient[a] -= length * _dot(gram[a], delta)
        if blocker < 0:
            break
        total[blocker] = -coef[active[blocker]]
    direction = np.zeros(n)
    for a in range(size):
        for i in range(n):
            direction[i] += total[a] * columns[active[a], i]
    # The weights change along the way, so halve the step until the objective falls.
    before, length = _dot(state[0], state[2]), 1.0
    after = _move(state, sides, direction, 1.0)
    while length > 0 and not after + length * _dot(slopes, total) <= before * (1 + 1e-14):
        shorter = length / 2 if length > 1e-3 else 0.0
        after, length = _move(state, sides, direction, shorter - length), shorter
    for a in range(size):
        coef[active[a]] += length * total[a]
    return length


@kernel
def descend(
    columns: Floats,
    y: Floats,
    sides: Floats,
    start: Floats,
    penalties: Floats,
    free: int,
    concavity: float,
    fit_intercept: bool,
    tolerance: float,
    most_sweeps: int,
) -> tuple[Floats, Floats, Floats, Bools]:
    """Fit each penalty in turn, until no optimality condition is off by tolerance * penalty.

    Returns coefficients, intercepts, residuals and convergence flags, a row for each penalty.
    """
    p, n = columns.shape
    count = len(penalties)
    coefs, intercepts = np.zeros((count, p)), np.zeros(count)
    residuals, converged = np.zeros((count, n)), np.zeros(count, np.bool_)
    state, ones, heavier = np.empty((3, n)), np.ones(n), np.empty(n)
    coef, priority, curvatures, slopes = np.empty(p), np.empty(p), np.zeros(p), np.empty(p)
    work, active = np.empty(p, np.int64), np.empty(p, np.int64)
    for i in range(n):
        state[0, i], heavier[i] = y[i], max(sides[0, i], sides[1, i])
    _move(state, sides, ones, 0.0)
    for j in range(p):
        coef[j] = start[j]
        priority[j] = math.inf if j < free else abs(start[j])
        if start[j] != 0:
            _move(state, sides, columns[j], start[j])
    size = _append_largest(priority, work, np.int64(0), p)
    intercept = 0.0
    # Without a penalty the conditions are measured against the loss's own scale.
    floor = 1e-6 * math.sqrt(_dot(state[2], state[2]))
    for index in range(count):
        penalty = penalties[index]
        allowed = tolerance * (penalty if penalty > 0 else floor) + 1e-8 * floor
        kept = 0
        for place in range(size):
            j = work[place]
            if index > 1 and concavity == 0 and coefs[index - 2, j] != 0 and coef[j] != 0:
                # The lasso path is piecewise linear, so its last piece predicts the next point.
                last_gap = penalties[index - 1] - penalties[index - 2]
                ratio = (penalty - penalties[index - 1]) / last_gap if last_gap != 0 else 0.0
                guess = coef[j] + ratio * (coef[j] - coefs[index - 2, j])
                guess = guess if guess * coef[j] > 0 else 0.0
                _move(state, sides, columns[j], guess - coef[j])
                coef[j] = guess
            if coef[j] != 0 or j < free:
                work[kept] = j
                kept += 1
        size, sweeps, since_newton = kept, 0, 0
        cautious, checked, objective = False, False, math.inf
        while sweeps < most_sweeps:
            sweeps += 1
            worst = sizes = 0.0
            if fit_intercept:
                gradient = _dot(ones, state[2])
                shift = gradient / _dot(ones, heavier if cautious else state[1])
                intercept += shift
                _move(state, sides, ones, shift)
                worst = 2 * abs(gradient) / math.sqrt(n)
            for place in range(size):
                j = work[place]
                column, old, own = columns[j], coef[j], penalty if j >= free else 0.0
                gradient = 2 * _dot(column, state[2])
                if old == 0 and abs(gradient) <= own:
                    continue
                curvature = 2 * _weighted_dot(column, heavier if cautious else state[1], column)
                if curvature == 0:
                    continue
                target = curvature * old + gradient
                new = math.copysign(max(abs(target) - own, 0.0), target) / (1 - concavity)
                new = (new if abs(new) < abs(target) else target) / curvature
                curvatures[j], coef[j] = curvature, new
                _move(state, sides, column, new - old)
                worst = max(worst, curvature * abs(new - old))
                sizes += own * abs(new)
            # Local curvature can overshoot at extreme levels. Its upper bound cannot.
            previous, objective = objective, _dot(state[0], state[2]) + sizes
            cautious |= concavity == 0 and objective > previous * (1 + 1e-10)
            since_newton += 1
            if worst > allowed and since_newton >= _MEMORY + size // 4 and size <= 2 * n:
                since_newton = found = 0
                for place in range(size):
                    j = work[place]
                    if coef[j] != 0:
                        own = penalty - concavity * curvatures[j] * abs(coef[j])
                        slope = max(own, 0.0) if j >= free else 0.0
                        active[found], slopes[found] = j, math.copysign(slope, coef[j])
                        found += 1
                _newton_step(columns, sides, state, coef, active[:found], slopes[:found])
            if worst > allowed and (checked or concavity > 0):
                continue
            checked = True
            worst = 2 * abs(_dot(ones, state[2])) / math.sqrt(n) if fit_intercept else 0.0
            for j in range(p):
                gradient = 2 * _dot(columns[j], state[2])
                own = penalty - concavity * curvatures[j] * abs(coef[j]) if j >= free else 0.0
                if coef[j] == 0:
                    priority[j] = abs(gradient) - own
                    worst = max(worst, priority[j])
                else:
                    worst = max(worst, abs(gradient - math.copysign(max(own, 0.0), coef[j])))
            if worst <= allowed:
                converged[index] = True
                break
            for place in range(size):
                priority[work[place]] = 0.0
            size = _append_largest(priority, work, size, 1 + size // 2 + 9 * (concavity == 0))
        intercepts[index] = intercept
        for j in range(p):
            coefs[index, j] = coef[j]
        for i in range(n):
            residuals[index, i] = state[0, i]
    return coefs, intercepts, residuals, converged
