"""Each lesson's words and controls. The keys of `LESSONS` and the controls' names are in links."""

from collections.abc import Callable
from dataclasses import dataclass

import streamlit as st

from npamp_core.lessons import (
    breusch_pagan,
    correlation,
    curved_mean,
    evolution,
    expectiles,
    false_alarms,
    fanning,
    onsager,
    power,
)
from npamp_core.lessons.slide import Slide
from npamp_core.scenarios.laws import LAWS
from npamp_ui.widgets import controls

Compute = Callable[[], Slide]


@dataclass(frozen=True)
class Lesson:
    """`ask` draws the controls, and returns the work that they call for. `idea` is Markdown."""

    label: str
    title: str
    idea: str
    ask: Callable[[], Compute]
    needs_verdict: bool = False  # and so all kernels, not only those of the AMP test


def _expectiles() -> Compute:
    weight = "The weight of the values above the centre. Those below get 1 − τ."
    tau = controls.slider("tau", "Level τ", 0.05, 0.95, 0.8, 0.05, help=weight)
    pull = controls.slider(
        "pull",
        "Raise the largest value by",
        0.0,
        expectiles.FURTHEST_PULL,
        0.0,
        1.0,
        format="%.0f",
        help="Make one value an outlier, and see whether the expectile or the quantile follows.",
    )
    return lambda: expectiles.present(expectiles.run(tau, pull))


def _fanning() -> Compute:
    spread = "The errors are multiplied by 1 + γx. At 0 their spread is constant."
    gamma = controls.slider("fan", "Change in spread γ", -1.0, 1.0, 0.7, 0.1, help=spread)
    errors = controls.choice(
        "law",
        "Error law",
        {key: law.label for key, law in LAWS.items()},
        "normal",
        help="The shape of the errors. Skew and outliers move the lines, but only γ fans them.",
    )
    return lambda: fanning.present(fanning.run(gamma, errors))


def _breusch_pagan() -> Compute:
    idle = "Only the first covariate matters. The others are noise that the test must sift."
    most = breusch_pagan.MOST_COVARIATES
    p = controls.slider("covariates", "Covariates p", 1, most, 5, 1, help=idle)
    return lambda: breusch_pagan.present(breusch_pagan.run(p))


def _onsager() -> Compute:
    steps = "AMP starts with every coefficient at zero. The arrow keys move one step at a time."
    iteration = controls.slider("iteration", "Iteration", 1, onsager.ITERATIONS, 1, 1, help=steps)
    on = controls.toggle(
        "onsager",
        "Onsager term",
        True,
        help="Adds the last step's scores to the residuals, times the number of non-zero "
        "coefficients over n. Without it, this is plain iterative thresholding.",
    )
    return lambda: onsager.present(onsager.run(iteration, on))


def _evolution() -> Compute:
    percent = controls.slider(
        "nonzero",
        "Non-zero coefficients",
        2,
        20,
        8,
        2,
        format="%d%%",
        help="The share of the covariates that move the mean. The more, the harder the fit.",
    )
    n = controls.choice(
        "rows",
        "Rows n",
        {size: str(size) for size in evolution.SIZES},
        evolution.SIZES[1],
        style="buttons",
        help="There are always twice as many covariates as rows.",
    )
    return lambda: evolution.present(evolution.run(n, percent / 100))


def _false_alarms() -> Compute:
    most = false_alarms.MOST_SAMPLES
    with st.container(horizontal=True, vertical_alignment="bottom"):
        drawn = "How many samples have been drawn. Set it to 1 to start again."
        samples = controls.number("samples", "Samples", 1, most, 1, 1, help=drawn)
        for label, more in (("Draw one", 1), ("Draw 100", 100)):
            st.button(
                label,
                on_click=controls.set_values,
                args=({"samples": min(samples + more, most)},),
                disabled=samples == most,
                help=f"Draw new errors and test every covariate again, up to {most} samples.",
            )
    adjusted = controls.toggle(
        "bonferroni",
        "Allow for 500 tests (Bonferroni)",
        False,
        help="Test each covariate at 5% divided by 500. The samples stay the same.",
    )
    return lambda: false_alarms.present(false_alarms.run(samples, adjusted))


def _power() -> Compute:
    strength = controls.slider(
        "strength",
        "Strength γ of each driver",
        0.0,
        power.STRONGEST,
        3.0,
        0.5,
        format="%.1f",
        help="At γ = 3, one standard deviation of a driver changes the spread by 19%.",
    )
    harder = "The more there are, the noisier the fit, and the harder a driver is to find."
    sparsity = controls.slider("movers", "Covariates that move the mean", 0, 60, 5, 5, help=harder)
    return lambda: power.present(power.run(strength, sparsity))


