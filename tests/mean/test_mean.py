from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import npamp_core as npamp
from npamp_core.design.prepare import prepare_design
from npamp_core.mean.wide.hat import Hat
from npamp_core.mean.wide.prior import Prior
from npamp_core.mean.wide.spectrum import Freedom
from npamp_core.mean.workspace import Workspace
from npamp_core.null.null_model import NullModel, Resamples


def fit(X, y):
    return Workspace(prepare_design(X, y)).fit_mean(y)


def correlated(seed, n=80, p=200):
    """Three factors and skewed columns, with a mean that is part sparse and part dense."""
    rng = np.random.default_rng(seed)
    X = np.exp((rng.normal(size=(n, 3)) @ rng.normal(size=(3, p)) + rng.normal(size=(n, p))) / 4)
    return X, 4 * X[:, 0] + X @ rng.normal(size=p) / 8 + rng.normal(size=n), rng


@pytest.mark.parametrize("p", [20, 90])
@pytest.mark.parametrize("copies", [0, 8])
def test_predictions_equal_those_of_refits_without_the_row_and_its_copies(p, copies):
    X, y, _ = correlated(0, 40, p)
    rows = np.r_[:40, :copies]
    workspace, y = Workspace(prepare_design(X[rows], y[rows])), y[rows] - y[rows].mean()
    extra = np.where(np.arange(p) < 3, 50.0, 0.0)
    freedom = Freedom.of(workspace.spectrum, y, y.size - 1)
    hat = Hat.of(workspace.spectrum, Prior(0.7, extra, np.ones(1), extra), freedom)
    assert freedom.count == 39
    columns = workspace.columns
    covariance = (columns.T * (0.7 + extra)) @ columns + 1e6 + np.eye(y.size)
    expected = []
    for row in rows:
        others = rows != row
        solved = np.linalg.solve(covariance[np.ix_(others, others)], y[others])
        expected.append(y[row] - covariance[row, others] @ solved)
    expected *= 1 - freedom.sizes / y.size  # the constant stays fitted to all rows
    assert y - hat.predictions(y[None])[0] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(("n", "p"), [(80, 200), (520, 300), (20_000, 60)])
def test_refits_keep_their_precision_beside_a_steep_mean(n, p):
    X, y, rng = correlated(0, n, p)
    mean = fit(X, 1e-50 * (y + 1e5 * X[:, 0]))
    errors = mean.limit * rng.uniform(-0.1, 0.1, size=(2, n))  # none of which is pulled in
    if n > 4 * p:
        responses = mean.y - mean.residuals + errors
        columns = np.column_stack([np.ones(n), X])
        expected = errors - (columns @ np.linalg.lstsq(columns, errors.T)[0]).T
    else:
        responses = mean.fitted + errors
        expected = responses - mean.hat.predictions(responses)
        expected *= mean.prior.optimism / mean.hat.left_out.scales
    np.testing.assert_allclose(mean.refit(responses).residuals, expected, atol=1e-5 * mean.limit)


def test_the_sparse_effects_are_found_despite_outliers():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 400))
    truth = X[:, :3] @ [2.0, -2.0, 1.0]
    y = truth + 0.3 * rng.normal(size=200) + 6 * (np.arange(200) < 10)
    model = fit(X, y)
    assert set(np.argsort(-model.prior.extra)[:3]) == {0, 1, 2}
    # Least squares on the three true columns would be off by sqrt(3 / 200) * 1.34 = 0.16.
    assert np.std(model.fitted - truth) < 0.12


@settings(max_examples=8, derandomize=True, deadline=None)
@given(st.integers(0, 1000), st.sampled_from([30, 79, 200]))
def test_units_orders_and_the_seed_leave_the_residuals_as_they_are(seed, p):
    X, y, rng = correlated(seed, p=p)
    y += 3 * X[:, 1] ** 2
    rows, units = rng.permutation(80), np.exp(3 * rng.normal(size=p))
    first = npamp.analyze(X, y, resamples=19)
    second = npamp.analyze((X * units)[rows, ::-1], 5 - 1e6 * y[rows], resamples=19, seed=1)
    assert np.std(second.residuals / 1e6 + first.residuals[rows]) < 1e-4 * first.residuals.std()


