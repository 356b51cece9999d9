"""Lesson 8: what a straight line misses of a curved mean passes for uneven spread."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import pandas as pd

from npamp_core.arrays import Floats
from npamp_core.lessons.slide import HEIGHT, LEVEL, Slide, chart
from npamp_core.report.figures import style
from npamp_core.report.figures.spread import spread_chart
from npamp_core.report.figures.style import Chart
from npamp_core.report.prose.labels import p_text
from npamp_core.verdict.analysis import Analysis
from npamp_core.verdict.analyze import analyze
from npamp_core.verdict.plan.options import MEANS

ROWS = 400
MOST_CURVATURE = 1.5


@dataclass(frozen=True)
class Curve:
    curvature: float
    x: Floats
    y: Floats
    analyses: dict[str, Analysis]  # by `mean`


@lru_cache(maxsize=32)
def run(curvature: float, seed: int = 0) -> Curve:
    """Judge y = x + curvature x² + error, whose spread is constant, under both kinds of mean."""
    x, errors = np.random.default_rng(seed).standard_normal((2, ROWS))
    y = x + curvature * x**2 + errors
    analyses = {mean: analyze(pd.DataFrame({"x": x}), y, mean=mean, workers=1) for mean in MEANS}
    return Curve(curvature, x, y, analyses)


def present(found: Curve, flexible: bool) -> Slide:
    shown = found.analyses["flexible" if flexible else "linear"]
    fit = "a fit that may bend" if flexible else "a straight line"
    outcome = "raises a false alarm" if shown.global_pvalue <= LEVEL else "finds no uneven spread"
    straight, bent = (p_text(found.analyses[mean].global_pvalue) for mean in ("linear", "flexible"))
    white = next(test for test in shown.classical if test.key == "white")
    return Slide(
        (_fit_chart(found, shown), _spread_chart(shown)),
        f"With {fit}, the verdict {outcome}",
        f"{_reason(found, shown)} The verdict has {straight} with a line, and {bent} when the fit "
        f"may bend. White's classical test, which keeps the line, has {p_text(white.pvalue)}.",
    )


def _reason(found: Curve, shown: Analysis) -> str:
    """It is read off the plot, so that it holds at every curvature."""
    if not found.curvature:
        return "The mean is straight, so a line leaves only the errors."
    if shown.mean_terms:
        return "The fit follows the curve, so it leaves little but the errors."
    sizes = shown.spread_profile("x").size
    if min(sizes[0], sizes[-1]) > sizes[1:-1].max():
        return "A line misses most at the ends, so its residuals are largest there."
    return "A line misses so slight a curve by little, so the plot barely shows it."


def _fit_chart(found: Curve, shown: Analysis) -> Chart:
    order = np.argsort(found.x)
    x = found.x[order]
    return chart(
        f"The mean of {ROWS} rows, true and fitted",
        "The cloud is equally thick all along the true mean.",
        [
            style.cloud(found.x, found.y),
            style.line(x, x + found.curvature * x**2, "True", style.GREEN, "dash"),
            style.line(x, shown.fitted[order], "Fitted", style.BLUE),
        ],
        "Covariate x",
        "Response y",
    )


def _spread_chart(shown: Analysis) -> Chart:
    drawn = spread_chart(replace(shown.spread_profile("x"), compared=()))
    return replace(
        drawn,
        spec=drawn.spec | {"layout": drawn.spec["layout"] | {"height": HEIGHT}},
        title="The size of the residuals along x",
        reading="Each dot is a slice of rows. After a good fit, all lie near the dashed line.",
    )
