"""One overall p-value, and all that stands behind it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from npamp_core.arguments import one_of
from npamp_core.arrays import Floats
from npamp_core.dependence.draws import Blocks
from npamp_core.design.structure import Design
from npamp_core.expectile.amp_result import AmpResult
from npamp_core.expectile.covariate_test import CovariateTest
from npamp_core.expectile.score import ScoreResult
from npamp_core.mean.fitted import MeanFit
from npamp_core.null.distribution import NullDistribution
from npamp_core.null.tally import share_reaching
from npamp_core.quoting import counted
from npamp_core.verdict.assumptions import Assumptions
from npamp_core.verdict.each_alone import EachAlone
from npamp_core.verdict.given_others import GivenOthers
from npamp_core.verdict.influence import Influence
from npamp_core.verdict.looks.base import Finding
from npamp_core.verdict.plan.options import Options
from npamp_core.verdict.plan.plan import Plan
from npamp_core.verdict.plan.specify import with_linear_mean


@dataclass(frozen=True)
class ErrorPart:
    """The errors, or a part of them that was tested beside them."""

    key: str  # "errors", "within", "between", "innovations" or "steps"
    values: Floats  # (n,), in the response's units and times the roots of any weights; NaN for none
    pvalue: float  # for this part alone


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Verdict:
    """Does the spread of the errors depend on the covariates? The answer, and its grounds."""

    plan: Plan
    options: Options  # the plan's, but for the level at which it is read
    unordered_pvalue: float  # where the order of the file plays no part
    file_order_pvalue: float | None  # where it is taken for time, if neighbours are alike
    looks: tuple[Finding, ...]  # what each look found, the strongest first
    error_parts: tuple[ErrorPart, ...]  # the one that the answer describes comes first
    null_distribution: NullDistribution
    influence: Influence
    each_alone: EachAlone
    given_others: GivenOthers
    assumptions: Assumptions
    run_again: Callable[[Plan], "Verdict"]
    other_pvalues: dict[str, float] = field(default_factory=dict)  # as they are read

    @property
    def global_pvalue(self) -> float:
        """The cautious one decides."""
        return max(self.unordered_pvalue, self.file_order_pvalue or 0.0)

    @property
    def turns_on_order(self) -> bool:
        """Whether the rows' order, taken for time, would change the verdict."""
        least = min(self.unordered_pvalue, self.file_order_pvalue or 1.0)
        return least <= self.level < self.global_pvalue

    @property
    def design(self) -> Design:
        return self.plan.design

    @property
    def mean(self) -> MeanFit:
        return self.plan.mean

    @property
    def score(self) -> ScoreResult:
        return self.each_alone.result

    @property
    def amp(self) -> AmpResult:
        return self.given_others.first()

    @property
    def pairs(self) -> Mapping[tuple[float, ...], AmpResult]:
        return self.given_others.pairs()

    @property
    def parts(self) -> Mapping[str, float]:
        assert self.score.calibration is not None
        largest = np.array([self.score.largest])
        score = float(share_reaching(largest, self.score.calibration.maxima)[0])
        own = {look.key: look.pvalue for look in self.looks}
        return self.given_others.parts({"score": score, **own})

    @property
    def notes(self) -> tuple[str, ...]:
        n, p = self.design.tested.matrix.shape
        ran = (
            f"On {n:,} rows and {counted(p, 'column')}, the verdict combines "
            f"{counted(len(self.looks), 'look')} at the spread, by {self.options.resamples:,} "
            "resamples."
        )
        return self.given_others.notes((*self.design.notes, ran))

    @property
    def tests_units(self) -> bool:
        """Whether a spread that differs between the units counts in the verdict."""
        return self.plan.among_units is not None

    @property
    def mean_terms(self) -> tuple[str, ...]:
        """What the flexible mean added, in words."""
        return self.mean.terms

    @property
    def dependence(self) -> str:
        """ "independent", "clusters", "series", "panel" or "row order"."""
        return self.mean.dependence.kind

    @property
    def calibration(self) -> str:
        """How the resamples were drawn, in words."""
        dependence, draw = self.mean.dependence, self.plan.scoring.errors.draw
        if isinstance(draw, Blocks):
            return (
                "The rows were taken as a series. Resamples reordered the innovations of an "
                f"autoregression, in blocks of about {draw.length} periods."
            )
        if dependence.clusters is None:
            return "The rows were taken as independent, and resampled by permuting their residuals."
        start = ", each from a random period on" * (dependence.times is not None)
        return f"Resamples exchanged {dependence.clusters.max() + 1:,} whole clusters{start}."

    @property
    def unit_pvalue(self) -> float | None:
        """For a spread that differs between the units or clusters, if they are long enough."""
        plans = filter(None, (self.plan, self.plan.in_file_order))
        return max((own.pvalue for plan in plans if (own := plan.mean.among_units)), default=None)

    @property
    def volatility_pvalue(self) -> float | None:
        """For a spread that clusters in time. It is no part of the verdict."""
        plan = self.plan.in_file_order or self.plan
        residuals = plan.mean.model.observed.residuals[0]
        return plan.scoring.errors.volatility_pvalue(plan.mean.dependence, residuals)

    @property
    def linear_pvalue(self) -> float | None:
        """The overall p-value with a linear mean, where the flexible one added something."""
        return self._with_linear_mean() if self.mean_terms else None

    @property
    def stated_pvalue(self) -> float:
        """For the errors of the model as stated, whose mean may not bend."""
        if not self.rejects and self.influence.pvalue_with_far_rows <= self.level:
            return self._with_linear_mean()
        return self.linear_pvalue or self.global_pvalue

    @property
    def conclusion(self) -> str:
        """ "uneven", "misfit" or "no_evidence", or "binary" for a response with two values."""
        if self.design.is_binary:
            return "binary"
        if self.rejects:
            return "uneven"
        return "misfit" if self.stated_pvalue <= self.level else "no_evidence"

    @property
    def independent_pvalue(self) -> float | None:
        """The overall p-value without the rows' order, where that order is in doubt."""
        return None if self.file_order_pvalue is None else self.unordered_pvalue

    def _with_linear_mean(self) -> float:
        if "linear" not in self.other_pvalues:
            self.other_pvalues["linear"] = self.run_again(with_linear_mean(self.plan)).global_pvalue
        return self.other_pvalues["linear"]

    @property
    def level(self) -> float:
        return self.options.level

    @property
    def tests(self) -> Mapping[str, CovariateTest]:
        return {"amp": self.amp, "score": self.score}

    @property
    def rejects(self) -> bool:
        return self.global_pvalue <= self.level

    @property
    def residuals(self) -> Floats:
        """Of the mean fit, centred, for the rows of the design. A given mean's are as they were."""
        return self.design.response if self.design.given else self.mean.residuals

    @property
    def standardised(self) -> Floats:
        """Residuals that would have equal variance under a constant spread: weighted, and allowing
        for leverage. NaN for a row that the fit reproduces."""
        fits, weights = self.mean.curve.model.observed, self.design.weights
        scaled = self.residuals * np.sqrt(1.0 if weights is None else weights / weights.mean())
        return np.where(
            fits.exact_rows[0], np.nan, fits._replace(residuals=scaled[None]).studentised()[0]
        )

    @property
    def held_out(self) -> Floats:
        """Each row's fitted mean with that row left out."""
        values = self.mean.held_out(self.mean.model.observed)[0]
        return np.asarray(values - values.mean() + self.fitted.mean())

    @property
    def fitted(self) -> Floats:
        given = self.design.given
        return given.predictions if given else self.design.response - self.residuals

    @property
    def dispersion(self) -> float | None:
        """Of a Poisson or binomial model: the variance over the law's, by Pearson's residuals."""
        return self._dispersion[0]

    @property
    def dispersion_pvalue(self) -> float | None:
        return self._dispersion[1]

    @property
    def _dispersion(self) -> tuple[float | None, float | None]:
        return (self.design.given and self.design.given.dispersion) or (None, None)

    def drivers(self, test: str = "score") -> tuple[str, ...]:
        """The covariates that stand out after adjustment, strongest first.

        "score" looks at each alone, and "amp" at each given the others. The list is empty unless
        the overall test rejects, and leaves out columns that rest on a few rows.
        """
        result: CovariateTest = getattr(self, one_of(test, "test", ("score", "amp")))
        if not self.rejects or (test == "amp" and not self.amp.converged):
            return ()
        trusted = result.design.kept[result.tested[result.trusted]]
        found = trusted[result.adjusted_pvalue[trusted] <= self.level]
        strongest = found[np.argsort(-np.abs(result.statistic[found]), kind="stable")]
        return tuple(result.names[j] for j in strongest)
