"""One step of state evolution, for many pairs of a level tau and an alpha at once.

In the refined form, with (V0, V) Gaussian and of covariance E[Q'Q] / n, Q = [gamma, beta - fit]:

    z    = error (1 + V0) + V
    zeta = rms G(z),   kappa = E[error G'(z)]
    fit  = soft(beta + kappa gamma + zeta N(0, 1), alpha zeta)

The paper's form has V0 = 0, takes u and kappa to be the error's own expectile, and measures the
fit against beta + u gamma. Given the error, z is Gaussian, so only the error needs quadrature:
over its law in the paper's form, and over a typical sample of n in the refined one.

Each array has a row for each pair. One value for a pair is a column, so that it broadcasts along
the quadrature nodes and along the coefficients.
"""

from dataclasses import dataclass, fields
from typing import Literal, TypeAlias

import numpy as np

from npamp_core.arrays import Bools, Floats, Ints
from npamp_core.scenarios.laws import ErrorLaw
from npamp_core.scenarios.scenario import Scenario
from npamp_core.theory.gaussian import ramp_moments
from npamp_core.theory.typical_sample import typical_sample

Form: TypeAlias = Literal["refined", "paper"]

_MOST_GROUPS = 400
_DENSEST = 0.95  # b exists only for fewer non-zeros than rows
_BLUR = 0.4  # of the nodes' spacing: the least noise at which quadrature does not see the kink
_CENTRING_TOLERANCE = 1e-6
_MOST_CENTRING_STEPS = 50


@dataclass(frozen=True)
class Model:
    """A scenario as the recursion sees it: equal coefficients are merged, and counted."""

    n: int
    p: int
    beta: Floats
    gamma: Floats
    counts: Floats
    law: ErrorLaw
    refined: bool
    inflation: float  # of the variance of X gamma, by the drivers' correlation

    @classmethod
    def of(cls, scenario: Scenario, form: Form) -> "Model":
        pairs = scenario.beta + 1j * scenario.gamma
        group = np.unique(pairs, return_inverse=True)[1]
        # A great many distinct values are merged with those within a small factor of them.
        width = 0.01
        while group.max() >= _MOST_GROUPS:
            cells = np.round(np.arcsinh(100 * pairs.view(np.float64)) / width)
            group = np.unique(cells.view(np.complex128), return_inverse=True)[1]
            width *= 1.5
        counts = np.bincount(group).astype(np.float64)
        beta, gamma = (np.bincount(group, part) / counts for part in (pairs.real, pairs.imag))
        refined = form == "refined"
        law = typical_sample(scenario.law, scenario.n) if refined else scenario.law
        return cls(scenario.n, scenario.p, beta, gamma, counts, law, refined, _inflation(scenario))

    def sum(self, values: Floats) -> Floats:
        """Add over the p coefficients."""
        return (values @ self.counts)[:, None]

    def expect(self, values: Floats) -> Floats:
        """Average over the error law."""
        return (values @ self.law.weights)[:, None]

    def target(self, u: Floats) -> Floats:
        """The coefficients whose distance from the fit makes the noise V."""
        return self.beta + (np.zeros_like(u) if self.refined else u) * self.gamma

    def covariance_given_error(self, tilt_x: Floats, tilt_y: Floats, noise: Floats) -> Floats:
        """Cov(z_x, z_y) at each node, from Cov(V0, V_x), Cov(V0, V_y) and Cov(V_x, V_y).

        Those are for independent columns. Correlation inflates the part of each z along V0.
        """
        error = self.law.nodes
        if not self.refined:
            return noise + np.zeros_like(error)
        spread = self.counts @ self.gamma**2 / self.n
        along = (error * spread + tilt_x) * (error * spread + tilt_y) / (spread or 1.0)
        independent = error**2 * spread + error * (tilt_x + tilt_y) + noise
        return np.asarray(independent + (self.inflation - 1) * along)

    def blur(self, tilt: Floats, noise: Floats) -> tuple[Floats, Floats]:
        """The sd of z at each node, raised to the least that is safe, and the variance added."""
        variance = self.covariance_given_error(tilt, tilt, noise)
        added = np.maximum((_BLUR * self.law.spacing) ** 2 - variance, 0)
        return np.sqrt(variance + added), added


