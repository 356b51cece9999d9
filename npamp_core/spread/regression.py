"""A sparse gamma regression of the errors' sizes on the shapes, with a log link.

Each coefficient's prior mixes zero with a few normal laws. The shares are learnt for each kind of
shape, so one fit suits a single strong driver and many weak ones, and needs no cross-validation.
Coordinate steps of variational Bayes alternate with Fisher scoring.
"""

import math
from typing import NamedTuple

import numpy as np

from npamp_core.arrays import Bools, Floats, Ints, Singles
from npamp_core.jit import kernel
from npamp_core.spread.shapes import LEVEL, SLOPE
from npamp_core.stopping import checkpoint

_SLABS = np.array([0.0, 0.05, 0.15, 0.5]) ** 2  # prior variances of a shape's effect on log spread
CAP = 4.0  # times its fitted size, at which an error is winsorised
FLOOR = 0.002  # of the mean size, so that errors of zero cannot send a spread to zero
# The median of skewed errors moves with their spread. Following it at each sweep would feed back.
_CENTRE_AGAIN = 5
_MOST_SWEEPS = 40
_SETTLED = 0.004  # the change in the log spread, as a root mean square


class LogSpread(NamedTuple):
    intercept: float
    coef: Floats  # (m,), posterior means
    certainty: Floats  # (m,), the chance that each is not zero
    fitted: Floats  # (n,), for all rows, without the intercept


def fit_log_spread(shapes: Singles, kinds: Ints, errors: Floats, training: Bools) -> LogSpread:
    """Fit the errors' log size on the training rows. `shapes` is (m, n), with centred rows.

    Sizes are distances from the median. About zero, skewed errors would seem larger wherever the
    fitted mean is too high, and that would carry held-out rows into the fit.
    """
    m, n = shapes.shape
    coef, fitted, shares = np.zeros(m), np.zeros(n), np.zeros((m, len(_SLABS)))
    errors, count = np.where(training, errors, 0.0), np.count_nonzero(training)
    typical = np.abs(errors).sum() / max(count, 1) or 1.0
    if count < 3 or not m:
        return LogSpread(math.log(typical), coef, coef, fitted)
    mask, floor = training.astype(np.float32), FLOOR * typical
    intercept, curvatures = math.log(typical), _masked_squares(shapes, mask)
    expected = _prior_counts(kinds)
    prior, order = expected / expected.sum(axis=1, keepdims=True), np.arange(m)
    doubt = 0.0
    for sweep in range(_MOST_SWEEPS):
        checkpoint()
        if sweep in (0, _CENTRE_AGAIN):
            spread = np.exp(fitted)
            sizes = np.abs(errors - np.median((errors / spread)[training]) * spread).clip(min=floor)
        psi = (np.minimum(sizes * np.exp(-intercept - fitted), CAP) - 1) * training
        shift = psi.sum() / count
        intercept, psi = intercept + shift, (psi - shift * training).astype(np.float32)
        if sweep < 2:  # among near copies the first takes the effect, so the strongest goes first
            strength = np.abs(shapes @ psi + curvatures * coef) / np.sqrt(curvatures + 1e-9)
            order = np.argsort(-strength, kind="stable")
        dispersion = max((float(psi @ psi) + doubt) / count, 0.05)
        doubt = _sweep(
            shapes, mask, psi, order, curvatures, dispersion, np.log(prior)[kinds], coef, shares
        )
        before, fitted = fitted, (coef.astype(np.float32) @ shapes).astype(np.float64)
        counts = expected + np.array([np.bincount(kinds, own, LEVEL + 1) for own in shares.T]).T
        prior = counts / counts.sum(axis=1, keepdims=True)
        if sweep > _CENTRE_AGAIN and np.std(fitted - before) < _SETTLED:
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
    psi: Singles,
    order: Ints,
    curvatures: Floats,
    dispersion: float,
    log_prior: Floats,
    coef: Floats,
    shares: Floats,
) -> float:
    """Set each coefficient to its posterior mean given the others. `psi`, the working
    residuals, is kept up to date.

    Returns the sum of squares that the coefficients' uncertainty adds.
    """
    doubt = 0.0
    for j in order:
        shape, own, score = shapes[j], shares[j], np.float32(0.0)
        for i in range(psi.size):
            score += shape[i] * psi[i]
        information = curvatures[j] / dispersion
        target = score / dispersion + information * coef[j]
        largest = -math.inf
        for k in range(_SLABS.size):
            widening = 1 + information * _SLABS[k]
            own[k] = log_prior[j, k] + (target**2 * _SLABS[k] / widening - math.log(widening)) / 2
            largest = max(largest, own[k])
        total = new = square = 0.0
        for k in range(_SLABS.size):
            own[k] = math.exp(own[k] - largest)
            total += own[k]
        for k in range(_SLABS.size):
            own[k] /= total
            variance = _SLABS[k] / (1 + information * _SLABS[k])
            new += own[k] * target * variance
            square += own[k] * (variance + (target * variance) ** 2)
        doubt += curvatures[j] * (square - new**2)
        change, coef[j] = np.float32(new - coef[j]), new
        for i in range(psi.size):
            psi[i] -= change * mask[i] * shape[i]
    return doubt
