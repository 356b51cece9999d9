"""Each slope's prior variance, learnt from the data by empirical Bayes.

All slopes share one variance, which suits a dense mean. A slope that stands out against that
background gets more, by a mixture of normals whose weights are learnt too, which suits a sparse
one. Every step is a smooth function of the data. Variances are in units of the noise's.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky
from scipy.linalg.blas import dsyrk
from scipy.linalg.lapack import dtrtri

from npamp_core.arrays import Floats, Ints, row_blocks
from npamp_core.mean.wide.spectrum import Spectrum

_RATIOS = 100  # on the grid for the first shared variance
_LARGEST_RATIO = 1e10
_SLABS = 6  # normals in the mixture, beside the spike at zero
_NARROWEST_SLAB = 4.0  # in variances of an estimate. The shared variance covers smaller slopes
_FIRST_COUNT, _PRIOR_COUNT = 0.1, 0.02  # of columns in each slab
_DOUBT = 30  # over the rows: the share by which a variance that they estimate may be too small
_DAMPING = 0.7
_LEAST_KEPT = 0.05  # of an estimate, below which a slope has the shared variance alone
_MOST_LEADERS = 300
_CELLS_IN_CACHE = 60_000
_SETTLED = 3e-3  # of the residuals' norm


class _Evidence(NamedTuple):
    """What the data say of each slope while all others have their priors."""

    estimates: Floats  # (p,)
    variances: Floats  # (p,), of the estimates
    residuals: Floats  # (rank,), on the basis
    noise: float  # the errors' variance
    noise_excess: float  # a ratio above 1 calls for more of that variance
    shared_excess: float  # the same for the slopes' shared one


@dataclass(frozen=True)
class Prior:
    shared: float
    extra: Floats  # (p,), zero for all but the leaders
    weights: Floats  # of the spike and the slabs
    strengths: Floats  # (p,): the part of each slope that its extra keeps, in standard errors
    optimism: float = 1.0  # the factor by which learning the extras shrank the residuals

    @classmethod
    def dense(cls, spectrum: Spectrum, y: Floats, freedom: int) -> "Prior":
        """Ridge regression. Its log variance is averaged over the restricted likelihood, whose
        peak would jump where it is flat."""
        y = y - y.mean()
        squares, along, p = spectrum.squares, spectrum.basis @ y, len(spectrum.coordinates)
        largest = min(100 / squares.min(), _LARGEST_RATIO / squares.max())
        ratios = np.geomspace(0.01 / squares.max(), largest, _RATIOS)
        left = 1 / (1 + ratios[:, None] * squares)
        unfitted = 1 - (1 - left).sum(axis=1) / freedom
        sums = left @ along**2 + _outside(y, along, freedom)
        logs = (np.log(left).sum(axis=1) - freedom * np.log(sums)) / 2
        density = np.exp(logs - logs.max()) * unfitted * -np.gradient(unfitted)
        weights = np.array([p, *[_FIRST_COUNT] * _SLABS])
        shared = float(np.exp(np.average(np.log(ratios), weights=density)))
        return cls(shared, np.zeros(p), weights / weights.sum(), np.zeros(p))

    @property
    def leaders(self) -> Ints:
        return np.flatnonzero(self.extra)

    def learnt(self, spectrum: Spectrum, y: Floats, freedom: int, steps: int) -> "Prior":
        y = y - y.mean()
        prior, along, before = self, spectrum.basis @ y, np.zeros(spectrum.squares.size)
        outside = _outside(y, along, freedom)
        for _ in range(steps):
            evidence = prior._evidence(spectrum, along, outside, freedom)
            prior = prior._updated(evidence, float(y @ y), freedom)
            change = np.linalg.norm(evidence.residuals - before)
            if change < _SETTLED * np.sqrt(evidence.residuals @ evidence.residuals + outside):
                break
            before = evidence.residuals
        return prior

    def _evidence(
        self, spectrum: Spectrum, along: Floats, outside: float, freedom: int
    ) -> _Evidence:
        """The inverse covariance of y is diagonal on the basis, less Woodbury's term for the
        leaders."""
        columns, leaders = spectrum.coordinates, self.leaders
        left, extra = 1 / (1 + self.shared * spectrum.squares), self.extra[leaders]
        term = columns[leaders] * np.sqrt(left)
        inverse = np.diag(1 / extra).T
        if leaders.size:  # the triangular routines take a third of the general ones' time
            gram = dsyrk(1.0, term.T, 1.0, inverse, trans=True, lower=True, overwrite_c=True)
            root = cholesky(gram, lower=True, overwrite_a=True, check_finite=False)
            inverse = dtrtri(root, lower=True, overwrite_c=True)[0]
        term *= np.sqrt(left)
        slopes = (inverse @ (term @ along)) @ inverse
        residuals = left * along - slopes @ term
        products, precisions = columns @ residuals, np.empty(len(columns))
        others = np.flatnonzero(self.extra == 0)
        for block in row_blocks(others.size, along.size, _CELLS_IN_CACHE):
            own = columns[others[block]]
            taken = (own @ term.T) @ inverse.T
            alone = np.square(own, out=own) @ left
            precisions[others[block]] = np.maximum(alone - np.vecdot(taken, taken), 1e-13 * alone)
        # A leader's own prior is divided out of its posterior.
        posterior = np.vecdot(inverse.T, inverse.T)
        kept = np.maximum(1 - posterior / extra, 1e-9)
        precisions[leaders] = kept / extra
        estimates, variances = products / precisions, 1 / precisions
        estimates[leaders], variances[leaders] = slopes / kept, posterior / kept

        noise = max(float(residuals @ along) + outside, 1e-13 * float(along @ along)) / freedom
        spare = max(freedom - self.shared * precisions.sum() - kept.sum(), 1e-3)
        noise_excess = float(((residuals @ residuals + outside) / noise + 1) / spare)
        shared_excess = products @ products / noise / precisions.sum()
        return _Evidence(estimates, variances, residuals, noise, noise_excess, shared_excess)

    def _updated(self, evidence: _Evidence, total: float, freedom: int) -> "Prior":
        estimates, variances = evidence.estimates / np.sqrt(evidence.noise), evidence.variances
        narrowest = _NARROWEST_SLAB / np.mean(1 / variances)
        slabs = np.geomspace(narrowest, max(total / evidence.noise, 16 * narrowest), _SLABS)
        doubted = variances * (1 + _DOUBT / freedom) * self.optimism**2
        kept, slopes, weights = _posterior(estimates, doubted, np.append(0.0, slabs), self.weights)

        # As in AMP's Onsager term: the fit follows y by its slopes, and not just by what it keeps.
        # Without this, each column that enters by chance makes the next look stronger.
        before = self.extra / (self.extra + variances)
        followed = (slopes - kept) @ np.minimum(before / (kept + 1e-300), 1.0)
        optimism = 1 / max(1 - followed / (freedom - before.sum()), 0.5)

        most = min(freedom // 2, _MOST_LEADERS, kept.size)
        bar = max(_LEAST_KEPT, float(np.partition(np.append(kept, 0.0), -1 - most)[-1 - most]))
        kept = before + _DAMPING * (np.maximum(kept - bar, 0.0) / (1 - bar + 1e-12) - before)
        kept[(kept < 0.01) & (kept < before)] = 0.0
        extra = variances * kept / np.maximum(1 - kept, 1e-12) / evidence.noise_excess
        shared = self.shared * evidence.shared_excess**2 / evidence.noise_excess
        return replace(
            self,
            shared=min(shared, _LARGEST_RATIO),
            extra=np.where(kept > 1e-4, np.minimum(extra, _LARGEST_RATIO), 0.0),
            weights=weights,
            optimism=float(np.sqrt(self.optimism * optimism)),
            strengths=kept * np.abs(estimates) / np.sqrt(variances),
        )


def _outside(y: Floats, along: Floats, freedom: int) -> float:
    """The sum of squares that no column can explain."""
    return max(float(y @ y - along @ along), 0.0) if freedom > along.size else 0.0


def _posterior(
    estimates: Floats, variances: Floats, slabs: Floats, weights: Floats
) -> tuple[Floats, Floats, Floats]:
    """The share of each estimate that its posterior mean keeps, that mean's derivative, and the
    mixture's weights after a few steps of EM."""
    totals = slabs[:, None] + variances
    likelihoods = -(np.log(totals) + estimates**2 / totals) / 2
    likelihoods = np.exp(likelihoods - likelihoods.max(axis=0))
    for _ in range(3):
        weights = weights * (likelihoods @ (1 / (weights @ likelihoods))) + _PRIOR_COUNT
        weights /= weights.sum()
    chances, shares = (
        weights[:, None] * likelihoods / (weights @ likelihoods),
        slabs[:, None] / totals,
    )
    kept = (chances * shares).sum(axis=0)
    spread = (chances * (shares - kept) ** 2).sum(axis=0)
    return kept, kept + spread * estimates**2 / variances, weights
