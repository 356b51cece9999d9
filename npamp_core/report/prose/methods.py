"""A methods paragraph that says what was run, with its references and the software's versions."""

import platform
from collections.abc import Iterable
from importlib.metadata import version
from typing import TYPE_CHECKING

from npamp_core import __version__
from npamp_core.quoting import listed
from npamp_core.report.prose.labels import levels_text
from npamp_core.report.prose.sizes import reported_size
from npamp_core.spread.covariates import where_tested
from npamp_core.verdict.followup.advice import AFTER_A_TEST

if TYPE_CHECKING:
    from npamp_core.verdict.analysis import Analysis

_MOST_WORDS = 150
_LONGEST_FORMULA = 21  # words and signs
_FEWEST_WIDE = 20  # covariates
# Keyed by the words that cite each in a paragraph.
_REFERENCES = {
    "Bell and McCaffrey, 2002": "Bell, R. M. and McCaffrey, D. F. (2002). Bias reduction in "
    "standard errors for linear regression with multi-stage samples. Survey Methodology 28, "
    "169–181.",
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
    "Westfall and Young, 1993": "Westfall, P. H. and Young, S. S. (1993). Resampling-Based "
    "Multiple Testing. Wiley.",
    "Zhou and Zou, 2023": "Zhou, J. and Zou, H. (2023). High-dimensional Newey-Powell test via "
    "approximate message passing. arXiv:2311.05056.",
}


def analysis_paragraph(analysis: "Analysis", remedies: Iterable[str] = ()) -> str:
    """For a paper, from the plan: what was tested, how, and with what result. `remedies` are the
    changes of the model that followed a first test. The least needed sentences go first where it
    would run too long."""
    plan, after = analysis.plan, [AFTER_A_TEST[kind] for kind in remedies]
    after += ["weights from the fitted spread"] * analysis.is_reweighted
    robust, amp = analysis.mean.dependence.robust.cited, levels_text(analysis.options.contrasts[0])
    amp += " and at other pairs" * (len(analysis.options.contrasts) > 1)
    shows_amp = is_wide(analysis) or bool(analysis.options.pairs)
    sentences = [
        (0, _question(analysis)),
        (2, _mean(analysis)),
        (1, f"The data were taken as {plan['dependence'].value}."),
        (0, _test(analysis)),
        (0, _result(analysis)),
        (3, _size(analysis)),
        (
            0,
            f"We applied {' and '.join(after)} after a first test, so the p-value is a guide only."
            * bool(after),
        ),
        (4, f"For the coefficients we computed {robust}." * analysis.has_coefficients),
        (
            4,
            f"Each covariate was tested given the others at expectile levels {amp}, by "
            "approximate message passing (Zhou and Zou, 2023)." * shows_amp,
        ),
    ]
    while sum(len(text.split()) for _, text in sentences) > _MOST_WORDS and max(sentences)[0]:
        sentences.remove(max(sentences))
    return " ".join(text for _, text in sentences if text)


def references(paragraph: str) -> list[str]:
    """Those that the paragraph cites."""
    return [entry for citation, entry in _REFERENCES.items() if citation in paragraph]


def versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("numpy", "scipy", "numba", "pandas", "plotly")}
    return {"npamp": __version__, "Python": platform.python_version(), **libraries}


def is_wide(analysis: "Analysis") -> bool:
    """With about as many covariates as rows or more, as the paper's test is made for."""
    n, p = analysis.design.tested.matrix.shape
    return 4 * p > n and p >= _FEWEST_WIDE


def _question(analysis: "Analysis") -> str:
    design, order = analysis.design, analysis.preparation.get("powers", 1)
    n, p = design.matrix.shape
    powers = f", powers up to {order} included" if order > 1 else ""
    is_short = design.formula and len(design.formula.split()) <= _LONGEST_FORMULA
    model = f"the model {design.formula}" if is_short else f"a regression of {design.response_name}"
    if design.absorbed and not (is_short and "|" in (design.formula or "")):
        model += f", with fixed effects of {listed(list(design.absorbed), 3)}"
    errors = "errors" if design.weights is None else "weighted errors"
    return (
        f"We tested whether the spread of the {errors} in {model} (n = {n:,}, p = {p:,}{powers}) "
        f"depends on {where_tested(design, 3)}, with npamp {__version__}."
    )


def _mean(analysis: "Analysis") -> str:
    if given := analysis.design.given:
        return given.description
    choices = {choice.name: choice for choice in analysis.plan}
    if choices["mean"].value not in ("linear", "flexible") or "linear part" not in choices:
        return choices["mean"].reason
    fitted = f"The mean was {choices['linear part'].value}"
    if choices["mean"].value == "linear":
        return f"{fitted}, and was kept linear."
    added = listed(analysis.mean_terms, 2, quote=False)
    return f"{fitted}, with {added}." if added else f"{fitted}, and needed no nonlinear term."


def _test(analysis: "Analysis") -> str:
    plan, options = analysis.plan, analysis.options
    return (
        f"One p-value combined {len(plan.looks)} tests on {plan['tested'].value}, calibrated by "
        f"{options.resamples:,} resamples with a constant spread (seed {options.seed})."
    )


def _result(analysis: "Analysis") -> str:
    pvalue = f"p = {analysis.global_pvalue:.3g}"
    if analysis.conclusion == "binary":
        return "The response takes two values, so its spread follows its mean."
    if analysis.file_order_pvalue is not None:
        pvalue = (
            f"p = {analysis.unordered_pvalue:.3g} for unordered rows, and "
            f"{analysis.file_order_pvalue:.3g} for a series in the file's order"
        )
    if analysis.turns_on_order:
        return f"The result depended on the rows' order ({pvalue})."
    if analysis.conclusion == "misfit":
        return (
            f"The stated model's errors were uneven (p = {analysis.stated_pvalue:.3g}), but there "
            f"was no such evidence with the flexible mean ({pvalue})."
        )
    found = (
        "The spread was uneven" if analysis.rejects else "There was no evidence of uneven spread"
    )
    return f"{found} ({pvalue})."


def _size(analysis: "Analysis") -> str:
    if analysis.conclusion != "uneven":
        return ""
    if drivers := analysis.followup.drivers:
        return reported_size(drivers[0], analysis.followup.evidence, analysis.answer.errors)
    return analysis.effect.sentence.replace(" are ", " were ")
