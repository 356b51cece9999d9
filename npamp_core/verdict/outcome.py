"""One overall p-value, and all that stands behind it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from npamp_core.arrays import Floats
from npamp_core.design.prepare import Design
from npamp_core.errors import InputError
from npamp_core.inference.amp import AmpResult
from npamp_core.inference.covariate_test import CovariateTest
from npamp_core.inference.score import ScoreResult
from npamp_core.quoting import quoted
from npamp_core.verdict import findings
from npamp_core.verdict.checks import Check
from npamp_core.verdict.looks.base import Finding
from npamp_core.verdict.options import Options


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Verdict:
    """Does the spread of the errors depend on the covariates? The answer, and its grounds."""

    global_pvalue: float
    options: Options
    score: ScoreResult
    amp: AmpResult
    pairs: Mapping[tuple[float, ...], AmpResult]  # empty unless pairs were asked for
    parts: Mapping[str, float]  # each part of the verdict, with its own p-value
    notes: tuple[str, ...]
    standing_checks: tuple[Check, ...]
    influential_row: int  # a position in the design
    pvalue_without_it: float  # with that row's error made ordinary
    looks: tuple[Finding, ...] = ()  # what each look saw, the strongest first
    mean_terms: tuple[str, ...] = ()  # what the flexible mean added, in words
    linear_pvalue: float | None = None  # the overall p-value without `mean_terms`, if there are any
    dependence: str = "independent"  # or "clusters", "series", "panel" or "row order"
    calibration: str = ""  # a sentence on how the resamples were drawn
    independent_pvalue: float | None = None  # for independent rows, where "row order" was chosen
    volatility_pvalue: float | None = None  # of a spread that clusters in time; not in the verdict

    @property
    def level(self) -> float:
        return self.options.level

    @property
    def tests(self) -> Mapping[str, CovariateTest]:
        return {"amp": self.amp, "score": self.score}

    @property
    def design(self) -> Design:
        return self.score.design

    @property
    def rejects(self) -> bool:
        return self.global_pvalue <= self.level

    @property
    def residuals(self) -> Floats:
        """Of the mean fit, centred, for the rows of the design."""
        residuals = self.score.mean.observed.residuals[0]
        return np.asarray(residuals - residuals.mean())

    @property
    def fitted(self) -> Floats:
        return self.design.response - self.residuals

    @property
    def checks(self) -> tuple[Check, ...]:
        """The assumptions that are in doubt. Empty where none is."""
        found = []
        if self.level < 1 / (1 + self.score.resamples):
            message = (
                f"With {self.score.resamples} resamples no p-value can reach {self.level:g}. "
                f"Use at least {int(np.ceil(1 / self.level)) - 1:,}."
            )
            found.append(Check("few_resamples", message))
        # A p-value that only just crosses the level is borderline, and not one row's doing.
        if self.rejects and self.pvalue_without_it > max(self.level, 2 * self.global_pvalue):
            label = self.design.row_labels[self.influential_row]
            message = (
                f"The verdict rests on one row, labelled {quoted(label)}. With an ordinary error "
                f"there, the overall p-value would be about {self.pvalue_without_it:.2g}. "
                "Check that row before you report the result."
            )
            found.append(Check("one_row", message))
        return (*found, *self.standing_checks)

    def drivers(self, test: str = "score") -> tuple[str, ...]:
        """The covariates that stand out after adjustment, strongest first.

        "score" looks at each alone, and "amp" at each given the others. The list is empty unless
        the overall test rejects, and leaves out columns that rest on a few rows.
        """
        if test not in self.tests:
            raise InputError(f'test is {test!r}. Choose "score" or "amp".')
        result = self.tests[test]
        if not self.rejects or (test == "amp" and not self.amp.converged):
            return ()
        trusted = self.design.kept[result.tested[result.trusted]]
        found = trusted[result.adjusted_pvalue[trusted] <= self.level]
        strongest = found[np.argsort(-np.abs(result.statistic[found]), kind="stable")]
        return tuple(result.names[j] for j in strongest)

    def headline(self) -> str:
        """The verdict in one sentence."""
        return findings.headline(self.global_pvalue, self.level, self.score.resamples)

    def findings(self) -> tuple[str, ...]:
        """What stands out, and how many rejections chance would give."""
        several = self.score.tested.size > 1
        if not self.rejects:
            lead = [findings.NO_PROOF]
        else:
            lead = findings.drivers(self.score, self.drivers(), self.amp, self.drivers("amp"))
            if several and self.parts["fitted_mean"] <= self.level:
                statistic, pvalue = self.score.fitted_mean_statistic, self.parts["fitted_mean"]
                lead.append(findings.fitted_mean(statistic, pvalue))
        if several:
            lead.append(findings.chance(self.score, self.amp, self.level))
        return tuple(lead)
