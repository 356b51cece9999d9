"""The paper's test of each covariate given the others, beside a verdict. It runs when read."""

from dataclasses import dataclass, replace

import numpy as np

from npamp_core.arrays import Floats
from npamp_core.design.collinearity.neighbours import looks_independent
from npamp_core.expectile.amp import AmpPlan
from npamp_core.expectile.amp_result import AmpResult
from npamp_core.lazy import cached_property
from npamp_core.mean.flexible.linear_part import takes_all_columns
from npamp_core.mean.linear import MeanFits
from npamp_core.null.null_model import NullModel, Resamples
from npamp_core.null.tally import Calibration, Calibrations, share_reaching
from npamp_core.threads import single_blas_thread
from npamp_core.verdict.plan.plan import Plan
from npamp_core.verdict.plan.scoring import MovedScores

# After screening, or past this many cells, AMP is too slow to repeat hundreds of times.
_MOST_CELLS = 250_000
_FEWER_RESAMPLES = 59


@dataclass(frozen=True)
class GivenOthers:
    plan: Plan
    null: NullModel
    workers: int | None

    @cached_property
    def fitted(self) -> list[AmpResult]:
        """A result for each contrast of levels, without resamples."""
        mean = self.plan.mean.model
        response = self._amp.workspace.design.response
        if self._offset is not None:
            response = self._offset + self._residuals(mean.observed)[0]
        with single_blas_thread():
            return self._amp.test_contrasts(response, self.plan.options.contrasts)

    @cached_property
    def results(self) -> list[AmpResult]:
        amp, resamples, at_once = self._amp, self.plan.options.resamples, 50
        width = len(amp.workspace.columns)
        unmixed = self.fitted[0].decorrelation in ("whitening", "neighbours")
        moved = isinstance(self.plan.scoring, MovedScores) and unmixed
        moved = moved and not (amp.screens or self.plan.mean.pieces)
        if amp.screens or not (moved or amp.workspace.columns.size <= _MOST_CELLS):
            resamples, at_once = min(resamples, _FEWER_RESAMPLES), 1 if amp.screens else 10
        tally = self._moved if moved else self._refitted
        with single_blas_thread():
            totals = self.null.total(tally, resamples, width, self.workers, None, at_once)
        return [replace(one, calibration=own) for one, own in zip(self.fitted, totals, strict=True)]

    def first(self) -> AmpResult:
        return self.results[0]

    def pairs(self) -> dict[tuple[float, ...], AmpResult]:
        pairs = self.plan.options.pairs
        return dict(zip(pairs, self.results, strict=True)) if pairs else {}

    def parts(self, others: dict[str, float]) -> dict[str, float]:
        """With the p-value of the largest statistic, if every fit converged."""
        if not all(one.converged for one in self.fitted):
            return others
        largest = np.array([max(one.largest for one in self.results)])
        maxima = np.max([one.calibration.maxima for one in self.results if one.calibration], axis=0)
        return others | {"amp": float(share_reaching(largest, maxima)[0])}

    def notes(self, others: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*others, *(note for one in self.fitted for note in one.notes)]))

    @cached_property
    def _offset(self) -> Floats | None:
        """AMP sees the residuals plus this, or else the response itself: its own mean is linear
        in the tested columns, on rows that are alike and independent."""
        mean = self.plan.mean
        if mean.gls.steps or self.plan.design.spread_design:
            return np.zeros(mean.model.y.size)
        return mean.curve.linear_part

    @cached_property
    def _amp(self) -> AmpPlan:
        options, tested = self.plan.options, self.plan.scoring.plan.workspace
        # With plenty of rows a penalty gains nothing.
        own = self.plan.design.spread_design is None
        plenty = takes_all_columns(tested.columns) if own else tested.rows_are_plenty
        whiten = options.decorrelate == "auto" and plenty and looks_independent(tested.columns)
        return AmpPlan.build(
            tested,
            taus=options.amp_taus,
            decorrelate=whiten or options.decorrelate,
            seed=options.seed,
            u=options.u,
            omega=options.omega,
            screen=options.screen,
        )

    def _residuals(self, fits: MeanFits) -> Floats:
        pieces = self.plan.mean.pieces
        return pieces.copied(fits.residuals) if pieces else fits.residuals

    def _refitted(self, resamples: Resamples) -> Calibrations:
        responses = resamples.responses()
        if self._offset is not None:
            responses = self._offset + self._residuals(self.plan.mean.model.refit(responses))
        return self._amp.tally(self.fitted, responses)

    def _moved(self, resamples: Resamples) -> Calibrations:
        """With so many rows, T is one step from the truth along the contrast's scores."""

        def count(one: AmpResult) -> Calibration:
            frame, scores = one.frame, resamples.of(one.row_scores)
            statistics = frame.standardised(frame.debiased(np.zeros(len(frame.columns)), scores))
            return Calibration.count(one.tested_statistic, statistics, one.trusted)

        return Calibrations(map(count, self.fitted))
