"""Run a plan: every component test on the data, and then on the same resamples.

It chooses nothing.
"""

from functools import partial

import numpy as np

from npamp_core.arrays import Floats, Progress, part_of
from npamp_core.null.distribution import NullDistribution
from npamp_core.null.null_model import Resamples
from npamp_core.quoting import quoted
from npamp_core.threads import single_blas_thread
from npamp_core.verdict.assumptions import Assumptions
from npamp_core.verdict.each_alone import EachAlone
from npamp_core.verdict.given_others import GivenOthers
from npamp_core.verdict.influence import measure_influence
from npamp_core.verdict.looks.base import Finding
from npamp_core.verdict.outcome import ErrorPart, Verdict
from npamp_core.verdict.plan.plan import Plan

_PLAIN = 0.01  # a p-value, from which a part is described ahead of those that follow it


def run(plan: Plan, workers: int | None = None, progress: Progress | None = None) -> Verdict:
    report, runs = progress or (lambda share, step: None), 1 + (plan.in_file_order is not None)
    with single_blas_thread():
        observed, null = _resample(plan, workers, part_of(report, 0, runs))
        evidence = null.evidence(observed)
        own_pvalue, in_file_order = null.pvalue_from(evidence), None
        if cautious := plan.in_file_order:
            statistics, others = _resample(cautious, workers, part_of(report, 1, runs))
            in_file_order = others.pvalue(statistics)
        strongest = plan.components[int(evidence[0].argmax())]
        data = plan.scoring.data[strongest.part]
        influence = measure_influence(plan, null, data.spread[0], strongest.look.peak(data).rows)
        findings = _findings(plan, null, evidence)
    parts = _error_parts(plan, null, evidence, own_pvalue <= plan.options.level)
    report(1.0, "Done")
    return Verdict(
        plan=plan,
        options=plan.options,
        unordered_pvalue=own_pvalue,
        file_order_pvalue=in_file_order,
        looks=findings,
        error_parts=parts,
        null_distribution=null,
        influence=influence,
        each_alone=EachAlone(plan, null.model, workers),
        given_others=GivenOthers(plan, null.model, workers),
        assumptions=Assumptions(plan),
        run_again=partial(run, workers=workers),
    )


def _resample(plan: Plan, workers: int | None, report: Progress) -> tuple[Floats, NullDistribution]:
    """The data's statistics, and their null distribution."""
    model = plan.scoring.null_model(plan.options.seed)

    def tally(resamples: Resamples) -> list[Floats]:
        return [plan.statistics(plan.scoring.resampled(resamples))]

    batches = model.total(
        tally,
        plan.options.resamples,
        plan.scoring.width,
        workers,
        lambda share, step: report(0.15 + 0.82 * share, step),
    )
    weights = np.array([each.weight for each in plan.components])
    null = NullDistribution(model, np.vstack(batches), weights, plan.among_units)
    return plan.statistics(plan.scoring.data)[0], null


def _findings(plan: Plan, null: NullDistribution, evidence: Floats) -> tuple[Finding, ...]:
    """For each look, over all parts of the errors. The strongest is first."""
    found = []
    for look in plan.looks:
        own = np.array([each.look is look for each in plan.components])
        best = plan.components[int(np.argmax(evidence[0] * own))]
        peak = look.peak(plan.scoring.data[best.part])
        pvalue = null.of(own).pvalue_from(evidence[:, own])
        found.append((Finding(look.key, look.question, pvalue, *peak[:3]), evidence[0] @ own))
    if units := plan.among_units:
        name, least = plan.design.unit_name, 1 / (1 + len(null.statistics))
        sentence = f"The spread differs between the levels of {quoted(name)}."
        finding = Finding("units", "the unit", max(units.pvalue, least), sentence, "units", name)
        found.append((finding, units.weight / units.pvalue))
    return tuple(each for each, _ in sorted(found, key=lambda each: (each[0].pvalue, -each[1])))


def _error_parts(
    plan: Plan, null: NullDistribution, evidence: Floats, rejects: bool
) -> tuple[ErrorPart, ...]:
    """The one to describe comes first: the plainest that clearly varies."""
    parts, found = plan.scoring.errors.parts, []
    about_the_unit = max(k for k, part in enumerate(parts) if part.key in ("errors", "within"))
    for k, part in enumerate(parts):
        own = np.array([each.part == k for each in plan.components])
        pvalue = null.of(own, separate=k == about_the_unit).pvalue_from(evidence[:, own])
        found.append(ErrorPart(part.key, part.shown(plan.mean.errors), pvalue))
    # Steps and innovations only show more clearly what a user sees in the other parts. But beside
    # steps, the part within a cluster is larger at its first and last times by nature.
    keys = {each.key for each in found}
    derived = {"steps", "within"} if "steps" in keys else {"innovations"}
    level, direct = plan.options.level, [each for each in found if each.key not in derived]
    least = min(each.pvalue for each in direct)
    bar = max(_PLAIN, least if least <= level else min(each.pvalue for each in found))
    return tuple(sorted(found, key=lambda each: rejects and each.pvalue > bar))
