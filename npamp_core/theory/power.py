"""The power of the AMP test: Theorem 2 as printed, and the refined prediction."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from npamp_core.arrays import Floats
from npamp_core.simulation.limits import expectile_levels, significance_level
from npamp_core.simulation.scenario import Scenario
from npamp_core.theory.recursion import Form
from npamp_core.theory.state_evolution import FixedPoint, state_evolution

MAP_LEVELS = (0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95)


@dataclass(frozen=True)
class PowerPrediction:
    """The chance that a covariate's own test rejects, without adjustment for multiplicity.

    `theorem2` and `refined` average over the drivers, and equal `level` where there is none.
    The arrays have one entry for each covariate.
    """

    theorem2: float
    refined: float
    theorem2_by_covariate: Floats
    refined_by_covariate: Floats
    taus: tuple[float, ...]
    level: float
    notes: tuple[str, ...]


@dataclass(frozen=True)
class PowerMap:
    """`power[k, l]` is the power of the pair (taus[k], taus[l]) for k < l, and NaN elsewhere."""

    taus: tuple[float, ...]
    power: Floats

    @property
    def best_pair(self) -> tuple[float, float]:
        first, second = np.unravel_index(np.nanargmax(self.power), self.power.shape)
        return self.taus[first], self.taus[second]

    @property
    def best_power(self) -> float:
        return float(np.nanmax(self.power))


def predict_power(
    scenario: Scenario,
    *,
    taus: Sequence[float] = (0.2, 0.8),
    level: float = 0.05,
    alpha: float | None = None,
) -> PowerPrediction:
    """Predict the power of `amp_test`, averaged over designs, from state evolution alone.

    Plan with `refined`: Theorem 2 leaves out two sources of noise, and is optimistic.
    `alpha` fixes the threshold multiplier. None tunes it by the rule that the test uses.

    >>> prediction = predict_power(Scenario.sparse(sparsity=40))
    >>> prediction.refined < 0.5 < prediction.theorem2
    True
    """
    taus, level = expectile_levels(taus), significance_level(level)
    paper = state_evolution(scenario, taus, alpha=alpha, form="paper")
    refined = state_evolution(scenario, taus, alpha=alpha, form="refined")
    printed, realistic = (
        _rejection_chance(_sensitivity(point) * scenario.gamma, level) for point in (paper, refined)
    )
    notes = []
    if scenario.rho:
        notes.append(
            "Both predictions assume independent covariates. These are correlated "
            f"(rho = {scenario.rho:g}), so expect less power than either."
        )
    if not (paper.converged and refined.converged):
        notes.append("State evolution did not settle, so the predictions are rough.")
    return PowerPrediction(
        _over_drivers(printed, scenario, level),
        _over_drivers(realistic, scenario, level),
        printed,
        realistic,
        taus,
        level,
        tuple(notes),
    )


def mean_power(scenario: Scenario, taus: Sequence[float], level: float, form: Form) -> float:
    """One of the two averages of `predict_power`, at half the cost."""
    level = significance_level(level)
    point = state_evolution(scenario, expectile_levels(taus), form=form)
    chances = _rejection_chance(_sensitivity(point) * scenario.gamma, level)
    return _over_drivers(chances, scenario, level)


def power_map(
    scenario: Scenario,
    *,
    taus: Sequence[float] = MAP_LEVELS,
    level: float = 0.05,
    form: Form = "refined",
) -> PowerMap:
    """The predicted power of every pair of the levels in `taus`."""
    level = significance_level(level)
    point = state_evolution(scenario, expectile_levels(taus), form=form)
    power = np.full_like(point.covariance, np.nan)
    for pair in zip(*np.triu_indices(len(point.taus), 1), strict=True):
        chances = _rejection_chance(_sensitivity(point, list(pair)) * scenario.gamma, level)
        power[pair] = _over_drivers(chances, scenario, level)
    return PowerMap(point.taus, power)


def _sensitivity(point: FixedPoint, which: list[int] | slice = slice(None)) -> float:
    """The mean of T_j for each unit of gamma_j, in the contrast of the chosen levels."""
    covariance = point.covariance[which][:, which]
    weights = contrast_weights(point.u[which], covariance)
    return float(weights @ point.shift[which] / np.sqrt(weights @ covariance @ weights))


def contrast_weights(u: Floats, covariance: Floats) -> Floats:
    differences = np.diff(np.eye(len(u)), axis=0)
    spread = differences @ covariance @ differences.T
    spread += 0.01 * np.diag(np.diag(spread))
    return differences.T @ np.linalg.solve(spread, differences @ u)


def _rejection_chance(means: Floats, level: float) -> Floats:
    critical = -ndtri(level / 2)
    return np.asarray(ndtr(means - critical) + ndtr(-means - critical))


def _over_drivers(chances: Floats, scenario: Scenario, level: float) -> float:
    return float(chances[scenario.drivers].mean()) if scenario.drivers.size else level
