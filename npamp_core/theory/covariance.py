"""The joint recursion: how the debiased estimates at different levels vary together."""

import numpy as np

from npamp_core.arrays import Floats
from npamp_core.theory.gaussian import ramp_moments, ramp_product
from npamp_core.theory.recursion import Model, State

_TOLERANCE = 1e-7
_MOST_ROUNDS = 50


def joint_covariances(model: Model, levels: State, count: int) -> Floats:
    """Sigma = E[G_k G_l] at the fixed point, for each run of `count` rows: (runs, count, count).

    No level depends on another, so each pair leaves one equation in one unknown.
    """
    first, second = np.triu_indices(count, 1)
    rows = np.arange(len(levels.tau)).reshape(-1, count)
    x, y = levels.rows(rows[:, first].ravel()), levels.rows(rows[:, second].ravel())
    scale = x.noise_level * y.noise_level

    def update(correlation: Floats) -> Floats:
        return _score_product(model, x, y, _miss_product(model, x, y, correlation)) / scale

    # The update is increasing and convex, so Steffensen's method climbs to its fixed point.
    correlation = np.zeros_like(scale)
    for _ in range(_MOST_ROUNDS):
        once = update(correlation)
        move = once - correlation
        if not (np.abs(move) > _TOLERANCE).any():
            break
        rate = (update(once) - once) / np.where(np.abs(move) > _TOLERANCE, move, np.inf)
        correlation = np.clip(correlation + move / (1 - np.clip(rate, 0, 0.95)), -1, 1)
    covariances = levels.noise_level[rows] ** 2 * np.eye(count)
    products = (once * scale).reshape(len(rows), first.size)
    covariances[:, first, second] = covariances[:, second, first] = products
    return covariances


def _miss_product(model: Model, x: State, y: State, correlation: Floats) -> Floats:
    """Cov(V_x, V_y), when the debiased estimates have this correlation."""
    (ramps_x, fit_x), (ramps_y, fit_y) = _threshold_ramps(model, x), _threshold_ramps(model, y)
    product = sum(
        sign_x
        * sign_y
        * ramp_product(mean_x, x.noise_level, mean_y, y.noise_level, sign_x * sign_y * correlation)
        for sign_x, mean_x in ramps_x.items()
        for sign_y, mean_y in ramps_y.items()
    )
    misses = (model.target(x.u) - fit_x) * (model.target(y.u) - fit_y)
    return model.sum(misses + product - fit_x * fit_y) / model.n


def _threshold_ramps(model: Model, state: State) -> tuple[dict[int, Floats], Floats]:
    """soft(x, t) = (x - t)+ - (-x - t)+: the mean inside each ramp by sign, and E soft."""
    centre = model.beta + state.kappa * model.gamma
    means = {sign: sign * centre - state.alpha * state.noise_level for sign in (1, -1)}
    upper, lower = (ramp_moments(mean, state.noise_level)[1] for mean in means.values())
    return means, upper - lower


def _score_product(model: Model, x: State, y: State, noise: Floats) -> Floats:
    """E[G_x G_y], with G(z) = slope_below (z - u) + kink (z - u)+."""
    (sd_x, added_x), (sd_y, added_y) = model.blur(x.tilt, x.noise), model.blur(y.tilt, y.noise)
    shared = model.covariance_given_error(x.tilt, y.tilt, noise) + np.sqrt(added_x * added_y)
    mean_x, mean_y = model.law.nodes - x.u, model.law.nodes - y.u
    share_x, ramp_x, _ = ramp_moments(mean_x, sd_x)
    share_y, ramp_y, _ = ramp_moments(mean_y, sd_y)
    kink_x, kink_y = x.slope_above - x.slope_below, y.slope_above - y.slope_below
    return model.expect(
        x.slope_below * y.slope_below * (mean_x * mean_y + shared)
        + x.slope_below * kink_y * (mean_x * ramp_y + shared * share_y)
        + y.slope_below * kink_x * (mean_y * ramp_x + shared * share_x)
        + kink_x * kink_y * ramp_product(mean_x, sd_x, mean_y, sd_y, shared / (sd_x * sd_y))
    )
