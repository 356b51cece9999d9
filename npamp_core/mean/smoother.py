"""Huber's fit on an orthonormal basis, with some directions shrunk as random effects are."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from npamp_core.arrays import Floats, row_blocks
from npamp_core.lazy import cached_property
from npamp_core.mean.linear import MeanFits, Population, held_out_values

HUBER = 1.5  # robust standard deviations, beyond which a residual counts no more
_HUBER_FOR_A_SURFACE = 3.0  # or the few rows on a peak would pass for outliers
_LEAST_SLOPE = 0.7  # of psi. Longer steps would overshoot at rows of high leverage
_STEPS = 5
_STEPS_FOR_LOW_LEVERAGE = 2
_LOW_LEVERAGE = 0.01
_WILD, _WILD_SHARE = 5.0, 0.01  # times the limit, and the share of rows that may lie beyond
_MOST_WINSORISINGS = 30
_ROUNDING = 1e-13
_CELLS_OF_A_LARGE_BASIS = 1_000_000
_DEPENDENT = 1e-6  # of a column's norm, where no more than this lies outside a basis
_Array = NDArray[Any]  # in single or double precision


@dataclass(frozen=True)
class Smoother:
    """`basis` is (k, n), with orthonormal, centred rows. `shares` (k,) is how much of each
    direction the fit keeps: 1 for a fixed effect. `y` is centred."""

    basis: Floats
    shares: Floats
    y: Floats
    residuals: Floats
    limit: float  # on one residual
    slope: float  # the share of residuals within that limit
    method: str
    has_wild_values: bool = False

    @classmethod
    def fit(
        cls, basis: Floats, y: Floats, shares: Floats | None = None, method: str = "Huber's fit"
    ) -> "Smoother":
        shares = np.ones(len(basis)) if shares is None else shares
        winsorised, (residuals, limit, slope) = y, (first := _huber_fit(basis, shares, y))
        for _ in range(_MOST_WINSORISINGS):
            excess = _excess(residuals, limit)
            # A few wild values can set the limit, and then the steps do not get away from them.
            few = np.count_nonzero(excess) <= max(2, _WILD_SHARE * y.size)
            if not (few and np.abs(excess).sum() > np.abs(residuals - excess).sum() / 2):
                break
            winsorised = winsorised - excess
            residuals, limit, slope = _huber_fit(basis, shares, winsorised)
        if limit < _ROUNDING * np.abs(y).max():  # those few values are all the noise there is
            winsorised, (residuals, limit, slope) = y, first
        pulled_in = winsorised is not y
        return cls(basis, shares, y, residuals + (y - winsorised), limit, slope, method, pulled_in)

    @classmethod
    def for_unit_errors(cls, basis: Floats) -> "Smoother":
        """Without a response of its own: for refits to errors of about unit size."""
        inside, zeros = math.erf(HUBER / math.sqrt(2)), np.zeros(basis.shape[1])
        return cls(basis, np.ones(len(basis)), zeros, zeros, HUBER, inside, "Huber's fit")

    @cached_property
    def leverages(self) -> Floats:
        """Of the slopes alone."""
        return np.asarray(np.einsum("k,ki,ki->i", self.shares, self.basis, self.basis))

    @cached_property
    def observed(self) -> MeanFits:
        return self._described(self.y[None], self.residuals[None])

    @property
    def psi(self) -> Floats:
        """Huber's psi of each residual: least squares on the fit plus this gives the fit back."""
        return np.asarray(np.clip(self.residuals, -self.limit, self.limit) / self.slope)

    @property
    def huber(self) -> float:
        """The limit in robust standard deviations."""
        return _huber(self.shares)

    @property
    def limit_for_a_surface(self) -> float:
        return self.limit * (_HUBER_FOR_A_SURFACE / self.huber)

    def refit(self, responses: Floats) -> MeanFits:
        """About this fit and in units of the limit, single precision is enough."""
        basis, unit = self._for_refits, self.limit or 1.0
        errors = responses - (self.y - self.residuals)
        excess = _excess(errors, unit) if self.has_wild_values else None
        if excess is not None:
            errors -= excess + np.median(errors, axis=1, keepdims=True)
        errors *= 1 / unit
        coefs, left = _least_squares(basis, self.shares, errors.astype(basis.dtype, copy=False))
        coefs += self._of_fitted[0] / unit
        left += (self._of_fitted[1] / unit).astype(basis.dtype)
        left = _huber_steps(basis, self.shares, coefs, left, self.slope)
        residuals = np.multiply(left, unit, dtype=np.float64)
        return self._described(responses, residuals if excess is None else residuals + excess)

    def bootstrap_population(self) -> Population:
        return Population(self.y - self.residuals, self.observed.pool())

    @cached_property
    def _for_refits(self) -> _Array:
        is_large = self.basis.size > _CELLS_OF_A_LARGE_BASIS
        return self.basis.astype(np.float32) if is_large else self.basis

    @cached_property
    def _of_fitted(self) -> tuple[Floats, Floats]:
        return _least_squares(self.basis, self.shares, (self.y - self.residuals)[None])

    def _described(self, responses: Floats, residuals: Floats) -> MeanFits:
        psi = np.clip(residuals, -self.limit, self.limit)
        psi /= self.slope
        return MeanFits(
            residuals,
            np.broadcast_to(self.leverages + 1 / self.y.size, residuals.shape),
            held_out_values(responses - residuals, psi, self.leverages),
            np.full(len(responses), self.shares.sum()),
        )


