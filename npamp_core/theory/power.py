"""The power of the AMP test: Theorem 2 as printed, and the refined prediction."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtr, ndtri

from npamp_core.arguments import expectile_levels, probability
from npamp_core.arrays import Floats
from npamp_core.expectile.contrast import contrast_weights
from npamp_core.scenarios.scenario import Scenario
from npamp_core.theory.recursion import Form
from npamp_core.theory.state_evolution import FixedPoint, fixed_points_of_pairs, state_evolution

if TYPE_CHECKING:
    import pandas as pd
    import plotly.graph_objects as go

MAP_LEVELS = (0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95)


@dataclass(frozen=True, repr=False)
class PowerPrediction:
    """The chance that a covariate's own test rejects, without adjustment for testing many.

    Attributes
    ----------
    theorem2, refined : float
        The paper's prediction and the refined one, averaged over the covariates that drive the
        spread. They equal `level` where there is none.
    theorem2_by_covariate, refined_by_covariate : ndarray
        The same for each covariate.
    taus : tuple of float
        The expectile levels.
    level : float
        The significance level.
    notes : tuple of str
        Reasons to doubt the predictions.

    Examples
    --------
    >>> import npamp_core as npamp
    >>> prediction = npamp.predict_power(npamp.Scenario.sparse())
    >>> prediction.at_level(0.01).refined < prediction.refined
    True
    """

    taus: tuple[float, ...]
    level: float
    notes: tuple[str, ...]
    _scenario: Scenario
    _alpha: float | None
    _theorem2_means: Floats  # of T_j
    _refined_means: Floats

    @property
    def theorem2(self) -> float:
        return _over_drivers(self._theorem2_means, self.level)

    @property
    def refined(self) -> float:
        return _over_drivers(self._refined_means, self.level)

    @property
    def theorem2_by_covariate(self) -> Floats:
        return _rejection_chance(self._theorem2_means, self.level)

    @property
    def refined_by_covariate(self) -> Floats:
        return _rejection_chance(self._refined_means, self.level)

    def at_level(self, level: float) -> "PowerPrediction":
        """The same prediction at another significance level."""
        return replace(self, level=probability(level, "level"))

    def plot(self) -> "go.Figure":
        """Both predictions against the size of the effect, as a Plotly figure."""
        from npamp_core.report.figures.power import effect_chart
        from npamp_core.report.figures.standalone import plotly_figure

        return plotly_figure(effect_chart(self._scenario, self.taus, self.level, self._alpha))

    def __repr__(self) -> str:
        return f"<PowerPrediction refined {self.refined:.3f}, theorem2 {self.theorem2:.3f}>"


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

    def to_frame(self) -> "pd.DataFrame":
        """A row for each pair, the most powerful first."""
        import pandas as pd

        first, second = np.triu_indices(len(self.taus), 1)
        taus = np.array(self.taus)
        columns = {"tau1": taus[first], "tau2": taus[second], "power": self.power[first, second]}
        return pd.DataFrame(columns).sort_values("power", ascending=False, ignore_index=True)


def predict_power(
    scenario: Scenario,
    *,
    taus: Sequence[float] = (0.2, 0.8),
    level: float = 0.05,
    alpha: float | None = None,
) -> PowerPrediction:
    r"""Predict the power of `amp_test`, averaged over designs, without drawing any data.

    Plan with `refined`: the paper's Theorem 2 leaves out two sources of noise, and is optimistic.

    Parameters
    ----------
    scenario : Scenario
        The model. The refined prediction follows its correlation `rho`, and Theorem 2 does not.
    taus : sequence of float, default (0.2, 0.8)
        Two or more expectile levels.
    level : float, default 0.05
        The significance level of each covariate's own test.
    alpha : float, optional
        AMP's threshold over its noise level. None tunes it by the rule that the test uses.

    Returns
    -------
    PowerPrediction
        Both predictions.

    Notes
    -----
    State evolution, the recursion that tracks AMP's error, gives the mean $m_j$ of the statistic
    $T_j$. With $z$ the two-sided normal critical value, the power is

    $$\Phi(m_j - z) + \Phi(-m_j - z).$$

    [Theory](theory.md) gives both recursions, and their accuracy.

    References
    ----------
    Zhou and Zou, *High-dimensional Newey-Powell test via approximate message passing*,
    arXiv:2311.05056.

    Examples
    --------
    >>> import npamp_core as npamp
    >>> prediction = npamp.predict_power(npamp.Scenario.sparse(sparsity=40))
    >>> prediction.refined < 0.5 < prediction.theorem2
    True
    """
    taus, level = expectile_levels(taus), probability(level, "level")
    paper = state_evolution(scenario, taus, alpha=alpha, form="paper")
    refined = state_evolution(scenario, taus, alpha=alpha, form="refined")
    notes = []
    if scenario.rho:
        notes.append(
            f"With correlated covariates (rho = {scenario.rho:g}) the refined prediction is an "
            "approximation, for the default test. "
            "Theorem 2 assumes independent covariates."
        )
    if not (paper.converged and refined.converged):
        notes.append("State evolution did not settle, so the predictions are rough.")
    means = _means(scenario, paper, "paper"), _means(scenario, refined, "refined")
    return PowerPrediction(taus, level, tuple(notes), scenario, alpha, *means)


def mean_power(scenario: Scenario, taus: Sequence[float], level: float, form: Form) -> float:
    """One of the two averages of `predict_power`, at half the cost."""
    level = probability(level, "level")
    point = state_evolution(scenario, expectile_levels(taus), form=form)
    return _over_drivers(_means(scenario, point, form), level)


def power_map(
    scenario: Scenario,
    *,
    taus: Sequence[float] = MAP_LEVELS,
    level: float = 0.05,
    form: Form = "refined",
) -> PowerMap:
    """The predicted power of every pair of the levels in `taus`."""
    level = probability(level, "level")
    taus = expectile_levels(taus)
    power = np.full((len(taus), len(taus)), np.nan)
    power[np.triu_indices(len(taus), 1)] = [
        _over_drivers(_means(scenario, point, form), level)
        for point in fixed_points_of_pairs(scenario, taus, form)
    ]
    return PowerMap(taus, power)


def _means(scenario: Scenario, point: FixedPoint, form: Form) -> Floats:
    """Of each T_j. A correlated column is tested along its nodewise residual: less signal."""
    weights = contrast_weights(point.covariance, point.u)
    shares = _residual_shares(scenario.p, scenario.rho if form == "refined" else 0.0)
    return float(weights @ point.shift) * scenario.gamma * np.sqrt(shares)


def _residual_shares(p: int, rho: float) -> Floats:
    """The share of each AR(1) column's variance that the others leave."""
    neighbours = np.full(p, 2.0)
    np.subtract.at(neighbours, [0, -1], 1)
    return (1 - rho**2) / (1 + (neighbours - 1) * rho**2)


def _rejection_chance(means: Floats, level: float) -> Floats:
    critical = -ndtri(level / 2)
    return np.asarray(ndtr(means - critical) + ndtr(-means - critical))


def _over_drivers(means: Floats, level: float) -> float:
    return float(_rejection_chance(means[means != 0], level).mean()) if means.any() else level
