"""The principal components of a design, and the directions of the rows in which errors can vary."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dtrtri

from npamp_core.arrays import Floats, Ints

_RANK_TOLERANCE = 1e-11  # of the largest eigenvalue
_ILL_CONDITIONED = 1e-5
_IN_THE_SPAN = 1e-10  # of the response's sum of squares


@dataclass(frozen=True)
class Spectrum:
    """X = basis' diag(squares)^(1/2) V'. It does not depend on the response."""

    basis: Floats  # (rank, n), orthonormal
    squares: Floats  # (rank,)
    coordinates: Floats  # (p, rank): each column on the basis, times its scale
    scales: Floats  # (p,), of the slopes under the prior

    @classmethod
    def of(cls, columns: Floats, scales: Floats) -> "Spectrum":
        scaled = columns if (scales == 1).all() else columns * scales[:, None]
        squares, basis, coordinates = components(scaled)
        return cls(basis, squares, scaled @ basis.T if coordinates is None else coordinates, scales)


def components(rows: Floats) -> tuple[Floats, Floats, Floats | None]:
    """The squared singular values of (m, n), orthonormal rows with the same span, and the
    coordinates on those where they come at no cost."""
    few = len(rows) < rows.shape[1]
    squares, vectors = np.linalg.eigh(rows @ rows.T if few else rows.T @ rows)
    used = squares > _RANK_TOLERANCE * squares[-1]
    squares, vectors = squares[used], np.ascontiguousarray(vectors[:, used].T)
    if not few:
        return squares, vectors, None
    basis = (vectors / np.sqrt(squares)[:, None]) @ rows
    if squares[0] >= _ILL_CONDITIONED * squares[-1]:
        return squares, basis, np.multiply(vectors.T, np.sqrt(squares), order="C")
    # Rounding has tilted the last components. They must give way, and not the first.
    root = np.linalg.cholesky((basis @ basis.T)[::-1, ::-1])[::-1, ::-1]
    return squares, dtrtri(root)[0] @ basis, None


@dataclass(frozen=True)
class Freedom:
    """Errors cannot vary along the constant, along fixed effects that were projected out, or
    between exact copies of a row. Counted as noise, those zeros would make any fit look exact."""

    count: int  # of the directions in which they can
    copies: Ints  # (n,): rows with the same number are copies

    @classmethod
    def of(cls, spectrum: Spectrum, y: Floats, free: int) -> "Freedom":
        """`free` counts the directions that a transform of the rows has left."""
        n, (p, rank) = y.size, spectrum.coordinates.shape
        prints = np.cos(np.arange(p)) @ spectrum.coordinates @ spectrum.basis
        keys = (y / y.std()).round(9) + 1j * (prints / prints.std()).round(6)
        copies = np.unique(keys, return_inverse=True)[1]
        if 2 * np.unique(keys.real).size < copies.max():  # a coarse response repeats by chance
            copies = np.arange(n)
        count = max(min(int(copies.max()), free), rank)
        if p >= count and y @ y - np.sum((spectrum.basis @ y) ** 2) < _IN_THE_SPAN * (y @ y):
            count = rank
        return cls(count, copies)

    @property
    def sizes(self) -> Ints:
        """(n,): how often each row occurs."""
        return np.bincount(self.copies)[self.copies]

    def averaged(self, values: Floats) -> Floats:
        """(B, n): the mean over each row's copies."""
        if self.copies.max() + 1 == self.copies.size:
            return values
        sums = np.array([np.bincount(self.copies, row) for row in values])
        return np.asarray(sums[:, self.copies] / self.sizes, values.dtype)
