"""The default AMP test on correlated columns."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import npamp_core as npamp
from npamp_core.design.collinearity import neighbours
from npamp_core.design.collinearity.neighbours import NodewiseResiduals, looks_independent
from npamp_core.design.ranks import unit_rows
from npamp_core.theory.planning import rows_needed


def chain(n, p, rho, seed=0):
    return npamp.Scenario(n, np.zeros(p), np.zeros(p), rho=rho).sample_design(seed) * np.sqrt(n)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(20, 90), st.integers(2, 70), st.floats(-0.95, 0.95), st.integers(0, 99))
def test_a_nodewise_residual_is_the_least_squares_residual_on_its_neighbours(n, p, rho, seed):
    columns = unit_rows(chain(n, p, rho, seed).T)
    parts = NodewiseResiduals.of(columns)
    directions = parts.along(columns.T).T
    for j in range(p):
        others = columns[[k for k in parts.neighbours[j] if k != j]].T
        left = columns[j] - others @ np.linalg.lstsq(others, columns[j])[0]
        assert parts.shares[j] == pytest.approx(left @ left)
        np.testing.assert_allclose(directions[j], left / (left @ left), atol=1e-7)


def test_inside_a_chain_the_residuals_share_has_its_closed_form():
    shares = NodewiseResiduals.of(unit_rows(chain(2000, 50, 0.7).T)).shares
    # Each share has a standard error of 0.012.
    assert shares[1:-1].mean() == pytest.approx(0.51 / 1.49, abs=0.01)


def test_one_correlated_pair_among_many_columns_is_noticed():
    X = chain(200, 400, 0.0)
    assert looks_independent(unit_rows(X.T))
    X[:, 300] += 2 * X[:, 7]
    assert not looks_independent(unit_rows(X.T))


def test_a_search_in_stretches_finds_the_neighbours_within_each(monkeypatch):
    monkeypatch.setattr(neighbours, "WIDEST_SEARCH", 60)
    parts = NodewiseResiduals.of(unit_rows(chain(400, 120, 0.8).T))
    assert {89, 91} <= set(parts.neighbours[90])
    assert 59 not in parts.neighbours[60]


@pytest.mark.parametrize(("n", "p", "rho"), [(100, 200, 0.9), (260, 200, 0.5), (300, 20, 0.95)])
def test_swept_amp_meets_the_optimality_conditions_of_the_expectile_lasso(n, p, rho):
    X, y = npamp.Scenario.sparse(n, p, rho=rho, errors="t3").sample(1)
    result, columns = npamp.amp_test(X, y, resamples=0), unit_rows(X.T)
    assert result.decorrelation == "neighbours"
    for fit in result.fits:
        assert (fit.solver, fit.converged) == ("amp", True)
        assert fit.trace.nonzeros[-1] == np.count_nonzero(fit.coef)
        residuals = y - y.mean() - fit.coef @ columns - fit.u
        slopes = columns @ (2 * np.where(residuals > 0, fit.tau, 1 - fit.tau) * residuals)
        active = fit.coef != 0
        expected = fit.penalty * np.sign(fit.coef[active])
        np.testing.assert_allclose(slopes[active], expected, rtol=1e-4)
        assert np.abs(slopes).max() <= fit.penalty * (1 + 1e-4)


@pytest.mark.parametrize("n", [180, 250])
def test_the_driver_is_found_and_its_neighbours_are_cleared(n):
    flags = []
    for seed in range(50):
        X, errors = chain(n, 200, 0.7, seed), np.random.default_rng(99 + seed).normal(size=n)
        y = X[:, 20] + np.exp(0.5 * np.clip(X[:, 100], -2.5, 2.5)) * errors
        flags.append(npamp.amp_test(X, y, resamples=0).pvalue[[100, 99, 101, 20]] <= 0.05)
    assert np.mean(flags, axis=0)[0] >= 0.85
    assert np.mean(flags, axis=0)[1:].mean() <= 0.05 + 3 * 0.018  # of 150 tests


@pytest.mark.parametrize("resamples", [0, 39])
def test_near_copies_get_no_confident_p_value_and_are_named(resamples):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(150, 30))).add_prefix("v")
    X["twin"] = X["v3"] + 0.02 * rng.normal(size=150)
    y = np.exp(0.6 * (X["v3"] + X["v8"])) * rng.normal(size=150)
    result = npamp.amp_test(X, y, resamples=resamples)
    table = result.to_frame()
    assert result.near_copies == {"v3": ("twin",), "twin": ("v3",)}
    assert (table.loc[["v3", "twin"], ["pvalue", "holm"]] == 1).all(axis=None)
    assert "twin" in table["note"]["v3"]
    assert table["pvalue"].idxmin() == "v8"
    assert any("cannot tell" in note and "twin" in note for note in result.notes)


@pytest.mark.parametrize("n", [150, 6000])
def test_the_verdict_on_tall_correlated_columns_clears_the_neighbours(n):
    X = chain(n, 6, 0.7)
    y = X[:, 0] + np.exp(8 / np.sqrt(n) * X[:, 3]) * np.random.default_rng(1).normal(size=n)
    result = npamp.analyze(X, y, resamples=99)
    assert result.amp.decorrelation == "neighbours"
    assert result.drivers("amp") == ("x4",)
    assert {"x3", "x5"} & set(result.drivers("score"))


@pytest.mark.parametrize("rho", [0.5, 0.8])
def test_the_refined_theory_follows_the_correlation_and_theorem_2_does_not(rho):
    plain = npamp.Scenario.sparse(n=200, p=200).with_growth(0.25)
    scenario = replace(plain, rho=rho)
    predicted, found = npamp.predict_power(scenario), npamp.run_study(scenario, 120, workers=1)
    assert predicted.refined == pytest.approx(found.power, abs=0.07)  # 600 tests: an SE of 0.02
    assert predicted.theorem2 == npamp.predict_power(plain).theorem2
    more, fewer = (rows_needed(each, form="refined").value for each in (scenario, plain))
    assert more > 1.4 * fewer
