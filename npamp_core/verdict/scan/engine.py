"""One fit, one set of looks and one pooled null, for a block of responses at a time."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from npamp_core.arrays import Floats, Ints, Progress
from npamp_core.dependence.draws import Reordering
from npamp_core.design.ranks import trusted_columns
from npamp_core.design.structure import Design
from npamp_core.mean.flexible.smoother import Smoother
from npamp_core.mean.linear import MeanFits, Population
from npamp_core.mean.workspace import Workspace
from npamp_core.null.null_model import NullModel, Resamples
from npamp_core.spread.scores import SpreadScorer
from npamp_core.verdict.looks.base import Batch, DesignUnderTest
from npamp_core.verdict.looks.covariates import Slope
from npamp_core.verdict.looks.factors import WholeFactor

_SCORER = SpreadScorer(df=8.0, scale=1.0)  # one law for all, so that their nulls can be pooled
_FILLING_STEPS = 3
_TAIL = 100  # the largest resampled values, beyond which the null goes on as an exponential
_AT_ONCE = 500


class Seen(NamedTuple):
    """For each response."""

    evidence: Floats  # like -2 log p, for the strongest place
    place: Ints  # a tested column, or p + k for the k-th of the factors
    batch: Batch


@dataclass(frozen=True)
class Engine:
    """Its responses are (B, n), centred, with errors of about unit size."""

    mean: Smoother
    tested: DesignUnderTest
    slope: Slope
    factors: WholeFactor | None

    @classmethod
    def of(cls, design: Design) -> "Engine":
        basis = Workspace(design).whitening.basis
        mean = Smoother.for_unit_errors(basis)
        along = design.tested
        tested = DesignUnderTest(
            along, trusted_columns(along.scores), mean.observed.exact_rows[0], False
        )
        slope = Slope.build(tested)
        assert slope is not None
        return cls(mean, tested, slope, WholeFactor.build(tested))

    def standardised(self, values: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """The responses, and each one's unit. A gap gets its fitted value plus the residual of a
        random row, which adds no pattern."""
        gaps, basis = np.isnan(values), self.mean.basis
        values = np.where(gaps, np.nanmean(values, axis=1, keepdims=True), values)
        for _ in range(_FILLING_STEPS if gaps.any() else 1):
            values -= values.mean(axis=1, keepdims=True)
            fitted = (values @ basis.T) @ basis
            values[gaps] = fitted[gaps]
        residuals = values - fitted
        for row in np.flatnonzero(gaps.any(axis=1)):
            own = gaps[row]
            residuals[row, own] = rng.choice(residuals[row, ~own], np.count_nonzero(own))
        sizes = np.abs(residuals - np.median(residuals, axis=1, keepdims=True))
        units = np.maximum(1.4826 * np.median(sizes, axis=1), 0.6 * sizes.mean(axis=1))
        units /= np.sqrt(1 - (len(basis) + 1) / values.shape[1])
        return (fitted + residuals) / np.where(units > 0, units, 1.0)[:, None], units

    def look(self, fits: MeanFits) -> Seen:
        scores = _SCORER(fits)
        batch = Batch(scores, scores, scores, scores)
        evidence = np.zeros((len(scores), len(self.tested.trusted)))
        evidence[:, self.slope.places] = np.abs(self.slope.sums.z(batch))
        places = evidence.argmax(axis=1)
        best = -2 * (np.log(2) + log_ndtr(-evidence.max(axis=1)))
        if self.factors:
            whole = self.factors.evidence(self.factors.groups.z(batch)) * (self.factors.counts > 2)
            places = np.where(whole.max(axis=1) > best, evidence.shape[1] + whole.argmax(1), places)
            best = np.maximum(best, whole.max(axis=1))
        return Seen(best, places, batch)

    def null(
        self, errors: Floats, count: int, seed: int, workers: int | None, progress: Progress
    ) -> Floats:
        """The evidence in `count` resamples, in rising order. The responses' errors take turns."""
        blank = np.zeros(errors.shape[1])
        model = NullModel(Population(blank, blank), Reordering(), seed)

        def tally(resamples: Resamples) -> list[Floats]:
            own = errors[np.array(resamples.numbers) % len(errors)]
            return [
                self.look(self.mean.refit(np.take_along_axis(own, resamples.donors, 1))).evidence
            ]

        width = len(self.tested.trusted)
        return np.sort(
            np.concatenate(model.total(tally, count, width, workers, progress, _AT_ONCE))
        )


def pooled_pvalues(evidence: Floats, null: Floats) -> Floats:
    """Ranks, and far out the tail of a chi-squared law, or a longer one if the null has that."""
    ranks = (1 + null.size - np.searchsorted(null, evidence)) / (1 + null.size)
    edge = null[-_TAIL]
    decay = max(float(np.mean(null[-_TAIL:] - edge)), 2.0)
    far = (1 + _TAIL) / (1 + null.size) * np.exp(-np.maximum(evidence - edge, 0) / decay)
    return np.where(evidence > edge, np.maximum(far, 1e-300), ranks)
