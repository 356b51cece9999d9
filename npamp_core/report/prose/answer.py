"""The short answer: whether, along what, how much, and what to do. Every output shows this one.

A non-rejection is "no evidence", and never a clean bill. No method is named.
"""

import math
from dataclasses import dataclass

from npamp_core.quoting import counted, listed, percent, quoted
from npamp_core.report.prose import given as given_model
from npamp_core.report.prose.dependence import dependence_findings, order_headline
from npamp_core.spread.covariates import where_tested
from npamp_core.verdict.followup import coefficients, doubts
from npamp_core.verdict.followup.effect import times
from npamp_core.verdict.followup.work import FollowUp
from npamp_core.verdict.outcome import Verdict

_MOST_DRIVERS = 2
_MOST_WARNINGS = 2


@dataclass(frozen=True)
class Answer:
    verdict: Verdict
    followup: FollowUp

    def headline(self) -> str:
        verdict = self.verdict
        design, pvalue = verdict.design, f"p = {verdict.global_pvalue:.3g}"
        if verdict.conclusion == "binary":
            name = quoted(design.response_name)
            return f"{name} takes two values, so its spread follows its mean by construction."
        if undecided := order_headline(verdict):
            return undecided
        if verdict.conclusion == "misfit":
            terms, far = verdict.mean_terms, counted(verdict.mean.curve.far_rows, "row")
            change = f"less weight on {far} far out, where a bend would look the same"
            if terms:
                change = terms[0] + " and other terms" * (len(terms) > 1)
            return (
                f"The errors of this model of {quoted(design.response_name)} are uneven (p = "
                f"{verdict.stated_pvalue:.3g}), but the cause may be the model and not the noise: "
                f"with {change}, {pvalue}."
            )
        along = where_tested(design, 3)
        if design.spread_design is None and verdict.tests_units:
            along += f" or on {quoted(design.unit_name)}"
        subject = f"{'' if design.weights is None else 'weighted '}spread of "
        subject += "the errors in predicting " * bool(design.given and not design.given.law)
        verb = "depends on"
        if design.given and design.given.law:
            verb = f"departs from that of a {design.given.law} law along"
        return (
            f"There is {'' if verdict.rejects else 'no '}evidence at the {percent(verdict.level)} "
            f"level that the {subject}{quoted(design.response_name)} {verb} {along} ({pvalue})."
        )

    def findings(self) -> list[str]:
        """Along what and how much, or else what could have been seen."""
        verdict = self.verdict
        if verdict.conclusion == "binary":
            return []
        own = [*given_model.pattern(verdict), *given_model.dispersion(verdict)]
        own += dependence_findings(verdict)
        if verdict.conclusion == "misfit":
            return own
        if not verdict.rejects:
            return [self._detectable(), *own]
        lines = self._drivers()
        if verdict.design.given and verdict.design.given.law and self.followup.groups:
            lines[0] = f"Beyond what that law allows, t{lines[0][1:]}"
        return lines + own

    def _drivers(self) -> list[str]:
        groups = self.followup.groups
        if not groups:
            return [*self.followup.driver_sentences(), self.followup.effect(rejects=True).sentence]
        lines = [group.sentence for group in groups[:_MOST_DRIVERS]]
        others = [
            group.names[0] if group.along == "fitted" else quoted(group.names[0])
            for group in groups[_MOST_DRIVERS:]
        ]
        if others:
            lines.append(f"It also changes with {listed(others, 3, quote=False)}.")
        return lines

    def what_to_do(self) -> list[str]:
        """It may test again, with the logarithm of the response."""
        verdict = self.verdict
        if verdict.design.given:
            return given_model.advice(verdict)
        row = [check.message for check in doubts.deciding_row(verdict, self.followup)]
        if verdict.conclusion == "no_evidence":
            return row
        followup, level = self.followup, verdict.level
        lines = ["Use standard errors and prediction intervals that allow for an uneven spread."]
        if not coefficients.why_no_table(verdict.design):
            lines = [coefficients.robust_advice(followup.unweighted, level) or lines[0]]
        tried = followup.advice(level, None, weights=False) if verdict.rejects else ()
        row += [check.message for check in verdict.assumptions.found if check.name == "counts"]
        return lines + row + [advice.sentence for advice in tried if advice.helps]

    def notices(self) -> list[str]:
        """The plan's choices that a reader must know of."""
        return [choice.notice for choice in self.verdict.plan if choice.notice]

    def lines(self) -> list[str]:
        warnings = [
            f"Warning: {check.message}" for check in doubts.warnings(self.verdict, self.followup)
        ]
        if (more := len(warnings) - _MOST_WARNINGS) > 0:
            warnings[_MOST_WARNINGS:] = [f"The full answer has {counted(more, 'more warning')}."]
        return [self.headline(), *self.findings(), *self.what_to_do(), *self.notices(), *warnings]

    def _detectable(self) -> str:
        rows, ratio = (
            f"With these {self.verdict.design.response.size:,} rows",
            self.followup.power(self.verdict.level).detectable,
        )
        if math.isinf(ratio):
            return f"{rows}, even a very uneven spread would often be missed."
        return (
            f"{rows}, a {times(ratio)}-fold change from the low to the high values of one "
            "covariate would be found about 80% of the time."
        )
