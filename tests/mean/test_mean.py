import numpy as np
import statsmodels.api as sm

from npamp_core.design.prepare import prepare_design
from npamp_core.mean import linear as mean
from npamp_core.mean.workspace import Workspace


def fit(X, y):
    return Workspace(prepare_design(X, y)).fit_mean(y, seed=0)


def test_least_squares_leverages_and_residuals_agree_with_statsmodels():
    rng = np.random.default_rng(0)
    X, y = rng.lognormal(size=(80, 4)), rng.normal(size=80)
    ols = sm.OLS(y, sm.add_constant(X)).fit()
    expected = ols.get_influence().resid_studentized_internal * np.sqrt(ols.scale)
    np.testing.assert_allclose(fit(X, y).observed.studentised()[0], expected, atol=1e-10)


def test_the_sparse_mean_finds_its_columns_despite_outliers():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 400))
    truth = X[:, :3] @ [2.0, -2.0, 1.0]
    y = truth + 0.3 * rng.normal(size=200) + 6 * (np.arange(200) < 10)
    model = fit(X, y)
    assert model.coef[:3].all()
    # Least squares on the three true columns would be off by sqrt(3 / 200) * 1.34 = 0.16.
    assert np.std(y - model.observed.residuals[0] - truth) < 0.12


def test_refits_on_candidate_columns_equal_those_on_all(monkeypatch):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(100, 3000))
    model = fit(X, X[:, 0] * 3 + rng.normal(size=100))
    responses = model.coef @ model.columns + rng.normal(size=(20, 100))
    quick = model.refit(responses).residuals
    monkeypatch.setattr(mean, "_CANDIDATES", 3000)
    distances = np.abs(quick - model.refit(responses).residuals).max(axis=1)
    assert distances.max() < 1e-9
