"""Inputs that break other tools. A spread is planted in each, and the main job must find it."""

import numpy as np
import pandas as pd
import pytest

import npamp_core as npamp

rng = np.random.default_rng(0)
N = 300
X = rng.normal(size=(N, 4))
GROUP = np.arange(N) % 3
NOISE = rng.normal(size=N)
Y = X[:, 1] + np.exp(0.6 * X[:, 0]) * NOISE

CASES = {
    "ones and zeros": (np.c_[X, np.ones(N), np.zeros(N)], Y),
    "duplicates": (np.c_[X, X], Y),
    "every dummy": (np.c_[X, np.eye(3)[GROUP]], Y),
    "constant within folds": (np.c_[X, np.arange(N) == 7, np.arange(N) < 2], Y),
    "few distinct responses": (X, np.clip(np.round(Y), -2, 2)),
    "only a factor": (
        pd.DataFrame({"g": np.array([*"abc"])[GROUP]}),
        NOISE * (1 + 3 * (GROUP == 1)),
    ),
    "scales": (X * [1e-5, 1e4, 1, 1e9], Y * 1e-9),
}


@pytest.mark.parametrize("case", CASES)
def test_the_planted_spread_is_found(case):
    analysis = npamp.analyze(*CASES[case], resamples=99, workers=1)
    assert 0 < analysis.global_pvalue <= 0.05
    assert np.nanargmax(np.abs(analysis.tests["score"].statistic)) == 0
    for test in analysis.tests.values():
        assert np.isfinite(test.pvalue[analysis.design.kept]).all()


def test_twenty_thousand_rows_by_44_columns():
    tall = np.random.default_rng(1).normal(size=(20_000, 45))
    y = tall[:, 1] + (1 + 0.1 * tall[:, 5]) * tall[:, 44]
    analysis = npamp.analyze(tall[:, :44], y, resamples=39, workers=1)
    for test in analysis.tests.values():
        assert np.argmax(np.abs(test.statistic)) == 5
