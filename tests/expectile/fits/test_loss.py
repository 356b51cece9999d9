import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

from npamp_core.expectile.fits import loss, tuning

seeded = settings(derandomize=True, deadline=None, max_examples=50)
levels = st.floats(0.01, 0.99)


@seeded
@given(z=st.floats(-9, 9), tau=levels, b=st.floats(0.01, 9), u=st.floats(-2, 2))
def test_prox_minimises_its_objective(z, tau, b, u):
    best = optimize.minimize_scalar(
        lambda x: b * loss.expectile_loss(x, tau, u) + (x - z) ** 2 / 2,
        bounds=(-10, 10),
        options={"xatol": 1e-10},
    )
    assert loss.prox(z, tau, b, u) == pytest.approx(best.x, abs=1e-5)


@seeded
@given(tau=levels, k=st.floats(0.001, 0.9), below=st.integers(0, 20))
def test_b_gives_the_score_a_mean_slope_of_one(tau, k, below):
    z = np.where(np.arange(20) < below, -1.0, 1.0)
    b = loss.solve_b(tau, k, below / 20)
    slopes = loss.effective_score(2 * z, tau, b, k=k) - loss.effective_score(z, tau, b, k=k)
    assert np.mean(slopes / z) == pytest.approx(1)


@seeded
@given(tau=levels, seed=st.integers(0, 999), ties=st.booleans())
def test_expectile_agrees_with_scipy(tau, seed, ties):
    sample = np.random.default_rng(seed).lognormal(size=40).round(0 if ties else 9)
    assert loss.expectile(sample, tau) == pytest.approx(stats.expectile(sample, tau), abs=1e-7)


@pytest.mark.parametrize(("n", "p"), [(250, 500), (300, 55_000), (90, 100), (10, 100_000)])
def test_every_alpha_on_the_grid_lets_amp_contract(n, p):
    a = np.array(tuning.alpha_grid(n, p))
    assert np.all((1 + a**2) * stats.norm.cdf(-a) - a * stats.norm.pdf(a) < n / p / 2)


def test_the_sparsest_fit_near_the_minimum_is_chosen_and_never_a_failed_or_dense_one():
    noise = np.array([2.0, np.nan, 1.02, 1.0, 0.5])
    assert tuning.choose_alpha(noise, np.array([0.0, 0.1, 0.2, 0.3, 0.8])) == 2
