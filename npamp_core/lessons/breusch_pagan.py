"""Lesson 3: the Breusch-Pagan test loses all power as the covariates catch up with the rows."""

from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from scipy.special import chdtri

from npamp_core.arrays import Floats
from npamp_core.classical import breusch_pagan
from npamp_core.design.prepare import prepare_design
from npamp_core.expectile.amp import AmpPlan
from npamp_core.lessons.slide import LEVEL, Slide, chart, histogram, rules
from npamp_core.report.figures import style
from npamp_core.report.figures.style import Chart
from npamp_core.scenarios.scenario import Scenario

ROWS = 100
MOST_COVARIATES = 150
SAMPLES = 200
_CURVE = (1, 5, 10, 15, 20, 30, 40, 50, 60, 80, 100, MOST_COVARIATES)
_CASES = (("Constant spread", style.BLUE), ("Changing spread", style.ORANGE))


@dataclass(frozen=True)
class Breakdown:
    """The first axis of each array is the case: constant spread, then changing spread."""

    p: int
    statistics: Floats  # (2, SAMPLES)
    critical_value: float
    rejected: Floats  # (2,), as shares of the samples
    rejected_by_amp: Floats  # (2,), with Holm's adjustment for the p covariates
    curve_p: tuple[int, ...]
    curve: Floats  # (2, len(curve_p)): `rejected` at each of them


@lru_cache(maxsize=MOST_COVARIATES)
def run(p: int) -> Breakdown:
    """Test the same responses on the first p covariates. Only the very first one matters."""
    X, _, responses = _samples()
    plan = AmpPlan.build(prepare_design(X[:, :p], responses[0, 0]), decorrelate=False)
    by_amp = [np.mean([plan.test(y).holm.min() <= LEVEL for y in case]) for case in responses]
    curve_p = tuple(sorted({*_CURVE, p}))
    curve = np.array([_rejected(count) for count in curve_p]).T
    return Breakdown(
        p, _statistics(p), _critical_value(p), _rejected(p), np.array(by_amp), curve_p, curve
    )


@cache
def _samples() -> tuple[Floats, Floats, Floats]:
    """X, a basis whose first p rows span its first p columns, and responses (2, SAMPLES, n)."""
    first = np.zeros(MOST_COVARIATES)
    first[0] = 5.0  # one standard deviation changes the spread by half
    changing, rng = Scenario(ROWS, first, first), np.random.default_rng(0)
    X = changing.sample_design(rng)
    basis = np.linalg.qr(X - X.mean(axis=0))[0].T[: ROWS - 1].copy()
    cases = (changing.with_effect(0), changing)
    responses = [[case.sample_response(X, rng) for _ in range(SAMPLES)] for case in cases]
    return X, basis, np.array(responses)


@lru_cache(maxsize=MOST_COVARIATES)
def _statistics(p: int) -> Floats:
    _, basis, responses = _samples()
    return np.array([[breusch_pagan(basis[:p], y).statistic for y in case] for case in responses])


def _critical_value(p: int) -> float:
    return float(chdtri(min(p, ROWS - 1), LEVEL))


def _rejected(p: int) -> Floats:
    return np.asarray((_statistics(p) >= _critical_value(p)).mean(axis=1))


def present(found: Breakdown) -> Slide:
    p, bar = found.p, f"{found.critical_value:.1f}"
    if p >= ROWS - 1:
        reason = (
            f"Least squares with an intercept and {p} covariates fits all {ROWS} rows exactly. "
            "Every residual is zero, so nothing is left to test."
        )
    elif found.critical_value > ROWS:
        reason = (
            f"Its statistic n R² cannot exceed n = {ROWS}, but it must pass {bar}. "
            "No data could make it reject."
        )
    else:
        constant, changing = found.statistics.mean(axis=1)
        reason = (
            f"Its statistic must pass {bar}. It averages {changing:.1f} when the spread changes, "
            f"and {constant:.1f} when it does not. Each idle covariate raises the bar, and lets "
            "least squares absorb more of the errors."
        )
    false_alarms, power = found.rejected_by_amp
    return Slide(
        (_statistics_chart(found), _power_chart(found)),
        f"At p = {p}, Breusch-Pagan detects the changing spread in {found.rejected[1]:.0%} of "
        "samples",
        f"{reason} On the same samples the AMP test, whose fit is sparse, detects it in "
        f"{power:.0%}, with false alarms in {false_alarms:.0%}.",
    )


def _statistics_chart(found: Breakdown) -> Chart:
    edges = np.linspace(0, ROWS, 41)
    traces = [
        histogram(values, edges, name, colour, density=False)
        for values, (name, colour) in zip(found.statistics, _CASES, strict=True)
    ]
    top = 1.1 * max(0.3, *(trace["y"].max() for trace in traces))
    traces.append(rules("x", [found.critical_value], (0, top), "Critical value", style.RED, "dash"))
    impossible = {"type": "rect", "x0": ROWS, "x1": 130, "y0": 0, "y1": top, "line": {"width": 0}}
    return chart(
        f"The statistic in {SAMPLES} samples of each kind",
        "The test rejects to the right of the dashed line. "
        f"The statistic can never reach the grey area beyond n = {ROWS}.",
        traces,
        "Breusch-Pagan statistic n R²",
        "Share of samples",
        xaxis={"range": [0, impossible["x1"]]},
        yaxis={"range": [0, top], "tickformat": ".0%"},
        shapes=[impossible | {"fillcolor": style.faded(style.GREY, 0.2), "layer": "below"}],
        barmode="overlay",
    )


def _power_chart(found: Breakdown) -> Chart:
    traces = []
    for case, (name, colour) in enumerate(_CASES):
        traces.append(style.line(found.curve_p, found.curve[case], name, colour))
    traces.append(
        style.points([found.p] * 2, found.rejected, "Breusch-Pagan", style.GREY, 9)
        | {"showlegend": False}
    )
    stars = {"symbol": "star", "color": [colour for _, colour in _CASES]}
    traces.append(
        style.points([found.p] * 2, found.rejected_by_amp, "AMP test", style.GREY, 16, marker=stars)
    )
    return chart(
        "How often it rejects, at the 5% level",
        "Lines are Breusch-Pagan. Stars are the AMP test at your p, adjusted for testing p "
        "covariates. A good test keeps orange high and blue near 5%.",
        traces,
        f"Covariates p, with n = {ROWS} rows",
        "Samples rejected",
        xaxis={"range": [-4, MOST_COVARIATES + 5]},
        yaxis={"range": [-0.05, 1.07], "tickformat": ".0%"},
    )
