"""A smooth surface for what single terms leave: a Gaussian process of low rank, sized by REML."""

from itertools import product
from typing import NamedTuple

import numpy as np

from npamp_core.arrays import Floats, Ints, row_blocks
from npamp_core.fit.dependence import RowMap
from npamp_core.fit.flexible.smoother import Smoother, outside
from npamp_core.jit import kernel

_MOST_ANCHORS = 250
_COARSE_ANCHORS = 60
_MOST_CELLS = 1_000_000  # rows times anchors
_CELLS_AT_ONCE = 100_000
_FEWEST_ANCHORS = 30
_LENGTHS = (1.0, 3.0)  # in typical distances between rows
_RATIOS = np.geomspace(0.1, 1e7, 57)  # of the leading direction's variance to the noise's
_MOST_FREEDOM = 0.4  # of what the fixed effects leave
_NEGLIGIBLE_SHARE = 0.01
_WITHIN_REACH = 5.5  # of the evidence needed


class Surface(NamedTuple):
    """Directions beside a fit's basis, and the share of each that the fit should keep."""

    basis: Floats
    shares: Floats
    evidence: float  # twice the gain in restricted log likelihood


def best_surface(
    fit: Smoother, inputs: list[Floats], rows: RowMap, needed: float
) -> Surface | None:
    """The likeliest surface over several ways (d, n) to measure the distance between rows, if
    it has the evidence needed. Coarse surfaces choose the way and the length."""
    n = fit.y.size
    most = min(_MOST_ANCHORS, max(_MOST_CELLS // n, _FEWEST_ANCHORS), n)
    coarse = min(_COARSE_ANCHORS, most)

    def tried(points: Floats, length: float, count: int) -> Surface:
        scaled = np.ascontiguousarray(points / np.sqrt(points.var(axis=1).sum()))
        squares, anchors = _squares_to_anchors(scaled, count)
        features = _features(squares, anchors, length)
        for block in row_blocks(*features.shape) if rows.steps else ():
            features[block] = rows.apply(features[block])
        return _sized(fit, outside(fit.basis, features, out=features))

    first, *others = product(inputs, _LENGTHS)
    way, best = first, tried(*first, coarse)
    if best.evidence < needed - _WITHIN_REACH:
        return None
    for other in others:
        if (surface := tried(*other, coarse)).evidence > best.evidence:
            way, best = other, surface
    if best.evidence <= needed:
        return None
    return tried(*way, most) if most > coarse else best


@kernel
def _squares_to_anchors(points: Floats, count: int) -> tuple[Floats, Ints]:
    """Each anchor is the row furthest from those before, so the rows' order plays no part."""
    d, n = points.shape
    squares, anchors, nearest = np.zeros((count, n)), np.zeros(count, np.int64), np.zeros(n)
    for j in range(d):
        for i in range(n):
            nearest[i] += points[j, i] ** 2
    for k in range(count):
        furthest = 0.0
        for i in range(n):
            if nearest[i] > furthest + 1e-9:
                anchors[k], furthest = i, nearest[i]
        if furthest < 1e-8:
            return squares[:k], anchors[:k]
        for j in range(d):
            at_anchor = points[j, anchors[k]]
            for i in range(n):
                squares[k, i] += (points[j, i] - at_anchor) ** 2
        for i in range(n):
            nearest[i] = min(nearest[i], squares[k, i]) if k else squares[k, i]
    return squares, anchors


def _features(squares: Floats, anchors: Ints, length: float) -> Floats:
    """Nystrom's features for the Matern kernel of smoothness 5/2. They overwrite `squares`."""

    def matern(squares: Floats) -> Floats:
        scaled = np.sqrt(squares * (5 / length**2))
        return np.asarray(np.exp(-scaled) * (1 + scaled * (1 + scaled / 3)))

    root = np.linalg.cholesky(matern(squares[:, anchors]) + 1e-8 * np.eye(anchors.size))
    inverse = np.linalg.inv(root)
    for block in row_blocks(squares.shape[1], anchors.size, _CELLS_AT_ONCE):
        squares[:, block] = inverse @ matern(squares[:, block])
    return squares


def _sized(fit: Smoother, features: Floats) -> Surface:
    """The surface with the likeliest ratio of variances."""
    variances, vectors = np.linalg.eigh(features @ features.T)
    if variances[-1] < 1e-10:
        return Surface(features[:0], np.empty(0), 0.0)
    used = variances > 1e-9 * variances[-1]
    loadings = (vectors[:, used] / np.sqrt(variances[used])).T
    pull, freedom = fit.pull, fit.y.size - 1 - len(fit.basis)
    squares = (loadings @ (features @ pull)) ** 2 / (pull @ pull)
    signal = _RATIOS[:, None] * variances[used] / variances[-1]
    shares = signal / (1 + signal)
    left = np.maximum(1 - shares @ squares, 1e-12)
    evidence = -freedom * np.log(left) - np.log1p(signal).sum(axis=1)
    evidence[shares.sum(axis=1) > _MOST_FREEDOM * freedom] = -np.inf
    best = int(evidence.argmax())
    kept = shares[best] > _NEGLIGIBLE_SHARE
    return Surface(loadings[kept] @ features, shares[best, kept], float(evidence[best]))
