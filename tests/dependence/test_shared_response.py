"""Groups whose rows have one response between them, as copies do."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy.stats import binom

import npamp_core as npamp

GROUPS = np.repeat(np.arange(80), 4)
AS_CLUSTERS = {"clusters": GROUPS}
AS_A_PANEL = {"clusters": GROUPS, "time": np.arange(GROUPS.size) % 4}
DECLARED = {"clusters": AS_CLUSTERS, "panel": AS_A_PANEL, "series": {"time": GROUPS}}


def shared(seed, slope=0.0, varying=False):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(80, 3))
    y, X = (X[:, 0] + np.exp(slope * X[:, 1]) * rng.normal(size=80))[GROUPS], X[GROUPS]
    if varying:
        X[:, 2] = rng.normal(size=GROUPS.size)
    return X, y


@pytest.mark.parametrize("declared", DECLARED.values(), ids=DECLARED)
def test_repeats_are_no_evidence_for_a_bend_or_an_uneven_spread(declared):
    results = [
        npamp.analyze(*shared(seed, varying=seed % 2), resamples=19, seed=seed, **declared)
        for seed in range(40)
    ]
    most = binom.isf(0.001, len(results), 0.05)
    assert sum(bool(result.mean_terms) for result in results) <= most
    assert sum(result.global_pvalue <= 0.05 for result in results) <= most


@pytest.mark.parametrize("declared", DECLARED.values(), ids=DECLARED)
def test_a_driver_is_still_found(declared):
    assert npamp.analyze(*shared(0, 0.8), resamples=99, **declared).drivers() == ("x2",)


def test_undeclared_copies_are_clusters_and_the_answer_says_so():
    X, y = shared(0, 0.8)
    found, declared = (npamp.analyze(X, y, resamples=99, **own) for own in ({}, AS_CLUSTERS))
    assert found.global_pvalue == declared.global_pvalue
    np.testing.assert_allclose(*(r.coefficients()["robust_se"] for r in (found, declared)))
    assert "240 of 320 rows repeat" in found.summary()
    assert npamp.analyze(X, y, resamples=19, dependence="none").dependence == "independent"


@pytest.mark.parametrize("cell_effect", [0, 1, 30])
def test_coarse_data_are_no_copies(cell_effect):
    rng = np.random.default_rng(0)
    X = rng.integers(3, size=(400, 2))
    y = (cell_effect * X @ [1, 3] + 2 * rng.normal(size=400)).round()
    assert npamp.analyze(X, y, resamples=19).dependence == "independent"


def test_a_level_of_zeros_is_no_set_of_copies():
    level = np.arange(240) % 3
    y = (level > 0) * (3 + np.random.default_rng(0).normal(size=240))
    result = npamp.analyze(np.c_[level == 1, level == 2], y, resamples=39)
    assert (result.dependence, result.rejects) == ("independent", True)


def test_copies_get_the_hc3_errors_of_the_distinct_rows():
    X, y = shared(0, 0.8)
    distinct = sm.OLS(y[::4], sm.add_constant(X[::4])).fit(cov_type="HC3", use_t=True)
    table = npamp.analyze(X, y, resamples=19).coefficients()
    np.testing.assert_allclose(table["robust_se"], distinct.bse)
    np.testing.assert_allclose(table["robust_pvalue"], distinct.pvalues)
