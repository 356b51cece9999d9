"""Lesson 4: AMP step by step. The Onsager term keeps its errors Gaussian and predictable."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from npamp_core.arrays import Floats
from npamp_core.expectile.fits.iterates import AmpIterates, amp_iterates
from npamp_core.lessons.amp_runs import TAU, draw, wide_scenario
from npamp_core.lessons.slide import Slide, bell, chart, histogram
from npamp_core.report.figures import style
from npamp_core.report.figures.style import Chart
from npamp_core.theory.state_evolution import predict_trace

ITERATIONS = 12
SCENARIO = wide_scenario(1000, 0.08)
ALPHA = 1.3
_CLOSE = 0.1  # how far the errors' spread may be from the prediction and still be said to match


@dataclass(frozen=True)
class Step:
    iteration: int
    onsager: bool
    truth: Floats
    debiased: Floats
    coef: Floats  # after thresholding
    predicted_sd: float  # by state evolution, for AMP

    @property
    def errors(self) -> Floats:
        return self.debiased - self.truth

    @property
    def covered(self) -> float:
        """The share of the errors in the middle 95% of the predicted Gaussian."""
        return float(np.mean(np.abs(self.errors) <= 1.96 * self.predicted_sd))


def run(iteration: int, onsager: bool) -> Step:
    """One iteration, counted from 1."""
    truth, runs, predicted = _runs()
    t, steps = iteration - 1, runs[onsager]
    return Step(iteration, onsager, truth, steps.debiased[t], steps.coef[t], float(predicted[t]))


@cache
def _runs() -> tuple[Floats, dict[bool, AmpIterates], Floats]:
    columns, y, truth = draw(SCENARIO, 0)
    runs = {on: amp_iterates(columns, y, TAU, ALPHA, ITERATIONS, on) for on in (True, False)}
    return truth, runs, predict_trace(SCENARIO, TAU, ALPHA, ITERATIONS).noise_level


def present(found: Step) -> Slide:
    ratio = found.errors.std() / found.predicted_sd
    close = abs(ratio - 1) <= _CLOSE
    if close:
        match = "the errors are about as wide as predicted"
    else:
        match = f"the errors are {ratio:.1f} times as wide as predicted"
    if found.iteration == 1:
        state, reason = "", "The Onsager term is still zero, so the switch changes nothing yet."
    elif found.onsager:
        state = " with the Onsager term"
        reason = (
            "The term cancels the echo of each estimate in its own residuals, so every step sees "
            "the truth plus Gaussian noise. That is what gives the test its p-values."
        )
    elif close:
        state = " without the Onsager term"
        reason = "Each estimate now echoes in its own residuals. The harm hardly shows yet: go on."
    else:
        state = " without the Onsager term"
        reason = (
            "Each estimate now echoes in its own residuals, and the prediction no longer applies. "
            f"With the term, this step's errors have a standard deviation of "
            f"{run(found.iteration, True).errors.std():.2f}."
        )
    return Slide(
        (_estimates_chart(found), _errors_chart(found)),
        f"Iteration {found.iteration}{state}: {match}",
        f"Their standard deviation is {found.errors.std():.2f}, against a predicted "
        f"{found.predicted_sd:.2f}, and {found.covered:.0%} of them lie where the prediction puts "
        f"95%. {reason}",
    )


def _estimates_chart(found: Step) -> Chart:
    kept, width = found.coef != 0, 1.1 * float(np.abs(found.truth).max())
    height = max(1.4 * width, 1.05 * float(np.abs(found.debiased).max()))
    traces = [style.line([-width, width], [-width, width], "Exact", style.GREY, "dot")]
    for name, which, colour in (("Kept", kept, style.BLUE), ("Set to zero", ~kept, style.ORANGE)):
        x, y, label = found.truth[which], found.debiased[which], f"{name}: {which.sum():,}"
        traces.append(style.points(x, y, label, style.faded(colour, 0.7), hoverinfo="skip"))
    return chart(
        f"Estimates of {found.truth.size:,} coefficients",
        "Points on the dotted line are exact. The column in the middle is the true zeros. "
        "Small estimates are set to zero before the next step.",
        traces,
        "True coefficient",
        "Debiased estimate",
        yaxis={"range": [-height, height]},
    )


def _errors_chart(found: Step) -> Chart:
    # The axes stay put while the errors shrink, so that the shrinking can be seen.
    predicted, reach = _runs()[2], float(np.abs(found.errors).max())
    width = max(4 * predicted[0], reach)
    bars = histogram(found.errors, np.linspace(-reach, reach, 32), "Errors", style.BLUE)
    return chart(
        "Their errors, against the predicted Gaussian",
        "The curve comes from state evolution, the next lesson. It is not fitted to the bars.",
        [bars, bell(0, found.predicted_sd, "Predicted for AMP", style.RED)],
        "Debiased estimate − true coefficient",
        "Density",
        xaxis={"range": [-width, width]},
        yaxis={"range": [0, 0.48 / predicted.min()]},
    )
