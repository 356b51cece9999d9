import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import npamp_core as npamp
from npamp_core.spread.covariates import Covariate
from npamp_core.spread.held_out import HeldOutSpread, deal_folds
from npamp_core.spread.shapes import Shapes


@pytest.mark.parametrize(("n", "p"), [(1000, 5), (250, 300)])
def test_intervals_cover_the_noisiest_and_the_quietest_fifth(n, p):
    covered, ratios = [], []
    for seed in range(3):
        rng = np.random.default_rng(seed)
        X = rng.normal(size=(n + 2500, p))
        sd = np.exp(0.5 * X[:, 2])
        y = X[:, 0] + X[:, 1] ** 2 + sd * rng.normal(size=len(X))
        model = npamp.fit_spread(X[:n], y[:n])
        low, high = model.predict_interval(X[n:])
        hits = ((low <= y[n:]) & (y[n:] <= high))[np.argsort(sd[n:])]
        covered.append([hits[:500].mean(), hits[-500:].mean()])
        miss = np.mean((model.predict(X[n:]) - X[n:, 0] - X[n:, 1] ** 2) ** 2)  # it counts too
        ratios.append(np.median(model.predict_sd(X[n:]) / np.sqrt(sd[n:] ** 2 + miss)))
    # One fit's own error moves a fifth's coverage by about 0.6 / sqrt(n).
    np.testing.assert_allclose(np.mean(covered, axis=0), 0.9, atol=1.5 / n**0.5)
    assert np.mean(ratios) == pytest.approx(1, abs=4 / n**0.5)


def test_skewed_errors_give_the_laws_own_quantiles():
    rng = np.random.default_rng(1)
    x = rng.normal(size=4000)
    low, high = npamp.fit_spread(x, x + rng.exponential(size=4000)).predict_interval([0.0], 0.8)
    np.testing.assert_allclose([low[0], high[0]], -np.log([0.9, 0.1]), atol=0.15)


@pytest.fixture(scope="module")
def shops():
    rng = np.random.default_rng(2)
    X = pd.DataFrame({"size": rng.normal(50, 9, 600), "town": rng.choice(list("abc"), 600)})
    X["opened"] = pd.date_range("2020", periods=600)
    y = (
        X["size"]
        + 10 * (X["town"] == "b")
        + np.where(X["town"] == "c", 4, 1) * rng.normal(size=600)
    )
    return X, npamp.fit_spread(X, y)


def test_new_rows_are_read_by_name_one_at_a_time_or_together(shops):
    X, model = shops
    new = pd.DataFrame({"town": list("abc"), "other": 0, "size": ["50", "50", "50"]})
    np.testing.assert_allclose(model.predict(new), [50, 60, 50], atol=0.8)
    np.testing.assert_allclose(model.predict_sd(new), [1, 1, 4], rtol=0.2)
    assert model.predict_sd(X[7:8]) == pytest.approx(model.predict_sd(X)[7])


def test_what_is_wrong_with_new_rows_is_said(shops):
    X, model = shops
    gaps = pd.DataFrame({"size": [np.nan, 50, 50], "town": ["a", None, "a"]})
    assert np.isnan(model.predict(gaps)).tolist() == [True, True, False]
    with pytest.warns(UserWarning, match='never saw: "z"'):
        assert 50 < model.predict(pd.DataFrame({"size": [50], "town": ["z"]}))[0] < 60
    for call, words in (
        (lambda: model.predict(X[["size"]]), 'lacks "town"'),
        (lambda: model.predict(np.ones((2, 5))), "5 columns"),
        (lambda: model.predict(X.assign(size="big")), "must be numeric"),
        (lambda: model.predict(X.assign(size=np.inf)), "infinite"),
        (lambda: model.predict_interval(X, 0.999), "at least 1,999 rows"),
        (lambda: model.predict_sd(X, weights=2), "without weights"),
    ):
        with pytest.raises(npamp.InputError, match=words):
            call()


def test_weights_scale_the_spread_of_new_rows():
    rng = np.random.default_rng(4)
    x, weights = rng.normal(size=1000), rng.uniform(1, 50, 1000)
    model = npamp.fit_spread(x, x + 3 * rng.normal(size=1000) / weights**0.5, weights=weights)
    np.testing.assert_allclose(model.predict_sd([0, 0], weights=[1, 9]), [3, 1], rtol=0.1)
    with pytest.raises(npamp.InputError, match="Give weights"):
        model.predict_interval([0])


def test_a_rows_own_error_never_reaches_its_fitted_spread():
    rng = np.random.default_rng(5)
    shapes, values = Shapes.learn([Covariate("x", "covariate", rng.normal(size=100))])
    errors, units = rng.normal(size=100), np.arange(100) // 4
    folds = deal_folds(units, np.abs(errors), 0)
    before = HeldOutSpread.fit(values, shapes.kind, errors, folds).size
    after = HeldOutSpread.fit(values, shapes.kind, np.where(units == 3, 50, errors), folds).size
    assert (before == after)[units == 3].all()
    assert (before != after)[folds != folds[12]].all()


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 999), st.integers(10, 200), st.integers(0, 3))
def test_shapes_on_new_rows_are_those_that_were_learnt(seed, n, digits):
    rng = np.random.default_rng(seed)
    covariates = [
        Covariate("x", "covariate", rng.lognormal(size=n).round(digits)),
        Covariate("g", "factor", rng.integers(4, size=n), tuple("abcd")),
        Covariate("mean", "fitted", rng.integers(2, size=n) * 1e6),
    ]
    shapes, values = Shapes.learn(covariates)
    coef = rng.normal(size=len(values))
    np.testing.assert_allclose(shapes.combine(covariates, coef), coef @ values, atol=1e-4)
