"""The score test of each covariate alone, beside a verdict. It runs when read."""

from dataclasses import dataclass, replace

from npamp_core.expectile.score import ScoreResult
from npamp_core.lazy import cached_property
from npamp_core.null.null_model import NullModel, Resamples
from npamp_core.null.tally import Calibration
from npamp_core.threads import single_blas_thread
from npamp_core.verdict.plan.plan import Plan


@dataclass(frozen=True)
class EachAlone:
    plan: Plan
    null: NullModel
    workers: int | None

    @cached_property
    def result(self) -> ScoreResult:
        """Calibrated on the verdict's own resamples."""
        scoring = self.plan.scoring

        def tally(resamples: Resamples) -> Calibration:
            statistics = scoring.score_statistics(resamples)
            return Calibration.count(score.tested_statistic, statistics, score.trusted)

        with single_blas_thread():
            score, resamples = scoring.score, self.plan.options.resamples
            total = self.null.total(tally, resamples, score.tested.size, self.workers)
        return replace(score, calibration=total)
