"""The short answer, and all that stands behind it, as plain text."""

from typing import TYPE_CHECKING

import numpy as np

from npamp_core.choice import Choice
from npamp_core.quoting import listed
from npamp_core.report.prose import comparison
from npamp_core.report.prose.dependence import model_lines
from npamp_core.report.prose.labels import levels_text
from npamp_core.report.prose.wording import capitalised
from npamp_core.verdict.outcome import Verdict

if TYPE_CHECKING:
    from npamp_core.verdict.analysis import Analysis


def full_answer(analysis: "Analysis") -> str:
    short, plan = analysis.summary(), plan_lines(analysis)
    sections = {
        "Drivers and size": [*analysis.driver_sentences(), analysis.effect.sentence],
        "Remedies that were tried": analysis.next_steps(),
        "Your coefficients": analysis.coefficient_sentences(),
        "Checks": [check.message for check in analysis.checks],
        "Narrower questions, on a steady rise or fall alone": narrower_lines(analysis),
        "The AMP test at each pair of levels": _pair_lines(analysis),
        "Each component test, not allowing for the others": [
            f"Does the spread change with {look.question}? p = {look.pvalue:.3g}."
            for look in analysis.looks
        ],
        "The plan": plan,
        "The mean and the calibration": beside_the_plan(analysis),
        "For comparison": comparison.lines(analysis, analysis.classical),
        "Notes": analysis.notes,
    }
    new = {title: [k for k in lines if k not in short] for title, lines in sections.items()}
    blocks = ["\n- ".join([f"{title}:", *lines]) for title, lines in new.items() if lines]
    return "\n\n".join([short, *blocks])


def plan_lines(verdict: Verdict) -> list[str]:
    """Each choice of method, its reason, and how to overrule it."""

    def line(choice: Choice) -> str:
        overrule = f" To overrule it, give {choice.keyword}." if choice.keyword else ""
        return f"{capitalised(choice.name)}: {choice.value}. {choice.reason}".rstrip() + overrule

    return [line(choice) for choice in verdict.plan]


def beside_the_plan(verdict: Verdict) -> list[str]:
    """What the mean added and how the test was calibrated, unless the plan has said so."""
    plan = " ".join(plan_lines(verdict))
    return [line for line in model_lines(verdict) if line not in plan]


def narrower_lines(verdict: Verdict) -> list[str]:
    questions = {"score": "Taking each covariate alone", "amp": "Given the other covariates"}
    return [
        f"{asked}, the {'AMP' if test == 'amp' else test} test flags "
        f"{listed(verdict.drivers(test)) or 'none'}."
        for test, asked in questions.items()
        if verdict.rejects
    ]


def _pair_lines(verdict: Verdict) -> list[str]:
    lines = []
    for pair, result in verdict.pairs.items():
        flagged = np.flatnonzero(result.pvalue <= verdict.level)
        names = [
            result.names[j] for j in flagged[np.argsort(result.pvalue[flagged], kind="stable")]
        ]
        lines.append(
            f"At {levels_text(pair)}, it flags {flagged.size:,} of {result.tested.size:,} "
            f"covariates before adjusting{f' ({listed(names, 3)})' * bool(names)}, and "
            f"{np.count_nonzero(result.adjusted_pvalue <= verdict.level):,} after."
        )
    return lines
