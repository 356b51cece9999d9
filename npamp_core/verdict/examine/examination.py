"""Both tests and every look, on the data and then on its resamples."""

import operator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from npamp_core.arrays import Floats, Progress
from npamp_core.design.neighbours import looks_independent
from npamp_core.fit.mean import MeanFits
from npamp_core.inference.amp import AmpPlan
from npamp_core.inference.amp_result import AmpResult
from npamp_core.inference.calibration.null_model import NullModel, Resamples
from npamp_core.inference.calibration.tally import Calibration
from npamp_core.inference.ranks import tamed
from npamp_core.inference.score import ScorePlan, ScoreResult
from npamp_core.inference.spread_scores import SpreadScorer
from npamp_core.verdict.examine import shortcut
from npamp_core.verdict.examine.mean_fit import MeanFit
from npamp_core.verdict.looks.base import Batch, Look, Scene
from npamp_core.verdict.looks.catalogue import LOOKS
from npamp_core.verdict.options import Options

# After screening, or past this many cells, AMP is too slow to repeat hundreds of times. It then
# gets fewer resamples for its own p-values, and the verdict comes from the other looks.
_MOST_AMP_CELLS = 250_000
_FEWER_RESAMPLES = 59


class Tally(NamedTuple):
    """What some resamples gave."""

    looks: Floats  # (B, K)
    score: Calibration
    amp: list[Calibration]

    def merged(self, other: "Tally") -> "Tally":
        return Tally(
            np.vstack([self.looks, other.looks]),
            self.score + other.score,
            list(map(operator.add, self.amp, other.amp)),
        )


