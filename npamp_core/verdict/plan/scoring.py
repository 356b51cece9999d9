"""From responses to what the looks see: by a refit of the mean, or without one where that would
change nothing."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from npamp_core.arrays import Floats, Singles
from npamp_core.choice import Choice
from npamp_core.dependence.draws import Draw
from npamp_core.dependence.error_model import ErrorModel
from npamp_core.dependence.parts import Part
from npamp_core.dependence.random_effects import GroupBasis
from npamp_core.design.ranks import winsorised
from npamp_core.expectile.score import ScorePlan, ScoreResult
from npamp_core.lazy import cached_property
from npamp_core.mean.fitted import MeanFit
from npamp_core.mean.linear import MeanFits, MeanModel, Population
from npamp_core.null.null_model import NullModel, Resamples
from npamp_core.spread.scores import SpreadScorer, weighted_scores
from npamp_core.verdict.looks.base import Batch

_FEWEST_ROWS = 5000
# Fitting the mean shifts a z-score by up to about half the norm of the centred leverages, each
# weighted as its row's score is.
_MOST_UNEVEN_LEVERAGE = 0.5
_LEAST_WIDTH = 48  # so that long data is still moved several resamples at a time
_FIRM_MEAN = 20  # an F ratio, from which noise hardly moves the fitted values


def fits_of_parts(errors: ErrorModel, fits: MeanFits) -> list[MeanFits]:
    """For each part, the same fits with that part's values as their residuals."""
    if errors.is_plain:
        return [fits]
    values = fits.studentised()
    values = errors.to_errors.apply(values - values.mean(axis=1, keepdims=True))

    def of(part: Part) -> MeanFits:
        own = part.of(values)
        if part.by_row:
            return fits._replace(
                residuals=own, leverages=np.maximum(fits.exact_rows, part.leverages)
            )
        return fits._replace(residuals=own, leverages=np.zeros(own.shape), row_weights=None)

    return [of(part) for part in errors.parts]


@dataclass(frozen=True)
class FirstPart:
    """The mean as each covariate's own tests take it: its residuals are the first part's values."""

    inner: MeanModel
    errors: ErrorModel

    @property
    def method(self) -> str:
        return self.inner.method

    @property
    def y(self) -> Floats:
        return self.inner.y

    @cached_property
    def observed(self) -> MeanFits:
        return fits_of_parts(self.errors, self.inner.observed)[0]

    def refit(self, responses: Floats) -> MeanFits:
        return fits_of_parts(self.errors, self.inner.refit(responses))[0]

    def bootstrap_population(self) -> Population:
        population, to_drawn = self.inner.bootstrap_population(), self.errors.to_drawn
        if not to_drawn.steps:
            return population
        errors = to_drawn.apply(population.errors - population.errors.mean())
        return population._replace(errors=errors, joined=to_drawn.invert)


@dataclass(frozen=True)
class Scoring:
    """Its lists have an entry for each part of the errors."""

    value: ClassVar[str] = "the mean is fitted again to each"
    reason: ClassVar[str] = "Fitting the mean changes the residuals."

    mean: MeanFit
    errors: ErrorModel
    plan: ScorePlan
    scorers: list[SpreadScorer]
    with_residuals: set[int]  # the parts of which a look needs them beside their scores

    @cached_property
    def model(self) -> MeanModel:
        return self.mean.model if self.errors.is_plain else FirstPart(self.mean.model, self.errors)

    @cached_property
    def score(self) -> ScoreResult:
        return self.plan.test_residuals(self.model)

    @cached_property
    def data(self) -> list[Batch]:
        return self.of_fits(self.mean.model.observed)

    def null_model(self, seed: int) -> NullModel:
        return NullModel.of(self.model, seed, self.errors.draw)

    @property
    def width(self) -> int:
        """The columns that each batch of resamples must read: the tested ones, or the mean's."""
        return max(len(self.plan.scores), round(self.mean.model.observed.nonzeros[0]))

    def resampled(self, resamples: Resamples) -> list[Batch]:
        return self.of_fits(self.mean.model.refit(resamples.responses()))

    def score_statistics(self, resamples: Resamples) -> Floats:
        """(B, p), of the score test."""
        return self.plan.statistics(self.model.refit(resamples.responses()))[1]

    def of_fits(self, fits: MeanFits) -> list[Batch]:
        fitted = winsorised(self.mean.held_out(fits))
        return [
            self._batch(k, self._scores(k, own), fits, fitted, self._residuals(k, own))
            for k, own in enumerate(fits_of_parts(self.errors, fits))
        ]

    def _residuals(self, k: int, fits: MeanFits) -> Floats | None:
        return fits.studentised() if k in self.with_residuals else None

    def _scores(self, k: int, fits: MeanFits) -> Floats:
        """(B, m). In a panel with serial correlation some are prewhitened."""
        scores, part = self.scorers[k](fits), self.errors.parts[k]
        if self._places is None or self.errors.history is None or not part.by_row:
            return scores
        if self.errors.is_uneven_in_time(part):
            return self.errors.history.unpredicted(self._places.within(scores))
        # Scores that are moved as they are lose their long memory where they come round.
        return self.errors.history.unpredicted(scores) if isinstance(self, MovedScores) else scores

    @cached_property
    def _places(self) -> GroupBasis | None:
        return None if self.errors.places is None else GroupBasis.of(self.errors.places)

    def _batch(
        self, k: int, scores: Floats, fits: MeanFits, fitted: Floats, residuals: Floats | None
    ) -> Batch:
        part, history = self.errors.parts[k], self.errors.history
        if not part.by_row:
            scores = weighted_scores(part.on_rows(scores), fits)
        # Blocks alone do not calibrate bursts of volatility: the refit of a wide mean blurs them.
        left = history.unpredicted(scores) if history and self._places is None else scores
        return Batch(left, scores, fitted, residuals)


