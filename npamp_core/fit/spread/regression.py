"""A sparse gamma regression of the errors' sizes on the shapes, with a log link.

Each coefficient's prior mixes zero with a few normal laws. The shares are learnt for each kind of
shape, so one fit suits a single strong driver and many weak ones, and needs no cross-validation.
Coordinate steps of variational Bayes alternate with Fisher scoring.
"""

import math
from typing import NamedTuple

import numpy as np

from npamp_core.arrays import Bools, Floats, Ints, Singles
from npamp_core.fit.spread.shapes import LEVEL, SLOPE
from npamp_core.jit import kernel

_SLABS = np.array([0.0, 0.05, 0.15, 0.5]) ** 2  # prior variances of a shape's effect on log spread
_CAP = 4.0  # times its fitted size, past which an error pulls no harder
_FLOOR = 0.01  # of the median size, so that errors of zero cannot send a spread to zero
_MOST_SWEEPS = 40
_SETTLED = 0.004  # the change in the log spread, as a root mean square


class LogSpread(NamedTuple):
    intercept: float
    coef: Floats  # (m,), posterior means
    certainty: Floats  # (m,), the chance that each is not zero
    fitted: Floats  # (n,), for all rows, without the intercept


def fit_log_spread(shapes: Singles, kinds: Ints, sizes: Floats, training: Bools) -> LogSpread:
    """Fit log E(size) on the training rows. `shapes` is (m, n), and its rows are centred."""
    m, n = shapes.shape
    coef, fitted, shares = np.zeros(m), np.zeros(n), np.zeros((m, len(_SLABS)))
    positive = sizes[training & (sizes > 0)]
    if positive.size < 3 or not m:
        return LogSpread(math.log(positive.mean()) if positive.size else 0.0, coef, coef, fitted)
    sizes = np.where(training, np.maximum(sizes, _FLOOR * np.median(positive)), 0.0)
    mask, count = training.astype(np.float32), np.count_nonzero(training)
    intercept, curvatures = math.log(sizes.sum() / count), _masked_squares(shapes, mask)
    expected = _prior_counts(kinds)
    prior, order = expected / expected.sum(axis=1, keepdims=True), np.arange(m)
    for sweep in range(_MOST_SWEEPS):
        pull = np.minimum(sizes * np.exp(-intercept - fitted), _CAP) - training
        shift = pull.sum() / count
        intercept, pull = intercept + shift, (pull - shift * training).astype(np.float32)
        if sweep < 2:  # among near copies the first takes the effect, so the strongest goes first
            strength = np.abs(shapes @ pull + curvatures * coef) / np.sqrt(curvatures + 1e-9)
            order = np.argsort(-strength, kind="stable")
        dispersion = max(float(pull @ pull) / count, 0.05)
        _sweep(
            shapes, mask, pull, order, curvatures, dispersion, np.log(prior)[kinds], coef, shares
        )
        before, fitted = fitted, (coef.astype(np.float32) @ shapes).astype(np.float64)
        counts = expected + np.array([np.bincount(kinds, own, LEVEL + 1) for own in shares.T]).T
        prior = counts / counts.sum(axis=1, keepdims=True)
        if sweep > 2 and np.std(fitted - before) < _SETTLED:
            break
    return LogSpread(intercept, coef, 1 - shares[:, 0], fitted)


def _prior_counts(kinds: Ints) -> Floats:
    """Shapes imagined beforehand: as many idle ones as there are, and about one that matters."""
    counts = np.empty((LEVEL + 1, len(_SLABS)))
    counts[:, 0] = 1 + np.bincount(kinds, minlength=LEVEL + 1)
    counts[:, 1:] = 0.15
    counts[[SLOPE, LEVEL], 1:] = 0.5
    return counts


@kernel
def _masked_squares(shapes: Singles, mask: Singles) -> Floats:
    squares = np.empty(len(shapes))
    for j in range(len(shapes)):
        total = np.float32(0.0)
        for i in range(mask.size):
            total += mask[i] * shapes[j, i] * shapes[j, i]
        squares[j] = total
    return squares


@kernel
def _sweep(
    shapes: Singles,
    mask: Singles,
    pull: Singles,
    order: Ints,
    curvatures: Floats,
    dispersion: float,
    log_prior: Floats,
    coef: Floats,
    shares: Floats,
) -> None:
    """Set each coefficient to its posterior mean given the others. `pull` is kept up to date."""
    for j in order:
        shape, own, score = shapes[j], shares[j], np.float32(0.0)
        for i in range(pull.size):
            score += shape[i] * pull[i]
        information = curvatures[j] / dispersion
        target = score / dispersion + information * coef[j]
        largest = -math.inf
        for k in range(_SLABS.size):
            widening = 1 + information * _SLABS[k]
            own[k] = log_prior[j, k] + (target**2 * _SLABS[k] / widening - math.log(widening)) / 2
            largest = max(largest, own[k])
        total = new = 0.0
        for k in range(_SLABS.size):
            own[k] = math.exp(own[k] - largest)
            total += own[k]
        for k in range(_SLABS.size):
            own[k] /= total
            new += own[k] * target * _SLABS[k] / (1 + information * _SLABS[k])
        change, coef[j] = np.float32(new - coef[j]), new
        for i in range(pull.size):
            pull[i] -= change * mask[i] * shape[i]
