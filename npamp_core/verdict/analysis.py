"""The result of `analyze`: the verdict, what follows from it, and its exports."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from html import escape
from importlib.util import find_spec
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from npamp_core.arguments import one_of, probability
from npamp_core.arrays import Progress
from npamp_core.design.missing import dropped_rows
from npamp_core.errors import InputError
from npamp_core.report.classical_table import ClassicalTable
from npamp_core.report.export import record as exports
from npamp_core.report.prose import coefficients, doubts, remedies
from npamp_core.report.prose.answer import Answer
from npamp_core.report.prose.checks import Check, amp_checks, standing_checks
from npamp_core.report.prose.full_answer import full_answer, narrower_lines
from npamp_core.report.prose.sizes import size_sentence
from npamp_core.verdict.followup.advice import Advice
from npamp_core.verdict.followup.coefficients import why_no_table
from npamp_core.verdict.followup.effect import Effect
from npamp_core.verdict.followup.groups import DriverGroup
from npamp_core.verdict.followup.profile import SpreadProfile, named_covariate, spread_profile
from npamp_core.verdict.followup.variance_model import VarianceModel, fit_variance_model
from npamp_core.verdict.followup.work import FollowUp
from npamp_core.verdict.outcome import Verdict

if TYPE_CHECKING:
    import pandas as pd
    import plotly.graph_objects as go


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
    def classical(self) -> ClassicalTable:
        """The classical tests, for comparison. They are no part of the verdict.

        It is a tuple that prints as a table, and has `to_frame()`.
        """
        return ClassicalTable.of(self.followup.classical)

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
        return self.answer.effect()

    @property
    def _has_drivers(self) -> bool:
        return self.rejects and not self.design.is_binary

    def driver_groups(self) -> tuple[DriverGroup, ...]:
        """For each driver, the fewest covariates that very likely hold it.

        The largest effect comes first. It is empty without a rejection, and where the data cannot
        tell which.
        """
        return self.answer.driver_groups() if self._has_drivers else ()

    def driver_sentences(self) -> tuple[str, ...]:
        """A sentence for each group, or one that says that there is none. Empty as above."""
        return tuple(self.answer.driver_sentences()) if self._has_drivers else ()

    def spread_profile(self, name: str = "", along: str | None = None) -> SpreadProfile:
        """The errors' standard deviation along a covariate or factor, with a 95% band.

        `along` may be "fitted" or "time" in place of a name.
        """
        evidence = self.followup.evidence
        shown = named_covariate(evidence, name, along)
        drivers = self.followup.drivers if self._has_drivers else ()
        sizes = {(one.lead.name, one.lead.along): one.size for one in drivers}
        profile = spread_profile(evidence, shown, sizes.get((shown.name, shown.along)))
        return replace(profile, errors=self.answer.errors)

    def spread_table(self) -> "pd.DataFrame":
        """For each row used: `fitted`, `residual`, its standard deviation `sd`, and `weight`.

        `weight` is 1 / sd², as the weighted coefficients use it, with any weights of yours
        multiplied in. Where the answer's sizes are not of `residual` itself, `described` holds
        what they are of, such as the weighted residuals or their part within clusters. In the app
        and the command, `line` gives each row's place in the file.
        """
        import pandas as pd

        design, described = self.design, self.error_parts[0].values
        columns: dict[str, Any] = {"fitted": self.fitted, "residual": self.residuals}
        columns |= {"sd": self.followup.sd, "weight": self.followup.weights}
        if not np.allclose(described, self.residuals, atol=1e-9 * self.residuals.std()):
            columns["described"] = described
        if design.origin and design.rows is not None:
            columns["line"] = design.origin.lines[design.rows]
        labels = pd.Index(design.row_labels)
        return pd.DataFrame(columns, labels if any(labels.names) else labels.rename("row"))

    def dropped_rows(self) -> "pd.DataFrame":
        """Each row that was left out, by its label, with the `reason`.

        In the app and the command, `line` gives its place in the file.
        """
        return dropped_rows(self.design)

    @property
    def has_coefficients(self) -> bool:
        """Whether there are rows enough for `coefficients`."""
        return not why_no_table(self.design)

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
            A mixed model is fitted by generalised least squares. A family's coefficients are its
            own, on the scale of its link, and have no weighted columns.

        Raises
        ------
        InputError
            With about as many columns as rows, or more.
        """
        if reason := why_no_table(self.design):
            raise InputError(reason)
        return self.followup.coefficients.frame.copy()

    def coefficient_sentences(self) -> tuple[str, ...]:
        """How far robust errors and weights move the conclusions, or why there is no table."""
        return coefficients.sentences(self, self.followup)

    def variance_model(self, terms: str | None = None) -> VarianceModel:
        """Fit the logarithm of the errors' standard deviation on terms that you state.

        Parameters
        ----------
        terms : str, optional
            The right-hand side of a formula, such as `"age + C(sex)"`, over any columns of your
            data. `log(fitted)` makes the spread a power of the fitted mean, and `fitted` an
            exponential of it. By default the terms are the drivers that were found.

        Raises
        ------
        InputError
            For a term that is unknown or constant, too many terms, or a fit that does not converge.
        """
        from npamp_core.verdict.followup.variance_terms import found_terms, stated_terms

        if terms is None:
            drivers = self.followup.drivers if self._has_drivers else ()
            return fit_variance_model(self, found_terms(drivers, self.design, self.fitted), True)
        return fit_variance_model(self, stated_terms(terms, self.design), False)

    def advice(self, progress: Progress | None = None) -> tuple[Advice, ...]:
        """The remedies that were tried, each with its p-value. Empty without a rejection.

        Each runs the test again. Where the spread of a positive response follows a power of its
        mean, the one or two powers that would even it are tried. Weights are always tried.
        """
        if not (self.rejects and self.followup.has_remedies):
            return ()
        tried = [*self.followup.powers, None]
        return tuple(remedies.tried(self.followup, tried, self.level, progress))

    def reweighted(self, progress: Progress | None = None) -> "Analysis":
        """The analysis again, with the weights of `spread_table`, and a check that says so.

        Its `settings` are those of this analysis: to repeat it, call `reweighted` again.
        """
        if self.is_reweighted:
            return self
        verdict = replace(self.followup.retest(None, progress), options=self.options)
        followup = FollowUp(verdict, self.followup.workers, before_weights=self.followup)
        return replace(self, **vars(verdict), followup=followup)

    @property
    def is_reweighted(self) -> bool:
        """Whether this came from `reweighted`."""
        return self.followup.before_weights is not None

    @property
    def checks(self) -> tuple[Check, ...]:
        """The assumptions that are in doubt. Empty where none is."""
        own, row = (
            doubts.own_checks(self, self.followup),
            doubts.deciding_row(self, self.followup),
        )
        return (*own, *row, *standing_checks(self), *amp_checks(self))

    @property
    def warnings(self) -> tuple[Check, ...]:
        return doubts.warnings(self, self.followup)

    @property
    def detectable_ratio(self) -> float:
        return self.followup.power(self.level).detectable

    def findings(self) -> tuple[str, ...]:
        """What the short answer says of the drivers, then the two narrower questions."""
        return (*self.answer.findings(), *narrower_lines(self))

    def next_steps(self) -> tuple[str, ...]:
        """What robust errors change, and `advice` in words."""
        tried = [advice.sentence for advice in self.advice()]
        steps = dict.fromkeys([*self.answer.what_to_do(), *tried])
        return (*steps, remedies.GUIDE_ONLY) if tried else tuple(steps)

    def summary(self, *, full: bool = False) -> str:
        """Whether the spread is uneven, along what, how much, and what to do.

        `full` adds all that stands behind it, and takes longer.
        """
        return full_answer(self) if full else "\n".join(self.answer.lines())

    def to_dict(self) -> dict[str, Any]:
        """Everything, in types that JSON can hold. None stands for NaN."""
        return exports.analysis_record(self)

    def plot(self, kind: str = "answer", name: str | None = None) -> "go.Figure":
        """A plot of the page, as a Plotly figure.

        Parameters
        ----------
        kind : str
            "answer" is the plot beside the answer. "spread" is the errors' standard deviation
            along a covariate, and "residuals" their scatter. "map", "qq", "trace" and "slopes" are
            the AMP test's. "looks" shows each component test, and "power" what could be found.
        name : str, optional
            The covariate of "spread", "residuals" or "slopes". By default it is the leading one.
        """
        from npamp_core.report import answer_view
        from npamp_core.report.figures.standalone import plotly_figure

        if one_of(kind, "kind", answer_view.PLOTS) == "slopes":
            return self.amp.plot("slopes", name)
        return plotly_figure(answer_view.plot(self, kind, name))

    def report(self, path: str | PathLike[str]) -> Path:
        """Write the report: one HTML file that opens offline. Returns its path."""
        from npamp_core.report.export.reports import analysis_report

        file = Path(path)
        if file.is_dir() or not file.parent.is_dir():
            raise InputError(f"{file} cannot be written. Name a file in a folder that exists.")
        file.write_text(analysis_report(self).to_html(), encoding="utf-8")
        return file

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

    def _ipython_display_(self) -> None:
        from IPython.display import display

        display({"text/html": self._repr_html_(), "text/plain": self.summary()}, raw=True)
        if find_spec("nbformat"):  # without it Plotly refuses to draw in a notebook
            display(self.plot())

    def __repr__(self) -> str:
        return f"<Analysis: {self.headline(size=False)}>"


def analysis_of(
    verdict: Verdict, preparation: Mapping[str, Any], workers: int | None = None
) -> Analysis:
    followup = FollowUp(verdict, workers)
    return Analysis(**vars(verdict), preparation=preparation, followup=followup)
