"""Run a plan: every look on the data, and then on the same resamples. It chooses nothing."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from npamp_core.arrays import Floats, Progress
from npamp_core.null.combination import log_tails
from npamp_core.null.distribution import NullDistribution
from npamp_core.null.null_model import NullModel, Resamples
from npamp_core.null.tally import Calibration, share_reaching
from npamp_core.threads import single_blas_thread
from npamp_core.verdict.checks import Checks
from npamp_core.verdict.given_others import GivenOthers
from npamp_core.verdict.looks.base import Finding
from npamp_core.verdict.outcome import ErrorPart, Verdict
from npamp_core.verdict.plan.plan import Plan

_FEW_ROWS = 3


@dataclass(frozen=True)
class _Tally:
    looks: Floats  # (B, K)
    score: Calibration

    def __add__(self, other: "_Tally") -> "_Tally":
        return _Tally(np.vstack([self.looks, other.looks]), self.score + other.score)


def run(plan: Plan, workers: int | None = None, progress: Progress | None = None) -> Verdict:
    report, options = progress or (lambda share, step: None), plan.options
    with single_blas_thread():
        mean, looks = plan.mean, plan.looks
        data, score = plan.scoring.data, plan.scoring.score
        null = NullModel.of(mean.model, options.seed, mean.dependence.draw)
        tally = null.total(
            partial(_tally, plan),
            options.resamples,
            score.tested.size,
            workers,
            lambda share, step: report(0.15 + 0.82 * share, step),
        )
        observed, weights = plan.statistics(data)[0], np.array([k.weight for k in looks])
        evidence = np.log(weights) - log_tails(np.vstack([observed, tally.looks]))[0]
        peaks = [look.peak(data) for look in looks]
        row, winsorised = _tame_rows(plan, peaks[int(evidence.argmax())].rows)
        used = _with_far_rows(plan) if mean.curve.far_rows else observed

    pvalues = [float(share_reaching(observed[[k]], own)[0]) for k, own in enumerate(tally.looks.T)]
    findings = [
        Finding(look.key, look.question, pvalue, *peak[:3])
        for look, pvalue, peak in zip(looks, pvalues, peaks, strict=True)
    ]
    distribution = NullDistribution(null, tally.looks, weights)
    report(1.0, "Done")
    return Verdict(
        plan=plan,
        options=options,
        global_pvalue=distribution.pvalue(observed),
        score=replace(score, calibration=tally.score),
        looks=tuple(findings[k] for k in np.lexsort((-evidence, pvalues))),
        error_parts=(
            ErrorPart("errors", mean.dependence.evened(mean.errors), distribution.pvalue(observed)),
        ),
        volatility_pvalue=mean.dependence.volatility_pvalue(data.with_volatility[0], mean.errors),
        null_distribution=distribution,
        influential_row=row,
        pvalue_without_it=distribution.pvalue(winsorised[0]),
        pvalue_without_a_few=distribution.pvalue(winsorised[1]),
        pvalue_with_far_rows=distribution.pvalue(used),
        given_others=GivenOthers(plan, null, workers),
        assumptions=Checks(plan),
        run_again=partial(run, workers=workers),
    )


def _tally(plan: Plan, resamples: Resamples) -> _Tally:
    batch, score = plan.scoring.resampled(resamples), plan.scoring.score
    counts = Calibration.count(score.tested_statistic, batch.score, score.trusted)
    return _Tally(plan.statistics(replace(batch, numbers=resamples.numbers)), counts)


def _with_far_rows(plan: Plan) -> Floats:
    """The looks' statistics where every row has its full say."""
    fits = plan.mean.model.observed._replace(row_weights=None)
    return np.asarray(plan.statistics(plan.scoring.of_fits(fits))[0])


def _tame_rows(plan: Plan, shares: Floats | None) -> tuple[int, Floats]:
    """The row that adds most to a look. Then all looks' statistics with its error made typical,
    and with those of the first few."""
    spread, model = plan.scoring.data.spread[0], plan.mean.model
    rows = np.argsort(-(spread if shares is None else shares * spread), kind="stable")[:_FEW_ROWS]
    fit, responses = plan.mean.curve.model.observed, np.tile(model.y, (2, 1))
    typical = np.argmin(np.where(fit.exact_rows[0], np.inf, np.abs(spread)))
    for y, own in zip(responses, (rows[:1], rows), strict=True):
        y[own] += fit.residuals[0, typical] - fit.residuals[0, own]
        y -= y.mean()
    return int(rows[0]), plan.statistics(plan.scoring.of_fits(model.refit(responses)))