def _curved_mean() -> Compute:
    square = "The weight c of the square in the mean. At 0 the mean is a straight line."
    most = curved_mean.MOST_CURVATURE
    curvature = controls.slider("curvature", "Curvature c", 0.0, most, 1.0, 0.1, help=square)
    flexible = controls.toggle(
        "bending",
        "Let the fit bend",
        False,
        help='On is mean="flexible", the default on the Your data page. Off is mean="linear".',
    )
    return lambda: curved_mean.present(curved_mean.run(curvature), flexible)


def _correlation() -> Compute:
    beside = "Of each covariate with the next. It fades with distance, as in a time series."
    rho = controls.slider("alike", "Correlation ρ", 0.0, 0.9, 0.6, 0.1, help=beside)
    return lambda: correlation.present(correlation.run(rho))


LESSONS = {
    "expectiles": Lesson(
        "Expectiles",
        "What is an expectile?",
        "The mean balances the distances to the values above it and below it. Give those above "
        "the weight τ and those below 1 − τ, and the balance point is the **τ-expectile**. "
        "It is to the mean what a quantile is to the median. "
        "**Try:** set τ to 0.5. Then raise the largest value.",
        _expectiles,
    ),
    "fanning": Lesson(
        "Fanning lines",
        "Why do expectile lines fan out?",
        "Fit one line to a high expectile of *y* and one to a low expectile. If the spread is "
        "constant, they are parallel. If it changes with *x*, which is **heteroscedasticity**, "
        r"their slopes differ. Here $y = x + (1 + \gamma x)\,\varepsilon$. "
        r"**Try:** bring $\gamma$ to 0. Can skewed errors fan the lines by themselves?",
        _fanning,
    ),
    "breusch-pagan": Lesson(
        "Breusch-Pagan",
        "Why does Breusch-Pagan break down?",
        "The classical test, in Koenker's form, fits least squares and then regresses the squared "
        "residuals on all *p* covariates. Here there are 100 rows, and one covariate changes the "
        "spread strongly. All that you add are idle covariates. "
        "**Try:** raise *p* to 40, then 80, then past 100.",
        _breusch_pagan,
    ),
    "amp": Lesson(
        "AMP",
        "What does AMP do at each step?",
        "**Approximate message passing** fits 2,000 coefficients from 1,000 rows by repeating two "
        "moves: correct every estimate from the residuals, then shrink it, to zero if it is "
        "small. Its one subtlety is an addition to the residuals, the **Onsager term**. "
        "**Try:** step through the iterations. Then switch the term off.",
        _onsager,
    ),
    "state-evolution": Lesson(
        "State evolution",
        "Can we predict AMP without running it?",
        "AMP's errors are Gaussian, so one number describes them: the noise level ζ. That noise "
        "decides how good the next estimate is, which decides the next ζ. This recursion is "
        "**state evolution**. It needs the model, but no sample. "
        "**Try:** go from 100 rows to 600. Then add non-zero coefficients.",
        _evolution,
    ),
    "false-alarms": Lesson(
        "False alarms",
        "What if we test 500 covariates at once?",
        "The AMP test gives each covariate a statistic *T*: the gap between its slopes at two "
        "expectiles, over that gap's noise. Here there are 250 rows, and **no covariate changes "
        "the spread**, so every discovery is false. "
        "**Try:** draw a few samples, then a hundred. Then allow for 500 tests.",
        _false_alarms,
    ),
    "power": Lesson(
        "Power",
        "Where does power come from, and why is Theorem 2 optimistic?",
        "A **driver**, a covariate that changes the spread, pushes its *T* away from zero. "
        "**Power** is the chance that *T* passes the threshold. Zhou and Zou's Theorem 2 predicts "
        "it, and a **refined theory** adds what the theorem leaves out. Here 5 of 500 covariates "
        "are drivers, with 250 rows. "
        "**Try:** strengthen the drivers. Then let 40 covariates move the mean.",
        _power,
    ),
    "curved-mean": Lesson(
        "Curved mean",
        "Can a curved mean pass for uneven spread?",
        "No test sees the errors, only the **residuals** that a fitted mean leaves. Here "
        r"$y = x + c\,x^2 + \varepsilon$, and **the spread is constant**. The **verdict** is "
        "npamp's one p-value over many shapes of spread. "
        "**Try:** bring *c* to 0 and back. Then let the fit bend.",
        _curved_mean,
        needs_verdict=True,
    ),
    "correlation": Lesson(
        "Correlation",
        "Why do correlated covariates matter?",
        "A covariate that resembles a driver goes with the spread too, though it drives nothing. "
        "A test **given the others** must clear it. Here one of 220 covariates is a driver, with "
        "200 rows, and three forms of the AMP test see the same samples. "
        r"**Try:** bring $\rho$ to 0, then to 0.9. What does clearing the neighbours cost?",
        _correlation,
        needs_verdict=True,
    ),
}