@dataclass(frozen=True)
class State:
    """An iteration: the score that it forms from the previous fit, and the fit that it makes."""

    tau: Floats
    alpha: Floats
    u: Floats
    slope_below: Floats  # of G
    slope_above: Floats
    kappa: Floats
    noise_level: Floats  # zeta
    nonzeros: Floats
    mse: Floats  # against beta + kappa gamma, on which the debiased estimate is centred
    noise: Floats  # Var(V), the paper's sigma^2
    tilt: Floats  # Cov(V0, V)

    def rows(self, which: Ints | Bools) -> "State":
        return State(*(getattr(self, field.name)[which] for field in fields(self)))


def start(model: Model, taus: Floats, alphas: Floats) -> State:
    """The state at beta = 0, before any iteration."""
    expectiles = {tau: model.law.expectile(tau) for tau in set(taus)}
    u = np.array([[expectiles[tau]] for tau in taus])
    target, zero = model.target(u), np.zeros_like(u)
    noise, tilt = model.sum(target**2) / model.n, model.sum(target * model.gamma) / model.n
    return State(taus[:, None], alphas[:, None], u, zero, zero, zero, zero, zero, zero, noise, tilt)


def step(model: Model, state: State) -> State:
    """The next iteration."""
    error, u = model.law.nodes, state.u
    sd = model.blur(state.tilt, state.noise)[0]
    density = np.clip(state.nonzeros / model.n, 1 / model.n, _DENSEST)
    for _ in range(_MOST_CENTRING_STEPS):
        mean = error - u
        share, first, second = ramp_moments(mean, sd)
        below, above = _slopes(state.tau, density, 1 - model.expect(share))
        if not model.refined:
            break
        # Newton's step towards E G = 0: the mean slope of G is one.
        move = below * model.expect(mean) + (above - below) * model.expect(first)
        if not (np.abs(move) > _CENTRING_TOLERANCE * np.sqrt(1 + state.noise)).any():
            break
        u = u + move
    square = below**2 * model.expect(mean**2 + sd**2) + (above**2 - below**2) * model.expect(second)
    zeta = np.sqrt(square)
    kappa = (above - below) * model.expect(error * share) if model.refined else u

    centre, threshold = model.beta + kappa * model.gamma, state.alpha * zeta
    upper = ramp_moments(centre - threshold, zeta)
    lower = ramp_moments(-centre - threshold, zeta)
    fit = upper[1] - lower[1]
    scatter = np.maximum(upper[2] + lower[2] - fit**2, 0)
    miss = model.target(u) - fit
    return State(
        state.tau,
        state.alpha,
        u,
        below,
        above,
        kappa,
        zeta,
        nonzeros=model.sum(upper[0] + lower[0]),
        mse=model.sum((centre - fit) ** 2 + scatter) / model.p,
        noise=model.sum(miss**2 + scatter) / model.n,
        tilt=model.sum(miss * model.gamma) / model.n,
    )


def _inflation(scenario: Scenario) -> float:
    """gamma' R gamma / gamma' gamma, where R_jk = rho^|j - k|."""
    drivers, gamma = scenario.drivers, scenario.gamma[scenario.drivers]
    carried = cross = 0.0
    for k in range(1, drivers.size):
        carried = (carried + gamma[k - 1]) * scenario.rho ** (drivers[k] - drivers[k - 1])
        cross += carried * gamma[k]
    return float(1 + 2 * cross / (gamma @ gamma)) if cross else 1.0


def _slopes(tau: Floats, density: Floats, share_below: Floats) -> tuple[Floats, Floats]:
    """The two slopes of G, for the b that makes their mean one."""
    linear = share_below * (1 - tau) + (1 - share_below) * tau - density
    b = density / (linear + np.sqrt(linear**2 + 4 * tau * (1 - tau) * (1 - density) * density))
    below, above = 2 * b * (1 - tau), 2 * b * tau
    return below / (1 + below) / density, above / (1 + above) / density
