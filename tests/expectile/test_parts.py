"""The pieces of the tests, each against a direct calculation."""

from itertools import combinations

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from statsmodels.stats.diagnostic import het_breuschpagan

import npamp_core as npamp
from npamp_core import classical
from npamp_core.design import ranks
from npamp_core.design.collinearity.decorrelation import Puffer, Whitening
from npamp_core.design.collinearity.neighbours import looks_independent
from npamp_core.design.prepare import prepare_design
from npamp_core.expectile import contrast
from npamp_core.expectile.fits.lines import expectile_lines
from npamp_core.expectile.screening import KolmogorovFilter
from npamp_core.null import tally

seeded = settings(derandomize=True, deadline=None, max_examples=25)


def columns_of(n, p, rho):
    return prepare_design(*npamp.Scenario.sparse(n=n, p=p, rho=rho).sample(0)).matrix.T


def test_puffer_follows_the_papers_formula():
    columns = columns_of(40, 90, 0.99)
    U, D, _ = np.linalg.svd(columns.T, full_matrices=False)
    assert (D[:-1] < 40**-0.5).any()
    F = np.sqrt(90 / 40) * U @ np.diag(np.where(D <= 40**-0.5, 40**0.5, 1 / D)) @ U.T
    mixed = F @ columns.T
    np.testing.assert_allclose(
        Puffer.of(columns).columns.T, mixed / np.linalg.norm(mixed, axis=0), atol=1e-9
    )


def test_whitening_spans_dependent_columns():
    columns = columns_of(9000, 6, 0.9)
    columns = np.vstack([columns, columns[0] + columns[1]])
    basis = Whitening.of(columns).basis
    np.testing.assert_allclose(basis @ basis.T, np.eye(6), atol=1e-12)
    np.testing.assert_allclose(columns @ basis.T @ basis, columns, atol=1e-12)


@pytest.mark.parametrize(("n", "p"), [(250, 500), (500, 50), (100, 3000)])
def test_only_independent_designs_look_independent(n, p):
    assert looks_independent(columns_of(n, p, 0.0))
    assert not looks_independent(columns_of(n, p, 0.4))


@seeded
@given(seed=st.integers(0, 999), digits=st.sampled_from([0, 9]), n=st.sampled_from([70, 71]))
def test_the_kolmogorov_filter_agrees_with_scipy(seed, digits, n):
    rng = np.random.default_rng(seed)
    columns, y = rng.normal(size=(260, n)).round(digits), rng.normal(size=n).round(digits)
    found = KolmogorovFilter.of(columns).scores(y)
    for j in (0, 259):
        expected = 0
        for count in (3, 4, 5):
            labels = (y[:, None] > np.quantile(y, np.arange(1, count) / count)).sum(axis=1)
            slices = [columns[j, labels == label] for label in np.unique(labels)]
            expected += max(
                stats.ks_2samp(*two, method="asymp").statistic for two in combinations(slices, 2)
            )
        assert found[j] == pytest.approx(expected)


@seeded
@given(seed=st.integers(0, 999), count=st.integers(2, 8))
def test_the_contrast_follows_its_definition(seed, count):
    rng = np.random.default_rng(seed)
    r, taus = rng.lognormal(size=80), tuple(np.linspace(0.1, 0.9, count))
    u = np.array([stats.expectile(r, tau) for tau in taus])

    def psi(values):
        weight = lambda k, v: np.where(v > u[k], taus[k], 1 - taus[k])  # noqa: E731
        return np.array(
            [weight(k, values) * (values - u[k]) / weight(k, r).mean() for k in range(count)]
        )

    A = np.diff(psi(r), axis=0)
    S = A @ A.T / 80
    weights = np.linalg.solve(S + contrast.RIDGE * np.diag(np.diag(S)), np.diff(u))
    weights /= (weights @ A).std()
    found = contrast.SpreadContrast.of(r[None], taus)
    np.testing.assert_allclose(found(r[None])[0], weights @ A, atol=1e-6)

    columns = prepare_design(rng.lognormal(size=(80, 3)), r).matrix.T
    scores = ranks.normal_scores(columns)
    expected = [
        score @ (weights @ np.diff(psi(r - x * (x @ r)), axis=0))
        for x, score in zip(columns, scores, strict=True)
    ]
    np.testing.assert_allclose(
        found.after_own_slope(r[None], columns, scores)[0], expected, atol=3e-5
    )


