"""Effects that the rows of a group share: a random intercept, and any random slopes."""

from dataclasses import dataclass

import numpy as np

from npamp_core.arrays import Floats, Indices, Ints
from npamp_core.dependence.autoregression import Autoregression
from npamp_core.dependence.gls import as_batch
from npamp_core.jit import kernel
from npamp_core.lazy import cached_property

_ITERATIONS = 8
_NO_NOISE = 1e-6  # the variance within the groups, over that between them


@dataclass(frozen=True)
class GroupBasis:
    """For each group, an orthonormal basis Q of its rows of the q columns Z = QR."""

    codes: Ints  # (n,)
    vectors: Floats  # (q, n), zero where a group has too few rows for another
    triangles: Floats  # (groups, q, q): R

    @classmethod
    def of(cls, codes: Ints, columns: Floats | None = None) -> "GroupBasis":
        """By Gram and Schmidt. Without columns there is one, of ones."""
        vectors = np.ones((1, codes.size)) if columns is None else np.array(columns, np.float64)
        triangles = np.zeros((int(codes.max()) + 1, len(vectors), len(vectors)))
        for k, vector in enumerate(vectors):
            before = np.sqrt(np.bincount(codes, vector**2))
            for j in range(k):
                triangles[:, j, k] = np.bincount(codes, vectors[j] * vector)
                vector -= triangles[codes, j, k] * vectors[j]
            norms = np.sqrt(np.bincount(codes, vector**2))
            triangles[:, k, k] = norms = np.where(norms > 1e-7 * before, norms, 0.0)
            vector /= np.where(norms > 0, norms, np.inf)[codes]
        return cls(codes, vectors, triangles)

    @cached_property
    def leverages(self) -> Floats:
        return np.asarray(np.sum(self.vectors**2, axis=0))

    @cached_property
    def _indices(self) -> Indices:
        return self.codes.astype(np.uint32)

    def coordinates(self, values: Floats) -> Floats:
        """(B, groups, q): Q'x."""
        return _coordinates(as_batch(values), self._indices, self.vectors, len(self.triangles))

    def plus(self, values: Floats, coordinates: Floats) -> Floats:
        """x + Qc."""
        added = np.array(values, np.float64, order="C", ndmin=2)
        _add(added, self._indices, self.vectors, np.ascontiguousarray(coordinates))
        return added.reshape(values.shape)

    def within(self, values: Floats) -> Floats:
        """The residuals about each group's own mean or line."""
        return self.plus(values, -self.coordinates(values))


@dataclass(frozen=True)
class SharedEffects:
    """Whitens errors whose covariance in each group is I + Z Ψ Z'."""

    basis: GroupBasis
    covariance: Floats  # (q, q): Ψ
    is_all: bool = False  # the rows of a group have one error between them, as copies do

    @classmethod
    def fit(cls, residuals: Floats, basis: GroupBasis) -> "SharedEffects":
        """By iterated generalised least squares (Goldstein, 1986)."""
        (groups, q, _), R = basis.triangles.shape, basis.triangles
        covariance, freedom = np.zeros((q, q)), residuals.size - round(basis.leverages.sum())
        if groups < 2 or freedom < 1:
            return cls(basis, covariance)
        coordinates = basis.coordinates(residuals)[0]
        within, least = np.sum(basis.within(residuals) ** 2) / freedom, np.mean(coordinates**2)
        least = max(_NO_NOISE * least, 1e-300)
        excess = np.einsum("gi,gj->gij", coordinates, coordinates) / max(within, least) - np.eye(q)
        for _ in range(_ITERATIONS):
            weighted = np.linalg.solve(np.eye(q) + R @ covariance @ R.mT, R)
            information = R.mT @ weighted
            left = np.einsum("gik,gjl->ijkl", information, information).reshape(q * q, q * q)
            right = np.sum(weighted.mT @ excess @ weighted, axis=0).ravel()
            values, vectors = np.linalg.eigh(np.linalg.lstsq(left, right)[0].reshape(q, q))
            covariance = vectors * values.clip(min=0) @ vectors.T
        return cls(basis, covariance, bool(within < least))

    def apply(self, values: Floats) -> Floats:
        return self._times(values, self._roots[0])

    def invert(self, values: Floats) -> Floats:
        return self._times(values, self._roots[1])

    transposed = apply

    def _times(self, values: Floats, changes: Floats) -> Floats:
        coordinates = self.basis.coordinates(values)
        return self.basis.plus(values, np.einsum("gij,bgj->bgi", changes, coordinates))

    @cached_property
    def _roots(self) -> list[Floats]:
        """Of I + R Ψ R', to the powers -1/2 and 1/2, each less I."""
        R = self.basis.triangles
        values, vectors = np.linalg.eigh(R @ self.covariance @ R.mT)
        values = 1 + values[:, None].clip(min=0)
        return [vectors * (values**power - 1) @ vectors.mT for power in (-0.5, 0.5)]


@dataclass(frozen=True)
class PeriodAutoregression:
    """An autoregression on the means of periods that hold several rows."""

    periods: GroupBasis
    filter: Autoregression

    @classmethod
    def fit(cls, residuals: Floats, periods: GroupBasis) -> "PeriodAutoregression":
        means = periods.coordinates(residuals)[0, :, 0]
        return cls(periods, Autoregression.fit(means, np.arange(means.size), np.arange(means.size)))

    def apply(self, values: Floats) -> Floats:
        return self._on_means(values, "apply")

    def invert(self, values: Floats) -> Floats:
        return self._on_means(values, "invert")

    def transposed(self, values: Floats) -> Floats:
        return self._on_means(values, "transposed")

    def _on_means(self, values: Floats, way: str) -> Floats:
        means = self.periods.coordinates(values)[..., 0]
        return self.periods.plus(values, (getattr(self.filter, way)(means) - means)[..., None])


@kernel
def _coordinates(values: Floats, codes: Indices, vectors: Floats, groups: int) -> Floats:
    sums = np.zeros((len(values), groups, len(vectors)))
    for row in range(len(values)):
        for k in range(len(vectors)):
            for i in range(codes.size):
                sums[row, codes[i], k] += vectors[k, i] * values[row, i]
    return sums


@kernel
def _add(values: Floats, codes: Indices, vectors: Floats, coordinates: Floats) -> None:
    for row in range(len(values)):
        for k in range(len(vectors)):
            for i in range(codes.size):
                values[row, i] += vectors[k, i] * coordinates[row, codes[i], k]
