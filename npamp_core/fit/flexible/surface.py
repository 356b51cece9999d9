"""A smooth surface for what single terms leave: a Gaussian process of low rank, sized by REML."""

from typing import NamedTuple

import numpy as np

from npamp_core.arrays import Floats, Ints
from npamp_core.fit.dependence import RowMap
from npamp_core.fit.flexible.smoother import Smoother, outside
from npamp_core.jit import kernel

_MOST_ANCHORS = 100
_MOST_CELLS = 1_000_000  # rows times anchors
_FEWEST_ANCHORS = 30
_LENGTHS = (1.0, 3.0)  # in typical distances between rows
_RATIOS = np.geomspace(0.1, 1e7, 57)  # of the leading direction's variance to the noise's
_MOST_FREEDOM = 0.4  # of what the fixed effects leave
_NEGLIGIBLE_SHARE = 0.01
_WITHIN_REACH = 4.5  # of the evidence needed


class Surface(NamedTuple):
    """Directions beside a fit's basis, and the share of each that the fit should keep."""

    basis: Floats
    shares: Floats
    evidence: float  # twice the gain in restricted log likelihood


def best_surface(
    fit: Smoother, inputs: list[Floats], rows: RowMap, needed: float
) -> Surface | None:
    """The likeliest surface over several ways (d, n) to measure the distance between rows, if
    it has the evidence needed. The search ends at once where the first way falls far short."""
    n = fit.y.size
    count = min(_MOST_ANCHORS, max(_MOST_CELLS // n, _FEWEST_ANCHORS), n)
    best, to_beat = None, needed - _WITHIN_REACH
    for points in inputs:
        scaled = np.ascontiguousarray(points / np.sqrt(points.var(axis=1).sum()))
        squares, anchors = _squares_to_anchors(scaled, count)
        distances = np.sqrt(squares, out=squares)
        for length in _LENGTHS:
            features = outside(fit.basis, rows.apply(_features(distances, anchors, length)))
            best = _sized(fit, features, best.evidence if best else to_beat) or best
            if best is None and to_beat > 0:
                return None
    return best if best and best.evidence > needed else None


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


def _features(distances: Floats, anchors: Ints, length: float) -> Floats:
    """Nystrom's features for the Matern kernel of smoothness 5/2."""
    scaled = distances * (np.sqrt(5) / length)
    matern = np.exp(-scaled)
    matern *= 1 + scaled * (1 + scaled / 3)
    root = np.linalg.cholesky(matern[:, anchors] + 1e-8 * np.eye(anchors.size))
    return np.asarray(np.linalg.inv(root) @ matern)


def _sized(fit: Smoother, features: Floats, to_beat: float) -> Surface | None:
    """The surface with the likeliest ratio of variances, if its evidence beats the given one."""
    variances, vectors = np.linalg.eigh(features @ features.T)
    if variances[-1] < 1e-10:
        return None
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
    if evidence[best] <= to_beat:
        return None
    kept = shares[best] > _NEGLIGIBLE_SHARE
    return Surface(loadings[kept] @ features, shares[best, kept], float(evidence[best]))
