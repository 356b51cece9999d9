"""The regression on which lessons 4 and 5 watch AMP iterate."""

import numpy as np
from scipy.special import ndtri

from npamp_core.arrays import Floats
from npamp_core.design.prepare import prepare_design
from npamp_core.scenarios.scenario import Scenario

TAU = 0.8


def wide_scenario(n: int, share: float) -> Scenario:
    """Twice as many covariates as rows, of which `share` move the mean. The spread is constant.

    The coefficients are quantiles of N(0, 25), so that every size has the same population.
    """
    count = round(2 * n * share)
    beta = np.zeros(2 * n)
    beta[:count] = 5 * ndtri((np.arange(count) + 0.5) / count)
    return Scenario(n, beta, np.zeros(2 * n))


def draw(scenario: Scenario, seed: int) -> tuple[Floats, Floats, Floats]:
    """Columns (p, n) as AMP wants them, y, and the true coefficients on those columns."""
    design = prepare_design(*scenario.sample(seed))
    return design.matrix.T, design.response, scenario.beta * design.scale
