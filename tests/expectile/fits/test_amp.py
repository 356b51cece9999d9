import numpy as np
import pytest

import npamp_core as npamp
from npamp_core.design.prepare import prepare_design
from npamp_core.expectile.fits.amp import ROUGH_TOLERANCE, Level, fit_amp
from npamp_core.expectile.fits.iterates import amp_iterates


def sample(seed=0, **settings):
    design = prepare_design(*npamp.Scenario.sparse(seed=seed, **settings).sample(seed))
    return design.matrix.T, design.response - design.response.mean()


@pytest.mark.parametrize("tau", [0.1, 0.5, 0.8])
@pytest.mark.parametrize("sparsity", [0, 5, 40])
def test_amp_agrees_with_descent_at_the_implied_penalty(tau, sparsity):
    columns, y = sample(sparsity=sparsity)
    fit = fit_amp(columns, y, tau)
    exact = npamp.expectile_lasso(columns.T, y, tau, fit.penalty)
    assert (fit.solver, fit.converged) == ("amp", True)
    np.testing.assert_allclose([fit.u, *fit.coef], [exact.intercept, *exact.coef], atol=1e-5)
    shrunk = np.sign(fit.debiased) * np.maximum(abs(fit.debiased) - fit.threshold, 0)
    np.testing.assert_allclose(shrunk, fit.coef, atol=1e-5)
    assert fit.score.mean() == pytest.approx(0, abs=1e-9)


def test_the_trace_follows_the_plain_iteration_and_ends_at_the_fit():
    columns, y = sample(sparsity=40)
    fit = fit_amp(columns, y, 0.2, alpha=1.6)
    plain = amp_iterates(columns, y, 0.2, 1.6, 12)
    np.testing.assert_allclose(fit.trace.noise_level[:12], plain.noise_level, rtol=1e-9)
    nonzeros = np.count_nonzero(plain.coef, axis=1)
    np.testing.assert_array_equal(fit.trace.nonzeros[:12], nonzeros)
    stein = ((plain.coef - plain.debiased) ** 2).mean(axis=1)
    stein += plain.noise_level**2 * (2 * nonzeros / 500 - 1)
    np.testing.assert_allclose(fit.trace.estimated_mse[:12], stein, atol=1e-9)
    assert fit.trace.noise_level[-1] == pytest.approx(fit.noise_level, rel=1e-5)


def test_descent_finishes_where_amp_diverges(optimality_gap):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(80, 1)) + 0.2 * rng.normal(size=(80, 200))
    y = X[:, 0] + rng.normal(size=80)
    result = npamp.amp_test(X, y, decorrelate=False, resamples=0)
    for fit in result.fits:
        assert (fit.solver, fit.converged) == ("descent", True)
        gap = optimality_gap(
            result.design.matrix, y - y.mean(), fit.tau, fit.penalty, fit.coef, fit.u
        )
        assert gap < 1e-5
    assert any("coordinate descent finished" in note for note in result.notes)


def test_an_alpha_without_a_fixed_point_is_reported():
    X, y = npamp.Scenario.sparse(n=60, p=200).sample(0)
    result = npamp.amp_test(X, y, alpha=0.3, resamples=0)
    assert not result.converged
    assert any("neither AMP nor coordinate descent converged" in note for note in result.notes)


@pytest.mark.parametrize("tau", [0.2, 0.8])
def test_amp_fits_are_optimal_on_the_growth_design(growth, optimality_gap, tau):
    design = prepare_design(*growth, powers=4)
    y = design.response - design.response.mean()
    fit = fit_amp(design.matrix.T, y, tau)
    assert fit.converged
    assert optimality_gap(design.matrix, y, tau, fit.penalty, fit.coef, fit.u) < 1e-3


def test_warm_refits_reach_the_cold_solution():
    columns, y = sample()
    fit = fit_amp(columns, y, 0.8, alpha=1.8)
    responses = fit.coef @ columns + np.random.default_rng(99).normal(size=(10, len(y)))
    responses -= responses.mean(axis=1, keepdims=True)
    for response, coef in zip(responses, fit.level.refit(responses, 1.8, fit.coef)[0], strict=True):
        cold = fit_amp(columns, response, 0.8, alpha=1.8)
        assert np.linalg.norm(coef - cold.coef) < 3 * ROUGH_TOLERANCE * cold.noise_level


def test_a_fixed_omega_and_u_enter_the_fixed_point():
    columns, y = sample()
    fit = fit_amp(columns, y, 0.8, alpha=2.0, u=0.3, omega=0.06)
    k = 0.06 * 500 / 250
    gap = y - fit.coef @ columns + fit.nonzeros / 250 * fit.score - 0.3
    shrink = 2 * fit.b * np.where(gap > 0, 0.8, 0.2)
    assert (fit.solver, fit.u) == ("amp", 0.3)
    assert np.mean(shrink / (1 + shrink)) == pytest.approx(k)
    np.testing.assert_allclose(fit.score, shrink / (1 + shrink) * gap / k, atol=1e-5)


@pytest.mark.parametrize("unit", [1e-60, 1e60])
def test_extreme_units_change_no_fit(unit):
    columns, y = sample()
    fit, scaled = fit_amp(columns, y, 0.2), fit_amp(columns, unit * y, 0.2)
    assert (scaled.solver, scaled.alpha) == ("amp", fit.alpha)
    np.testing.assert_allclose(scaled.tuning.noise_level / unit, fit.tuning.noise_level, rtol=1e-5)
    np.testing.assert_allclose(scaled.debiased / unit, fit.debiased, atol=1e-5)


@pytest.mark.parametrize("swept", [False, True])
def test_skipping_columns_changes_no_iterate(swept):
    columns, y = sample(sparsity=20, rho=0.6 * swept)
    level = Level(columns, 0.8, swept=swept)
    quick, full = (level.iterate(y, 1.6, level.start(y), 1e-7, skips) for skips in (True, False))
    assert quick.state.slack.any()
    np.testing.assert_allclose(quick.trace[:, :4], full.trace[:, :4], rtol=1e-6, atol=1e-12)
    np.testing.assert_allclose(quick.state.coef, full.state.coef, atol=1e-12)


def test_amp_converges_on_tall_sorted_data(optimality_gap):
    rng = np.random.default_rng(0)
    x = np.linspace(-1, 1, 200_000)
    design = prepare_design(np.c_[x, rng.normal(size=x.size)], x**2 + 0.1 * rng.normal(size=x.size))
    y = design.response - design.response.mean()
    fit = fit_amp(design.matrix.T, y, 0.2, alpha=0.3)
    assert (fit.solver, fit.converged) == ("amp", True)
    assert optimality_gap(design.matrix, y, 0.2, fit.penalty, fit.coef, fit.u) < 1e-5
