import json

import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import npamp_core as npamp
from benchmarks import calibration
from npamp_core.expectile.fits import amp
from npamp_core.verdict.plan.recipes import RECIPES
from tests.level import assert_uniform


def wide(seed, n=120, p=200):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(n, p)), rng.normal(size=n)


def check_names(result):
    return {check.name for check in result.checks}


def test_engel_is_heteroscedastic():
    frame = npamp.load_example("engel").frame
    result = npamp.analyze(frame[["income"]], frame["foodexp"])
    assert result.global_pvalue == 1 / 500
    assert result.drivers() == ("income",)
    assert result.classical[0].statistic == pytest.approx(109.26, abs=0.005)
    assert "logarithm" in result.summary(full=True)


def test_the_papers_growth_analysis_finds_no_evidence(growth):
    result = npamp.analyze(*growth, **RECIPES["growth"])
    assert (result.amp.tested.size, len(result.pairs)) == (244, 4)
    assert result.conclusion == "no_evidence"
    assert "no evidence" in result.summary()
    assert "homoscedastic" not in result.summary()
    first, second = (pair.pvalue <= 0.05 for pair in list(result.pairs.values())[:2])
    assert result.overlaps().iloc[0, 1] == np.sum(first & second)


def test_false_alarms_on_skewed_correlated_columns_with_skewed_errors():
    """The benchmark has 600 runs, and judges each design apart."""
    assert_uniform([calibration.skewed(seed).global_pvalue for seed in range(90)])


def test_a_spread_that_grows_with_a_mean_of_many_small_parts():
    X, errors = wide(0, n=300, p=400)
    mean = X[:, :20].sum(axis=1)
    result = npamp.analyze(X, mean + np.exp(0.08 * mean) * errors, resamples=199)
    assert result.rejects
    assert result.parts["fitted_mean"] <= 0.01 < result.parts["score"]
    assert "grows with the fitted mean" in result.summary()


def test_one_seed_gives_one_result_whatever_the_workers_and_settings_repeat_it():
    X, y = wide(1)
    first = npamp.analyze(X, y, resamples=99, seed=3, workers=1, taus=(0.9, 0.1), powers=2)
    saved = json.loads(json.dumps(first.to_dict(), allow_nan=False))
    assert npamp.analyze(X, y, workers=3, **saved["settings"]).to_dict() == first.to_dict()
    other = npamp.analyze(X, y, **saved["settings"] | {"seed": 4})
    assert not np.array_equal(other.amp.pvalue, first.amp.pvalue)


@pytest.mark.parametrize("p", [200, 10])
def test_the_single_tests_agree_with_those_of_a_linear_verdict(p):
    X, y = wide(2, p=p)
    result = npamp.analyze(X, y, resamples=49, mean="linear")
    amp, score = (test(X, y, resamples=49) for test in (npamp.amp_test, npamp.score_test))
    # With rows to spare, the verdict's AMP test needs no penalty.
    assert np.corrcoef(amp.statistic, result.amp.statistic)[0, 1] > 0.9
    for alone, within in [(score, result.score), (amp, result.amp)][: 1 + (p == 200)]:
        np.testing.assert_allclose(alone.statistic, within.statistic, atol=1e-6)
        np.testing.assert_allclose(alone.pvalue, within.pvalue, atol=0.005)


def test_screening_is_repeated_in_each_resample():
    resampled, normal = [], []
    for seed in range(24):
        X, y = wide(seed, n=60, p=3000)
        result = npamp.amp_test(X, y, screen=60, resamples=19, seed=seed)
        resampled.append(result.pvalue[result.tested] <= 0.05)
        normal.append(np.abs(result.tested_statistic) > 1.96)
    # 1,440 tests: a standard error of 0.006.
    assert np.mean(resampled) == pytest.approx(0.05, abs=0.018)
    assert np.mean(normal) > np.mean(resampled)


