"""Lesson 2: expectile lines are parallel under constant spread, and fan out otherwise."""

from dataclasses import dataclass

import numpy as np

from npamp_core.arrays import Floats
from npamp_core.classical import newey_powell
from npamp_core.design.prepare import prepare_design
from npamp_core.expectile.fits.lines import expectile_lines
from npamp_core.lessons.slide import LEVEL, Slide, chart, signed
from npamp_core.report.figures import style
from npamp_core.report.figures.style import Chart
from npamp_core.report.prose import labels
from npamp_core.scenarios.laws import error_law

ROWS = 500
MEAN_SLOPE = 1.0
TAUS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)
_DRAWN = {0.9: style.ORANGE, 0.5: style.GREEN, 0.1: style.BLUE}


@dataclass(frozen=True)
class Fan:
    """The last three arrays have an entry for each of `TAUS`."""

    gamma: float
    x: Floats
    y: Floats
    pvalue: float  # of Newey and Powell's test, for the two outer levels
    intercepts: Floats
    slopes: Floats
    true_slopes: Floats


def run(gamma: float, errors: str, seed: int = 0) -> Fan:
    """Fit y = x + (1 + gamma x) error. With x and gamma within ±1 the spread is never negative."""
    rng, law = np.random.default_rng(seed), error_law(errors)
    x = rng.uniform(-1, 1, ROWS)
    y = MEAN_SLOPE * x + (1 + gamma * x) * law.sample(rng, ROWS)
    test = newey_powell(prepare_design(x[:, None], y).matrix.T, y, (TAUS[0], TAUS[-1]))
    true_slopes = MEAN_SLOPE + gamma * np.array([law.expectile(tau) for tau in TAUS])
    return Fan(gamma, x, y, test.pvalue, *expectile_lines(x, y, TAUS), true_slopes)


def present(found: Fan) -> Slide:
    if found.gamma:
        change, side = ("grows", "right") if found.gamma > 0 else ("shrinks", "left")
        headline = f"The spread {change} with x, so the true lines fan out to the {side}"
    else:
        headline = "The spread is constant, so the true lines are parallel"
    if found.pvalue <= LEVEL:
        verdict = "detects the fan" if found.gamma else "raises a false alarm"
    else:
        verdict = "misses the fan this time" if found.gamma else "rightly puts that down to chance"
    low, high = found.slopes[[0, -1]]
    takeaway = (
        f"The true slope at level τ is {MEAN_SLOPE:g} {'−' if found.gamma < 0 else '+'} "
        f"{abs(found.gamma):g} × (the errors' τ-expectile), so the "
        f"slopes at {TAUS[-1]:g} and {TAUS[0]:g} differ by "
        f"{signed(found.true_slopes[-1] - found.true_slopes[0])}. In this sample they are "
        f"{signed(high)} and {signed(low)}, a gap of {signed(round(high, 2) - round(low, 2))}. "
        f"Newey and Powell's test of equal slopes {verdict} ({labels.p_text(found.pvalue)})."
    )
    return Slide((_lines_chart(found), _slopes_chart(found)), headline, takeaway)


def _lines_chart(found: Fan) -> Chart:
    traces = [style.cloud(found.x, found.y)]
    ends = np.array([-1.0, 1.0])
    for tau, colour in _DRAWN.items():
        k = TAUS.index(tau)
        heights = found.intercepts[k] + found.slopes[k] * ends
        traces.append(style.line(ends, heights, f"τ = {tau:g}", colour))
        traces[-1]["line"]["width"] = 4
    reach = max(3.0, 1.05 * float(np.abs(found.y).max()))
    return chart(
        f"Expectile lines through {ROWS} rows",
        "The outer lines follow the top and the bottom of the cloud, so they part where it widens.",
        traces,
        "Covariate x",
        "Response y",
        yaxis={"range": [-reach, reach]},
    )


def _slopes_chart(found: Fan) -> Chart:
    reach = max(0.6, 1.15 * np.abs(np.array([found.slopes, found.true_slopes]) - MEAN_SLOPE).max())
    return chart(
        "The slope at each level",
        "A flat line means parallel expectile lines. The test compares the two end points.",
        [
            style.line(TAUS, found.true_slopes, "True", style.GREY, "dash"),
            style.points(TAUS, found.slopes, "Fitted", style.PURPLE, 11),
        ],
        "Expectile level τ",
        "Slope",
        yaxis={"range": [MEAN_SLOPE - reach, MEAN_SLOPE + reach]},
    )