def test_normal_scores_keep_ties_and_dummies():
    values = np.array([[5.0, 1, 100, 3, 2], [0, 1, 0, 0, 1]])
    scores = ranks.normal_scores(values)
    quantiles = stats.norm.ppf(stats.rankdata(values[0]) / 6)
    np.testing.assert_allclose(scores[0], quantiles / np.linalg.norm(quantiles), atol=1e-12)
    np.testing.assert_allclose(scores[1], stats.zscore(values[1]) / np.sqrt(5))


def test_calibration_counts_as_a_direct_count_would():
    rng = np.random.default_rng(0)
    observed, null, trusted = 2 * rng.normal(size=30), rng.normal(size=(99, 30)), np.arange(30) > 2
    first, rest = (tally.Calibration.count(observed, b, trusted) for b in (null[:40], null[40:]))
    calibration = first + rest
    raw = np.array([np.mean(abs(np.vstack([observed, null])) >= abs(t)) for t in observed])
    maxima = np.array([abs(null[:, 3:]).max(1), abs(null).max(1)])
    best_ranks = stats.rankdata(-maxima, axis=1).min(axis=0)
    reaching = [(maxima[0] >= abs(t)).sum() for t in observed]
    adjusted = np.array([(1 + (best_ranks <= count).sum()) / 100 for count in reaching])
    own = (1 + (abs(null) >= abs(observed)).sum(axis=0)) / 100
    expected = np.r_[np.maximum(raw, own)[:3], raw[3:]]
    np.testing.assert_allclose(calibration.pvalues(observed, trusted), expected)
    np.testing.assert_allclose(calibration.adjusted_pvalues(observed, trusted)[3:], adjusted[3:])
    assert list(abs(observed) >= calibration.critical_value(0.05)) == list(raw <= 0.05)
    assert list(abs(observed) > calibration.adjusted_critical_value(0.05)) == list(adjusted <= 0.05)


def test_pooled_pvalues_are_exact_for_columns_that_move_together():
    rng = np.random.default_rng(0)
    statistics, trusted = (
        rng.normal(size=(20, 1)) + 0.2 * rng.normal(size=(20, 50)),
        np.ones(50, bool),
    )
    pvalues = [
        tally.Calibration.count(row, np.delete(statistics, i, axis=0), trusted).pvalues(
            row, trusted
        )
        for i, row in enumerate(statistics)
    ]
    np.testing.assert_allclose(np.sort(pvalues, axis=None), np.arange(1, 1001) / 1000)


def test_doubtful_and_trusted_columns_share_one_chance_of_a_false_alarm():
    rng, trusted = np.random.default_rng(0), np.arange(20) < 10
    statistics = rng.normal(size=(200, 20)) * np.where(trusted, 1, 3)
    alarms = [
        tally.Calibration.count(row, np.delete(statistics, i, axis=0), trusted)
        .adjusted_pvalues(row, trusted)
        .min()
        <= 0.1
        for i, row in enumerate(statistics)
    ]
    assert np.mean(alarms) == pytest.approx(0.1, abs=0.011)  # two ranks can tie


@seeded
@given(seed=st.integers(0, 999), p=st.integers(1, 40))
def test_breusch_pagan_agrees_with_statsmodels(seed, p):
    rng = np.random.default_rng(seed)
    X = rng.lognormal(size=(60, p))
    y = X[:, 0] * rng.normal(size=60)
    exog = sm.add_constant(X)
    expected = het_breuschpagan(sm.OLS(y, exog).fit().resid, exog)[:2]
    dependent = np.c_[X, X.sum(axis=1)]
    for given_X in (X, dependent):
        found = classical.classical_tests(prepare_design(given_X, y), (0.2, 0.8))[0]
        assert found.df == p
        np.testing.assert_allclose([found.statistic, found.pvalue], expected, rtol=1e-8)


def test_the_newey_powell_statistic_is_chi_squared_under_constant_spread():
    rng = np.random.default_rng(99)
    basis = Whitening.of(columns_of(1000, 5, 0.5)).basis
    values = [
        classical.newey_powell(basis, rng.normal(size=1000), (0.2, 0.8)).statistic
        for _ in range(300)
    ]
    assert np.mean(values) == pytest.approx(5, abs=3.5 * np.sqrt(10 / 300))


def test_expectile_lines_fan_out_as_the_model_says():
    rng = np.random.default_rng(0)
    x = rng.uniform(1, 3, 20_000)
    intercepts, slopes = expectile_lines(x, x * rng.normal(size=x.size), (0.2, 0.8))
    # The 0.8-expectile of N(0, 1) is 0.5492. Standard errors: 0.03 for slopes, 0.05 for intercepts.
    np.testing.assert_allclose(slopes, [-0.5492, 0.5492], atol=0.1)
    np.testing.assert_allclose(intercepts, 0, atol=0.17)
