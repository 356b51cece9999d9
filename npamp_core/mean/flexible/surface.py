"""A smooth surface for what single terms leave: a Gaussian process of low rank, sized by REML."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dtrtri

from npamp_core.arrays import Floats, Ints, row_blocks
from npamp_core.dependence.gls import GlsTransform
from npamp_core.jit import kernel
from npamp_core.lazy import cached_property
from npamp_core.mean.flexible.linear_part import LinearPart, Shrunk
from npamp_core.mean.linear import held_out_error
from npamp_core.mean.prediction import Features
from npamp_core.mean.smoother import Smoother, outside
from npamp_core.stopping import checkpoint

_MOST_ANCHORS = 250
_FINE_ANCHORS = 120
_COARSE_ANCHORS = 60
_MOST_CELLS = 1_000_000  # rows times anchors
_FEWEST_ANCHORS = 30
_LENGTHS = (1.0, 3.0)  # in typical distances between rows
_LOCAL_LENGTHS = (0.04, 0.12, 0.4, 1.0)
_MOST_LOCAL_CELLS = 10_000_000
_RATIOS = np.geomspace(0.1, 1e7, 57)  # of the leading direction's variance to the noise's
_MOST_FREEDOM = 0.4  # of what the fixed effects leave
_NEGLIGIBLE_SHARE = 0.01
_EVIDENCE_ALONE = 6.0  # that a surface needs where no term has entered
_LEAST_EVIDENCE = 0.5
_WORSE = 1.01  # a ratio of held-out errors, from which a surface is dropped
_PRICE_OF_PEAKS = 3.0  # in evidence: peaks can also explain away a spread that follows the mean
_HEIGHT_AT_THE_MEDIAN = 0.4


class Places(NamedTuple):
    """Where the rows lie: some of the columns (d, n), plus their normal scores."""

    inputs: Ints
    columns: Floats
    scores: Floats

    def points(self, weights: Floats, new: Floats | None = None) -> Floats:
        """Of these rows or of new ones, in units of the typical distance between rows."""
        own = points = (self.columns + self.scores) * weights[:, None]
        if new is not None:
            known = np.sort(self.columns), np.sort(self.scores)
            scores = list(map(np.interp, new[self.inputs], *known))
            points = (new[self.inputs] + scores) * weights[:, None]
        return np.ascontiguousarray(points / np.sqrt(own.var(axis=1).sum()))


class _Prior(NamedTuple):
    weights: Floats  # (d,), of the inputs in the distance between rows
    length: float
    heights: Floats | None = None  # (n,), the surface's relative size at each row


class _Surface(NamedTuple):
    """Directions beside a fit's basis, and the share of each that the fit should keep."""

    loadings: Floats  # from the features to the directions
    shares: Floats
    evidence: float  # twice the gain in restricted log likelihood


def with_surface(
    fit: Smoother, places: Places, ways: list[Floats], linear: LinearPart, known_to_bend: bool
) -> tuple[Smoother, Features] | None:
    """The fit with the likeliest surface, over several ways to weight the inputs, and features
    that carry it to new rows. None where no surface has the evidence needed."""
    rows = linear.rows
    search = _Search(fit, rows, places, linear.fitted)
    priors = [_Prior(*pair) for pair in product(ways, _LENGTHS)]
    # The likelihood takes rows as independent, and would find a surface in a panel's slow errors.
    if not known_to_bend and rows.clusters is not None:
        return None
    # Beside a ridge few single terms are significant, so a surface is tested with its peaks.
    test_with_peaks = not known_to_bend and isinstance(linear, Shrunk)
    if not (known_to_bend or test_with_peaks or search.is_demanded(priors)):
        return None
    prior, psi, evidence = search.likeliest(priors, fit, _COARSE_ANCHORS)
    if evidence <= _LEAST_EVIDENCE:
        return None
    # A first surface shows the peaks that the fit had taken for outliers, unless it is too coarse.
    if _MOST_CELLS // fit.y.size >= _COARSE_ANCHORS:
        alike = [_Prior(prior.weights, length) for length in _LENGTHS]
        prior, psi, evidence = search.likeliest(
            alike, search.joined(prior, psi, _FINE_ANCHORS), _FINE_ANCHORS
        )
    if test_with_peaks and evidence <= _EVIDENCE_ALONE:
        return None
    features = partial(_features_at, places, prior, _anchors(_MOST_ANCHORS, fit.y.size))
    joined = search.joined(prior, psi, _MOST_ANCHORS)
    # The likelihood takes the spread as constant, and would follow the errors where it is large.
    return (joined, features) if held_out_error(joined) < _WORSE * held_out_error(fit) else None


