"""Choose and fit the mean that the score test and all resampling start from."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from npamp_core.arrays import Floats
from npamp_core.design.decorrelation import Whitening
from npamp_core.design.prepare import Design
from npamp_core.errors import InputError
from npamp_core.fit.mean import ROWS_FOR_LEAST_SQUARES, LeastSquares, MeanModel, SparseMean

_NO_NOISE = 1e-7  # residual spread over that of y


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
            mean = SparseMean.fit(self.columns, y, seed)
        refuse_exact_fit(mean.observed.residuals, y)
        return mean


def refuse_exact_fit(residuals: Floats, y: Floats) -> None:
    if not np.std(residuals) > _NO_NOISE * y.std():
        raise InputError(
            "The covariates reproduce the response exactly, which leaves no errors to test. "
            "Remove those that the response was computed from."
        )
