"""The remedies that were tried, each with its outcome in words."""

from collections.abc import Iterator, Sequence

from npamp_core.arrays import Progress, part_of
from npamp_core.design.columns.response_power import Power
from npamp_core.report.prose.coefficients import weights_caution
from npamp_core.verdict.followup.advice import Advice
from npamp_core.verdict.followup.work import FollowUp
from npamp_core.verdict.outcome import Verdict

GUIDE_ONLY = (
    "These p-values are a guide only: the remedies were chosen, and any weights fitted, on the "
    "same data. If you apply one, report that you did so after the test."
)


def tried(
    followup: FollowUp,
    remedies: Sequence[Power | None],
    level: float,
    progress: Progress | None = None,
) -> Iterator[Advice]:
    """Powers of the response until one helps. None stands for the fitted weights."""
    helped = False
    for done, power in enumerate(remedies):
        report = part_of(progress, done, len(remedies)) if progress else None
        if not (power and helped) and (again := followup.tried(power, level, report)):
            advice = _described(followup, power, again)
            helped = helped or advice.helps
            yield advice


def is_even(again: Verdict) -> bool:
    """The conclusion is read last, since it can take a run with a linear mean."""
    return not again.turns_on_order and again.conclusion == "no_evidence"


def _described(followup: FollowUp, power: Power | None, again: Verdict) -> Advice:
    pvalue, resamples = again.global_pvalue, again.options.resamples
    helps = is_even(again)
    outcome = f"the spread is still uneven (p = {pvalue:.3g})."
    if helps:
        outcome = f"there is no evidence of uneven spread (p = {pvalue:.3g}). "
        wls = "Consider weighted least squares, which keeps the response's scale."
        outcome += "Consider that model." if power else weights_caution(followup) or wls
    elif again.conclusion == "misfit":
        outcome = (
            f"the errors are still uneven (p = {again.stated_pvalue:.3g}), unless the mean is "
            "changed too."
        )
    elif not again.rejects:
        outcome = "the answer turns on whether the order of the rows counts."
    if power is None:
        sentence = f"With each row weighted by its fitted spread, {outcome}"
        return Advice("weights", pvalue, helps, resamples, sentence, followup.weights)
    kind = power.keyword if isinstance(power.keyword, str) else "power"
    sentence = f"With the {power.noun} of the response, {outcome}"
    return Advice(kind, pvalue, helps, resamples, sentence, power=power.exponent)
