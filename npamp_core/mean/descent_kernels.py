"""Coordinate descent for a penalised, asymmetrically weighted sum of squares, compiled.

The loss is sum w_i r_i^2, with w_i = sides[0, i] where r_i > 0 and sides[1, i] elsewhere. That
covers the expectile lasso, COSALES (two stacked blocks of rows) and folds (rows of weight zero).
`columns` is (p, n), and the first `free` of them bear no penalty. Coefficient p is the intercept.

Sweeps crawl where the columns in the fit are nearly dependent. Newton steps on those columns then
join in, with an inverse Gram matrix that follows each change of column or weight by an update of
rank one. Rounding in it can only cost time: every step must lower the objective, and convergence
is judged by the optimality conditions.

`state` is (5, n): the residuals r, the weights w, w r, the intercept's column, and the weights
that the inverse was built on.
"""

import math

import numpy as np

from npamp_core.arrays import Bools, Floats, Ints
from npamp_core.jit import kernel

_LARGEST_INVERSE = 2000


@kernel
def _move(state: Floats, sides: Floats, direction: Floats, distance: float) -> None:
    """Subtract distance * direction from the residuals."""
    residuals, weights, weighted = state[0], state[1], state[2]
    above, below = sides[0], sides[1]
    for i in range(direction.size):
        r = residuals[i] - distance * direction[i]
        up, down = above[i], below[i]
        w = up if r > 0 else down
        residuals[i], weights[i], weighted[i] = r, w, w * r


@kernel
def _dot(left: Floats, right: Floats) -> float:
    """Over the length of `left`."""
    total = 0.0
    for i in range(left.size):
        total += left[i] * right[i]
    return total


@kernel
def _add(target: Floats, scale: float, values: Floats) -> None:
    """Over the length of `values`."""
    for i in range(values.size):
        target[i] += scale * values[i]


@kernel
def _curvature(column: Floats, weights: Floats) -> float:
    total = 0.0
    for i in range(column.size):
        total += column[i] ** 2 * weights[i]
    return 2 * total


@kernel
def _append_largest(priority: Floats, work: Ints, size: int, most: int) -> int:
    """Append up to `most` columns of positive priority, the highest first."""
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
def _multiply(inverse: Floats, vector: Floats, product: Floats) -> None:
    for a in range(vector.size):
        product[a] = _dot(vector, inverse[a])


@kernel
def _add_outer(inverse: Floats, scale: float, vector: Floats) -> None:
    for a in range(vector.size):
        _add(inverse[a], scale * vector[a], vector)


@kernel
def _remove_member(inverse: Floats, members: Ints, count: int, place: int, spare: Floats) -> int:
    """Drop one column from the inverse. The last member takes its place."""
    for a in range(count):
        spare[a] = inverse[place, a]
    _add_outer(inverse, -1 / spare[place], spare[:count])
    last = count - 1
    for a in range(count):
        inverse[place, a] = inverse[last, a]
    for a in range(count):
        inverse[a, place] = inverse[a, last]
    members[place] = members[last]
    return last


@kernel
def _update(inverse: Floats, change: float, vector: Floats, spare: Floats) -> None:
    """The Gram matrix gains `change` times the vector's outer product."""
    _multiply(inverse, vector, spare)
    _add_outer(inverse, -change / max(1 + change * _dot(vector, spare), 1e-9), spare[: vector.size])


