from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import npamp_core as npamp
from npamp_core.expectile.fits import lasso
from npamp_core.mean.descent import descend, expectile_sides

REFERENCE = Path(__file__).with_name("reference")


def problem(name):
    table = pd.read_csv(REFERENCE / name).to_numpy()
    return table[:, 1:], table[:, 0]


def test_expectile_lasso_matches_sales():
    X, y = problem("wide.csv")
    for tau, penalty, intercept, *coef in pd.read_csv(REFERENCE / "expectile_lasso.csv").values:
        fit = npamp.expectile_lasso(X, y, tau, penalty)
        np.testing.assert_allclose([fit.intercept, *fit.coef], [intercept, *coef], atol=1e-5)


def test_cosales_matches_sales():
    X, y = problem("tall.csv")
    for tau, penalty, part, *expected in pd.read_csv(REFERENCE / "cosales.csv").values:
        fit = npamp.cosales(X, y, tau, penalty)
        found = {
            "mean": [fit.intercept, *fit.coef],
            "scale": [fit.scale_intercept, *fit.scale_coef],
        }
        np.testing.assert_allclose(found[part], expected, atol=1e-5)


@settings(derandomize=True, deadline=None, max_examples=150)
@given(
    seed=st.integers(0, 10**6),
    n=st.integers(5, 60),
    p=st.integers(1, 90),
    tau=st.sampled_from([0.01, 0.2, 0.5, 0.9, 0.99]),
    share=st.sampled_from([2.0, 0.3, 0.03, 0.001]),
    kind=st.sampled_from(["normal", "binary", "collinear", "scaled"]),
)
def test_every_fit_meets_the_optimality_conditions(seed, n, p, tau, share, kind):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, p))
    X = {
        "normal": X,
        "binary": (X > 1).astype(float),
        "collinear": X[:, :1] + 0.01 * X,
        "scaled": 5 + X * 10.0 ** rng.integers(-2, 3, p),
    }[kind]
    y = X[:, 0] + rng.standard_t(3, n)
    penalty = share * max(abs((X - X.mean(axis=0)).T @ y).max(), 0.01)
    fit = npamp.expectile_lasso(X, y, tau, penalty)
    residuals = y - fit.intercept - X @ fit.coef
    pull = 2 * np.where(residuals > 0, tau, 1 - tau) * residuals
    gradient, active = X.T @ pull / penalty, fit.coef != 0
    assert abs(gradient).max() < 1 + 1e-4
    np.testing.assert_allclose(gradient[active], np.sign(fit.coef[active]), atol=1e-4)


@pytest.mark.parametrize("tau", [0.2, 0.8])
def test_the_path_is_optimal_on_the_growth_design(growth, optimality_gap, tau):
    X, y = growth
    X = np.hstack([X.to_numpy()[:, 1:] ** k for k in range(1, 5)])
    X, y = X / X.std(axis=0), y.to_numpy()
    path = npamp.expectile_lasso_path(X, y, tau)
    assert not path.coefs[0].round(9).any()
    assert path.coefs[1].any()
    for fit in zip(path.penalties, path.coefs, path.intercepts, strict=True):
        assert optimality_gap(X, y, tau, *fit) <= 1e-3


def test_no_penalty_at_the_middle_level_is_least_squares():
    X, y = problem("tall.csv")
    fit = npamp.expectile_lasso(X, y, 0.5, 0)
    expected = np.linalg.lstsq(np.c_[np.ones(len(y)), X], y)[0]
    np.testing.assert_allclose([fit.intercept, *fit.coef], expected, atol=1e-8)


def test_the_lasso_on_orthonormal_columns_is_soft_thresholding():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(30, 4))
    columns = np.linalg.qr(X - X.mean(axis=0))[0].T.copy()
    y = np.array([0.5, 2.0, -2.6, 5.0]) @ columns
    path = descend(columns, y, expectile_sides(30, 0.5), 1.0, tolerance=1e-9)
    np.testing.assert_allclose(path.coefs[0], [0, 1.0, -1.6, 4.0], atol=1e-8)


def test_cross_validated_cosales_separates_the_mean_from_the_scale():
    rng = np.random.default_rng(1)
    X = rng.uniform(size=(1500, 30))
    y = 3 * X[:, 0] + (0.2 + 3 * X[:, 1]) * rng.normal(size=1500)
    fit = npamp.cosales(X, y, 0.9)
    assert (abs(fit.coef).argmax(), abs(fit.scale_coef).argmax()) == (0, 1)
    assert fit.penalty == fit.penalties[fit.held_out_loss.argmin()] < fit.penalties[0]


def test_an_unfinished_fit_warns_and_says_so(monkeypatch):
    monkeypatch.setattr(lasso, "descend", lambda *a, **k: descend(*a, **k, most_sweeps=1))
    with pytest.warns(npamp.ConvergenceWarning, match="penalty"):
        assert not npamp.expectile_lasso(*problem("wide.csv"), 0.2, 1.0).converged


@pytest.mark.parametrize("solver", [npamp.expectile_lasso, npamp.cosales])
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"y": ["a"] * 12}, "text"),
        ({"y": np.arange(11.0)}, "12 rows but y has 11"),
        ({"X": np.full((12, 2), np.inf)}, "infinite"),
        ({"tau": 1.0}, "between 0 and 1"),
        ({"penalty": -1}, "0 or more"),
    ],
)
def test_bad_input_is_named(solver, change, message):
    good = {"X": np.eye(12, 2), "y": np.arange(12.0), "tau": 0.2, "penalty": 1.0}
    with pytest.raises(npamp.InputError, match=message):
        solver(**good | change)
