"""One set of tests and one pooled null distribution, for a block of responses at a time."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import log_ndtr

from npamp_core.arrays import Floats, Progress
from npamp_core.design.ranks import trusted_columns
from npamp_core.design.structure import Design
from npamp_core.mean.linear import MeanFits
from npamp_core.spread.covariates import covariates_of
from npamp_core.spread.scores import SpreadScorer
from npamp_core.threads import map_in_threads
from npamp_core.verdict.looks.base import Batch, DesignUnderTest
from npamp_core.verdict.looks.covariates import Slope
from npamp_core.verdict.looks.factors import WholeFactor
from npamp_core.verdict.scan.means import Means
from npamp_core.verdict.scan.quiet_levels import QuietLevels

_SCORER = SpreadScorer(df=8.0, scale=1.0)  # one law for all, so that their nulls can be pooled
_TAIL = 100  # the largest resampled values, beyond which the null goes on as an exponential
_CELLS_AT_ONCE = 100_000
_FEWEST_AT_ONCE = 16  # each batch must read the whole design


class Evidence(NamedTuple):
    """For each response."""

    strength: Floats  # like -2 log p, for the strongest covariate
    driver: Any  # that covariate's name


@dataclass(frozen=True)
class Engine:
    means: Means
    tested: DesignUnderTest
    slope: Slope
    factors: WholeFactor | None
    quiet_levels: list[QuietLevels]
    drivers: Any  # a name for each column of the evidence

    @classmethod
    def of(cls, design: Design) -> "Engine":
        means, along = Means.of(design), design.tested
        exact_rows = means.linear.observed.exact_rows[0]
        tested = DesignUnderTest(along, trusted_columns(along.scores), exact_rows, False)
        slope, factors = Slope.build(tested), WholeFactor.build(tested)
        assert slope is not None
        quiet_levels = QuietLevels.of(covariates_of(along), exact_rows)
        drivers = [tested.place(column)[1] for column in slope.places]
        drivers += [factors.labels[first][0] for first in factors.starts] if factors else []
        drivers += [test.name for test in quiet_levels]
        return cls(means, tested, slope, factors, quiet_levels, np.array(drivers, object))

    def test(self, fits: MeanFits) -> Evidence:
        scores = _SCORER(fits)
        batch = Batch(scores, scores, scores, scores)
        parts = [-2 * (np.log(2) + log_ndtr(-np.abs(self.slope.sums.z(batch))))]
        if self.factors:
            whole = self.factors.evidence(self.factors.groups.z(batch))
            parts.append(whole * (self.factors.counts > 2))
        if self.quiet_levels:
            residuals = fits.studentised()
            parts += [test.evidence(residuals) for test in self.quiet_levels]
        evidence = np.column_stack(parts)
        return Evidence(evidence.max(axis=1), self.drivers[evidence.argmax(axis=1)])

    def null(
        self, errors: Floats, count: int, seed: int, workers: int | None, progress: Progress
    ) -> Floats:
        """The evidence in `count` resamples, in rising order. The responses' errors take turns."""
        n, width = errors.shape[1], len(self.drivers)
        size = max(_CELLS_AT_ONCE // max(n, width), _FEWEST_AT_ONCE)

        def strengths(first: int) -> Floats:
            """The seed is the batch's, whose size the number of workers has no part in."""
            own = errors[np.arange(first, min(first + size, count)) % len(errors)]
            np.random.default_rng([seed, first, 1]).permuted(own, axis=1, out=own)
            return self.test(self.means.linear.refit(own)).strength

        batches: list[Floats] = []
        for batch in map_in_threads(strengths, range(0, count, size), workers):
            progress(len(batches) * size / count, "Resampling")
            batches.append(batch)
        return np.sort(np.concatenate(batches))


def pooled_pvalues(evidence: Floats, null: Floats) -> Floats:
    """Ranks, and far out the tail of a chi-squared law, or a longer one if the null has that."""
    ranks = (1 + null.size - np.searchsorted(null, evidence)) / (1 + null.size)
    edge = null[-_TAIL]
    decay = max(float(np.mean(null[-_TAIL:] - edge)), 2.0)
    far = (1 + _TAIL) / (1 + null.size) * np.exp(-np.maximum(evidence - edge, 0) / decay)
    return np.where(evidence > edge, np.maximum(far, 1e-300), ranks)