def test_the_supermarket_recipe_takes_its_verdict_from_all_columns():
    X, errors = wide(3, n=120, p=1500)
    y = X[:, 0] + np.exp(0.9 * X[:, 1]) * errors
    result = npamp.analyze(X, y, resamples=99, **RECIPES["supermarket"])
    assert (result.amp.tested.size, result.amp.decorrelation) == (928, "puffer")
    assert result.score.tested.size == 1500
    assert result.drivers() == ("x2",)
    assert (result.to_frame()["amp_note"] == "screened out").sum() == 1500 - 928


def test_copies_of_rows_are_clusters_and_chance_ties_are_not():
    rng = np.random.default_rng(0)
    X, twice = rng.normal(size=(150, 3)), rng.permutation(300) % 150
    y = X[:, 0] + np.exp(X[:, 1]) * rng.normal(size=150)
    for covariates, response in ((X, y), (X > 0, y), (X, y.round())):
        doubled = npamp.analyze(covariates[twice], response[twice], resamples=19)
        assert "150 of 300 rows repeat" in doubled.summary()
    for coarse in (X > 0, X[:, 1:2] > 1):
        assert npamp.analyze(coarse, y.round(), resamples=19).dependence == "independent"


def test_a_response_with_few_values_raises_no_more_alarms():
    results = [calibration.counts(seed) for seed in range(90)]
    assert "few_values" in check_names(results[-1])
    # A third of the runs are wide, and there ties count against the data.
    assert_uniform([result.global_pvalue for result in results], caution=0.05 / 3)


def test_a_factor_alone():
    rng = np.random.default_rng(0)
    group = np.repeat(["a", "b", "c"], [50, 40, 40])
    y = (group == "b") * 5 + np.where(group == "c", 4, 1) * rng.normal(size=130)
    assert npamp.analyze(pd.DataFrame({"g": group}), y).drivers()[0] == "g=c"


def test_sound_data_raises_no_check():
    X, errors = wide(4, n=200)
    assert check_names(npamp.analyze(X, X[:, 0] + errors, resamples=19)) == set()


def test_each_doubt_is_raised():
    X, errors = wide(5, n=200, p=5)
    rare = np.c_[X, np.arange(200) < 3]
    cases = {
        "curved_mean": (X, 2 * X[:, 0] + X[:, 0] ** 2 + errors),
        "dominated_columns": (rare, errors),
        "few_rows": (X[:30], errors[:30]),
    }
    for name, data in cases.items():
        assert name in check_names(npamp.analyze(*data, resamples=19, mean="linear"))
    assert "dominated_columns" in check_names(npamp.analyze(rare[:, -1], errors, resamples=19))
    assert "few_resamples" in check_names(npamp.analyze(X, errors, resamples=19, level=0.01))


def test_an_amp_fit_that_does_not_converge_is_named_and_left_out(monkeypatch):
    X, errors = wide(3)
    y = X[:, 0] + np.exp(X[:, 1]) * errors
    assert npamp.analyze(X, y, resamples=39).drivers("amp") == ("x2",)
    monkeypatch.setattr(amp, "TOLERANCE", -1.0)  # which no step can meet
    result = npamp.analyze(X, y, resamples=39)
    assert "not_converged" in check_names(result)
    assert "amp" not in result.parts
    assert (result.drivers("amp"), result.drivers()) == ((), ("x2",))


def test_a_verdict_that_rests_on_one_row_names_it():
    X, y = wide(7, n=100, p=1)
    X = pd.DataFrame(X, index=[f"case {i}" for i in range(100)])
    row = X[0].argmax()
    y[row] = 12.0
    result = npamp.analyze(X, y)
    assert "one_row" not in check_names(result.at_level(result.global_pvalue / 2))
    checks = {check.name: check.message for check in result.at_level(result.global_pvalue).checks}
    assert f'"case {row}"' in checks["one_row"]


def test_progress_rises_to_one_and_blas_threads_are_restored():
    shares = []
    with threadpool_limits(2):
        before = threadpool_info()
        npamp.analyze(*wide(8), resamples=99, progress=lambda share, step: shares.append(share))
        assert threadpool_info() == before
    assert shares == sorted(shares)
    assert (shares[0], shares[-1]) == (0, 1)
