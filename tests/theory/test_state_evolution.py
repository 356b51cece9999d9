import numpy as np
import pytest
from scipy import integrate, optimize, stats

from npamp_core import InputError, Scenario
from npamp_core.expectile.fits import loss, tuning
from npamp_core.expectile.fits.amp import fit_amp
from npamp_core.scenarios.laws import LAWS
from npamp_core.theory.state_evolution import predict_trace, state_evolution
from npamp_core.theory.typical_sample import typical_sample


def soft(x, threshold):
    return np.sign(x) * np.maximum(np.abs(x) - threshold, 0)


def test_the_middle_level_is_the_lasso_recursion():
    """At tau = 1/2, G(z) = z, and the recursion is Bayati and Montanari's."""
    scenario = Scenario(50_000, [3.0] * 5000 + [0.0] * 95_000, np.zeros(100_000))

    def risk(b, zeta):
        def loss_at(z):
            return (soft(b + zeta * z, 1.5 * zeta) - b) ** 2 * np.exp(-z * z / 2)

        kinks = [-1.5 - b / zeta, 1.5 - b / zeta]
        return integrate.quad(loss_at, -9, 9, points=kinks)[0] / np.sqrt(2 * np.pi)

    def gap(zeta):
        return 0.25 + (10 * risk(3.0, zeta) + 190 * risk(0.0, zeta)) / 100 - zeta**2

    zeta = optimize.brentq(gap, 0.5, 3)
    for form in ("paper", "refined"):
        point = state_evolution(scenario, [0.5], alpha=1.5, form=form)
        assert point.noise_level[0] == pytest.approx(zeta, rel=1e-4)
        assert point.mse[0] == pytest.approx((zeta**2 - 0.25) / 2, rel=1e-3)


@pytest.mark.parametrize("form", ["refined", "paper"])
@pytest.mark.parametrize("errors", ["normal", "lognormal", "mix1"])
def test_the_fixed_point_solves_its_equations_by_monte_carlo(errors, form):
    """One pass of the joint recursion on random draws, with the fit's own G, returns to it."""
    scenario = Scenario.sparse(sparsity=20, errors=errors)
    limit = Scenario(50_000, np.tile(scenario.beta, 200), np.tile(scenario.gamma, 200), errors)
    point = state_evolution(limit, (0.2, 0.7), alpha=(1.6, 1.9), form=form)
    rng, copies, draws = np.random.default_rng(0), 2000, 1_000_000
    beta, gamma = np.tile(scenario.beta, copies)[:, None], np.tile(scenario.gamma, copies)[:, None]
    debiased = beta + gamma * point.shift
    debiased += rng.multivariate_normal([0, 0], point.covariance, len(beta))
    fit = soft(debiased, point.alpha * point.noise_level)
    refined = form == "refined"
    Q = np.hstack([gamma, beta - fit] if refined else [0 * gamma, beta + gamma * point.u - fit])
    V = rng.multivariate_normal(np.zeros(3), Q.T @ Q / copies / scenario.n, draws)
    error = scenario.law.sample(rng, draws)
    scores, shifts = [], []
    for k, (tau, u) in enumerate(zip(point.taus, point.u, strict=True)):
        z, density = error * (1 + V[:, 0]) + V[:, k + 1], point.nonzeros[k] / limit.n
        b = loss.solve_b(tau, density, np.mean(z <= u))
        scores.append(loss.effective_score(z, tau, b, u, density))
        shifts.append(np.mean(error * scores[-1] / (z - u)))
    G = np.array(scores)
    # A million draws give second moments to about 1% for the lognormal, and means to 0.001.
    assert G @ G.T / draws == pytest.approx(point.covariance, rel=0.03)
    contrast = np.array([-1, 1]) @ point.covariance @ np.array([-1, 1])
    assert np.mean((G[1] - G[0]) ** 2) == pytest.approx(contrast, rel=0.04)
    assert (fit != 0).sum(axis=0) / copies == pytest.approx(point.nonzeros / 200, rel=0.015)
    assert Q[:, 1:].T ** 2 @ np.ones(len(Q)) / copies / 250 == pytest.approx(
        point.sigma**2, rel=0.03
    )
    if refined:
        assert G.mean(axis=1) == pytest.approx([0, 0], abs=0.005)
        assert shifts == pytest.approx(point.shift, abs=0.004)
    else:
        expectiles = [loss.expectile(error, tau) for tau in point.taus]
        assert point.shift == pytest.approx(expectiles, abs=0.004)