def with_local_surface(
    fit: Smoother, places: Places, weights: Floats, linear: LinearPart
) -> tuple[Smoother, Features] | None:
    """The same for up to three variables, on which the surface may be much rougher."""
    search = _Search(fit, linear.rows, places, linear.fitted, _MOST_LOCAL_CELLS, _Ties.of(places))
    anchors = min(_MOST_ANCHORS, linear.rows.spare_rows(fit.basis) // 2)
    priors = [_Prior(weights, length) for length in _LOCAL_LENGTHS]
    prior, psi, evidence = search.likeliest(priors, fit, anchors, with_peaks=False)
    if evidence <= _EVIDENCE_ALONE:
        return None
    features = partial(_features_at, places, prior, _anchors(anchors, fit.y.size, search.cells))
    return search.joined(prior, psi, anchors), features


def _features_at(places: Places, prior: _Prior, count: int, columns: Floats) -> Floats:
    from scipy.spatial.distance import cdist

    own, new = places.points(prior.weights), places.points(prior.weights, columns)
    anchors = own[:, _squares_to_anchors(own, count)[1]].T
    squares = cdist(anchors, np.vstack([anchors, new.T]), "sqeuclidean")
    return _features(squares, np.arange(len(anchors)), prior.length)[:, len(anchors) :]


def _anchors(wanted: int, n: int, cells: int = _MOST_CELLS) -> int:
    return min(wanted, max(cells // n, _FEWEST_ANCHORS), n)


class _Ties(NamedTuple):
    """Rows at one place share their features, which need then be found only once."""

    firsts: Ints  # a row at each place, rising
    codes: Ints  # (n,), each row's place

    @classmethod
    def of(cls, places: Places) -> "_Ties":
        codes = np.zeros(places.columns.shape[1], np.int64)
        for column in places.columns:
            keys = codes * codes.size + np.unique(column, return_inverse=True)[1]
            _, firsts, codes = np.unique(keys, return_index=True, return_inverse=True)
        return cls(np.sort(firsts), firsts.argsort().argsort()[codes])

    def sums(self, rows: Iterable[Floats]) -> Floats:
        return np.array([np.bincount(self.codes, row) for row in rows])


@dataclass(frozen=True)
class _Search:
    """Surfaces beside one fit. More `anchors` give a finer one."""

    fit: Smoother
    rows: GlsTransform
    places: Places
    fitted: Callable[[Smoother], Floats]  # a fit's whole mean, on the user's rows
    cells: int = _MOST_CELLS
    ties: _Ties | None = None  # only for priors without heights

    def is_demanded(self, priors: list[_Prior]) -> bool:
        """Peaks and outliers have no part in this, or an uneven spread would pass for a bend."""
        psi = outside(self.fit.basis, self.fit.psi[None])[0]
        evidence = (self._sized(own, psi).evidence for own in self._each(priors, _COARSE_ANCHORS))
        first = next(evidence)
        return first >= _LEAST_EVIDENCE and max([first, *evidence]) > _EVIDENCE_ALONE

    def likeliest(
        self, priors: list[_Prior], latest: Smoother, anchors: int, with_peaks: bool = True
    ) -> tuple[_Prior, Floats, float]:
        """The best prior, with or without peaks; the psi that it explains; and its evidence."""
        fitted, limit = latest.y - latest.residuals, latest.limit_for_a_surface
        psi = outside(self.fit.basis, (fitted + np.clip(latest.residuals, -limit, limit))[None])[0]
        heights = [None, _heights(self.fitted(latest))] if with_peaks else [None]
        options = [one._replace(heights=own) for one in priors for own in heights]
        evidence = np.array(
            [self._sized(own, psi).evidence for own in self._each(options, anchors)]
        )
        evidence -= [_PRICE_OF_PEAKS * (one.heights is not None) for one in options]
        return options[int(evidence.argmax())], psi, float(evidence.max())

    def joined(self, prior: _Prior, psi: Floats, anchors: int) -> Smoother:
        (features,) = self._each([prior], anchors)
        surface, old = self._sized(features, psi), self.fit.basis
        basis, loadings = np.empty((len(old) + surface.shares.size, psi.size)), surface.loadings
        basis[: len(old)], new = old, basis[len(old) :]
        np.matmul(-loadings @ self._inside(features)[:, :-1], old, out=new)
        own = loadings @ features
        new += own.take(self._tied.codes, axis=1) if self._tied else own
        new -= new.mean(axis=1, keepdims=True)
        return Smoother.fit(basis, self.fit.y, np.concatenate([self.fit.shares, surface.shares]))

    def _each(self, priors: list[_Prior], anchors: int) -> Iterator[Floats]:
        """Their features, each good until the next. A prior with heights reuses those of the one
        before it, which must be the same without them."""
        count, features = _anchors(anchors, self.fit.y.size, self.cells), None
        for prior in priors:
            checkpoint()
            if features is None or prior.heights is None:
                features = None  # before the next take as much memory
                points = self.places.points(prior.weights)
                points = points.take(self.ties.firsts, axis=1) if self.ties else points
                features = _features(*_squares_to_anchors(points, count), prior.length)
            if prior.heights is not None:
                features *= prior.heights
            yield self._mapped(features) if self.rows.steps else features

    def _mapped(self, features: Floats) -> Floats:
        mapped = np.empty((len(features), self.fit.y.size))
        for block in row_blocks(*mapped.shape):
            own = features[block]
            mapped[block] = self.rows.apply(own.take(self.ties.codes, axis=1) if self.ties else own)
        return mapped

    def _sized(self, features: Floats, psi: Floats) -> _Surface:
        """`psi` lies outside the fit. The features need not."""
        inside, counted, unit = self._inside(features), features, psi / np.linalg.norm(psi)
        if ties := self._tied:
            counted, unit = features * np.sqrt(np.bincount(ties.codes)), ties.sums([unit])[0]
        gram = counted @ counted.T - inside @ inside.T
        return _sized(gram, features @ unit, self.rows.spare_rows(self.fit.basis) - 1)

    def _inside(self, features: Floats) -> Floats:
        """Their products with the fit's basis, and last with the constant."""
        basis, constant = self._directions
        return np.column_stack([features @ basis.T, features @ constant])

    @property
    def _tied(self) -> _Ties | None:
        """A transform of the rows parts them."""
        return None if self.rows.steps else self.ties

    @cached_property
    def _directions(self) -> tuple[Floats, Floats]:
        constant = np.full(self.fit.y.size, self.fit.y.size**-0.5)
        if not self._tied:
            return self.fit.basis, constant
        sums = self._tied.sums([*self.fit.basis, constant])
        return sums[:-1], sums[-1]


def _heights(fitted: Floats) -> Floats:
    """Real means are roughest where they are furthest from their usual level."""
    distances = (fitted - np.median(fitted)) / (fitted.std() + 1e-300)
    return np.asarray(np.hypot(_HEIGHT_AT_THE_MEDIAN, distances))


def _squares_to_anchors(points: Floats, count: int) -> tuple[Floats, Ints]:
    """Each anchor is the row furthest from those before, so the rows' order plays no part."""
    squares, anchors = np.zeros((count, points.shape[1])), np.zeros(count, np.int64)
    found = _fill_anchors(points, np.einsum("ji,ji->i", points, points), squares, anchors)
    return squares[:found], anchors[:found]


@kernel
def _fill_anchors(points: Floats, nearest: Floats, squares: Floats, anchors: Ints) -> int:
    """Returns their number. `nearest` starts as each row's squared distance from the centre."""
    d, n = points.shape
    for k in range(anchors.size):
        furthest = 0.0
        for i in range(n):
            if nearest[i] > furthest + 1e-9:
                anchors[k], furthest = i, nearest[i]
        if furthest < 1e-8:
            return k
        for j in range(d):
            at_anchor = points[j, anchors[k]]
            for i in range(n):
                squares[k, i] += (points[j, i] - at_anchor) ** 2
        for i in range(n):
            nearest[i] = min(nearest[i], squares[k, i]) if k else squares[k, i]
    return anchors.size


@kernel
def _matern(squares: Floats, stretch: float) -> None:
    """In place. As the 64th power of a series, the exponential takes a fifth of the time."""
    for k in range(len(squares)):
        for i in range(squares.shape[1]):
            scaled = min(np.sqrt(squares[k, i] * stretch), 40.0)
            decay = 1.0
            for order in range(9, 0, -1):
                decay = 1 - decay * scaled * (1 / (64 * order))
            for _ in range(6):
                decay *= decay
            squares[k, i] = decay * (1 + scaled * (1 + scaled * (1 / 3)))


def _features(squares: Floats, anchors: Ints, length: float) -> Floats:
    """Nystrom's features for the Matern kernel of smoothness 5/2. They overwrite `squares`."""
    _matern(squares, 5 / length**2)
    root = np.linalg.cholesky(squares[:, anchors] + 1e-8 * np.eye(anchors.size))
    inverse = dtrtri(root, lower=True)[0]
    for block in row_blocks(squares.shape[1], anchors.size):
        squares[:, block] = inverse @ squares[:, block]
    return squares


def _sized(gram: Floats, products: Floats, freedom: int) -> _Surface:
    """The surface with the likeliest ratio of variances. `products` are with psi, at unit norm."""
    variances, vectors = np.linalg.eigh(gram)
    if variances[-1] < 1e-10:
        return _Surface(gram[:0], np.empty(0), 0.0)
    used = variances > 1e-9 * variances[-1]
    loadings = (vectors[:, used] / np.sqrt(variances[used])).T
    squares = (loadings @ products) ** 2
    signal = _RATIOS[:, None] * variances[used] / variances[-1]
    shares = signal / (1 + signal)
    left = np.maximum(1 - shares @ squares, 1e-12)
    evidence = -freedom * np.log(left) - np.log1p(signal).sum(axis=1)
    evidence[shares.sum(axis=1) > _MOST_FREEDOM * freedom] = -np.inf
    best = int(evidence.argmax())
    kept = shares[best] > _NEGLIGIBLE_SHARE
    return _Surface(loadings[kept], shares[best, kept], float(evidence[best]))
