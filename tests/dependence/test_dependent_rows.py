import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import toeplitz
from scipy.signal import lfilter
from statsmodels.regression.linear_model import OLS, burg
from statsmodels.tsa.arima_process import arma_acf

import npamp_core as npamp
from npamp_core.dependence.draws import Blocks, Clusters
from npamp_core.dependence.gls import Autoregression, GlsTransform, SharedEffects, Weighting
from npamp_core.verdict.plan import scoring
from tests.verdict.paths import PATHS

seeded = settings(max_examples=25, deadline=None, derandomize=True)


def series(rng, n=200, p=5):
    values = lfilter([0.6], [1, -0.8], rng.normal(size=(n + 50, p + 1)), axis=0)[50:]
    return values[:, 1:], values[:, 0], {"time": np.arange(n)}


def clustered(rng, p=5):
    codes = rng.permutation(np.repeat(np.arange(30), 8))
    values = rng.normal(size=(30, p + 1))[codes] + [1, *[0] * p] * rng.normal(size=(240, 1))
    errors = values[:, 0] * np.exp(0.3 * rng.normal(size=30))[codes]
    return values[:, 1:], errors, {"clusters": codes}


@pytest.mark.parametrize("draw", [series, clustered])
def test_declared_dependence_gives_uniform_pvalues_where_ignoring_it_does_not(draw):
    declared, ignored = [], []
    for seed in range(50):
        rng = np.random.default_rng(seed)
        X, errors, keywords = draw(rng)
        y, order = X[:, 0] + errors, rng.permutation(len(X))
        declared.append(npamp.analyze(X, y, resamples=19, seed=seed, **keywords).global_pvalue)
        if seed < 25:
            ignored.append(npamp.analyze(X[order], y[order], resamples=19).global_pvalue)
    assert np.mean(declared) == pytest.approx(0.525, abs=3 * 0.041)
    assert np.mean(ignored) < 0.525 - 3 * 0.058


@pytest.mark.parametrize("draw", [series, clustered])
def test_a_clear_driver_is_found_whatever_the_order_of_the_rows(draw):
    rng = np.random.default_rng(0)
    X, errors, keywords = draw(rng)
    y, order = X[:, 0] + np.exp(0.7 * X[:, 1]) * errors, rng.permutation(len(X))
    shuffled = {name: values[order] for name, values in keywords.items()}
    result = npamp.analyze(X[order], y[order], resamples=99, **shuffled)
    assert result.rejects
    assert result.looks[0].name == "x2"
    in_order = npamp.analyze(X, y, resamples=19, **keywords)
    np.testing.assert_allclose(result.residuals, in_order.residuals[order], atol=1e-6)


def test_plain_dependence_in_the_order_of_rows_is_taken_for_a_series():
    X, errors, _ = series(np.random.default_rng(1))
    result = npamp.analyze(X, X[:, 0] + errors, resamples=39)
    assert result.dependence == "row order"
    assert "Neighbouring rows" in result.summary(full=True)
    assert f"{result.independent_pvalue:.3g}" in result.summary(full=True)


def test_so_is_dependence_that_many_slow_covariates_could_mimic():
    for seed in range(3):
        X, errors, _ = series(np.random.default_rng(seed), p=400)
        assert npamp.analyze(X, X[:, 0] + errors, resamples=19).dependence == "row order"


def test_a_trend_does_not_hide_it():
    X, errors, _ = series(np.random.default_rng(0), p=400)
    X[:, 0] = np.linspace(-2, 2, len(X))
    assert npamp.analyze(X, X[:, 0] + errors, resamples=19).dependence == "row order"


@pytest.mark.parametrize("key", ["x0", "group"])
def test_wide_rows_sorted_by_what_moves_the_mean_are_not(key):
    for seed in range(4):
        rng = np.random.default_rng(seed)
        X, codes = pd.DataFrame(rng.normal(size=(150, 200))).add_prefix("x"), np.arange(150) % 5
        X["group"] = np.array([*"abcde"])[codes]
        mean = 1.5 * X.x0 + 0.7 * X.x0**2 if key == "x0" else np.array([0, 4, -2, 5, 1])[codes]
        X["y"] = mean + rng.normal(size=150)
        X = X.sort_values(key)
        assert npamp.analyze(X.drop(columns="y"), X.y, resamples=19).dependence == "independent"


def test_rows_sorted_by_the_response_are_not():
    rng = np.random.default_rng(1)
    result = npamp.analyze(rng.normal(size=(200, 3)), np.sort(rng.normal(size=200)), resamples=19)
    assert (result.dependence, result.independent_pvalue) == ("independent", None)


def test_volatility_clustering_is_reported_apart():
    rng = np.random.default_rng(0)
    X, errors = rng.normal(size=(500, 3)), rng.normal(size=500)
    for t in range(1, 500):
        errors[t] *= np.sqrt(0.3 + 0.7 * errors[t - 1] ** 2)
    result = npamp.analyze(X, errors, time=np.arange(500), resamples=99)
    assert result.volatility_pvalue < 0.001
    assert not result.rejects
    assert "follow large ones in time" in result.summary()


