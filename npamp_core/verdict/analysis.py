"""The result of `analyze`: the verdict, what follows from it, and its exports."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np

from npamp_core.arguments import probability
from npamp_core.arrays import Progress
from npamp_core.classical import ClassicalTest
from npamp_core.design.missing import dropped_rows
from npamp_core.errors import InputError
from npamp_core.report.export import record as exports
from npamp_core.report.prose.answer import Answer
from npamp_core.report.prose.dependence import model_lines
from npamp_core.verdict.checks import Check
from npamp_core.verdict.followup import coefficients, comparison, doubts
from npamp_core.verdict.followup.advice import GUIDE_ONLY, Advice
from npamp_core.verdict.followup.effect import Effect, size_sentence
from npamp_core.verdict.followup.groups import DriverGroup
from npamp_core.verdict.followup.profile import SpreadProfile, spread_profile
from npamp_core.verdict.followup.work import FollowUp
from npamp_core.verdict.outcome import Verdict

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Analysis(Verdict):
    """Does the spread of the errors depend on the covariates? `summary()` says it in words.

    The AMP test and what follows the verdict (`effect`, `driver_groups`, `coefficients`, `advice`
    and `classical`) are computed when first read, and then kept.

    Attributes
    ----------
    conclusion : str
        "uneven" where `rejects`. Otherwise "misfit" where the errors of the model as stated are
        uneven, which a bend or a few far rows can explain, and else "no_evidence". A response with
        two values gets "binary".
    global_pvalue : float
        For the noise, with a mean that may bend. It allows for every look and every covariate.
    stated_pvalue : float
        For the errors of the model as stated. It decides whether its standard errors hold.
    detectable_ratio : float
        The ratio of standard deviations, from a covariate's 10th to its 90th percentile along a
        steady slope, that these data would show with 80% power. Infinite if none would be.
    warnings : tuple
        Those of `checks` that could change the conclusion.
    rejects : bool
        Whether `global_pvalue` is at most `level`.
    level : float
        The significance level of the wording.
    looks : tuple
        Each way in which the spread might vary, strongest first, with its `key`, `question`,
        `pvalue`, `sentence`, `along` and `name`. These p-values do not allow for one another.
    parts : mapping
        The same p-values by key, such as "score" and "fitted_mean". "amp" is that of the AMP
        test's largest statistic, which is no part of the verdict.
    tests : mapping
        The covariates' own tests, under "score" and "amp".
    pairs : mapping
        The AMP result for each pair of levels that was asked for.
    mean_terms : tuple of str
        What the flexible mean added to the linear one.
    linear_pvalue : float or None
        The overall p-value without those terms, if there are any.
    dependence : str
        "independent", "clusters", "series", "panel" or "row order".
    calibration : str
        How the resamples were drawn.
    independent_pvalue : float or None
        The overall p-value for independent rows, where dependence in the rows' order was found.
    volatility_pvalue : float or None
        For a spread that clusters in time. It is no part of the verdict.
    unit_pvalue : float or None
        For a spread that differs between the units or clusters. It counts in the verdict where
        the model or `spread` holds them.
    dispersion, dispersion_pvalue : float or None
        For a Poisson or binomial model: the overall variance over the law's, and its own test.
    checks : tuple
        The assumptions in doubt. Each has a `message`, and a `name` that programs can rely on.
    notes : tuple of str
        What was dropped, converted or set aside, and what ran.
    residuals, fitted : ndarray
        Of the mean, for the rows that were used.

    Examples
    --------
    >>> import npamp_core as npamp
    >>> engel = npamp.load_example("engel").frame
    >>> result = npamp.analyze(engel[["income"]], engel["foodexp"])
    >>> result.rejects, result.effect.size, result.driver_groups()[0].shape
    (True, 'large', 'rising')
    >>> result.coefficients().loc["income", ["estimate", "se", "robust_se"]].round(3).tolist()
    [0.485, 0.014, 0.066]
    """

    preparation: Mapping[str, Any]  # the keywords that prepared the design
    followup: FollowUp

    @property
    def settings(self) -> Mapping[str, Any]:
        """The keywords that repeat the call."""
        return {**asdict(self.options), **self.preparation}

    def at_level(self, level: float) -> "Analysis":
        """The same analysis, read at another significance level. Nothing is fitted again."""
        return replace(self, options=replace(self.options, level=probability(level, "level")))

    @property
    def classical(self) -> tuple[ClassicalTest, ...]:
        """The classical tests, for comparison. They are no part of the verdict."""
        return self.followup.classical

    @property
    def answer(self) -> Answer:
        return Answer(self, self.followup)

    def headline(self, *, size: bool = True) -> str:
        """The verdict. After a rejection, and unless `size` is false, also whether it matters."""
        verdict = self.answer.headline()
        return f"{verdict} {size_sentence(self.effect)}" if size and self.rejects else verdict

    @property
    def effect(self) -> Effect:
        """How much the spread varies, or after a non-rejection, how much it still could."""
        return self.followup.effect(self.rejects)

    @property
    def _has_drivers(self) -> bool:
        return self.rejects and not self.design.is_binary

    def driver_groups(self) -> tuple[DriverGroup, ...]:
        """For each driver, the fewest covariates that very likely hold it. The strongest is first.

        It is empty without a rejection, and where the data cannot tell which.
        """
        return self.followup.groups if self._has_drivers else ()

    def driver_sentences(self) -> tuple[str, ...]:
        """A sentence for each group, or one that says that there is none. Empty as above."""
        return self.followup.driver_sentences() if self._has_drivers else ()

    def spread_profile(self, name: str = "", along: str | None = None) -> SpreadProfile:
        """The size of the errors along a covariate or factor, with a 95% band.

        `along` may be "fitted" or "time" in place of a name.
        """
        model = self.followup.drivers.model if self._has_drivers else None
        return spread_profile(self.followup.evidence, model, name, along)

    def spread_table(self) -> "pd.DataFrame":
        """For each row used: `fitted`, `residual`, its standard deviation `sd`, and `weight`.

        A row's variance is the mean of two fits: one to all rows, and one that did not see it.
        `weight` is 1 / sd², as the weighted coefficients use it, with any weights of yours
        multiplied in.
        """
        import pandas as pd

        columns = {"fitted": self.fitted, "residual": self.residuals}
        columns |= {"sd": self.followup.sd, "weight": self.followup.weights}
        labels = pd.Index(self.design.row_labels)
        return pd.DataFrame(columns, labels if any(labels.names) else labels.rename("row"))

    def dropped_rows(self) -> "pd.DataFrame":
        """Each row that was left out, by its label, with the `reason`.

        In the app and the command, `line` gives its place in the file.
        """
        return dropped_rows(self.design)

    @property
    def has_coefficients(self) -> bool:
        """Whether there are rows enough for `coefficients`."""
        return not coefficients.why_no_table(self.design)

    def coefficients(self) -> "pd.DataFrame":
        """The linear model as you stated it, with the intercept first.

        Returns
        -------
        DataFrame
            `estimate` and `se` are those of least squares, with your weights if you gave any.
            `robust_se` is HC3, or by cluster where `clusters` is declared, or else Newey-West
            where `time` is. `weighted_estimate` uses the weights of `spread_table`, and
            `weighted_se` is robust in the same way. `pvalue`, `robust_pvalue` and
            `weighted_pvalue` are two-sided, from Student's t. What cannot be estimated is NaN.

        Raises
        ------
        InputError
            With about as many columns as rows, or more.
        """
        if reason := coefficients.why_no_table(self.design):
            raise InputError(reason)
        return self.followup.coefficients.frame.copy()

    def coefficient_sentences(self) -> tuple[str, ...]:
        """How far robust errors and weights move the conclusions, or why there is no table."""
        if reason := coefficients.why_no_table(self.design):
            return (reason,)
        return coefficients.sentences(self, self.followup.coefficients, self.is_reweighted)

    def advice(self, progress: Progress | None = None) -> tuple[Advice, ...]:
        """The remedies that were tried, each with its p-value. Empty without a rejection.

        Each runs the test again. A positive response whose spread grows with its mean is tried
        with a logarithm, and if that fails with a square root. Weights are always tried.
        """
        return self.followup.advice(self.level, progress) if self.rejects else ()

    def reweighted(self, progress: Progress | None = None) -> "Analysis":
        """The analysis again, with the weights of `spread_table`, and a check that says so.

        Its `settings` are those of this analysis: to repeat it, call `reweighted` again.
        """
        if self.is_reweighted:
            return self
        verdict = self.followup.retest("weights", self.options, progress)
        return analysis_of(verdict, self.preparation, self.followup.workers, is_reweighted=True)

    @property
    def is_reweighted(self) -> bool:
        """Whether this came from `reweighted`."""
        return self.followup.is_reweighted

    @property
    def checks(self) -> tuple[Check, ...]:
        """The assumptions that are in doubt. Empty where none is."""
        own, row = (
            doubts.own_checks(self, self.followup),
            doubts.deciding_row(self, self.followup),
        )
        return (*own, *row, *self.standing_checks)

    @property
    def warnings(self) -> tuple[Check, ...]:
        return doubts.warnings(self, self.followup)

    @property
    def detectable_ratio(self) -> float:
        return self.followup.power(self.level).detectable

    def findings(self) -> tuple[str, ...]:
        """What the short answer says of the drivers, then the two narrower questions."""
        return (*self.answer.findings(), *exports.narrower_lines(self))

    def next_steps(self) -> tuple[str, ...]:
        """What robust errors change, and `advice` in words."""
        tried = [advice.sentence for advice in self.advice()]
        steps = dict.fromkeys([*self.answer.what_to_do(), *tried])
        return (*steps, GUIDE_ONLY) if tried else tuple(steps)

    def summary(self, *, full: bool = False) -> str:
        """Whether the spread is uneven, along what, how much, and what to do.

        `full` adds all that stands behind it, and takes longer.
        """
        short = "\n".join(self.answer.lines())
        if not full:
            return short
        sections = {
            "Drivers and size": [*self.driver_sentences(), self.effect.sentence],
            "Remedies that were tried": self.next_steps()[1:],
            "Your coefficients": self.coefficient_sentences(),
            "Checks": [check.message for check in self.checks],
            "Narrower questions, on a steady rise or fall alone": exports.narrower_lines(self),
            "Each look, not allowing for the others": exports.look_lines(self),
            "The mean and the calibration": model_lines(self),
            "For comparison": comparison.lines(self, self.classical),
            "Notes": self.notes,
        }
        new = {title: [k for k in lines if k not in short] for title, lines in sections.items()}
        blocks = ["\n- ".join([f"{title}:", *lines]) for title, lines in new.items() if lines]
        return "\n\n".join([short, *blocks])

    def to_dict(self) -> dict[str, Any]:
        """Everything, in types that JSON can hold. None stands for NaN."""
        table = self.coefficients() if self.has_coefficients else None
        return exports.verdict_record(self) | exports.plain(
            {
                "verdict": self.headline(),
                "summary": self.summary(),
                "checks": self.checks,
                "warnings": self.warnings,
                "detectable_ratio": None if self.rejects else self.detectable_ratio,
                "settings": self.settings,
                "reweighted": self.is_reweighted,
                "classical": self.classical,
                "classical_remarks": comparison.remarks(self, self.classical),
                "effect": self.effect,
                "driver_groups": self.driver_groups(),
                "coefficients": None if table is None else table.reset_index().to_dict("records"),
                "robust_errors": None if table is None else self.mean.dependence.robust.name,
                "coefficient_sentences": self.coefficient_sentences(),
                "advice": [
                    {name: value for name, value in vars(advice).items() if name != "weights"}
                    for advice in self.advice()
                ],
                "next_steps": self.next_steps(),
            }
        )

    def overlaps(self) -> "pd.DataFrame":
        """For each two pairs of levels, how many covariates both reject, unadjusted."""
        import pandas as pd

        labels = [", ".join(f"{tau:g}" for tau in pair) for pair in self.pairs]
        rejected = np.array([result.pvalue <= self.level for result in self.pairs.values()], int)
        counts = rejected @ rejected.T if labels else None
        return pd.DataFrame(counts, pd.Index(labels, name="levels"), labels)

    def to_frame(self) -> "pd.DataFrame":
        """Both tests side by side, with columns such as score_pvalue and amp_pvalue."""
        frames = [self.tests[name].to_frame().add_prefix(f"{name}_") for name in ("score", "amp")]
        return frames[0].join(frames[1])

    def __str__(self) -> str:
        return self.summary()

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(self.summary())

    def _repr_html_(self) -> str:
        return "".join(
            f"<p>{escape(line).replace('$', '<span>$</span>')}</p>" for line in self.answer.lines()
        )

    def __repr__(self) -> str:
        return f"<Analysis: {self.headline(size=False)}>"


def analysis_of(
    verdict: Verdict,
    preparation: Mapping[str, Any],
    workers: int | None = None,
    *,
    is_reweighted: bool = False,
) -> Analysis:
    followup = FollowUp(verdict, workers, is_reweighted)
    return Analysis(**vars(verdict), preparation=preparation, followup=followup)
