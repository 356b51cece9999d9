"""Fit the mean, run both tests and every look, and calibrate them all on the same resamples."""

from dataclasses import replace
from functools import partial

import numpy as np

from npamp_core.arrays import Floats, Progress
from npamp_core.design.prepare import Design
from npamp_core.fit.flexible.candidates import Candidates
from npamp_core.inference.calibration.combination import combined_pvalue, log_tails
from npamp_core.inference.calibration.tally import share_reaching
from npamp_core.inference.ranks import normal_scores
from npamp_core.inference.score import ScorePlan
from npamp_core.inference.workspace import Workspace
from npamp_core.threads import single_blas_thread
from npamp_core.verdict.checks import run_checks
from npamp_core.verdict.examine.examination import Examination
from npamp_core.verdict.examine.mean_fit import fit_mean
from npamp_core.verdict.looks.base import Finding
from npamp_core.verdict.options import Options
from npamp_core.verdict.outcome import Verdict


def judge(
    design: Design,
    options: Options,
    workers: int | None = None,
    progress: Progress | None = None,
    may_switch: bool = True,
) -> Verdict:
    """The verdict on a prepared design. `may_switch` is that of `fit_mean`."""
    report = progress or (lambda share, step: None)
    with single_blas_thread():
        report(0.03, "Fitting the mean")
        workspace = Workspace(design)
        tested = workspace if design.spread_design is None else Workspace(design.spread_design)
        plan = ScorePlan.build(tested, taus=options.score_taus, seed=options.seed)
        candidates = Candidates(design.tested, plan.scores)
        if tested is not workspace:
            candidates = Candidates(design, normal_scores(workspace.columns), candidates)
        mean = fit_mean(workspace, candidates, options, may_switch)
        report(0.08, "Fitting the expectiles by AMP")
        tests = Examination.of(mean, plan, options, whole_model=tested is workspace)
        tally = tests.resample(options, workers, report)
        report(0.97, "Checking the assumptions")
        observed, null = tests.statistics(tests.data)[0], tally.looks
        weights = np.array([look.weight for look in tests.looks])
        evidence = np.log(weights) - log_tails(np.vstack([observed, null]))[0]
        sightings = [look.sighting(tests.data) for look in tests.looks]
        row, without_it = tests.tame_one_row(sightings[int(evidence.argmax())].rows)
        checks = run_checks(mean, tests.score, tests.amp, options)

    findings = [
        Finding(look.key, look.question, _own_pvalue(observed[k], null[:, k]), *sightings[k][:3])
        for k, look in enumerate(tests.looks)
    ]
    amp = [replace(one, calibration=own) for one, own in zip(tests.amp, tally.amp, strict=True)]
    report(1.0, "Done")
    return Verdict(
        design=design,
        options=options,
        global_pvalue=combined_pvalue(observed, null, weights),
        score=replace(tests.score, calibration=tally.score),
        amp=amp[0],
        pairs={} if options.pairs is None else dict(zip(options.contrasts, amp, strict=True)),
        parts={finding.key: finding.pvalue for finding in findings},
        looks=tuple(findings[k] for k in np.lexsort((-evidence, [f.pvalue for f in findings]))),
        mean=mean,
        volatility_pvalue=mean.dependence.volatility_pvalue(tests.data.with_volatility[0]),
        notes=_notes(design, tests, options.resamples, amp[0].resamples),
        standing_checks=checks,
        influential_row=row,
        pvalue_without_it=combined_pvalue(without_it, null, weights),
        judge_again=partial(judge, design, workers=workers),
    )


def _own_pvalue(observed: Floats, resampled: Floats) -> float:
    return float(share_reaching(np.array([observed]), resampled)[0])


def _notes(design: Design, tests: Examination, resamples: int, of_amp: int) -> tuple[str, ...]:
    (n, p), amp = design.tested.matrix.shape, tests.amp[0]
    others = len(tests.looks) - 1 - tests.amp_counts
    ran = (
        f"On {n:,} rows and {p:,} column{'s' * (p != 1)}, the verdict combines the "
        f"{tests.score.method}{f', the {amp.method}' * tests.amp_counts} and {others} other "
        f"look{'s' * (others != 1)} at the spread, by {resamples:,} resamples."
    )
    if not tests.amp_counts:
        ran += (
            f" The {amp.method} is not part of it, and its own p-values come from {of_amp} "
            "resamples."
        )
    own = (note for one in tests.amp for note in one.notes)
    return tuple(dict.fromkeys([*design.notes, ran, *own]))