@kernel
def _refresh_inverse(
    columns: Floats, state: Floats, coef: Floats, inverse: Floats, members: Ints, count: int
) -> int:
    """Bring the inverse up to date with the non-zero coefficients and the weights."""
    p, n = columns.shape
    vector, product, weighted = np.empty(len(members)), np.empty(len(members)), np.empty(n)
    present, weights, level = np.zeros(p + 1, np.bool_), state[1], state[3]
    for place in range(count - 1, -1, -1):
        present[members[place]] = coef[members[place]] != 0
        if coef[members[place]] == 0:
            count = _remove_member(inverse, members, count, place, vector)
    for i in range(n):
        change, state[4, i] = weights[i] - state[4, i], weights[i]
        if change != 0 and count > 0:
            for a in range(count):
                vector[a] = columns[members[a], i] if members[a] < p else level[i]
            _update(inverse, change, vector[:count], product)
    for j in range(p, -1, -1):
        if coef[j] == 0 or present[j] or count == len(members):
            continue
        column = columns[j] if j < p else level
        for i in range(n):
            weighted[i] = column[i] * weights[i]
        own = _dot(weighted, column)
        for a in range(count):
            vector[a] = _dot(weighted, columns[members[a]] if members[a] < p else level)
            inverse[a, count] = inverse[count, a] = 0.0
        _multiply(inverse, vector[:count], product)
        # The floor lets dependent columns slide until one of them reaches zero.
        pivot = max(own - _dot(vector[:count], product), 1e-9 * own)
        inverse[count, count], product[count], members[count] = 0.0, -1.0, j
        count += 1
        _add_outer(inverse, 1 / pivot, product[:count])
    return count


@kernel
def _newton_step(
    columns: Floats,
    sides: Floats,
    state: Floats,
    coef: Floats,
    slopes: Floats,
    inverse: Floats,
    members: Ints,
    count: int,
) -> int:
    """Solve for all in the fit at once. One that would change sign stops at zero and leaves.

    `slopes` are the penalty's signed derivatives. Returns the new number of members, or zero
    where the step failed and the inverse should be built again.
    """
    p, n = columns.shape
    gradient, delta, spare = np.empty(count), np.empty(count), np.empty(count)
    total, direction, level = np.zeros(p + 1), np.zeros(n), state[3]
    for a in range(count):
        j = members[a]
        gradient[a] = _dot(state[2], columns[j] if j < p else level) - slopes[j] / 2
    while count > 0:
        _multiply(inverse, gradient[:count], delta)
        length, blocker = 1.0, -1
        for a in range(count):
            value = coef[members[a]] + total[members[a]]
            if slopes[members[a]] != 0 and value * (value + length * delta[a]) < 0:
                length, blocker = -value / delta[a], a
        for a in range(count):
            total[members[a]] += length * delta[a]
            gradient[a] *= 1 - length
        if blocker < 0:
            break
        total[members[blocker]] = -coef[members[blocker]]
        count = _remove_member(inverse, members, count, blocker, spare)
        gradient[blocker] = gradient[count]
    cost = 0.0
    for j in range(p + 1):
        if total[j] != 0:
            _add(direction, total[j], columns[j] if j < p else level)
        cost += slopes[j] * total[j]
    # The weights change along the way, so halve the step until the objective falls.
    before, length = _dot(state[0], state[2]) * (1 + 1e-13), 1.0
    while True:
        after = length * cost
        for i in range(n):
            r = state[0, i] - length * direction[i]
            after += (sides[0, i] if r > 0 else sides[1, i]) * r * r
        if after <= before:
            break
        length /= 2
        if length < 0.01:
            return 0
    _move(state, sides, direction, length)
    _add(coef, length, total)
    return count


