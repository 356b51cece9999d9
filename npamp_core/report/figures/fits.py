"""How the AMP fits went: their iterations, with state evolution's prediction, and their tuning."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from npamp_core.report.figures import style
from npamp_core.report.figures.style import Chart, Trace

if TYPE_CHECKING:
    from npamp_core.expectile.fits.amp import AmpFit
    from npamp_core.theory.state_evolution import PredictedTrace

EARLY_ITERATIONS = 20  # later ones move only digits that no plot shows


@dataclass(frozen=True)
class View:
    """One way to look at the fits. `predicted` names its counterpart in state evolution."""

    label: str
    axis: str
    reading: str
    observed: str
    predicted: str | None = None


VIEWS = {
    "noise": View(
        "Noise level ζ",
        "Noise level ζ",
        "ζ is the noise in each debiased coefficient. A healthy fit levels off in a few steps.",
        "noise_level",
        "noise_level",
    ),
    "threshold": View(
        "Threshold αζ",
        "Threshold αζ",
        "Coefficients smaller than the threshold are set to zero. It should level off.",
        "threshold",
        "threshold",
    ),
    "nonzeros": View(
        "Non-zero coefficients",
        "Non-zero coefficients",
        "The covariates in the fit. A healthy count settles well below the number of rows.",
        "nonzeros",
        "nonzeros",
    ),
    "mse": View(
        "Mean squared error",
        "Estimated MSE of β",
        "Stein's estimate of the error for each coefficient. It is noisy, and can fall below 0.",
        "estimated_mse",
        "mse",
    ),
    "change": View(
        "Convergence",
        "Change in one step, over ζ",
        "A converging fit falls steadily. Where it stalls, coordinate descent finishes the fit.",
        "change",
    ),
    "tuning": View(
        "Tuning of α",
        "Final noise level ζ",
        "The ring marks the chosen α: the sparsest fit whose ζ is close to the least.",
        "noise_level",
    ),
}

Predictions = Mapping[str, Sequence["PredictedTrace"]]  # form -> a trace for each fit
_FORMS = {"refined": ("dash", "state evolution"), "paper": ("dot", "as published")}


def fit_chart(
    fits: Sequence["AmpFit"], view: str = "noise", predictions: Predictions | None = None
) -> Chart:
    """One of `VIEWS`, with a colour for each expectile level."""
    shown = VIEWS[view]
    if view == "tuning":
        figure = style.figure(_tuning(fits), "Threshold multiple α", shown.axis)
        return Chart(figure, "AMP: tuning of α", shown.reading)
    last = None if view == "change" else EARLY_ITERATIONS
    traces = [
        _series(None, getattr(fit.trace, shown.observed)[:last], fit, k)
        for k, fit in enumerate(fits)
    ]
    reading = shown.reading
    if all(np.isnan(getattr(fit.trace, shown.observed)).all() for fit in fits):
        reading = "Stein's estimate needs independent covariates, so these fits have none."
    if predictions and shown.predicted:
        traces += _predicted(predictions, shown.predicted, fits)
        reading += " Broken lines are state evolution, which predicts them without the sample."
    log = {"type": "log", "exponentformat": "power"} if view == "change" else {}
    figure = style.figure(traces, "AMP iteration", shown.axis, yaxis=log)
    return Chart(figure, f"{shown.label} at each AMP iteration", reading)


def _colour(k: int) -> str:
    return style.PALETTE[k % len(style.PALETTE)]


def _series(x: Any, y: Any, fit: "AmpFit", k: int) -> Trace:
    x = np.arange(1, len(y) + 1) if x is None else x
    return style.line(
        x, y, f"τ = {fit.tau:g}", _colour(k), mode="lines+markers", marker={"size": 5}
    )


def _predicted(predictions: Predictions, field: str, fits: Sequence["AmpFit"]) -> list[Trace]:
    traces = []
    for form, predicted in predictions.items():
        dash, name = _FORMS[form]
        for k, (fit, trace) in enumerate(zip(fits, predicted, strict=True)):
            values = getattr(trace, field)
            steps = np.arange(1, len(values) + 1)
            traces.append(style.line(steps, values, f"{name}, τ = {fit.tau:g}", _colour(k), dash))
    return traces


def _tuning(fits: Sequence["AmpFit"]) -> list[Trace]:
    traces = [_series(f.tuning.alpha, f.tuning.noise_level, f, k) for k, f in enumerate(fits)]
    alphas, zetas = [fit.alpha for fit in fits], [fit.noise_level for fit in fits]
    return [*traces, style.points(alphas, zetas, "chosen", style.GREY, 15, marker=style.RING)]
