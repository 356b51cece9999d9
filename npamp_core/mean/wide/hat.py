"""The hat matrix of a ridge regression, and what follows from it for a row that is left out."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from npamp_core.arrays import Bools, Floats, Singles
from npamp_core.lazy import cached_property
from npamp_core.mean.wide.prior import Prior
from npamp_core.mean.wide.spectrum import Freedom, Spectrum, components

_LEAST_LEFT = 1e-11
_MOST_ROWS_FOR_A_MATRIX = 500
_EXACT = 0.02  # of the median precision, below which the fit rests on the row alone
_FAR = 4.0  # times the median variance, beyond which a row adds no more to the typical one


class LeftOut(NamedTuple):
    """Of each row's error of prediction from all rows but itself and its copies."""

    factors: Floats  # from the residual of the fit to all rows
    scales: Floats  # its standard deviation, over the typical one
    typical: float  # over the noise's
    exact: Bools  # the rows that no others predict


@dataclass(frozen=True)
class Hat:
    """`left` (k,) is the share of each direction of `basis` (k, n) that stays in the residuals.

    As a step of a GLS transform, it whitens the errors together with what the fit misses.
    """

    basis: Floats
    left: Floats
    freedom: Freedom

    @classmethod
    def of(cls, spectrum: Spectrum, prior: Prior, freedom: Freedom) -> "Hat":
        basis, ratios, leaders = spectrum.basis, prior.shared * spectrum.squares, prior.leaders
        if leaders.size:
            columns = spectrum.coordinates[leaders]
            covariance = (columns.T * prior.extra[leaders]) @ columns + np.diag(ratios)
            ratios, vectors = np.linalg.eigh(covariance)
            basis = vectors.T @ basis
        return cls(basis, 1 / (1 + ratios.clip(0.0, 1 / _LEAST_LEFT)), freedom)

    def beside(self, root: Floats) -> "Hat":
        """With more terms, whose own hat matrix on the whitened rows is root' root."""
        own = self.basis * np.sqrt(1 - self.left)[:, None]
        shares, basis, _ = components(np.vstack([own, self.apply(root)]))
        return Hat(basis, np.maximum(1 - shares, _LEAST_LEFT), self.freedom)

    @property
    def spare(self) -> int:
        """The directions outside the basis in which there is noise."""
        return max(self.freedom.count - self.left.size, 0)

    def residuals(self, responses: Floats) -> Floats:
        centred = responses - responses.mean(axis=-1, keepdims=True)
        return self._scaled(centred, self.left, self.spare > 0)

    def predictions(self, responses: NDArray[Any]) -> NDArray[Any]:
        """(B, n): each row's, from all but itself and its copies, in the responses' precision."""
        if responses.dtype == np.float32 and responses.shape[1] <= _MOST_ROWS_FOR_A_MATRIX:
            return responses @ self._matrix
        return self._predictions(responses)

    @cached_property
    def _matrix(self) -> Singles:
        """(n, n). With it a batch takes one product, and not two and several passes."""
        return self._predictions(np.eye(self.basis.shape[1])).astype(np.float32)

    @cached_property
    def _singles(self) -> Singles:
        return self.basis.astype(np.float32)

    def _predictions(self, responses: Floats) -> Floats:
        averaged = self.freedom.averaged(responses)
        residuals = self.residuals(averaged)
        residuals *= self.left_out.factors.astype(residuals.dtype)
        return np.subtract(averaged, residuals, out=residuals)

    @cached_property
    def left_out(self) -> LeftOut:
        """Fixed effects stay fitted to all rows, as they do beside any other mean."""
        sizes, squares = self.freedom.sizes, self.basis**2
        outside = np.maximum(1 - sizes * (squares.sum(axis=0) + 1 / sizes.size), 0.0)
        noisy = min(self.spare / (np.sum(outside / sizes) + 1e-9), 1.0)
        precisions = sizes * (self.left @ squares) + noisy * outside
        free = np.maximum(1 - sizes / sizes.size - (1 - noisy) * outside, 1e-9)
        exact = precisions / free < _EXACT * np.median(precisions / free)
        factors = np.where(exact, 0.0, free / (precisions + 1e-300))
        variances = np.maximum(factors, 1.0) / sizes + 1 - 1 / sizes
        typical = np.minimum(variances, _FAR * np.median(variances)).mean()
        return LeftOut(factors, np.sqrt(variances / typical), float(np.sqrt(typical)), exact)

    def apply(self, values: Floats) -> Floats:
        return self._scaled(values, np.sqrt(self.left), True)

    transposed = apply

    def invert(self, values: Floats) -> Floats:
        return self._scaled(values, 1 / np.sqrt(self.left), True)

    def _scaled(self, values: Floats, inside: Floats, outside: bool) -> Floats:
        basis = self._singles if values.dtype == np.float32 else self.basis
        scaled = ((values @ basis.T) * (inside - outside).astype(basis.dtype)) @ basis
        return np.add(scaled, values, out=scaled) if outside else scaled