def test_one_row_left_out_moves_the_other_residuals_little():
    X, y, _ = correlated(1)
    whole = fit(X, y).observed.residuals[0]
    for row in range(10):
        rest = fit(np.delete(X, row, 0), np.delete(y, row)).observed.residuals[0]
        assert np.std(rest - np.delete(whole, row)) < 0.2 * whole.std()


def test_residuals_and_fitted_sds_are_as_large_as_errors_in_new_rows():
    ratios = []
    for seed in range(5):
        X, y, _ = correlated(seed, n=600)
        model = npamp.fit_spread(X[:100], y[:100])
        error, sd = np.std(y[100:] - model.predict(X[100:])), model.predict_sd(X[100:]).mean()
        ratios.append([fit(X[:100], y[:100]).observed.residuals.std() / error, sd / error])
    assert np.mean(ratios, axis=0) == pytest.approx(1, abs=0.15)


def test_spectra_that_are_almost_collinear_are_predicted_as_well_as_they_are_fitted():
    frame = npamp.load_example("tecator").frame.drop_duplicates()
    design = prepare_design(frame.drop(columns="fat"), frame["fat"])
    workspace = Workspace(design)
    model = workspace.fit_mean(design.response)
    line = model.slopes(workspace.spectrum) @ workspace.columns
    assert np.std(line - model.fitted) < 1e-4 * model.observed.residuals.std()


def test_many_outliers_that_predict_each_other_do_not_make_the_fit_diverge():
    for seed in range(4):
        rng = np.random.default_rng(seed)
        X = np.exp(2 * rng.normal(size=(120, 1)) + rng.normal(size=(120, 300)))
        y = X[:, 0] ** 2 * np.exp(rng.normal(size=120))
        assert np.median(np.abs(fit(X, y).observed.residuals)) < y.std()


def test_directions_without_noise_do_not_pass_for_an_exact_fit():
    X, y, rng = correlated(2, n=120)
    plain = npamp.analyze(X, y, resamples=19).residuals.std()
    frame = pd.DataFrame(X).add_prefix("x").assign(unit=np.arange(120) // 4)
    frame["y"] = y + 5 * rng.normal(size=30)[frame["unit"]]
    within = npamp.analyze_formula("y ~ . | unit", frame, resamples=19).residuals.std()
    assert within == pytest.approx(plain * np.sqrt(3 / 4), rel=0.2)
    rows = np.r_[:120, :60]
    assert npamp.analyze(X[rows], y[rows], resamples=19).residuals.std() == pytest.approx(
        plain, rel=0.15
    )


def test_resamples_miss_as_much_as_the_fit_in_rows_that_lie_far_out():
    X, y, _ = correlated(3)
    X[:3] *= 3
    model = fit(X, y)
    null = NullModel.of(model, 0)
    sure = replace(null, truth=null.truth._replace(fitted=0 * y, uncertainty=None))

    def far_over_others(null):
        squares = model.refit(Resamples(null, range(1000)).responses()).residuals ** 2
        return np.sqrt(squares[:, :3].mean() / squares[:, 3:].mean())

    assert far_over_others(null) == pytest.approx(1, abs=0.15)
    assert far_over_others(sure) < 0.7


@pytest.mark.parametrize(("n", "shrunk"), [(79, True), (80, False)])
def test_the_verdict_and_the_score_test_follow_one_rule(n, shrunk):
    X, y, _ = correlated(4, n, 20)
    assert ("ridge" in npamp.analyze(X, y, resamples=19).plan["linear part"].value) == shrunk
    assert ("ridge" in npamp.score_test(X, y, resamples=0).method) == shrunk
