"""A smooth surface for what single terms leave: a Gaussian process of low rank, sized by REML."""

from typing import NamedTuple

import numpy as np

from npamp_core.arrays import Floats, Ints
from npamp_core.fit.dependence import RowMap
from npamp_core.fit.flexible.smoother import Smoother, outside

_MOST_ANCHORS = 100
_MOST_CELLS = 6_000_000  # rows times anchors
_FEWEST_ANCHORS = 30
_LENGTHS = (1.0, 3.0)  # in typical distances between rows
_RATIOS = np.geomspace(0.1, 1e7, 57)  # of the leading direction's variance to the noise's
_MOST_FREEDOM = 0.4  # of what the fixed effects leave
_NEGLIGIBLE_SHARE = 0.01


class Surface(NamedTuple):
    """Directions beside a fit's basis, and the share of each that the fit should keep."""

    basis: Floats
    shares: Floats
    evidence: float  # twice the gain in restricted log likelihood


def best_surface(fit: Smoother, inputs: list[Floats], rows: RowMap) -> Surface:
    """The likeliest surface over several ways (d, n) to measure the distance between rows."""
    n = fit.y.size
    count = min(_MOST_ANCHORS, max(_MOST_CELLS // n, _FEWEST_ANCHORS), n)
    best = Surface(np.empty((0, n)), np.empty(0), 0.0)
    for points in inputs:
        distances, anchors = _distances_to_anchors(
            points / np.sqrt(points.var(axis=1).sum()), count
        )
        for length in _LENGTHS:
            features = outside(fit.basis, rows.apply(_features(distances, anchors, length)))
            found = _sized(fit, features, best.evidence)
            best = found or best
    return best


def _distances_to_anchors(points: Floats, count: int) -> tuple[Floats, Ints]:
    """Each anchor is the row furthest from those before, so the rows' order plays no part."""
    norms = np.einsum("di,di->i", points, points)
    nearest = norms.copy()
    squares, anchors = np.empty((count, norms.size)), list[int]()
    while len(anchors) < count and nearest[row := int(nearest.round(9).argmax())] > 1e-8:
        squares[len(anchors)] = np.maximum(norms + norms[row] - 2 * points[:, row] @ points, 0)
        nearest = np.minimum(nearest, squares[len(anchors)]) if anchors else squares[0].copy()
        anchors.append(row)
    squares = squares[: len(anchors)]
    return np.sqrt(squares, out=squares), np.array(anchors)


def _features(distances: Floats, anchors: Ints, length: float) -> Floats:
    """Nystrom's features for the Matern kernel of smoothness 5/2."""
    scaled = distances * (np.sqrt(5) / length)
    kernel = np.exp(-scaled)
    kernel *= 1 + scaled * (1 + scaled / 3)
    root = np.linalg.cholesky(kernel[:, anchors] + 1e-8 * np.eye(anchors.size))
    return np.asarray(np.linalg.inv(root) @ kernel)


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
