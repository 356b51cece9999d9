"""Run both tests, resample them together, and give one overall p-value."""

import operator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from npamp_core.arrays import Floats, Progress
from npamp_core.design.prepare import Design
from npamp_core.inference.amp import AmpPlan, AmpResult
from npamp_core.inference.calibration.tally import (
    Calibration,
    NullModel,
    combined_pvalue,
    share_reaching,
)
from npamp_core.inference.score import ScorePlan, ScoreResult
from npamp_core.inference.workspace import Workspace
from npamp_core.threads import single_blas_thread
from npamp_core.verdict.checks import run_checks
from npamp_core.verdict.options import Options
from npamp_core.verdict.outcome import Verdict

# Each part's share of the significance level, before the overlap between parts is credited.
WEIGHTS = {"score": 0.6, "fitted_mean": 0.3, "amp": 0.1}
# After screening, or past this many cells, AMP is too slow to repeat hundreds of times. It then
# gets fewer resamples for its own p-values, and the verdict comes from the other parts.
_MOST_AMP_CELLS = 4_000_000
_FEWER_RESAMPLES = 59


def judge(
    design: Design, options: Options, workers: int | None = None, progress: Progress | None = None
) -> Verdict:
    """The verdict on a prepared design."""
    report = progress or (lambda share, step: None)
    seed, resamples, contrasts = options.seed, options.resamples, options.contrasts
    decorrelate = options.decorrelate
    workspace = Workspace(design)
    with single_blas_thread():
        report(0.03, "Fitting the mean")
        score_plan = ScorePlan.build(workspace, taus=options.score_taus, seed=seed)
        score = score_plan.test(design.response)
        report(0.08, "Fitting the expectiles by AMP")
        # With plenty of rows a penalty gains nothing, and whitening is exact.
        whiten = (
            workspace.rows_are_plenty and isinstance(decorrelate, str) and decorrelate == "auto"
        )
        amp_plan = AmpPlan.build(
            workspace,
            taus=options.amp_taus,
            decorrelate=whiten or decorrelate,
            seed=seed,
            u=options.u,
            omega=options.omega,
            screen=options.screen,
        )
        amp = amp_plan.test_contrasts(design.response, contrasts)
        tests = _Tests(score_plan, score, amp_plan, amp)
        tally = tests.resample(resamples, seed, workers, report)
        report(0.97, "Checking the assumptions")
        row, without_it = tests.tame_one_row()
        checks = run_checks(score, amp)

    observed, null = tests.observed(), tally.parts(tests.amp_counts)
    weights = np.array([WEIGHTS[part] for part in null])
    resampled = np.column_stack(list(null.values()))

    def overall(parts: dict[str, Floats]) -> float:
        return combined_pvalue(np.concatenate([parts[part] for part in null]), resampled, weights)

    amp = [replace(one, calibration=own) for one, own in zip(amp, tally.amp, strict=True)]
    report(1.0, "Done")
    return Verdict(
        global_pvalue=overall(observed),
        options=options,
        score=replace(score, calibration=tally.score),
        amp=amp[0],
        pairs={} if options.pairs is None else dict(zip(contrasts, amp, strict=True)),
        parts={part: float(share_reaching(observed[part], null[part])[0]) for part in null},
        notes=_notes(design, score, amp, resamples, tests.amp_counts),
        standing_checks=checks,
        influential_row=row,
        pvalue_without_it=overall(without_it.parts(tests.amp_counts)),
    )


class _Tally(NamedTuple):
    """What a batch of resamples gave."""

    score: Calibration
    fitted_mean: Floats
    amp: list[Calibration]

    def merged(self, other: "_Tally") -> "_Tally":
        return _Tally(
            self.score + other.score,
            np.concatenate([self.fitted_mean, other.fitted_mean]),
            list(map(operator.add, self.amp, other.amp)),
        )

    def parts(self, with_amp: bool) -> dict[str, Floats]:
        parts = {"score": self.score.maxima, "fitted_mean": np.abs(self.fitted_mean)}
        if with_amp:
            parts["amp"] = np.max([own.maxima for own in self.amp], axis=0)
        return parts


@dataclass(frozen=True)
class _Tests:
    """The observed results, with the plans that repeat them."""

    score_plan: ScorePlan
    score: ScoreResult
    amp_plan: AmpPlan
    amp: list[AmpResult]

    @property
    def amp_counts(self) -> bool:
        """Whether the AMP test is part of the verdict."""
        quick = not self.amp_plan.screens and self.score.design.matrix.size <= _MOST_AMP_CELLS
        return quick and all(result.converged for result in self.amp)

    def observed(self) -> dict[str, Floats]:
        return {
            "score": np.array([self.score.largest]),
            "fitted_mean": np.abs([self.score.fitted_mean_statistic]),
            "amp": np.array([max(result.largest for result in self.amp)]),
        }

    def tally(self, responses: Floats) -> _Tally:
        _, statistics, along_fitted = self.score_plan.statistics(self.score.mean.refit(responses))
        return _Tally(
            Calibration.count(self.score.tested_statistic, statistics, self.score.trusted),
            along_fitted,
            self.amp_plan.tally(self.amp, responses) if self.amp_counts else [],
        )

    def resample(self, resamples: int, seed: int, workers: int | None, report: Progress) -> _Tally:
        null, width = NullModel.of(self.score.mean), self.score.tested.size
        span = 0.82 if self.amp_counts else 0.41
        batches = null.map(self.tally, resamples=resamples, seed=seed, width=width, workers=workers)
        total = next(batches)
        for batch in batches:
            total = total.merged(batch)
            report(0.15 + span * total.fitted_mean.size / resamples, "Resampling")
        if self.amp_counts:
            return total
        fewer, amp = min(resamples, _FEWER_RESAMPLES), list[Calibration]()
        for more in null.map(
            lambda responses: self.amp_plan.tally(self.amp, responses),
            resamples=fewer,
            seed=seed,
            width=width,
            workers=workers,
            most_at_once=1 if self.amp_plan.screens else 10,
        ):
            amp = list(map(operator.add, amp, more)) if amp else more
            report(0.56 + span * amp[0].maxima.size / fewer, "Resampling the AMP test")
        return total._replace(amp=amp)

    def tame_one_row(self) -> tuple[int, _Tally]:
        """Find the row that adds most to the largest score statistic, and make it typical."""
        score, mean = self.score, self.score.mean
        leading = int(np.argmax(np.abs(score.tested_statistic) * score.trusted))
        sign = np.sign(score.tested_statistic[leading])
        row = int(np.argmax(sign * self.score_plan.scores[leading] * score.spread_scores))
        residuals, y = mean.observed.residuals[0], mean.y.copy()
        y[row] += residuals[np.argmin(np.abs(score.spread_scores))] - residuals[row]
        return row, self.tally(y[None] - y.mean())


def _notes(
    design: Design, score: ScoreResult, amp: list[AmpResult], resamples: int, amp_counts: bool
) -> tuple[str, ...]:
    n, p = design.matrix.shape
    ran = f"On {n:,} rows and {p:,} column{'s' * (p != 1)}, the verdict combines the {score.method}"
    if amp_counts:
        ran += (
            f", the {amp[0].method} and a test along the fitted mean, by {resamples:,} resamples."
        )
    else:
        ran += (
            f" and a test along the fitted mean, by {resamples:,} resamples. The {amp[0].method} "
            f"is not part of it, and its own p-values come from {amp[0].resamples} resamples."
        )
    return tuple(dict.fromkeys([*design.notes, ran, *(note for one in amp for note in one.notes)]))
