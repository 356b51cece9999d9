import numpy as np
import pandas as pd
import pytest
from sklearn.ensemble import RandomForestRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import npamp_core as npamp


def sample(n, seed=0):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(n, 3)), columns=["a", "b", "c"])
    return X, (3 * X.a + 2 * X.b + rng.normal(size=n)).rename("y")


def test_a_learner_gets_only_the_covariates_and_no_codes():
    X, y = sample(200)
    seen = []
    spy = type("Spy", (), {"fit": lambda _, X, y: seen.append(X), "predict": lambda _, X: X.a})()
    X = X.assign(id=range(200), firm=np.arange(200) % 20, leak=y + 0.1 * X.c)
    X.loc[:9, "b"] = -999
    keywords = {"mean": spy, "resamples": 19, "missing": "impute"}
    npamp.analyze_formula("y ~ . - leak | firm", X.assign(y=y), **keywords)
    npamp.analyze(X, y, exclude=["leak"], absorb=["firm"], **keywords)
    assert {tuple(each.columns) for each in seen} == {("a", "b", "c")}
    assert pd.concat(seen).b.min() > -9
    assert pd.concat(seen).b.isna().any()


@pytest.mark.parametrize("wrapped", [False, True])
def test_a_frozen_learner_is_fitted_again(wrapped):
    X, y = sample(1300)
    frozen = FrozenEstimator(RandomForestRegressor(10, random_state=0).fit(X[:300], y[:300]))
    if wrapped:
        frozen = make_pipeline(StandardScaler(with_mean=False, with_std=False), frozen)
    low, high = npamp.fit_spread(X[:300], y[:300], mean=frozen).predict_interval(X[300:])
    assert y[300:].between(low, high).mean() == pytest.approx(0.9, abs=0.06)


def test_a_learners_misses_count_as_stated_and_not_as_noise():
    X, y = sample(400)
    result = npamp.analyze(X, y, mean=KNeighborsRegressor(30), resamples=99)
    own = npamp.analyze(X, y, resamples=99)
    assert result.stated_pvalue == 0.01
    assert result.global_pvalue >= own.global_pvalue
    assert result.global_pvalue == pytest.approx(own.global_pvalue, abs=0.1)
    assert np.corrcoef(result.score.statistic, own.score.statistic)[0, 1] > 0.9
