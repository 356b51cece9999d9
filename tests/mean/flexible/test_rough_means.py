"""Thresholds, waves and the cells of factors belong to the mean, and not to the spread."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter
from scipy.stats import binom

import npamp_core as npamp
from npamp_core.design.prepare import prepare_design
from npamp_core.mean.flexible.lack_of_fit import worst_fitted
from npamp_core.mean.flexible.steps import Slope, best_thresholds


def sample(seed, n=1000):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(n, 3)), columns=[*"abc"]).assign(u=rng.uniform(size=n))
    X["f"], X["g"] = (rng.choice([*"klmnopqr"], n) for _ in "fg")
    return X, rng.normal(size=n)


def cells(X):
    effects = np.random.default_rng(0).normal(0, 1.5, (8, 8))
    return effects[X.f.map(ord) - ord("k"), X.g.map(ord) - ord("k")]


MEANS = {
    'a step in the slope of "a" along "b"': lambda X: 3 * X.a * (X.b > 0.4),
    "that depends on": lambda X: 5.0 * (X.a > 0) * (X.b > -0.4),
    'a flexible curve in "u"': lambda X: 3 * X.u * np.sin(50 * X.u),
    "an interaction of": cells,
}


@pytest.mark.parametrize("words", MEANS)
def test_the_mean_is_named_fitted_and_carried_to_new_rows(words):
    (X, errors), (new, _), mean = sample(0), sample(1), MEANS[words]
    result = npamp.analyze(X, X.c + mean(X) + errors, resamples=19)
    assert any(words in term for term in result.mean_terms)
    # A fit with k effective coefficients misses by k / n. There are up to 70.
    assert np.var(result.residuals - errors) < 0.12
    low, high = npamp.fit_spread(X, X.c + mean(X) + errors).predict_interval(new)
    assert np.median(np.abs((low + high) / 2 - new.c - mean(new))) < 0.3


@pytest.mark.parametrize("keyword", ["clusters", "absorb"])
def test_a_wave_is_fitted_beside_the_effects_of_clusters(keyword):
    (X, errors), shop = sample(3), np.arange(1000) // 10
    y = X.a + X.b + 2 * np.sin(50 * X.u) + errors
    y += np.random.default_rng(0).normal(size=100)[shop]
    result = npamp.analyze(X[[*"abcu"]], y, resamples=19, **{keyword: shop})
    assert 'a flexible curve in "u"' in result.mean_terms
    miss = pd.Series(result.residuals - errors)
    assert miss.groupby(shop).var().mean() < 0.12


def test_two_regimes_are_no_uneven_spread():
    alarms = 0
    for seed in range(12):
        X, errors = sample(seed)
        y = 2 * X.a * (X.b > 0.6) + errors
        alarms += npamp.analyze(X[[*"abc"]], y, resamples=19, seed=seed, workers=1).rejects
    assert alarms <= binom.isf(0.001, 12, 0.05)  # a smooth mean gives about eight


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(0, 999))
def test_a_threshold_is_where_least_squares_puts_it(seed):
    rng = np.random.default_rng(seed)
    columns, psi = rng.normal(size=(2, 60)), rng.normal(size=60)
    x, along = columns
    psi -= psi.mean()
    (found,) = best_thresholds(columns, {1: np.argsort(along)}, [Slope(0)], psi)
    edges = [e for e in np.sort(along)[4:-5] if 0.05 < np.sum(x[along > e] ** 2) / (x @ x) < 0.95]
    best = min(edges, key=lambda edge: sm.OLS(psi, np.c_[x, x * (along > edge)]).fit().ssr)
    np.testing.assert_array_equal(found(columns)[0], x * (along > best))


@pytest.mark.parametrize("cause", ["an uneven spread", "errors that tied rows share"])
def test_lack_of_fit_is_not_found_in(cause):
    found = 0
    for seed in range(40):
        X, errors = sample(seed, 400)
        if cause == "an uneven spread":
            errors *= np.exp(0.8 * X.a.to_numpy())
        else:
            groups = np.arange(400) // 8
            X["u"], errors = X.u.to_numpy()[groups], errors + 2 * errors[::-1][groups]
            X = X[["u"]]
        design = prepare_design(X, errors)
        found += bool(worst_fitted(design, np.arange(design.matrix.shape[1]), errors))
    assert found <= binom.isf(0.001, 40, 0.01)


@pytest.mark.parametrize("even", [True, False])
def test_slow_errors_along_a_time_still_put_the_order_in_doubt(even):
    X, errors = sample(0, 400)
    X = X[["a"]].assign(t=1990 + (np.arange(400) / 12 if even else 30 * np.sort(X.u)))
    result = npamp.analyze(X, X.a + X.t + lfilter([1], [1, -0.8], errors), resamples=19)
    assert result.dependence == "row order"
    assert ('a flexible curve in "t"' in result.mean_terms) != even


@pytest.mark.parametrize("words", list(MEANS)[::2])
def test_neither_order_nor_signs_change_the_fit(words):
    X, errors = sample(2, 400)
    X, y = X[[*"abcu"]], MEANS[words](X) + errors
    residuals = npamp.analyze(X, y, resamples=19).residuals
    turned = npamp.analyze(-X.iloc[::-1, ::-1], -y[::-1], resamples=19).residuals
    np.testing.assert_allclose(-turned[::-1], residuals, atol=1e-4)