@kernel
def descend(
    columns: Floats,
    y: Floats,
    sides: Floats,
    start: Floats,
    penalties: Floats,
    free: int,
    fit_intercept: bool,
    tolerance: float,
    most_sweeps: int,
) -> tuple[Floats, Floats, Floats, Bools]:
    """Fit each penalty in turn, until no optimality condition is off by tolerance * penalty.

    Returns coefficients, intercepts, residuals and convergence flags, a row for each penalty.
    """
    p, n = columns.shape
    steps, room = len(penalties), min(p + 1, n + 20, _LARGEST_INVERSE)
    coefs, intercepts = np.zeros((steps, p)), np.zeros(steps)
    residuals, converged = np.zeros((steps, n)), np.zeros(steps, np.bool_)
    state, heavier, inverse = np.zeros((5, n)), np.empty(n), np.empty((room, room))
    coef, curvatures, slopes = np.zeros(p + 1), np.zeros(p + 1), np.zeros(p + 1)
    priority, work, members = np.empty(p + 1), np.empty(p + 1, np.int64), np.empty(room, np.int64)
    weight, weighted, level = state[1], state[2], state[3]
    even = True  # whether the weights ignore the signs
    for i in range(n):
        state[0, i], state[3, i], heavier[i] = y[i], 1 / math.sqrt(n), max(sides[0, i], sides[1, i])
        even &= sides[0, i] == sides[1, i]
    for j in range(p):
        coef[j], priority[j] = start[j], math.inf if j < free else abs(start[j])
        if start[j] != 0:
            _add(state[0], -start[j], columns[j])
    priority[p] = math.inf if fit_intercept else 0.0
    _move(state, sides, y, 0.0)
    count = len(work[:0])  # a literal 0 would make numba compile each callee twice
    size = _append_largest(priority, work, count, p + 1)
    # Without a penalty the conditions are measured against the loss's own scale.
    floor = 1e-4 * math.sqrt(_dot(state[2], state[2]))
    for step in range(steps):
        penalty = penalties[step]
        allowed = tolerance * (penalty if penalty > 0 else floor) + 1e-10 * floor
        kept = 0
        for place in range(size):
            if coef[work[place]] != 0 or not free <= work[place] < p:
                work[kept] = work[place]
                kept += 1
        size, cautious, objective, plain_sweeps = kept, False, math.inf, 0
        for sweep in range(most_sweeps):
            # With an inverse at hand, Newton steps move the members, and sweeps only the others.
            newton = count > 0 and sweep < 10
            worst, sizes, joined = 0.0, 0.0, 0
            for place in range(size if sweep > 0 or not newton else 0):
                j = work[place]
                old, own = coef[j], penalty if free <= j < p else 0.0
                if newton and old != 0:
                    continue
                column = columns[j] if j < p else level
                gradient = 2 * _dot(column, weighted)
                if old == 0 and abs(gradient) <= own:
                    continue
                if not (even and curvatures[j]):
                    curvatures[j] = _curvature(column, heavier if cautious else weight)
                curvature = curvatures[j]
                target = curvature * old + gradient
                new = math.copysign(max(abs(target) - own, 0.0), target)
                coef[j] = new = new / curvature if curvature else 0.0
                _move(state, sides, column, new - old)
                worst = max(worst, curvature * abs(new - old))
                sizes, joined = sizes + own * abs(new), joined + 1
            if not newton:
                # Local curvature can overshoot at extreme levels. Its upper bound cannot.
                previous, objective = objective, _dot(state[0], weighted) + sizes
                cautious |= objective > previous * (1 + 1e-10)
                plain_sweeps += 1
            crawls = plain_sweeps >= 3 + max(joined // 8, size // 32)  # by the cost of a step
            if newton or (worst > allowed and (count > 0 or crawls)):
                for place in range(size):
                    j = work[place]
                    slopes[j] = math.copysign(penalty, coef[j]) if free <= j < p else 0.0
                count = _refresh_inverse(columns, state, coef, inverse, members, count)
                count = _newton_step(columns, sides, state, coef, slopes, inverse, members, count)
                plain_sweeps = 0
            if worst > allowed and not newton:
                continue
            worst = 0.0
            for j in range(p + fit_intercept):
                gradient = 2 * _dot(weighted, columns[j] if j < p else level)
                own = penalty if free <= j < p else 0.0
                if coef[j] == 0:
                    priority[j] = abs(gradient) - own
                    worst = max(worst, priority[j])
                else:
                    worst = max(worst, abs(gradient - math.copysign(own, coef[j])))
            if worst <= allowed:
                converged[step] = True
                break
            for place in range(size):
                priority[work[place]] = 0.0
            size = _append_largest(priority, work, size, 10 + size // 2)
        intercepts[step] = coef[p] / math.sqrt(n)
        _add(coefs[step], 1.0, coef[:p])
        _add(residuals[step], 1.0, state[0])
    return coefs, intercepts, residuals, converged
