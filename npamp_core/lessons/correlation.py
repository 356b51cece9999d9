"""Lesson 9: a driver's correlated neighbours look guilty, and clearing them has a price."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from npamp_core.arrays import Floats
from npamp_core.design.prepare import prepare_design
from npamp_core.expectile.amp import AmpPlan
from npamp_core.lessons.slide import CRITICAL, LEVEL, Slide, chart, rules
from npamp_core.report.figures import style
from npamp_core.report.figures.style import Chart
from npamp_core.scenarios.scenario import Scenario

SAMPLES = 60
ROWS, COLUMNS, DRIVER = 200, 220, 100
_GROWTH = 0.35  # of the spread, for one standard deviation of the driver
_DISTANCES = np.arange(-6, 7)
_WAYS: dict[str, tuple[bool | str, str, str]] = {  # `decorrelate`, and the line's colour and dash
    "Correlation ignored": (False, style.PURPLE, "dot"),
    "Puffer transformation": (True, style.ORANGE, "dashdot"),
    "Nodewise residual (default)": ("auto", style.BLUE, "solid"),
}


@dataclass(frozen=True)
class Comparison:
    rho: float
    statistics: dict[str, Floats]  # for each way, (samples, distances from the driver)

    def flagged(self, way: str) -> Floats:
        return np.asarray((np.abs(self.statistics[way]) >= CRITICAL).mean(axis=0))

    def driver_and_neighbours(self, way: str) -> tuple[float, float]:
        shares = self.flagged(way)
        return float(shares[_DISTANCES == 0][0]), float(shares[np.abs(_DISTANCES) == 1].mean())


@lru_cache(maxsize=10)
def run(rho: float) -> Comparison:
    """All three ways see the same samples: one design, with new errors each time."""
    beta, gamma = np.zeros(COLUMNS), np.zeros(COLUMNS)
    beta[:50:10], gamma[DRIVER] = 5.0, 1.0
    scenario = Scenario(ROWS, beta, gamma, rho=rho).with_growth(_GROWTH)
    X, y = scenario.sample(0)
    responses = list(map(scenario.response_sampler(X), range(1, SAMPLES + 1)))
    design, statistics = prepare_design(X, y), {}
    for way, (decorrelate, *_) in _WAYS.items():
        plan = AmpPlan.build(design, decorrelate=decorrelate)
        statistics[way] = np.array([plan.test(y).statistic[DRIVER + _DISTANCES] for y in responses])
    return Comparison(rho, statistics)


def present(found: Comparison) -> Slide:
    ignored, puffer, nodewise = map(found.driver_and_neighbours, _WAYS)
    moral = (
        "The default tests each covariate's nodewise residual: what its neighbours "
        "leave of it. That shrinks as the correlation grows, and power with it."
        if found.rho
        else "With no correlation the default is the plain test, and mixing the rows only harms."
    )
    return Slide(
        (_statistics_chart(found), _flags_chart(found)),
        f"Ignoring a correlation of {found.rho:g} flags the driver's two innocent neighbours "
        f"{ignored[1]:.0%} of the time",
        f"The paper's puffer transformation flags them {puffer[1]:.0%} of the time, and finds the "
        f"driver {puffer[0]:.0%} of the time. The default flags them {nodewise[1]:.0%} of the "
        f"time, and finds the driver {nodewise[0]:.0%} of the time. {moral}",
    )


def _statistics_chart(found: Comparison) -> Chart:
    lines = [
        style.line(_DISTANCES, found.statistics[way].mean(axis=0), way, colour, dash)
        for way, (_, colour, dash) in _WAYS.items()
    ]
    return chart(
        f"The average statistic in {SAMPLES} samples",
        "Only the covariate at 0 drives the spread, so every other should average zero.",
        lines,
        "Columns from the driver",
        "Mean of T",
        yaxis={"range": [-1, 6]},
    )


def _flags_chart(found: Comparison) -> Chart:
    lines = [
        style.line(_DISTANCES, found.flagged(way), way, colour, dash)
        for way, (_, colour, dash) in _WAYS.items()
    ]
    span = _DISTANCES[[0, -1]].tolist()
    return chart(
        "How often each covariate is flagged",
        "A good test has one tall peak, and stays near the dashed line elsewhere.",
        [*lines, rules("y", [LEVEL], span, "Chance", style.GREY, "dash")],
        "Columns from the driver",
        "Share of samples",
        yaxis={"range": [0, 1.03], "tickformat": ".0%"},
    )
