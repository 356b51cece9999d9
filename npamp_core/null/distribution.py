"""The component tests' statistics under a constant spread, and p-values from them."""

from dataclasses import dataclass

from npamp_core.arrays import Floats
from npamp_core.null.combination import combined_pvalue, rough_pvalues
from npamp_core.null.null_model import NullModel


@dataclass(frozen=True)
class NullDistribution:
    model: NullModel  # that gave the resamples
    statistics: Floats  # (B, K)
    weights: Floats  # (K,), each test's share of the significance level

    def pvalue(self, observed: Floats) -> float:
        return combined_pvalue(observed, self.statistics, self.weights)

    def rough_pvalues(self, trials: Floats) -> Floats:
        """For each row of (m, K) statistics with a planted signal."""
        return rough_pvalues(trials, self.statistics, self.weights)
