"""Lesson 5: state evolution predicts AMP's noise level without any data."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from npamp_core.arrays import Floats
from npamp_core.expectile.fits.iterates import amp_iterates
from npamp_core.lessons.amp_runs import TAU, draw, wide_scenario
from npamp_core.lessons.slide import Slide, chart
from npamp_core.report.figures import style
from npamp_core.report.figures.style import Chart
from npamp_core.theory.state_evolution import predict_trace

SIZES = (100, 250, 600)
ITERATIONS = 12
SAMPLES = 8
ALPHA = 1.6


@dataclass(frozen=True)
class Evolution:
    n: int
    sparsity: int
    predicted: Floats  # zeta at each iteration
    observed: Floats  # (SAMPLES, ITERATIONS)

    @property
    def typical_gap(self) -> float:
        """The median distance of a sample from the prediction, as a share of the prediction."""
        return float(np.median(np.abs(self.observed / self.predicted - 1)))


@lru_cache(maxsize=64)
def run(n: int, share: float) -> Evolution:
    """Predict, then run AMP on some samples in which `share` of the coefficients are not zero."""
    scenario = wide_scenario(n, share)
    samples = (draw(scenario, seed) for seed in range(SAMPLES))
    observed = [amp_iterates(X, y, TAU, ALPHA, ITERATIONS).noise_level for X, y, _ in samples]
    predicted = predict_trace(scenario, TAU, ALPHA, ITERATIONS).noise_level
    return Evolution(n, int(np.count_nonzero(scenario.beta)), predicted, np.array(observed))


def present(found: Evolution) -> Slide:
    last = found.observed[:, -1]
    return Slide(
        (_trace_chart(found), _staircase_chart(found)),
        f"State evolution predicts that the noise falls from {found.predicted[0]:.2f} to "
        f"{found.predicted[-1]:.2f}",
        f"On {SAMPLES} samples with {found.n} rows and {found.sparsity} non-zero coefficients "
        f"among {2 * found.n:,}, AMP ends between {last.min():.2f} and {last.max():.2f}. Along "
        f"the way a sample is typically {found.typical_gap:.0%} from the prediction. The theory "
        "is a limit for large n, so that gap tends to shrink as rows are added.",
    )


def _noise_axis(found: Evolution) -> dict[str, list[float]]:
    return {"range": [0, 1.05 * max(found.predicted.max(), found.observed.max())]}


def _trace_chart(found: Evolution) -> Chart:
    steps, thin = np.arange(1, ITERATIONS + 1), style.faded(style.BLUE, 0.55)
    traces = [
        style.line(steps, levels, f"AMP on {SAMPLES} samples", thin, showlegend=k == 0)
        for k, levels in enumerate(found.observed)
    ]
    predicted = style.line(steps, found.predicted, "Predicted", style.RED, mode="lines+markers")
    return chart(
        "The noise level, predicted and observed",
        "Each plain line is AMP on a new sample. The line with dots has seen none of them.",
        [*traces, predicted | {"marker": {"size": 9}}],
        "AMP iteration",
        "Noise level ζ",
        yaxis=_noise_axis(found),
    )


def _staircase_chart(found: Evolution) -> Chart:
    axis, corners = _noise_axis(found), np.repeat(found.predicted, 2)
    now, then = found.observed[:, :-1].ravel(), found.observed[:, 1:].ravel()
    return chart(
        "One number decides the next",
        "Follow the stairs from the top right: down to the next noise level, then across to "
        "start again. They end where they meet the diagonal.",
        [
            style.line(axis["range"], axis["range"], "No change", style.GREY, "dot"),
            style.points(now, then, "AMP", style.faded(style.BLUE, 0.55), 7),
            style.line(corners[:-1], corners[1:], "Predicted", style.RED),
        ],
        "Noise level at one iteration",
        "Noise level at the next",
        xaxis=axis,
        yaxis=axis,
    )
