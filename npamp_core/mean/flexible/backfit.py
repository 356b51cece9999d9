"""Bends beside a sparse linear fit. Refits choose the sparse columns anew."""

from dataclasses import dataclass

from npamp_core.arrays import Floats
from npamp_core.lazy import cached_property
from npamp_core.mean.flexible.smoother import Smoother
from npamp_core.mean.linear import MeanFits, Population, SparseMean


@dataclass(frozen=True)
class Backfit:
    """`bends` is fitted to y less a first linear fit, and `sparse` to y less the bends.

    Columns that enter by chance follow the errors. Resamples that kept the observed ones would
    not, and with skewed errors the difference passes for a spread that grows with the mean.
    """

    bends: Smoother
    sparse: SparseMean
    y: Floats
    method: str

    @classmethod
    def fit(cls, bends: Smoother, columns: Floats, y: Floats, seed: int) -> "Backfit":
        left = y - (bends.y - bends.residuals)
        return cls(bends, SparseMean.fit(columns, left - left.mean(), seed), y, bends.method)

    @cached_property
    def observed(self) -> MeanFits:
        return self._together(self.bends.observed, self.sparse.observed)

    def refit(self, responses: Floats) -> MeanFits:
        linear = self.y - self.bends.y
        bends = self.bends.refit(responses - linear)
        left = bends.residuals + linear
        return self._together(bends, self.sparse.refit(left - left.mean(axis=1, keepdims=True)))

    def bootstrap_population(self) -> Population:
        curve = self.bends.bootstrap_population().fitted
        return Population(curve + self.sparse.bootstrap_population().fitted, self.observed.pool())

    def _together(self, bends: MeanFits, linear: MeanFits) -> MeanFits:
        return MeanFits(
            linear.residuals,
            bends.leverages + linear.leverages - 1 / self.y.size,
            bends.held_out + linear.held_out,
            bends.nonzeros + linear.nonzeros,
        )