class MovedScores(Scoring):
    value = "each reorders the scores of the data's own residuals"
    reason = "With so many rows, fitting the mean again would change no statistic."

    @property
    def width(self) -> int:
        return max(len(self.plan.scores), _LEAST_WIDTH)

    def resampled(self, resamples: Resamples) -> list[Batch]:
        fits, fitted, batches = self.mean.model.observed, self._fitted(resamples), []
        data = self.data[0]
        for k, (scores, residuals, draw) in enumerate(self._observed):
            moved = None if residuals is None else resamples.of(residuals[0], draw)
            batch = self._batch(k, resamples.of(scores, draw), fits, fitted, moved)
            batches.append(replace(batch, like=data) if fitted is data.fitted else batch)
        return batches

    def score_statistics(self, resamples: Resamples) -> Floats:
        return resamples.of(self.score.spread_scores) @ self.plan.scores.T

    @cached_property
    def _observed(self) -> list[tuple[Singles, Floats | None, Draw]]:
        """The looks read the scores in single precision, so they move in it."""
        errors = self.errors
        return [
            (
                self._scores(k, own)[0].astype(np.float32),
                self._residuals(k, own),
                errors.parts[k].draw(errors.draw),
            )
            for k, own in enumerate(fits_of_parts(errors, self.mean.model.observed))
        ]

    def _fitted(self, resamples: Resamples) -> Floats:
        return self.data[0].fitted


class MovedScoresAndRefits(MovedScores):
    reason = "With so many rows, the mean is fitted again for its fitted values alone."
    width = Scoring.width

    def _fitted(self, resamples: Resamples) -> Floats:
        return winsorised(self.mean.held_out(self.mean.model.refit(resamples.responses())))


def choose_scoring(
    mean: MeanFit, errors: ErrorModel, plan: ScorePlan, with_residuals: set[int]
) -> tuple[Scoring, Choice]:
    """Also the choice of the spread score."""
    fit, kind = mean.model.observed, Scoring
    leverages, residuals = fit.leverages[0], mean.curve.model.observed.residuals[0]
    weights = 1.0 if fit.row_weights is None else fit.row_weights
    if (
        not mean.is_sparse
        and leverages.size >= _FEWEST_ROWS
        and np.linalg.norm(weights * (leverages - leverages.mean())) <= _MOST_UNEVEN_LEVERAGE
    ):
        explained = np.var(mean.model.y - residuals) * residuals.size
        firm = explained >= _FIRM_MEAN * fit.nonzeros[0] * np.var(residuals)
        kind = MovedScores if firm else MovedScoresAndRefits
    # A learnt score is steep. It takes for spread the misses of a bent, a wide or a given mean, and
    # the shifts that dependent rows share.
    sure = not (mean.curve.terms or mean.is_sparse or mean.dependence.design.given)
    alone = len(errors.parts) == 1
    scorers = [
        SpreadScorer.fit(own, learn=sure and (alone or part.key == "innovations"))
        for part, own in zip(errors.parts, fits_of_parts(errors, fit), strict=True)
    ]
    if not errors.is_plain:
        plan = replace(plan, own_columns=None)
    return kind(mean, errors, plan, scorers, with_residuals), scorers[0].choice
