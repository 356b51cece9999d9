"""Choose and fit the mean that the score test and all resampling start from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from npamp_core.arrays import Floats, Ints
from npamp_core.design.collinearity.decorrelation import Whitening
from npamp_core.design.prepare import Design
from npamp_core.errors import InputError
from npamp_core.lazy import cached_property
from npamp_core.mean.linear import ROWS_FOR_LEAST_SQUARES, LeastSquares, MeanModel, SparseMean
from npamp_core.quoting import listed, quoted

_NO_NOISE = 1e-7  # residual spread over that of y
_MOST_NAMED = 12


@dataclass(frozen=True)
class Workspace:
    """A design, with the decomposition that several tests share."""

    design: Design

    @property
    def columns(self) -> Floats:
        return self.design.matrix.T

    @property
    def rows_are_plenty(self) -> bool:
        n, p = self.design.matrix.shape
        return n >= ROWS_FOR_LEAST_SQUARES * p

    @cached_property
    def whitening(self) -> Whitening:
        return Whitening.of(self.columns)

    def fit_mean(self, y: Floats, seed: int) -> MeanModel:
        """The mean of y, after centring it."""
        y = y - y.mean()
        mean: MeanModel
        if self.rows_are_plenty:
            mean = LeastSquares.fit(self.whitening.basis, y)
        else:
            # Precise, so that a seed gives `score_test` the same p-values in every release.
            mean = replace(SparseMean.fit(self.columns, y, seed), rough=False)
        self.refuse_exact_fit(mean.observed.residuals, y)
        return mean

    def refuse_exact_fit(self, residuals: Floats, y: Floats, terms: Sequence[str] = ()) -> None:
        """`terms` are what the fit has beside the covariates."""
        if np.std(residuals) > _NO_NOISE * y.std():
            return
        names = [self.design.names[j] for j in self.design.kept[self._identity()]]
        culprits = f"With {listed(terms, 3, quote=False)}, the covariates" if terms else ""
        culprits = culprits or f"The covariates {listed(names, _MOST_NAMED)}"
        raise InputError(
            f"{culprits} reproduce the response {quoted(self.design.response_name)} exactly, which "
            "leaves no errors to test. Remove those that the response was computed from."
        )

    def _identity(self) -> Ints:
        """Few columns that reproduce the response: chosen one by one, and then thinned."""
        y = self.design.response - self.design.response.mean()
        left, residuals, chosen = self.columns.copy(), y / np.linalg.norm(y), list[int]()
        while residuals @ residuals > _NO_NOISE**2 and len(chosen) < min(self.columns.shape):
            squares = np.einsum("ji,ji->j", left, left)
            chosen.append(int(np.argmax((left @ residuals) ** 2 / np.maximum(squares, 1e-16))))
            unit = left[chosen[-1]] / np.sqrt(squares[chosen[-1]] + 1e-300)
            residuals = residuals - (unit @ residuals) * unit
            left -= np.outer(left @ unit, unit)
        used = np.unique(chosen)
        coef = np.linalg.lstsq(self.columns[used].T, y)[0]
        return used[np.abs(coef) > 10 * _NO_NOISE * np.linalg.norm(y)]
