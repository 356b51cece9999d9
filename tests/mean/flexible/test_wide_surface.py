"""Beside a ridge, a surface also follows the covariates that hide behind the leading ones."""

import numpy as np

from npamp_core.design.prepare import prepare_design
from npamp_core.verdict.plan.options import Options
from npamp_core.verdict.plan.specify import specify

RUNS = 12


def fitted_mean(X, y):
    return specify(prepare_design(X, y), Options(dependence="none")).mean


def correlated(rng):
    X = rng.normal(size=(150, 300))
    X[:, 1:4] = 0.6 * X[:, [0]] + 0.8 * X[:, 1:4]
    return X


def test_a_peak_that_is_rough_in_correlated_covariates_is_not_left_in_the_residuals():
    shares = []
    for seed in range(RUNS):
        rng = np.random.default_rng(seed)
        X, errors = correlated(rng), rng.normal(size=150)
        rough = 1.6 * np.maximum(X[:, 0], 0) * np.sin(1.2 * (X[:, 1] - X[:, 2]))
        missed = fitted_mean(X, 2.5 * X[:, 0] + rough + errors).residuals - errors
        shares.append(missed.var() / rough.var())
    assert np.mean(shares) < 0.7


def test_a_spread_that_grows_with_a_linear_mean_is_seldom_taken_for_a_surface():
    curved = 0
    for seed in range(RUNS):
        rng = np.random.default_rng(seed)
        X = correlated(rng)
        y = 2.5 * X[:, 0] + np.exp(X[:, 0] / 2) * rng.normal(size=150)
        curved += bool(fitted_mean(X, y).terms)
    assert curved <= RUNS // 3


def test_the_order_of_the_columns_does_not_choose_the_surface():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 100))
    X[:, 4:12] = 0.6 * np.repeat(X[:, :4], 2, axis=1) + 0.8 * X[:, 4:12]
    mean = 4 * X[:, 0] + 3 * X[:, 1] + 3 * X[:, 2] * X[:, 3]  # the last two matter equally
    y = mean + 2 * np.sin(X[:, 8] - X[:, 10]) * np.abs(X[:, 0]) + rng.normal(size=200) / 2
    first, second = fitted_mean(X, y), fitted_mean(X[:, ::-1], y)
    assert "surface" in first.terms[-1]
    assert np.allclose(first.residuals, second.residuals, atol=1e-4)