def test_the_trace_follows_real_amp_iterations():
    small = Scenario.sparse(sparsity=20)
    scenario = Scenario(1000, np.tile(small.beta, 4), np.tile(small.gamma, 4))
    traces = []
    for seed in range(8):
        X, y = scenario.sample(seed)
        X -= X.mean(axis=0)
        trace = fit_amp((X / np.linalg.norm(X, axis=0)).T, y, 0.8, alpha=1.6).trace
        traces.append([trace.noise_level[:6], trace.nonzeros[:6]])
    predicted, (zeta, nonzeros) = predict_trace(scenario, 0.8, 1.6, 6), np.mean(traces, axis=0)
    # One run's zeta varies by about 4%, and its count of non-zeros by 5%.
    assert predicted.noise_level == pytest.approx(zeta, rel=0.05)
    assert predicted.nonzeros == pytest.approx(nonzeros, rel=0.06)


def test_the_trace_ends_at_the_fixed_point():
    scenario = Scenario.sparse(errors="t3")
    trace, point = predict_trace(scenario, 0.2, 2.0, 80), state_evolution(scenario, [0.2], alpha=2)
    assert trace.noise_level[-1] == pytest.approx(point.noise_level[0], rel=1e-4)
    assert trace.threshold[-1] == pytest.approx(2 * point.noise_level[0], rel=1e-4)
    assert (trace.mse[-1], trace.sigma[-1]) == pytest.approx((*point.mse, *point.sigma), rel=1e-3)


@pytest.mark.parametrize("errors", LAWS)
def test_tuning_and_a_valid_covariance_for_every_law(errors):
    scenario = Scenario.sparse(sparsity=40, errors=errors)
    point = state_evolution(scenario, (0.1, 0.5, 0.9))
    assert point.converged
    own = [state_evolution(scenario, [tau]).alpha[0] for tau in point.taus]
    assert all(np.isclose(alpha, tuning.alpha_grid(250, 500)).any() for alpha in own)
    assert point.alpha == pytest.approx(np.full(3, stats.gmean(own)))
    assert np.linalg.eigvalsh(point.covariance).min() > 0
    assert np.diff(point.u).min() > 0


def test_pure_noise_gives_the_classical_expectile_variance():
    """With nothing to estimate, zeta^2 = E[w^2 (error - u)^2] / (E w)^2."""
    law, tau = stats.norm(0, 0.5), 0.8

    def moment(u, power, weight_power):
        below = law.expect(lambda x: (x - u) ** power, ub=u)
        above = law.expect(lambda x: (x - u) ** power, lb=u)
        return (1 - tau) ** weight_power * below + tau**weight_power * above

    u = optimize.brentq(moment, 0, 1, args=(1, 1), xtol=1e-6)
    point = state_evolution(Scenario(100_000, [0.0], [0.0]), [tau], alpha=8)
    assert point.u[0] == pytest.approx(u, rel=0.003)
    assert point.noise_level[0] == pytest.approx(moment(u, 2, 2) ** 0.5 / moment(u, 0, 1), 0.003)


@pytest.mark.parametrize("errors", ["t3", "lognormal", "mix1"])
def test_a_typical_sample_has_the_mean_extremes_of_real_samples(errors):
    law, typical = LAWS[errors], typical_sample(LAWS[errors], 100)
    samples = np.sort(law.sample(np.random.default_rng(0), 2_000_000).reshape(-1, 100))
    # The mean of the largest of 100 draws has a standard error of at most 0.6%.
    assert np.sort(typical.nodes)[[0, 1, -2, -1]] == pytest.approx(
        samples.mean(axis=0)[[0, 1, -2, -1]], rel=0.02
    )
    assert typical.weights.sum() == pytest.approx(1)
    variance = typical.weights @ typical.nodes**2
    assert variance == pytest.approx(samples.mean(axis=0).var(), rel=0.05)


def test_merging_many_distinct_coefficients_changes_little():
    values = stats.norm.ppf((np.arange(3000) + 0.5) / 3000)
    few = Scenario(4000, np.repeat(values[5::10], 10), np.zeros(3000))
    many = Scenario(4000, values, np.zeros(3000))
    assert state_evolution(many, alpha=1).noise_level == pytest.approx(
        state_evolution(few, alpha=1).noise_level, rel=0.005
    )


def test_an_alpha_that_is_too_small_is_flagged():
    assert not state_evolution(Scenario.sparse(), alpha=0.05).converged
    assert np.isnan(predict_trace(Scenario.sparse(), 0.5, 0.05, 300).noise_level[-1])


@pytest.mark.parametrize(
    "keywords",
    [{"form": "other"}, {"alpha": -1}, {"alpha": (1, 2, 3)}, {"taus": (0.2, 1)}, {"taus": [0]}],
)
def test_bad_settings_are_refused(keywords):
    with pytest.raises(InputError):
        state_evolution(Scenario.sparse(), **keywords)
