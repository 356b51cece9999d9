"""The paper's test of each covariate given the others, beside a verdict. It runs when read."""

from dataclasses import dataclass, replace

import numpy as np

from npamp_core.arrays import Floats
from npamp_core.expectile.amp import AmpPlan
from npamp_core.expectile.amp_result import AmpResult
from npamp_core.lazy import cached_property
from npamp_core.null.null_model import NullModel, Resamples
from npamp_core.null.tally import Calibration, Calibrations, share_reaching
from npamp_core.threads import single_blas_thread
from npamp_core.verdict.plan.plan import Plan


@dataclass(frozen=True)
class GivenOthers:
    plan: Plan
    null: NullModel
    workers: int | None

    @cached_property
    def fitted(self) -> list[AmpResult]:
        """A result for each contrast of levels, without resamples."""
        mean = self.plan.scoring.model
        response = self._amp.workspace.design.response
        if self._offset is not None:
            response = self._offset + mean.observed.residuals[0]
        with single_blas_thread():
            return self._amp.test_contrasts(response, self.plan.options.contrasts)

    @cached_property
    def results(self) -> list[AmpResult]:
        settings, width = self.plan.amp, len(self._amp.workspace.columns)
        slow = settings.resamples < self.plan.options.resamples
        at_once = 1 if self._amp.screens else 10 if slow else 50
        tally, resamples = self._refitted if settings.refits else self._moved, settings.resamples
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
        if self.plan.amp.on_residuals:
            return np.zeros(mean.model.y.size)
        return mean.curve.linear_part

    @cached_property
    def _amp(self) -> AmpPlan:
        options, tested = self.plan.options, self.plan.scoring.plan.workspace
        return AmpPlan.build(
            tested,
            taus=options.amp_taus,
            decorrelate=self.plan.amp.decorrelate,
            seed=options.seed,
            u=options.u,
            omega=options.omega,
            screen=options.screen,
        )

    def _refitted(self, resamples: Resamples) -> Calibrations:
        responses = resamples.responses()
        if self._offset is not None:
            responses = self._offset + self.plan.scoring.model.refit(responses).residuals
        return self._amp.tally(self.fitted, responses)

    def _moved(self, resamples: Resamples) -> Calibrations:
        """With so many rows, T is one step from the truth along the contrast's scores."""

        def count(one: AmpResult) -> Calibration:
            frame, scores = one.frame, resamples.of(one.row_scores)
            statistics = frame.standardised(frame.debiased(np.zeros(len(frame.columns)), scores))
            return Calibration.count(one.tested_statistic, statistics, one.trusted)

        return Calibrations(map(count, self.fitted))