def test_few_clusters_are_counted_in_a_warning():
    X, errors, _ = series(np.random.default_rng(0))
    checks = npamp.analyze(X, errors, clusters=np.arange(200) % 6, resamples=19).checks
    assert "only 6 clusters" in next(c.message for c in checks if c.name == "few_clusters")


def test_the_autoregression_is_burgs_and_whitens_its_own_model():
    values = lfilter([1], [1, -0.5, -0.3], np.random.default_rng(0).normal(size=600))
    fit = Autoregression.fit(values, np.arange(600), np.arange(600))
    assert fit.lags >= 2
    np.testing.assert_allclose(fit.coefs[-1], burg(values, fit.lags)[0], atol=1e-10)
    correlations = toeplitz(arma_acf([1, *-fit.coefs[-1]], [1], 600))
    np.testing.assert_allclose(fit.apply(fit.apply(correlations).T), np.eye(600), atol=1e-8)


def test_shared_effects_whiten_a_random_effects_model():
    rng = np.random.default_rng(0)
    codes = np.repeat(np.arange(2000), rng.integers(2, 7, 2000))
    fit = SharedEffects.fit(2 * rng.normal(size=2000)[codes] + rng.normal(size=codes.size), codes)
    # The variance ratio of 4 has a relative standard error of 0.04, and `kept` half of that.
    np.testing.assert_allclose(fit.kept, 1 / np.sqrt(1 + 4 * np.bincount(codes)), rtol=0.06)


@seeded
@given(st.integers(0, 10**6))
def test_a_row_map_has_its_inverse_and_transpose(seed):
    rng = np.random.default_rng(seed)
    codes, values = rng.permutation(60) % 5, rng.normal(size=60)
    order = np.argsort(codes, kind="stable")
    values[order] = np.cumsum(values)
    rows = GlsTransform().then(Weighting(rng.uniform(0.5, 2, 60)))
    rows = rows.then(Autoregression.fit(values, order, np.arange(60) % 12))
    rows = rows.then(SharedEffects.fit(values, codes))
    matrix = rows.apply(np.eye(60))
    np.testing.assert_allclose(rows.invert(matrix), np.eye(60), atol=1e-8)
    np.testing.assert_allclose(rows.transposed(np.eye(60)), matrix.T, atol=1e-8)


@seeded
@given(st.integers(9, 300), st.integers(0, 10**6))
def test_blocks_use_each_row_once_and_keep_most_neighbours(n, seed):
    rng = np.random.default_rng(seed)
    time = rng.permutation(n)
    blocks = Blocks(np.argsort(time))
    donors = time[blocks.donors(n, rng)][blocks.order]
    assert sorted(donors) == list(range(n))
    assert np.count_nonzero(np.diff(donors) % n != 1) <= n / blocks.length


@seeded
@given(st.lists(st.integers(5, 30), min_size=2, max_size=30), st.booleans())
def test_a_cluster_has_one_donor_and_a_panel_keeps_its_first_rows(sizes, in_time):
    rng = np.random.default_rng(0)
    codes = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    time = np.arange(codes.size, dtype=float) if in_time else None
    donors = Clusters.of(codes, time, fixed=in_time).donors(codes.size, rng)
    pairs = set(zip(codes, codes[donors], strict=True))
    assert len(pairs) == len({donor for _, donor in pairs}) == len(sizes)
    if in_time:
        firsts = np.unique(codes, return_index=True)[1]
        assert np.flatnonzero(np.isin(donors, firsts)).tolist() == sorted(firsts)


def test_very_tall_data_gets_the_same_pvalues_without_refits(monkeypatch):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(5000, 4))
    y = X[:, 0] + rng.lognormal(size=5000)
    quick = npamp.analyze(X, y, resamples=99)
    assert isinstance(quick.plan.scoring, scoring.MovedScores)
    assert quick.parts
    monkeypatch.setattr(scoring, "_FEWEST_ROWS", 10**9)
    for key, pvalue in npamp.analyze(X, y, resamples=99).parts.items():
        assert quick.parts[key] == pytest.approx(pvalue, abs=0.051), key  # one standard error


def test_few_full_periods_are_clusters_for_the_verdict_the_effect_and_the_coefficients():
    X, y, keywords = PATHS["few periods"]
    by_time = npamp.analyze(X, y, resamples=39, **keywords)
    clustered = npamp.analyze(X, y, resamples=39, clusters=keywords["time"])
    expected = (
        OLS(y, np.c_[np.ones(400), X])
        .fit()
        .get_robustcov_results("cluster", groups=keywords["time"])
    )
    np.testing.assert_allclose(by_time.coefficients()["robust_se"], expected.bse)
    assert by_time.calibration == clustered.calibration
    assert by_time.parts["slope"] == clustered.parts["slope"]
    assert by_time.followup.evidence.units.tolist() == keywords["time"].tolist()
