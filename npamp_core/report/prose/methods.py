"""A methods paragraph that says what was run, with its references and the software's versions."""

import platform
from collections.abc import Sequence
from importlib.metadata import version
from typing import TYPE_CHECKING

from npamp_core import __version__

if TYPE_CHECKING:
    from npamp_core.verdict.analysis import Analysis

# Keyed by the words that cite each in a paragraph.
_REFERENCES = {
    "Holm, 1979": "Holm, S. (1979). A simple sequentially rejective multiple test procedure. "
    "Scandinavian Journal of Statistics 6, 65–70.",
    "Jia and Rohe, 2015": "Jia, J. and Rohe, K. (2015). Preconditioning the lasso for sign "
    "consistency. Electronic Journal of Statistics 9, 1150–1172.",
    "Koenker, 1981": "Koenker, R. (1981). A note on studentizing a test for heteroscedasticity. "
    "Journal of Econometrics 17, 107–112.",
    "Mai and Zou, 2015": "Mai, Q. and Zou, H. (2015). The fused Kolmogorov filter: a "
    "nonparametric model-free screening method. Annals of Statistics 43, 1471–1497.",
    "Newey and Powell, 1987": "Newey, W. K. and Powell, J. L. (1987). Asymmetric least squares "
    "estimation and testing. Econometrica 55, 819–847.",
    "Westfall and Young, 1993": "Westfall, P. H. and Young, S. S. (1993). Resampling-Based "
    "Multiple Testing. Wiley.",
    "Zhou and Zou, 2023": "Zhou, J. and Zou, H. (2023). High-dimensional Newey-Powell test via "
    "approximate message passing. arXiv:2311.05056.",
}
_DECORRELATION = {
    "none": "",
    "puffer": ", after the generalised puffer transformation (Jia and Rohe, 2015)",
    "whitening": ", without a penalty on whitened covariates",
}


def analysis_paragraph(analysis: "Analysis") -> str:
    """Ready for a paper: the data, the tests, their calibration and the result."""
    design, score, settings = analysis.design, analysis.score, analysis.settings
    n, p = design.matrix.shape
    powers = f", powers up to {settings['powers']} included" if settings["powers"] > 1 else ""
    in_verdict = "amp" in analysis.parts
    looks = "both tests" if in_verdict else "the score test"
    sentences = [
        f"We tested whether the spread of the errors in a linear model for {design.response_name} "
        f"depends on the covariates (n = {n:,}, p = {p:,}{powers}) by comparing expectiles "
        f"(Newey and Powell, 1987), with npamp {__version__}.",
        f"Each covariate was tested alone by a {score.method}, at expectile levels "
        f"{_levels(score.taus)}, using the normal scores of its ranks.",
        _amp_sentence(analysis),
        f"The overall p-value combines the largest absolute statistic of {looks} with a test "
        "along the held-out fitted values, by a weighted minimum of their p-values.",
        f"It was calibrated on {score.resamples:,} resamples (seed {settings['seed']}), each of "
        "which adds permuted, studentised residuals to the fitted mean and repeats the fits.",
        "The covariates' p-values were adjusted by the resampled maximum (Westfall and Young, "
        "1993)" + ("." if in_verdict else f", with {analysis.amp.resamples} resamples for AMP."),
        f"Preparation of the data: {' '.join(design.notes)}" if design.notes else "",
        analysis.headline(),
        *(analysis.findings() if analysis.rejects else ()),
    ]
    for test in analysis.classical:
        if "Breusch" in test.name:
            sentences.append(
                "For comparison, the studentised Breusch-Pagan test (Koenker, 1981) gives "
                f"χ² = {test.statistic:.2f} on {test.df} df (p = {test.pvalue:.2g})."
            )
    return " ".join(filter(None, sentences))


def references(paragraph: str) -> list[str]:
    """Those that the paragraph cites."""
    return [entry for citation, entry in _REFERENCES.items() if citation in paragraph]


def versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("numpy", "scipy", "numba", "pandas", "plotly")}
    return {"npamp": __version__, "Python": platform.python_version(), **libraries}


def _amp_sentence(analysis: "Analysis") -> str:
    amp = analysis.amp
    sentence = (
        "It was tested given the others by the approximate message passing (AMP) test "
        f"(Zhou and Zou, 2023) at levels {_levels(amp.taus)}{_DECORRELATION[amp.decorrelation]}"
    )
    if amp.tested.size < analysis.design.matrix.shape[1]:
        sentence += (
            f", on the {amp.tested.size:,} covariates kept by the fused Kolmogorov filter "
            "(Mai and Zou, 2015)"
        )
    if others := list(analysis.pairs)[1:]:
        sentence += f", and again at {'; '.join(map(_levels, others))}"
    u, omega = analysis.settings["u"], analysis.settings["omega"]
    if (u, omega) != ("fitted", "current"):
        sentence += f", with the settings u = {u} and omega = {omega}"
    return sentence + "."


def _levels(taus: Sequence[float]) -> str:
    return ", ".join(f"{tau:g}" for tau in taus[:-1]) + f" and {taus[-1]:g}"