def _huber_fit(basis: Floats, shares: Floats, y: Floats) -> tuple[Floats, float, float]:
    """The residuals, the limit and the slope of psi."""
    coefs, start = _least_squares(basis, shares, y[None])
    residuals = start[0]
    inflation = np.sqrt(y.size / max(y.size - 1 - shares.sum(), 1.0))
    for _ in range(2):  # outliers widen the first residuals, and so the first limit
        sizes = np.abs(residuals - np.median(residuals))
        limit = _huber(shares) * inflation * _size(sizes)
        slope = max(float(np.mean(sizes < limit)), _LEAST_SLOPE)
        unit = limit or 1.0
        residuals = unit * _huber_steps(basis, shares, coefs / unit, start / unit, slope)[0]
    return residuals, float(limit), slope


def _excess(residuals: Floats, limit: float) -> Floats:
    """The part of each that is wild. Huber's fit is the same without it."""
    centred = residuals - np.median(residuals, axis=-1, keepdims=True)
    return np.asarray(centred - centred.clip(-_WILD * limit, _WILD * limit))


def _least_squares(basis: _Array, shares: Floats, responses: _Array) -> tuple[Floats, _Array]:
    """The coefficients (B, k) and the residuals (B, n)."""
    coefs = (responses @ basis.T) * shares
    residuals = responses - coefs.astype(basis.dtype) @ basis
    residuals -= responses.mean(axis=1, keepdims=True)
    return coefs, residuals


def _huber_steps(
    basis: _Array, shares: Floats, coefs: Floats, left: _Array, slope: float
) -> _Array:
    """The residuals after a few steps from those of least squares, in units of the limit. It
    overwrites those, and the coefficients."""
    low = shares.sum() < _LOW_LEVERAGE * basis.shape[1]
    for _ in range(_STEPS_FOR_LOW_LEVERAGE if low else _STEPS):
        psi = np.clip(left, -1, 1)
        step = (coefs + psi @ basis.T / slope) * shares - coefs
        coefs += step
        left -= psi.mean(axis=1, keepdims=True) / slope
        left -= np.matmul(step.astype(basis.dtype), basis, out=psi)
    return left


def robust_size(values: Floats) -> float:
    """A standard deviation that outliers do not move."""
    return _size(np.abs(values - np.median(values)))


def _size(distances: Floats) -> float:
    """The second term serves values with so many ties that the median distance is zero."""
    return float(max(1.4826 * np.median(distances), 0.6 * distances.mean()))


def _huber(shares: Floats) -> float:
    """Only a surface has shrunk directions."""
    return _HUBER_FOR_A_SURFACE if (shares < 1).any() else HUBER


def outside(basis: Floats, columns: Floats, out: Floats | None = None) -> Floats:
    """What is left of columns (m, n) beside the constant and the basis."""
    left = np.asarray(np.subtract(columns, columns.mean(axis=1, keepdims=True), out=out))
    coefs = left @ basis.T
    for block in row_blocks(left.shape[1], max(len(left), 1)):
        left[:, block] -= coefs @ basis[:, block]
    return left


def extended(basis: Floats, columns: Floats) -> Floats:
    """The basis, followed by orthonormal rows for what the columns (m, n) add to it."""
    norms = np.linalg.norm(columns, axis=1, keepdims=True)
    rows = columns / np.where(norms > 0, norms, 1.0)
    # Nearly dependent columns leave the rows only roughly orthonormal, so a second round follows.
    for least in (_DEPENDENT, 0.5):
        left = outside(basis, rows)
        squares, vectors = np.linalg.eigh(left @ left.T)
        new = squares > least**2
        rows = (vectors[:, new] / np.sqrt(squares[new])).T @ left
    return np.vstack([basis, rows])
