"""How often a driver that is planted in the user's own data would be found."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtri

from npamp_core.arrays import Floats
from npamp_core.design.collinearity.neighbours import looks_independent
from npamp_core.expectile.amp import AmpPlan
from npamp_core.null.null_model import Resamples
from npamp_core.report.figures import style
from npamp_core.report.figures.style import Chart
from npamp_core.scenarios import bounds
from npamp_core.scenarios.scenario import Scenario
from npamp_core.theory.power import mean_power
from npamp_core.verdict.followup.detectable import POWER, plain_null, planted, planted_columns

if TYPE_CHECKING:
    from npamp_core.verdict.analysis import Analysis

_DRAWS = 40  # of the AMP test, at each of a few ratios
_MOST_CELLS = 250_000
_TENTH_TO_NINTH = 2 * float(ndtri(0.9))
_PAPER_NOISE = 0.5  # the standard deviation of a scenario's errors


def detectable_chart(analysis: "Analysis") -> Chart:
    curve = analysis.followup.power(analysis.level)
    reach = 1.4 * math.log(curve.detectable if 1 < curve.detectable < math.inf else 20)
    ratios = np.exp(np.linspace(0, reach, 41))
    traces = [
        style.line(ratios, curve(ratios), "The verdict", style.BLUE),
        style.line(ratios[[0, -1]], [POWER] * 2, "80%", style.GREY, "dash", showlegend=False),
    ]
    reading = "A steady slope was planted along your own covariates, in your own errors."
    if _theory_applies(analysis):
        few = ratios[8::8]
        simulated, predicted = _amp_power(analysis, np.log(few))
        traces += [
            style.points(few, simulated, "AMP test, simulated", style.ORANGE, 8),
            style.line(few, predicted, "AMP test, predicted", style.ORANGE, "dot"),
        ]
        reading += (
            " The AMP test is told which covariate to test, and the verdict is not. The prediction "
            f"assumes normal errors, and each point has {_DRAWS} samples."
        )
    axis = "Ratio of the spread, 90th over 10th percentile"
    if analysis.plan.tested.two_valued[planted_columns(analysis.plan)].all():
        axis = "Ratio of the spread, one group over the other rows"
        reading = "A larger spread was planted in one of your own groups, in your own errors."
    figure = style.figure(
        traces,
        axis,
        "Chance of being found",
        yaxis={"range": [0, 1.02], "tickformat": ".0%"},
    )
    return Chart(figure, "What could have been seen?", reading)


def _theory_applies(analysis: "Analysis") -> bool:
    """To a linear mean on independent rows and columns of many values."""
    design, plan = analysis.design, analysis.plan
    return (
        not (analysis.mean.gls.steps or analysis.mean_terms or design.spread_design)
        and not design.given
        and design.response.size >= bounds.FEWEST_ROWS
        and 1 < design.kept.size <= _MOST_CELLS / design.response.size
        and not plan.tested.two_valued.any()
        and looks_independent(design.matrix.T)
    )


def _amp_power(analysis: "Analysis", logs: Floats) -> tuple[list[float], list[float]]:
    plan, design, level = analysis.plan, analysis.design, analysis.level
    taus, null = analysis.options.contrasts[0], plain_null(plan, analysis.null_distribution)
    amp = AmpPlan.build(design, taus=taus, decorrelate=False)
    fitted = analysis.fitted - analysis.fitted.mean()
    beta = amp.test(fitted + analysis.residuals).coef.mean(axis=0)[design.kept] * design.scale
    scenario = Scenario(fitted.size, beta * _PAPER_NOISE / analysis.residuals.std(), 0 * beta)
    driver = np.eye(1, beta.size, int(np.abs(beta).argmin()))[0]
    simulated, predicted = [], []
    for step, log in enumerate(logs):
        draws = Resamples(null, range(step * _DRAWS, (step + 1) * _DRAWS))
        columns, scales = planted(plan, draws.numbers, np.full(_DRAWS, log))
        tests = zip(columns, draws.responses(scales), strict=True)
        found = [amp.test(y).pvalue[design.kept[j]] <= level for j, y in tests]
        simulated.append(float(np.mean(found)))
        grown = replace(scenario, gamma=driver).with_growth(log / _TENTH_TO_NINTH)
        predicted.append(mean_power(grown, taus, level, "refined"))
    return simulated, predicted