@dataclass(frozen=True)
class Examination:
    """The observed results, with the plans that repeat them."""

    mean: MeanFit
    score_plan: ScorePlan
    score: ScoreResult
    amp_plan: AmpPlan
    amp: list[AmpResult]
    amp_offset: Floats | None  # AMP sees the residuals plus this. None: it sees the response
    amp_counts: bool  # whether the AMP test is part of the verdict
    refits: bool  # whether resamples need them
    scorer: SpreadScorer
    looks: list[Look]
    data: Batch

    @classmethod
    def of(
        cls, mean: MeanFit, plan: ScorePlan, options: Options, whole_model: bool
    ) -> "Examination":
        tested, observed = plan.workspace, mean.model.observed
        plan = replace(plan, own_columns=mean.sparse_columns if whole_model else tested.columns)
        score = plan.test_residuals(mean.model)

        # AMP's mean is linear in the tested columns, on rows that are alike and independent.
        offset = mean.linear_part
        if mean.rows.steps or not whole_model:
            offset = np.zeros(mean.model.y.size)
        response = tested.design.response if offset is None else offset + observed.residuals[0]
        # With plenty of rows a penalty gains nothing.
        whiten = not mean.is_sparse if whole_model else tested.rows_are_plenty
        whiten = whiten and looks_independent(tested.columns)
        amp_plan = AmpPlan.build(
            tested,
            taus=options.amp_taus,
            decorrelate=(whiten and options.decorrelate == "auto") or options.decorrelate,
            seed=options.seed,
            u=options.u,
            omega=options.omega,
            screen=options.screen,
        )
        amp = amp_plan.test_contrasts(response, options.contrasts)
        unmixed = amp[0].decorrelation in ("whitening", "neighbours")
        refits = not (unmixed and shortcut.refits_are_needless(mean))
        quick = not refits or tested.columns.size <= _MOST_AMP_CELLS
        counts = quick and not amp_plan.screens and all(result.converged for result in amp)

        scene = Scene(
            tested.design, plan.scores, plan.trusted, observed.silent[0], whole_model, counts
        )
        looks = [look for kind in LOOKS if (look := kind.build(scene)) is not None]
        scorer = SpreadScorer.fit(observed)
        leader = max(amp, key=lambda result: result.largest)
        place = int(np.argmax(np.abs(leader.tested_statistic) * leader.trusted))
        spread = scorer(observed)
        data = Batch(
            mean.dependence.without_volatility(spread),
            spread,
            tamed(mean.held_out(observed)),
            score.tested_statistic[None],
            leader.tested_statistic[[place]],
            int(leader.tested[place]),
        )
        return cls(mean, plan, score, amp_plan, amp, offset, counts, refits, scorer, looks, data)

    def statistics(self, batch: Batch) -> Floats:
        """(B, K): a column for each look."""
        return np.column_stack([look(batch) for look in self.looks]).astype(np.float64)

    def tally(self, responses: Floats) -> Tally:
        fits = self.mean.model.refit(responses)
        statistics = self.score_plan.statistics(fits)[1]
        amp = self._tally_amp(responses, fits) if self.amp_counts else []
        return self._counted(self.scorer(fits), tamed(self.mean.held_out(fits)), statistics, amp)

    def _tally_shuffled(self, resamples: Resamples, loose_mean: MeanFit | None) -> Tally:
        statistics = resamples.of(self.score.spread_scores) @ self.score_plan.scores.T
        amp = [
            Calibration.count(
                one.tested_statistic, shortcut.amp_statistics(one, resamples), one.trusted
            )
            for one in (self.amp if self.amp_counts else ())
        ]
        fitted = self.data.fitted
        if loose_mean is not None:
            fitted = tamed(loose_mean.held_out(loose_mean.model.refit(resamples.responses())))
        return self._counted(resamples.of(self.data.with_volatility[0]), fitted, statistics, amp)

    def _counted(
        self, spread: Floats, fitted: Floats, statistics: Floats, amp: list[Calibration]
    ) -> Tally:
        largest = np.max([own.maxima for own in amp], axis=0) if amp else None
        score = Calibration.count(self.score.tested_statistic, statistics, self.score.trusted)
        calm = self.mean.dependence.without_volatility(spread)
        return Tally(self.statistics(Batch(calm, spread, fitted, statistics, largest)), score, amp)

    def resample(self, options: Options, workers: int | None, report: Progress) -> Tally:
        null = NullModel.of(self.mean.model, self.mean.dependence.shuffle)
        resamples, seed, width = options.resamples, options.seed, self.score.tested.size
        span = 0.82 if self.amp_counts else 0.41
        run = partial(null.map, seed=seed, width=width, workers=workers)
        if self.refits:
            batches = run(lambda batch: self.tally(batch.responses()), resamples=resamples)
        else:
            loose = None if shortcut.has_firm_fitted_values(self.mean) else self.mean
            batches = run(lambda batch: self._tally_shuffled(batch, loose), resamples=resamples)
        total = next(batches)
        for batch in batches:
            total = total.merged(batch)
            report(0.15 + span * len(total.looks) / resamples, "Resampling")
        if self.amp_counts:
            return total
        fewer, amp = min(resamples, _FEWER_RESAMPLES), list[Calibration]()
        for more in run(
            lambda batch: self._tally_amp(batch.responses()),
            resamples=fewer,
            most_at_once=1 if self.amp_plan.screens else 10,
        ):
            amp = list(map(operator.add, amp, more)) if amp else more
            report(0.56 + span * amp[0].maxima.size / fewer, "Resampling the AMP test")
        return total._replace(amp=amp)

    def tame_one_row(self, shares: Floats | None) -> tuple[int, Floats]:
        """The row that adds most to a look, and all looks' statistics with it made typical."""
        spread, model = self.data.spread[0], self.mean.model
        row = int(np.argmax(spread if shares is None else shares * spread))
        residuals, y = model.observed.residuals[0], model.y.copy()
        typical = np.argmin(np.where(model.observed.silent[0], np.inf, np.abs(spread)))
        y[row] += residuals[typical] - residuals[row]
        return row, self.tally(y[None] - y.mean()).looks[0]

    def _tally_amp(self, responses: Floats, fits: MeanFits | None = None) -> list[Calibration]:
        if self.amp_offset is not None:
            responses = self.amp_offset + (fits or self.mean.model.refit(responses)).residuals
        return self.amp_plan.tally(self.amp, responses)
