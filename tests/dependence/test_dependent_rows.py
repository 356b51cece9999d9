from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from scipy.stats import binom

import npamp_core as npamp
from npamp_core.verdict.plan import scoring
from tests.verdict.paths import PATHS


def series(rng, n=200, p=5):
    values = lfilter([0.6], [1, -0.8], rng.normal(size=(n + 50, p + 1)), axis=0)[50:]
    return values[:, 1:], values[:, 0], {"time": np.arange(n)}


def clustered(rng, p=5):
    codes = rng.permutation(np.repeat(np.arange(30), 8))
    values = rng.normal(size=(30, p + 1))[codes] + [1, *[0] * p] * rng.normal(size=(240, 1))
    errors = values[:, 0] * np.exp(0.3 * rng.normal(size=30))[codes]
    return values[:, 1:], errors, {"clusters": codes}


@pytest.mark.parametrize("draw", [series, clustered])
def test_declared_dependence_holds_the_level_where_ignoring_it_does_not(draw):
    """At the 20% level, 80 runs tell a rate of 0.2 from one of 0.45 nine times in ten."""
    declared, ignored = [], []
    for seed in range(80):
        X, errors, keywords = draw(np.random.default_rng(seed))
        run = partial(npamp.analyze, X, X[:, 0] + errors, resamples=19, mean="linear", workers=1)
        declared.append(run(seed=seed, **keywords).global_pvalue <= 0.2)
        ignored.append(run(seed=seed, dependence="none").global_pvalue <= 0.2)
    assert sum(declared) <= binom.isf(0.001, 80, 0.2) < sum(ignored)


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
    pd.testing.assert_series_equal(*(r.coefficients()["robust_se"] for r in (by_time, clustered)))
    assert by_time.calibration == clustered.calibration
    assert by_time.parts["slope"] == clustered.parts["slope"]
    assert by_time.mean.dependence.units.tolist() == keywords["time"].tolist()


def test_a_series_spread_that_grows_with_time_is_found_in_its_errors():
    X, errors, keywords = series(np.random.default_rng(3), n=400)
    result = npamp.analyze(X, X[:, 0] + errors * np.geomspace(1, 6, 400), resamples=99, **keywords)
    assert (result.rejects, result.error_parts[0].key) == (True, "errors")
    assert result.driver_groups()[0].along == "time"


def test_a_spread_that_follows_the_season_is_found_whatever_the_blocks_length():
    month = np.arange(144) % 12
    y = np.where(month < 4, 4, 1) * np.random.default_rng(0).normal(size=144)
    assert npamp.analyze(month < 4, y, time=np.arange(144), resamples=99).global_pvalue == 0.01
