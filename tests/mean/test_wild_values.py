"""One mistyped response must neither make a finding nor hide one."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy.stats import binom

import npamp_core as npamp
from npamp_core.mean.smoother import Smoother, extended


def mistyped(seed, size, strength=0.0, n=1000):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, 4))
    y = X[:, 0] + np.exp(strength * X[:, 1]) * rng.normal(size=n)
    y[5] += size
    return X, y


@pytest.mark.parametrize("size", [1e3, 1e6, -1e9])
def test_the_fit_and_its_refits_are_hubers(size):
    X, y = mistyped(0, size)
    fit = Smoother.fit(extended(np.empty((0, y.size)), X.T), y - y.mean())
    huber = sm.RLM(y, sm.add_constant(X), M=sm.robust.norms.HuberT(1.5)).fit()
    np.testing.assert_allclose(fit.residuals, huber.resid, atol=0.03)
    np.testing.assert_allclose(fit.refit(fit.y[None]).residuals[0], huber.resid, atol=0.03)


def test_the_verdict_holds_its_level_and_keeps_its_power():
    def rejections(strength):
        samples = (mistyped(seed, 1.234e6, strength) for seed in range(15))
        return sum(npamp.analyze(X, y, resamples=19, workers=1).rejects for X, y in samples)

    assert rejections(0.0) <= binom.isf(0.001, 15, 0.05)
    assert rejections(0.4) >= 14  # without the typo it is always found


def test_a_few_values_among_zeros_are_the_noise():
    X, y = mistyped(0, 0.0)
    y[5:] = 0.0
    fit = Smoother.fit(extended(np.empty((0, y.size)), X.T), y - y.mean())
    assert fit.limit > np.abs(y).mean() / 2
