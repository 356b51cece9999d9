"""One p-value for several component tests: the rank of the sum of weight over tail probability."""

from dataclasses import dataclass, replace

import numpy as np

from npamp_core.arrays import Bools, Floats
from npamp_core.null.null_model import NullModel
from npamp_core.pearson import log_tails

_ROUNDING = 1 - 1e-6  # a resample that ties with the data counts against it
_LARGEST = 600.0  # of the logarithms, so that their sums stay finite


@dataclass(frozen=True)
class SeparateTest:
    """One that resamples cannot calibrate, and that has a p-value of its own."""

    weight: float
    pvalue: float


@dataclass(frozen=True)
class NullDistribution:
    model: NullModel  # that gave the resamples
    statistics: Floats  # (B, K)
    weights: Floats  # (K,), each test's share of the significance level
    separate: SeparateTest | None = None

    def of(self, chosen: Bools, separate: bool = False) -> "NullDistribution":
        """Of some of the tests."""
        own = self.separate if separate else None
        statistics, weights = self.statistics[:, chosen], self.weights[chosen]
        return replace(self, statistics=statistics, weights=weights, separate=own)

    def evidence(self, observed: Floats) -> Floats:
        """(1 + B, K): weight over tail probability, for the data and then each resample."""
        return self._evidence(log_tails(np.vstack([observed, self.statistics])))

    def pvalue(self, observed: Floats) -> float:
        return self.pvalue_from(self.evidence(observed))

    def pvalue_from(self, evidence: Floats) -> float:
        sums = evidence.sum(axis=1)
        return self._share_reaching(sums[0], sums, self.separate.pvalue if self.separate else 1.0)

    def rough_pvalues(self, trials: Floats) -> Floats:
        """For each row of (m, K) statistics with a planted signal, from one law for all."""
        sample = np.vstack([self.statistics, np.full(self.weights.size, np.inf)])
        sums = self._evidence(log_tails(np.vstack([trials, self.statistics]), sample)).sum(axis=1)
        own, others = np.split(sums, [len(trials)])
        return np.array([self._share_reaching(one, np.append(others, one), 0.5) for one in own])

    def _evidence(self, tails: Floats) -> Floats:
        return np.asarray(self.weights * np.exp(np.minimum(-tails, _LARGEST)))

    def _share_reaching(self, own: float, sums: Floats, separate_pvalue: float) -> float:
        """A separate test adds weight / U to each sum, where U is uniform under the hypothesis. So
        a sum that falls short by d still reaches the data's with the chance weight / d."""
        if self.separate is None:
            return float(np.mean(sums >= own * _ROUNDING))
        # Pearson's law can overrate a few resamples, which would then outweigh the separate test.
        # So every sum but the largest counts by its rank.
        weight, ordered = self.separate.weight, np.sort(sums)
        ranked = self.weights.sum() * sums.size / (sums.size - ordered.searchsorted(ordered))
        ranked[-1] = max(ranked[-1], ordered[-1])
        own, sums = ranked[ordered.searchsorted(own)], ranked
        shortfalls = own - sums + weight / max(separate_pvalue, np.exp(-_LARGEST))
        return max(float(np.mean(weight / np.maximum(shortfalls, weight))), 1 / sums.size)
