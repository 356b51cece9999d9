"""The short answer: whether, along what, how much, and what to do. Every output shows this one.

A non-rejection is "no evidence", and never a clean bill. No method is named.
"""

from dataclasses import dataclass, replace
from typing import Any

from npamp_core.arrays import Bools
from npamp_core.quoting import counted, listed, names_where, percent, quoted
from npamp_core.report.prose import coefficients, doubts, remedies, sizes
from npamp_core.report.prose import given as given_model
from npamp_core.report.prose.checks import standing_checks
from npamp_core.report.prose.dependence import dependence_findings, described_part, order_headline
from npamp_core.report.prose.wording import times
from npamp_core.spread.covariates import where_tested
from npamp_core.verdict.followup.advice import is_hopeless
from npamp_core.verdict.followup.detectable import planted_columns
from npamp_core.verdict.followup.effect import Effect
from npamp_core.verdict.followup.groups import DriverGroup
from npamp_core.verdict.followup.work import FollowUp
from npamp_core.verdict.outcome import Verdict

_MOST_WARNINGS = 2
_USUAL_LEVEL = 0.05
_LARGEST_USEFUL_RATIO = 20  # that could have been found


@dataclass(frozen=True)
class Answer:
    verdict: Verdict
    followup: FollowUp

    def headline(self) -> str:
        verdict = self.verdict
        design, pvalue = verdict.design, f"p = {verdict.global_pvalue:.3g}"
        name = quoted(design.response_name)
        if verdict.conclusion == "binary":
            return f"{name} takes two values, so its spread follows its mean by construction."
        if undecided := order_headline(verdict):
            return undecided
        if verdict.conclusion == "misfit":
            terms, far = verdict.mean_terms, counted(verdict.mean.curve.far_rows, "row")
            change = f"less weight on {far} far out, where a bend would look the same"
            if terms:
                change = terms[0] + " and other terms" * (len(terms) > 1)
            return (
                f"The errors of this model of {name} are uneven (p = {verdict.stated_pvalue:.3g}), "
                f"but the cause may be the model and not the noise: with {change}, {pvalue}."
            )
        law = design.given.law if design.given else ""
        errors = "errors" if design.weights is None else "weighted errors"
        claim = f"{errors} {'in predicting' if design.given else 'of'} {name} are uneven"
        if law:
            claim = f"spread of {name} is uneven for a {law} law"
        if design.spread_design is not None:
            claim += f" along {where_tested(design, 3)}"
        level = f" at the {percent(verdict.level)} level" * (verdict.level != _USUAL_LEVEL)
        if verdict.rejects:
            return f"The {claim}{level} ({pvalue})."
        return f"There is no evidence{level} that the {claim} ({pvalue})."

    def findings(self) -> list[str]:
        """Along what and how much, or else what could have been seen."""
        verdict = self.verdict
        if verdict.conclusion == "binary":
            return []
        own = [*given_model.pattern(verdict), *given_model.dispersion(verdict)]
        own += dependence_findings(verdict)
        if verdict.conclusion == "misfit" or verdict.turns_on_order:
            return own
        return [*(self._drivers() if verdict.rejects else [self._detectable()]), *own]

    def driver_sentences(self) -> list[str]:
        """One for each driver, or one that says that none can be named."""
        evidence, errors = self.followup.evidence, self.errors
        said = [
            sizes.driver_sentence(driver, evidence, errors, is_first=not k)
            for k, driver in enumerate(self.followup.drivers)
        ]
        if said and (given := self.verdict.design.given) and given.law:
            said[0] = f"Beyond what that law allows, t{said[0][1:]}"
        strongest = self.verdict.looks[0]  # one without a place speaks for itself
        return said or [strongest.sentence if strongest.along == "many" else sizes.CANNOT_TELL]

    def driver_groups(self) -> tuple[DriverGroup, ...]:
        return tuple(
            DriverGroup(
                tuple(member.name for member in driver.members),
                driver.shape,
                driver.chances,
                driver.lead.along,
                sentence,
                *((size := driver.size).ratio, size.low, size.high, size.noisy_sd, size.quiet_sd),
                *map(self._labels, (size.noisy, size.quiet)),
            )
            for driver, sentence in zip(
                self.followup.drivers, self.driver_sentences(), strict=False
            )
        )

    def effect(self) -> Effect:
        size, label = self.followup.overall
        rows = self._labels(size.noisy), self._labels(size.quiet)
        effect = Effect(size.ratio, size.low, size.high, label, "", *rows)
        sentence = sizes.effect_sentence(effect, self.verdict.rejects, self.errors)
        return replace(effect, sentence=sentence)

    @property
    def errors(self) -> str:
        """What sizes and plots describe, as a plural noun."""
        given = self.verdict.design.given
        return "quantile residuals" if given and given.law else described_part(self.verdict)

    def what_to_do(self) -> list[str]:
        """It may test again, with a power of the response."""
        verdict, followup, level = self.verdict, self.followup, self.verdict.level
        row = [check.message for check in doubts.deciding_row(verdict, followup)]
        if verdict.design.given:
            lines, table = given_model.advice(verdict), followup.unweighted
            said = any("robust standard errors" in line for line in lines)
            if not said and (followup.is_crowded or (table and table.robust_errors_matter(level))):
                lines += coefficients.robust_advice(verdict, followup)
            return lines + row
        lines = coefficients.robust_advice(verdict, followup) + row
        if followup.before_weights:
            lines += filter(None, [coefficients.weights_caution(followup)])
        if verdict.conclusion == "no_evidence":
            return lines
        lines += [check.message for check in standing_checks(verdict) if check.name == "counts"]
        powers = followup.powers if verdict.rejects else []
        hopeful = [power for power in powers if not is_hopeless(verdict, power)]
        retests = (followup.tried(power, level, None) for power in hopeful)
        if len(hopeful) > 1 and all(again and not remedies.is_even(again) for again in retests):
            return [
                *lines,
                f"Neither the {hopeful[0].noun} nor a nearby power clearly evens the spread.",
            ]
        return lines + [advice.sentence for advice in remedies.tried(followup, hopeful, level)][-1:]

    def notices(self) -> list[str]:
        """The plan's choices that a reader must know of."""
        return [choice.notice for choice in self.verdict.plan if choice.notice]

    def said(self) -> list[str]:
        """All between the headline and the warnings."""
        return [*self.findings(), *self.what_to_do(), *self.notices()]

    def lines(self) -> list[str]:
        warnings = [
            f"Warning: {check.message}" for check in doubts.warnings(self.verdict, self.followup)
        ]
        if (more := len(warnings) - _MOST_WARNINGS) > 0:
            warnings[_MOST_WARNINGS:] = [f"The full answer has {counted(more, 'more warning')}."]
        return [self.headline(), *self.said(), *warnings]

    def _labels(self, rows: Bools) -> list[Any]:
        return names_where(list(self.verdict.design.row_labels), rows)

    def _drivers(self) -> list[str]:
        drivers, said = self.followup.drivers, self.driver_sentences()
        if not drivers:
            return [*said, self.effect().sentence]
        shown = 2 if len(drivers) > 1 and drivers[1].shows_alone else 1
        names = [sizes.name_of(one.lead) for one in drivers[shown:]]
        others = " and ".join(names) if len(names) == 2 else listed(names, 2, quote=False)
        return said[:shown] + [f"It also changes with {others}."] * bool(names)

    def _detectable(self) -> str:
        verdict = self.verdict
        rows = f"With these {verdict.design.response.size:,} rows"
        ratio = self.followup.power(verdict.level).detectable
        if ratio > _LARGEST_USEFUL_RATIO:
            return f"{rows}, even a very uneven spread would often be missed."
        where = "from the low to the high values of one covariate"
        if verdict.plan.tested.two_valued[planted_columns(verdict.plan)].all():
            where = "between one group and the other rows"
        return (
            f"{rows}, a {times(ratio)}-fold change in the spread {where} would be found about 80% "
            "of the time."
        )
