"""From responses to what the looks see: by a refit of the mean, or without one where that would
change nothing."""

from dataclasses import dataclass

import numpy as np

from npamp_core.arrays import Floats
from npamp_core.dependence.draws import Reordering
from npamp_core.design.ranks import winsorised
from npamp_core.expectile.score import ScorePlan, ScoreResult
from npamp_core.lazy import cached_property
from npamp_core.mean.fitted import MeanFit
from npamp_core.mean.linear import MeanFits
from npamp_core.null.null_model import Resamples
from npamp_core.spread.scores import SpreadScorer
from npamp_core.verdict.looks.base import Batch

_FEWEST_ROWS = 5000
# Fitting the mean shifts a z-score by up to about half the norm of the centred leverages, each
# weighted as its row's score is.
_MOST_UNEVEN_LEVERAGE = 0.5
_FIRM_MEAN = 20  # an F ratio, from which noise hardly moves the fitted values


@dataclass(frozen=True)
class Scoring:
    description = "In each of them the mean was fitted again."

    mean: MeanFit
    plan: ScorePlan
    scorer: SpreadScorer

    @cached_property
    def score(self) -> ScoreResult:
        return self.plan.test_residuals(self.mean.model)

    @cached_property
    def data(self) -> Batch:
        return self.of_fits(self.mean.model.observed)

    def resampled(self, resamples: Resamples) -> Batch:
        return self.of_fits(self.mean.model.refit(resamples.responses()))

    def of_fits(self, fits: MeanFits) -> Batch:
        fitted = winsorised(self.mean.held_out(fits))
        return self._batch(self.scorer(fits), fitted, self.plan.statistics(fits)[1])

    def _batch(self, spread: Floats, fitted: Floats, statistics: Floats) -> Batch:
        spread = self.mean.on_rows(spread)
        return Batch(self.mean.dependence.without_volatility(spread), spread, fitted, statistics)


class MovedScores(Scoring):
    description = (
        "The mean was fitted once: with so many rows, each resample only reordered the scores of "
        "its residuals."
    )

    def resampled(self, resamples: Resamples) -> Batch:
        statistics = self.mean.on_rows(resamples.of(self.score.spread_scores)) @ self.plan.scores.T
        return self._batch(resamples.of(self._spread), self._fitted(resamples), statistics)

    @cached_property
    def _spread(self) -> Floats:
        return np.asarray(self.scorer(self.mean.model.observed)[0])

    def _fitted(self, resamples: Resamples) -> Floats:
        return self.data.fitted


class MovedScoresAndRefits(MovedScores):
    description = (
        "Each of them reordered the scores of the data's own residuals, and fitted the mean again "
        "for its fitted values alone."
    )

    def _fitted(self, resamples: Resamples) -> Floats:
        return winsorised(self.mean.held_out(self.mean.model.refit(resamples.responses())))


def choose_scoring(mean: MeanFit, plan: ScorePlan) -> Scoring:
    fit, kind = mean.model.observed, Scoring
    leverages, residuals = fit.leverages[0], mean.curve.model.observed.residuals[0]
    row_weights = 1.0 if fit.row_weights is None else fit.row_weights
    if (
        isinstance(mean.dependence.draw, Reordering)
        and not mean.is_sparse
        and leverages.size >= _FEWEST_ROWS
        and np.linalg.norm(row_weights * (leverages - leverages.mean())) <= _MOST_UNEVEN_LEVERAGE
    ):
        explained = np.var(mean.model.y - residuals) * residuals.size
        firm = explained >= _FIRM_MEAN * fit.nonzeros[0] * np.var(residuals)
        kind = MovedScores if firm else MovedScoresAndRefits
    # A learnt score is steep, and takes the misses of a bent, a sparse or a given mean for spread.
    sure = not (mean.curve.terms or mean.is_sparse or mean.dependence.design.given)
    return kind(mean, plan, SpreadScorer.fit(fit, learn=sure))
