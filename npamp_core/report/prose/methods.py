"""A methods paragraph that says what was run, with its references and the software's versions."""

import platform
from importlib.metadata import version
from typing import TYPE_CHECKING

from npamp_core import __version__
from npamp_core.pvalues import p_equals
from npamp_core.quoting import listed
from npamp_core.report.prose.dependence import other_pvalues
from npamp_core.report.prose.labels import levels_text
from npamp_core.spread.covariates import where_tested

if TYPE_CHECKING:
    from npamp_core.verdict.analysis import Analysis

# Keyed by the words that cite each in a paragraph.
_REFERENCES = {
    "Dunn and Smyth, 1996": "Dunn, P. K. and Smyth, G. K. (1996). Randomized quantile residuals. "
    "Journal of Computational and Graphical Statistics 5, 236–244.",
    "Holm, 1979": "Holm, S. (1979). A simple sequentially rejective multiple test procedure. "
    "Scandinavian Journal of Statistics 6, 65–70.",
    "Jia and Rohe, 2015": "Jia, J. and Rohe, K. (2015). Preconditioning the lasso for sign "
    "consistency. Electronic Journal of Statistics 9, 1150–1172.",
    "Koenker, 1981": "Koenker, R. (1981). A note on studentizing a test for heteroscedasticity. "
    "Journal of Econometrics 17, 107–112.",
    "MacKinnon and White, 1985": "MacKinnon, J. G. and White, H. (1985). Some "
    "heteroskedasticity-consistent covariance matrix estimators with improved finite sample "
    "properties. Journal of Econometrics 29, 305–325.",
    "Mai and Zou, 2015": "Mai, Q. and Zou, H. (2015). The fused Kolmogorov filter: a "
    "nonparametric model-free screening method. Annals of Statistics 43, 1471–1497.",
    "Manoel et al., 2015": "Manoel, A., Krzakala, F., Tramel, E. W. and Zdeborová, L. (2015). "
    "Swept approximate message passing for sparse estimation. Proceedings of the 32nd "
    "International Conference on Machine Learning, 1123–1132.",
    "Newey and Powell, 1987": "Newey, W. K. and Powell, J. L. (1987). Asymmetric least squares "
    "estimation and testing. Econometrica 55, 819–847.",
    "Newey and West, 1987": "Newey, W. K. and West, K. D. (1987). A simple, positive "
    "semi-definite, heteroskedasticity and autocorrelation consistent covariance matrix. "
    "Econometrica 55, 703–708.",
    "Wang et al., 2020": "Wang, G., Sarkar, A., Carbonetto, P. and Stephens, M. (2020). A simple "
    "new approach to variable selection in regression, with application to genetic fine mapping. "
    "Journal of the Royal Statistical Society B 82, 1273–1300.",
    "Westfall and Young, 1993": "Westfall, P. H. and Young, S. S. (1993). Resampling-Based "
    "Multiple Testing. Wiley.",
    "Zhou and Zou, 2023": "Zhou, J. and Zou, H. (2023). High-dimensional Newey-Powell test via "
    "approximate message passing. arXiv:2311.05056.",
}


def analysis_paragraph(analysis: "Analysis") -> str:
    """Ready for a paper: the data, the tests, their calibration, the result and every warning."""
    design, warnings = analysis.design, " ".join(check.message for check in analysis.checks)
    sentences = [
        _question(analysis),
        analysis.mean.curve.description,
        *_test_sentences(analysis),
        f"Preparation of the data: {' '.join(design.notes)}" if design.notes else "",
        *_results(analysis),
        f"The software's warnings: {warnings}" if warnings else "",
    ]
    return " ".join(filter(None, sentences))


def references(paragraph: str) -> list[str]:
    """Those that the paragraph cites."""
    return [entry for citation, entry in _REFERENCES.items() if citation in paragraph]


def versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("numpy", "scipy", "numba", "pandas", "plotly")}
    return {"npamp": __version__, "Python": platform.python_version(), **libraries}


def _question(analysis: "Analysis") -> str:
    design, order = analysis.design, analysis.preparation.get("powers", 1)
    n, p = design.matrix.shape
    powers = f", powers up to {order} included" if order > 1 else ""
    model = (
        f"the model {design.formula}"
        if design.formula
        else f"a regression of {design.response_name}"
    )
    if design.absorbed and "|" not in (design.formula or ""):
        model += f", with fixed effects of {listed(list(design.absorbed))}"
    errors = "errors" if design.weights is None else "weighted errors"
    return (
        f"We tested whether the spread of the {errors} in {model} (n = {n:,}, p = {p:,}{powers}) "
        f"depends on {where_tested(design)}, with npamp {__version__}."
    )


def _test_sentences(analysis: "Analysis") -> list[str]:
    score, question = analysis.score, analysis.plan
    return [
        question.scoring.scorer.description,
        f"The overall p-value combines {len(question.looks)} statistics, by a weighted sum of the "
        "reciprocals of their tail probabilities. They ask whether the spread changes with: "
        f"{'; '.join(look.question for look in question.looks)}.",
        f"That sum was ranked among {score.resamples:,} resamples with a constant spread (seed "
        f"{analysis.options.seed}).",
        question.scoring.description,
        "That is the mean of the errors: the model itself was held fixed."
        * bool(analysis.design.given),
        analysis.calibration,
        f"Each covariate was tested alone by a {score.method}, which compares expectiles (Newey "
        f"and Powell, 1987) at levels {levels_text(score.taus)} along the normal scores of its "
        "ranks.",
        _amp_sentence(analysis),
        f"That test had {analysis.amp.resamples:,} resamples, and is no part of the verdict.",
        "The covariates' p-values were adjusted by the resampled maximum (Westfall and Young, "
        "1993).",
    ]


def _results(analysis: "Analysis") -> list[str]:
    sentences = [analysis.headline(size=False), *other_pvalues(analysis)]
    if analysis.rejects:
        sentences += [
            "We sought the smallest groups of covariates that each hold a driver with 95% "
            "posterior probability (after Wang et al., 2020), and fitted the errors' sizes on "
            "their leading members by gamma regression.",
            *analysis.driver_sentences(),
        ]
    sentences += [
        "For the overall size, rows were ranked by a cross-fitted model of the spread, or by the "
        "model of the drivers where that ranked them better.",
        analysis.effect.sentence,
    ]
    if analysis.conclusion != "no_evidence" and analysis.has_coefficients:
        sentences += [
            f"The linear model was refitted with {analysis.mean.dependence.robust.cited}, and "
            "again with weights from the fitted spread.",
            *analysis.coefficient_sentences(),
        ]
    return sentences + [
        "For comparison, the studentised Breusch-Pagan test (Koenker, 1981) gives "
        f"χ² = {test.statistic:.2f} on {test.df} df ({p_equals(test.pvalue)})."
        for test in analysis.classical
        if test.key == "koenker"
    ]


def _amp_sentence(analysis: "Analysis") -> str:
    amp = analysis.amp
    sentence = (
        "It was tested given the others by the approximate message passing (AMP) test "
        f"(Zhou and Zou, 2023) at levels {levels_text(amp.taus)}{amp.frame.manner}"
    )
    if amp.tested.size < analysis.design.tested.matrix.shape[1]:
        sentence += (
            f", on the {amp.tested.size:,} covariates kept by the fused Kolmogorov filter "
            "(Mai and Zou, 2015)"
        )
    if others := list(analysis.pairs)[1:]:
        sentence += f", and again at {'; '.join(map(levels_text, others))}"
    u, omega = analysis.options.u, analysis.options.omega
    if (u, omega) != ("fitted", "current"):
        sentence += f", with the settings u = {u} and omega = {omega}"
    return sentence + "."
