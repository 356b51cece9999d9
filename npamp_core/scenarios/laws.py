"""The paper's six error laws: how to draw from each, and how to integrate over it.

All have mean zero. The first three have standard deviation 0.5; the mixtures are not rescaled.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from npamp_core.arguments import one_of
from npamp_core.arrays import Floats

_SD = 0.5
_T3_SCALE = _SD / math.sqrt(3)
_LOGNORMAL_SCALE = _SD / math.sqrt(math.e * (math.e - 1))

Components = tuple[tuple[float, float, float], ...]  # share, mean, variance


@dataclass(frozen=True, eq=False)
class ErrorLaw:
    """A law with a quadrature rule: E f(error) is close to `weights @ f(nodes)`.

    `spacing` is the distance from each node to its neighbours.
    """

    label: str
    sample: Callable[[np.random.Generator, int], Floats]
    nodes: Floats
    weights: Floats
    spacing: Floats

    @property
    def sd(self) -> float:
        return math.sqrt(self.weights @ self.nodes**2)

    def expectile(self, tau: float) -> float:
        """The u at which tau E(error - u)+ equals (1 - tau) E(u - error)+."""
        u = 0.0
        for _ in range(100):
            weights = self.weights * np.where(self.nodes > u, tau, 1 - tau)
            previous, u = u, float(weights @ self.nodes / weights.sum())
            if u == previous:
                break
        return u


# Each rule is the trapezoid rule in a variable in which the density dies away quickly. Unlike a
# Gauss rule, it spends its nodes evenly, so it copes with the kink of the expectile loss.
def _normal_rule(low: float, high: float, count: int) -> tuple[Floats, Floats]:
    nodes = np.linspace(low, high, count)
    weights = np.exp(-(nodes**2) / 2)
    return nodes, weights / weights.sum()


def _draw_mixture(components: Components, rng: np.random.Generator, count: int) -> Floats:
    shares, means, variances = np.array(components).T
    which = np.searchsorted(np.cumsum(shares)[:-1], rng.random(count))
    return means[which] + np.sqrt(variances[which]) * rng.standard_normal(count)


def _mixture(label: str, *components: tuple[float, float, float]) -> ErrorLaw:
    nodes, weights = [], []
    for share, mean, variance in components:
        points, masses = _normal_rule(-5.5, 5.5, 89 if share > 0.5 else 45)
        nodes.append(mean + math.sqrt(variance) * points)
        weights.append(share * masses)
    draw = partial(_draw_mixture, components)
    spacing = np.concatenate([np.gradient(points) for points in nodes])
    return ErrorLaw(label, draw, np.concatenate(nodes), np.concatenate(weights), spacing)


def _draw_t3(rng: np.random.Generator, count: int) -> Floats:
    return _T3_SCALE * rng.standard_t(3, count)


def _t3() -> ErrorLaw:
    # The variance of t3 converges slowly, so the nodes reach out to 70,000 standard deviations.
    steps = np.linspace(-2.5, 2.5, 121)
    angles = 2 * np.sinh(steps)
    points = np.sinh(angles)
    weights = np.cosh(steps) * np.cosh(angles) / (3 + points**2) ** 2
    nodes = _T3_SCALE * points
    label = "Student's t, 3 df"
    return ErrorLaw(label, _draw_t3, nodes, weights / weights.sum(), np.gradient(nodes))


def _lognormal_from(normals: Floats) -> Floats:
    return _LOGNORMAL_SCALE * (np.exp(normals) - math.sqrt(math.e))


def _draw_lognormal(rng: np.random.Generator, count: int) -> Floats:
    return _lognormal_from(rng.standard_normal(count))


def _lognormal() -> ErrorLaw:
    points, weights = _normal_rule(-5.0, 7.0, 121)
    nodes = _lognormal_from(points)
    return ErrorLaw("Lognormal", _draw_lognormal, nodes, weights, np.gradient(nodes))


LAWS: dict[str, ErrorLaw] = {
    "normal": _mixture("Normal", (1.0, 0.0, _SD**2)),
    "t3": _t3(),
    "lognormal": _lognormal(),
    "mix1": _mixture("Mixture 1: high outliers", (0.9, -0.2, 0.25), (0.1, 1.8, 0.01)),
    "mix2": _mixture("Mixture 2: low outliers", (0.9, 0.2, 0.25), (0.1, -1.8, 0.01)),
    "mix3": _mixture("Mixture 3: wide outliers", (0.95, 0.0, 0.25), (0.05, 0.0, 4.0)),
}


def error_law(name: str) -> ErrorLaw:
    """The law of that name."""
    return LAWS[one_of(name, "errors", LAWS)]
