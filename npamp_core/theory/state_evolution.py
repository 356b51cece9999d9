"""What state evolution predicts for the AMP fits of a scenario. Nothing here is random."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from itertools import combinations

import numpy as np

from npamp_core.arguments import expectile_levels, one_of, probability, real_number, whole_number
from npamp_core.arrays import Bools, Floats
from npamp_core.errors import InputError
from npamp_core.expectile.fits.tuning import alpha_grid, choose_alpha, shared_alpha
from npamp_core.scenarios.scenario import Scenario
from npamp_core.theory.covariance import joint_covariances
from npamp_core.theory.recursion import Form, Model, State, start, step

_TOLERANCE = 1e-5
_MOST_ITERATIONS = 400
_DIVERGED = 1e20  # a variance that no allowed scenario starts near


@dataclass(frozen=True)
class PredictedTrace:
    """One entry for each iteration from beta = 0, in y's units on columns of unit norm.

    `noise_level` (zeta) and `threshold` are those that the iteration uses. `nonzeros`, `mse` and
    `sigma` describe the estimate that it makes. Entries are NaN once the recursion has diverged.
    """

    noise_level: Floats
    threshold: Floats
    nonzeros: Floats
    mse: Floats
    sigma: Floats


@dataclass(frozen=True)
class FixedPoint:
    """The limit of the recursion. Arrays have one entry for each level in `taus`.

    The debiased estimates of covariate j are Gaussian, with means beta_j + shift gamma_j and the
    (K, K) `covariance`. `mse` is measured from those means. `sigma` is the standard deviation of
    the noise that estimation adds to the residuals.
    """

    taus: tuple[float, ...]
    alpha: Floats
    noise_level: Floats
    sigma: Floats
    mse: Floats
    nonzeros: Floats
    u: Floats
    shift: Floats
    covariance: Floats
    converged: bool


def predict_trace(
    scenario: Scenario, tau: float, alpha: float, iterations: int, form: Form = "refined"
) -> PredictedTrace:
    """Follow undamped AMP at one level and a given alpha, starting from beta = 0."""
    model = _model(scenario, form)
    state = start(model, np.array([probability(tau, "tau")]), np.array([_alpha(alpha)]))
    rows = np.full((whole_number(iterations, "iterations", 1, 100_000), 4), np.nan)
    for t in range(iterations):
        previous, state = state, step(model, state)
        if not state.noise.item() < _DIVERGED:
            break
        rows[t] = np.ravel([state.noise_level, state.nonzeros, state.mse, state.noise])
        if _settled(previous, state).all():
            rows[t:] = rows[t]
            break
    zeta, nonzeros, mse, noise = rows.T
    return PredictedTrace(zeta, alpha * zeta, nonzeros, mse, np.sqrt(noise))


def state_evolution(
    scenario: Scenario,
    taus: Sequence[float] = (0.2, 0.8),
    *,
    alpha: float | Sequence[float] | None = None,
    form: Form = "refined",
) -> FixedPoint:
    """The fixed point at any number of levels, jointly.

    `alpha` is one value, or one for each level. None tunes it by the rule that the fit uses.
    `form` is "paper" for the recursion as published, or "refined" for the one that lets the
    errors' spread vary. Both assume independent Gaussian covariates, but the refined form lets
    `scenario.rho` into the variance of X gamma.
    """
    model = _model(scenario, form)
    alone = isinstance(taus, Sequence) and len(taus) == 1
    levels = np.array([probability(taus[0], "tau")] if alone else expectile_levels(taus))
    if alpha is None:
        alphas = [shared_alpha(_own_alphas(model, levels))]
    else:
        alphas = [_alpha(value) for value in np.ravel(alpha).tolist()]
    if len(alphas) not in (1, len(levels)):
        raise InputError(f"alpha has {len(alphas)} values. Give one, or one for each level.")
    return _fixed_points(model, levels[None], np.resize(alphas, len(levels)))[0]


def fixed_points_of_pairs(
    scenario: Scenario, taus: Sequence[float], form: Form = "refined"
) -> list[FixedPoint]:
    """`state_evolution` for every pair of the levels, in one pass. Each pair has its own alpha."""
    model, levels = _model(scenario, form), np.array(expectile_levels(taus))
    alphas = [shared_alpha(pair) for pair in combinations(_own_alphas(model, levels), 2)]
    return _fixed_points(model, np.array(list(combinations(levels, 2))), np.repeat(alphas, 2))


def _fixed_points(model: Model, contrasts: Floats, alphas: Floats) -> list[FixedPoint]:
    """One for each row of levels in `contrasts`. `alphas` is flat, with a value for each level."""
    state, converged = _settle(model, start(model, contrasts.ravel(), alphas))
    covariances = joint_covariances(model, state, contrasts.shape[1])
    return [
        FixedPoint(
            taus=tuple(state.tau[rows, 0].tolist()),
            alpha=state.alpha[rows, 0],
            noise_level=state.noise_level[rows, 0],
            sigma=np.sqrt(state.noise[rows, 0]),
            mse=state.mse[rows, 0],
            nonzeros=state.nonzeros[rows, 0],
            u=state.u[rows, 0],
            shift=state.kappa[rows, 0],
            covariance=covariance,
            converged=bool(converged[rows].all()),
        )
        for rows, covariance in zip(
            np.arange(contrasts.size).reshape(contrasts.shape), covariances, strict=True
        )
    ]


def _model(scenario: Scenario, form: Form) -> Model:
    one_of(form, "form", ("refined", "paper"))
    return Model.of(Scenario.checked(scenario), form)


def _alpha(value: object) -> float:
    return real_number(value, "alpha", 0.01, 100)


def _own_alphas(model: Model, levels: Floats) -> list[float]:
    """The alpha that the fit's rule picks for each level alone."""
    grid = np.array(alpha_grid(model.n, model.p))
    every = start(model, np.repeat(levels, grid.size), np.tile(grid, levels.size))
    state, converged = _settle(model, every)
    zetas = np.where(converged, state.noise_level[:, 0], np.nan).reshape(levels.size, -1)
    densities = state.nonzeros.reshape(levels.size, -1) / model.n
    return [float(grid[choose_alpha(*row)]) for row in zip(zetas, densities, strict=True)]


def _settle(model: Model, state: State) -> tuple[State, Bools]:
    """Iterate each row until it settles or diverges. Also says which rows settled."""
    final = State(*(getattr(state, field.name).copy() for field in fields(state)))
    active = np.arange(len(state.tau))
    converged = np.zeros(active.size, dtype=bool)
    for _ in range(_MOST_ITERATIONS):
        previous, state = state, step(model, state)
        for field in fields(state):
            getattr(final, field.name)[active] = getattr(state, field.name)
        converged[active] = _settled(previous, state)
        going = ~converged[active] & (state.noise[:, 0] < _DIVERGED)
        if not going.any():
            break
        state, active = state.rows(going), active[going]
    return final, converged


def _settled(previous: State, state: State) -> Bools:
    moves = np.abs(state.noise_level - previous.noise_level) + np.abs(state.kappa - previous.kappa)
    return np.asarray((moves <= _TOLERANCE * state.noise_level)[:, 0])
